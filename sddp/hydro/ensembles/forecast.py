"""An ensemble on its own time steps, and its mean flow in each of a case's inflow periods."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import trees
from sddp.arrays import Floats
from sddp.errors import InputError, counted, warn
from sddp.hydro.case.faults import CaseError
from sddp.hydro.case.groups import Groups, own_inflows
from sddp.hydro.ensembles.days import edges_of, inflow_hours
from sddp_sheets.dates import as_duration

Unit: TypeAlias = Literal["period", "day", "hour", "elapsed", "date"]
"""What a forecast's times are. Periods, days and hours count from 1; `elapsed` is hours from 0."""

_HOUR = np.timedelta64(3600, "s")
_MOMENT = 1e-5  # hours; less is round-off


class EnsembleError(CaseError):
    subject = "ensemble"


@dataclass(frozen=True)
class Forecast:
    """Every member at every time, for some of a case's plants."""

    source: str  # what a message calls it
    members: list[Any]
    weight: Floats
    unit: Unit
    times: NDArray[Any]  # rising
    plants: list[str]
    flows: Floats  # over (member, time, plant); NaN is no forecast
    offsets: Floats | None = None  # if the dates state a zone, they are in UTC, and were written so many hours ahead

    def spell(self, time: Any) -> str:
        return spelt(self.unit, time) + " UTC" * (self.offsets is not None)


def spelt(unit: Unit, time: Any) -> str:
    if unit != "date":
        return f"{'hour' if unit == 'elapsed' else unit} {time:.10g}"
    return str(np.datetime64(time, "m")).removesuffix("T00:00").replace("T", " ")


def usual_inflow(case: xr.Dataset) -> Floats:
    """The case's own inflow over (inflow period, plant), or its mean if it is random."""
    own = own_inflows(case)
    if "parent" in own:
        own = trees.ScenarioTree.from_xarray(own).mean_path()
    elif "probability" in own:
        own = own[["inflow"]].fillna(0).weighted(own.probability).mean("opening")
    return np.asarray(own.inflow.transpose("period", "hydro").values)


def on_periods(forecast: Forecast, case: xr.Dataset, usual: Floats) -> tuple[Floats, Floats]:
    """The flows over (member, inflow period, plant), and the share of each inflow period that the forecast covers.

    Each period gets the volume that the forecast gives it, and `usual` flows for the rest.
    """
    share = _shares(forecast, case)
    covered = share.sum(axis=1)
    whole = covered > 1 - _MOMENT
    share[whole], covered[whole] = share[whole] / covered[whole, None], 1
    columns = case.get_index("hydro").get_indexer(forecast.plants)
    flows = np.tile(usual, (len(forecast.members), 1, 1))
    absent = np.isnan(forecast.flows)
    rest = (1 - covered)[:, None] + share @ absent
    flows[:, :, columns] = share @ np.where(absent, 0, forecast.flows) + rest * usual[:, columns]
    return flows, covered


def _shares(forecast: Forecast, case: xr.Dataset) -> Floats:
    """The part of each inflow period that lies in each step of the forecast."""
    groups, times = Groups(case), forecast.times
    hours = inflow_hours(case)
    if forecast.unit == "period":
        if times[-1] > len(groups):
            what = "inflow period" if groups.shared else "period"
            raise InputError(
                f"{forecast.source} has period {times[-1]:.0f}, but the case has {counted(len(groups), what)}; "
                "if the forecast counts hours or days, name them `hour` or `day`"
            )
        _refuse_gaps(forecast, np.diff(times) > 1)
        return np.asarray(np.arange(1, len(groups) + 1)[:, None] == times, dtype=float)
    starts, lasts = edges_of(hours)[:-1], "lasts"
    if forecast.unit == "day":
        _refuse_gaps(forecast, (np.diff(times) > 1) & (24 * times[:-1] < hours.sum()))
        edges = 24 * np.append(times - 1.0, times[-1])
    elif forecast.unit != "date":
        edges = _edges(forecast, times - float(forecast.unit == "hour"), starts, hours, alone=1)
    else:
        if "start" in case:
            dates = _case_starts(forecast, case)[groups.first]
            origin, starts = dates[0], (dates - dates[0]) / _HOUR
            lasts = f"starts at {forecast.spell(origin)} and lasts"
        else:
            origin = times[0]
            warn(f"the case's periods have no `start`, so period 1 is taken to start at {forecast.spell(origin)}")
        edges = _dated_edges(forecast, origin, starts, hours)
    overlap = np.minimum((starts + hours)[:, None], edges[1:]) - np.maximum(starts[:, None], edges[:-1])
    if not (overlap > _MOMENT).any():
        raise InputError(
            f"{forecast.source} runs from {forecast.spell(times[0])} to {forecast.spell(times[-1])}, "
            f"but the case {lasts} {counted(float(hours.sum()), 'hour')}"
        )
    return np.asarray(np.where(overlap > _MOMENT, overlap, 0) / hours[:, None])


