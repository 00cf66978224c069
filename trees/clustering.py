"""From a fan of paths to a tree of a given branching, whose nodes are means of paths."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from trees.arrays import Floats, Ints
from trees.fan import Fan, Scale
from trees.reduction import Reduction, reduction_of
from trees.selection import Selection

_MOVES_PER_POINT = 5  # a limit against round-off; less than one is usual


def nested_clustering(fan: xr.Dataset | xr.DataArray, branching: Iterable[int], *, scale: Scale = None) -> Reduction:
    """Builds a tree with given numbers of children, by splitting the paths of each node into groups of like paths.

    A split looks only at the periods up to the next split. Each node has the mean of its paths, so the tree has the
    fan's mean in every period, and less spread. A node has fewer children than asked if it has fewer distinct paths.

    Args:
        fan: As in `forward_selection`.
        branching: One entry per period: how many children each node of the period before has, as in `from_branching`.
        scale: As in `forward_selection`. The `order` of the distance is 2.

    >>> paths = xr.DataArray([[4, 1], [6, 3], [5, 8], [5, 10]], dims=("scenario", "period"), name="inflow")
    >>> nested_clustering(paths, [1, 2]).tree.data.inflow.values.tolist()
    [5.0, 2.0, 9.0]
    """
    paths = Fan(fan, 2, scale)
    counts = paths.one_per_period(branching, "branching", "a branching factor")
    # In the order of their values, so that ties do not depend on the order of the paths.
    groups = [np.lexsort(paths.points.reshape(len(paths.weight), -1).T[::-1])]
    node, nodes = np.empty(paths.points.shape[:2], dtype=np.int64), 0
    for first, end in pairwise([0, *(t for t in range(1, paths.periods) if counts[t] > 1), paths.periods]):
        points = paths.points[:, first:end].reshape(len(node), -1)
        groups = [group[part] for group in groups for part in _split(points[group], paths.weight[group], counts[first])]
        for number, group in enumerate(groups):
            node[group, first:end] = nodes + number + len(groups) * np.arange(end - first)
        nodes += len(groups) * (end - first)

    def at_nodes(values: Floats) -> Floats:
        flat = values.reshape(node.size, -1).astype(float)
        return _means(flat, np.repeat(paths.weight, paths.periods), node.ravel()).reshape(nodes, *values.shape[2:])

    data = paths.data.isel(scenario=0, period=0, drop=True)
    for name, array in paths.data.items():
        data[name] = ("node", *array.dims[2:]), at_nodes(array.values), array.attrs
    return reduction_of(paths, node, at_nodes(paths.points)[node], data)


def _split(points: Floats, weight: Floats, count: int) -> list[Ints]:
    """The positions in each of up to `count` groups, by k-means. The group with the lowest values comes first."""
    if count == 1:
        return [np.arange(len(points))]
    points = points - np.average(points, axis=0, weights=weight)
    tried = [_settled(points, weight, start) for start in _starts(points, weight, count)]
    label = min(tried, key=lambda label: weight @ ((points - _means(points, weight, label)[label]) ** 2).sum(axis=1))
    order = np.argsort(_means(points, weight, label).sum(axis=1), kind="stable")
    return [np.flatnonzero(label == group) for group in order]


def _starts(points: Floats, weight: Floats, count: int) -> Iterator[Ints]:
    """Groups by forward selection, which suits clumps, and by slices across the widest axis, which suit a cloud."""
    selection = Selection(_squared_distances(points, points), weight)
    for _ in range(count - 1):
        if selection.error > 0:
            selection.grow()
    yield (chosen := np.unique(selection.owner, return_inverse=True)[1])
    if chosen.max() + 1 == count:
        axis = np.linalg.svd(points * np.sqrt(weight)[:, None], full_matrices=False)[2][0]
        order = np.argsort(points @ (axis if axis.sum() >= 0 else -axis), kind="stable")
        below = (weight[order].cumsum() - weight[order] / 2) / weight.sum()
        if len(np.unique(slices := (count * below).astype(np.int64))) == count:
            yield slices[np.argsort(order)]


def _settled(points: Floats, weight: Floats, label: Ints) -> Ints:
    """Moves one point at a time to another group, while that lowers the error (Hartigan's method).

    It counts the shift of both means. Moving each point to the nearest mean stalls at once in many dimensions.
    """
    label, everyone = label.copy(), np.arange(len(points))
    negligible = 1e-12 * weight @ (points**2).sum(axis=1)
    for _ in range(_MOVES_PER_POINT * len(points)):
        mass, size = np.bincount(label, weight), np.bincount(label)
        cost = (weight[:, None] * mass) * _squared_distances(points, _means(points, weight, label))
        left = mass[label] - weight
        saved = np.divide(cost[everyone, label], left, out=np.zeros(len(left)), where=(size[label] > 1) & (left > 0))
        gain = saved[:, None] - cost / (mass + weight[:, None])
        gain[everyone, label] = 0
        point, group = np.unravel_index(gain.argmax(), gain.shape)
        if gain[point, group] <= negligible:
            break
        label[point] = group
    return label


def _squared_distances(points: Floats, others: Floats) -> Floats:
    from scipy.spatial.distance import cdist  # slow to import

    return np.asarray(cdist(points, others, "sqeuclidean"))


def _means(points: Floats, weight: Floats, label: Ints) -> Floats:
    """Each group's mean, taken about one of its points, so that equal points give exactly their value."""
    from scipy.sparse import csr_array

    base = points[np.unique(label, return_index=True)[1]]
    total = csr_array((weight, (label, np.arange(len(label))))) @ (points - base[label])
    return np.asarray(base + total / np.bincount(label, weight)[:, None])
