"""Draws for distributions that are too large to list, or continuous."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from sddp.arrays import Floats, Ints
from sddp.formats.smps.outcomes import Limits
from sddp.formats.smps.source import Fault


def _uniform(low: float, high: float, levels: Floats) -> Floats:
    if low > high:
        raise Fault(f"the lower end, {low:g}, is above the upper end, {high:g}")
    return low + (high - low) * levels


def _normal(mean: float, variance: float, levels: Floats) -> Floats:
    if variance < 0:
        raise Fault(f"a variance cannot be {variance:g}")
    values: Floats = mean + np.sqrt(variance) * ndtri(levels)
    return values


LAWS: dict[str, Callable[[float, float, Floats], Floats]] = {"UNIFORM": _uniform, "NORMAL": _normal}
"""The quantiles of each continuous law, given its two parameters."""


class Sample:
    """A Latin hypercube: each distribution is drawn once from each of `size` equally likely slices, in random order.

    Every opening still follows the joint distribution, and means vary far less than with independent draws.
    """

    def __init__(self, size: int, seed: int, limits: Limits) -> None:
        self.size, self._rng, self._limits = size, np.random.default_rng(seed), limits
        self.drawn = 0
        """How many distributions have been drawn from."""

    def levels(self) -> Floats:
        """Cumulative probabilities, strictly between 0 and 1."""
        self.drawn += 1
        self._limits.check(self.size, "openings in a sample")
        self._limits.check_values(self.size * self.drawn)
        levels = (self._rng.permutation(self.size) + self._rng.random(self.size)) / self.size
        return np.clip(levels, 1e-16, 1 - 1e-16)

    def choices(self, probability: Floats) -> Ints:
        return np.searchsorted(np.cumsum(probability)[:-1], self.levels(), side="right")
