"""What a case must be like for its periods to repeat."""

import numpy as np
import xarray as xr

from sddp import Cycle, outcomes
from sddp.errors import InputError, warn


def for_cycle(case: xr.Dataset, cycle: Cycle) -> xr.Dataset:
    """The case without its terminal cost, whose place the cycle takes."""
    for plant in case.hydro.values[(case.travel_hours > 0) & (case.downstream != "")][:1]:
        raise InputError(f"a cycle needs water to arrive within its period, but {str(plant)!r} has travel_hours")
    for row in np.flatnonzero((case.target_first < cycle.to) & (cycle.to <= case.target_last))[:1]:
        raise InputError(
            f"the cycle leads to period {cycle.to}, within the target of {str(case.target_name.values[row])!r}"
        )
    for way in ("up", "down") if "unit" in case.dims else ():
        for plant in case.unit_thermal.values[case[f"unit_{way}_hours"].values > 0][:1]:
            raise InputError(f"a cycle cannot carry a minimum time from lap to lap, but {plant!r} has {way}_hours")
    if cycle.to == 1 and "ramp" in case.dims:
        for name in case.ramp_name.values[np.isnan(case.ramp_before.values)][:1]:
            raise InputError(f"the cycle leads to period 1, so the ramp of {name!r} needs a value `before`")
    if case.future_constant.size:
        warn("the cycle takes the place of the case's terminal cost, which is left out")
    return case.isel({case.future_constant.dims[0]: slice(0)})


def warn_of_known_inflow(inflows: xr.Dataset, cycle: Cycle) -> None:
    """The `period` of `inflows` counts inflow periods."""
    if "transition" in inflows and inflows.sizes.get("state", 1) > 1:  # a chain moves on from its first state
        return
    counts = np.bincount(outcomes(inflows).period.values)[1:]
    if cycle.to == 1 and len(counts) > 1 and counts[0] == 1 and min(counts[1:]) > 1:
        warn(
            "the first inflow is known, and the cycle repeats it in every lap. Give it openings too, as "
            "fit_inflows(..., first_known=False) does, or let the cycle lead to a later period"
        )
