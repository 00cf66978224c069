"""What the week hands to the day-ahead model: Fig. 1 of the paper."""

import warnings
from math import inf, isinf, nan
from numbers import Integral
from typing import cast, overload

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.hydro import build_problem, check_case, first_day
from sddp.hydro.case.bounds import Kind, bounds_of, with_bounds
from sddp.hydro.model.formulation import CaseProblem
from sddp.hydro.model.planes import with_planes
from sddp.model.fingerprint import digests
from sddp.model.problem import Problem, program_of, relaxed
from sddp.results.policy import FutureCost
from sddp.results.result import Result
from sddp.studies.common import warn_if_unfinished
from sddp.studies.day_problem import day_problem
from sddp.studies.horizon import arriving, clock_of, generated, head, receivers, releases, shares
from sddp.studies.levers import LeverCuts, held_commitment, in_levers

_NOISE = 1e-9  # as a share of a cut's steepest slope


@overload
def day_ahead(
    case: xr.Dataset,
    result: Result,
    period: int = 24,
    *,
    targets: bool = True,
    band: float = 0.05,
    penalty: float | None = None,
) -> xr.Dataset: ...
@overload
def day_ahead(
    case: Problem,
    result: Result,
    period: int = 24,
    *,
    targets: bool = True,
    band: float = 0.05,
    penalty: float | None = None,
) -> Problem: ...
def day_ahead(
    case: xr.Dataset | Problem,
    result: Result,
    period: int = 24,
    *,
    targets: bool = True,
    band: float = 0.05,
    penalty: float | None = None,
) -> xr.Dataset | Problem:
    """The case of the first `period` periods, with the future cost that `result` found there as its table of cuts.

    With `targets`, each plant's MWh should stay within the share `band` of the week's plan, or pay `penalty` per
    MWh: by default the day's mean marginal cost, while `math.inf` makes the targets hard.

    The day's optimum lies between the week's bounds. What the table of cuts cannot express is held near the week's
    plan by further limits and targets, with a warning. Committed plants stay committed, and end the day as planned.

    Given a problem from `sddp.hydro.build_problem`, it returns a problem. That keeps the function in `extend`, and has
    the cuts as they are, in all their states, so nothing is held near the plan.

    >>> import sddp
    >>> case = sddp.hydro.example("small", days=2)
    >>> day_ahead(case, sddp.solve(case, k=24)).sizes["period"]
    24
    """
    week = case if isinstance(case, CaseProblem) else None
    if isinstance(case, Problem) and (week is None or week.cycle):
        raise InputError("day_ahead needs a hydrothermal case, or a problem from build_problem that has no cycle")
    # Planes are fitted for the floods of a horizon, so the day must inherit the week's.
    case = week.case if week else with_planes(check_case(cast(xr.Dataset, case)))
    if not isinstance(period, Integral) or not 1 <= period < case.sizes["period"]:
        raise InputError(f"the day must end before the case's last period, {case.sizes['period']}, not in {period!r}")
    if not 0 <= band < inf or not (penalty is None or penalty >= 0):
        raise InputError(f"band and penalty must be 0 or more, not {band!r} and {penalty!r}")
    if week:
        function, plan = _function(week, result, period), first_day(result, period)
        rows = [_generation_targets(case.isel(period=slice(period)), plan, band, penalty)] if targets else []
        return day_problem(week, with_bounds(case, "target", bounds_of(case, "target"), *rows), function, plan)
    day, problem = head(case, period), build_problem(case)
    function, states = _function(problem, result, period), problem.states(period)
    plan = result.trajectories.isel(scenario=0, period=slice(period))
    cuts = in_levers(function, states, case, plan)

    constant, slope, unpriced = _table(cuts, case, plan)
    day = day.drop_dims("cut").assign(future_constant=("cut", constant), future_slope=(("cut", "hydro"), slope))
    added = [_holds(cuts.levers, unpriced, case), _fences(cuts), held_commitment(case, plan, states)]
    if targets:
        added.append(_generation_targets(day, plan, band, penalty))
    kinds: tuple[Kind, ...] = ("limit", "target")
    for kind in kinds:
        day = with_bounds(day, kind, bounds_of(day, kind), *(rows[rows["kind"] == kind] for rows in added))
    return check_case(day).assign_attrs(name=f"{result.name}, periods 1 to {period}")


def _function(problem: Problem, result: Result, period: int) -> FutureCost:
    """The function at the end of the day, if the result can give it."""
    solved = relaxed(problem, result.cuts.attrs.get("relax_after")) if isinstance(result, Result) else None
    if solved is None or result.cuts.digest.values.tolist() != digests(program_of(solved)):
        raise InputError("this is not a result of solving this case; if it was extended, give the problem instead")
    if result.relaxation:
        raise InputError("a run with foresight solves an easier problem, so its future cost is too low")
    function = result.policy.future_cost(period)
    owners = set(function.cuts.owner.values[function.cuts.kind.values == "optimality"].tolist())
    if not owners or not result.trajectories:
        raise InputError(f"the run stopped before it had a solution and a future cost after period {period}")
    if len(owners) > 1:
        raise InputError("the future cost is a sum of functions, which no one table holds; solve without multicut")
    warn_if_unfinished(result, "the week's run")
    return function


