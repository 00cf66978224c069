"""The iteration: forward, backward, and the test for stopping (Fig. 2 of the paper)."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from math import inf, isfinite
from typing import Protocol

import numpy as np

from sddp.errors import InputError
from sddp.lp.diagnosis import Ray
from sddp.solver.benders.every_node import EveryNode, local_gap, visits
from sddp.solver.benders.passes import Levels, Passes
from sddp.solver.benders.sampled import SampledPaths
from sddp.solver.checks.bounds import Bounds, Incumbent
from sddp.solver.checks.precision import Precision
from sddp.solver.limits import memory, tree_bytes
from sddp.solver.options import require_count
from sddp.solver.plan import Plan
from sddp.solver.samplers import MonteCarlo
from sddp.solver.simulation.scenarios import Source, choosing
from sddp.solver.simulation.statistics import Estimate
from sddp.solver.stopping import Progress, rules_of
from sddp.workers.engine import Engine

_QUICK_PASS = 2000
"""Subproblems. A pass over so few is always worth its time."""
_LONGEST_RUNAWAY = 30


class Strategy(Protocol):
    """Something that steers a run: it may add cuts, change the stages, or send out further paths."""

    def revise(self, training: "Training", /) -> None:
        """Called before each iteration."""


class Walk(Protocol):
    """How an iteration goes over the tree."""

    @property
    def stages(self) -> int:
        """The most LPs along a path."""

    def forward(self) -> Levels: ...

    def backward(self, levels: Levels, /) -> float:
        """Returns the lower bound, in the solver's units."""


class Stuck(Exception):
    """The gap is open, and no care in the LPs gives another cut."""


