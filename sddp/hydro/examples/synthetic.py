"""Believable invented data: rivers, loads, thermal fleets and the value of stored water."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sddp.hydro.case.dataset import make_case
from sddp.hydro.case.schema import POWERS
from sddp.hydro.model.rivers import HM3_PER_M3S_HOUR

Record: TypeAlias = dict[str, Any]

FIRM_SHARE = 0.93  # of the hydro capacity, what low lakes can still give at the peak
FIRST_HOUR = np.datetime64("2030-01-07T00:00")  # a Monday
# The load every three hours from midnight: a trough before dawn, a plateau, and a peak after dusk.
DAILY_LOAD = (0.86, 0.72, 0.77, 1.05, 1.09, 1.12, 1.25, 1.14)
WEEKLY_LOAD = (1.02, 1.04, 1.05, 1.04, 1.03, 0.94, 0.88)


class River(NamedTuple):
    name: str
    area: str
    plants: int
    reservoirs: int
    flow: float  # the mean at its mouth, in m³/s


class Area(NamedTuple):
    thermal_plants: int
    hydro_use: float  # its load takes this times the energy of its own rivers; below 1, it exports
    water_price: float  # of a stored MWh, at the initial storage


RIVERS = (
    River("Avelar", "Centre", 22, 11, 6500),
    River("Brisal", "Centre", 16, 8, 3200),
    River("Corvina", "Centre", 12, 5, 1700),
    River("Dunara", "Centre", 9, 4, 600),
    River("Esmeral", "Centre", 7, 3, 400),
    River("Farola", "South", 10, 4, 1700),
    River("Garoa", "South", 9, 4, 1300),
    River("Hortal", "South", 6, 2, 400),
    River("Ilhara", "East", 8, 3, 2600),
    River("Jaspe", "East", 3, 1, 300),
    River("Lumiar", "North", 6, 3, 5200),
    River("Marul", "North", 3, 1, 900),
)
AREAS = {
    "Centre": Area(22, 1.12, 200),
    "South": Area(11, 1.05, 215),
    "East": Area(11, 1.0, 180),
    "North": Area(5, 0.5, 140),
}
# From, to, and the capacity as a share of the smaller area's mean load.
CORRIDORS = (
    ("Centre", "South", 0.22),
    ("Centre", "East", 0.18),
    ("North", "Centre", 0.4),
    ("North", "East", 0.2),
)
# The fuel, its share of the plants, the range of their MW and of their cost, and the share that must run.
FUELS = (
    ("Nuclear", 0.04, (700, 1300), (20, 30), 0.8),
    ("Coal", 0.2, (200, 600), (80, 150), 0.3),
    ("Gas", 0.5, (150, 600), (140, 330), 0.0),
    ("Oil", 0.26, (60, 250), (420, 900), 0.0),
)


def national_system(rng: np.random.Generator, days: int) -> xr.Dataset:
    """A system of the size that dos Santos and Diniz (2009) solved, with curves and no planes yet."""
    plants = pd.DataFrame([plant for river in RIVERS for plant in _cascade(rng, river)])
    thermals = _thermal_fleet(rng)
    curves = [column for column in plants if column.startswith(("specific", "head", "level", "tailrace"))]
    hydros = plants.drop(columns=[*curves, "inflow", "flow"])
    mean_inflow = dict(zip(plants["hydro"], plants["inflow"], strict=True))

    # The rivers and the thermal plants that are cheaper than water meet the mean load between them.
    energy = (plants["flow"] * plants["productivity"]).groupby(plants["area"]).sum()
    cheap = thermals[thermals["cost"] < AREAS["Centre"].water_price].groupby("area")["generation_max"].sum()
    load = {name: area.hydro_use * energy[name] + cheap.get(name, 0) for name, area in AREAS.items()}
    capacity = [round(share * min(load[start], load[end]), -1) for start, end, share in CORRIDORS]

    # Oil plants are enlarged until each area can meet its peak, counting on no neighbour but an exporter.
    demand = {area: (mean * load_shape(rng, days)).round(1) for area, mean in load.items()}
    firm = FIRM_SHARE * plants.groupby("area")["generation_max"].sum()
    firm += thermals.groupby("area")["generation_max"].sum()
    for (start, end, _), limit in zip(CORRIDORS, capacity, strict=True):
        firm[end] += limit if AREAS[start].hydro_use < 1 else 0
    for area in AREAS:
        oil = (thermals["area"] == area) & thermals["thermal"].str.contains("Oil")
        thermals.loc[oil, "generation_max"] += np.ceil(max(demand[area].max() - firm[area], 0) / oil.sum())

    periods = calendar(days)
    prices = {name: area.water_price for name, area in AREAS.items()}
    return make_case(
        periods=periods,
        demand={"period": periods["period"]} | demand,
        hydros=hydros.assign(spill_cost=0.01),
        curves=plants[["hydro", *curves]].assign(spill_raises_tailrace=1),
        thermals=thermals,
        lines={
            "from": [start for start, _, _ in CORRIDORS],
            "to": [end for _, end, _ in CORRIDORS],
            "max_forward": capacity,
            "max_backward": capacity,
            "cost": 0.5,
        },
        deficit={"area": np.repeat(list(AREAS), 2), "depth": [0.1, 0.9] * 4, "cost": [2000, 6000] * 4},
        future_cost=future_cost(rng, hydros, mean_inflow, prices, days, cuts=10),
        inflow={"period": periods["period"]} | {name: flows(rng, mean, days) for name, mean in mean_inflow.items()},
    )


def calendar(days: int) -> Record:
    """The table of hourly periods."""
    hour = np.arange(24 * days)
    return {"period": hour + 1, "start": FIRST_HOUR + hour.astype("timedelta64[h]"), "hours": 1}


def load_shape(rng: np.random.Generator, days: int) -> NDArray[np.float64]:
    """An area's hourly load, with a mean near 1."""
    hour = np.arange(24 * days)
    daily = np.interp(hour + rng.uniform(-1, 1), np.arange(0, 24, 3), DAILY_LOAD, period=24)
    weekly = np.interp(hour, np.arange(12, 168, 24), WEEKLY_LOAD, period=168)
    return np.asarray(daily * weekly * rng.normal(1, 0.006, len(hour)))


