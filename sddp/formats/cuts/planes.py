"""Cuts as rows of numbers, and the sum of several functions' cuts."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from sddp.arrays import Floats, Ints

_AT_ONCE = 1024
_PROBES = 256
_MOST_POINTS = 2048
_CLOSE = 1e-10


class Planes(NamedTuple):
    """Lower limits of a cost, ``intercept + slope · state``."""

    intercept: Floats
    slope: Floats
    state: Floats
    """The state at which each cut was made, or NaN if that is not known."""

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
    distinct = distinct_rows(table)
    return Planes(table[distinct, 0], table[distinct, 1:], points[distinct])


def traced(parts: list[Planes], weights: Floats, points: Floats) -> Planes:
    """As `summed`, with the pieces that the sum has on the way from the first of `points` to each of the others."""
    near, far = np.broadcast_to(points[0], points[1:].shape), points[1:]
    total = summed(parts, weights, points)
    while len(near) and len(total.intercept) < _MOST_POINTS:
        # A piece that is still missing between two points shows where their tangents cross.
        one, other = total.highest(near), total.highest(far)
        rise, turn = total.intercept[one] - total.intercept[other], total.slope[one] - total.slope[other]
        lead, lag = (rise + (turn * x).sum(axis=1) for x in (near, far))
        share = np.divide(lead, lead - lag, out=np.zeros_like(lead), where=lead > lag)
        middle = near + share.clip(0, 1)[:, None] * (far - near)
        before, after = total.height(middle), summed(parts, weights, middle).height(middle)
        if not (new := after > before + _CLOSE * (1 + abs(before))).any():
            break
        total = summed(parts, weights, np.vstack([total.state, middle[new]]))
        near, far = np.vstack([near[new], middle[new]]), np.vstack([middle[new], far[new]])
    return total


def placed(planes: Planes, points: Floats, lower: Floats, upper: Floats, solves: int) -> tuple[Planes, int]:
    """Each plane with a state at which it is the highest, and how many took an LP or, after `solves`, lack one.

    A plane that is nowhere the highest within the bounds keeps the first of `points`.
    """
    distinct = distinct_rows(np.column_stack([planes.intercept, planes.slope]))
    planes = Planes(*(part[distinct] for part in planes))
    points = np.vstack([points, planes.state[~np.isnan(planes.state).any(axis=1)]])
    state, lead = np.tile(points[0], (len(planes.intercept), 1)), np.zeros(len(planes.intercept))
    for chunk in np.split(points, range(_AT_ONCE, len(points), _AT_ONCE)):
        heights = planes.intercept + chunk @ planes.slope.T
        for point, own, best in zip(chunk, heights, heights.argmax(axis=1), strict=True):
            margin = own[best] - np.delete(own, best).max(initial=-np.inf)
            if not lead[best] and margin > _CLOSE * (1 + abs(own[best])):
                state[best], lead[best] = point, margin
    lacking = np.flatnonzero(lead == 0)
    for i in lacking[:solves]:  # the state at which it leads the others most
        rows = np.delete(np.column_stack([planes.slope - planes.slope[i], np.ones(len(state))]), i, axis=0)
        room = np.delete(planes.intercept[i] - planes.intercept, i)
        bounds = [*zip(lower, upper, strict=True), (None, 1 + abs(room).max())]
        found = linprog(-np.eye(rows.shape[1])[-1], rows, room, bounds=bounds)
        if found.success and found.x[-1] > 0:
            state[i] = found.x[:-1]
    return planes._replace(state=state), len(lacking)


def distinct_rows(table: Floats) -> Ints:
    """The positions of the rows that repeat no earlier one."""
    return np.sort(np.unique(table, axis=0, return_index=True)[1])