class Training:
    """One run. `source` gives the paths, if it samples. With `observed`, it keeps their decisions."""

    def __init__(self, plan: Plan, engine: Engine, source: Source | None = None, observed: bool = False) -> None:
        self.plan, self.engine, self.context = plan, engine, engine.context
        self.passes, self.bounds = Passes(plan.graph, engine), Bounds(plan.options.gap)
        self.precision = Precision(engine, self.bounds, plan.graph.stages)
        self.walk: Walk = EveryNode(self.passes)
        if plan.sampled and source:
            # A resumed run must not walk the same paths again.
            rng = np.random.default_rng([plan.options.seed, 0, self.passes.store.size])
            self.walk = SampledPaths(self.passes, source, plan.paths, rng, plan.options.plain, observed)
        self.rules = rules_of(plan)
        self.strategies: Sequence[Strategy] = ()
        self.on_iteration: Callable[[], bool] = lambda: False
        """Tells whether to stop."""
        self.meanwhile: Callable[[], None] | None = None
        """Called within a long step, whenever there are new cuts."""
        self.history: list[dict[str, float]] = []
        self.levels: Levels = []
        """Of the last forward pass."""
        self.suspects_rays, self.ended = True, False
        self._settled, self._runaways = True, 0

    def run(self) -> str:
        """Iterate until there is a reason to stop, and return it."""
        while True:
            for strategy in self.strategies:
                strategy.revise(self)
            improved = self.iterate()
            self.record()
            status = self._status()
            if self.on_iteration() or status:
                return status or "stopped"
            self._adjust(improved)

    def iterate(self) -> bool:
        """A forward and a backward pass. Tells whether they gave a cut."""
        cuts = self.passes.cuts_added
        self.passes.begin_iteration()
        self.levels = self.walk.forward()
        if self.levels and not isinstance(self.walk, SampledPaths):
            self._take_upper_bound()
        if not self.solved:
            self.raise_lower(self.walk.backward(self.levels))
        return self.passes.cuts_added > cuts

    @property
    def solved(self) -> bool:
        """Whether the gap is met, by decisions that pass the audit."""
        if self.bounds.met:
            self.bounds.verify()
        return self.bounds.met and self._settled

    def raise_lower(self, value: float) -> None:
        """To a value in the solver's units."""
        self.bounds.raise_lower(self.context.scaled.total(value))

    def restage(self, passes: Passes, walk: Walk | None = None) -> None:
        """Go on with other stages, and by default visit all their nodes."""
        passes.cuts_added, self.passes, self.walk = self.passes.cuts_added, passes, walk or EveryNode(passes)

    def record(self) -> None:
        work, scaled = self.engine.work, self.context.scaled
        row = self.bounds.figures() | {
            "seconds": self.context.deadline.seconds,
            "lp_solves": work["lp_solves"],
            "pivots": work["pivots"],
            "retries": sum(count for name, count in work.items() if name.startswith("retry_")),
            "cuts": self.passes.cuts_added,
            "stages": self.walk.stages,
        }
        if self.plan.sampled and self.plan.risk.neutral:
            row["sampled_cost"] = (
                scaled.total(self.walk.costs.mean()) if isinstance(self.walk, SampledPaths) else np.nan
            )
        self.history.append(row)

    def estimate(self, paths: int, iteration: int) -> Estimate | None:
        """Of the present policy's cost, from fresh paths."""
        require_count("paths", paths, 2)
        if iteration != len(self.history) or self.ended:
            raise InputError(f"the policy of iteration {iteration} can be followed only before the run goes on")
        rng = np.random.default_rng([self.plan.options.seed, 2, iteration])
        if not self.passes.graph.ends:
            raise InputError("only stages that end in whole periods can be simulated, not a partition")
        walk = self.walk
        if not isinstance(walk, SampledPaths):
            walk = SampledPaths(self.passes, choosing(MonteCarlo(), self.plan.program.lattice), 1, rng, True, False)
        costs = walk.fresh_costs(paths, rng)
        return Estimate.of(np.array([self.context.scaled.total(cost) for cost in costs]))

    def _take_upper_bound(self) -> None:
        for attempt in count():
            if not isfinite(cost := self.context.scaled.total(self.levels[0][0].cost)):
                return
            self.precision.follow(cost)
            solutions = [visit.solution for visit in visits(self.levels)]
            if attempt > 2 or all(solution.error <= self.context.tolerances.accuracy for solution in solutions):
                candidate = Incumbent(self.context.scaled, self.levels)
                # Where the risk measure ignores a branch, the gap says nothing of the decisions in it.
                tolerated = max(self.bounds.target, 1e-9) * abs(cost) + candidate.rounding
                settled = not self.passes.ignores or local_gap(self.levels) * candidate.scaled.cost_scale <= tolerated
                preferred = settled and (self.passes.ignores or self.passes.graph.stages == 1)
                if not self.bounds.takes(candidate, preferred):
                    return
                if self.engine.workers.fetch(solutions):
                    self.bounds.take(candidate)
                    self._settled = settled
                    return
                self.passes.forget()  # a bound without its trajectory is no use
            self.levels = self.walk.forward()

    def _status(self) -> str | None:
        solved = self.solved
        self.history[-1] |= self.bounds.figures()
        estimate = partial(self.estimate, iteration=len(self.history))
        progress = Progress.of(len(self.history), self.history[-1], "min", estimate)
        for rule, status in self.rules:
            if self.bounds.crossed:
                return "inaccurate"
            if rule(progress) and (solved if status == "optimal" else status != "converged" or self._confirmed()):
                return status
        return None

    def _confirmed(self) -> bool:
        """Before a sampled run is called converged: close the gap by exact passes, if those can be afforded."""
        sampled, bounds, work = self.walk, self.bounds, self.engine.work
        if not isinstance(sampled, SampledPaths):
            return False
        size = self.plan.outer_nodes
        if size > max(_QUICK_PASS, 2 * work["jobs"]) or tree_bytes(self.plan.program) > memory() / 4:
            if raised := self.precision.raise_ceiling(inf):
                self.rules = rules_of(self.plan)
            return not raised
        self.walk, levels, budget = EveryNode(self.passes), self.levels, 2 * work["jobs"] + 3 * size
        try:
            while not (self.solved or bounds.crossed) and work["jobs"] < budget:
                budget -= 1
                if not self.iterate() and not self.solved:
                    self._adjust(improved=False)
            return self.solved
        except Stuck:
            if not bounds.nearly_met:
                raise
            return True
        finally:
            self.walk, self.levels = sampled, levels
            bounds.set_aside()
            self.history[-1] |= bounds.figures() | {"cuts": self.passes.cuts_added}

    def _adjust(self, improved: bool) -> None:
        """Follow the bounds with the precision. If an iteration gave no cut, change something that may give one."""
        passes, precision = self.passes, self.precision
        precision.follow()
        self._runaways = 0 if passes.unbounded_column is None else self._runaways + 1
        if passes.unbounded_column is not None and not improved and precision.reach_further():
            passes.forget()
        elif (
            passes.unbounded_column is not None
            and self.suspects_rays
            and (not improved or self._runaways > _LONGEST_RUNAWAY)
        ):
            raise Ray(passes.unbounded_column, local=False)
        elif not precision.raise_ceiling() and not improved and isinstance(self.walk, EveryNode):
            if self.bounds.met:
                self._settled = True
            elif precision.raise_ceiling(2.0**10) or precision.tighten():
                passes.forget()
            else:
                raise Stuck
