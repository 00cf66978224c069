"""Random multistage LPs, each written twice: as a model, and as one LP in plain loops."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.optimize import linprog

import sddp

COLUMNS, ROWS, LAGS = 3, 3, 3
RANDOM = {"rhs": ROWS, "price": COLUMNS, "room": COLUMNS, "yield": ROWS}


@dataclass
class Node:
    name: str
    parent: "Node | None"
    period: int
    probability: float
    data: dict
    children: list = field(default_factory=list)

    def ancestor(self, lag):
        return self if lag == 0 else self.parent and self.parent.ancestor(lag - 1)


class RandomLp:
    """Rows reach up to three periods back. Nothing provides complete recourse or bounds the future cost."""

    def __init__(self, seed, periods, branching=1, independent=False, unbounded=False, branch_at=None, integer=""):
        """`integer` is "some" or "binary"."""
        rng = np.random.default_rng(seed)
        self.periods, self.independent = periods, independent
        keep = rng.random((periods, LAGS + 1, ROWS, COLUMNS)) < np.array([0.8, 0.5, 0.2, 0.15])[:, None, None]
        self.matrix = rng.integers(-3, 4, keep.shape) * keep
        self.cost = rng.integers(-5, 6, (periods, COLUMNS))
        self.initial = rng.integers(0, 3, COLUMNS)
        self.upper = np.where(rng.random((periods, COLUMNS)) < (0.5 if unbounded else 0), np.inf, 6.0)
        self.equality = rng.random((periods, ROWS)) < (0.25 if branching == 1 else 0.05)
        # Right-hand sides near a known point make most problems feasible, but only just.
        point = np.vstack([np.tile(self.initial, (LAGS, 1)), rng.uniform(0, 4, (periods, COLUMNS))])
        self.integer = (
            rng.random((periods, COLUMNS)) < 0.5 if integer == "some" else np.full(self.cost.shape, bool(integer))
        )
        if integer == "binary":
            self.upper[:], point[LAGS:] = 1.5, point[LAGS:] / 4
        point[LAGS:] = np.where(self.integer, point[LAGS:].round(), point[LAGS:])
        self.rhs = np.array(
            [sum(self.matrix[t, lag] @ point[t + LAGS - lag] for lag in range(LAGS + 1)) for t in range(periods)]
        )
        self.rhs += ~self.equality * rng.uniform(-0.3, 2 if branching == 1 else 4, self.rhs.shape)

        def outcomes(t):
            count = rng.integers(1, branching + 1) if branch_at is None or t + 1 in branch_at else 1
            weights = rng.uniform(0.2, 1, count)
            spread = 0.4 * (branching > 1)
            return [
                (p, {k: spread * rng.uniform(-1, 1, n) for k, n in RANDOM.items()}) for p in weights / weights.sum()
            ]

        self.openings = [outcomes(t) for t in range(periods)]
        self.nodes, layer = [], [None]
        for t in range(periods):
            parents, layer = layer, []
            for parent in parents:
                for probability, data in self.openings[t] if independent else outcomes(t):
                    layer.append(Node(f"n{len(self.nodes)}", parent, t + 1, probability, data))
                    self.nodes.append(layer[-1])
                    if parent:
                        parent.children.append(layer[-1])

    def uncertainty(self):
        if self.independent:
            width = max(map(len, self.openings))
            padded = [row + [(0.0, row[0][1])] * (width - len(row)) for row in self.openings]
            data = {k: (("period", "opening", f"of_{k}"), [[d[k] for _, d in row] for row in padded]) for k in RANDOM}
            return xr.Dataset(data | {"probability": (("period", "opening"), [[p for p, _ in row] for row in padded])})
        nodes = self.nodes
        data = {key: (("node", f"of_{key}"), [node.data[key] for node in nodes]) for key in RANDOM}
        data["parent"] = ("node", [node.parent.name if node.parent else "" for node in nodes])
        data["probability"] = ("node", [node.probability for node in nodes])
        return xr.Dataset(data, {"node": [node.name for node in nodes]})

    def problem(self, sense="min"):
        def model(m):
            t = m.number - 1
            random = {key: m.random(key)[:] for key in RANDOM}
            upper = 1 if self.upper[t, 0] == 1.5 else random["room"] + self.upper[t]
            x = m.variable("x", {"i": range(COLUMNS)}, upper=upper, initial=self.initial, integer=self.integer[t])
            body = sum(self.matrix[t, lag] @ x.lag(lag) for lag in range(LAGS + 1))
            body = body + 0.2 * random["yield"] * (x[0] + x.lag(1)[1]) - random["rhs"]
            m.constraint("row", body.between(np.where(self.equality[t], self.rhs[t], -np.inf), self.rhs[t]))
            m.objective((1 if sense == "min" else -1) * ((random["price"] + self.cost[t]) * x))

        return sddp.Problem(model, uncertainty=self.uncertainty(), sense=sense)

    def reference(self, after=None, past=None, risk=None):
        """The optimal cost below the node `after`, given `past[lag]`: a number, or +inf or -inf."""
        roots = after.children if after else [node for node in self.nodes if node.period == 1]
        nodes = list(roots)
        for node in nodes:
            nodes += node.children
        # Each node has its decisions, its value, a threshold and an excess; the last block is the total's.
        width = COLUMNS + 3
        first = {id(node): width * i for i, node in enumerate([*nodes, None])}
        size = width * len(first)
        bounds, equal, below = [(None, None)] * size, [], []
        whole = np.zeros(size)
        weight, tail = risk or (0.0, 1.0)
        for node in [*nodes, None]:
            at, row = first[id(node)], np.zeros(size)
            row[at + COLUMNS] = -1
            for child in node.children if node else roots:
                row[first[id(child)] + COLUMNS] += (1 - weight) * child.probability
                row[first[id(child)] + COLUMNS + 2] += weight * child.probability / tail
                row[at + COLUMNS + 1] += weight * child.probability
                excess = np.zeros(size)
                excess[[first[id(child)] + COLUMNS, first[id(child)] + COLUMNS + 2, at + COLUMNS + 1]] = 1, -1, -1
                below.append((excess, 0.0))
            bounds[at + COLUMNS + 2] = (0, None)
            if node:
                row[at : at + COLUMNS] = self.cost[node.period - 1] + node.data["price"]
                whole[at : at + COLUMNS] = own = self.integer[node.period - 1]
                tops = self.upper[node.period - 1] + node.data["room"]
                bounds[at : at + COLUMNS] = [(0, top) for top in np.where(own, np.floor(tops), tops)]
                for r, line in enumerate(self._rows(node, first, size, after, past)):
                    (equal if self.equality[node.period - 1, r] else below).append(line)
            equal.append((row, 0.0))
        total = np.zeros(size)
        total[first[id(None)] + COLUMNS] = 1
        system = *map(np.array, zip(*below, strict=True)), *map(np.array, zip(*equal, strict=True))
        exact = {"integrality": whole, "options": {"mip_rel_gap": 0}} if whole.any() else {}
        if linprog(0 * total, *system, bounds, **exact).status == 2:
            return np.inf
        solved = linprog(total, *system, bounds, **exact)
        return solved.fun if solved.status == 0 else -np.inf

    def _rows(self, node, first, size, after, past):
        t = node.period - 1
        matrix = self.matrix[t].astype(float)
        matrix[0, :, 0] += 0.2 * node.data["yield"]
        matrix[1, :, 1] += 0.2 * node.data["yield"]
        for r in range(ROWS):
            row, rhs = np.zeros(size), self.rhs[t, r] + node.data["rhs"][r]
            for lag in range(LAGS + 1):
                if lag > t:
                    rhs -= matrix[lag, r] @ self.initial
                elif (start := first.get(id(node.ancestor(lag)))) is not None:
                    row[start : start + COLUMNS] = matrix[lag, r]
                else:
                    rhs -= matrix[lag, r] @ past[after.period - (node.period - lag)]
            yield row, rhs
