"""Digests that tell whether two problems are the same, period by period and part by part."""

from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from hashlib import sha256
from itertools import chain, repeat
from typing import Any

import numpy as np

from sddp.arrays import Ints, offsets, pieces
from sddp.model.axes import Axis
from sddp.model.block import Field
from sddp.model.program import Program

PARTS = ("variables", "objective", "bounds", "right-hand sides", "coefficients", "uncertainty")
_DIGITS = 16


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
    data, width = values.tobytes(), values.shape[1] * values.itemsize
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
            (_sized(data[rows]) for rows in map(slice, (start * width).tolist(), (stop * width).tolist())),
        ],
    )
    hashed = lru_cache(maxsize=8)(lambda items: _digest(b"".join(items)))  # periods often repeat
    found = [list(map(hashed, zip(*part, strict=True))) for part in parts]
    return list(map(list, zip(*found, strict=True)))


def fingerprint(parts: list[list[str]]) -> str:
    """One digest of all that `digests` gives."""
    size = _DIGITS.to_bytes(8, "little").decode()
    return _digest((size + size.join(chain.from_iterable(parts))).encode())


def _digest(data: bytes) -> str:
    return sha256(data).hexdigest()[:_DIGITS]


def _sized(data: bytes) -> bytes:
    return len(data).to_bytes(8, "little") + data


def _each(array: Any, starts: Ints, origins: Ints | None = None) -> Iterator[bytes]:
    """Each period's part of an array, counted from that period's origin. Adding 0 turns −0.0 into 0.0."""
    array = array + 0 if origins is None else array - origins[: len(starts) - 1].repeat(np.diff(starts))
    sizes = np.diff(starts) * array.itemsize
    data = np.frombuffer(array[starts[0] : starts[-1]].tobytes(), np.uint8)
    if len(sizes) and sizes.min() == sizes.max() and ((table := data.reshape(len(sizes), -1)) == table[0]).all():
        return repeat(_sized(table[0].tobytes()), len(sizes))
    return map(_sized, pieces(data.tobytes(), offsets(sizes)))
