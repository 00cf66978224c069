"""Sets a trained policy to work on a problem: its stages as LPs, with its cuts in them."""

from collections.abc import Collection, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.arrays import Bools
from sddp.errors import InputError, warn
from sddp.lp.deadline import Deadline
from sddp.lp.diagnosis import Ray, unbounded_error
from sddp.model.horizon import check_horizon
from sddp.model.lattice import Lattice
from sddp.model.paths import PathData, par_forecast, read_paths
from sddp.model.problem import Problem, program_of, relaxed, unrolled
from sddp.model.program import Program
from sddp.model.scaling import scale
from sddp.results.knowledge import trained_lattice
from sddp.results.restore import changed_parts, check_cuts_hold, described_changes, load_cuts
from sddp.results.trajectories import simulated
from sddp.results.transfer import check_form, transferred
from sddp.risk.nested import Nested, Risk
from sddp.signals import interruptible
from sddp.solver.benders.estimation import estimate
from sddp.solver.checks.precision import final_tolerances
from sddp.solver.limits import check_scenarios
from sddp.solver.options import Options, require_count, require_seed
from sddp.solver.plan import plan
from sddp.solver.simulation.following import Simulation
from sddp.solver.simulation.scenarios import Scenarios, drawn, matched
from sddp.solver.simulation.statistics import Estimate
from sddp.tuning import Tuning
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
    gap: float = Options.gap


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
        tuning: Tuning | None = None,
    ) -> None:
        if not trained.stage_ends:
            raise InputError(
                "only a policy whose stages end in whole periods can be simulated, not one from a partition"
            )
        self.problem, self.trained = problem, trained
        problem = relaxed(problem, trained.cuts.attrs.get("relax_after"))
        options = Options(
            method="sample",
            stage_ends=tuple(end for end in trained.stage_ends if end <= problem.periods),
            multicut=trained.multicut,
            foresight=trained.foresight,
            risk=trained.risk if risk is None else risk,
            max_tree_nodes=trained.max_tree_nodes,
            max_lp_columns=trained.max_lp_columns,
            tuning=tuning or Tuning(),
        )
        self.world = program_of(problem, cyclic=True)
        """The problem's own program. That of `plan` has the uncertainty that the policy was trained on."""
        cuts, own = trained.cuts, plan(self.world, options) if trained.foresight else None
        program = (own.program.declared or own.program) if own else self.world
        if demands == "data":
            measure = None if risk is None else Nested(risk, program.lattice)
            check_cuts_hold(cuts, program, problem, measure, advice)
        else:
            check_form(cuts, program, problem)
        changed = changed_parts(cuts, program, problem)
        self.differences = [] if demands == "data" else described_changes(changed)
        """From the trained problem, if they were looked for."""
        self.plan = own or plan(_as_trained(program, trained, changed), options)
        self._cuts, self._places = cuts, None
        if demands != "data" or self._has_other_lattice:
            self._cuts, self._places = transferred(cuts, self.plan, forgetful=demands == "memory")
        if not own:
            _warn_of_foresight(changed, program, trained, self._has_other_lattice)
        self.scaled = scale(self.plan.program)

    @property
    def _has_other_lattice(self) -> bool:
        return not self.trained.foresight and self.plan.program.lattice.declared is not self.world.lattice

    def given(self, paths: xr.Dataset | xr.DataArray, periods: int | None) -> Scenarios:
        """The user's paths, as the policy sees them."""
        return matched(self.plan.program.lattice.declared, read_paths(self.problem, paths, periods))

    def drawn(self, count: Any, periods: int | None, seed: int) -> Scenarios:
        """Paths that are drawn from the problem's uncertainty, as the policy sees them."""
        lattice, world = self.plan.program.lattice.declared, self.world.lattice
        if not self._has_other_lattice:
            return fresh_scenarios(lattice, count, periods, seed)
        scenarios = fresh_scenarios(world, count, periods, seed)
        along = unrolled(self.problem, scenarios.outcome.shape[1]) if world.loop else self.world
        values, names = scenarios.data(world), shared_names(world, scenarios, lattice)
        # Two trees may number their nodes alike and mean other branches, while a chain's states have a meaning.
        paths = PathData(values, names, par_forecast(along.lattice, values))
        return matched(lattice, paths, obey_names=world.kind == "markov")

    @contextmanager
    def engine(
        self, workers: int | None = None, cluster: Any = None, periods: Container[int] | None = None
    ) -> Iterator[Engine]:
        require_count("workers", workers)
        graph, setup, deadline = self.plan.graph, self.plan.setup(self.scaled), Deadline()
        with interruptible(deadline.interrupt), started(setup, deadline, workers, cluster) as engine:
            load_cuts(self._cuts, self.scaled, engine.context.store, graph, self._places, periods)
            engine.context.tolerances = final_tolerances(
                self.scaled, self.trained.bound, self.trained.gap, graph.stages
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
        scenarios = scenarios.in_steps(self.plan.program.lattice)
        with self.engine(workers, cluster) as engine:
            parts = Simulation(self.plan.graph, engine).parts(scenarios)
            shape = scenarios.outcome.shape
            return simulated(self.problem, self.scaled, parts, shape, self.trained.max_values, given, only)

    def estimate(self, paths: int, seed: int) -> Estimate:
        require_count("paths", paths or 0, 2)
        require_seed(seed)
        if self._has_other_lattice:
            raise InputError("the policy was trained on other uncertainty, so only sddp.simulate can follow it")
        with self.engine(workers=1) as engine:
            try:
                found = estimate(engine.context, self.plan.graph, paths, [seed, 3], self.problem.sense)
            except Ray as ray:
                raise unbounded_error(self.plan.program, ray.column) from None
        if found is None:
            warn("the policy reaches a state from which an outcome is infeasible, so its mean objective is infinite")
        worst = inf if self.problem.sense == "min" else -inf
        return found or Estimate(worst, worst, worst, paths)


def shared_names(world: Lattice, scenarios: Scenarios, other: Lattice) -> dict[str, np.ndarray]:
    """The nodes or states along paths through `world`, if the `other` lattice has the same ones."""
    if world.kind != other.kind or set(world.labels) != set(other.labels):
        return {}
    return {"node" if world.kind == "tree" else "state": np.array(world.labels)[world.target[scenarios.outcome]]}


def _looked_ahead(program: Program, trained: Trained) -> Bools:
    """Whether a decision of each period's stage comes before the period's data are seen."""
    before = [program.lattice.number(time) for time in range(program.periods)]
    return ~np.isin(before, [0, *trained.stage_ends]) | program.decides_ahead


def _as_trained(program: Program, trained: Trained, changed: Bools) -> Program:
    """The program with the trained uncertainty, if that differs and is known. Most problems see period 1 at once."""
    matters = changed[0 if program.decides_ahead[0] else 1 :, -1].any()
    lattice = trained_lattice(trained.cuts, program, _looked_ahead(program, trained)) if matters else None
    return replace(program, lattice=lattice) if lattice else program


def _warn_of_foresight(changed: Bools, program: Program, trained: Trained, has_own_uncertainty: bool) -> None:
    """A result does not hold its model, so within a stage the policy looks ahead with the problem's."""
    seen = changed & _looked_ahead(program, trained)[:, None]
    seen[:, -1] &= not has_own_uncertainty
    if seen.any():
        warn(
            f"within its stages the policy sees ahead to data that it was not trained on "
            f"({'; '.join(described_changes(seen))}), so its costs may be too good. With k=1 a policy sees no later "
            "period, and compare_policies takes a policy with its own problem, as a pair (problem, result)"
        )


def check_periods(problem: Problem, periods: int | None) -> None:
    require_count("periods", periods)
    check_horizon(periods or 0)
    if periods not in (None, problem.periods) and not problem.cycle:
        raise InputError(f"without a cycle, a simulation runs for the problem's {problem.periods} periods")


def fresh_scenarios(lattice: Lattice, count: Any, periods: int | None, seed: int) -> Scenarios:
    if count is None:
        raise InputError("paths must be a whole number of 1 or more, or a Dataset, not None")
    require_count("paths", count)
    require_seed(seed)
    check_scenarios("paths", count, periods or (lattice.loop.long_horizon if lattice.loop else lattice.periods))
    return drawn(lattice, count, np.random.default_rng([seed, 1]), periods)