def _case_starts(forecast: Forecast, case: xr.Dataset) -> NDArray[Any]:
    """When the periods start, on the clock of the forecast's times."""
    if forecast.offsets is None:
        return np.asarray(case.start.values)
    offsets = case.utc_offset.values if "utc_offset" in case else np.full(case.sizes["period"], np.nan)
    if np.isnan(offsets).any():
        stated = forecast.offsets
        written = forecast.times + as_duration(stated)
        own = stated[np.maximum(np.searchsorted(written, case.start.values, "right") - 1, 0)]
        warn(
            f"{forecast.source} is in UTC{own[0]:+g}, and the case's `start` states no zone, so it is taken to be in "
            "the same; give the case's periods a column `utc_offset`, in hours"
        )
        offsets = np.where(np.isnan(offsets), own, offsets)
    return np.asarray(case.start.values - as_duration(offsets))


def _dated_edges(forecast: Forecast, origin: np.datetime64, starts: Floats, hours: Floats) -> Floats:
    at = (forecast.times - origin) / _HOUR
    written = forecast.times if forecast.offsets is None else forecast.times + as_duration(forecast.offsets)
    months = written.astype("datetime64[M]")
    if len(at) == 1 or (written != months).any():
        return _edges(forecast, at, starts, hours, alone=24)
    steps = np.diff(months).astype(np.int64)
    _refuse_gaps(forecast, (steps > steps.min()) & _splits_case(at, starts))
    return np.append(at, at[-1] + (months[-1] + steps[-1] - written[-1]) / _HOUR)


def _edges(forecast: Forecast, at: Floats, starts: Floats, hours: Floats, alone: float) -> Floats:
    """A flow holds from its hour `at` until the next, and the last for as long as the one before, or for `alone`."""
    first = int(np.searchsorted(starts, at[0] - _MOMENT))
    own = starts[first : first + len(at)]
    if len(own) == len(at) > 1 and np.allclose(own, at, rtol=0, atol=_MOMENT):  # the case's own periods
        return np.append(at, at[-1] + hours[first + len(at) - 1])
    if len(at) == 1:
        return np.append(at, at + alone)
    # Forecasts often lengthen their steps as they go. A step that is longer than the next one lacks a row.
    # Where summer time begins or ends, the steps are even either in UTC or as they were written.
    steps = np.diff([at, at if forecast.offsets is None else at + forecast.offsets])
    neighbour = np.column_stack([steps[:, 1:], steps[:, -2:][:, 0]])
    _refuse_gaps(forecast, (steps > neighbour + _MOMENT).all(axis=0) & _splits_case(at, starts))
    return np.append(at, at[-1] + steps[int(steps[1, -1] % 24 == 0), -1])


def _splits_case(at: Floats, starts: Floats) -> NDArray[np.bool_]:
    """For each step, whether a period of the case starts inside it."""
    return np.asarray(np.searchsorted(starts, at[1:] - _MOMENT) > np.searchsorted(starts, at[:-1] + _MOMENT))


def _refuse_gaps(forecast: Forecast, after: NDArray[np.bool_]) -> None:
    for at in np.flatnonzero(after):
        before, later = map(forecast.spell, forecast.times[at : at + 2])
        raise InputError(f"{forecast.source} has a gap: no member has a value between {before} and {later}")
