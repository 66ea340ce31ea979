"""A check of the structure of a MATLAB version 5 to 7 file. SciPy's reader crashes on some damaged ones."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTERS, _SPARSE, _LAST_NUMERIC = 4, 5, 15  # array classes; those below 4 hold other arrays
_COMPLEX_FLAG = 0x800


def check_tags(content: bytes, limit: int) -> None:
    """Raise a ValueError unless every element has a known type, fits, and unpacks to under `limit` bytes."""
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            ((kind, body),) = _elements(memoryview(zlib.decompressobj().decompress(body, limit)), order)
        if kind == _MATRIX:
            _check_matrix(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # up to four bytes share their tag's eight
            yield kind & 0xFFFF, data[start + 4 : start + 8]
            start += 8
            continue
        if start + 8 + size > len(data):
            raise ValueError("an array runs past its end")
        yield kind, data[start + 8 : start + 8 + size]
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    holds_values = _CHARACTERS <= flags & 0xFF <= _LAST_NUMERIC
    # Flags, shape and name come first; then a sparse array's two indices; then the real and imaginary parts.
    if holds_values and len(parts) < 4 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX_FLAG):
        raise ValueError("an array lacks its values")
    for kind, part in parts:
        if kind == _MATRIX and not holds_values:
            _check_matrix(part, order)
        elif kind not in _DATA_TYPES:
            raise ValueError("an array has an unknown type")
