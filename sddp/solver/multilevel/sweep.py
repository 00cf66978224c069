"""A sweep over the whole tree, with the bound that its duals prove and the cuts and bases that they give to stages."""

from sddp.arrays import Floats
from sddp.solver.multilevel.extensive_form import extensive_form
from sddp.solver.multilevel.growing import Growing
from sddp.solver.multilevel.proof import proof_of
from sddp.solver.multilevel.to_stages import ToStages
from sddp.solver.multilevel.weighing import reweighed, risk_weights
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph


class Sweep:
    """One sweep. Its guess is rough if a coarser problem has more than `longest` columns along a path."""

    def __init__(self, training: Training, graph: StageGraph, longest: float) -> None:
        context, plan, engine = training.context, training.plan, training.engine
        self._training, self.scaled = training, context.scaled
        self.growing = Growing(whole := extensive_form(self.scaled), engine, longest)
        self.neutral, self.proves = plan.risk.neutral or len(whole.nodes) == plan.program.periods, True
        if not self.neutral:
            weights = risk_weights(whole, plan.risk, self.growing.x)
            # A subtree cannot price a node without weight. The sweep still gives bases then.
            self.proves = bool(weights.all())
            if self.proves:
                self.growing = Growing(reweighed(whole, weights), engine, longest)
        self._stages = ToStages(self.scaled, self.growing.whole, graph)
        self.growing.sweep()
        self.prove(self.growing.x)

    def prove(self, x: Floats) -> None:
        """Take the bound of the present duals, and their cuts at the states of the decisions `x`."""
        training, engine = self._training, self._training.engine
        self.proof = proof = proof_of(self.scaled, self.growing.whole, x, self.growing.pieces.duals)
        if self.proves:
            engine.work["cuts"] += self._stages.add_cuts(training.context.store, proof, x)
            training.raise_lower(float(proof.values.sum()))
            engine.dual_residual = max(engine.dual_residual, proof.residual)
            if training.meanwhile:
                training.meanwhile()

    def lend_bases(self) -> None:
        self._training.engine.warm_starts = self._stages.warm_starts(*self.growing.pieces.basis)
