"""The operating limits of cases A to D in Table II of dos Santos and Diniz (2009), drawn for a synthetic system.

All are hard. They leave room for one simple operation, so they are feasible together: every plant passes on what
reaches it, and a reservoir under flood control releases a little more.
"""

from collections.abc import Iterator
from math import inf, nan
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.hydro.case.bounds import COLUMNS, with_bounds
from sddp.hydro.examples.synthetic import AREAS
from sddp.hydro.model.rivers import HM3_PER_M3S_HOUR

Limit: TypeAlias = tuple[str, str, int, int, float, float]  # quantity, name, first, last, min, max

VARIANTS = {
    "week-a": ("generation",),
    "week-b": ("generation", "outflow"),
    "week-c": ("generation", "flood control"),
    "week-d": ("generation", "outflow", "flood control"),
}


def with_limits(case: xr.Dataset, variant: str, rng: np.random.Generator) -> xr.Dataset:
    """The hourly case with the limits of one of the `VARIANTS`."""
    flow = _lowest_natural_flow(case)
    # Every family is drawn, so that it is the same in all the variants that have it.
    families = {
        "generation": [*_thermal_limits(case, rng), *_hydro_limits(case, flow, rng)],
        "outflow": list(_minimum_outflows(case, flow, rng)),
        "flood control": list(_flood_control(case, flow, rng)),
    }
    rows = [(*limit, nan) for family in VARIANTS[variant] for limit in families[family]]
    return with_bounds(case, "limit", pd.DataFrame(rows, columns=COLUMNS).round(2))


def _thermal_limits(case: xr.Dataset, rng: np.random.Generator) -> Iterator[Limit]:
    """Cheap plants lose a unit to maintenance, and dear ones must run for their fuel contracts."""
    segments = case[["thermal_name", "thermal_min", "thermal_max", "thermal_cost"]].to_dataframe()
    plants = segments.groupby("thermal_name").agg({"thermal_min": "sum", "thermal_max": "sum", "thermal_cost": "min"})
    for name, least, most, cost in plants.iloc[_some(rng, len(plants), 0.4)].itertuples():
        if cost < AREAS["Centre"].water_price:
            yield "thermal_generation", name, *_some_days(case, rng), -inf, least + 0.5 * (most - least)
        else:
            yield "thermal_generation", name, *_some_days(case, rng), rng.uniform(0.2, 0.4) * most, inf


def _hydro_limits(case: xr.Dataset, flow: Floats, rng: np.random.Generator) -> Iterator[Limit]:
    """Some plants lose a unit to maintenance, and others must hold up the voltage at all hours."""
    names, capacity, productivity = case.hydro.values, case.generation_max.values, case.productivity.values
    chosen = _some(rng, len(names), 0.3)
    for i in chosen[::2]:
        yield "hydro_generation", names[i], *_some_days(case, rng), -inf, rng.uniform(0.75, 0.9) * capacity[i]
    for i in chosen[1::2]:
        least = rng.uniform(0.5, 0.7) * productivity[i] * flow[i]
        yield "hydro_generation", names[i], 1, case.sizes["period"], least, inf


def _minimum_outflows(case: xr.Dataset, flow: Floats, rng: np.random.Generator) -> Iterator[Limit]:
    for i in _some(rng, len(flow), 0.4):
        yield "outflow", case.hydro.values[i], 1, case.sizes["period"], rng.uniform(0.6, 0.9) * flow[i], inf


def _flood_control(case: xr.Dataset, flow: Floats, rng: np.random.Generator) -> Iterator[Limit]:
    """A ceiling that starts at the initial storage and falls from day to day, to make room for a flood."""
    reservoirs = np.flatnonzero(case.storage_max.values > case.storage_min.values)
    for i in reservoirs[_some(rng, len(reservoirs), 0.3)]:
        initial, lowest = case.storage_initial.values[i], case.storage_min.values[i]
        daily = rng.uniform(0.03, 0.1) * 24 * HM3_PER_M3S_HOUR * flow[i]
        for day in range(case.sizes["period"] // 24):
            ceiling = max(initial - day * daily, (initial + lowest) / 2)
            yield "storage", case.hydro.values[i], 24 * day + 1, 24 * day + 24, -inf, ceiling


def _lowest_natural_flow(case: xr.Dataset) -> Floats:
    """What would pass each plant in its driest hour if nothing were stored. Plants are listed from the sources down."""
    flow = case.inflow.values.copy()
    for upper, lower in enumerate(case.get_index("hydro").get_indexer(case.downstream.values)):
        if lower >= 0:
            flow[:, lower] += flow[:, upper]
    return np.asarray(flow.min(axis=0))


def _some(rng: np.random.Generator, count: int, share: float) -> Ints:
    return np.sort(rng.choice(count, round(share * count), replace=False))


def _some_days(case: xr.Dataset, rng: np.random.Generator) -> tuple[int, int]:
    """The first and last hour of a run of whole days."""
    first, last = np.sort(rng.integers(case.sizes["period"] // 24, size=2)).tolist()
    return 24 * first + 1, 24 * last + 24
