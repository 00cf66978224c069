"""The report's tables. Means are weighted by probability, and by the periods' hours where they have any."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError
from sddp.plots.canvas import pretty_units
from sddp.plots.dispatch import balance
from sddp.plots.paths import entity_dims, mean, numeric, variable

Columns = Mapping[str, Callable[[], xr.DataArray]]
_ALL = ("scenario", "period")


def areas(paths: xr.Dataset) -> pd.DataFrame:
    def supplied(term: str) -> xr.DataArray:
        variable(paths, "demand")
        return xr.DataArray([_average(paths, balance(paths, area)[term]).item() for area in paths.area.values.tolist()])

    return _table(paths, "area", {
        "final stored energy (MW-month)": lambda: _final(paths, "stored_energy"),
        "of maximum (%)": lambda: _final(paths, "stored_energy_percent"),
        "demand (MW)": lambda: _average(paths, "demand"),
        "hydro (MW)": lambda: supplied("hydro"),
        "thermal (MW)": lambda: supplied("thermal"),
        "net imports (MW)": lambda: supplied("net imports"),
        "deficit (MWh)": lambda: _energy(paths, "deficit"),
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
