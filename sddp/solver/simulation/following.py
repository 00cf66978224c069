"""Follows a policy along given paths."""

from collections.abc import Iterator, Mapping

import numpy as np

from sddp.arrays import NO_FLOATS, Floats
from sddp.lp.diagnosis import Ray, unbounded_error
from sddp.lp.solution import Job, Solution
from sddp.solver.simulation.paths import Paths, PeriodValues, Recorder, blank, crossed_bounds, states_after
from sddp.solver.simulation.replanning import Replanner
from sddp.solver.simulation.scenarios import Scenarios
from sddp.stages.graph import StageGraph, SuperNode
from sddp.workers.engine import Engine


class Simulation:
    """Solves the stages along each path, and records their decisions.

    A stage's LP has decisions for its own outcomes. Where a path departs from them, the rest of the stage is planned
    again. A path that meets an infeasible stage has no decisions from there on.

    `first` holds known solutions of the first stage. With `brief`, each LP is freed after its period.
    """

    def __init__(
        self, graph: StageGraph, engine: Engine, first: Mapping[SuperNode, Solution] | None = None, brief: bool = True
    ) -> None:
        self._graph, self._engine, self._first, self._brief = graph, engine, dict(first or {}), brief
        self._tuning = engine.context.tuning
        # Training keeps its LPs, so they are already warm and need no replanner.
        self._replanner = Replanner(graph, engine) if brief and not graph.lattice.loop else None
        engine.context.store.provide(graph)

    def parts(self, scenarios: Scenarios) -> Iterator[Paths]:
        program = self._engine.context.program
        width = scenarios.outcome.shape[1] * (
            program.first_column[-1] / program.periods + program.lattice.values.shape[1]
        )
        step = max(int(self._tuning.simulation_numbers // max(width, 1)), 1)
        for start in range(0, len(scenarios.outcome), step):
            try:
                yield self.run(scenarios.part(slice(start, start + step)))
            except Ray as ray:
                raise unbounded_error(program, ray.column) from None

    def run(self, scenarios: Scenarios) -> Paths:
        program = self._engine.context.program
        recorder, decided = Recorder(program, scenarios), np.zeros(len(scenarios.outcome), dtype=np.int64)
        foreign = ~recorder.planned.all(axis=1)
        for t in range(scenarios.outcome.shape[1]):
            decided[recorder.crossed[:, t] & (decided == t)] = -1
            if self._replanner:
                for scenario in np.flatnonzero(foreign & (decided == t)).tolist():
                    decided[scenario] = self._replanner.follow(recorder, scenarios, scenario, t)
            due = np.flatnonzero(decided == t)
            for start in range(0, len(due), self._tuning.simulation_jobs):
                some = due[start : start + self._tuning.simulation_jobs]
                jobs = []
                for scenario, state in zip(some.tolist(), states_after(program, recorder.paths, some, t), strict=True):
                    node = self._graph.super_node(scenarios.outcome[scenario, t : t + 1])
                    data = None if recorder.known[scenario, t] else recorder.paths.periods[t].data[scenario]
                    jobs.append(
                        Job(node, state if t else NO_FLOATS, lp_slot=self._lp_slot(scenario if t else 0), data=data)
                    )
                solutions = self._solve(jobs, t)
                for scenario, job, solution in zip(some.tolist(), jobs, solutions, strict=True):
                    decided[scenario] = recorder.follow(scenario, job.node, solution, t)
            if self._brief and not program.lattice.loop:
                self._engine.release()
        return recorder.paths

    def step(self, outcome: int, states: Floats, data: Floats) -> PeriodValues:
        """Decide the period of `outcome` once for each row of incoming `states` and random `data`."""
        program, node = self._engine.context.program, self._graph.super_node(np.array([outcome]))
        values = blank(program, period := int(node.body.shape.period[0]), data)
        possible = np.flatnonzero(
            ~crossed_bounds(program.blocks[period - 1], data) & ~np.isnan(states).any(axis=1)
        ).tolist()
        for start in range(0, len(possible), self._tuning.simulation_jobs):
            rows = possible[start : start + self._tuning.simulation_jobs]
            jobs = [Job(node, states[i], lp_slot=self._lp_slot(i), data=data[i]) for i in rows]
            try:
                solutions = self._solve(jobs, period)
            except Ray as ray:
                raise unbounded_error(program, ray.column) from None
            for row, solution in zip(rows, solutions, strict=True):
                if solution.detail is not None and solution.duals is not None:
                    values.x[row], values.cost[row] = solution.detail.x[: values.x.shape[1]], solution.detail.costs[0]
                    values.duals[row] = solution.duals.rows[: values.duals.shape[1]] / solution.duals.weight[0]
        return values

    def _lp_slot(self, scenario: int) -> tuple[int]:
        paths = max(self._engine.context.setup.batch, self._tuning.paths_per_lp)
        return (scenario // paths % self._tuning.simulation_lps,)

    def _solve(self, jobs: list[Job], t: int) -> list[Solution]:
        """Solve the jobs of one period. Paths that share a first stage share its solve, as it may be the single LP."""
        self._engine.context.deadline.check()
        shared = [not t and job.data is None for job in jobs]
        keys = [job.node if same else i for i, (job, same) in enumerate(zip(jobs, shared, strict=True))]
        fresh = {key: job for key, job in zip(keys, jobs, strict=True) if key not in self._first}
        found: dict[SuperNode | int, Solution] = {}
        if self._replanner and len(fresh) <= self._tuning.paths_per_lp:  # too few to keep a second worker busy
            found = {key: s for key, job in fresh.items() if (s := self._replanner.solve(job))}
        fresh = {key: job for key, job in fresh.items() if key not in found}
        while not self._engine.workers.fetch(solutions := self._engine.solve(list(fresh.values()))):
            continue
        found |= dict(zip(fresh, solutions, strict=True))
        self._first |= {key: solution for key, solution in found.items() if isinstance(key, SuperNode)}
        return [self._first[key] if isinstance(key, SuperNode) else found[key] for key in keys]