def flows(rng: np.random.Generator, mean: float, days: int) -> NDArray[np.float64]:
    """An hourly inflow that drifts about its mean from day to day."""
    daily = mean * rng.lognormal(0, 0.08, days + 1)
    return np.asarray(np.interp(np.arange(24 * days) / 24, np.arange(days + 1), daily).round(1))


def future_cost(
    rng: np.random.Generator,
    hydros: Any,
    mean_inflow: Mapping[str, float],
    prices: Mapping[str, float],
    days: int,
    cuts: int,
) -> Record:
    """Tangents to a convex cost of each area's stored energy, whose slope starts at the area's price.

    A plant's water is worth what it generates there and at every plant below, so its value never rises
    downstream.
    """
    plants = pd.DataFrame(hydros).set_index("hydro")
    below, productivity = plants["downstream"].to_dict(), plants["productivity"].to_dict()

    def yields(name: str) -> float:
        return productivity[name] / HM3_PER_M3S_HOUR + yields(below[name]) if name else 0.0

    in_area = plants["area"].to_numpy() == np.array(list(prices))[:, None]
    mwh_per_hm3 = in_area * [yields(name) for name in plants.index]
    stored = mwh_per_hm3 @ plants["storage_initial"].to_numpy()
    daily = mwh_per_hm3 @ [24 * HM3_PER_M3S_HOUR * mean_inflow[name] for name in plants.index]

    # The price grows e-fold as `scale` MWh are drawn; the tangents touch where the horizon may end.
    scale = 4 * days * daily
    change = days * daily * (np.linspace(-0.3, 0.3, cuts)[:, None] + rng.normal(0, 0.1, (cuts, len(prices))))
    price = np.array(list(prices.values())) * np.exp(-change / scale)
    constant = (price * (scale + stored + change)).sum(axis=1)
    return {"constant": constant.round()} | dict(zip(plants.index, -(price @ mwh_per_hm3).round(1).T, strict=True))


