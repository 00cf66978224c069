"""The multilevel method makes a sweep, and then merges and forward passes until the gap is met."""

from dataclasses import replace
from functools import partial
from math import inf, isfinite

import numpy as np

from sddp.arrays import Floats
from sddp.lp.solution import Solution
from sddp.solver.benders.iterations import ExactPasses
from sddp.solver.benders.nested import SingleLp
from sddp.solver.benders.passes import Passes
from sddp.solver.checks.bounds import Incumbent
from sddp.solver.decisions import in_one_stage
from sddp.solver.method import Iteration, Method, Step
from sddp.solver.multilevel.growing import OverBudget
from sddp.solver.multilevel.sweep import Sweep
from sddp.solver.multilevel.to_stages import ToStages, at_point
from sddp.solver.multilevel.weighing import reweighed, risk_weights
from sddp.solver.simulation.unfold import unfold
from sddp.solver.training import Training
from sddp.stages.automatic import is_narrow


class LookAhead:
    """Makes one sweep, which gives the stages of the method `then` their first cuts and bases."""

    def __init__(self, training: Training, then: Method) -> None:
        self._training, self._then, self.graph = training, then, then.graph
        self.first: list[Solution] = []

    def step(self) -> Step:
        Sweep(self._training, self.graph, self._training.context.tuning.quick_guess).lend_bases()
        return Step(successor=self._then)


