"""Nested mean-CVaR: as weights on outcomes, and as rows of a super-node's LP."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.errors import InputError
from sddp.stages.graph import Shape
from sddp.stages.template import Linear, Template


@dataclass(frozen=True)
class MeanCVaR:
    """In each period, ``(1 − weight) · mean + weight · CVaR`` of the cost from there on.

    CVaR is the mean over the worst share `tail` of the outcomes.

    >>> MeanCVaR(weight=0.5, tail=0.25).weights(np.full(4, 0.25), np.array([1.0, 9, 2, 3])).tolist()
    [0.125, 0.625, 0.125, 0.125]
    """

    weight: float
    tail: float

    def __post_init__(self) -> None:
        if not (0 <= self.weight <= 1 and 0 < self.tail <= 1):
            raise InputError(f"mean-CVaR needs 0 <= weight <= 1 and 0 < tail <= 1, not {self.weight} and {self.tail}")

    @property
    def neutral(self) -> bool:
        return self.weight == 0 or self.tail == 1

    def weights(self, probabilities: Floats, costs: Floats) -> Floats:
        """The probabilities under which the mean of `costs` is their risk."""
        if self.neutral:
            return probabilities
        worst = np.argsort(-costs, kind="stable")
        in_tail = np.empty(len(costs))
        in_tail[worst] = np.diff(np.minimum(np.cumsum(probabilities[worst]), self.tail), prepend=0)
        return (1 - self.weight) * probabilities + self.weight * in_tail / self.tail

    def of(self, probabilities: Floats, costs: Floats) -> float:
        return float(self.weights(probabilities, costs) @ costs) if np.isfinite(costs).all() else np.inf

    def within(self, shape: Shape, costs: Floats, exit_costs: Floats) -> float:
        """The nested risk of a super-node, from the cost at each node and after each exit."""
        if self.neutral or not np.isfinite(exit_costs).all():
            return float(shape.weight @ costs + shape.exit_weight @ exit_costs)
        parent, probability = _outcomes(shape)
        values, order = np.append(costs, exit_costs), np.argsort(parent, kind="stable")
        roots, *families = np.split(order, np.searchsorted(parent[order], np.arange(len(costs))))
        for node in reversed(range(len(costs))):
            if len(children := families[node]):
                values[node] += self.of(probability[children], values[children])
        return self.of(probability[roots], values[roots])


EXPECTATION = MeanCVaR(weight=0.0, tail=1.0)


def _outcomes(shape: Shape) -> tuple[Ints, Floats]:
    """The parent and the probability of each node and then of each exit."""
    return np.append(shape.parent, shape.exit_node), np.append(shape.probability, shape.exit_probability)


def risk_averse(template: Template, risk: MeanCVaR) -> Template:
    """The LP that minimises nested risk, in the form of Rockafellar and Uryasev.

    Each node gets a value v and a threshold η, and each of its outcomes an excess u >= max(v' − η, 0):
    ``v = cost + Σ p · ((1 − weight) · v' + weight · (η + u / tail))``. At an exit, v' is the future cost.
    """
    parent, probability = _outcomes(template.shape)
    if risk.neutral or (probability == 1).all():
        return template
    linear, nodes = template.linear, len(template.weight)
    rows, columns = linear.matrix.shape
    below = np.flatnonzero(parent >= 0)
    above, probability = parent[below], probability[below]
    value, threshold = columns + np.arange(nodes), columns + nodes + np.arange(nodes)
    excess, excess_row = columns + 2 * nodes + np.arange(len(below)), nodes + np.arange(len(below))
    outcome = np.append(value, template.theta)[below]
    own = np.arange(template.states, template.first_column[-1])
    terms: list[tuple[Ints, Ints, Floats | float]] = [
        (np.arange(nodes), value, 1.0),
        (np.repeat(np.arange(nodes), np.diff(template.first_column)), own, -template.node_cost[own]),
        (above, outcome, -(1 - risk.weight) * probability),
        (above, threshold[above], -risk.weight * probability),
        (above, excess, -risk.weight * probability / risk.tail),
        (excess_row, excess, 1.0),
        (excess_row, outcome, -1.0),
        (excess_row, threshold[above], 1.0),
    ]
    row, column, entry = (np.concatenate(part) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True))
    # These rows hold whole costs, far above the absolute tolerance that suits the others.
    scale = float(np.exp2(np.round(np.log2(np.abs(template.node_cost).max(initial=1.0)) / 2)))
    added, width = nodes + len(below), 2 * nodes + len(below)
    new_rows = sparse.coo_array((entry / scale, (row, column)), shape=(added, columns + width))
    cost = np.zeros(columns + width)
    cost[value[0]] = template.magnify
    extended = Linear(
        cost=cost,
        lower=np.concatenate([linear.lower, np.full(2 * nodes, -np.inf), np.zeros(len(below))]),
        upper=np.append(linear.upper, np.full(width, np.inf)),
        matrix=sparse.vstack([sparse.hstack([linear.matrix, sparse.csc_array((rows, width))]), new_rows], "csc"),
        row_lower=np.append(linear.row_lower, np.zeros(added)),
        row_upper=np.concatenate([linear.row_upper, np.zeros(nodes), np.full(len(below), np.inf)]),
    )
    return replace(
        template, linear=extended, node_cost=np.append(template.node_cost, np.zeros(width)), value_scale=scale
    )
