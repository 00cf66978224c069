"""Finds the three files of a problem."""

from pathlib import Path
from typing import Literal

from sddp.errors import InputError

_SUFFIXES = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time")}


def stem_of(path: Path) -> str:
    return _unzipped(path).stem


def companion(stoch: Path, role: Literal["core", "time"]) -> Path:
    """The core or time file that goes with a stoch file."""
    suffixes, folder = _SUFFIXES[role], stoch.parent
    try:
        found = sorted(path for path in folder.iterdir() if _suffix(path) in suffixes and path.is_file())
    except OSError as error:
        raise InputError(f"{folder}: cannot look for the {role} file: {error.strerror}") from None
    stem = stem_of(stoch)
    if namesakes := [path for path in found if stem_of(path).casefold() == stem.casefold()]:
        return min(namesakes, key=lambda path: (stem_of(path) != stem, suffixes.index(_suffix(path))))
    if len(found) == 1:
        return found[0]
    if found:
        cause = f"its {role} file could be any of {', '.join(path.name for path in found)}"
    else:
        cause = f"its folder has no {role} file ({', '.join(suffixes)})"
    raise InputError(f"{stoch}: {cause}; pass `{role}` (--{role})")


def _unzipped(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() == ".gz" else path


def _suffix(path: Path) -> str:
    return _unzipped(path).suffix.lower()
