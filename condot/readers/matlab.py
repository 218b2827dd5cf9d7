"""Variables in .mat files. scipy reads them, but a damaged file can crash it, so look first."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from condot.errors import InputError
from condot.readers.binary import check_array_size

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
# How many parts an array of each class has: flags, shape, name, and then its data.
_PARTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}
_CONTAINERS = (1, 2, 3)  # cell arrays, structs and objects
_COMPLEX = 0x800


class Variables(dict[str, Any]):
    """The variables of a .mat file."""


@dataclass(frozen=True)
class Opaque:
    """A MATLAB object. The file holds its arrays in a form that only MATLAB can read."""

    is_distribution: bool


def read_mat(stream: Any, name: str) -> Variables:
    from scipy.io import loadmat

    check_array_size(stream.seek(0, io.SEEK_END), name)
    stream.seek(0)
    data = stream.read()
    if data.startswith(b"MATLAB"):  # version 4 has no header, and is read in pure Python
        _check_file(memoryview(data)[_HEADER:], "<" if data[126:128] == b"IM" else ">", name)
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # scipy raises all kinds on a damaged file
        raise OSError(str(error)) from None
    return Variables({k: _marked(v) for k, v in variables.items() if not k.startswith("__")})


def _marked(value: Any) -> Any:
    """Replace each object's handle, which would pass for a list of numbers, with `Opaque`."""
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return Opaque("distribution" in str(value).lower())
    if isinstance(value, dict):
        return {key: _marked(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
        for i, item in enumerate(value):
            value[i] = _marked(item)
    return list(map(_marked, value)) if isinstance(value, list) else value


def _check_file(data: memoryview, order: str, name: str) -> None:
    try:
        variables = list(_elements(data, order))
        check_array_size(sum(_unpacked_size(*variable, order) for variable in variables), name)
        for kind, body in variables:
            if kind == _COMPRESSED:
                whole = zlib.decompressobj().decompress(body, _unpacked_size(kind, body, order) + 1)
                ((kind, body),) = _elements(memoryview(whole), order)
            _check_element(kind, body, order)
    except InputError:
        raise
    except (struct.error, ValueError, IndexError, RecursionError):
        raise OSError("a variable is malformed") from None


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each starts with its type and its length, which a small one packs into four bytes."""
    position = 0
    while position < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:
            yield kind & 0xFFFF, data[position + 4 : position + 8]
            position += 8
            continue
        if position + 8 + length > len(data):
            raise ValueError("an element is longer than what holds it")
        yield kind, data[position + 8 : position + 8 + length]
        position += 8 + length + (kind != _COMPRESSED) * (-length % 8)


def _unpacked_size(kind: int, body: memoryview, order: str) -> int:
    if kind != _COMPRESSED:
        return len(body)
    return 8 + int(struct.unpack(f"{order}II", zlib.decompressobj().decompress(body[:1024], 8))[1])


def _check_element(kind: int, body: memoryview, order: str) -> None:
    if kind in _PLAIN_TYPES or (kind == _MATRIX and not body):
        return
    if kind != _MATRIX:
        raise ValueError("an unknown type")
    parts = list(_elements(body, order))
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    if (count := _PARTS.get(flags & 0xFF)) is not None:
        is_plain = all(part[0] in _PLAIN_TYPES for part in parts)
        if len(parts) != count + bool(flags & _COMPLEX) or not is_plain:
            raise ValueError("the parts do not fit the class")
    elif flags & 0xFF in _CONTAINERS and _count(parts[1][1], order) > max(len(body), 1):
        raise ValueError("more entries than there is room for")
    for part in parts:
        _check_element(*part, order)


def _count(shape: memoryview, order: str) -> int:
    return math.prod(length for (length,) in struct.iter_unpack(f"{order}I", shape))
