"""What foresight, and what planning for uncertainty, are worth."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem, solve
from sddp.arrays import Floats, Ints
from sddp.errors import InfeasibleError, InputError, UnboundedError, warn
from sddp.model.ahead import without_ahead
from sddp.model.axes import unnamed
from sddp.model.block import Block, Group, Report
from sddp.model.lattice import Lattice
from sddp.model.problem import Problem, program_of, with_program
from sddp.model.program import Program
from sddp.model.terms import Terms
from sddp.risk.nested import is_neutral
from sddp.stages.foresight import with_foresight
from sddp.studies.common import FINISHED, one_path

_FOR_ALL = ("workers", "relax_after")
_MEANINGS = {
    "recourse": "the optimum of the stochastic problem",
    "wait_and_see": "the mean optimum when each scenario is known from the start",
    "mean_value": "the optimum when all data take their means",
    "mean_value_result": "the expected result of the mean-value solution",
    "evpi": "the expected value of perfect information",
    "vss": "the value of the stochastic solution",
}


def stochastic_value(
    problem: Problem | xr.Dataset, *, commit: int | None = None, gap: float = 1e-8, **options: Any
) -> xr.Dataset:
    """The wait-and-see value, the expected result of the mean-value solution, EVPI and VSS.

    The mean-value solution is followed for the first `commit` periods, by default those before the tree
    first branches, and so are the next period's decisions that are made ahead. Later decisions are optimal.
    Where that is infeasible, its result is infinite.
    `options` go to `sddp.solve` for the two problems that keep the tree.
    """
    problem = as_problem(problem)
    program, sign = program_of(problem), 1 if problem.sense == "min" else -1
    lattice, periods = program.lattice, program.periods
    least = 0 if program.decides_ahead[0] else 1
    if commit is None:
        commit = max(least, int((lattice.node_counts() == 1).sum()))
    if not least <= commit <= periods:
        raise InputError(f"commit must be {least} to {periods}, not {commit}")
    if not is_neutral(options.get("risk")):
        raise InputError("these values compare expected costs, so they take no risk measure")
    limits = {name: value for name, value in options.items() if name.startswith("max_") or name in _FOR_ALL}

    def optimum(changed: Program, **how: Any) -> tuple[float, xr.Dataset]:
        try:
            result = solve(with_program(problem, changed), method="tree", gap=gap, **how)
        except (InfeasibleError, UnboundedError) as error:
            if changed.blocks is bare and changed.lattice is lattice:
                raise
            return sign * (np.inf if isinstance(error, InfeasibleError) else -np.inf), xr.Dataset()
        if result.status == "interrupted":
            raise KeyboardInterrupt
        cost = result.upper_bound if sign == 1 else result.lower_bound
        if cost is None or result.status not in FINISHED:
            warn(f"a run ended without an optimum ({result.status}), so the values that rest on it are NaN")
            cost = np.nan
        return cost, result.trajectories

    bare = [replace(block, reports=()) for block in program.blocks]
    recourse, _ = optimum(Program(bare, lattice), **options)
    foreseen = with_foresight(lattice, [periods], np.iinfo(np.int64).max)
    wait_and_see, _ = optimum(Program(list(map(without_ahead, bare)), foreseen), k=periods, **limits)
    shown = [replace(block, reports=(_all_columns(block.columns),)) for block in bare]
    mean_value, plan = optimum(Program(shown, _mean_path(lattice)), k=periods, **limits)
    result = np.nan
    if "x" in plan:
        fixed = [
            _fixed(block, np.arange(block.columns) if t < commit else block.ahead, program.first_column[t], x)
            for t, (block, x) in enumerate(zip(bare[: commit + 1], plan.x.values[0], strict=False))
        ]
        result, _ = optimum(Program(fixed + bare[commit + 1 :], lattice), **options)
    # Both differences are never negative, but for the gap.
    evpi, vss = np.maximum(sign * np.array([recourse - wait_and_see, result - recourse]), 0)
    values = recourse, wait_and_see, mean_value, result, evpi, vss
    return xr.Dataset(
        {
            name: ((), value, {"long_name": meaning, "units": problem.units})
            for (name, meaning), value in zip(_MEANINGS.items(), values, strict=True)
        },
        attrs={"name": problem.name, "commit": commit},
    )


def _all_columns(count: int) -> Report:
    return Report("x", unnamed((count,)), Terms.columns(np.arange(count)), None)


def _fixed(block: Block, own: Ints, first_column: int, x: Floats) -> Block:
    """Rows hold the columns in place, so that their own bounds, which may be random, still apply."""
    x, count = x[own], len(own)
    return replace(
        block,
        row_lower=np.append(block.row_lower, x),
        row_upper=np.append(block.row_upper, x),
        entries=np.append(block.entries, np.ones(count)),
        entry_row=np.append(block.entry_row, block.rows + np.arange(count)),
        entry_column=np.append(block.entry_column, first_column + own),
        constraints=(*block.constraints, Group("mean_value_decision", unnamed((count,)), block.rows)),
    )


def _mean_path(lattice: Lattice) -> Lattice:
    reach, means = np.zeros(len(lattice.period)), []
    reach[0] = 1
    for period in range(lattice.periods):
        here = np.array(lattice.situations(period))
        outcomes = lattice.outcomes(here)
        chance = np.repeat(reach[here], lattice.degree[here]) * lattice.probability[outcomes]
        np.add.at(reach, lattice.target[outcomes], chance)
        means.append(chance @ lattice.values[lattice.value[outcomes]])
    return one_path(lattice, np.array(means))
