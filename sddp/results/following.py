"""Sets a trained policy to work on a problem: its stages as LPs, with its cuts in them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.lp.context import Tolerances
from sddp.lp.deadline import Deadline
from sddp.model.lattice import Lattice
from sddp.model.period import check_horizon
from sddp.model.problem import Problem, program_of
from sddp.model.scaling import scale
from sddp.results.restore import check_cuts_hold, load_cuts
from sddp.results.trajectories import simulated
from sddp.results.transfer import transferred
from sddp.risk.nested import Risk
from sddp.solver.checks.precision import final_accuracy
from sddp.solver.limits import check_scenarios
from sddp.solver.options import Options, require_count
from sddp.solver.plan import plan
from sddp.solver.simulation.following import Simulation
from sddp.solver.simulation.scenarios import Scenarios, drawn
from sddp.workers.engine import Engine
from sddp.workers.started import started


@dataclass(frozen=True)
class Trained:
    """What it takes to follow the policy of a run."""

    cuts: xr.Dataset
    risk: Risk
    stage_ends: tuple[int, ...]
    multicut: bool = False
    foresight: bool = False
    bound: float = -inf
    """The one that the cuts proved, as for a minimisation."""
    max_tree_nodes: int = Options.max_tree_nodes
    max_lp_columns: int = Options.max_lp_columns
    max_values: int = Options.max_values


class Follower:
    """`demands` says what the problem must share with the trained one.

    That is the ``data`` on which the cuts rest, or only the ``states``, or the states but for the ``memory`` of
    PAR inflows, which a policy that was trained without it ignores. `advice` opens the refusal of other data.
    """

    def __init__(
        self,
        problem: Problem,
        trained: Trained,
        demands: Literal["data", "states", "memory"] = "data",
        risk: Risk = None,
        advice: str = "",
    ) -> None:
        if not trained.stage_ends:
            raise InputError(
                "only a policy whose stages end in whole periods can be simulated, not one from a partition"
            )
        self.problem, self.trained = problem, trained
        options = Options(
            method="sample",
            stage_ends=tuple(end for end in trained.stage_ends if end <= problem.periods),
            multicut=trained.multicut,
            foresight=trained.foresight,
            risk=trained.risk if risk is None else risk,
            max_tree_nodes=trained.max_tree_nodes,
            max_lp_columns=trained.max_lp_columns,
        )
        self.plan = plan(program_of(problem, cyclic=True), options)
        self.differences: list[str] = []
        """From the trained problem, if they were looked for."""
        if demands == "data":
            check_cuts_hold(trained.cuts, self.plan.program, problem, None if risk is None else self.plan.risk, advice)
            self._cuts, self._places = trained.cuts, None
        else:
            self._cuts, self._places, self.differences = transferred(
                trained.cuts, self.plan, problem, forgetful=demands == "memory"
            )
        self.scaled = scale(self.plan.program)

    @contextmanager
    def engine(self, workers: int | None = None, cluster: Any = None) -> Iterator[Engine]:
        require_count("workers", workers)
        graph = self.plan.graph
        with started(self.plan.setup(self.scaled), Deadline(), workers, cluster) as engine:
            load_cuts(self._cuts, self.scaled, engine.context.store, graph, self._places)
            engine.context.tolerances = Tolerances(
                accuracy=final_accuracy(self.scaled, self.trained.bound, graph.stages)
            )
            yield engine

    def simulate(
        self,
        scenarios: Scenarios,
        given: xr.Dataset | xr.DataArray | None = None,
        workers: int | None = None,
        cluster: Any = None,
        only: Collection[str] | None = None,
    ) -> xr.Dataset:
        """The trajectories, with all of the model's reports or `only` some."""
        with self.engine(workers, cluster) as engine:
            parts = Simulation(self.plan.graph, engine).parts(scenarios)
            shape = scenarios.outcome.shape
            return simulated(self.problem, self.scaled, parts, shape, self.trained.max_values, given, only)


def check_periods(problem: Problem, periods: int | None) -> None:
    require_count("periods", periods)
    check_horizon(periods or 0)
    if periods not in (None, problem.periods) and not problem.cycle:
        raise InputError(f"without a cycle, a simulation runs for the problem's {problem.periods} periods")


def fresh_scenarios(lattice: Lattice, count: Any, periods: int | None, seed: int) -> Scenarios:
    if count is None:
        raise InputError("paths must be a whole number of 1 or more, or a Dataset, not None")
    require_count("paths", count)
    require_count("seed", seed, 0)
    check_scenarios("paths", count, periods or (lattice.loop.long_horizon if lattice.loop else lattice.periods))
    return drawn(lattice, count, np.random.default_rng([seed, 1]), periods)
