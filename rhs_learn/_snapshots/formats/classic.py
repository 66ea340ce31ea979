"""The length that a classic NetCDF file must have. The library reads zeros beyond the end of a short one."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

from rhs_learn._errors import DataError
from rhs_learn._snapshots.formats.stored import damaged

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def check_complete(path: Path) -> None:
    """Refuse a CDF-1, CDF-2 or CDF-5 file that ends before its data do. Other files pass."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        try:
            needed = _Header(file, magic[3], size).end_of_data()
        except (EOFError, LookupError):
            raise damaged(path, "its header is incomplete") from None
    if size < needed:
        raise DataError(
            f"{path.name}: the file is cut short: it has {size:,} bytes and its header declares {needed:,}. "
            "Copy or write it again."
        )


class _Header:
    """A cursor over the header, whose grammar is in the NetCDF file format specification."""

    def __init__(self, file: BinaryIO, version: int, size: int) -> None:
        self.file = file
        self.size = size
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, width: int | None = None) -> int:
        width = width or self.count_bytes
        data = self.file.read(width)
        if len(data) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def count(self) -> int:
        count = self.number()
        if count > self.size:
            raise EOFError
        return count

    def skip_values(self, item_bytes: int = 1) -> None:
        self.file.seek(_padded(self.count() * item_bytes), 1)

    def named_entries(self) -> range:
        self.number(4)
        return range(self.count())

    def skip_attributes(self) -> None:
        for _ in self.named_entries():
            self.skip_values()
            self.skip_values(_TYPE_BYTES[self.number(4)])

    def end_of_data(self) -> int:
        records = self.number()
        lengths = []
        for _ in self.named_entries():
            self.skip_values()
            lengths.append(self.number())
        self.skip_attributes()
        ends, in_record = [0], []
        for _ in self.named_entries():
            self.skip_values()
            shape = [lengths[self.number()] for _ in range(self.count())]
            self.skip_attributes()
            size = _TYPE_BYTES[self.number(4)] * math.prod(filter(None, shape))
            self.number()
            end = self.number(self.offset_bytes) + size
            if shape and shape[0] == 0:
                in_record.append((end, size))
            else:
                ends.append(end)
        streaming = records == 256**self.count_bytes - 1
        if records and not streaming:
            # A lone record variable is stored without padding.
            stride = sum(_padded(size) if len(in_record) > 1 else size for _, size in in_record)
            ends += [end + (records - 1) * stride for end, _ in in_record]
        return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4
