"""Pause a function in the middle, and resume it later. It runs on a thread, in turns with ours."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from threading import Thread
from typing import Generic, NamedTuple, Self, TypeVar

import torch

Question = TypeVar("Question")
Answer = TypeVar("Answer")


class _Modes(NamedTuple):
    """The settings that torch keeps for each thread."""

    has_gradients: bool
    autocast: tuple[tuple[str, torch.dtype], ...]
    stream: torch.cuda.Stream | None

    @classmethod
    def current(cls) -> Self:
        casting = filter(torch.is_autocast_enabled, ("cpu", "cuda", "mps", "xpu"))
        return cls(
            torch.is_grad_enabled(),
            tuple((device, torch.get_autocast_dtype(device)) for device in casting),
            torch.cuda.current_stream() if torch.cuda.is_initialized() else None,
        )

    @contextmanager
    def applied(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.enter_context(torch.set_grad_enabled(self.has_gradients))
            for device, dtype in self.autocast:
                stack.enter_context(torch.autocast(device, dtype, cache_enabled=False))
            if self.stream is not None:
                stack.enter_context(torch.cuda.stream(self.stream))
            yield


class Coroutine(Generic[Question, Answer]):
    """Runs `body(pause)`, where `pause(answer)` hands out an answer and returns the next question.

    The body starts at the first `send`, whose question it does not see. It runs in the torch modes
    of whoever sends. It must not return, and what it raises comes out of `send`.
    """

    def __init__(self, body: Callable[[Callable[[Answer], Question]], object]) -> None:
        self._questions: SimpleQueue[tuple[Question | None, _Modes] | None] = SimpleQueue()
        self._answers: SimpleQueue[Answer | BaseException] = SimpleQueue()
        self._thread = Thread(target=self._run, args=(body,), name="condot pipeline", daemon=True)
        self._modes: _Modes | None = None
        self._applied = ExitStack()
        self._thread.start()

    def send(self, question: Question | None) -> Answer:
        """Run the body until it next pauses. Any exception, an interrupt too, closes it."""
        try:
            self._questions.put((question, _Modes.current()))
            answer = self._answers.get()
            if isinstance(answer, BaseException):
                raise answer
        except BaseException:
            self.close()
            raise
        return answer

    def close(self) -> None:
        """Unwind the body from where it is paused, and wait for its thread to end."""
        self._questions.put(None)
        self._thread.join()

    def _run(self, body: Callable[[Callable[[Answer], Question]], object]) -> None:
        try:
            with self._applied:
                self._wait()
                body(self._pause)
            raise RuntimeError("the coroutine's body returned")
        except GeneratorExit:
            pass
        except BaseException as error:
            self._answers.put(error)

    def _pause(self, answer: Answer) -> Question:
        self._answers.put(answer)
        question = self._wait()
        assert question is not None
        return question

    def _wait(self) -> Question | None:
        message = self._questions.get()
        if message is None:
            raise GeneratorExit
        question, modes = message
        if modes != self._modes:
            self._applied.close()
            self._applied.enter_context(modes.applied())
            self._modes = modes
        return question
