"""What the studies share: checks of their arguments, and runs that must give a solution."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import solve
from sddp.arrays import Floats, offsets
from sddp.errors import InputError, SolverError, check_size
from sddp.hydro import check_case
from sddp.hydro.model.formulation import CaseProblem
from sddp.hydro.model.system import Extension
from sddp.model.lattice import Lattice
from sddp.model.problem import Problem
from sddp.results.result import Result
from sddp.studies.axes import MOST_CELLS

FINISHED = ("optimal", "converged")


def counts(name: str, values: int | Iterable[int], least: int = 1) -> list[int]:
    """Whole numbers in the order given, each once."""
    listed = list(islice(values, MOST_CELLS + 1)) if isinstance(values, Iterable) else [values]
    check_size(f"the values of {name}", len(listed), MOST_CELLS, "give fewer")
    if not listed or not all(isinstance(value, Integral) and int(value) >= least for value in listed):
        raise InputError(f"{name} must be one or more whole numbers of {least} or more, not {values!r}")
    return list(dict.fromkeys(map(int, listed)))


def refuse_partitions(options: Mapping[str, Any], study: str) -> None:
    for name in ("stage_ends", "partition"):
        if options.get(name) is not None:
            raise InputError(f"{study} chooses the stages by k, so it takes no {name}")


def case_of(source: Problem | xr.Dataset, study: str) -> tuple[xr.Dataset, Extension | None]:
    """The checked case, and the function that extends it, for a study that builds problems of its own."""
    if not isinstance(source, Problem):
        return check_case(source), None
    if not isinstance(source, CaseProblem):
        raise InputError(f"{study} needs a hydrothermal case, or a problem from sddp.hydro.build_problem")
    if source.cycle or not source.has_own_inflows:
        raise InputError(f"{study} works with the case's own inflows and horizon: build it without inflows or a cycle")
    return source.case, source.extend


def solved(problem: Problem | xr.Dataset, what: str, **options: Any) -> Result:
    """A result with trajectories. Ctrl-C, which `solve` turns into a status, is an exception again."""
    result = solve(problem, **options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if not result.trajectories:
        raise SolverError(f"{what} stopped ({result.status}) before it had a solution")
    warn_if_unfinished(result, what)
    return result


def warn_if_unfinished(result: Result, what: str) -> None:
    if result.status == "duality_gap" or (result.method == "tree" and result.status not in FINISHED):
        warnings.warn(f"{what} stopped early ({result.status}), so its solution may not be optimal", stacklevel=4)


def expected(values: xr.DataArray, trajectories: xr.Dataset) -> xr.DataArray:
    """The mean over the scenarios, without the coordinates that only describe the system."""
    return values.weighted(trajectories.probability).mean("scenario").reset_coords(drop=True)


def one_path(lattice: Lattice, values: Floats) -> Lattice:
    """Known data with the lattice's variables, and a row of `values` for each period."""
    count, steps = len(values), np.arange(len(values))
    periods, labels, first = np.arange(count + 1), [""] * (count + 1), offsets([1] * count + [0])
    return Lattice("known", periods, labels, first, np.ones(count), steps + 1, steps, values, lattice.variables)


def described(values: xr.DataArray, units: str, meaning: str) -> xr.DataArray:
    return values.drop_attrs().assign_attrs(units=units, long_name=meaning)


def or_nan(value: float | None) -> float:
    return np.nan if value is None else value
