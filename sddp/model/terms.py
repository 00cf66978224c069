"""The sparse storage behind an expression."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import Bools, Floats, Ints, ranges, sum_at

NONE = -1
"""In `column` or `random`: the term has no such factor."""
FIRST_DUAL = -2
"""Columns from here downwards stand for the duals of the period's rows."""


@lru_cache(maxsize=256, typed=True)
def filled(size: int, value: float) -> Any:
    """A read-only array. A model needs the same few in every period, and numpy is slow to make small ones."""
    return _shared(np.full(size, value))


@lru_cache(maxsize=256)
def counting(size: int) -> Any:
    return _shared(np.arange(size))


def _shared(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


class Terms(NamedTuple):
    """Term i adds ``value[i] · x[column[i]] · ξ[random[i]]`` to element ``element[i]``."""

    element: Ints
    column: Ints
    random: Ints
    value: Floats

    @staticmethod
    def constants(values: Floats) -> "Terms":
        (element,) = values.nonzero()
        none = filled(len(element), NONE)
        return Terms(element, none, none, values[element])

    @staticmethod
    def columns(columns: Ints) -> "Terms":
        return Terms(counting(size := len(columns)), columns, filled(size, NONE), filled(size, 1.0))

    @staticmethod
    def randoms(randoms: Ints) -> "Terms":
        return Terms(counting(size := len(randoms)), filled(size, NONE), randoms, filled(size, 1.0))

    @staticmethod
    def joined(parts: list["Terms"]) -> "Terms":
        if not parts:
            return Terms.constants(np.empty(0))
        return Terms(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, keep: Bools | Ints) -> "Terms":
        return Terms(self.element[keep], self.column[keep], self.random[keep], self.value[keep])

    def moved(self, element: Ints) -> "Terms":
        return Terms(element, self.column, self.random, self.value)

    def times(self, factors: Floats | float) -> "Terms":
        return Terms(self.element, self.column, self.random, self.value * factors)

    def merged(self) -> "Terms":
        """Like terms added up and zeros left out, so that an infinite factor cannot make NaN of them."""
        keys, index = np.unique(np.stack([self.element, self.column, self.random]), axis=1, return_inverse=True)
        terms = Terms(keys[0], keys[1], keys[2], sum_at(index.ravel(), self.value, keys.shape[1]))
        return terms.where(terms.value != 0)

    def take(self, elements: Ints, size: int) -> "Terms":
        """New element i is old element ``elements[i]``, of `size` old ones."""
        if self.element is counting(size):  # as in a variable, term i is all of element i
            return Terms(counting(len(elements)), self.column[elements], self.random[elements], self.value[elements])
        counts = np.bincount(self.element, minlength=size)
        order = np.argsort(self.element, kind="stable")
        taken = order[ranges((np.cumsum(counts) - counts)[elements], counts[elements])]
        return self.where(taken).moved(np.repeat(np.arange(len(elements)), counts[elements]))
