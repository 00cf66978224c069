"""Holds a case's calendar against the seasons of its inflows."""

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError, warn
from sddp.hydro.case.groups import Groups
from sddp.hydro.model.fitted_inflows import _calendar
from sddp_labels.seasons import PER_YEAR, described_seasons, season_offset, seasons_of

_SHORTEST_WEEK = 6.5 * 24


def with_seasons(case: xr.Dataset, inflows: xr.Dataset) -> xr.Dataset:
    """Inflows without seasons get those of the case, so that paths can be checked against them."""
    own, given = _case_seasons(case), seasons_of(inflows)
    if own is None:
        return inflows
    if given is not None and season_offset(given, own) != 0:
        warn(
            f"the inflows are for {described_seasons(given)}, but the case's dates are in {described_seasons(own)}; "
            f"make them with first_season={own.values[0]}, or drop `season` if this is meant"
        )
    if "season" in inflows.variables:
        return inflows
    if "node_period" in inflows.variables:
        periods = inflows["node_period"].variable
        return inflows.set_coords("node_period").assign_coords(season=own.isel(period=periods - 1))
    return inflows.assign_coords(season=own) if inflows.sizes.get("period") == own.size else inflows


def _case_seasons(case: xr.Dataset) -> xr.Variable | None:
    """The season of each period, if the inflow periods are dated months or weeks."""
    groups = Groups(case)
    if "start" not in case or np.add.reduceat(case.hours.values, groups.first).max() < _SHORTEST_WEEK:
        return None
    try:
        per_year, first = _calendar(case, groups, pd.DatetimeIndex(case.start.values[groups.first]))
    except InputError:
        return None
    return xr.Variable("period", (first - 1 + groups.of_period) % per_year + 1, {PER_YEAR: per_year})
