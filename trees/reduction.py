"""From a fan of paths to a tree, by the forward methods of Heitsch and Römisch."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from trees.arrays import Floats, Groups, Ints, sum_over_siblings
from trees.builders import assemble, numbered
from trees.errors import TreeError, positive_integer
from trees.fan import Fan, Scale
from trees.selection import Selection
from trees.tree import ScenarioTree, counted


@dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A tree made from a fan, and how far from the fan it lies.

    Attributes:
        tree: Each node has the probability of all the paths that pass through it, and the values of one of them or,
            from `nested_clustering`, their mean.
        distance: (Σ_i p_i Σ_t ‖x_it − y_it‖^r)^(1/r), where x_i is a path of the fan, y_i the path of the tree that
            replaces it, ‖·‖ the Euclidean norm over all variables after scaling, and r the `order`.
        period_distance: The same for each period alone.
        node: Over (scenario, period): the nodes that replace each path of positive probability.

    >>> reduction = forward_selection(xr.DataArray([[1], [2], [9]], dims=("scenario", "period")), 2)
    >>> reduction
    <Reduction: 3 paths to 2 scenarios in 2 nodes, distance 0.57735>
    >>> reduction.node.sel(period=1).values.tolist()
    ['n1', 'n1', 'n2']
    """

    tree: ScenarioTree
    distance: float
    period_distance: xr.DataArray
    node: xr.DataArray

    def __repr__(self) -> str:
        paths, scenarios = counted(len(self.node), "path"), counted(len(self.tree.leaves), "scenario")
        nodes = counted(len(self.tree), "node")
        return f"<Reduction: {paths} to {scenarios} in {nodes}, distance {self.distance:.6g}>"


def forward_selection(
    fan: xr.Dataset | xr.DataArray,
    scenarios: int | None = None,
    *,
    tolerance: float | None = None,
    order: float = 2,
    scale: Scale = None,
) -> Reduction:
    """Keeps some whole paths of a fan, adding each time the one that lowers the distance most.

    A dropped path gives its probability to the nearest kept one. Kept paths share nodes only while their
    values are equal; for a tree that goes on branching, see `forward_construction`.

    Args:
        fan: Data over (scenario, period, ...), with `probability(scenario)` unless all are equally likely. Variables
            that lack either dimension are ignored.
        scenarios: How many paths to keep; fewer are kept if the fan has fewer distinct ones.
        tolerance: Instead of `scenarios`: keep paths until the distance is at most this.
        order: The exponent r of the distance; see `Reduction`.
        scale: Divides the data when distances are measured, as ``fan.std("scenario")`` does to put all on an equal
            footing. A DataArray, or a mapping from variables to numbers or DataArrays. 0 counts as 1.

    >>> fan = xr.DataArray([[5, 1], [5, 2], [5, 3], [5, 9]], dims=("scenario", "period"), name="inflow")
    >>> forward_selection(fan, 2, order=1)
    <Reduction: 4 paths to 2 scenarios in 3 nodes, distance 0.5>
    """
    paths = Fan(fan, order, scale)
    allowed = _allowed_error("scenarios", scenarios, tolerance, paths.order)
    everyone = np.arange(len(paths.weight))
    count = len(everyone) if scenarios is None else positive_integer(scenarios, "`scenarios`")
    selection = Selection(paths.pairwise_costs(everyone, slice(None)), paths.weight)
    for _ in range(count - 1):
        if selection.error <= allowed:
            break
        selection.grow()
    return _reduce(paths, np.tile(selection.owner[:, None], paths.periods))


def forward_construction(
    fan: xr.Dataset | xr.DataArray,
    nodes: Iterable[int] | None = None,
    *,
    tolerance: float | None = None,
    order: float = 2,
    scale: Scale = None,
) -> Reduction:
    """Builds a branching tree from a fan, period by period.

    The paths that share a node are split among its children by forward selection on the next period's
    values. Every node gets one child, and each further child goes wherever it lowers the distance most.

    Args:
        fan: As in `forward_selection`.
        nodes: How many nodes each period has, which must not decrease. A period has fewer if fewer fit it exactly.
        tolerance: Instead of `nodes`: the greatest distance. Each period may use an equal part of what the periods
            before it have left.
        order: As in `forward_selection`.
        scale: As in `forward_selection`.

    >>> paths = [[5, 1, 1], [5, 2, 4], [5, 8, 7], [5, 8, 9]]
    >>> forward_construction(xr.DataArray(paths, dims=("scenario", "period")), [1, 2, 3], order=1)
    <Reduction: 4 paths to 3 scenarios in 6 nodes, distance 0.75>
    """
    paths = Fan(fan, order, scale)
    allowed = _allowed_error("nodes", nodes, tolerance, paths.order)
    counts = [len(paths.weight)] * paths.periods
    if nodes is not None:
        counts = paths.one_per_period(nodes, "nodes", "a number of nodes")
    for period, (before, count) in enumerate(pairwise(counts), 2):
        if count < before:
            raise TreeError(f"period {period} cannot have fewer nodes ({count}) than the one before ({before})")
    sources = [np.zeros(len(paths.weight), dtype=np.int64)]
    for t, count in enumerate(counts):
        source, error = _branch(paths, t, sources[-1], count, allowed / (paths.periods - t))
        sources.append(source)
        allowed = max(allowed - error, 0)
    return _reduce(paths, np.column_stack(sources[1:]))