def _cascade(rng: np.random.Generator, river: River) -> list[Record]:
    """A river's plants, from its sources to its mouth."""
    count = river.plants
    # Most plants feed the next; the others end a tributary, which joins further down.
    steps = np.where(rng.random(count - 1) < 0.75, 1, rng.integers(2, 6, count - 1))
    below = np.minimum(np.arange(count - 1) + steps, count - 1)
    is_source = ~np.isin(np.arange(count), below)
    inflow = rng.lognormal(0, 0.5, count) * np.where(is_source, 2.5, 1)
    inflow *= river.flow / inflow.sum()
    flow, turbine = inflow.copy(), inflow * rng.uniform(1.12, 1.5, count)
    for upper, lower in enumerate(below):
        flow[lower] += flow[upper]
        turbine[lower] += turbine[upper]
    # Dams that store are built high on a river, where they regulate the most plants.
    stores = np.argsort(rng.random(count) + np.linspace(0, 0.5, count) - is_source)[: river.reservoirs]
    head = rng.uniform(0.6, 1.4, count) * np.clip(260 * flow**-0.23, 25, 120)
    foot = np.full(count, rng.uniform(5, 120))
    for upper in reversed(range(count - 1)):
        foot[upper] = foot[below[upper]] + head[below[upper]] + rng.uniform(1, 15)

    names = [f"{river.name} {i + 1}" for i in range(count)]
    downstream = [*(names[lower] for lower in below), ""]
    return [
        {
            "hydro": names[i],
            "area": river.area,
            "downstream": downstream[i],
            "inflow": inflow[i],
            "flow": flow[i],
        }
        | _dam(rng, flow[i], round(turbine[i]), head[i], foot[i], i in stores)
        for i in range(count)
    ]


def _dam(rng: np.random.Generator, flow: float, turbine: float, head: float, foot: float, stores: bool) -> Record:
    """The storage, machines and curves of a plant whose full lake stands `head` above its `foot`."""
    daily_volume = 24 * HM3_PER_M3S_HOUR * flow
    dead = round(daily_volume * rng.uniform(3, 12), 1)
    live = round(daily_volume * rng.uniform(8, 90), 1) if stores else 0.0
    full, initial = round(dead + live, 1), round(dead + live * rng.uniform(0.45, 0.8), 1)

    # A lake widens as it fills, and so does the channel below it: both curves flatten.
    level = np.polynomial.Polynomial([foot + head])
    if stores:
        emptiness = np.polynomial.Polynomial([full / live, -1 / live])
        level -= head * rng.uniform(0.05, 0.15) * (0.6 * emptiness + 0.4 * emptiness**2)
    rise = head * rng.uniform(0.03, 0.08) / turbine
    tailrace = np.polynomial.Polynomial([foot, rise, -0.05 * rise / turbine])
    specific, loss = round(rng.uniform(0.0086, 0.0091), 5), round(0.015 * head, 2)
    record = {
        "storage_min": dead,
        "storage_max": full,
        "storage_initial": initial,
        "turbine_max": turbine,
        "generation_max": round(specific * turbine * (level(full) - tailrace(turbine) - loss), 1),
        "productivity": round(specific * (level(initial) - tailrace(flow) - loss), 4),
        "specific_productivity": specific,
        "head_loss": loss,
    }
    for name, curve in (("level", level), ("tailrace", tailrace)):
        coefficients = np.pad(curve.coef, (0, POWERS - len(curve.coef)))
        record |= {f"{name}_{power}": float(f"{value:.7g}") for power, value in enumerate(coefficients)}
    return record


def _thermal_fleet(rng: np.random.Generator) -> pd.DataFrame:
    """Two cost segments for each plant, the second dearer."""
    ends = np.cumsum([share for _, share, *_ in FUELS])
    segments = []
    for name, area in AREAS.items():
        for i in range(area.thermal_plants):
            fuel, _, sizes, costs, must_run = FUELS[np.searchsorted(ends, (i + 0.5) / area.thermal_plants)]
            size, cost = rng.uniform(*sizes), rng.uniform(*costs)
            plant = f"{name} {fuel} {i + 1}"
            segments.append((plant, name, round(0.7 * size * must_run), round(0.7 * size), round(cost, 2)))
            segments.append((plant, name, 0, round(0.3 * size), round(cost * rng.uniform(1.08, 1.25), 2)))
    return pd.DataFrame(segments, columns=["thermal", "area", "generation_min", "generation_max", "cost"])
