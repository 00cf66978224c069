"""The built-in year: a small synthetic system with monthly periods and uncertain inflows."""

import numpy as np
import xarray as xr

import sampling
from sddp.hydro.case.dataset import make_case
from sddp.hydro.examples.synthetic import future_cost

_FIRST_MONTH = np.datetime64("2030-05")  # the rains have just ended
_MONTHS, _OPENINGS = 12, 8
_MEAN_INFLOW = {"Summit": 150.0, "Gorge": 40.0, "Mill": 25.0, "Lagoon": 100.0}


def two_valley_year(rng: np.random.Generator) -> xr.Dataset:
    """Its openings are years of a synthetic history, and its first month's inflow is their mean."""
    edges = (_FIRST_MONTH + np.arange(_MONTHS + 1)).astype("datetime64[h]")
    periods = np.arange(1, _MONTHS + 1)
    hydros = {
        "hydro": list(_MEAN_INFLOW),
        "area": ["Hills", "Hills", "Hills", "Coast"],
        "downstream": ["Gorge", "Mill", "", ""],
        "storage_min": [200, 50, 2, 100],
        "storage_max": [1800, 450, 2, 900],
        "storage_initial": [1500, 350, 2, 750],
        "turbine_max": [230, 280, 320, 180],
        "generation_max": [195, 145, 86, 108],
        "productivity": [0.85, 0.52, 0.27, 0.6],
        "spill_cost": 0.01,
    }
    history = sampling.synthetic_history(_MEAN_INFLOW, seed=rng)
    drawn = sampling.historical_openings(history, periods=_MONTHS, count=_OPENINGS, first_season=5, seed=rng).inflow
    flows = np.concatenate([drawn.values[0].mean(axis=0, keepdims=True), *drawn.values[1:]]).round(1)
    period = np.append(1, np.repeat(periods[1:], _OPENINGS))
    season = 1 + 0.06 * np.cos(2 * np.pi * (periods - 9) / 12)
    return make_case(
        periods={"period": periods, "hours": np.diff(edges).astype(int), "start": edges[:-1].astype("datetime64[m]")},
        demand={"period": periods, "Hills": (180 * season).round(), "Coast": (380 * season).round()},
        hydros=hydros,
        thermals={
            "thermal": ["Coal", "Coal", "Gas", "Gas", "Gas", "Gas", "Diesel"],
            "area": ["Coast"] * 6 + ["Hills"],
            "generation_max": [100, 30, 25, 25, 25, 25, 50],
            "cost": [35, 50, 65, 80, 95, 120, 220],
        },
        lines={"from": "Hills", "to": "Coast", "max_forward": 220, "max_backward": 100, "cost": 0.5},
        deficit={"area": ["Hills", "Coast"], "depth": 1, "cost": 1000},
        future_cost=future_cost(rng, hydros, _MEAN_INFLOW, {"Hills": 80, "Coast": 80}, days=90, cuts=5),
        openings={
            "period": period,
            "opening": np.append(1, np.tile(np.arange(1, _OPENINGS + 1), _MONTHS - 1)),
            "probability": np.where(period == 1, 1, 1 / _OPENINGS),
        }
        | dict(zip(_MEAN_INFLOW, flows.T, strict=True)),
    )
