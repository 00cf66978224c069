"""Digests that tell whether two problems are the same, period by period and part by part."""

from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from hashlib import sha256
from itertools import pairwise
from typing import Any

import numpy as np

from sddp.arrays import Ints
from sddp.model.axes import Axis
from sddp.model.block import Field
from sddp.model.program import Program

PARTS = ("variables", "objective", "bounds", "right-hand sides", "coefficients", "uncertainty")


def digests(program: Program) -> list[list[str]]:
    """For each period, a digest of each of `PARTS`."""
    whole, lattice, blocks = program.whole, program.lattice, program.blocks

    @cache
    def labels(axis: Axis) -> bytes:
        return _sized("\0".join(map(str, axis.labels.tolist())).encode(errors="surrogatepass"))

    @cache
    def variable(name: str, axes: tuple[Axis, ...], ahead: bool) -> bytes:
        return b"".join([_sized(name.encode(errors="surrogatepass")), *map(labels, axes), b"ahead" * ahead])

    def fields(*names: Field) -> Iterator[Iterable[bytes]]:
        for name in names:
            yield _each(whole.field(name), first := program.first(name))
            if terms := whole.random.get(name):
                starts = terms.element.searchsorted(first)
                own = [_each(terms.element, starts, first), *(_each(array, starts) for array in terms[1:])]
                yield [b"".join(items) * (name in block.random) for block, *items in zip(blocks, *own, strict=True)]

    situations, entries, (start, stop) = np.array(lattice.starts), program.first_entry, lattice.value_limits
    outcomes, values = lattice.first[situations[:-1]], lattice.values + 0
    parts: tuple[Iterable[Iterable[bytes]], ...] = (
        [
            (b"".join([variable(name, axes, ahead) for name, axes, _, ahead in block.variables]) for block in blocks),
            (np.flatnonzero(block.integer).tobytes() if program.last_integer else b"" for block in blocks),
        ],
        [*fields("cost"), _each(np.array([block.constant for block in blocks]), np.arange(len(blocks) + 1))],
        fields("lower", "upper"),
        fields("row_lower", "row_upper"),
        [
            *fields("entries"),
            _each(whole.entry_row, entries, program.first_row),
            _each(whole.entry_column, entries, program.first_column),
        ],
        [
            _each(lattice.degree, situations[:-1]),
            _each(lattice.target, outcomes, situations[1:]),
            _each(lattice.probability, outcomes),
            _each(lattice.value, outcomes, start),
            (_sized(values[rows].tobytes()) for rows in map(slice, start.tolist(), stop.tolist())),
        ],
    )
    hashed = lru_cache(maxsize=8)(lambda items: sha256(b"".join(items)).hexdigest()[:16])  # periods often repeat
    found = [list(map(hashed, zip(*part, strict=True))) for part in parts]
    return list(map(list, zip(*found, strict=True)))


def digest(items: list[bytes]) -> str:
    return sha256(b"".join(map(_sized, items))).hexdigest()[:16]


def _sized(data: bytes) -> bytes:
    return len(data).to_bytes(8, "little") + data


def _each(array: Any, starts: Ints, origins: Ints | None = None) -> Iterator[bytes]:
    """Each period's part of an array, counted from that period's origin. Adding 0 turns −0.0 into 0.0."""
    array = array + 0 if origins is None else array - origins[: len(starts) - 1].repeat(np.diff(starts))
    data, edges = array.tobytes(), (starts * array.itemsize).tolist()
    for start, stop in pairwise(edges):
        yield (stop - start).to_bytes(8, "little") + data[start:stop]
