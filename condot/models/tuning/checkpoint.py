"""Keep a tuning's work in a folder, so that a run that was killed can go on.

`tune` is deterministic, and all its model calls lie inside *steps*: a step of the flow, or a run of
a sampler. A step's result is small, and is saved. A later run reads the results back in order,
repeats the arithmetic between them, and calls the model again from the first step that is missing.
"""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from condot.atomic import write_atomically
from condot.errors import InputError, excerpt
from condot.models.tuning.host import HostModel
from condot.numeric.arithmetic import Array

Record: TypeAlias = dict[str, Array]

_FORMAT = 1
# The first call at or after each of these times is saved whole, to recognise the model by.
_WITNESS_TIMES = (0, 0.15, 0.35, 0.7)
_SAME_ANSWER, _SAME_IN_OTHER_CHUNKS = 1e-5, 1e-3  # relative differences


class Checkpoint:
    """The steps of one tuning. With no folder, it only runs them.

    Attributes:
        carried: Whole batches that the next step needs. A step may replace them, and only the
            latest are kept on disk.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        model: HostModel,
        settings: Mapping[str, object],
    ) -> None:
        self._model, self._done, self._saved, self._witnesses = model, 0, 0, 0
        self._folder = None if folder is None else _made(folder)
        self.carried: Record = {}
        if self._folder is not None:
            self._claim(self._folder / "tuning.json", settings)
            self._recognise_model()
            while self._path("step", self._saved).exists():
                self._saved += 1
            model.listener = self._witness

    def step(self, label: str, work: Callable[[], Record]) -> Record:
        """The result of `work`, which is only called if no earlier run has saved it."""
        number, self._done = self._done, self._done + 1
        if number < self._saved:
            record = self._read("step", number)
            if record.pop("label") != label:
                raise self._refusal("was made by another version of condot, or on another machine")
            self._model.calls = int(record.pop("calls"))
            if self._done == self._saved and self._path("carried", number).exists():
                self.carried = self._read("carried", number)
            return record
        record = work()
        if self._folder is not None:  # in this order, a kill at any point leaves a whole state
            if self.carried:
                self._write("carried", number, self.carried)
            self._write("step", number, {**record, "label": label, "calls": self._model.calls})
            self._path("carried", number - 1).unlink(missing_ok=True)
        return record

    def _claim(self, path: Path, settings: Mapping[str, object]) -> None:
        """Note what is being tuned, or refuse a folder that holds another tuning."""
        noise = self._model.noise
        digest = hashlib.sha256(np.ascontiguousarray(noise).data).hexdigest()
        mine = {"noise": f"{noise.shape} {self._model.dtype} {digest}", **settings}
        text = json.dumps({"format": _FORMAT, **mine}, indent=2)
        if not path.exists():
            if any(path.parent.glob("step-*.npz")) or any(path.parent.glob("witness-*.npz")):
                raise self._refusal(f"has lost its {path.name}")
            write_atomically(path, text)
        try:
            theirs = dict(json.loads(path.read_text()))
        except (OSError, TypeError, ValueError):
            raise self._refusal(f"has a damaged {path.name}") from None
        for key, value in json.loads(text).items():
            if theirs.get(key) != value:
                detail = "" if key == "noise" else f": {theirs.get(key)}, not {value}"
                raise self._refusal(f"was made with another {key}{detail}")
        for draft in path.parent.glob(".condot-*.tmp"):  # what a kill cut short
            draft.unlink()

    def _recognise_model(self) -> None:
        """Repeat the saved calls. The budget does not count them, or the result would change."""
        model = self._model
        while self._path("witness", self._witnesses).exists():
            saved = self._read("witness", self._witnesses)
            miss = model(saved["state"], float(saved["time"])) - saved["answer"]
            tolerance = max(_SAME_ANSWER, model.epsilon / 4)
            if saved["batch_size"] != model.batch_size:  # other kernels round otherwise
                tolerance = max(_SAME_IN_OTHER_CHUNKS, 4 * model.epsilon)
            if np.linalg.norm(miss) > tolerance * np.linalg.norm(saved["answer"]):
                raise self._refusal(
                    "was made with another model, or other prompts or options, or the model is "
                    f"random: its answer at t={saved['time']:.3g} has changed"
                )
            self._witnesses += 1
        model.calls = 0

    def _witness(self, state: Array, time: float, answer: Array) -> None:
        if self._witnesses < len(_WITNESS_TIMES) and time >= _WITNESS_TIMES[self._witnesses]:
            call = {"state": state, "time": time, "answer": answer}
            self._write("witness", self._witnesses, {**call, "batch_size": self._model.batch_size})
            self._witnesses += 1

    def _path(self, kind: str, number: int) -> Path:
        return Path(self._folder or "", f"{kind}-{number}.npz")

    def _write(self, kind: str, number: int, arrays: Mapping[str, Any]) -> None:
        content = io.BytesIO()
        np.savez(content, **arrays)
        write_atomically(self._path(kind, number), content.getvalue())

    def _read(self, kind: str, number: int) -> Record:
        path = self._path(kind, number)
        try:
            with path.open("rb") as stream:
                return dict(np.load(stream))
        except (OSError, EOFError, TypeError, ValueError, zipfile.BadZipFile):
            raise self._refusal(f"has a damaged {path.name}") from None

    def _refusal(self, fault: str) -> InputError:
        return InputError(
            f"the checkpoint {self._folder} {fault}. Give another folder, or delete this one to "
            "start again."
        )


def _made(folder: str | os.PathLike[str]) -> Path:
    if not isinstance(folder, str | os.PathLike) or folder == "":
        raise InputError(f"checkpoint must name a folder, not {excerpt(folder)}.")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the checkpoint's folder {folder}: {error.strerror}. Choose another place."
        ) from None
    return Path(folder)
