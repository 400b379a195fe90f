"""The records of an STDF V4 file: either byte order, gzipped or not, whole or cut short."""

import struct
from collections.abc import Callable, Iterator
from pathlib import Path

from ...errors import InputError
from ...files.chunks import chunks, refuse_if_larger
from .codec import ByteOrder, Fields, decode
from .layouts import LAYOUTS

# Of the records themselves, so after decompression.
MAX_BYTES = 1 << 30

_BYTE_ORDERS: dict[bytes, ByteOrder] = {b"\x02\x00\x00\x0a": "<", b"\x00\x02\x00\x0a": ">"}
_NAMES = {(record_type, subtype): name for name, (record_type, subtype, _) in LAYOUTS.items()}


def is_stdf(path: Path) -> bool:
    """Whether the file begins as STDF does, whatever its name."""
    return _first_record(path)[:4] in _BYTE_ORDERS


class StdfReader:
    """Yields each record's name and fields, and passes over the kinds that have no layout."""

    def __init__(self, path: Path, progress: Callable[[float], None] | None = None) -> None:
        self.path = path
        # The offset just past the record last yielded.
        self.offset = 0
        # Known once all is read: the file stops inside a record, or without its closing record.
        self.cut_short = True
        self._progress = progress
        first = _first_record(path)
        if first[:4] not in _BYTE_ORDERS or len(first) < 6:
            raise InputError(f"{path}: not an STDF file: it does not begin with a FAR record")
        if first[5] != 4:
            raise InputError(f"{path}: STDF version {first[5]}; only version 4 is read")
        if first[4] == 0:
            raise InputError(f"{path}: holds VAX floating point (CPU_TYPE 0); only IEEE 754 is read")
        self._order = _BYTE_ORDERS[first[:4]]
        refuse_if_larger(path, MAX_BYTES)

    def __iter__(self) -> Iterator[tuple[str, Fields]]:
        header = struct.Struct(f"{self._order}HBB").unpack_from
        data, start, closed = b"", self.offset, False
        for chunk in chunks(self.path, start, self._progress):
            data += chunk
            at = 0
            while at + 4 <= len(data):
                length, record_type, subtype = header(data, at)
                if record_type == subtype == 0:
                    # Zeros: padding, or blocks that were never written before a power cut.
                    self.cut_short = not closed
                    return
                end = at + 4 + length
                if end > len(data):
                    break
                if name := _NAMES.get((record_type, subtype)):
                    self.offset, closed = start + end, name == "MRR"
                    yield name, decode(name, self._order, data[at + 4 : end])
                at = end
            data, start = data[at:], start + at
        self.cut_short = not closed or bool(data.strip(b"\0"))


def _first_record(path: Path) -> bytes:
    return next(chunks(path), b"")[:6]
