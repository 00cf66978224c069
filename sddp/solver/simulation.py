"""Follows a policy along given paths."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import NO_FLOATS, Floats, Ints
from sddp.lp.solution import Job, Solution
from sddp.model.lattice import Lattice
from sddp.solver.unfold import Paths, blank
from sddp.stages.graph import StageGraph
from sddp.workers.engine import Engine

_LANES = 8
_AT_ONCE = 256


class Scenarios(NamedTuple):
    """Paths through a lattice, over (scenario, period). Their `data` may differ from that of their outcomes."""

    outcome: Ints
    data: Floats


def drawn(lattice: Lattice, count: int, rng: np.random.Generator) -> Scenarios:
    outcome, situation = np.empty((count, lattice.periods), dtype=np.int64), np.zeros(count, dtype=np.int64)
    chance = rng.random(outcome.shape)
    for t in range(lattice.periods):
        for s in np.unique(situation):
            first, end = lattice.first[s : s + 2]
            steps = np.cumsum(lattice.probability[first:end])[:-1]
            outcome[situation == s, t] = first + np.searchsorted(steps, chance[situation == s, t], side="right")
        situation = lattice.target[outcome[:, t]]
    return Scenarios(outcome, lattice.values[lattice.value[outcome]])


def matched(lattice: Lattice, data: Floats, labels: np.ndarray | None = None) -> Scenarios:
    """Follow each path by the nearest outcomes, or by the nearest that lead to situations with these `labels`."""
    outcome, names = np.empty(data.shape[:2], dtype=np.int64), np.array(lattice.labels)
    for scenario, path in enumerate(data):
        situation = 0
        for t, values in enumerate(path):
            options = np.arange(*lattice.first[situation : situation + 2])
            if labels is not None and (named := names[lattice.target[options]] == labels[scenario, t]).any():
                options = options[named]
            known = lattice.values[lattice.value[options]]
            distance = np.square(np.subtract(known, values, where=known != values, out=np.zeros_like(known)))
            outcome[scenario, t] = options[np.argmin(distance.sum(axis=1))]
            situation = lattice.target[outcome[scenario, t]]
    return Scenarios(outcome, data)


class Simulation:
    """A stage's LP has decisions for the outcomes that it knows. At any other, the rest of the stage is solved anew.

    A scenario that meets an infeasible stage is NaN from there on.
    """

    def __init__(self, graph: StageGraph, engine: Engine, scenarios: Scenarios) -> None:
        self._graph, self._engine, self._program = graph, engine, engine.context.program
        self._outcome, self._data = scenarios
        lattice, count = graph.lattice, len(self._outcome)
        self._known = (self._data == lattice.values[lattice.value[self._outcome]]).all(axis=2)
        self._decided = np.zeros(count, dtype=np.int64)
        periods = [
            blank(self._program, t + 1, self._data[:, t], lattice.target[self._outcome[:, t]])
            for t in range(lattice.periods)
        ]
        rows = np.broadcast_to(np.arange(count)[:, None], self._outcome.shape)
        self._paths = Paths(periods, rows, np.full(count, 1 / count))

    def run(self) -> Paths:
        for t in range(self._program.periods):
            due = np.flatnonzero(self._decided == t)
            for start in range(0, len(due), _AT_ONCE):
                scenarios = due[start : start + _AT_ONCE]
                jobs = list(map(self._job, scenarios.tolist(), [t] * len(scenarios), self._states(scenarios, t)))
                while not self._engine.workers.fetch(solutions := self._engine.solve(jobs)):
                    continue
                for scenario, job, solution in zip(scenarios.tolist(), jobs, solutions, strict=True):
                    self._follow(scenario, t, job, solution)
            self._engine.release()
        return self._paths

    def _states(self, scenarios: Ints, t: int) -> Floats:
        program, columns = self._program, self._program.states[t]
        states, born = np.empty((len(scenarios), len(columns))), program.period_of(columns)
        for period in np.unique(born):
            own = columns[born == period] - program.first_column[period - 1]
            states[:, born == period] = self._paths.periods[period - 1].x[np.ix_(scenarios, own)]
        return np.clip(states, *(bound[columns] for bound in program.bounds))

    def _job(self, scenario: int, t: int, state: Floats) -> Job:
        node = self._graph.super_node(self._outcome[scenario, t : t + 1])
        data = None if self._known[scenario, t] else self._data[scenario, t]
        lane = scenario // max(self._engine.context.batch, 16) % _LANES
        return Job(node, state if t else NO_FLOATS, lane=(lane,), data=data)

    def _follow(self, scenario: int, t: int, job: Job, solution: Solution) -> None:
        """Copy the decisions along the scenario's path through the super-node, as far as the LP knew its data."""
        if solution.detail is None or solution.duals is None:
            self._decided[scenario] = -1
            return
        shape, lattice = job.node.body.shape, self._graph.lattice
        node = column = row = 0
        for period, nodes in shape.layers:
            if period > t + 1:
                if not self._known[scenario, period - 1]:
                    return
                before = lattice.target[self._outcome[scenario, period - 2]]
                branch = self._outcome[scenario, period - 1] - lattice.first[before]
                node = nodes.start + int(np.searchsorted(shape.parent[nodes], node)) + branch
                if not solution.duals.weight[node] > 0:  # the objective ignores it, so its decisions are arbitrary
                    return
            values, position = self._paths.periods[period - 1], node - nodes.start
            width, height = values.x.shape[1], values.duals.shape[1]
            values.x[scenario] = solution.detail.x[column + position * width :][:width]
            values.duals[scenario] = (
                solution.duals.rows[row + position * height :][:height] / solution.duals.weight[node]
            )
            values.cost[scenario] = solution.detail.costs[node]
            self._decided[scenario] = period
            column, row = column + (nodes.stop - nodes.start) * width, row + (nodes.stop - nodes.start) * height
