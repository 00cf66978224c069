"""Small synthetic models of the kinds that people write in a notebook, each with its exact optimum.

Storages and flows are whole numbers, so every kink of a value function lies on a whole storage. Dynamic programming
over those then gives the optimum of the linear program.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import sddp

ROOM, DEMAND = 280, 90
BLOCKS = {12: 10, 19: 20, 35: 15, 70: 15, 210: 10, 900: 20}
"""The thermal plants: each one's price and size."""


class Known(NamedTuple):
    problem: sddp.Problem
    optimum: float
    options: dict[str, Any]


def least_costs(later, inflows, cost_of):
    """Over (storage, opening). `cost_of[r]` is the cost of releasing r, and spilling is free."""
    room = len(later) - 1
    kept_at_most = np.minimum.accumulate(later)
    at_hand = np.arange(room + 1)[:, None] + np.asarray(inflows, dtype=int)
    best = np.full(at_hand.shape, np.inf)
    for release, cost in enumerate(cost_of):
        left = at_hand - release
        best = np.minimum(best, np.where(left >= 0, cost + kept_at_most[left.clip(0, room)], np.inf))
    return best


def town(m):
    lake, turbined = m.variable("lake", upper=ROOM, initial=ROOM // 2), m.variable("turbined")
    burnt = m.variable("burnt", {"plant": list(BLOCKS)}, upper=list(BLOCKS.values()))
    m.constraint("water", lake + turbined + m.variable("spilt") == lake.lag(1) + m.random("inflow"))
    m.constraint("demand", turbined + burnt.sum() == DEMAND)
    m.objective(burnt * list(BLOCKS))


def town_data(seed, months):
    """Ten inflows a month, as a Dataset and as an array, and the fuel cost of each release."""
    usual = 55 + 28 * np.cos(np.arange(months) * np.pi / 6)
    inflows = np.random.default_rng(seed).gamma(4, usual[:, None] / 4, (months, 10)).round()
    fuel = np.append(0, np.repeat(list(BLOCKS), list(BLOCKS.values())).cumsum())[::-1]
    return xr.Dataset({"inflow": (("period", "opening"), inflows)}), inflows, fuel


def neutral(seed):
    """One reservoir over 60 months."""
    (openings, inflows, fuel), value = town_data(seed, 60), np.zeros(ROOM + 1)
    for month in reversed(inflows):
        value = least_costs(value, month, fuel).mean(axis=1)
    return Known(sddp.Problem(town, uncertainty=openings), value[ROOM // 2], {})


def averse(seed):
    """The same over 36 months, with half of the weight on the worst three of the ten inflows."""
    (openings, inflows, fuel), value = town_data(seed, 36), np.zeros(ROOM + 1)
    for month in reversed(inflows):
        value = np.sort(least_costs(value, month, fuel)) @ (0.05 + np.repeat([0, 0.5 / 3], [7, 3]))
    return Known(sddp.Problem(town, uncertainty=openings), value[ROOM // 2], {"risk": sddp.MeanCVaR(0.5, 0.3)})


def steady(seed, discount=0.95):
    """The same without an end."""
    (openings, inflows, fuel), value, rise = town_data(seed, 12), np.zeros(ROOM + 1), np.arange(2.0)
    while np.ptp(rise) > 1e-11 * rise.max():
        before, value = value, discount * value
        for month in reversed(inflows):
            value = least_costs(value, month, fuel).mean(axis=1)
        rise = value - before
    # Once a lap lifts all storages alike, the laps that are left are a geometric series.
    optimum = value[ROOM // 2] + rise[0] * discount / (1 - discount)
    return Known(sddp.Problem(town, uncertainty=openings, cycle=sddp.Cycle(1, discount)), optimum, {})


def producer(seed):
    """A lake is sold over 52 weeks, at a price that moves among 15 levels."""
    rng, levels, room, turbine = np.random.default_rng(seed), np.arange(15), 220, 18
    winter = np.cos(np.arange(52) * np.pi / 26)[:, None]
    prices = (18 * 1.15**levels * (1 + 0.25 * winter) * rng.normal(1, 0.03, (52, 15))).round(2)
    inflows = rng.gamma(3, (9 - 5 * winter) / 3, (52, 5)).round()
    moves = 0.45 ** np.abs(np.subtract.outer(levels, levels))
    moves /= moves.sum(axis=1)[:, None]

    def model(m):
        lake, sold = m.variable("lake", upper=room, initial=room // 2), m.variable("sold", upper=turbine)
        m.constraint("water", lake + sold + m.variable("spilt") == lake.lag(1) + m.random("inflow"))
        m.objective(sold * m.random("price"))

    loss = np.zeros((15, room + 1))
    for week, flows in zip(prices[::-1], inflows[::-1], strict=True):
        pairs = zip(moves @ loss, week, strict=True)
        loss = np.array(
            [least_costs(later, flows, -price * np.arange(turbine + 1)).mean(axis=1) for later, price in pairs]
        )
    transition = np.tile(moves, (52, 1, 1))
    transition[0] = levels == 7
    data = {
        "price": (("period", "state"), prices),
        "inflow": (("period", "opening"), inflows),
        "transition": (("period", "from_state", "state"), transition),
    }
    return Known(sddp.Problem(model, uncertainty=xr.Dataset(data), sense="max"), -loss[7, room // 2], {})


def bids(seed):
    """For 14 days, a solar park bids 24 hours in one period and settles in the next, when a lake is sold too."""
    rng, hours, room, turbine = np.random.default_rng(seed), {"hour": np.arange(24)}, 90, 35
    prices = rng.uniform(0.6, 1.5, (14, 20, 1)) * (55 - 20 * np.cos(hours["hour"] * np.pi / 6))
    sun = (
        rng.beta(2, 2, (14, 20, 1))
        * rng.uniform(0.7, 1.3, (14, 20, 24))
        * (45 - 40 * np.cos(hours["hour"] * np.pi / 12))
    )
    inflows = rng.poisson(14, (14, 20))

    def model(m):
        if m.number % 2 == 1:
            m.variable("offer", hours, upper=120)
            return
        extra, missing, price = m.variable("extra", hours), m.variable("missing", hours), m.random("price")
        m.constraint("settlement", m.random("sun") - m.past("offer") == extra - missing)
        lake, sold = m.variable("lake", upper=room), m.variable("sold", upper=turbine)
        m.constraint("water", lake + sold - m.random("inflow") <= (room // 2 if m.number == 2 else m.past("lake", 2)))
        m.objective((price * (m.past("offer") + 0.75 * extra - 1.35 * missing)).sum() + price.sel(hour=19) * sold)

    loss, earned = np.zeros(room + 1), 0.0
    for price, light, flows in zip(prices[::-1], sun[::-1], inflows[::-1], strict=True):
        # The revenue is piecewise linear in the offer, so the best offer is one opening's output.
        settled = (offer + np.minimum(0.75 * (light - offer), 1.35 * (light - offer)) for offer in light)
        earned += np.max([(price * amount).mean(axis=0) for amount in settled], axis=0).sum()
        each = [
            least_costs(loss, [flow], -p * np.arange(turbine + 1)) for p, flow in zip(price[:, 19], flows, strict=True)
        ]
        loss = np.hstack(each).mean(axis=1)
    chances = np.full((28, 20), 1 / 20)
    chances[::2] = np.arange(20) == 0
    data = {"price": prices, "sun": sun, "inflow": inflows}
    openings = {name: (("period", "opening", "hour")[: a.ndim], np.repeat(a, 2, axis=0)) for name, a in data.items()}
    uncertainty = xr.Dataset(openings | {"probability": (("period", "opening"), chances)}, hours)
    return Known(sddp.Problem(model, uncertainty=uncertainty, sense="max"), earned - loss[room // 2], {})


LINEAR = {"neutral": neutral, "averse": averse, "steady": steady, "producer": producer, "bids": bids}
