"""Digests of any values, by which a later program knows a saved run as its own. Pickles differ too easily for that."""

import sys
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from numbers import Integral, Real
from os import PathLike, fspath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.model.fingerprint import digests
from sddp.model.problem import Problem, program_of

_DEEPEST = 40


def identity(value: Any) -> str:
    """Equal for equal contents, in any process. That of a function covers its code and the variables that it reads.

    >>> identity({"a": 1, "b": [2.5]}) == identity({"b": [2.5], "a": 1.0}) != identity({"a": 1, "b": [2.6]})
    True
    """
    return _Reader().digest(value)[:16]


class _Reader:
    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, str]] = {}
        self._depth = 0

    def digest(self, value: Any) -> str:
        if isinstance(value, bytes):
            return sha256(value).hexdigest()
        if isinstance(value, Real) and not isinstance(value, bool):
            whole = isinstance(value, Integral) or float(value).is_integer()
            return sha256(f"number {int(value) if whole else float(value)}".encode()).hexdigest()  # type: ignore[call-overload]
        if value is None or isinstance(value, str | bool):
            return sha256(ascii(str(value) if isinstance(value, str) else value).encode()).hexdigest()
        if id(value) not in self._known and self._depth < _DEEPEST:
            self._known[id(value)] = value, "itself"
            self._depth += 1
            parts = [type(value).__qualname__, *map(self.digest, self._parts(value))]
            self._depth -= 1
            self._known[id(value)] = value, sha256(" ".join(parts).encode()).hexdigest()
        return self._known.get(id(value), (value, "deep"))[1]

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, Problem):
            yield from (value.sense, value.cycle, digests(program_of(value, cyclic=True)))
        elif isinstance(value, xr.Dataset):
            yield from ({name: (v.dims, v.values) for name, v in value.variables.items()}, value.attrs)
        elif isinstance(value, xr.DataArray):
            yield from (value.name, value.dims, value.values, value.coords.to_dataset(), value.attrs)
        elif isinstance(value, pd.DataFrame | pd.Series):
            yield from (value.axes, value.to_numpy())
        elif isinstance(value, np.ndarray | pd.Index):
            array = np.asarray(value)
            yield array.shape
            yield array.tolist() if array.dtype.kind in "OUT" else (array.dtype.str, array.tobytes())
        elif isinstance(value, Mapping):
            for key in sorted(value, key=self.digest):
                yield from (key, value[key])
        elif isinstance(value, Set):
            yield from sorted(map(self.digest, value))
        elif isinstance(value, list | tuple):
            yield from value
        elif isinstance(value, PathLike):
            yield fspath(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names)
        elif isinstance(value, type | FunctionType):
            yield from _definition(value)
        else:
            yield from _state(value)


def _definition(value: type | FunctionType) -> Iterator[Any]:
    """What a module defines is known by its name. What a script or a notebook defines is read."""
    yield value.__qualname__
    importable = value.__module__ != "__main__" and value.__module__ in sys.modules and "<" not in value.__qualname__
    if isinstance(value, type):
        members = {name: member for name, member in vars(value).items() if isinstance(member, FunctionType | Real)}
        yield value.__module__ if importable else {n: m for n, m in members.items() if n != "__firstlineno__"}
        return
    yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # it has no value yet
            yield cell.cell_contents
    if not importable and not value.__module__.startswith("sddp."):
        yield {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _state(value: Any) -> Iterator[Any]:
    """What a pickle would hold, but for what the object has only cached."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # an open file or a lock has no state to compare
        return
    for part in [reduced] if isinstance(reduced, str) else reduced:
        if isinstance(part, dict):
            part = {k: v for k, v in part.items() if not isinstance(getattr(type(value), str(k), 0), cached_property)}
        yield list(part) if isinstance(part, Iterator) else part
