"""Chooses the method that a run starts with, and takes the run to its end."""

from functools import partial
from math import isfinite

from sddp.errors import warn
from sddp.lp.deadline import Halt
from sddp.solver.benders.floor import lay_floor
from sddp.solver.benders.nested import NestedBenders
from sddp.solver.benders.sampling import Sampling
from sddp.solver.loop import Loop
from sddp.solver.method import Method
from sddp.solver.multilevel.method import LookAhead, merging
from sddp.solver.recovery import Recovery
from sddp.solver.training import Training


def first_method(training: Training) -> Method:
    plan = training.plan
    looks_ahead = plan.looks_ahead()
    method: Method
    if plan.sampled:
        method = Sampling(training, plan.graph)
    else:
        merges = looks_ahead and plan.merge_after is not None
        method = NestedBenders(training, plan.graph, partial(merging, training) if merges else None)
    return LookAhead(training, method) if looks_ahead and plan.merge_after != 0 else method


def train(loop: Loop) -> str:
    """Returns the status. If that is ``inaccurate``, a warning has said why."""
    training, bounds = loop.training, loop.training.bounds
    recovery = Recovery(training)
    try:
        if training.plan.program.lattice.loop:
            lay_floor(training.context, training.plan.graph, training.engine.work)
        status = loop.run(recovery.recover)
    except Halt as halt:
        status = str(halt)
    finally:
        loop.ended = True
    bounds.verify()
    reason = recovery.warning
    if bounds.crossed:
        status = "inaccurate"
        reason = (
            f"the bounds cross by {bounds.lower - bounds.upper:.3g}, which is more than rounding, so a cut or a "
            "solution is wrong. Cuts that were loaded, or a risk measure that is not coherent, could be the cause"
        )
    elif bounds.audit and bounds.audit.fault:
        reason = f"the best solution was refused, as {bounds.audit.fault}"
    elif training.unbounded_column is not None and not isfinite(bounds.proven) and training.history:
        period, name = training.plan.program.column_name(training.unbounded_column)
        reason = f"there is no bound yet, as no cut limits {name} in period {period}; the problem may be unbounded"
    if reason:
        warn(reason)
    return status
