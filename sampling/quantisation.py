"""Replaces many weighted points, in standard deviations from their mean, by a few."""

import numpy as np

from sampling.arrays import Floats, Ints, padded, ratio

_LLOYD_STEPS = 1000
_TURNS, _STRETCHES = 3, 20
_EQUAL = 1e-9


def levels(values: Floats, weight: Floats, count: int) -> tuple[Floats, Ints]:
    """Up to `count` rising levels, each the mean of the values that are nearest to it, and each value's level."""
    order = np.argsort(values)
    ranked, share = values[order], weight[order]
    # On a line, the direction of a split does not matter, and neither does the generator.
    starts = np.sort([group[0] for group in _groups(ranked[:, None], share, count, np.random.default_rng(0))])
    for _ in range(_LLOYD_STEPS):
        level = np.add.reduceat(share * ranked, starts) / np.add.reduceat(share, starts)
        before, starts = starts, np.unique(ranked.searchsorted([-np.inf, *(level[1:] + level[:-1]) / 2]))
        if np.array_equal(before, starts):
            break
    return level, ranked[before].searchsorted(values, side="right") - 1


def openings(
    points: Floats, weight: Floats, state: Ints, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Up to `count` points for each state, over (state, opening, component), and their probabilities.

    They begin as the means of groups of like points, which vary too little. So they are moved the least distance
    that restores the covariances. Each state keeps its mean, and no value leaves the range of the points.
    """
    members = [np.flatnonzero(state == s) for s in range(state.max() + 1)]
    groups = [[own[part] for part in _groups(points[own], weight[own], count, rng)] for own in members]
    mass = padded([[weight[group].sum() for group in own] for own in groups], 0.0)
    sums = padded([[weight[group] @ points[group] for group in own] for own in groups], 0.0)
    centre = (sums.sum(axis=1) / mass.sum(axis=1)[:, None])[:, None]
    offset = np.where(mass[..., None] > 0, ratio(sums, mass[..., None]) - centre, 0)
    # The square of `root` is the covariance within the states.
    root = np.asarray(np.linalg.qr(np.sqrt(weight)[:, None] * (points - centre[state, 0]), mode="r"))
    scale = np.sqrt(mass)[..., None]
    low, high = points.min(axis=0) - centre, points.max(axis=0) - centre
    for step in range(_STRETCHES):
        moved = (scale * offset).reshape(mass.size, -1)
        # Too few openings cannot have every covariance, so the later steps mend only the deviations.
        if step < _TURNS:
            left, sizes, right = np.linalg.svd(moved @ root.T, full_matrices=False)
            moved = left * (sizes > _EQUAL) @ right @ root
        moved *= ratio(np.linalg.norm(root, axis=0), np.linalg.norm(moved, axis=0))
        offset = ratio(moved.reshape(offset.shape), scale).clip(low, high)
        # What the range cuts off on one side of a state's mean is taken from the other side too.
        up, down = ((scale**2 * side.clip(min=0)).sum(axis=1, keepdims=True) for side in (offset, -offset))
        offset *= ratio(np.minimum(up, down), np.where(offset > 0, up, down))
    return centre + offset, mass


def _groups(points: Floats, weight: Floats, count: int, rng: np.random.Generator) -> list[Ints]:
    """The positions in up to `count` groups. The group with the most scatter is split at its mean, again and again.

    The direction is random but leans to the widest, so that the states between them cover all directions.
    """

    def measured(group: Ints) -> tuple[float, Ints, Floats]:
        offsets = points[group] - weight[group] @ points[group] / weight[group].sum()
        return float(weight[group] @ (offsets**2).sum(axis=1)) * (abs(offsets) > _EQUAL).any(), group, offsets

    parts = [measured(np.arange(len(points)))]
    while len(parts) < count and parts[-1][0]:
        _, group, offsets = parts.pop()
        above = offsets @ (offsets.T * weight[group] @ offsets @ rng.standard_normal(points.shape[1])) > 0
        if above.all() or not above.any():  # one point has nearly all the weight
            above = np.arange(len(group)) == abs(offsets).sum(axis=1).argmax()
        parts = sorted([*parts, measured(group[above]), measured(group[~above])], key=lambda part: part[0])
    return sorted((group for _, group, _ in parts), key=lambda group: points[group].sum(axis=1).mean())
