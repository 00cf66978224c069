"""Nested risk as one LP, from each measure's formula as a minimum. No `weights` is called here."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import sddp
from tests.reservoir import PRICES


@dataclass
class Semideviation:
    """A user's measure, whose set of distributions is round: mean + `share` · the upper semideviation."""

    share: float

    def weights(self, probabilities, costs):
        excess = np.maximum(costs - probabilities @ costs, 0)
        excess /= np.sqrt(probabilities @ excess**2)
        return probabilities * (1 + self.share * (excess - probabilities @ excess))


class Lp:
    """An expression is a list of (coefficient, column). Column 0 is the constant 1."""

    def __init__(self):
        self.bounds, self.rows = [(1, 1)], []

    def column(self, lower=None, upper=None):
        self.bounds.append((lower, upper))
        return [(1.0, len(self.bounds) - 1)]

    def above(self, *expressions):
        column = self.column()
        self.rows += [expression + times(-1, column) for expression in expressions]
        return column

    def zero(self, expression):
        self.rows += [expression, times(-1, expression)]

    def size(self, expression):
        return self.above(expression, times(-1, expression))

    def norm(self, expressions):
        """Euclidean, to 8 digits: each pair is turned and folded onto an axis, by ever smaller angles."""
        x = self.size(expressions[0])
        for y in map(self.size, expressions[1:]):
            for angle in np.pi / 2 ** np.arange(2, 15):
                cos, sin = np.cos(angle), np.sin(angle)
                turned = self.column()
                self.zero(dot([cos, sin, -1], [x, y, turned]))
                x, y = turned, self.size(dot([-sin, cos], [x, y]))
        return x

    def minimum(self, expression):
        entries = [(value, i, j) for i, row in enumerate([expression, *self.rows]) for value, j in row]
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self.rows) + 1, len(self.bounds)))
        found = linprog(matrix[[0]].toarray()[0], matrix[1:], np.zeros(len(self.rows)), bounds=self.bounds)
        assert found.success, found.message
        return found.fun


def times(factor, expression):
    return [(factor * value, column) for value, column in expression]


def dot(factors, expressions):
    sums = Counter()
    for factor, expression in zip(factors, expressions, strict=True):
        for value, column in expression:
            sums[column] += factor * value
    return [(value, column) for column, value in sums.items()]


def risk_of(lp, measure, p, values, data):
    mean = dot(p, values)
    match measure:
        case None | sddp.Expectation():
            return mean
        case sddp.WorstCase():
            return lp.above(*values)
        case sddp.MeanCVaR(weight, tail):
            level = lp.column()
            excess = [lp.above([], value + times(-1, level)) for value in values]
            return dot([1 - weight, weight, weight / tail], [mean, level, dot(p, excess)])
        case sddp.ChiSquared(radius):
            raised, level = [lp.above(value) for value in values], lp.column()
            return dot(p, raised) + times(radius, lp.norm([value + times(-1, level) for value in raised]))
        case sddp.Wasserstein(radius, norm):
            price, points = lp.column(0), np.reshape(data, (len(p), -1))
            distances = np.linalg.norm(points[:, None] - points, norm, axis=2)
            best = [lp.above(*(v + times(-d, price) for v, d in zip(values, row, strict=True))) for row in distances]
            return times(radius, price) + dot(p, best)
        case sddp.Mixture(parts):
            return dot([share for share, _ in parts], [risk_of(lp, part, p, values, data) for _, part in parts])
        case Semideviation(share):
            excess = [times(q**0.5, lp.above([], v + times(-1, mean))) for q, v in zip(p, values, strict=True)]
            return mean + times(share, lp.norm(excess))
    raise NotImplementedError(measure)


def value(measure, probabilities, costs, data=None):
    lp = Lp()
    return lp.minimum(risk_of(lp, measure, probabilities, [lp.column(cost, cost) for cost in costs], data))


def optimum(branches, periods, risk):
    """Of `tests.reservoir`. `branches(path)` lists (probability, inflow, label) after a path of such triples."""
    lp = Lp()

    def after(path, before):
        if len(path) == periods:
            return []
        values = []
        for branch in branches(path):
            storage, hydro, spill, thermal, deficit = (lp.column(0, top) for top in (100, 70, None, 40, None))
            lp.zero(storage + hydro + spill + times(-1, before) + [(-branch[1], 0)])
            lp.zero(hydro + thermal + deficit + [(-70, 0)])
            cost = dot([PRICES[len(path)], 200], [thermal, deficit])
            values.append(lp.above(cost + after((*path, branch), storage)))
        p, inflows, _ = zip(*branches(path), strict=True)
        return risk_of(lp, risk.get(len(path) + 1) if isinstance(risk, dict) else risk, p, values, inflows)

    return lp.minimum(after((), [(40, 0)]))
