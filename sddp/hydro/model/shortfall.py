"""Which plants may need a `shortfall_cost`."""

import numpy as np
import xarray as xr

from sddp import outcomes
from sddp.arrays import Floats
from sddp_labels.par import ANNUAL, NOISE

_NAMED = 3


def shortfall_advice(case: xr.Dataset, inflows: xr.Dataset) -> str:
    """For an infeasible case, the advice on plants whose inflow may be negative and has no slack."""
    priced = case.shortfall_cost.notnull().values if "shortfall_cost" in case else np.False_
    losses = [(case[name] > 0).any("period").values for name in ("withdrawal", "evaporation") if name in case]
    if not len(names := case.hydro.values[np.any([_lowest(outcomes(inflows)) < 0, *losses], axis=0) & ~priced]):
        return ""
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    net = ", less withdrawals and evaporation," if losses else ""
    return (
        f"The inflow of {', '.join(map(repr, names[:_NAMED]))}{more}{net} may be negative. If that is the cause, "
        "give a shortfall_cost in hydros.csv: the price per m³/s and hour of the water that is missing."
    )


def _lowest(table: xr.Dataset) -> Floats:
    """For each plant, a flow that its inflow never falls below."""

    def values(name: str, *dims: str) -> Floats:
        sizes = {dim: table.sizes.get(dim, 1) for dim in ("outcome", *dims, "hydro")}
        return np.asarray(table[name].variable.set_dims(sizes).values)

    if "coefficient" not in table:
        return np.asarray(values("inflow").min(axis=0))
    if "lag" in table.dims:
        table = table.reindex(lag=np.arange(min(table.lag.values.min(), 1), table.lag.values.max() + 1), fill_value=0)
    # The least and the most of each lag. Lags are taken as independent, which can only widen the range.
    recent, lowest = np.stack([values("past", "lag")[0]] * 2), []
    slow, weight, annual = (values(name) if name in table else 0 * values("intercept") for name in ANNUAL)
    annual = annual[[0, 0]]
    for period in np.unique(table.period.values):
        own = table.period.values == period
        factor, shift = (values(name)[own] for name in NOISE)
        terms = np.sort(values("coefficient", "lag")[own.argmax()] * recent, axis=0)
        forecast = values("intercept")[own.argmax()] + terms.sum(axis=1) + np.sort(slow[own.argmax()] * annual, axis=0)
        flows = np.concatenate(factor * forecast[:, None] + shift).clip(-1e30, 1e30)
        lowest.append(flows.min(axis=0))
        recent = np.concatenate([np.stack([lowest[-1], flows.max(axis=0)])[:, None], recent[:, :-1]], axis=1)
        annual += weight[0] * (recent[:, 0] - annual)
    return np.asarray(np.min(lowest, axis=0))
