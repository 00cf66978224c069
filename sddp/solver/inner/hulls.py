"""A cost-to-go is convex, so it lies below the lower convex hull of any points at which it has upper values."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.lp.context import Context
from sddp.lp.cut_selection import RecentlyBinding
from sddp.lp.cuts import CutPool
from sddp.lp.solution import Job
from sddp.lp.subproblem import Subproblem
from sddp.solver.benders.families import Openings
from sddp.stages.graph import CostToGo
from sddp.stages.nesting import nested_value
from sddp.stages.template import LpData, Template

_AT_ONCE = 200_000
"""Weights, in the answers of one call."""


class HullLp:
    """A stage whose outgoing states must be convex combinations of `points`, and pay the same one of their `values`.

    The weights take the place of the states in the cuts. So each cost-to-go is one cut, and the usual LPs serve.
    """

    def __init__(self, template: Template, shared: Context, points: Floats, values: dict[CostToGo, Floats]) -> None:
        # The weights sum to about the size of the states, so that the same tolerances suit both.
        self._values, self._total = (
            values,
            float(np.sqrt(np.ptp(points, axis=0).max(initial=1.0) * shared.scaled.quantity)),
        )
        template = _with_weights(template, points, self._total) if len(template.theta) else template
        tuning = replace(shared.tuning, compiled_cuts=0)  # or the LP keeps room for a cut for each weight
        setup = shared.setup._replace(selection=RecentlyBinding(), batch=1, tuning=tuning)
        self._context = context = Context(setup, shared.deadline)
        context.tables, self._lp = shared.tables, Subproblem(template, context)
        for future, own in values.items():
            pool = CutPool(np.zeros(len(points)), np.full(len(points), self._total))
            pool.extend(np.append((own - own.min()) / self._total, [own.min(), 1])[None])
            context.store.pools[context.store.key(future)] = pool

    @property
    def work(self) -> Counter[str]:
        return self._lp.work

    def costs(self, group: Openings, states: Floats) -> Floats:
        """The cost of checked decisions from each state in each opening. It is infinite where there are none."""
        # Each state goes through the openings the other way, and so starts near the last solution.
        chosen = np.tile(np.arange(len(group.nodes)), (len(states), 1))
        chosen[1::2] = chosen[0, ::-1]
        at, costs = np.arange(len(states)).repeat(len(group.nodes)), np.empty(chosen.shape)
        step = _AT_ONCE // max(self._lp.template.outgoing.size, 1) + 1
        for start in range(0, len(at), step):
            rows, openings = at[start : start + step], chosen.ravel()[start : start + step]
            costs[rows, openings] = self._solve(group, openings, states[rows])
        return costs

    def _solve(self, group: Openings, chosen: Ints, states: Floats) -> Floats:
        self._context.deadline.check()
        body, values = group.nodes[0].body, group.values[chosen]
        answers = self._lp.solve_all(
            body, values, states, False, lambda i: Job(group.nodes[chosen[i]], states[i]), None
        )
        after = np.empty(answers.exits.shape[:2])
        for future, exits in body.exits.items():
            weights, least = answers.exits[:, exits, :-1].clip(0), self._values[future].min()
            after[:, exits] = least + weights @ (self._values[future] - least) / self._total
        costs = answers.cost + after @ body.shape.exit_weight
        # The cost that HiGHS's solutions carry may come from their duals, so that of their decisions is taken.
        risk = self._context.setup.risk
        for i, other in answers.others.items():
            costs[i] = nested_value(risk, body, other.detail.costs, after[i]) if other.detail else np.inf
        return np.asarray(costs + answers.infeasibility_cost)


def _with_weights(template: Template, points: Floats, total: float) -> Template:
    """Each exit gets a column for each point, a row for each state, and a row that makes the weights sum to `total`."""
    linear, (exits, width), low = template.linear, template.outgoing.shape, points.min(axis=0)
    old, (rows, columns) = linear.matrix.tocoo(), linear.matrix.shape
    weights = columns + np.arange(exits * len(points)).reshape(exits, -1)
    links = rows + np.arange(exits * (width + 1)).reshape(exits, -1)
    combination = np.column_stack([(points - low) / total, np.ones(len(points))])
    terms = (
        (old.row, old.col, old.data),
        (links[:, :-1], template.outgoing, -1.0),
        (links[:, None], weights[:, :, None], combination),
    )
    row, column, entry = (
        np.concatenate(part, axis=None) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True)
    )
    matrix = sparse.csc_array((entry, (row, column)), (rows + links.size, columns + weights.size))
    sides = np.tile(np.append(-low, total), exits)

    def longer(vector: Floats, value: float = 0.0) -> Floats:
        return np.append(vector, np.full(weights.size, value))

    wider = (0, 0), (0, max(len(points) - template.slot_used.shape[1], 0))
    slots, used = np.pad(template.slots[:, :-1], wider), np.pad(template.slot_used, wider)
    slots[:exits], used[:exits] = 0, False
    slots[:exits, : len(points)], used[:exits, : len(points)] = weights, True
    bounds = longer(linear.lower), longer(linear.upper, total)
    return replace(
        template,
        linear=LpData(
            longer(linear.cost), *bounds, matrix, np.append(linear.row_lower, sides), np.append(linear.row_upper, sides)
        ),
        outgoing=weights,
        node_cost=longer(template.node_cost),
        per_unit=longer(template.per_unit),
        slots=np.column_stack([slots, template.slots[:, -1]]),
        slot_used=used,
    )


def heights(points: Floats, values: Floats, at: Floats) -> Floats:
    """The hull of each row of `values` at its row of `at`, by the simplex method. It only guides the choice of points.

    The points lie in the unit cube, and start with its corners.
    """
    each, basis = np.arange(len(at)), np.zeros((len(at), at.shape[1] + 1), dtype=np.int64)
    basis[:, 1:] = (1 << np.argsort(-at, axis=1)).cumsum(axis=1)
    points, at = (np.column_stack([part, np.ones(len(part))]) for part in (points, at))
    inverse, noise = np.linalg.inv(points[basis]), 1e-13 * np.abs(values).max()
    for _ in range(10 * at.shape[1]):
        weights, own = np.einsum("ij,ijk->ik", at, inverse), values[each[:, None], basis]
        reduced = values - np.einsum("ijk,ik->ij", inverse, own) @ points.T
        if not len(rows := np.flatnonzero(reduced.min(axis=1) < -noise)):
            break
        entering = reduced.argmin(axis=1)[rows]
        direction = np.einsum("ij,ijk->ik", points[entering], inverse[rows])
        leaving = np.where(direction > 1e-11, weights[rows] / direction.clip(1e-11), np.inf).argmin(axis=1)
        column = inverse[rows, :, leaving] / direction[each[: len(rows)], leaving, None]
        inverse[rows] -= column[:, :, None] * direction[:, None]
        inverse[rows, :, leaving], basis[rows, leaving] = column, entering
    return np.asarray((weights * own).sum(axis=1))
