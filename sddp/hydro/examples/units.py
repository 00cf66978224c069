"""Committed plants for the synthetic system."""

import numpy as np
import xarray as xr

from sddp.hydro.case.dataset import check_case
from sddp.hydro.examples.synthetic import AREAS

_UP_HOURS, _DOWN_HOURS = (4, 8, 12, 24, 48, 72), (2, 4, 8, 12, 24)


def with_units(case: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """The gas plants are committed. They cost about as much as stored water does, so their starts are in doubt."""
    segments = case[["thermal_name", "thermal_max", "thermal_cost"]].to_dataframe()
    plants = segments.groupby("thermal_name", sort=False).agg({"thermal_max": "sum", "thermal_cost": "min"})
    plants = plants[plants.index.str.contains("Gas")]
    size, cost, count = plants["thermal_max"].to_numpy(), plants["thermal_cost"].to_numpy(), len(plants)
    columns = {
        "thermal": plants.index.to_numpy(),
        "stable_min": (rng.uniform(0.4, 0.6, count) * size).round(),
        "start_cost": (rng.uniform(0.1, 0.5, count) * size * cost).round(-1),
        "hourly_cost": (rng.uniform(0.01, 0.03, count) * size * cost).round(-1),
        "up_hours": rng.choice(_UP_HOURS, count),
        "down_hours": rng.choice(_DOWN_HOURS, count),
        "hours_before": rng.integers(1, 49, count) * np.where(cost < AREAS["Centre"].water_price, 1, -1),
    }
    return check_case(case.assign({f"unit_{name}": ("unit", values) for name, values in columns.items()}))
