"""Which plants may need a `shortfall_cost`."""

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.model.autoregression import NOISE
from sddp.model.lattice import Lattice

_NAMED = 3


def shortfall_advice(case: xr.Dataset, lattice: Lattice) -> str:
    """For an infeasible case, the advice on plants whose inflow may be negative and has no slack."""
    priced = case.shortfall_cost.notnull().values if "shortfall_cost" in case else np.False_
    losses = [(case[name] > 0).any("period").values for name in ("withdrawal", "evaporation") if name in case]
    if not len(names := case.hydro.values[np.any([_lowest(lattice) < 0, *losses], axis=0) & ~priced]):
        return ""
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    net = ", less withdrawals and evaporation," if losses else ""
    return (
        f"The inflow of {', '.join(map(repr, names[:_NAMED]))}{more}{net} may be negative. If that is the cause, "
        "give a shortfall_cost in hydros.csv: the price per m³/s and hour of the water that is missing."
    )


def _lowest(lattice: Lattice) -> Floats:
    """For each plant, a flow that its inflow never falls below."""
    if (par := lattice.autoregression) is None:
        return np.asarray(lattice.values[:, lattice.variables["inflow"].indices].min(axis=0))
    # The least and the most of each lag. Lags are taken as independent, which can only widen the range.
    recent, lowest = np.stack([np.nan_to_num(par.past)] * 2), []
    for t in np.flatnonzero(par.draws).tolist():
        factor, shift = (lattice.values[lattice.value_rows(t + 1), lattice.variables[name].indices] for name in NOISE)
        forecast = par.intercept[t] + np.sort(par.coefficient[t] * recent, axis=0).sum(axis=1)
        flows = np.concatenate(factor * forecast[:, None] + shift).clip(-1e30, 1e30)
        lowest.append(flows.min(axis=0))
        recent = np.concatenate([np.stack([lowest[-1], flows.max(axis=0)])[:, None], recent[:, :-1]], axis=1)
    return np.asarray(np.min(lowest, axis=0))
