"""Small problems whose costs, bounds and right-hand sides spread over many orders of magnitude."""

from fractions import Fraction

import numpy as np
import xarray as xr

import sddp
from tests.exact_lp import exact_minimum

ROWS, OWN = 2, 3


class FarApart:
    """Each row has a slack with a penalty, so all is feasible. Only bounded variables can earn, so all is bounded."""

    def __init__(self, seed, periods=3, openings=1, spread=("cost", "upper", "rhs"), orders=15):
        rng = np.random.default_rng(seed)

        def sizes(name, *shape):
            usual = rng.uniform(1, 100, shape).round(2)
            far = rng.random(shape) < (rng.choice([0.2, 1.0]) if name in spread else 0)
            return np.where(far, 10 ** rng.uniform(-3, orders - 3, shape), usual)

        self.periods, self.openings = periods, openings
        self.matrix = rng.integers(-2, 4, (periods, 2, ROWS, OWN)) * (rng.random((periods, 2, ROWS, OWN)) < 0.7)
        self.matrix[0, 1] = 0
        self.cost = sizes("cost", periods, OWN) * rng.choice([1, 1, 1, 0, -1], (periods, OWN))
        self.penalty, self.upper = sizes("cost", periods, ROWS), sizes("upper", periods, OWN)
        self.rhs = sizes("rhs", periods, openings, ROWS) * rng.choice([1, 1, -1], (periods, 1, ROWS))
        self.rhs[0] = self.rhs[0, 0]

    def problem(self):
        def model(m):
            t = m.number - 1
            x = m.variable("x", {"i": range(OWN)}, upper=self.upper[t], initial=0)
            slack = m.variable("slack", {"row": range(ROWS)})
            m.constraint("need", self.matrix[t, 0] @ x + self.matrix[t, 1] @ x.lag(1) + slack >= m.random("rhs"))
            m.objective((self.cost[t] * x).sum() + (self.penalty[t] * slack).sum())

        data = xr.Dataset({"rhs": (("period", "opening", "row"), self.rhs)}, {"row": range(ROWS)})
        return sddp.Problem(model, uncertainty=data)

    def optimum(self):
        nodes = [(0, None, 0)]
        for parent, (t, _, _) in enumerate(nodes):
            nodes += [(t + 1, parent, opening) for opening in range(self.openings * (t + 1 < self.periods))]
        width = OWN + ROWS
        cost, matrix, rhs = [], np.zeros((width * len(nodes),) * 2), []
        for n, (t, parent, opening) in enumerate(nodes):
            own = matrix[width * n :][:width]
            own[:ROWS, width * n :][:, :width] = -np.hstack([self.matrix[t, 0], np.eye(ROWS)])
            own[:ROWS, width * (parent or 0) :][:, :OWN] -= self.matrix[t, 1]
            own[ROWS:, width * n :][:, :OWN] = np.eye(OWN)
            cost += list(np.append(self.cost[t], self.penalty[t]) / self.openings**t)
            rhs += [*-self.rhs[t, opening], *self.upper[t]]
        return exact_minimum(cost, matrix.tolist(), rhs)


class FarLake:
    """A reservoir with equations and an initial value, a penalty that a rare drought may incur, and loose limits."""

    def __init__(self, seed, periods=3):
        rng = np.random.default_rng(seed)
        water, money = 10 ** rng.uniform(-3, 8), 10 ** rng.uniform(-4, 3)
        self.periods, self.penalty = periods, money * 10 ** rng.uniform(2, 15)
        self.prices = money * rng.uniform(1, 1.05 if rng.random() < 0.5 else 9, periods)
        self.initial, self.demand = water * rng.uniform(0, 150), water * 50
        self.room = self.initial + water * 10 ** rng.uniform(0, 11)
        self.thermal = water * rng.choice([30, 49.99, 50, 1e9])
        self.inflows, rare = water * np.array([rng.uniform(0, 25), rng.uniform(30, 70)]), 10 ** rng.uniform(-5, -0.3)
        self.chances = np.array([rare, 1 - rare])

    def problem(self):
        def model(m):
            storage = m.variable("storage", upper=self.room, initial=self.initial)
            hydro, spill, deficit = m.variable("hydro"), m.variable("spill"), m.variable("deficit")
            thermal = m.variable("thermal", upper=self.thermal)
            m.constraint("water", storage == storage.lag(1) + m.random("inflow") - hydro - spill)
            m.constraint("load", hydro + thermal + deficit == self.demand)
            m.objective(self.prices[m.number - 1] * thermal + self.penalty * deficit)

        data = {"inflow": ("opening", self.inflows), "probability": ("opening", self.chances)}
        return sddp.Problem(model, self.periods, xr.Dataset(data))

    def optimum(self):
        """Over storage, thermal output and deficit alone: what is not needed is spilt."""
        nodes = [(0, None, opening, self.chances[opening]) for opening in (0, 1)]
        for parent, (t, _, _, chance) in enumerate(nodes):
            nodes += [(t + 1, parent, i, chance * self.chances[i]) for i in range(2 * (t + 1 < self.periods))]
        cost, matrix, rhs = [], np.zeros((4 * len(nodes), 3 * len(nodes))), []
        for n, (t, parent, opening, chance) in enumerate(nodes):
            matrix[4 * n : 4 * n + 4, 3 * n : 3 * n + 3] = [[1, -1, -1], [1, 0, 0], [0, 1, 0], [0, 1, 1]]
            if parent is not None:
                matrix[4 * n, 3 * parent] = -1
            start = Fraction(self.initial if parent is None else 0)
            cost += [0, chance * self.prices[t], chance * self.penalty]
            rhs += [
                start + Fraction(self.inflows[opening]) - Fraction(self.demand),
                self.room,
                self.thermal,
                self.demand,
            ]
        return exact_minimum(cost, matrix.tolist(), rhs)
