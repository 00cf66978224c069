"""Puts infeasibility and unboundedness in the user's names."""

from itertools import groupby

from sddp.errors import InfeasibleError, SddpError, UnboundedError
from sddp.lp.cuts import CutStore
from sddp.lp.solution import Involved, Solution
from sddp.model.block import name_in
from sddp.model.program import Program
from sddp.stages.graph import SuperNode

_SHOWN = 12


class Ray(SddpError):
    """An LP improves without end along this column of the program. Whether the problem does is yet to be shown.

    A `local` ray leaves the outgoing states alone, so no later period can stand in its way.
    """

    def __init__(self, column: int, local: bool = True) -> None:
        super().__init__(column, local)
        self.column, self.local = column, local


def unbounded_error(program: Program, column: int) -> UnboundedError:
    period, name = program.column_name(column)
    return UnboundedError(
        f"unbounded: {name} in period {period} can improve the objective without end; give it a bound or a constraint"
    )


def infeasible_error(store: CutStore, node: SuperNode, solution: Solution) -> InfeasibleError:
    """Follow the feasibility cuts from an infeasible first stage down to the rows that gave rise to them."""
    involved = set(solution.conflict or ())
    pending, followed = [(node, solution.duals)], set()
    deepest = node
    while pending:
        node, duals = pending.pop()
        deepest = max(deepest, node, key=lambda node: node.body.shape.period[0])
        for exit_, cut in zip(duals.exits.tolist(), duals.cuts.tolist(), strict=True) if duals else ():
            future = node.body.futures[exit_]
            if (future, cut) not in followed:
                followed.add((future, cut))
                for source in store[future].sources[cut] or ():
                    involved.update(source.conflict or ())
                    pending.append((source.node, source.duals))
    return InfeasibleError(_describe(store.program, involved, deepest))


def _describe(program: Program, involved: set[Involved], node: SuperNode) -> str:
    found: dict[tuple[bool, str], list[int]] = {}
    for period, kind, position in sorted(involved):
        block = program.blocks[period - 1]
        if kind == "row":
            name = name_in(block.constraints, position)
        else:
            name = f"{kind} bound of {name_in(block.variables, position)}"
        found.setdefault((kind != "row", name), []).append(period)
    last = max((item.period for item in involved), default=int(node.body.shape.period[-1]))
    # Rows before bounds, and first what holds only near the end: that is usually the culprit.
    ordered = sorted(found.items(), key=lambda item: (item[0][0], -item[1][-1], len(item[1])))
    rows, bounds = ([f"  {name} in {_spans(at)}" for (b, name), at in ordered if b == kind] for kind in (False, True))
    lines = rows[:_SHOWN] + bounds[:_SHOWN]
    if hidden := len(ordered) - len(lines):
        lines.append(f"  and {hidden} more")
    return "\n".join([f"infeasible in period {last}{_where(program, node)}. These cannot all hold:", *lines])


def _where(program: Program, node: SuperNode) -> str:
    """The branch on which the conflict arises, if there are branches."""
    lattice, value = program.lattice, node.root_values[0]
    period = int(node.body.shape.period[0])
    rows = lattice.value_rows(period)
    if rows.stop - rows.start == 1:
        return ""
    if lattice.kind == "tree":
        return f", at or after node {lattice.labels[value + 1]!r}"
    return f", after outcome {value - rows.start + 1} of period {period}"


def _spans(periods: list[int]) -> str:
    runs = [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period {text}" if len(periods) == 1 else f"periods {text}"
