"""Puts infeasibility and unboundedness in the user's names."""

from itertools import groupby

from sddp.errors import InfeasibleError, SddpError, UnboundedError
from sddp.lp.cuts import Conflict, CutStore
from sddp.lp.solution import Solution
from sddp.model.block import name_in
from sddp.model.program import Program
from sddp.stages.graph import SuperNode

_SHOWN = 12


class Ray(SddpError):
    """An LP improves without end along this column of the program. Whether the problem does is yet to be shown.

    A `local` ray does not change the outgoing states, so no later period can bound it.
    """

    def __init__(self, column: int, local: bool = True) -> None:
        super().__init__(column, local)
        self.column, self.local = column, local


def unbounded_error(program: Program, column: int) -> UnboundedError:
    period, name = program.column_name(column)
    return UnboundedError(
        f"unbounded: {name} in period {period} can improve the objective without end; give it a bound or a constraint"
    )


def conflict_of(store: CutStore, node: SuperNode, solution: Solution) -> Conflict:
    """What makes a super-node infeasible: its own rows and bounds, and those behind its binding feasibility cuts."""
    assert solution.duals is not None
    shape, involved = node.body.shape, set(solution.conflict or ())
    deepest = int(shape.period[0]), node.root_values[0]
    for exit_, cut in zip(solution.duals.exits.tolist(), solution.duals.cuts.tolist(), strict=True):
        if later := store[future := node.body.futures[exit_]].conflicts.get(cut):
            lap = int(shape.period[shape.exit_node[exit_]]) - future.period  # a cycle leads back by this many periods
            involved |= {item._replace(period=item.period + lap) for item in later.involved} if lap else later.involved
            deepest = max(deepest, (later.time + lap, later.value), key=lambda place: place[0])
    return Conflict(frozenset(involved), *deepest)


def infeasible_error(store: CutStore, node: SuperNode, solution: Solution) -> InfeasibleError:
    """Build the error for an infeasible first stage."""
    return InfeasibleError(_describe(store.program, conflict_of(store, node, solution)))


def _describe(program: Program, conflict: Conflict) -> str:
    involved, lattice = conflict.involved, program.lattice
    found: dict[tuple[bool, str], list[int]] = {}
    for period, kind, position in sorted(involved):
        if kind == "integer" and lattice.end_of(lattice.period_at(period)) != period:
            continue  # the variable itself is named in the next step
        block = program.blocks[lattice.own(period) - 1]
        if kind == "row":
            name = name_in(block.constraints, position)
        else:
            name = name_in(block.variables, position)
            name = f"the constraints and a whole {name}" if kind == "integer" else f"{kind} bound of {name}"
        found.setdefault((kind != "row", name), []).append(lattice.period_at(period))
    last = max((item.period for item in involved), default=conflict.time)
    # Rows come before bounds, and those that hold only near the end come first, as they are usually the cause.
    ordered = sorted(found.items(), key=lambda item: (item[0][0], -item[1][-1], len(item[1])))
    rows, bounds = ([f"  {name} in {_spans(at)}" for (b, name), at in ordered if b == kind] for kind in (False, True))
    lines = rows[:_SHOWN] + bounds[:_SHOWN]
    if hidden := len(ordered) - len(lines):
        lines.append(f"  and {hidden} more")
    when = f"in period {(last := lattice.period_at(last))}"
    if (loop := lattice.declared.loop) and loop.lap(last):
        when = f"by period {last}, as a conflict builds up over {loop.lap(last) + 1} laps of the cycle"
    if any(item.kind == "integer" for item in involved):
        # A MIP does not tell which of its periods or outcomes is at fault.
        lines.append("The smallest relax_after that is still infeasible is the first period whose integers do not fit.")
        return "\n".join([f"infeasible by period {last}, because of the integers. These cannot all hold:", *lines])
    return "\n".join([f"infeasible {when}{_where(program, conflict)}. These cannot all hold:", *lines])


def _where(program: Program, conflict: Conflict) -> str:
    """The branch on which the conflict arises, if there are branches."""
    lattice, period, value = program.lattice, conflict.time, conflict.value
    rows = lattice.value_rows(lattice.own(period))
    if rows.stop - rows.start == 1 or (lattice.kind != "tree" and lattice.end_of(lattice.period_at(period)) != period):
        return ""
    if lattice.kind == "tree":
        return f", at or after node {lattice.labels[value + 1]!r}"
    return f", after outcome {value - rows.start + 1} of period {lattice.period_at(period)}"


def _spans(periods: list[int]) -> str:
    periods = list(dict.fromkeys(periods))
    runs = [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period {text}" if len(periods) == 1 else f"periods {text}"
