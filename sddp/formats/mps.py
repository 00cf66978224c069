"""A super-node's LP, or the deterministic equivalent, as an MPS file with readable names."""

import re
from collections import Counter
from collections.abc import Iterable
from os import PathLike

import numpy as np
import xarray as xr

from sddp.api import as_problem
from sddp.errors import InputError, did_you_mean
from sddp.formats.names import Names
from sddp.lp.context import Context, Setup
from sddp.lp.deadline import Deadline
from sddp.lp.highs import HighsLp
from sddp.lp.live import LiveLp
from sddp.lp.solution import Job
from sddp.model.block import name_in
from sddp.model.problem import Problem, program_of, relaxed
from sddp.model.program import Program
from sddp.model.scaling import unscaled
from sddp.results.files import replacing
from sddp.results.restore import check_cuts_hold, load_cuts
from sddp.results.result import Result
from sddp.solver.options import Options
from sddp.solver.plan import plan
from sddp.stages.graph import CostToGo, StageGraph, SuperNode
from sddp.stages.template import assemble


def write_mps(
    problem: Problem | xr.Dataset,
    path: str | PathLike[str],
    k: int | None = None,
    *,
    stage_ends: Iterable[int] | None = None,
    partition: object = None,
    period: int = 1,
    node: str | int | None = None,
    result: Result | None = None,
    max_lp_columns: int = Options.max_lp_columns,
) -> None:
    """Write the whole problem as one LP in an MPS file, or the LP of one stage, in the problem's own units.

    Give `k`, `stage_ends` or `partition` to write one stage's LP. It is the one that starts in `period`, at `node`:
    a tree's label, or the number of an opening. With a `result`, the LP has that run's cuts and incoming state.
    Without one, the future costs are fixed at 0 and the states at their initial values. Integer variables are
    marked as such.
    """
    problem = relaxed(as_problem(problem), None if result is None else result.cuts.attrs.get("relax_after"))
    whole = k is None and stage_ends is None and partition is None
    ends = None if stage_ends is None else tuple(stage_ends)
    options = Options(
        method="sample" if partition is None else "tree",
        k=problem.periods if whole else k,
        stage_ends=ends,
        max_lp_columns=max_lp_columns,
    )
    planned = plan(program_of(problem), options, partition)
    program, graph = planned.program, planned.graph
    if whole:
        future, chosen = graph.root, graph.super_node(np.arange(program.lattice.degree[0]))
        if period != 1 or node is not None:
            raise InputError("to write one super-node, give k, stage_ends or partition")
    else:
        future, chosen = _find(graph, period, node)

    context = Context(Setup(unscaled(program), None, planned.risk, 1, False, options.tuning), Deadline())
    scaled, store = context.scaled, context.store
    guess = np.nan_to_num(np.concatenate([block.guess for block in program.blocks]))
    store[future].reference = np.clip(guess[program.states[future.period]], store[future].lower, store[future].upper)
    if result is not None:
        if result.risk is not None:
            raise InputError("only the LPs of an expected cost can be written, and this result is risk-averse")
        check_cuts_hold(result.cuts, program, problem)
        load_cuts(result.cuts, scaled, store, graph)
    template = assemble(program, chosen.body.shape, magnified=False)
    live = LiveLp(template, context, Counter())
    live.load([Job(chosen, store[future].reference)])

    columns, rows = _names(program, chosen)
    rows += [f"cut_{cut + 1}@exit_{slot + 1}" for slot, cut in zip(live.lp.cut_slot, live.cut_rows.cut, strict=True)]
    constant = scaled.total(0.0, future.period)
    own, _ = program.within("cost", template.shape.period)
    integer = template.states + np.flatnonzero(program.whole.integer[own])
    with replacing(path, ".mps") as scratch:
        lp = HighsLp(live.lp.current(), context.deadline, Counter(), context.tuning)
        lp.write_mps(scratch, _distinct(columns), _distinct(rows), integer, constant, problem.sense == "max")


def _find(graph: StageGraph, period: int, node: str | int | None) -> tuple[CostToGo, SuperNode]:
    lattice, found = graph.lattice, dict[str, tuple[CostToGo, SuperNode]]()
    after = lattice.end_of(period - 1) if 1 <= period <= lattice.declared.periods else -1
    for future in graph.futures:
        for child, branches in zip(future.children, future.branches, strict=True):
            for outcome in lattice.first[future.situation] + branches:
                if lattice.kind == "tree":
                    target = lattice.target[[outcome]]
                    if target[0] not in lattice.declared_situations:  # a step ahead, which the nodes after it share
                        target = lattice.target[lattice.outcomes(target)]
                    found |= {lattice.labels[situation]: (future, child) for situation in target}
                elif future.period == after:
                    found[str(lattice.value[outcome] - lattice.value_rows(after + 1).start + 1)] = future, child
    if node is None:
        found = {name: pair for name, pair in found.items() if pair[0].period == after}
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        raise InputError(
            f"name the node, one of {list(found)[:10]}" if found else f"no stage starts in period {period}"
        )
    if str(node) not in found:
        raise InputError(f"no super-node starts at {node!r}{did_you_mean(node, found)}")
    return found[str(node)]


def _names(program: Program, node: SuperNode) -> tuple[list[str], list[str]]:
    """The names of the columns and rows, such as ``storage[A]@3``, ``storage[A]@3.2`` or ``storage[A]@wet``."""
    shape, lattice, values = node.body.shape, program.lattice, node.values
    columns, rows = [f"{name}@in" for name in program.state_names(int(shape.period[0]) - 1)], []
    for period, nodes in shape.layers:
        block, count = program.blocks[period - 1], nodes.stop - nodes.start
        own_columns = [name_in(block.variables, i) for i in range(block.columns)]
        own_rows = [name_in(block.constraints, i) for i in range(block.rows)]
        number = lattice.period_at(period)
        for i, value in enumerate(values[nodes], 1):
            place = lattice.labels[value + 1] if lattice.kind == "tree" else f"{number}.{i}" if count > 1 else number
            columns += [f"{name}@{place}" for name in own_columns]
            rows += [f"{name}@{place}" for name in own_rows]
    return columns + [f"future_cost@exit_{i + 1}" for i in range(len(shape.exit_node))], rows


def _distinct(names: list[str]) -> list[str]:
    """MPS allows neither spaces nor repeats."""
    return list(map(Names("~").fresh, (re.sub(r"\s", "_", name) for name in names)))
