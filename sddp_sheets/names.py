"""Names that differ only in how they were typed."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

# A hyphen beside a digit stays: the nodes 1-11 and 11-1 are not the same.
_SPACING = re.compile(r"[\s_\u200b\ufeff]+|(?<!\d)-(?!\d)")


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """What is left of a name without its letter case and spacing.

    >>> fold("Storage Max") == fold("storage_max")
    True
    """
    plain = unicodedata.normalize("NFKC", name).casefold().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return _SPACING.sub("", plain) or name


def respell(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """Each name as `known` spells it. One that matches none of them, or several, stays as it is.

    >>> respell(["TRES  MARIAS", "Furnas"], ["Tres Marias"])
    ['Tres Marias', 'Furnas']
    """
    names, exact = list(names), set(known)
    if exact.issuperset(filter(None, names)):
        return names
    spellings: dict[str, str] = {}
    for name in exact:
        spellings[fold(name)] = "" if fold(name) in spellings else name
    return [name if name in exact else spellings.get(fold(str(name))) or name for name in names]


def unify(names: Iterable[str]) -> list[str]:
    """Each name as it was first spelt."""
    first: dict[str, str] = {}
    return [first.setdefault(fold(name), name) for name in names]


def did_you_mean(name: object, known: Iterable[object]) -> str:
    """A hint that names the nearest known name, or nothing."""
    names = {str(item).casefold(): item for item in known}
    close = get_close_matches(str(name).casefold(), names, n=1)
    return f" (did you mean {str(names[close[0]])!r}?)" if close else ""
