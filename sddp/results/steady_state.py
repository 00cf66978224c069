"""The cuts of a cycle, by the user's periods."""

import numpy as np
import xarray as xr

from sddp.model.cycle import Cycle, Loop


def cycle_attrs(loop: Loop | None) -> dict[str, float]:
    if loop is None:
        return {}
    return {
        "cycle_to": int(loop.cycle.to),
        "cycle_discount": float(loop.cycle.discount),
        "cycle_last": loop.last,
        "cycle_start": loop.start,
    }


def steady_state(cuts: xr.Dataset) -> xr.Dataset:
    """For the periods that repeat, the functions of the lap that serves for ever, in the money of the first."""
    if "cycle_to" not in cuts.attrs:
        return cuts
    attrs = cuts.attrs
    loop = Loop.of(Cycle(int(attrs["cycle_to"]), float(attrs["cycle_discount"])), int(attrs["cycle_last"]))
    times = cuts.function_period.values
    cuts = cuts.isel(function=(times < loop.cycle.to) | (times >= attrs["cycle_start"]))
    weight = xr.where(cuts.kind == "optimality", cuts.period.copy(data=list(map(loop.weight, cuts.period.values))), 1)
    numbers = np.array(list(map(loop.number, cuts.function_period.values)), dtype=np.int64)
    return cuts.assign(
        intercept=cuts.intercept.copy(data=cuts.intercept.values / weight.values),
        slope=cuts.slope.copy(data=cuts.slope.values / weight.values[:, None]),
        function_period=cuts.function_period.copy(data=numbers),
    ).assign_attrs(periods=loop.last)
