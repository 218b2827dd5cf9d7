"""Write a file whole or not at all."""

import os
import re
import secrets
import shutil
import sys
from pathlib import Path

from condot.errors import InputError

_OPEN_FILE = re.compile(r"(/dev|/proc/(?P<process>\d+)(/task/\d+)?)/fd/(?P<descriptor>\d+)")
_MOST_LINKS = 40


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a destination that cannot work, before any long computation."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")
    if (descriptor := _own_descriptor(path)) is not None:
        try:
            os.write(descriptor, b"")
        except (OSError, OverflowError):
            raise InputError(
                f"cannot write {path}: it is not open for writing. Choose another place."
            ) from None
    elif not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied. Choose another place.")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path`. After an error or Ctrl-C, what was there before is still there.

    A pipe, a device or an open stream such as /dev/stdout is written to, and never replaced.
    """
    data, path = content.encode() if isinstance(content, str) else content, Path(path)
    try:
        check_writable(path)
        if (descriptor := _own_descriptor(path)) is not None:
            _continue_stream(descriptor, data)
        elif _open_file(path) or (path.exists() and not path.is_file()):
            with path.open("ab") as stream:
                stream.write(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None


def _open_file(path: Path) -> re.Match[str] | None:
    """The /dev/fd/N or /proc/PID/fd/N that `path` leads to, as /dev/stdout does.

    Links are followed one at a time, since the last leads on to wherever the stream is redirected.
    """
    for _ in range(_MOST_LINKS):
        path = path.parent.resolve() / path.name
        if (match := _OPEN_FILE.fullmatch(str(path))) or not path.is_symlink():
            return match
        path = path.parent / path.readlink()
    raise InputError(f"cannot write {path}: its links form a loop. Choose another place.")


def _own_descriptor(path: Path) -> int | None:
    match = _open_file(path)
    is_own = match and match["process"] in (None, str(os.getpid()))
    return int(match["descriptor"]) if match and is_own else None


def _continue_stream(descriptor: int, data: bytes) -> None:
    """After what was printed so far. Opening it anew would start at a position of its own."""
    for printed in (sys.stdout, sys.stderr):
        if printed is not None and not printed.closed:
            printed.flush()
    with os.fdopen(descriptor, "wb", closefd=False) as stream:
        stream.write(data)


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".condot-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
