"""Nested Benders along sampled paths (SDDP), and the evidence that it asks for before it calls a run converged."""

from math import inf

import numpy as np

from sddp.solver.benders.fallback import Fallback
from sddp.solver.benders.iterations import Benders, ExactPasses
from sddp.solver.benders.nested import SingleLp
from sddp.solver.benders.passes import Passes
from sddp.solver.benders.sampled import SampledPaths
from sddp.solver.benders.stall import stalled
from sddp.solver.limits import has_room, tree_bytes
from sddp.solver.method import Iteration, Step, Stuck
from sddp.solver.samplers import MonteCarlo
from sddp.solver.simulation.scenarios import PathSource, choosing
from sddp.solver.simulation.statistics import Estimate
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph


class Sampling(Benders):
    def __init__(self, training: Training, graph: StageGraph, source: PathSource) -> None:
        super().__init__(training, Passes(graph, training.engine))
        plan, options, lattice = training.plan, training.plan.options, graph.lattice
        # A resumed run must not walk the same paths again.
        rng = np.random.default_rng([options.seed, 0, self.passes.store.size])
        self._paths = SampledPaths(self.passes, source, plan.paths, rng, options.plain, training.observed)
        self._fallback, self._guesses = Fallback(training), not options.plain
        self._free = not options.plain and options.sampler is None
        self._rare = self._free and bool((lattice.probability * np.repeat(lattice.degree, lattice.degree) < 0.25).any())
        self._bounds: list[float] = []

    def step(self) -> Step:
        training, paths = self.training, self._paths
        self._adjust()
        if self._guesses:
            self._guesses = False
            training.raise_lower(paths.backward(self.passes.guessed()))
        if self._fallback.is_due():
            return Step(successor=SingleLp(training, lambda: Step(successor=self)))
        paths.explorers = self._explorers()
        self._begin_iteration()
        training.raise_lower(paths.backward(paths.forward()))
        training.unbounded_column = self.passes.unbounded_column
        assert paths.decisions is not None
        iteration = Iteration(self.graph.stages, paths.decisions, float(paths.costs.mean()))
        return self._confirm(iteration) if self._seems_converged() else Step(iteration)

    def _explorers(self) -> int:
        """The paths that seek rare outcomes: a few if there are any, and more while the bound stands still."""
        training = self.training
        bounds = [row["lower_bound"] for row in training.history[-4:]]
        none = len(bounds) == 4 and bounds[-1] == -inf
        quiet = len(bounds) == 4 and not bounds[-1] - bounds[0] > max(training.bounds.target, 1e-6) * abs(bounds[0])
        if (quiet and (training.plan.stalls or self._rare)) or (none and self._free):
            return training.plan.paths
        return int(self._rare and len(training.history) % 2 == 1)

    def _seems_converged(self) -> bool:
        training, options, bound = self.training, self.training.plan.options, self.training.bounds.proven
        self._bounds.append(bound)
        # The paper's test: the bound lies in the confidence interval of the policy's cost.
        if options.confidence_test and (iteration := len(training.history) + 1) % 10 == 0:
            found = estimate(training, self.graph, options.confidence_test, iteration)
            if found and found.low - 1e-9 * abs(found.low) <= bound:
                return True
        return training.plan.stalls and stalled(self._bounds, options.gap, options.stall)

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
        return Step(iteration, status="converged")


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


def estimate(training: Training, graph: StageGraph, paths: int, iteration: int) -> Estimate | None:
    """The mean cost of the present policy, along fresh paths."""
    rng, source = (
        np.random.default_rng([training.plan.options.seed, 2, iteration]),
        choosing(MonteCarlo(), graph.lattice),
    )
    walk = SampledPaths(Passes(graph, training.engine), source, training.plan.paths, rng, True, False)
    return Estimate.of(np.array([training.context.scaled.total(cost) for cost in walk.fresh_costs(paths, rng)]))
