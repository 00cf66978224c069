"""The yearly figures as the command and the report show them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from sddp.hydro.yearly import NEEDED, by_year, lacking

if TYPE_CHECKING:
    from sddp import Estimate, Result

_LARGE = 0.2
"""From this share of the cost on, must-run fuel makes a gap look smaller than it is."""
_DEAREST = 10
_NOTHING = 1e-12
"""A component below this share of the largest is rounding."""


def tables(paths: xr.Dataset, brief: bool = False) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table with its caption. A `brief` account has no costs by area, and only the dearest plants."""
    if not set(NEEDED) <= set(paths.variables):
        return
    found = by_year(paths)
    columns = {
        "risk of deficit (%)": 100 * found.deficit_risk,
        "energy not served (MWh)": found.energy_not_served,
        "mean marginal cost": found.marginal_cost,
    } | {f"{each['quantile']:.0%}": each for each in found.marginal_cost_quantile.transpose("quantile", ...)}
    yield "Deficit, and the marginal cost per MWh with its quantiles.", _frame(columns, "area")
    if "cost" not in found:
        return
    largest = abs(found.cost).where(np.isfinite(found.cost), 0).max().item()
    unit, money = (1e6, ", in millions") if largest >= 1e8 else (1e3, ", in thousands") if largest >= 1e5 else (1, "")
    paid = found.component.values[~(abs(found.cost) <= _NOTHING * largest).all("year")].tolist()
    cost = found.cost.sel(component=paid).to_pandas().assign(total=found.cost.values.sum(axis=1)) / unit
    if len(cost) > 1:
        cost.loc["all"] = cost.sum(skipna=False)
    yield f"Expected cost, discounted{money}.", cost.rename(index=str).reset_index()
    local = {name: each for name in paid if (each := found.area_cost.sel(component=name) / unit).notnull().any()}
    if local and found.sizes["area"] > 1 and not brief:
        yield f"The costs that belong to an area{money}.", _frame(local, "area")
    if "bought_water" in found and "bought water" in paid:
        frame = _frame({"volume (hm3)": found.bought_water, "cost": found.bought_water_cost / unit}, "hydro")
        frame = frame[frame.cost > _NOTHING * largest / unit].sort_values("cost", ascending=False, kind="stable")
        shown = frame.head(_DEAREST) if brief else frame
        some = f" The {len(shown)} dearest of {len(frame)} rows." * (len(shown) < len(frame))
        if len(shown):
            yield f"Bought water, and its cost{money}.{some}", shown


def notes(result: "Result", sharp: "Estimate | None" = None) -> Iterator[str]:
    """What the tables lack, and the gap as a share of the cost that decisions can affect."""
    paths, bound, estimate = result.trajectories, result.lower_bound, sharp or result.estimate
    if set(NEEDED) <= set(paths.variables) and (message := lacking(paths)):
        yield f"{message[0].upper()}{message[1:]}."
    # A plain mean cannot be compared with a risk-adjusted bound.
    cost = estimate.mean if result.upper_bound is None and estimate and not result.risk else result.upper_bound
    if "must_run_cost" not in paths or bound is None or cost is None:
        return
    fixed = (paths.must_run_cost.min("scenario") * paths.get("cycle_discount", 1)).sum().item()
    if not 0 < _LARGE * cost <= fixed < cost * (1 - 1e-9):
        return
    share = f"Must-run fuel is {fixed / cost:.1%} of the cost. As a share of the rest, which decisions can affect,"
    if estimate and result.upper_bound is None:
        mean, low, high = (f"{(each - bound) / (cost - fixed):z.1%}" for each in (cost, estimate.low, estimate.high))
        name = "the estimated gap" if sharp else "the simulated mean less the bound"
        yield f"{share} {name} is {mean} (95% interval {low} to {high})."
    else:
        yield f"{share} the gap is {(cost - bound) / (cost - fixed):.1e}."


def _frame(columns: dict[str, xr.DataArray], dim: str) -> pd.DataFrame:
    table = xr.Dataset({name: column.reset_coords(drop=True) for name, column in columns.items()})
    return table.to_dataframe(["year", dim]).reset_index().astype({"year": str})
