"""Turns a plain or gzipped file into text, within a limit on its size."""

import codecs
import gzip
import zlib
from pathlib import Path

from sddp.errors import InputError

_GZIP = b"\x1f\x8b"
_CHUNK = 1 << 20


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a plain or gzipped file, with every line ended by a line feed."""
    try:
        data = _read_bytes(path, max_bytes)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    # DOS ended its files with Ctrl-Z.
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    if not path.is_file():
        raise InputError(f"{path}: {'this is not a file' if path.exists() else 'no such file'}")
    with path.open("rb") as file:
        zipped = file.read(len(_GZIP)) == _GZIP
    if (_inflated_size(path, max_bytes) if zipped else path.stat().st_size) > max_bytes:
        raise InputError(f"{path}: it holds more than {max_bytes:,} bytes; raise `max_bytes` to read it")
    with gzip.open(path) if zipped else path.open("rb") as stream:
        return stream.read()


def _inflated_size(path: Path, enough: int) -> int:
    """Counts without keeping anything, as the size that a gzip file declares may be false."""
    size = 0
    with gzip.open(path) as stream:
        while size <= enough and (chunk := stream.read(_CHUNK)):
            size += len(chunk)
    return size
