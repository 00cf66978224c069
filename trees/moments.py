"""Giving a tree the mean and the standard deviation of the fan that it stands for."""

import numpy as np
import xarray as xr

from trees.arrays import Floats
from trees.errors import TreeError
from trees.fan import Fan
from trees.tree import ScenarioTree

_NOISE = 1e-9  # as a share of the values: nodes that differ by less are equal, and cannot be moved apart
_HALVINGS = 60


def match_moments(tree: ScenarioTree, fan: xr.Dataset | xr.DataArray, *, floor: float | None = None) -> ScenarioTree:
    """The tree with its values shifted and stretched to have the fan's mean and standard deviation in each period.

    Each element of each of the fan's variables is matched on its own, so correlations are not. Where all the nodes
    of a period are equal, only the mean is matched.

    No value goes below `floor`, or below the fan's lowest in that period if that is lower. The other nodes then
    move further, to keep the mean and to come as near to the deviation as they can.

    >>> import trees
    >>> fan = xr.DataArray([[1], [3], [9], [11]], dims=("scenario", "period"), name="inflow")
    >>> tree = trees.nested_clustering(fan, [2]).tree
    >>> tree.data.inflow.values.tolist(), match_moments(tree, fan).data.inflow.values.round(2).tolist()
    ([2.0, 10.0], [1.88, 10.12])
    """
    paths, nodes = Fan(fan, 2, None), tree.to_xarray()
    if paths.periods != tree.periods:
        raise TreeError(f"the fan has {paths.periods} periods, but the tree has {tree.periods}")
    if floor is not None and not (isinstance(floor, int | float | np.number) and floor < np.inf):
        raise TreeError(f"`floor` must be a number or None, not {floor!r}")
    period, chance = tree.period.values - 1, tree.absolute_probability.values
    for name, array in paths.data.items():
        own = _lined_up(tree, array)
        values = own.values.reshape(len(tree), -1).astype(float)
        target = array.sel(
            {dim: own[dim].values for dim in own.dims[1:] if dim in own.indexes and dim in array.indexes}
        )
        samples = target.transpose("scenario", "period", *own.dims[1:]).values.reshape(-1, tree.periods, len(values.T))
        mean, deviation = _moments(samples, paths.weight)
        lowest = np.minimum(samples.min(axis=0), -np.inf if floor is None else floor)
        for t in range(tree.periods):
            at = (period == t) & (chance > 0)
            values[at] = _matched(values[at], chance[at] / chance[at].sum(), mean[t], deviation[t], lowest[t])
        nodes[name] = own.copy(data=values.reshape(own.shape))
    return ScenarioTree.from_xarray(nodes)


def _lined_up(tree: ScenarioTree, array: xr.DataArray) -> xr.DataArray:
    """The tree's variable that has the name, the sizes and the labels of one of the fan's."""
    if array.name not in tree.data:
        raise TreeError(f"the fan has `{array.name}`, which the tree lacks")
    own = tree.data[array.name]
    sizes = {dim: array.sizes[dim] for dim in array.dims[2:]}
    labelled = own.indexes.keys() & array.indexes.keys()
    if {dim: own.sizes[dim] for dim in own.dims[1:]} != sizes or any(
        set(own.indexes[dim]) != set(array.indexes[dim]) for dim in labelled
    ):
        raise TreeError(f"`{array.name}` must have the same dimensions and labels in the tree as in the fan")
    return own


def _moments(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation over the first axis."""
    mean = values[0] + np.average(values - values[0], axis=0, weights=weight)
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weight))


def _matched(values: Floats, chance: Floats, mean: Floats, deviation: Floats, lowest: Floats) -> Floats:
    """One period's values over (node, element), moved to have this mean and deviation."""
    centre, spread = _moments(values, chance)
    differ = spread > _NOISE * np.abs(values).max(axis=0)
    scores = np.divide(values - centre, spread, out=np.zeros_like(values), where=differ)
    matched: Floats = mean + deviation * scores
    if (low := (matched < lowest).any(axis=0)).any():
        matched[:, low] = lowest[low] + _not_negative(scores[:, low], chance, (mean - lowest)[low], deviation[low])
    return matched


def _not_negative(scores: Floats, chance: Floats, mean: Floats, deviation: Floats) -> Floats:
    """max(0, a + b * scores), with a to give the mean, and b to give the deviation or the largest that there is."""
    order = np.argsort(-scores, axis=0)
    mass = chance[order].cumsum(axis=0)
    moment = (chance[order] * np.take_along_axis(scores - scores.max(axis=0), order, axis=0)).cumsum(axis=0)

    def stretched(b: Floats) -> Floats:
        # The nodes above zero are the few highest, and the right few give the least a.
        a = ((mean - b * moment) / mass).min(axis=0)
        return np.asarray(np.maximum(a + b * (scores - scores.max(axis=0)), 0))

    low, high = deviation, deviation / _NOISE
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        short = _moments(stretched(middle), chance)[1] < deviation
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return stretched(low)
