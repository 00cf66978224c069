"""The report's tables. Means are weighted by probability, and by the periods' hours where they have any."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from math import ceil, prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Ints
from sddp.errors import InputError
from sddp.plots.canvas import pretty_units
from sddp.plots.dispatch import balance
from sddp.plots.paths import entity_dims, from_the_start, mean, numeric, variable

Columns = Mapping[str, Callable[[], xr.DataArray]]
_ALL = ("scenario", "period")
_MOST_ROWS = 125
"""Ten years and some months, month by month."""


def stored_energy(paths: xr.Dataset, shown: list[Any]) -> pd.DataFrame:
    """The mean of each area that is `shown`, along the horizon. The load blocks of a month count as one period."""
    if not shown:
        return pd.DataFrame()
    groups = paths.inflow_period.values if "inflow_period" in paths.coords else paths.period.values
    ends = np.flatnonzero(np.append(groups[1:] != groups[:-1], True))
    step = next((n for n in (1, 12, 24, 168) if len(ends) <= n * _MOST_ROWS), ceil(len(ends) / _MOST_ROWS))
    ends = np.union1d(ends[step - 1 :: step], ends[-1:])
    periods = paths.period.values[ends].tolist()
    means = {
        units: mean(paths, from_the_start(paths, name)).reindex(period=[0, *periods])
        for name, units in (("stored_energy", "MW-month"), ("stored_energy_percent", "%"))
    }
    columns = {f"{area} ({units})": means[units].sel(area=area).values for area in shown for units in means}
    frame = pd.DataFrame({"end of period": ["start", *map(str, periods)], **_dates(paths, ends), **columns})
    return frame.dropna(subset=list(columns), how="all")


def _dates(paths: xr.Dataset, ends: Ints) -> dict[str, list[str]]:
    """When the horizon starts, and when these periods end."""
    if "start" not in paths.coords or paths.start.dtype.kind != "M":
        return {}
    starts = pd.DatetimeIndex(paths.start.values)
    last = starts[-1] + pd.Timedelta(hours=float(paths.hours[-1]))
    times = starts.append(pd.DatetimeIndex([last]))[[0, *(ends + 1)]].round("min")
    return {"time": list(times.strftime("%Y-%m-%d" if (times == times.normalize()).all() else "%Y-%m-%d %H:%M"))}


def areas(paths: xr.Dataset) -> pd.DataFrame:
    def supplied(term: str) -> xr.DataArray:
        variable(paths, "demand")
        return xr.DataArray([_average(paths, balance(paths, area)[term]).item() for area in paths.area.values.tolist()])

    return _table(paths, "area", {
        "final stored energy (MW-month)": lambda: _final(paths, "stored_energy"),
        "demand (MW)": lambda: _average(paths, "demand"),
        "hydro (MW)": lambda: supplied("hydro"),
        "thermal (MW)": lambda: supplied("thermal"),
        "net imports (MW)": lambda: supplied("net imports"),
        "added power (MW)": lambda: _average(paths, "added_power"),
        "deficit (MWh)": lambda: _energy(paths, "deficit"),
        "surplus (MWh)": lambda: _energy(paths, "surplus"),
        "marginal cost (currency/MWh)": lambda: _average(paths, "marginal_cost"),
        "lowest": lambda: variable(paths, "marginal_cost").min(_ALL),
        "highest": lambda: variable(paths, "marginal_cost").max(_ALL),
    })  # fmt: skip


def hydro_plants(paths: xr.Dataset) -> pd.DataFrame:
    def fullness() -> xr.DataArray:
        useful = paths["storage_max"] - paths["storage_min"]
        return (_final(paths, "storage") - paths["storage_min"]) * 100 / useful.where((useful > 0) & (useful < np.inf))

    return _table(paths, "hydro", {
        "area": lambda: paths.hydro_area,
        "capacity (MW)": lambda: paths.generation_max,
        "generation (MW)": lambda: _average(paths, "hydro_generation"),
        "turbined (m³/s)": lambda: _average(paths, "turbine"),
        "spilled (m³/s)": lambda: _average(paths, "spill"),
        "shortfall (m³/s)": lambda: _average(paths, "shortfall"),
        "final storage (hm³)": lambda: _final(paths, "storage"),
        "of useful volume (%)": fullness,
        "final water value (currency/hm³)": lambda: _final(paths, "water_value"),
    })  # fmt: skip


def thermal_plants(paths: xr.Dataset) -> pd.DataFrame:
    return _table(paths, "thermal", {
        "generation (MW)": lambda: _average(paths, "thermal_generation"),
        "lowest": lambda: variable(paths, "thermal_generation").min(_ALL),
        "highest": lambda: variable(paths, "thermal_generation").max(_ALL),
        "energy (MWh)": lambda: _energy(paths, "thermal_generation"),
    })  # fmt: skip


def lines(paths: xr.Dataset) -> pd.DataFrame:
    return _table(paths, "line", {
        "flow (MW)": lambda: _average(paths, "interchange"),
        "lowest": lambda: variable(paths, "interchange").min(_ALL),
        "highest": lambda: variable(paths, "interchange").max(_ALL),
    })  # fmt: skip


def variables(paths: xr.Dataset) -> pd.DataFrame:
    """For any model: each variable over all its elements, periods and scenarios."""
    rows = []
    for name in numeric(paths):
        if (array := paths[name]).notnull().any():
            units, count = array.attrs.get("units", "1"), prod(array.sizes[dim] for dim in entity_dims(array))
            figures = (array.weighted(paths.probability).mean(), array.min(), array.max())
            rows.append([name, "" if units == "1" else pretty_units(units), count, *map(float, figures)])
    return pd.DataFrame(rows, columns=["variable", "units", "elements", "mean", "lowest", "highest"])


def _table(paths: xr.Dataset, dim: str, columns: Columns) -> pd.DataFrame:
    if not paths.sizes.get(dim):
        return pd.DataFrame()
    found = {dim: paths[dim].values}
    for heading, column in columns.items():
        with suppress(InputError):  # A result leaves out its largest variables to stay within max_values.
            found[heading] = column().values
    return pd.DataFrame(found) if len(found) > 1 else pd.DataFrame()


def _average(paths: xr.Dataset, values: str | xr.DataArray) -> xr.DataArray:
    array = variable(paths, values) if isinstance(values, str) else values
    return mean(paths, array).weighted(paths.hours).mean("period")


def _final(paths: xr.Dataset, name: str) -> xr.DataArray:
    return mean(paths, variable(paths, name).isel(period=-1))


def _energy(paths: xr.Dataset, name: str) -> xr.DataArray:
    return _average(paths, name) * paths["hours"].sum()
