"""From a forward pass to the decisions and duals at every node of the scenario tree."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Ints, offsets, ranges
from sddp.lp.cuts import CutStore
from sddp.lp.solution import Duals, Solution
from sddp.model.program import Program
from sddp.solver.decisions import TrialPoint, Visit
from sddp.solver.simulation.paths import Paths, PeriodValues, blank
from sddp.stages.graph import CostToGo, SuperNode

WeightedDuals = list[tuple[float, Duals]]


class _Placed(NamedTuple):
    """A visit with its duals, and the row of each of its nodes within that node's period."""

    visit: Visit
    mixture: WeightedDuals
    rows: Ints


def unfold(program: Program, root: TrialPoint | None, proof: tuple[CutStore, list[Solution]] | None) -> Paths:
    """The decisions of a full forward pass, with the duals of the cuts and first stage in `proof`, if given.

    A stage's own duals are a poor guide: at the optimum its incoming state sits on a kink, where any
    slope will do. The duals of the whole problem are the mixture that the stage before chose: each
    binding cut passes its multiplier to the dual solutions from which it was made.
    """
    lattice, rows = program.lattice, _Rows(program)
    store, first = proof or (None, [])
    mixtures = [[(1.0, solution.duals)] if solution.duals else [] for solution in first]
    pending = [(root, 0, mixtures or [[] for _ in root.visits])] if root else []
    # Nodes with the same decisions and duals share a row, or a wide tree with few states would not fit in memory.
    seen: dict[object, list[_Placed]] = {}
    while pending:
        trial, parent, mixtures = pending.pop()
        key = trial, *(tuple((round(share, 12), id(duals)) for share, duals in _normal(mix)) for mix in mixtures)
        if key not in seen:
            seen[key] = [rows.place(visit, mix) for visit, mix in zip(trial.visits, mixtures, strict=True)]
            for visit, mixture, own in seen[key]:
                if visit.trials:
                    onward = _pass_on(store, visit.node, mixture)
                    pending += zip(visit.trials, own[visit.node.body.shape.exit_node].tolist(), onward, strict=True)
        for placed, branches in zip(seen[key], trial.future.branches, strict=True):
            rows.link(trial.future.period + 1, np.full(len(branches), parent), branches, placed.rows[: len(branches)])

    # Each period has a last row of NaN, for the nodes that the pass did not reach.
    periods = [
        blank(program, t, np.full((n + 1, lattice.values.shape[1]), np.nan)) for t, n in enumerate(rows.counts, 1)
    ]
    for placed in (placed for group in seen.values() for placed in group):
        _write(program, periods, placed)
    return rows.expanded(periods)


class _Rows:
    """The distinct nodes of each period, and which follows which."""

    def __init__(self, program: Program) -> None:
        self._lattice, self.counts = program.lattice, [0] * program.periods
        self._links: list[list[tuple[Ints, Ints, Ints]]] = [[] for _ in self.counts]

    def place(self, visit: Visit, mixture: WeightedDuals) -> _Placed:
        body, own = visit.node.body, visit.solution.duals
        if own and not any(weight * duals.weight.max() > 1e-12 for weight, duals in mixture):
            mixture = [(1.0, own)]
        rows, roots = np.empty(len(body.shape.parent), dtype=np.int64), len(visit.node.root_values)
        for period, nodes in body.shape.layers:
            start = self.counts[period - 1]
            self.counts[period - 1] += nodes.stop - nodes.start
            rows[nodes] = np.arange(start, self.counts[period - 1])
            if nodes.start:
                branches = body.branches[nodes.start - roots : nodes.stop - roots]
                self.link(period, rows[body.shape.parent[nodes]], branches, rows[nodes])
        return _Placed(visit, mixture, rows)

    def link(self, period: int, parents: Ints, branches: Ints, children: Ints) -> None:
        self._links[period - 1].append((parents, branches, children))

    def expanded(self, periods: list[PeriodValues]) -> Paths:
        lattice, at = self._lattice, np.zeros(1, dtype=np.int64)
        situations, rows, probability, layers = at, at, np.ones(1), []
        for links, before in zip(self._links, [1, *self.counts], strict=False):
            degree, outcomes = lattice.degree[situations], lattice.outcomes(situations)
            parent = np.repeat(np.arange(len(degree)), degree)
            width = np.zeros(before + 1, dtype=np.int64)
            np.maximum.at(width, rows, degree)
            start = offsets(width)[:-1]
            table = np.full(width.sum(), -1)
            if links:
                parents, branches, children = map(np.concatenate, zip(*links, strict=True))
                table[start[parents] + branches] = children
            rows, situations = table[ranges(start[rows], degree)], lattice.target[outcomes]
            probability = probability[parent] * lattice.probability[outcomes]
            layers.append((parent, rows, situations))
        node, situation = np.empty((2, len(rows), len(layers)), dtype=np.int64)
        at = np.arange(len(rows))
        for t, (parent, rows, situations) in reversed(list(enumerate(layers))):
            node[:, t], situation[:, t], at = rows[at], situations[at], parent[at]
        return Paths(periods, node, situation, probability)


def _normal(mixture: WeightedDuals) -> WeightedDuals:
    total = sum(share for share, _ in mixture) or 1.0
    return [(share / total, duals) for share, duals in mixture]


def _write(program: Program, periods: list[PeriodValues], placed: _Placed) -> None:
    visit, mixture, rows = placed
    if (detail := visit.solution.detail) is None:
        return
    shares = np.array([share for share, _ in mixture])
    duals = shares @ np.array([duals.rows for _, duals in mixture])
    weight = shares @ np.array([duals.weight for _, duals in mixture])
    weight[weight <= 0] = np.nan
    data, column, row = program.lattice.values[visit.node.values], 0, 0
    for period, nodes in visit.node.body.shape.layers:
        values, at = periods[period - 1], rows[nodes]
        x, y = (len(at), values.x.shape[1]), (len(at), values.duals.shape[1])
        values.x[at] = detail.x[column : (column := column + x[0] * x[1])].reshape(x)
        values.duals[at] = duals[row : (row := row + y[0] * y[1])].reshape(y) / weight[nodes, None]
        values.cost[at], values.data[at] = detail.costs[nodes], data[nodes]


def _pass_on(store: CutStore | None, node: SuperNode, mixture: WeightedDuals) -> list[list[WeightedDuals]]:
    """For each exit and each of its children, the mixture that the binding cuts imply."""
    futures = node.body.futures
    if store is None:
        return [[[] for _ in future.children] for future in futures]
    size = max(store[future].size for future in node.body.exits)
    keys = np.concatenate([duals.exits * size + duals.cuts for _, duals in mixture])
    multipliers = np.concatenate([share * duals.multipliers for share, duals in mixture])
    keys, position = np.unique(keys, return_inverse=True)
    by_exit: list[dict[int, float]] = [{} for _ in futures]
    for key, multiplier in zip(keys.tolist(), np.bincount(position, multipliers).tolist(), strict=True):
        by_exit[key // size][key % size] = multiplier
    return [_children(store, future, cuts) for future, cuts in zip(futures, by_exit, strict=True)]


def _children(store: CutStore, future: CostToGo, cuts: dict[int, float]) -> list[WeightedDuals]:
    mixtures: list[WeightedDuals] = [[] for _ in future.children]
    for cut, multiplier in cuts.items():
        sources = store[future].sources[cut]
        if sources is None or any(source.node is not future.children[source.child] for source in sources):
            # Loaded from a file, or made under another partition.
            return [[] for _ in future.children]
        for source in sources:
            mixtures[source.child].append((multiplier * source.weight, source.duals))
    return mixtures
