"""Which plants may need a `shortfall_cost`."""

import numpy as np
import xarray as xr

from sddp.arrays import Floats

_NAMED = 3


def shortfall_advice(case: xr.Dataset, lowest: Floats) -> str:
    """For an infeasible case, the advice on plants whose `lowest` inflow is negative and has no slack."""
    priced = case.shortfall_cost.notnull().values if "shortfall_cost" in case else np.False_
    if not len(names := case.hydro.values[(lowest < 0) & ~priced]):
        return ""
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return (
        f"The inflow of {', '.join(map(repr, names[:_NAMED]))}{more} may be negative. If that is the cause, "
        "give a shortfall_cost in hydros.csv: the price per m³/s and hour of the water that is missing."
    )


def lowest_inflows(inflows: xr.Dataset) -> Floats:
    """For each plant, a flow of 0 or less that its inflow never falls below."""
    if "coefficient" not in inflows:
        values = inflows.inflow.transpose(..., "hydro").fillna(0).values
        return np.asarray(values.min(axis=tuple(range(values.ndim - 1)), initial=0))
    par = inflows.transpose("period", ..., "hydro")
    factor, shift = (array.values for array in xr.broadcast(par.factor, par["shift"]))
    # The least and the most of each lag. Lags are taken as independent, which can only widen the range.
    recent, lowest = np.stack([par.past.values] * 2), np.zeros(par.sizes["hydro"])
    for t, (intercept, coefficient) in enumerate(zip(par.intercept.values, par.coefficient.values, strict=True)):
        forecast = intercept + np.sort(coefficient * recent, axis=0).sum(axis=1)
        flows = np.concatenate(factor[t] * forecast[:, None] + shift[t])
        span = np.stack([np.fmin.reduce(flows), np.fmax.reduce(flows)]).clip(-1e30, 1e30)
        recent, lowest = np.concatenate([span[:, None], recent], axis=1)[:, :-1], np.fmin(lowest, span[0])
    return lowest
