"""A one-reservoir model small enough to write out as one LP, under any kind of uncertainty."""

import numpy as np
from scipy.optimize import linprog

PRICES = [30, 10, 50, 80, 20, 60]


def reservoir(m):
    storage = m.variable("storage", upper=100, initial=40)
    hydro, spill = m.variable("hydro", upper=70), m.variable("spill")
    thermal, deficit = m.variable("thermal", upper=40), m.variable("deficit")
    m.constraint("water", storage == storage.lag(1) + m.random("inflow") - hydro - spill)
    m.constraint("load", hydro + thermal + deficit == 70)
    m.objective(PRICES[m.number - 1] * thermal + 200 * deficit)


def without_ties(m):
    """Spill and deficit get dearer with time, so that no two plans cost the same."""
    reservoir(m)
    m.objective(m.number * (m.past("spill", lag=0) + m.past("deficit", lag=0)))


def optimum(branches, periods, ties=True):
    """`branches(path)` lists (probability, inflow, label) after a path of such triples."""
    paths = [(branch,) for branch in branches(())]
    for path in paths:
        if len(path) < periods:
            paths += [(*path, branch) for branch in branches(path)]
    at = {path: 5 * i for i, path in enumerate(paths)}
    cost, matrix, rhs = np.zeros(5 * len(paths)), np.zeros((2 * len(paths), 5 * len(paths))), []
    for i, path in enumerate(paths):
        late = 0 if ties else len(path)
        prices = np.array([late, PRICES[len(path) - 1], 200 + late])
        cost[at[path] + 2 : at[path] + 5] = np.prod([p for p, *_ in path]) * prices
        matrix[2 * i : 2 * i + 2, at[path] : at[path] + 5] = [[1, 1, 1, 0, 0], [0, 1, 0, 1, 1]]
        if len(path) > 1:
            matrix[2 * i, at[path[:-1]]] = -1
        rhs += [path[-1][1] + 40 * (len(path) == 1), 70]
    bounds = [(0, 100), (0, 70), (0, None), (0, 40), (0, None)] * len(paths)
    return linprog(cost, A_eq=matrix, b_eq=rhs, bounds=bounds).fun
