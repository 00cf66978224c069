"""What a rolling run expects of the inflows, as each day's forecast revises it."""

from collections.abc import Iterable
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

import trees
from sddp.arrays import Floats
from sddp.errors import InputError, counted, did_you_mean
from sddp.hydro.case.groups import Groups, own_inflows
from sddp.hydro.case.schema import GROUP
from sddp.hydro.ensembles.days import checked_branching
from sddp.hydro.ensembles.forecast import on_periods
from sddp.hydro.ensembles.growing import Matching, check_matching, fan_of, grown
from sddp.hydro.ensembles.sources import MEMBER_DIMS, Ensemble, as_forecast
from sddp.hydro.model.inflows import for_plants

DayForecast: TypeAlias = Ensemble | trees.ScenarioTree | None


class Outlook:
    """The members of the latest forecast, over (member, inflow period, plant). A plain forecast has one member."""

    def __init__(self, case: xr.Dataset, step: int, branching: Iterable[int] | None, match_moments: Matching) -> None:
        check_matching(match_moments)
        self._case, self._step, self._groups, self._matching = case, step, Groups(case), match_moments
        self._branching = checked_branching(branching, -(-case.sizes["period"] // step))
        self._flows, self._weight = case.inflow.values[None], np.ones(1)
        self.wants_ensemble = bool(match_moments) or (branching is not None and max(self._branching) > 1)
        """Whether options for ensembles were given, and none has come yet."""

    @property
    def mean(self) -> Floats:
        return np.asarray(self._flows[0] + np.average(self._flows - self._flows[0], axis=0, weights=self._weight))

    def revise(self, forecast: DayForecast, day: int) -> trees.ScenarioTree | None:
        """Takes in a day's forecast, and gives the tree of the periods that are left, if they are uncertain."""
        done = (day - 1) * self._step
        if isinstance(forecast, trees.ScenarioTree):
            return self._take_tree(forecast, day, done)
        dims = forecast.dims if isinstance(forecast, xr.DataArray | xr.Dataset) else ()
        if isinstance(forecast, str | PathLike | pd.DataFrame) or any(dim in dims for dim in MEMBER_DIMS):
            self._take_ensemble(forecast, day)
        elif forecast is not None:
            values = _plain(forecast, own_inflows(self._case).inflow, day, "inflow_period" in self._case)
            self._flows = np.where(np.isnan(values), self._flows, values)
        return self._tree(done) if len(self._weight) > 1 else None

    def _take_ensemble(self, ensemble: Ensemble, day: int) -> None:
        try:
            forecast = as_forecast(ensemble, self._case, allow_nan=True)
            if forecast.unit == "date" and "start" not in self._case:
                raise InputError("the ensemble has dates, but the case's periods have no `start`")
            flows, covered = on_periods(forecast, self._case, self.mean)
            # Lead times would otherwise be laid over days that have passed, without a sign.
            if (
                forecast.unit not in ("date", "period")
                and self._groups.of_period[(day - 1) * self._step]
                and covered[0]
            ):
                raise InputError(
                    f"the ensemble begins at {forecast.spell(forecast.times[0])}, which is over: "
                    "count from the start of the case and leave out the past, or give dates"
                )
        except InputError as error:
            raise InputError(f"in the forecast of day {day}, {error}") from error
        possible = forecast.weight > 0
        self._flows, self._weight, self.wants_ensemble = flows[possible], forecast.weight[possible], False

    def _tree(self, done: int) -> trees.ScenarioTree:
        groups, fan = self._groups, fan_of(self._case, self._flows[:, self._groups.of_period[done:]], self._weight)
        # An inflow period is revealed whole, so a branch waits for the next one to start.
        opens = np.union1d([0], np.flatnonzero(groups.opens[done:]))
        starts = opens[np.unique(opens // self._step, return_index=True)[1]]
        hours = self._case.hours.values[done:]
        return grown(self._case, fan, hours, starts, self._branching[: len(starts)], self._matching)[0]

    def _take_tree(self, tree: trees.ScenarioTree, day: int, done: int) -> trees.ScenarioTree:
        what, left = f"the tree of day {day}", self._groups.of_period[done:]
        if "inflow" not in tree.data or tree.data.inflow.dims != ("node", "hydro"):
            raise InputError(f"{what} must have `inflow` over (node, hydro)")
        if tree.periods != len(left):
            raise InputError(f"{what} has {counted(tree.periods, 'period')}, but {len(left)} of the case's are left")
        if (tree.period <= self._step).sum() > min(self._step, len(left)):
            raise InputError(f"{what} branches within its first {self._step} periods, so there is no one plan for them")
        nodes = for_plants(tree.to_xarray()[["parent", "node_period", "probability", "inflow"]], self._case, what)
        tree, mean = trees.ScenarioTree.from_xarray(nodes), self.mean
        mean[left] = tree.mean_path().inflow.values
        self._flows, self._weight = mean[None], np.ones(1)
        return tree


def _plain(forecast: object, own: xr.DataArray, day: int, grouped: bool) -> Floats:
    """A forecast of one future, in the shape of the case's `own` inflows, with NaN for what it leaves out."""
    dims = {"period", "hydro"}
    if isinstance(forecast, xr.DataArray) and GROUP in forecast.dims and "period" not in forecast.dims:
        forecast = forecast.rename({GROUP: "period"})
    if not isinstance(forecast, xr.DataArray) or set(forecast.dims) != dims or not dims <= set(forecast.indexes):
        raise InputError(
            f"the forecast of day {day} must be a DataArray over labelled periods and hydro plants, "
            "an ensemble or a ScenarioTree"
        )
    for dim in sorted(dims):
        labels, own_labels = forecast.get_index(dim), own.get_index(dim)
        if len(unknown := labels[~labels.isin(own_labels)].tolist()):
            numbering = "; its periods count the case's inflow periods" * grouped
            hint = did_you_mean(unknown[0], own_labels) if dim == "hydro" else numbering
            raise InputError(f"the forecast of day {day} has {dim} {unknown[0]!r}, which the case lacks{hint}")
        if not labels.is_unique:
            raise InputError(f"the forecast of day {day} repeats a {dim}")
    return np.asarray(forecast.reindex_like(own).transpose(*own.dims).values)