def _table(cuts: LeverCuts, case: xr.Dataset, plan: xr.Dataset) -> tuple[Floats, Floats, Floats]:
    """The constants and slopes of the table, and for each lever the most by which a row misprices one unit of it."""
    period, plants, levers = plan.sizes["period"], case.sizes["hydro"], cuts.levers
    heights, slopes, now = cuts.heights[cuts.is_optimality], cuts.slopes[cuts.is_optimality], clock_of(case)[period]

    # The table prices one volume per plant: its storage and the water on its way to it.
    volumes = np.eye(len(levers), plants)
    sent = levers[levers["quantity"] == "outflow"]
    senders = case.get_index("hydro").get_indexer(sent["name"])
    volumes[sent.index] = shares(case, period, now)[sent["first"], senders, None] * receivers(case)[senders]
    slope = slopes[:, :plants].copy()
    # A fixed storage leaves the slope free to be the mean worth of the water on its way.
    free = (case.storage_min.values == case.storage_max.values) & volumes[plants:].any(axis=0)
    feeding = volumes[plants:, free]
    slope[:, free] = slopes[:, plants:] @ (feeding > 0) / feeding.sum(axis=0)

    error = np.abs(slopes - slope @ volumes.T)
    error[error <= _NOISE * np.abs(slopes).max(axis=1, keepdims=True)] = 0
    error[:, :plants] = 0
    constant = heights - slope @ (plan.storage.values[-1] + arriving(case, releases(case, plan), now))
    # The cuts are discounted already, and the day's model will discount its table.
    discount = case.discount.values[period - 1]
    return constant / discount, slope / discount + 0.0, error.max(axis=0)


def _holds(levers: pd.DataFrame, unpriced: Floats, case: xr.Dataset) -> pd.DataFrame:
    """Soft bounds at the plan, whose penalties make up for what the table misprices: no departure looks too cheap."""
    last = levers["last"].to_numpy() - 1
    charged = case.discount.values[last] * np.where(levers["kind"] == "limit", case.hours.values[last], 1)
    rows = levers.assign(min=levers["planned"], max=levers["planned"], penalty=unpriced / charged)[unpriced > 0]
    for kind, what in (
        ("limit", "ramps, or when water in transit arrives"),
        ("target", "targets that outlast the day"),
    ):
        if count := (rows["kind"] == kind).sum():
            warnings.warn(
                f"a table of cuts cannot price {what}: {count} soft {kind}(s) hold the day near the week's plan",
                stacklevel=3,
            )
    return rows


def _fences(cuts: LeverCuts) -> pd.DataFrame:
    """Hard bounds that enforce the feasibility cuts. A cut's room at the plan is shared evenly among its levers."""
    slopes, room = cuts.slopes[~cuts.is_optimality], np.maximum(-cuts.heights[~cuts.is_optimality], 0)
    involved = np.abs(slopes) > _NOISE * np.abs(slopes).max(axis=1, keepdims=True)
    sharers = involved.sum(axis=1)
    step = np.divide(room[:, None], sharers[:, None] * slopes, out=np.zeros_like(slopes), where=involved)
    down = step.max(axis=0, where=involved & (slopes < 0), initial=-inf)
    up = step.min(axis=0, where=involved & (slopes > 0), initial=inf)
    if count := (sharers > 1).sum():
        warnings.warn(
            f"a case cannot express {count} feasibility cut(s) in several quantities: "
            "hard bounds around the week's plan, which are stricter, take their place",
            stacklevel=3,
        )
    planned = cuts.levers["planned"]
    return cuts.levers.assign(min=planned + down, max=planned + up, penalty=nan)[involved.any(axis=0)]


def _generation_targets(day: xr.Dataset, plan: xr.Dataset, band: float, penalty: float | None) -> pd.DataFrame:
    plants = [("hydro_generation", name) for name in day.hydro.values]
    plants += [("thermal_generation", name) for name in dict.fromkeys(day.thermal_name.values)]
    rows = pd.DataFrame(plants, columns=["quantity", "name"]).assign(kind="target", first=1, last=day.sizes["period"])
    energy = np.maximum(generated(day, plan, rows), 0)
    if penalty is None:
        penalty = float(np.average(np.abs(plan.marginal_cost.values).mean(axis=1), weights=day.hours.values))
    return rows.assign(min=(1 - band) * energy, max=(1 + band) * energy, penalty=nan if isinf(penalty) else penalty)
