"""Nested Benders along sampled paths (SDDP), and the evidence that it asks for before it calls a run converged."""

from functools import partial
from math import inf

import numpy as np

from sddp.errors import SolverError
from sddp.lp.cuts import PoolKey
from sddp.lp.diagnosis import Ray
from sddp.solver.benders.estimation import estimate
from sddp.solver.benders.fallback import Fallback
from sddp.solver.benders.iterations import Benders, ExactPasses
from sddp.solver.benders.nested import SingleLp
from sddp.solver.benders.orders import Orders
from sddp.solver.benders.passes import Passes
from sddp.solver.benders.stall import stalled
from sddp.solver.benders.walker import Walker
from sddp.solver.inner.prover import Prover
from sddp.solver.limits import has_room, tree_bytes
from sddp.solver.method import Iteration, Step, Stuck
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph

_CONFIRMING_PATHS = 200
_ESTIMATED_GAP = 0.01
"""The confidence test asks for no less, since sampling may take for ever to close the default `gap`."""


class Sampling(Benders):
    def __init__(self, training: Training, graph: StageGraph) -> None:
        super().__init__(training, Passes(graph, training.engine))
        plan, options, lattice = training.plan, training.plan.options, graph.lattice
        self._orders, self._fallback = Orders(training, graph), Fallback(training)
        self._walkers = [partial(Walker, graph, options.plain, number) for number in range(plan.walkers)]
        self._guesses = not options.plain
        self._free = not options.plain and options.sampler is None
        self._rare = self._free and bool((lattice.probability * np.repeat(lattice.degree, lattice.degree) < 0.25).any())
        self._prover = Prover(training, graph) if options.prove else None
        self._tight, self._tested, self._stuck = plan.cuts_are_tight, False, False
        ends_soon = bool(plan.first_ends) and plan.stalls and not options.stall
        self._impatient, self._idle = not self._tight and (ends_soon or plan.lengthened is not None), 0
        self._provable = plan.outer_nodes <= options.tuning.quick_pass
        self._long_path = 0
        """Under a cycle, the periods of a path to the last laps that count, while such paths are to be made."""

    def step(self) -> Step:
        training = self.training
        self._idle = self._idle + 1 if self._adjust() else 0
        if not self._tight and self._is_stuck():
            raise Stuck
        if self._fallback.is_due():
            return Step(successor=SingleLp(training, lambda: Step(successor=self)))
        before, iteration = training.bounds.proven, self._iterate()
        if self._prover:
            self._orders.trials = self._prover.step()
        converged = self._seems_converged()
        if self._long_path:
            if training.bounds.proven - before > training.bounds.target * abs(before):
                return Step(iteration)
            self._long_path = 0
            return self._confirm(iteration) if converged else Step(iteration)
        if converged and (loop := self.graph.lattice.loop):
            # The bound stands still for as long as no path has met the costs of late laps. A discount so near 1 that
            # no path can reach them leaves the run to its limits.
            periods, tuning = loop.horizon(training.context.tuning.last_weight), training.context.tuning
            self._long_path = periods if periods <= tuning.longest_path else 0
            return Step(iteration)
        if converged:
            return self._confirm(iteration)
        options = training.plan.options
        full = (
            not options.iterations
            and options.time_limit is None
            and training.engine.work["cuts"] >= options.tuning.default_cuts
        )
        return Step(iteration, status="iteration_limit" if full else None)

    def _is_stuck(self) -> bool:
        """Whether integers hold the bound back. Automatic stages are given less time to show otherwise."""
        bound = self.training.bounds.proven
        if bound == -inf:  # paths end where the integers fit no state, and no cut can exclude that
            return self._idle > self.training.context.tuning.integer_patience
        return self._stuck or (self._impatient and self._cuts_stall(abs(bound) / 10))

    def _iterate(self) -> Iteration:
        training, engine, store = self.training, self.training.engine, self.passes.store
        self._begin_iteration()
        guessed = [trial for trials in self.passes.guessed() for trial in trials] if self._guesses else []
        guesses = [(trial.future.period, trial.future.index, trial.state) for trial in guessed if trial.future.period]
        orders = self._orders.next(self._explorers(), guesses, self._long_path)
        try:
            reports = engine.run_errands(list(zip(self._walkers, orders, strict=True)))
        except (Ray, SolverError):
            engine.release()  # or what the other walkers have done meanwhile would depend on the number of workers
            raise
        self._guesses, taken = False, dict[PoolKey, set[bytes]]()
        for report in reports:
            for key, new in report.cuts.items():
                pool, rows = store.pool(*key), list(range(len(new.table)))
                if len(reports) > 1:  # walkers that meet in a state make the same cut
                    known, own = taken.setdefault(key, set()), [row.tobytes() for row in new.table]
                    rows = [i for i in rows if own[i] not in known]
                    known.update(own)
                pool.take(new, rows)
                engine.work["cuts"] += len(rows)
                pool.reference = new.reference
            for index, total, count in report.visits:
                store[self.graph.futures[index]].visit(total / count, count * (len(training.history) + 1))
            engine.work.update(report.work)
            engine.dual_residual = max(engine.dual_residual, report.dual_residual)
            training.raise_lower(report.bound)
        columns = (report.unbounded_column for report in reports if report.unbounded_column is not None)
        training.unbounded_column = self.passes.unbounded_column = next(columns, None)
        cost, decisions = self._orders.finish(reports)
        return Iteration(self.graph.stages, decisions, cost)

    def _explorers(self) -> int:
        """The paths that seek rare outcomes: a few if there are any, and more while the bound stands still."""
        training = self.training
        bounds = [row["lower_bound"] for row in training.history[-4:]]
        none = len(bounds) == 4 and bounds[-1] == -inf
        quiet = len(bounds) == 4 and not bounds[-1] - bounds[0] > max(training.bounds.target, 1e-6) * abs(bounds[0])
        if (quiet and (training.plan.stalls or self._rare)) or (none and self._free):
            return min(training.plan.paths, training.context.tuning.explorers)
        return int(self._rare and len(training.history) % 2 == 1)

    def _seems_converged(self) -> bool:
        training, options, bound = self.training, self.training.plan.options, self.training.bounds.proven
        self._bounds.append(bound)
        paths = options.confidence_test if (len(training.history) + 1) % 10 == 0 and bound > -inf else None
        # Of many tests on few paths, one would pass by luck, so a second must agree.
        if paths and self._is_near(bound, paths, 0) and self._is_near(bound, max(paths, _CONFIRMING_PATHS), 1):
            self._tested = True
            return True
        return training.plan.stalls and stalled(self._bounds, options.gap, options.stall, self._provable)

    def _is_near(self, bound: float, paths: int, turn: int) -> bool:
        """Whether fresh paths put the gap within the tolerance, or cannot tell it from 0."""
        training, options = self.training, self.training.plan.options
        found = estimate(training.context, self.graph, paths, [options.seed, 2, len(training.history) + 1, turn])
        if found is None:
            return False
        tolerance = max(options.gap, _ESTIMATED_GAP)
        # A wide interval hides any gap, so the paper's test counts only once the bound has all but stopped.
        hidden = self._tight and found.low <= bound and stalled(self._bounds, tolerance / 10)
        return hidden or found.high - bound <= tolerance * abs(bound)

    def _confirm(self, iteration: Iteration) -> Step:
        training = self.training
        affordable = training.plan.outer_nodes <= max(
            training.context.tuning.quick_pass, 2 * training.engine.work["jobs"]
        )
        if affordable and has_room(4 * tree_bytes(training.plan.program), "confirm convergence on the whole tree"):
            return Step(successor=Confirmation(self, iteration))
        if training.precision.raise_ceiling(inf):
            self._bounds = []
            return Step(iteration)
        # Unless paths have shown that the gap is small, a bound that integers hold back only looks converged.
        self._stuck = not self._tight and not self._tested
        return Step(iteration, status=None if self._stuck else "converged")


class Confirmation(ExactPasses):
    """Tries to close the gap of a sampled run on the whole tree, for about as much work as the run has taken.

    Its passes count as a part of the sampled `iteration`, and leave no upper bound.
    """

    def __init__(self, sampling: Sampling, iteration: Iteration) -> None:
        super().__init__(sampling.training, sampling.passes)
        self._sampling, self._iteration = sampling, iteration
        self.passes.forget()
        self._budget = 2 * self.training.engine.work["jobs"] + 3 * self.training.plan.outer_nodes

    def step(self) -> Step:
        bounds, going_on = self.training.bounds, False
        try:
            self._budget -= 1
            super().step()
            going_on = not (bounds.solved or bounds.crossed) and self.training.engine.work["jobs"] < self._budget
            return Step() if going_on else self._back(bounds.solved)
        except Stuck:
            if not bounds.nearly_met:
                raise
            return self._back(converged=True)
        finally:
            if not going_on:
                bounds.set_aside()

    def _back(self, converged: bool) -> Step:
        return Step(self._iteration, self._sampling, "converged" if converged else None)
