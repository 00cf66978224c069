"""A JSON file, whose every value knows its path for the sake of messages."""

import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from math import copysign, inf, isnan
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sddp.errors import InputError, did_you_mean
from sddp.formats.text import read_text

T = TypeVar("T")

INFINITY = 1e20
"""JSON has no infinity, so writers put 1e20 or more for no bound."""

_LONGEST_NAME = 1000
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_KINDS = {dict: "an object", list: "an array", str: "a string", float: "a number", bool: "true or false"}
_NO_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_CHUNK = 1 << 20


@dataclass(frozen=True)
class _Repeated:
    """Stands for an object with a key twice, until its path is known."""

    key: str


@dataclass(slots=True)
class Item:
    """A value in the document. Its methods give the value if it is of the right kind, and raise otherwise."""

    value: Any
    parent: "Item | Path"
    key: str | int = ""

    def error(self, cause: str) -> InputError:
        item, path = self, ""
        while isinstance(item.parent, Item):
            plain = isinstance(item.key, str) and item.key.isidentifier()
            path = (f".{item.key}" if plain else f"[{item.key!r:.200}]") + path
            item = item.parent
        return InputError(f"{item.parent}: ${path}: {cause}")

    def __contains__(self, key: str) -> bool:
        return key in self._as(dict)

    def __getitem__(self, key: str) -> "Item":
        if key not in self:
            found = hint(key, self.value).replace("did you mean", "is it misspelt as")
            raise self.error(f"{key!r} is missing{found}")
        return Item(self.value[key], self, key)

    def get(self, key: str, default: object) -> "Item":
        return Item(self._as(dict).get(key, default), self, key)

    def allow(self, keys: Collection[str], kind: str = "key") -> None:
        """Where a key is optional, a misspelling would otherwise pass for its absence."""
        for key in self._as(dict):
            if key not in keys:
                raise self.error(f"unknown {kind} {key!r:.200}{hint(key, keys)}")

    def members(self) -> Iterator[tuple[str, "Item"]]:
        """The names and values of an object."""
        for key, value in self._as(dict).items():
            yield Item(key, self, key).name(), Item(value, self, key)

    def elements(self) -> list["Item"]:
        return [Item(value, self, i) for i, value in enumerate(self._as(list))]

    def name(self) -> str:
        name = self._as(str)
        if len(name) > _LONGEST_NAME or _NOT_TEXT.search(name):
            raise self.error(f"a name must be valid text of at most {_LONGEST_NAME:,} characters")
        return name

    def among(self, known: Collection[str], kind: str) -> str:
        name = self._as(str)
        if name not in known:
            raise self.error(f"unknown {kind} {name!r:.200}{hint(name, known)}")
        return name

    def bound(self) -> float:
        """A number that may be infinite."""
        if isnan(value := self._as(float)):
            raise self.error("expected a number, not NaN")
        return value if abs(value) < INFINITY else copysign(inf, value)

    def number(self) -> float:
        if abs(value := self.bound()) == inf:
            raise self.error(f"{self.value:g} is too large: only a bound may reach {INFINITY:g}")
        return value

    def probability(self) -> float:
        if not 0 <= (value := self._as(float)) <= 1:
            raise self.error(f"a probability lies between 0 and 1, unlike {value:.10g}")
        return value

    def _as(self, kind: type[T]) -> T:
        if isinstance(self.value, kind):
            return self.value
        if isinstance(self.value, _Repeated):
            raise self.error(f"the key {self.value.key!r:.200} appears twice")
        raise self.error(f"expected {_KINDS[kind]}, not {_KINDS.get(type(self.value), 'null')}")


def hint(name: str, known: Collection[str]) -> str:
    """`did_you_mean`, cut short so that a huge file is refused promptly too."""
    return did_you_mean(name[:100], (other for other in islice(known, 10_000) if len(other) <= 100))


def load(path: Path, max_bytes: int, max_depth: int) -> Item:
    text = read_text(path, max_bytes)
    if _is_deeper(text, max_depth):
        raise InputError(f"{path}: it is nested more than {max_depth:,} levels deep; raise `max_depth` to read it")
    try:
        return Item(json.loads(text, parse_int=float, object_pairs_hook=_object), path)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply for Python's JSON parser") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any] | _Repeated:
    members = dict(pairs)
    if len(members) == len(pairs):
        return members
    keys = sorted(key for key, _ in pairs)
    return _Repeated(next(key for key, following in pairwise(keys) if key == following))


def _is_deeper(text: str, limit: int) -> bool:
    """Counts the brackets outside strings, without parsing."""
    marks = text.replace("\\\\", "").replace('\\"', "").encode().translate(None, _NO_STRUCTURE)
    quotes = depth = 0
    for start in range(0, len(marks), _CHUNK):
        chunk = np.frombuffer(marks[start : start + _CHUNK], np.uint8)
        seen = quotes + np.cumsum(chunk == ord('"'))
        step = np.isin(chunk, list(b"[{")).astype(int) - np.isin(chunk, list(b"]}"))
        depths = depth + np.cumsum(step * (seen % 2 == 0))
        if depths.max() > limit:
            return True
        quotes, depth = seen[-1], depths[-1]
    return False