def _branch(fan: Fan, t: int, before: Ints, count: int, allowed: float) -> tuple[Ints, float]:
    """The path that stands for each path in period t + 1, and the error. Equal `before` means one parent."""
    groups = Groups(before, len(before))
    # A path that is alone stands for itself, at no cost.
    bundles = [groups[key] for key in np.flatnonzero(groups.sizes > 1).tolist()]
    selections = [Selection(fan.pairwise_costs(bundle, slice(t, t + 1)), fan.weight[bundle]) for bundle in bundles]
    errors = np.array([selection.error for selection in selections])
    gains = np.array([selection.gain for selection in selections])
    for _ in range(count - np.count_nonzero(groups.sizes)):
        if errors.sum() <= allowed:
            break
        best = int(np.argmax(gains))
        selections[best].grow()
        errors[best], gains[best] = selections[best].error, selections[best].gain
    source = np.arange(len(before))
    for bundle, selection in zip(bundles, selections, strict=True):
        source[bundle] = bundle[selection.owner]
    return source, float(errors.sum())


def _reduce(fan: Fan, source: Ints) -> Reduction:
    """The tree in which path i has, in period t, the values of path `source[i, t]`."""
    points = fan.points[source, np.arange(fan.periods)]
    node, example = _bundle(points)
    scenario, period = example.T
    picks = {"scenario": xr.Variable("node", source[scenario, period]), "period": xr.Variable("node", period)}
    return reduction_of(fan, node, points, fan.data.isel(picks))


def reduction_of(fan: Fan, node: Ints, points: Floats, data: xr.Dataset) -> Reduction:
    """Each (path, period) goes to a `node`, and is replaced by its `points`. Nodes are numbered in order of period."""
    periods = np.arange(fan.periods)
    parent = np.full(data.sizes["node"], -1)
    parent[node[:, 1:]] = node[:, :-1]
    mass = np.bincount(node.ravel(), np.repeat(fan.weight, fan.periods))
    errors = fan.weight @ fan.cost(fan.points - points)
    coords = {"scenario": fan.scenarios, "period": periods + 1}
    return Reduction(
        tree=assemble(parent, mass / sum_over_siblings(parent, mass), data),
        distance=float(errors.sum() ** (1 / fan.order)),
        period_distance=xr.DataArray(errors ** (1 / fan.order), {"period": periods + 1}, "period", "distance"),
        node=xr.DataArray(numbered(len(parent))[node], coords, ("scenario", "period"), "node"),
    )


def _bundle(points: Floats) -> tuple[Ints, Ints]:
    """The node of each (path, period), where equal histories share one, and such a pair for each node."""
    paths, periods = points.shape[:2]
    node = np.full((paths, periods), -1)
    example: list[tuple[int, int]] = []
    for t in range(periods):
        history = np.column_stack([node[:, t - 1], points[:, t]])
        _, first, inverse = np.unique(history, axis=0, return_index=True, return_inverse=True)
        node[:, t] = len(example) + inverse.ravel()
        example += [(path, t) for path in first.tolist()]
    return node, np.array(example)


def _allowed_error(name: str, count: object, tolerance: float | None, order: float) -> float:
    """The tolerance to the power `order`, which adds up over periods and paths."""
    if (count is None) == (tolerance is None):
        raise TreeError(f"give either `{name}` or `tolerance`")
    if tolerance is None:
        return 0.0
    if not isinstance(tolerance, int | float | np.number) or not tolerance >= 0:
        raise TreeError(f"`tolerance` must be a number of 0 or more, not {tolerance!r}")
    with np.errstate(over="ignore"):
        return float(np.float64(tolerance) ** order)
