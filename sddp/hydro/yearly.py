"""The operator's figures, year by year."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

import sddp
from sddp.arrays import Floats, Ints
from sddp.errors import InputError, warn
from sddp.hydro.case.energy import HM3_PER_M3S_HOUR

COMPONENTS = {
    "must-run fuel": "must_run_cost",
    "other fuel": "other_fuel_cost",
    "deficit": "deficit_cost",
    "bought water": "bought_water_cost",
    "penalties": "penalty_cost",
    "lines, spill, surplus": "other_cost",
    "future cost": "terminal_cost",
}
_OCCASIONAL = {"commitment": "commitment_cost", "added": "added_cost"}
"""The components that only a case with committed plants, or an extended one, has."""
NEEDED = ("hours", "probability", "cost", "deficit", "marginal_cost")
QUANTILES = (0.05, 0.5, 0.95)
_NO_DEFICIT = 1e-4  # MW
_YEAR = 365.25 * 24


def summary(trajectories: Any, quantiles: Iterable[float] = QUANTILES) -> xr.Dataset:
    """The risk of deficit, the energy not served, the marginal cost and the cost by component, for each year.

    Scenarios count by their probabilities, and periods by their hours.

    Args:
        trajectories: Those of a hydrothermal case, or the result that holds them, or its file.
        quantiles: Those of the marginal cost to report.

    Returns:
        Over (year, area), `deficit_risk`, `deficit_hours`, `energy_not_served`, the mean `marginal_cost` and its
        `marginal_cost_quantile`. Over (year, component), the discounted `cost`, which `area_cost` splits by area.
        Over (year, hydro), `bought_water` and `bought_water_cost`, if any plant can buy water.

    >>> import sddp
    >>> result = sddp.solve(sddp.hydro.example("small"))
    >>> round(summary(result.trajectories).cost.sum().item() / result.upper_bound, 6)
    1.0
    """
    source = sddp.open_result(trajectories) if isinstance(trajectories, str | PathLike) else trajectories
    if not isinstance(paths := getattr(source, "trajectories", source), xr.Dataset):
        raise InputError(f"expected trajectories, a result or its file, not {type(paths).__name__}")
    if not paths.data_vars:
        raise InputError("there are no trajectories to summarise: the run had no solution yet, or simulated no paths")
    if missing := [name for name in NEEDED if name not in paths.variables]:
        raise InputError(f"the trajectories lack {', '.join(missing)}, which those of a hydrothermal case have")
    shares = np.atleast_1d(list(quantiles) if isinstance(quantiles, Iterable) else quantiles)
    if shares.dtype.kind not in "fiu" or shares.ndim > 1 or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"quantiles are shares from 0 to 1, such as 0.95, not {quantiles!r}")
    if message := lacking(paths):
        warn(message)
    return by_year(paths, list(dict.fromkeys(shares.tolist())))


def lacking(paths: xr.Dataset) -> str:
    """What cannot be told from these trajectories, and why."""
    if missing := [name for name in COMPONENTS.values() if name not in paths]:
        what = "the cost by component"
    elif _prices_water(paths) and "shortfall" not in paths:
        missing, what = ["shortfall"], "the bought water by plant"
    else:
        return ""
    return (
        f"{what} is left out, as the trajectories lack {', '.join(missing)}. They are from an earlier release, "
        "or were cut down, as by max_values; sddp.simulate makes new ones from the case and the result"
    )


def by_year(paths: xr.Dataset, quantiles: Iterable[float] = QUANTILES) -> xr.Dataset:
    if not {"scenario", "period"} <= set(paths.deficit.dims):
        raise InputError("the trajectories must lie over `scenario` and `period`; select with lists, as in period=[1]")
    if not (paths.probability > 0).any():
        raise InputError("the trajectories have no scenario with a probability above 0")
    # Dates and the like would follow the sums into the tables.
    used = {*NEEDED, *(COMPONENTS | _OCCASIONAL).values(), "shortfall", "shortfall_cost", "discount", "cycle_discount"}
    years, paths = _years(paths), paths.reset_coords()
    paths = paths[sorted(used & set(paths))].isel(scenario=paths.probability.values > 0)
    tables = [_of_year(paths.isel(period=years == year), list(quantiles)) for year in np.unique(years)]
    return xr.concat(tables, xr.DataArray(np.unique(years), dims="year"), data_vars="all")


def _of_year(paths: xr.Dataset, quantiles: list[float]) -> xr.Dataset:
    chance, hours, laps = paths.probability / paths.probability.sum(), paths.hours, paths.get("cycle_discount", 1)

    def total(values: xr.DataArray) -> xr.DataArray:
        """The expected sum. It skips nothing, since the paths without values are the infeasible ones."""
        return xr.DataArray(values * chance).sum(["scenario", "period"], skipna=False)

    def quantile(prices: Floats) -> Any:
        weights = np.outer(chance, hours).ravel()
        return np.quantile(prices.ravel(), quantiles, weights=weights, method="inverted_cdf")

    # An area without tiers reports no deficit, even where that made a stage infeasible.
    deficit = paths.deficit.where(np.isfinite(paths.cost))
    short = (deficit > _NO_DEFICIT).where(deficit.notnull())
    over = [["scenario", "period"]]
    spread = xr.apply_ufunc(
        quantile, paths.marginal_cost, input_core_dims=over, output_core_dims=[["quantile"]], vectorize=True
    )
    figures = {
        "hours": (hours.sum(), "h"),
        "deficit_risk": (total(short.max("period", skipna=False, keepdims=True)), "1"),
        "deficit_hours": (total(short * hours), "h"),
        "energy_not_served": (total(deficit * hours), "MWh"),
        "marginal_cost": (total(paths.marginal_cost * hours) / hours.sum(), "currency/MWh"),
        "marginal_cost_quantile": (spread.assign_coords(quantile=quantiles), "currency/MWh"),
    }
    if set(COMPONENTS.values()) <= set(paths):
        names = COMPONENTS | {label: name for label, name in _OCCASIONAL.items() if name in paths}
        costs = xr.Dataset({label: total(paths[name] * laps) for label, name in names.items()})
        figures["cost"] = costs.sum("area", skipna=False).to_dataarray("component"), "currency"
        local = costs.map(lambda cost: cost if "area" in cost.dims else cost * np.nan)
        figures["area_cost"] = local.to_dataarray("component").transpose(..., "component"), "currency"
    if _prices_water(paths) and "shortfall" in paths:
        bought = paths.shortfall * hours
        figures["bought_water"] = HM3_PER_M3S_HOUR * total(bought), "hm3"
        figures["bought_water_cost"] = (
            total(bought * paths.discount * laps) * paths.shortfall_cost.fillna(0),
            "currency",
        )
    return xr.Dataset({name: array.drop_attrs().assign_attrs(units=units) for name, (array, units) in figures.items()})


def _prices_water(paths: xr.Dataset) -> bool:
    return "shortfall_cost" in paths.variables and bool(paths.shortfall_cost.notnull().any())


def _years(paths: xr.Dataset) -> Ints:
    """The year in which each period starts. Without dates, the year since the start in which its middle lies."""
    if "start" in paths.coords and paths.start.dtype.kind == "M" and paths.start.notnull().all():
        return np.asarray(paths.start.dt.year.values, dtype=np.int64)
    # The load blocks of a month stay together.
    own = paths.get("cycle_period", paths.period).values
    opens = (np.diff(paths.get("inflow_period", paths.period).values) != 0) | (np.diff(own) != 1)
    group = np.append(0, opens.cumsum())
    hours = np.bincount(group, paths.hours.values)
    return np.asarray((hours.cumsum() - hours / 2)[group] // _YEAR + 1, dtype=np.int64)
