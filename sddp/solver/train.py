"""Takes a run to its end, through whatever the loop cannot mend itself."""

from math import inf, isfinite

from sddp.errors import SolverError, warn
from sddp.lp.deadline import Halt
from sddp.lp.diagnosis import Ray, unbounded_error
from sddp.solver.benders.floor import lay_floor
from sddp.solver.benders.single_lp import to_single_lp
from sddp.solver.benders.strategies import strategies_of
from sddp.solver.checks.unboundedness import confirm_feasible, has_ray
from sddp.solver.training import Stuck, Training


def train(training: Training) -> str:
    """Returns the status. If that is ``inaccurate``, a warning has said why."""
    training.strategies = strategies_of(training.plan)
    bounds, reason = training.bounds, ""
    try:
        if training.plan.program.lattice.loop:
            lay_floor(training.context, training.plan.graph, training.engine.work)
        status, reason = _persist(training)
    except Halt as halt:
        status = str(halt)
    training.ended = True
    bounds.verify()
    if bounds.crossed:
        status = "inaccurate"
        reason = (
            f"the bounds cross by {bounds.lower - bounds.upper:.3g}, which is more than rounding, so a cut or a "
            "solution is wrong. Cuts that were loaded, or a risk measure that is not coherent, could be the cause"
        )
    elif bounds.audit and bounds.audit.fault:
        reason = f"the best solution was refused, as {bounds.audit.fault}"
    elif training.passes.unbounded_column is not None and not isfinite(bounds.proven) and training.history:
        period, name = training.plan.program.column_name(training.passes.unbounded_column)
        reason = f"there is no bound yet, as no cut limits {name} in period {period}; the problem may be unbounded"
    if reason:
        warn(reason)
    return status


def _persist(training: Training) -> tuple[str, str]:
    bounds, ray = training.bounds, None
    while True:
        try:
            # Following up one ray may bring out another, in the single LP.
            if ray is not None:
                _follow_up(training, ray)
                ray = None
            try:
                return training.run(), ""
            except (Stuck, SolverError) as failure:
                if isinstance(failure, Stuck) and bounds.nearly_met:
                    return "converged", ""
                if not _rescued(training):
                    return "inaccurate", _account(training, failure)
        except Ray as found:
            ray = found
        except Halt as halt:
            if ray is None:
                raise
            period, name = training.plan.program.column_name(ray.column)
            return str(halt), f"no limit was found to {name} in period {period}; the problem may be unbounded"


def _rescued(training: Training) -> bool:
    """The single LP needs no cuts, which are what numbers far apart spoil first."""
    if training.passes.graph.stages == 1 or not training.plan.fits_one_lp:
        return False
    training.engine.work["retry_single_lp"] += 1
    passes, walk = training.passes, training.walk
    try:
        return to_single_lp(training)
    except SolverError:
        training.engine.release()
        training.passes, training.walk = passes, walk
        return False


def _account(training: Training, failure: Exception) -> str:
    """With nothing to return, it is an error."""
    bounds = training.bounds
    if isinstance(failure, SolverError):
        if not isfinite(bounds.proven):
            raise failure
        return f"the run ended early: {failure}"
    if bounds.best is None and bounds.audit is None and not training.plan.sampled:
        raise SolverError("the problem is on the edge of infeasibility: no cut can be told from rounding")
    return (
        "the gap could not be closed, since further cuts cannot be told from rounding. The bounds hold; "
        "look for numbers of very different sizes in the model"
    )


def _follow_up(training: Training, ray: Ray) -> None:
    """Raise `UnboundedError` if the ray proves to be the whole problem's. Otherwise the run can go on."""
    if training.precision.raise_ceiling(inf):
        return
    if proven := (ray.local and training.plan.risk.neutral) or has_ray(training):
        error = unbounded_error(training.plan.program, ray.column)
        if not confirm_feasible(training):
            error.args = (f"{error}. (The tree is too large to rule out that some outcome is infeasible.)",)
        raise error
    training.suspects_rays = False
    if ray.local and not _rescued(training):
        period, name = training.plan.program.column_name(ray.column)
        ignores = "may ignore" if proven is None else "ignores"
        raise SolverError(
            f"{name} in period {period} can improve without end in an outcome that the risk measure {ignores}; "
            "give it a bound or a constraint"
        )
