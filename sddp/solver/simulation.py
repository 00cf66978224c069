"""Follows a policy along given paths."""

from collections.abc import Iterator, Mapping

import numpy as np

from sddp.arrays import NO_FLOATS, Floats, Ints
from sddp.lp.diagnosis import Ray, unbounded_error
from sddp.lp.solution import Job, Solution
from sddp.model.program import Program
from sddp.solver.paths import Paths, Recorder
from sddp.solver.scenarios import Scenarios
from sddp.stages.graph import StageGraph, SuperNode
from sddp.workers.engine import Engine

_LANES = 8
_AT_ONCE = 256
_HELD = 20_000_000
"""Numbers. More scenarios than their decisions make up are simulated in parts."""


class Simulation:
    """A stage's LP has decisions for the outcomes that it knows. At any other, the rest of the stage is solved anew.

    A scenario that meets an infeasible stage has no decisions from there on. `first` are solutions of the first
    stage that are known already. With `brief`, each LP is freed when its period is done.
    """

    def __init__(
        self, graph: StageGraph, engine: Engine, first: Mapping[SuperNode, Solution] | None = None, brief: bool = True
    ) -> None:
        self._graph, self._engine, self._first, self._brief = graph, engine, dict(first or {}), brief
        engine.context.store.provide(graph)

    def parts(self, scenarios: Scenarios) -> Iterator[Paths]:
        program = self._engine.context.program
        width = scenarios.outcome.shape[1] * (
            program.first_column[-1] / program.periods + program.lattice.values.shape[1]
        )
        step = max(int(_HELD // max(width, 1)), 1)
        for start in range(0, len(scenarios.outcome), step):
            try:
                yield self.run(scenarios.part(slice(start, start + step)))
            except Ray as ray:
                raise unbounded_error(program, ray.column) from None

    def run(self, scenarios: Scenarios) -> Paths:
        program = self._engine.context.program
        recorder, decided = Recorder(program, scenarios), np.zeros(len(scenarios.outcome), dtype=np.int64)
        for t in range(scenarios.outcome.shape[1]):
            due = np.flatnonzero(decided == t)
            for start in range(0, len(due), _AT_ONCE):
                some = due[start : start + _AT_ONCE]
                jobs = []
                for scenario, state in zip(some.tolist(), states_after(program, recorder.paths, some, t), strict=True):
                    node = self._graph.super_node(scenarios.outcome[scenario, t : t + 1])
                    data = None if recorder.known[scenario, t] else recorder.paths.periods[t].data[scenario]
                    lane = scenario // max(self._engine.context.setup.batch, 16) % _LANES
                    jobs.append(Job(node, state if t else NO_FLOATS, lane=(lane if t else 0,), data=data))
                for scenario, job, solution in zip(some.tolist(), jobs, self._solve(jobs, t), strict=True):
                    decided[scenario] = recorder.follow(scenario, job.node, solution, t)
            if self._brief and not program.lattice.loop:
                self._engine.release()
        return recorder.paths

    def _solve(self, jobs: list[Job], t: int) -> list[Solution]:
        """The first stage is the same for many scenarios, and may be the whole problem, so it is solved once."""
        self._engine.context.watch.check()
        shared = [not t and job.data is None for job in jobs]
        keys = [job.node if same else i for i, (job, same) in enumerate(zip(jobs, shared, strict=True))]
        fresh = {key: job for key, job in zip(keys, jobs, strict=True) if key not in self._first}
        while not self._engine.workers.fetch(solutions := self._engine.solve(list(fresh.values()))):
            continue
        found = dict(zip(fresh, solutions, strict=True))
        self._first |= {key: solution for key, solution in found.items() if isinstance(key, SuperNode)}
        return [self._first[key] if isinstance(key, SuperNode) else found[key] for key in keys]


def states_after(program: Program, paths: Paths, scenarios: Ints, time: int) -> Floats:
    """For simulated paths, with a row for each of the `scenarios`."""
    columns = program.states[period := program.lattice.own(time)]
    states, born = np.empty((len(scenarios), len(columns))), program.period_of(columns)
    for t in np.unique(born):
        own = columns[born == t] - program.first_column[t - 1]
        states[:, born == t] = paths.periods[t - 1 + time - period].x[np.ix_(scenarios, own)]
    return np.clip(states, *(bound[columns] for bound in program.bounds))
