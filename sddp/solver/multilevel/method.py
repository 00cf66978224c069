"""Growing subtrees in the loop: a strategy that starts and merges them, and the walk that goes over them."""

from math import inf

import numpy as np

from sddp.arrays import NO_FLOATS, Floats
from sddp.solver.benders.passes import Levels, Passes, TrialPoint, Visit
from sddp.solver.benders.single_lp import effort_of_one_lp, single_stage, to_single_lp
from sddp.solver.multilevel.extensive_form import extensive_form
from sddp.solver.multilevel.growing import Growing, OverBudget, Resources
from sddp.solver.multilevel.proof import Proof, proof_of
from sddp.solver.multilevel.to_stages import ToStages
from sddp.solver.multilevel.weighing import reweighed, risk_weights
from sddp.solver.training import Training
from sddp.stages.nesting import nested_value

_QUICK_GUESS = 130_000
"""Columns along a path. A longer coarse problem takes so long that a first schedule should not wait for it."""
_EXACT, _WIDE_GAP = 200_000, 1e-5
"""Up to this many columns the single LP, with its exact duals, is so near that only a run in a hurry stops short."""
_SMALL_GROWTH, _SHRINK = 3.2, 0.55
"""How much subtrees grow before another forward pass, and what that typically leaves of the gap."""


class Grow:
    """Gives the stages their first cuts and bases from a sweep, and lets subtrees take over when the plan says so."""

    def __init__(self) -> None:
        self._calls, self._longest = 0, inf

    def revise(self, training: Training) -> None:
        calls, self._calls, walk = self._calls, self._calls + 1, training.walk
        if isinstance(walk, EveryBlock):
            if walk.rough or walk.scaled is not training.context.scaled:  # the penalties may have risen
                self._longest *= 4
                EveryBlock(training, walk.passes, self._longest).take_over()
            else:
                walk.merge()
        elif calls == training.plan.merge_after and training.passes.graph.stages > 1:
            if training.plan.options.time_limit is not None or training.meanwhile:
                self._longest = _QUICK_GUESS
            EveryBlock(training, training.passes, self._longest).take_over()
        elif calls == 0:
            EveryBlock(training, training.passes, _QUICK_GUESS).lend_bases()