class Multilevel:
    """The duals of the subtrees give the lower bound, and a forward pass gives the upper one.

    The method `otherwise` gets cuts for its stages, and goes on if merges cannot close the gap.
    """

    def __init__(self, training: Training, otherwise: Method) -> None:
        self._training, self._otherwise, self.graph = training, otherwise, otherwise.graph
        self.first: list[Solution] = []
        hurried = training.plan.options.time_limit is not None or training.meanwhile
        self._longest = training.context.tuning.quick_guess if hurried else inf
        self._started = False

    def step(self) -> Step:
        training = self._training
        if self._started:
            training.precision.follow()
            training.precision.raise_ceiling()
        if not self._started or self._sweep.growing.rough or self._sweep.scaled is not training.context.scaled:
            if not self._start():
                return self._give_up()
        elif not self._merge():
            return self._give_up()
        sweep = self._sweep
        if training.plan.program.last_integer and not (sweep.growing.exact and self._single.rounds(sweep.growing.x)):
            return self._to_integers() if sweep.growing.exact else Step()
        if sweep.growing.exact and sweep.neutral:
            return Step(successor=SingleLp(training, self._back, self._single.solutions(sweep.growing.x, sweep.proof)))
        self._forward()
        return Step(self._with_upper_bound())

    def _to_integers(self) -> Step:
        """The relaxation is solved, but leaves fractions. The single MIP starts from its basis."""
        training, graph, growing = self._training, self.graph, self._sweep.growing
        columns, rows = growing.pieces.basis
        training.restage(replace(training.plan, graph=graph))
        training.engine.warm_starts = self._single.warm_starts(at_point(growing.whole, columns, growing.x), rows)
        return Step(successor=ExactPasses(training, Passes(graph, training.engine)))

    def _start(self) -> bool:
        """Sweep from a new guess, which is better than the last. Returns True if the sweep proves a bound."""
        training, plan = self._training, self._training.plan
        self._sweep: Sweep = Sweep(training, self._otherwise.graph, self._longest)
        self._started, self._longest = True, 4 * self._longest
        if not self._sweep.proves:
            return False
        training.engine.release()
        self.graph = training.single_stage
        self._single = ToStages(self._sweep.scaled, self._sweep.growing.whole, self.graph)
        self._best: Floats | None = None
        self._outlook = inf
        """The gap that a forward pass would probably leave."""
        if plan.falls_back:
            # Over a long horizon the single LP tends to cost more than its estimate, so subtrees get more room there.
            room = 1e6 * max(plan.single_lp_effort / 1e6, 1) ** 1.3
            self._sweep.growing.budget = 2 * training.engine.work["effort"] + room
        return True

    def _merge(self) -> bool:
        """Merge the subtrees that hold the gap. Returns True if merging can still close it."""
        sweep, growing, training = self._sweep, self._sweep.growing, self._training
        tuning, tolerated = training.context.tuning, training.bounds.target * abs(training.bounds.proven)
        tolerated /= sweep.scaled.cost_scale
        self._outlook *= tuning.gap_shrink
        size = growing.next_size(tuning.small_growth)
        size = size if self._worth_a_pass(size) else growing.next_size(tuning.growth)
        too_large = size > training.plan.options.max_lp_columns
        if not len(growing.subtrees.seams) or too_large or self._misweighed(tolerated):
            return False
        gaps = sweep.proof.gaps if self._best is not None and np.isfinite(sweep.proof.gaps).all() else None
        try:
            growing.merge(size, gaps, tuning.open_seams * tolerated)
        except OverBudget:
            sweep.prove(growing.x)
            return False
        sweep.prove(growing.x if growing.exact or self._best is None else self._best)
        return True

    def _forward(self) -> None:
        """Look for better decisions, if a forward pass is worth its cost."""
        sweep, growing, bounds = self._sweep, self._sweep.growing, self._training.bounds
        options = self._training.plan.options
        if bounds.best is None:  # there are no decisions yet, or they failed their audit
            self._best = None
        hurried = options.time_limit is not None or bounds.target >= options.tuning.wide_gap
        first = self._best is None and (hurried or len(growing.x) > options.tuning.exact_columns)
        again = self._best is not None and self._worth_a_pass(growing.subtrees.sizes.max())
        if (first or again or growing.exact) and not bounds.met and (x := growing.forward()) is not None:
            cost = growing.whole.linear.cost
            if self._best is None or cost @ x < cost @ self._best:
                self._best = x
                sweep.prove(x)
            bound = sweep.proof.values.sum()
            self._outlook = sweep.scaled.cost_scale * (cost @ x - bound) / (abs(sweep.scaled.total(bound)) or 1.0)

    def _with_upper_bound(self) -> Iteration:
        """Offer the best decisions, with the latest duals, as the upper bound."""
        training, scaled, root = self._training, self._sweep.scaled, None
        if self._best is not None:
            self.first = self._single.solutions(self._best, self._sweep.proof)
            levels = in_one_stage(self.graph, self.first, training.plan.risk)
            if isfinite(cost := scaled.total((root := levels[0][0]).cost)):
                training.precision.follow(cost)
                if training.bounds.takes(candidate := Incumbent(scaled, levels), preferred=True):
                    training.bounds.take(candidate)
        return Iteration(self._sweep.growing.subtrees.depth, partial(unfold, scaled.program, root, None))

    def _worth_a_pass(self, size: float) -> bool:
        """Whether a forward pass pays. With large subtrees, it costs more than the merges that are left."""
        promising, tuning = self._outlook <= self._training.bounds.target, self._training.context.tuning
        return size * (tuning.closing_subtrees if promising else tuning.pass_subtrees) <= len(self._sweep.growing.x)

    def _misweighed(self, tolerated: float) -> bool:
        """Whether the risk measure's weights for the best decisions differ too much from those of the subtrees."""
        if self._sweep.neutral or self._best is None:
            return False
        whole = self._sweep.growing.whole
        actual = reweighed(whole, risk_weights(whole, self._training.plan.risk, self._best))
        return bool((actual.linear.cost - whole.linear.cost) @ self._best > tolerated / 2)

    def _give_up(self) -> Step:
        if self._sweep.neutral and self._training.plan.falls_back:
            return Step(successor=SingleLp(self._training, self._back))
        return self._back()

    def _back(self) -> Step:
        self._sweep.lend_bases()
        return Step(successor=self._otherwise)


def merging(training: Training, otherwise: Method) -> Method:
    """The multilevel method. On a narrow model the single LP comes first, if it will likely finish in time."""
    plan, tuning, multilevel = training.plan, training.context.tuning, Multilevel(training, otherwise)
    narrow = is_narrow(plan.program, plan.program.tree_columns / plan.program.periods, tuning)
    in_time = plan.single_lp_effort / 1e6 <= tuning.narrow_optimism * training.context.deadline.limit
    if narrow and in_time and plan.falls_back and plan.risk.neutral:
        return SingleLp(training, lambda: Step(successor=multilevel))
    return multilevel
