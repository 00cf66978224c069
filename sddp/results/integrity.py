"""Finds damage in a netCDF-4 file before HDF5 sees it, since HDF5 may return wrong numbers or loop for ever.

We append a checksum after the end that the file's header declares. Other readers ignore it, and a tool that edits
the file drops it. A file without one gets a check of its heaps, which HDF5 itself does not check.
"""

import re
from hashlib import file_digest, sha256
from pathlib import Path

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MARK = b"sddp-trees sha256 "
_HEAP = re.compile(rb"GCOL\x01\0\0\0")
_HEADER = 16
"""Bytes, of a heap and of each of its objects. The last eight hold the size."""


def append_checksum(path: Path) -> None:
    with path.open("r+b") as file:
        file.truncate(_declared_size(file.read(64)))  # a file that was made in memory is padded
        file.seek(0)
        file.write(_MARK + file_digest(file, sha256).digest())


def read_checked(path: Path) -> bytes:
    """The contents of a file. A ValueError says what is wrong with them."""
    with path.open("rb", buffering=0) as file:
        end = _declared_size(file.read(64))
        file.seek(0)
        data = file.read()
    if len(data) < end:
        raise ValueError(f"it has {len(data):,} of its {end:,} bytes")
    if len(data) - end == len(_MARK) + sha256().digest_size:
        if data[end:] != _MARK + sha256(memoryview(data)[:end]).digest():
            raise ValueError("its checksum is wrong")
    else:
        _check_heaps(data)
    return data


def _declared_size(header: bytes) -> int:
    if not header.startswith(_SIGNATURE):
        raise ValueError("it does not begin as netCDF-4 does")
    return _number(header, {b"\0": 40, b"\1": 44}.get(header[8:9], 28))  # the place depends on HDF5's version


def _check_heaps(data: bytes) -> None:
    for heap in _HEAP.finditer(data):
        at, stop = heap.end() + 8, heap.start() + _number(data, heap.end())
        while at + _HEADER <= stop:
            size, is_free = _number(data, at + 8), data[at : at + 2] == b"\0\0"
            step = size if is_free else _HEADER + size + -size % 8
            if step < _HEADER or at + step > min(stop, len(data)):
                raise ValueError(f"its heap of texts is broken at byte {at:,}")
            at += step


def _number(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 8], "little")
