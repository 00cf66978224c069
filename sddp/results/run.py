"""The view of a run that `on_iteration` is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import xarray as xr

from sddp.model.problem import Problem
from sddp.results.collect import Collector, oriented
from sddp.results.policy import Policy
from sddp.results.trajectories import trajectories
from sddp.risk.nested import Risk
from sddp.solver.benders.every_node import visits
from sddp.solver.benders.sampled import SampledPaths
from sddp.solver.simulation.paths import Paths
from sddp.solver.simulation.statistics import Estimate
from sddp.solver.simulation.unfold import unfold
from sddp.solver.stopping import Progress
from sddp.solver.training import Training


@dataclass(frozen=True, eq=False)
class Run(Progress):
    """A run after one of its iterations. Reading it does not change the run.

    It has `iteration`, `lower_bound`, `upper_bound`, `gap` and `seconds`; a bound that is not established is None.
    ``estimate(paths)`` follows the present policy along fresh paths, on the run's own LPs, which may then break
    ties otherwise. The datasets are built when first asked for.
    """

    _cuts: Callable[[], xr.Dataset] = field(repr=False)
    _trajectories: Callable[[], xr.Dataset] = field(repr=False)
    _risk: Risk = field(repr=False)

    @cached_property
    def cuts(self) -> xr.Dataset:
        """Those made so far."""
        return self._cuts().copy(deep=True)

    @cached_property
    def policy(self) -> Policy:
        return Policy(self.cuts, self._risk)

    @cached_property
    def trajectories(self) -> xr.Dataset:
        """The decisions of this iteration's forward pass, labelled as in a result; NaN where it made none."""
        return self._trajectories()


def view(problem: Problem, training: Training, collect: Collector) -> Run:
    context, sign, decisions = training.context, 1 if problem.sense == "min" else -1, _decisions(training)
    scaled, iteration = context.scaled, len(training.history)

    def estimate(paths: int) -> Estimate | None:
        found = training.estimate(paths, iteration)
        return found if found is None or sign > 0 else Estimate(-found.mean, -found.high, -found.low, found.samples)

    return Run.of(
        iteration,
        oriented(training.history[-1], problem.sense),
        problem.sense,
        estimate,
        _cuts=partial(collect.cuts, scaled, context.store.snapshot()),
        _trajectories=lambda: trajectories(problem, scaled, decisions(), training.plan.options.max_values),
        _risk=training.plan.risk.risk,
    )


def _decisions(training: Training) -> Callable[[], Paths]:
    walk, passes = training.walk, training.passes
    if isinstance(walk, SampledPaths) and walk.decisions:
        return walk.decisions
    while not training.engine.workers.fetch([visit.solution for visit in visits(training.levels)]):
        passes.forget()
        training.levels = walk.forward()
    return partial(unfold, training.context.program, training.levels[0][0] if training.levels else None, None)
