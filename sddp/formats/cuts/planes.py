"""Cuts as rows of numbers, and the sum of several functions' cuts."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints

_AT_ONCE = 1024
_PROBES = 256


class Planes(NamedTuple):
    """Lower limits of a cost, ``intercept + slope · state``."""

    intercept: Floats
    slope: Floats
    state: Floats
    """Where each was made; NaN if that is not known."""

    def highest(self, points: Floats) -> Ints:
        chunks = np.split(points, range(_AT_ONCE, len(points), _AT_ONCE))
        return np.concatenate([(self.intercept + chunk @ self.slope.T).argmax(axis=1) for chunk in chunks])

    def height(self, points: Floats) -> Floats:
        best = self.highest(points)
        heights: Floats = self.intercept[best] + (self.slope[best] * points).sum(axis=1)
        return heights


def joined(parts: list[Planes]) -> Planes:
    return Planes(*map(np.concatenate, zip(*parts, strict=True)))


def probes(lower: Floats, upper: Floats, centre: Floats) -> Floats:
    """`centre`, and states spread over their bounds, or around it where there is none."""
    reach = 1 + 2 * np.abs(centre)
    low, high = np.where(np.isinf(lower), centre - reach, lower), np.where(np.isinf(upper), centre + reach, upper)
    return np.vstack([centre, low, high, np.random.default_rng(0).uniform(low, high, (_PROBES, len(centre)))])


def summed(parts: list[Planes], weights: Floats, points: Floats) -> Planes:
    """The tangents at `points` of the largest of the parts' sums by a row of `weights`."""
    heights = np.column_stack([part.height(points) for part in parts])
    # Each row of weights is itself a plane over the parts' heights.
    shares = weights[Planes(np.zeros(len(weights)), weights, weights).highest(heights)]
    table = np.zeros((len(points), 1 + points.shape[1]))
    for part, share in zip(parts, shares.T, strict=True):
        table += share[:, None] * np.column_stack([part.intercept, part.slope])[part.highest(points)]
    distinct = np.sort(np.unique(table, axis=0, return_index=True)[1])
    return Planes(table[distinct, 0], table[distinct, 1:], points[distinct])
