"""How far the solutions found with different K agree: Section V-C and Figs. 7 to 9 of the paper."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem
from sddp.errors import InputError
from sddp.model.problem import Problem
from sddp.results.result import Result
from sddp.studies.common import counts, described, expected, or_nan, refuse_partitions, solved, warn_if_unfinished

_QUANTILES = [0.5, 0.9, 0.95, 0.99, 1.0]
_SIMULATED_PATHS = 100
_NO_PRICE = 1e-6  # per MWh: two prices below it are both zero, not some percent apart
_NEEDED = ("storage", "storage_min", "storage_max", "hydro_generation", "marginal_cost", "inflow", "demand")
_COMPARED = {
    "storage": ("%", "final storage, as a share of the useful capacity"),
    "generation": ("MW", "hydro generation"),
    "marginal_cost": ("%", "marginal cost, as a share of the larger"),
}


def stability(
    problem_or_results: Problem | xr.Dataset | Iterable[Result] | Mapping[Any, Result],
    k: Iterable[int] | None = None,
    *,
    precision: float = 0.01,
    **solve_options: Any,
) -> xr.Dataset:
    """The absolute differences in final storage, hydro generation and marginal cost between each pair of solutions.

    Give a hydrothermal case, to be solved with each `k` (by default 1, 12 and the whole horizon), or results of one
    case: a list, or a dict whose keys label them. A difference that rounds to zero at `precision` counts as equal.
    With several scenarios, a difference is the mean of its absolute value.

    >>> import sddp
    >>> stability(sddp.hydro.example("small"), k=[6, 12, 24]).pair.values.tolist()
    ['6 vs 12', '6 vs 24', '12 vs 24']
    """
    if not precision > 0:
        raise InputError(f"precision must be above 0, not {precision!r}")
    if isinstance(problem_or_results, Problem | xr.Dataset):
        results = _solve_each(as_problem(problem_or_results), k, solve_options)
    elif k is not None or solve_options:
        raise InputError("these results are solved already, so they take neither k nor options of solve")
    else:
        results = _labelled(problem_or_results)
    paths = {label: _paths(label, result) for label, result in results.items()}
    pairs = list(combinations(results, 2))
    table = xr.concat([_differences(paths[a], paths[b]) for a, b in pairs], "pair")
    table = table.assign_coords(pair=[f"{a} vs {b}" for a, b in pairs])

    for name, (units, meaning) in _COMPARED.items():
        values = table[f"{name}_difference"]
        equal = (values < precision / 2).where(values.notnull()).mean(values.dims[1:])
        # A system with no reservoir has no storages to rank.
        ranked = values if values.notnull().any() else values.fillna(0)
        quantiles = ranked.quantile(_QUANTILES, values.dims[1:]).where(equal.notnull()).transpose("pair", ...)
        table[f"{name}_difference"] = described(values, units, f"difference in {meaning}")
        table[f"{name}_equal"] = described(100 * equal, "%", f"share of the differences that round to 0 {units}")
        table[f"{name}_quantile"] = described(quantiles, units, f"quantile of the differences in {meaning}")
    gaps = [np.max([or_nan(results[label].gap) for label in pair]) for pair in pairs]
    table["gap"] = "pair", gaps, {"units": "1", "long_name": "the larger gap of the two runs"}
    return table.assign_attrs(name=next(iter(results.values())).name, precision=precision)


def _solve_each(problem: Problem, k: Iterable[int] | None, options: dict[str, Any]) -> dict[str, Result]:
    refuse_partitions(options, "the stability study")
    factors = counts("k", (1, min(12, problem.periods), problem.periods) if k is None else k)
    if len(factors) < 2:
        raise InputError(f"there must be two or more values of k to compare, not {factors}")
    if "storage_max" not in problem.coords:
        raise InputError("the stability study compares the solutions of a hydrothermal case, which this is not")
    if (options.get("method") or problem.method) == "sample":
        options = {"simulate": _SIMULATED_PATHS} | options  # one seed and one count give the same paths
    return {str(n): solved(problem, f"the run with k = {n}", k=n, **options) for n in factors}


def _labelled(given: Iterable[Result] | Mapping[Any, Result]) -> dict[str, Result]:
    results = list(given.values() if isinstance(given, Mapping) else given if isinstance(given, Iterable) else [])
    if len(results) < 2 or not all(isinstance(result, Result) for result in results):
        raise InputError("give a hydrothermal case, or two or more of its results")
    if len({result.fingerprint for result in results}) > 1:
        raise InputError("these are results of different problems")
    names = given if isinstance(given, Mapping) else (max(np.diff([0, *r.stage_ends]), default="") for r in results)
    labelled = dict(zip(map(str, names), results, strict=True))
    if len(labelled) < len(results) or "" in labelled:
        raise InputError("k does not tell these results apart; give them as a dict, whose keys label them")
    for label, result in labelled.items():
        warn_if_unfinished(result, f"the run {label!r}")
    return labelled


def _paths(label: str, result: Result) -> xr.Dataset:
    """The trajectories, with the scenarios in an order that does not depend on the stages."""
    paths = result.trajectories
    if missing := [name for name in _NEEDED if name not in paths]:
        raise InputError(f"the result {label!r} has no trajectory of {missing[0]}, as a solved hydrothermal case has")
    if result.estimate:
        return paths  # simulated, in the order of the draws
    if "node" in paths:
        order = paths.node.values[:, -1].argsort()
    else:
        data = [paths[name].values.reshape(paths.sizes["scenario"], -1) for name in ("inflow", "demand")]
        order = np.lexsort(np.hstack(data).round(6).T)
    return paths.isel(scenario=order).drop_vars("scenario")


def _differences(a: xr.Dataset, b: xr.Dataset) -> xr.Dataset:
    if a.inflow.shape != b.inflow.shape or not np.allclose(a.inflow, b.inflow, equal_nan=True):
        raise InputError("the results follow different scenarios; solve with the same `seed` and `simulate`")
    useful = a.storage_max - a.storage_min
    storage = abs(a.storage - b.storage).isel(period=-1) / useful.where((useful > 0) & np.isfinite(useful))
    larger = np.maximum(abs(a.marginal_cost), abs(b.marginal_cost))
    price = abs(a.marginal_cost - b.marginal_cost) / xr.where(larger < _NO_PRICE, np.inf, larger)
    found = 100 * storage, abs(a.hydro_generation - b.hydro_generation), 100 * price
    return xr.Dataset({f"{name}_difference": expected(d, a) for name, d in zip(_COMPARED, found, strict=True)})
