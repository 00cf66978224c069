"""The view of a run that `on_iteration` is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import xarray as xr

from sddp.errors import InputError
from sddp.model.problem import Problem
from sddp.results.collect import Collector, finite, oriented
from sddp.results.policy import Policy
from sddp.results.trajectories import trajectories
from sddp.risk.nested import Risk
from sddp.solver.benders.estimation import estimate
from sddp.solver.loop import Loop
from sddp.solver.method import Iteration
from sddp.solver.options import require_count
from sddp.solver.simulation.statistics import Estimate


@dataclass(frozen=True, eq=False)
class Run:
    """A run after one of its iterations. Reading it does not change the run.

    It has `iteration`, `lower_bound`, `upper_bound`, `gap` and `seconds`; a bound that is not established is None.
    The datasets are built when first asked for.
    """

    iteration: int
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    seconds: float
    sense: str
    estimate: Callable[[int], Estimate | None] = field(repr=False)
    """As `sddp.estimate`, for the present policy and a number of paths. It gives None if a stage is infeasible."""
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


def view(problem: Problem, loop: Loop, finished: Iteration, collect: Collector) -> Run:
    training, context = loop.training, loop.training.context
    scaled, iteration, row = context.scaled, len(training.history), oriented(training.history[-1], problem.sense)

    def fresh_estimate(paths: int) -> Estimate | None:
        require_count("paths", paths, 2)
        if iteration != len(training.history) or loop.ended:
            raise InputError(f"the policy of iteration {iteration} can be followed only before the run goes on")
        if not loop.method.graph.ends:
            raise InputError("only stages that end in whole periods can be simulated, not a partition")
        return estimate(context, loop.method.graph, paths, [training.plan.options.seed, 2, iteration], problem.sense)

    return Run(
        iteration,
        lower_bound=finite(row["lower_bound"]),
        upper_bound=finite(row["upper_bound"]),
        gap=finite(row["gap"]),
        seconds=row["seconds"],
        sense=problem.sense,
        estimate=fresh_estimate,
        _cuts=partial(collect.cuts, scaled, context.store.snapshot()),
        _trajectories=lambda: trajectories(problem, scaled, finished.decisions(), training.plan.options.max_values),
        _risk=training.plan.risk.risk,
    )
