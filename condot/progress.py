"""What work says on the side: how far it is, for whoever listens, and notes."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 0.7  # quick work needs no bar
_LOG_SECONDS = 5.0  # a line in a log stays there, so even the first one waits this long

Listener: TypeAlias = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


def report(task: str, done: int, total: int) -> None:
    """Say that `done` of at most `total` parts of `task` are finished."""
    if (listener := _listener.get()) is not None:
        listener(task, done, total)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send this thread's reports to `listener`; None silences the parts of a larger task."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def note(text: str) -> None:
    """Tell the user how input was taken. It goes to standard error unless logging is set up."""
    logging.getLogger("condot").warning("note: %s", text)


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class _Display:
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._due = time.monotonic() + (_QUIET_SECONDS if _on_terminal() else _LOG_SECONDS)
        self._bar: Progress | None = None

    def __call__(self, task: str, done: int, total: int) -> None:
        if time.monotonic() < self._due:
            return
        if not _on_terminal():
            print(f"{task}: {done}/{total}", file=sys.stderr)
            self._due = time.monotonic() + _LOG_SECONDS
            return
        if self._bar is None:
            self._bar = _start_bar()
        self._bar.update(self._bar.task_ids[0], description=task, completed=done, total=total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _start_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("")
    bar.start()
    return bar


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the reports once the work has proved to be long, unless someone listens already."""
    display = _Display()
    try:
        with listening(_listener.get() or display):
            yield
    finally:
        display.close()
