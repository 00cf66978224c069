"""From a forward pass to the decisions and duals at every node of the scenario tree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints, offsets
from sddp.lp.cuts import CutStore
from sddp.lp.solution import Duals, Solution
from sddp.model.program import Program
from sddp.solver.passes import Trial, Visit
from sddp.stages.graph import Future, SuperNode

Mixture = list[tuple[float, Duals]]


class PeriodValues(NamedTuple):
    """A period's results in the solver's units, with a row for each node."""

    x: Floats
    duals: Floats
    cost: Floats
    data: Floats
    situation: Ints


@dataclass(frozen=True)
class Paths:
    periods: list[PeriodValues]
    node: Ints
    """The row of each scenario in each period."""
    probability: Floats


def blank(program: Program, period: int, data: Floats, situation: Ints) -> PeriodValues:
    block, nodes = program.blocks[period - 1], len(situation)
    x, duals = np.full((nodes, block.columns), np.nan), np.full((nodes, len(block.reported_rows)), np.nan)
    return PeriodValues(x, duals, np.full(nodes, np.nan), data, situation)


def unfold(store: CutStore, root: Trial, first: list[Solution]) -> Paths:
    """The decisions of a full forward pass, with the duals behind the lower bound that `first` gave.

    A stage's own duals are a poor guide: at the optimum its incoming state sits on a kink, where any
    slope will do. The duals of the whole problem are the mixture that the stage before chose: each
    binding cut passes its multiplier to the dual solutions from which it was made.
    """
    paths, first_child = _full_tree(store.program)
    mixtures = [[(1.0, solution.duals)] if solution.duals else [] for solution in first]
    pending = [(root, 0, mixtures or [[] for _ in root.visits])]
    while pending:
        trial, parent, mixtures = pending.pop()
        store[trial.future].reference = trial.state
        for visit, branches, mixture in zip(trial.visits, trial.future.branches, mixtures, strict=True):
            shape, own = visit.node.body.shape, visit.solution.duals
            assert own is not None
            if not any(weight * duals.weight.max() > 1e-12 for weight, duals in mixture):
                mixture = [(1.0, own)]
            rows = np.concatenate([branches, visit.node.body.branches])
            for period, nodes in shape.layers:
                rows[nodes] += first_child[period - 1][rows[shape.parent[nodes]] if nodes.start else parent]
            _write(paths, visit, rows, mixture)
            onward = _pass_on(store, visit.node, mixture)
            pending += zip(visit.trials, rows[shape.exit_node].tolist(), onward, strict=True)
    return paths


def _full_tree(program: Program) -> tuple[Paths, list[Ints]]:
    lattice = program.lattice
    situations, probability = np.zeros(1, dtype=np.int64), np.ones(1)
    periods, parents, first_child = [], [], []
    for period in range(1, program.periods + 1):
        degree, outcomes = lattice.degree[situations], lattice.outcomes(situations)
        first_child.append(offsets(degree))
        parents.append(np.repeat(np.arange(len(degree)), degree))
        situations, probability = (
            lattice.target[outcomes],
            probability[parents[-1]] * lattice.probability[outcomes],
        )
        periods.append(blank(program, period, lattice.values[lattice.value[outcomes]], situations))
    node = [np.arange(len(situations))]
    for parent in reversed(parents[1:]):
        node.append(parent[node[-1]])
    return Paths(periods, np.column_stack(node[::-1]), probability), first_child


def _write(paths: Paths, visit: Visit, rows: Ints, mixture: Mixture) -> None:
    detail = visit.solution.detail
    assert detail is not None
    shares = np.array([share for share, _ in mixture])
    duals = shares @ np.array([duals.rows for _, duals in mixture])
    weight = shares @ np.array([duals.weight for _, duals in mixture])
    weight[weight <= 0] = np.nan
    column = row = 0
    for period, nodes in visit.node.body.shape.layers:
        values, at = paths.periods[period - 1], rows[nodes]
        x, y = (len(at), values.x.shape[1]), (len(at), values.duals.shape[1])
        values.x[at] = detail.x[column : (column := column + x[0] * x[1])].reshape(x)
        values.duals[at] = duals[row : (row := row + y[0] * y[1])].reshape(y) / weight[nodes, None]
        values.cost[at] = detail.costs[nodes]


def _pass_on(store: CutStore, node: SuperNode, mixture: Mixture) -> list[list[Mixture]]:
    """For each exit and each of its children, the mixture that the binding cuts imply."""
    futures = node.body.futures
    if not futures:
        return []
    size = max(store[future].size for future in node.body.exits)
    keys = np.concatenate([duals.exits * size + duals.cuts for _, duals in mixture])
    multipliers = np.concatenate([share * duals.multipliers for share, duals in mixture])
    keys, position = np.unique(keys, return_inverse=True)
    by_exit: list[dict[int, float]] = [{} for _ in futures]
    for key, multiplier in zip(keys.tolist(), np.bincount(position, multipliers).tolist(), strict=True):
        by_exit[key // size][key % size] = multiplier
    return [_children(store, future, cuts) for future, cuts in zip(futures, by_exit, strict=True)]


def _children(store: CutStore, future: Future, cuts: dict[int, float]) -> list[Mixture]:
    mixtures: list[Mixture] = [[] for _ in future.children]
    for cut, multiplier in cuts.items():
        sources = store[future].sources[cut]
        if sources is None or any(source.node is not future.children[source.child] for source in sources):
            # Loaded from a file, or made under another partition.
            return [[] for _ in future.children]
        for source in sources:
            mixtures[source.child].append((multiplier * source.weight, source.duals))
    return mixtures
