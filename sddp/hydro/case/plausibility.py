"""Values that a case may hold, but that are more likely a slip of units or signs."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sddp.hydro.case.energy import down_river
from sddp.hydro.case.spans import owners_of, spans_of

# Each is several times the largest on Earth.
_LARGEST_STORAGE = 1e6  # hm³
_LARGEST_FLOW = 5e5  # m³/s
_LARGEST_PLANT = 1e6  # MW, with room for a region's plants taken as one
_LARGEST_PRODUCTIVITY = 25.0  # MW per m³/s: a head of some 2,800 m
_FAR = 30  # a ratio that no design explains, and that a factor of 1,000 exceeds
_NAMED = 3


def likely_mistakes(case: xr.Dataset) -> list[str]:
    """Warnings about a checked case, each with its table, its plants or areas, and the likely cause."""
    return [warning for check in (_water, _power, _costs, _shortfall, _spans, _units) for warning in check(case)]


def _warn(table: str, suspect: xr.DataArray, values: xr.DataArray, names: xr.DataArray, cause: str) -> Iterator[str]:
    if len(found := np.flatnonzero(suspect.values)):
        shown = ", ".join(f"{names.values[i]} ({values.values[i]:.6g})" for i in found[:_NAMED])
        more = f" and {len(found) - _NAMED} more" if len(found) > _NAMED else ""
        yield f"{table}: {shown}{more}: {cause}"


def _finite(values: xr.DataArray) -> xr.DataArray:
    return values.where(np.isfinite(values))


def _peak(values: xr.DataArray, dim: str) -> xr.DataArray:
    return values.fillna(0).max([other for other in values.dims if other != dim])


def _water(case: xr.Dataset) -> Iterator[str]:
    if not case.sizes["hydro"]:
        return
    plants, turbine, generation = case.hydro, _finite(case.turbine_max), _finite(case.generation_max)
    storage, inflow = _finite(case.storage_max).fillna(case.storage_initial), _peak(case.inflow, "hydro")
    cause = "storage is beyond any reservoir's; is it in m³, not hm³?"
    yield from _warn("hydros", storage > _LARGEST_STORAGE, storage, plants, cause)
    cause = "turbine_max is beyond any plant's; is it in l/s, not m³/s?"
    yield from _warn("hydros", turbine > _LARGEST_FLOW, turbine, plants, cause)
    cause = "productivity needs a head of kilometres; is it in kW, not MW, per m³/s?"
    yield from _warn("hydros", case.productivity > _LARGEST_PRODUCTIVITY, case.productivity, plants, cause)
    ratio = case.productivity * turbine.where(turbine > 0) / generation.where(generation > 0)
    cause = "productivity × turbine_max is this many times generation_max; the units are MW per m³/s, m³/s and MW"
    yield from _warn("hydros", (ratio > _FAR) | ((ratio > 0) & (ratio < 1 / _FAR)), ratio, plants, cause)

    # One small plant may stand on a large river, so the turbines judge only the system as a whole.
    cause = "the peak inflow is beyond any river's; is it in l/s, not m³/s?"
    yield from _warn("inflows", inflow > _LARGEST_FLOW, inflow, plants, cause)
    usual = float(case.inflow.where(turbine > 0).sum("hydro", min_count=1).fillna(0).mean())
    if usual > _FAR * float(turbine.sum()) > 0:
        yield f"inflows: they total {usual / float(turbine.sum()):.0f} times turbine_max; are they in l/s, not m³/s?"


def _power(case: xr.Dataset) -> Iterator[str]:
    cause = "generation_max is beyond any plant's; is it in kW, not MW?"
    for table, most, names in (
        ("hydros", case.generation_max, case.hydro),
        ("thermals", case.thermal_max, case.thermal_name),
    ):
        yield from _warn(table, _finite(most) > _LARGEST_PLANT, most, names, cause)
    hydro = _finite(case.generation_max).fillna(case.productivity * _finite(case.turbine_max)).fillna(np.inf)
    first, last = spans_of(case, "thermal")
    thermal = (case.thermal_max.values[(first <= t) & (t <= last)].sum() for t in np.unique([1, *first.clip(min=1)]))
    capacity = float(hydro.sum() + max(thermal))
    demand = _peak(case.demand, "area")
    if "random_demand" in case:
        demand = demand.clip(min=_peak(case.random_demand, "area"))
    if 0 < capacity < np.inf:
        cause = f"the peak is far above the {capacity:,.0f} MW of all the plants; is it in kW or MWh, not MW?"
        yield from _warn("demand", demand > 5 * capacity, demand, case.area, cause)
        if 0 < (peak := float(demand.sum())) < capacity / (10 * _FAR):
            yield f"demand: its peak of {peak:.6g} is tiny beside the plants' {capacity:,.0f} MW; is it in GW, not MW?"


def _costs(case: xr.Dataset) -> Iterator[str]:
    # Real systems keep a few plants that cost more than their first tier of deficit.
    if len(costs := case.thermal_cost.values[(case.thermal_max > case.thermal_min).values]):
        usual = np.median(costs)
        cause = f"deficit is cheaper than most thermal generation ({usual:.6g}); are both costs per MWh?"
        yield from _warn("deficit", case.deficit_cost < usual, case.deficit_cost, case.deficit_area, cause)
    cause = "depth is a share of the demand; is this a percentage?"
    yield from _warn("deficit", case.deficit_depth > 1, case.deficit_depth, case.deficit_area, cause)
    if case.future_slope.size:
        # Real cuts make water a burden at a few plants that risk a flood, but not at most, nor in every cut.
        slope = case.future_slope.mean("cut")
        mostly = (slope > 0).sum() > (slope < 0).sum()
        rising = (slope > 0.01 * abs(slope).max()) & (mostly | (case.future_slope > 0).all("cut"))
        cause = "the slope is positive, so stored water raises the future cost; is the sign reversed?"
        yield from _warn("future_cost", rising, slope, case.hydro, cause)
    first = case.discount.isel(period=[0])
    cause = "discount is a factor such as 0.99, but this period's looks like a rate or a percentage"
    yield from _warn("periods", (first < 0.2) | (first > 2), first, first.period, cause)


def _shortfall(case: xr.Dataset) -> Iterator[str]:
    if "shortfall_cost" not in case or not case.sizes["segment"]:
        return
    below = case.get_index("hydro").get_indexer(case.downstream.values)
    (power,) = down_river(below, case.productivity.values, np.zeros_like(below), 1)
    cheap = case.shortfall_cost < power * np.median(case.thermal_cost.values)
    cause = "shortfall_cost is less than the fuel that the water saves, so plants will run on it; is it per m³/s-hour?"
    yield from _warn("hydros", cheap, case.shortfall_cost, case.hydro, cause)


def _units(case: xr.Dataset) -> Iterator[str]:
    if "unit" not in case.dims:
        return
    names = case.unit_thermal
    most = names.copy(data=[case.thermal_max.values[case.thermal_name.values == name].sum() for name in names.values])
    cause = "stable_min is above the plant's generation_max, so it can never be on"
    yield from _warn("commitment", case.unit_stable_min > most, case.unit_stable_min, names, cause)


def _spans(case: xr.Dataset) -> Iterator[str]:
    periods = case.sizes["period"]
    for table, stem in (("thermals", "thermal"), ("lines", "line"), ("deficit", "deficit")):
        first, owners = xr.DataArray(spans_of(case, stem)[0]), xr.DataArray(owners_of(case, stem))
        cause = f"first is after the last period, {periods}, so the row never exists; is it a year, not a period?"
        yield from _warn(table, first > periods, first, owners, cause)
