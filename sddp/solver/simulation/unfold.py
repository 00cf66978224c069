"""Expands a forward pass into the decisions and duals at every node of the scenario tree."""

from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import NO_INTS, Floats, Ints, offsets, pieces, ranges
from sddp.lp.cuts import CutStore
from sddp.lp.solution import Duals, Solution
from sddp.model.program import Program
from sddp.solver.decisions import TrialPoint, Visit
from sddp.solver.simulation.paths import Paths, PeriodValues
from sddp.stages.graph import CostToGo, SuperNode

WeightedDuals = list[tuple[float, Duals]]
_ORIGIN, _UNREACHED, _FIRST = range(3)
"""The numbers of two stand-ins, and of the first true node."""


class _Placed(NamedTuple):
    """A visit with its duals, and the number of its first node among the distinct ones."""

    visit: Visit
    mixture: WeightedDuals
    first: int


def unfold(program: Program, root: TrialPoint | None, proof: tuple[CutStore, list[Solution]] | None) -> Paths:
    """The decisions of a full forward pass, with the duals of the cuts and first stage in `proof`, if given.

    A stage's own duals are a poor guide: at the optimum its incoming state sits on a kink, where any
    slope will do. The duals of the whole problem are the mixture that the stage before chose: each
    binding cut passes its multiplier to the dual solutions from which it was made.
    """
    nodes = _Nodes(program)
    store, first = proof or (None, [])
    mixtures = [[(1.0, solution.duals)] if solution.duals else [] for solution in first]
    pending = [(root, _ORIGIN, mixtures or [[] for _ in root.visits])] if root else []
    # Nodes with the same decisions and duals share a row, or a wide tree with few states would not fit in memory.
    seen: dict[object, list[_Placed]] = {}
    while pending:
        trial, parent, mixtures = pending.pop()
        key = trial, *(tuple((round(share, 12), id(duals)) for share, duals in _normal(mix)) for mix in mixtures)
        if key not in seen:
            seen[key] = [nodes.place(visit, mix) for visit, mix in zip(trial.visits, mixtures, strict=True)]
            for visit, mixture, own in seen[key]:
                if visit.trials:
                    onward = _pass_on(store, visit.node, mixture)
                    pending += zip(visit.trials, (own + visit.node.body.shape.exit_node).tolist(), onward, strict=True)
        for placed, branches in zip(seen[key], trial.future.branches, strict=True):
            nodes.links.append((np.full(len(branches), parent), branches, placed.first + np.arange(len(branches))))
    return nodes.paths()


class _Nodes:
    """The distinct nodes, and which follows which."""

    def __init__(self, program: Program) -> None:
        self._program, self._count = program, _FIRST
        self._placed: list[_Placed] = []
        self.links = [(NO_INTS, NO_INTS, NO_INTS)]
        """Parents, their branches, and the children to which those lead."""

    def place(self, visit: Visit, mixture: WeightedDuals) -> _Placed:
        body, own, first = visit.node.body, visit.solution.duals, self._count
        if own and not any(weight * duals.weight.max() > 1e-12 for weight, duals in mixture):
            mixture = [(1.0, own)]
        self._count, roots = first + len(body.shape.parent), len(visit.node.root_values)
        self.links.append((first + body.shape.parent[roots:], body.branches, np.arange(first + roots, self._count)))
        self._placed.append(_Placed(visit, mixture, first))
        return self._placed[-1]

    def paths(self) -> Paths:
        lattice, bodies = self._program.lattice, [placed.visit.node.body for placed in self._placed]
        widest = [0, lattice.degree.argmax()]  # stands for the origin, and for the nodes that were not reached
        start = offsets(lattice.degree[np.concatenate([widest, *(body.situations for body in bodies)])])
        parents, branches, children = map(np.concatenate, zip(*self.links, strict=True))
        table = np.full(start[-1], _UNREACHED)
        table[start[parents] + branches] = children

        parent, outcome, probability = lattice.tree()
        situation, branch = lattice.target[outcome], lattice.branch[outcome]
        edges = lattice.period[situation].searchsorted(np.arange(1, lattice.periods + 2)).tolist()
        distinct = np.full(len(parent) + 1, _ORIGIN)
        for layer in map(slice, edges, edges[1:]):
            distinct[layer] = table[start[distinct[parent[layer]]] + branch[layer]]
        path = np.empty((edges[-1] - edges[-2], lattice.periods), dtype=np.int64)
        at = np.arange(edges[-2], edges[-1])
        for t in reversed(range(lattice.periods)):
            path[:, t], at = at, parent[at]
        periods, rows = _by_period(self._program, self._placed)
        node = np.append(np.full(_FIRST, -1), rows)[distinct][path]
        return Paths(periods, node, situation[path], probability[edges[-2] :])


def _normal(mixture: WeightedDuals) -> WeightedDuals:
    total = sum(share for share, _ in mixture) or 1.0
    return [(share / total, duals) for share, duals in mixture]


def _by_period(program: Program, placed: list[_Placed]) -> tuple[list[PeriodValues], Ints]:
    """Each period's values, and each node's row in them. A last row of NaN serves the nodes that were not reached."""
    parts, every = [], np.arange(1, program.periods + 1)
    widths, heights = np.diff(program.first_column), np.diff(program.reported_rows.searchsorted(program.first_row))
    sizes = widths, heights, np.ones_like(widths), np.full_like(widths, program.lattice.values.shape[1])

    def blank(periods: Ints) -> tuple[Any, ...]:
        return periods, *(np.full(size[periods - 1].sum(), np.nan) for size in sizes)

    for visit, mixture, _ in placed:
        periods = visit.node.body.shape.period
        if (detail := visit.solution.detail) is None:
            parts.append(blank(periods))
            continue
        shares = np.array([share for share, _ in mixture])
        duals = shares @ np.array([duals.rows for _, duals in mixture])
        weight = shares @ np.array([duals.weight for _, duals in mixture])
        duals /= np.where(weight > 0, weight, np.nan).repeat(heights[periods - 1])
        parts.append((periods, detail.x, duals, detail.costs, program.lattice.values[visit.node.values].ravel()))
    period, *fields = zip(*parts, blank(every), strict=True)
    order = np.argsort(index := np.concatenate(period) - 1, kind="stable")
    counts, rows = np.bincount(index), np.empty_like(order)
    rows[order] = ranges(0 * counts, counts)

    def split(field: tuple[Floats, ...], size: Ints) -> list[Floats]:
        ordered = np.concatenate(field)[ranges(offsets(size[index])[order], size[index[order]])]
        return list(map(np.ndarray.reshape, pieces(ordered, offsets(counts * size)), counts.tolist(), size.tolist()))

    x, duals, cost, data = map(split, fields, sizes)
    return list(map(PeriodValues, x, duals, map(np.ndarray.ravel, cost), data)), rows


def _pass_on(store: CutStore | None, node: SuperNode, mixture: WeightedDuals) -> list[list[WeightedDuals]]:
    """For each exit and each of its children, the mixture of dual solutions that the binding cuts imply."""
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
            # The cut was loaded from a file or made under another partition, so its duals are unknown.
            return [[] for _ in future.children]
        for source in sources:
            mixtures[source.child].append((multiplier * source.weight, source.duals))
    return mixtures
