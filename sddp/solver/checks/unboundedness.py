"""The proof that a problem is unbounded: a ray that holds in every outcome, and a solution to start it from."""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from sddp.arrays import Floats
from sddp.errors import SolverError
from sddp.model.block import Block
from sddp.model.program import Program
from sddp.model.scaling import scale
from sddp.model.terms import Terms
from sddp.risk.nested import Nested
from sddp.solver.benders.iterations import ExactPasses
from sddp.solver.benders.passes import Passes, TooWide
from sddp.solver.benders.sampling import Sampling
from sddp.solver.loop import Loop
from sddp.solver.method import Stuck
from sddp.solver.plan import Plan
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph
from sddp.workers.started import started


def has_ray(training: Training, graph: StageGraph) -> bool | None:
    """Whether some direction lowers the objective without end over all outcomes, or None if that stays unknown."""
    if training.plan.program.lattice.loop:
        return False  # the first cut has bounded each period's gain, from every state
    plan = _variant(training, graph, _directions(training.context.program))
    with started(plan.setup(scale(plan.program)), training.context.deadline, workers=1) as engine:
        proof = Training(plan, engine)
        with suppress(TooWide, Stuck, SolverError):
            _exact(proof, training).run()
        best = proof.bounds.best
        if best is not None and best.cost + best.infeasibility_cost < -100 * best.rounding and not best.audit.fault:
            return True
        return False if proof.bounds.met else None


def confirm_feasible(training: Training, graph: StageGraph) -> bool:
    """Raise `InfeasibleError` if there is no solution. Returns True if every outcome could be visited."""
    program = training.plan.program
    blocks = [
        replace(block, cost=0 * block.cost, random={f: terms for f, terms in block.random.items() if f != "cost"})
        for block in program.blocks
    ]
    if program.last_integer and not training.plan.cuts_are_tight:  # no cut may exclude a state that integers rule out
        if not training.plan.fits_one_lp:
            return False
        graph = training.single_stage
    plan = _variant(training, graph, Program(blocks, program.lattice))
    plan = replace(plan, risk=Nested(None, program.lattice))
    with started(plan.setup(scale(plan.program)), training.context.deadline, workers=1) as engine:
        try:
            _exact(Training(plan, engine), training).run()
        except Stuck:
            raise SolverError("the problem is on the edge of infeasibility: no cut can be told from rounding") from None
        except TooWide:
            engine.release()
            plan = replace(plan, options=replace(plan.options, method="sample", iterations=50))
            sampled = Training(plan, engine)
            Loop(sampled, Sampling(sampled, graph)).run()
            return False
    return True


def _variant(training: Training, graph: StageGraph, program: Program) -> Plan:
    """Plan the run's present stages for another program with the same tree."""
    own = training.plan.options
    options = type(own)(gap=0.5, seed=own.seed, cut_selection=own.cut_selection, tuning=own.tuning)
    return replace(training.plan, program=program, graph=graph, options=options, falls_back=False)


def _exact(proof: Training, training: Training) -> Loop:
    plan = training.plan
    widest = 0 if plan.program.lattice.loop else plan.options.tuning.widest_proof if plan.sampled else inf
    return Loop(proof, ExactPasses(proof, Passes(proof.plan.graph, proof.engine), widest))


def _directions(program: Program) -> Program:
    """The problem of the best direction within a unit box: each finite bound and right-hand side becomes 0."""
    values = program.lattice.values
    width, endless = values.shape[1], np.where(np.isinf(values), values, 0.0)

    def cone(sides: Floats, reach: float) -> Floats:
        return np.where(np.isinf(sides), np.copysign(reach, sides), 0.0)

    def convert(block: Block) -> Block:
        random = dict(block.random)
        for name in random.keys() - {"cost", "entries"}:
            # Random data matters to a side only where it is infinite. It is read from a copy that is 0 elsewhere.
            terms: Terms = random[name]
            boxed = not name.startswith("row")
            random[name] = terms._replace(random=terms.random + width * (1 + boxed), value=np.sign(terms.value))
        return replace(
            block,
            lower=cone(block.lower, 1.0),
            upper=cone(block.upper, 1.0),
            row_lower=cone(block.row_lower, inf),
            row_upper=cone(block.row_upper, inf),
            random=random,
            constant=0.0,
            guess=np.zeros(block.columns),
            integer=np.zeros(block.columns, dtype=bool),
        )

    lattice = replace(program.lattice, values=np.hstack([values, endless, np.sign(endless)]))
    return Program(list(map(convert, program.blocks)), lattice)