class EveryBlock:
    """The duals give the lower bound and cuts for `passes`. A forward pass gives the upper bound."""

    def __init__(self, training: Training, passes: Passes, longest: float) -> None:
        context, plan, engine = training.context, training.plan, training.engine
        self._training, self.scaled, self.passes = training, context.scaled, passes
        resources = Resources(context.deadline, engine.work, engine.workers.side_by_side)
        growing = Growing(whole := extensive_form(self.scaled), resources, longest)
        self._neutral, self._proves = plan.risk.neutral or len(whole.nodes) == plan.program.periods, True
        if not self._neutral:
            weights = risk_weights(whole, plan.risk, growing.x)
            # A subtree cannot price a node without weight. The sweep still gives bases then.
            self._proves = bool(weights.all())
            if self._proves:
                growing = Growing(whole := reweighed(whole, weights), resources, longest)
        self._growing, self._stages = growing, ToStages(self.scaled, whole, passes.graph)
        self.rough = growing.rough
        """Whether a better guess is to be had."""
        self._single = single_stage(training)
        self._whole = ToStages(self.scaled, whole, self._single.graph)
        self._best: Floats | None = None
        self._outlook = inf
        """The gap that a forward pass would probably leave."""
        growing.sweep()
        self._proof = self._proved(growing.x)

    @property
    def stages(self) -> int:
        return self._growing.subtrees.depth

    def lend_bases(self) -> None:
        self._training.engine.warm_starts = self._stages.warm_starts(*self._growing.pieces.basis)

    def take_over(self) -> None:
        training = self._training
        if not self._proves:
            return self._give_up()
        training.engine.release()
        training.restage(self._single, self)
        if training.plan.falls_back and training.plan.fits_one_lp:
            # Over a long horizon the single LP tends to cost more than its estimate, so subtrees get more room there.
            room = 1e6 * max(effort_of_one_lp(training.plan) / 1e6, 1) ** 1.3
            self._growing.budget = 2 * training.engine.work["effort"] + room
        self._end_if_exact()

    def merge(self) -> None:
        """Grow where the gap sits, or leave the run to other means if that cannot close it."""
        growing, bounds, plan = self._growing, self._training.bounds, self._training.plan
        tolerated = bounds.target * abs(bounds.proven) / self.scaled.cost_scale
        self._outlook *= _SHRINK
        size = growing.next_size(_SMALL_GROWTH)
        size = size if self._worth_a_pass(size) else growing.next_size()
        if not len(growing.subtrees.seams) or size > plan.options.max_lp_columns or self._misweighed(tolerated):
            return self._give_up()
        sits = self._proof.gaps if self._best is not None and np.isfinite(self._proof.gaps).all() else None
        try:
            growing.merge(size, sits, 0.3 * tolerated)
        except OverBudget:
            self._proved(growing.x)
            return self._give_up()
        self._proof = self._proved(growing.x if growing.exact or self._best is None else self._best)
        self._end_if_exact()

    def forward(self) -> Levels:
        """The best decisions so far, after another forward pass if one is worth its cost."""
        bounds, growing = self._training.bounds, self._growing
        if bounds.best is None:  # or it failed its audit
            self._best = None
        hurried = self._training.plan.options.time_limit is not None or bounds.target >= _WIDE_GAP
        first = self._best is None and (hurried or len(growing.x) > _EXACT)
        worth = first or growing.exact or (self._best is not None and self._worth_a_pass(growing.subtrees.sizes.max()))
        if worth and not bounds.met and (x := growing.forward()) is not None:
            cost = growing.whole.linear.cost
            if self._best is None or cost @ x < cost @ self._best:
                self._best, self._proof = x, self._proved(x)
            bound = self._proof.values.sum()
            self._outlook = self.scaled.cost_scale * (cost @ x - bound) / (abs(self.scaled.total(bound)) or 1.0)
        return [] if self._best is None else self._levels(self._best)

    def backward(self, levels: Levels) -> float:
        """A merge is this walk's backward pass, so there is only the bound to tell."""
        return float(self._proof.values.sum())

    def _worth_a_pass(self, size: float) -> bool:
        """In subtrees of a large share of the tree, a forward pass costs more than the merges that are left."""
        promising = self._outlook <= self._training.bounds.target
        return size * (6 if promising else 16) <= len(self._growing.x)

    def _proved(self, x: Floats) -> Proof:
        training, growing = self._training, self._growing
        proof = proof_of(self.scaled, growing.whole, x, growing.pieces.duals)
        if self._proves:
            training.passes.cuts_added += self._stages.add_cuts(training.context.store, proof, x)
            training.raise_lower(float(proof.values.sum()))
            training.engine.dual_residual = max(training.engine.dual_residual, proof.residual)
            if training.meanwhile:
                training.meanwhile()
        return proof

    def _levels(self, x: Floats) -> Levels:
        single, costs = self._single, []
        root = TrialPoint(single.graph.root, NO_FLOATS)
        single.first = self._whole.solutions(x, self._proof)
        for node, solution in zip(root.future.children, single.first, strict=True):
            assert solution.detail is not None
            solution.error = 0.0  # it is the gap, which no care in the LPs would close
            root.visits.append(Visit(node, solution, []))
            costs.append(nested_value(single.risk, node.body, solution.detail.costs, NO_FLOATS))
        root.cost = single.risk.of(0, root.future.weights, np.array(costs))
        return [[root]]

    def _misweighed(self, tolerated: float) -> bool:
        """Whether the risk measure weighs the best decisions otherwise than the subtrees do, by more than this."""
        if self._neutral or self._best is None:
            return False
        whole = self._growing.whole
        actual = reweighed(whole, risk_weights(whole, self._training.plan.risk, self._best))
        return bool((actual.linear.cost - whole.linear.cost) @ self._best > tolerated / 2)

    def _end_if_exact(self) -> None:
        if self._growing.exact and self._neutral:
            to_single_lp(self._training, self._whole.solutions(self._growing.x, self._proof))

    def _give_up(self) -> None:
        training, plan = self._training, self._training.plan
        training.restage(self.passes)
        if not (self._neutral and plan.falls_back and plan.fits_one_lp and to_single_lp(training)):
            self.lend_bases()
