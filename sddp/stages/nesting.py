"""Nested risk inside a super-node: as columns and rows of its LP, and as the value of given costs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.risk.nested import Nested
from sddp.stages.graph import Body, Shape
from sddp.stages.template import LpData, Template


class Family(NamedTuple):
    """The outcomes that follow a node of a super-node, in the lattice's order."""

    situation: int
    members: Ints
    """Nodes or, counted after all the nodes, exits."""
    probability: Floats


def families(body: Body) -> list[Family]:
    """One for each node."""
    shape, roots = body.shape, len(body.shape.parent) - len(body.branches)
    parent, probability = _outcomes(shape)
    leaving = [future.branches[0][0] for future in body.futures]
    order = np.lexsort((np.concatenate([np.zeros(roots), body.branches, leaving]), parent))
    members = np.split(order, np.searchsorted(parent[order], np.arange(len(shape.parent))))[1:]
    return [Family(s, own, probability[own]) for s, own in zip(body.situations.tolist(), members, strict=True)]


def nested_value(risk: Nested, body: Body, costs: Floats, exit_costs: Floats) -> float:
    """The nested risk of a super-node, from the cost at each node and after each exit."""
    shape = body.shape
    if risk.neutral or not np.isfinite(exit_costs).all():
        return float(shape.weight @ costs + shape.exit_weight @ exit_costs)
    values = np.append(costs, exit_costs)
    for node, family in reversed(list(enumerate(families(body)))):
        if len(family.members):
            values[node] += risk.of(family.situation, family.probability, values[family.members])
    return float(values[0])


def risk_averse(template: Template, risk: Nested) -> Template:
    """The LP that minimises nested risk, but for the rows that the measure generates.

    Each node gets a value ``v = cost + r``. Where the measure is the mean, r is that of the outcomes' values, which
    at an exit are the future costs. Elsewhere r is a column, and ``r >= q · values`` for each q of the measure.
    """
    shape, linear, nodes = template.shape, template.linear, len(template.weight)
    parent, probability = _outcomes(shape)
    below = np.flatnonzero(parent >= 0)
    counts = np.bincount(parent[below], minlength=nodes)
    branching = np.flatnonzero(counts > 1)
    averse = branching[np.array([risk.averse(period + 1) for period in shape.period[branching]], dtype=bool)]
    if not len(averse):
        return template
    rows, columns = linear.matrix.shape
    value, risks = columns + np.arange(nodes), columns + nodes + np.arange(len(averse))
    outcome, plain = np.append(value, template.theta), below[~np.isin(parent[below], averse)]
    own = np.arange(template.states, template.first_column[-1])
    terms: list[tuple[Ints, Ints, Floats | float]] = [
        (np.arange(nodes), value, 1.0),
        (np.repeat(np.arange(nodes), np.diff(template.first_column)), own, -template.node_cost[own]),
        (parent[plain], outcome[plain], -probability[plain]),
        (averse, risks, -1.0),
    ]
    row, column, entry = (np.concatenate(part) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True))
    # These rows hold whole costs, far above the absolute tolerance that suits the others.
    scale = float(np.exp2(np.round(np.log2(np.abs(template.node_cost).max(initial=1.0)) / 2)))
    width = nodes + len(averse)
    value_rows = sparse.coo_array((entry / scale, (row, column)), shape=(nodes, columns + width))
    cost = np.zeros(columns + width)
    cost[value[0]] = template.magnify
    extended = LpData(
        cost=cost,
        lower=np.append(linear.lower, np.full(width, -np.inf)),
        upper=np.append(linear.upper, np.full(width, np.inf)),
        matrix=sparse.vstack([sparse.hstack([linear.matrix, sparse.csc_array((rows, width))]), value_rows], "csc"),
        row_lower=np.append(linear.row_lower, np.zeros(nodes)),
        row_upper=np.append(linear.row_upper, np.zeros(nodes)),
    )
    exits, states = template.outgoing.shape
    slots = np.zeros((exits + len(averse), max(states, counts[averse].max()) + 1), dtype=np.int64)
    used = np.zeros((len(slots), slots.shape[1] - 1), dtype=bool)
    slots[:exits, :states], slots[:, -1] = template.outgoing, np.append(template.theta, risks)
    used[:exits, :states] = template.slot_used
    order = np.argsort(parent, kind="stable")
    for slot, node, first in zip(range(exits, len(slots)), averse, np.searchsorted(parent[order], averse), strict=True):
        slots[slot, : counts[node]], used[slot, : counts[node]] = outcome[order[first : first + counts[node]]], True
    # Random costs become random entries of the value rows.
    costed = template.varying_costs
    entries = rows + np.searchsorted(template.first_column, costed, side="right") - 1, costed
    return replace(
        template,
        linear=extended,
        node_cost=np.append(template.node_cost, np.zeros(width)),
        per_unit=np.append(template.per_unit, np.zeros(width)),
        slots=slots,
        slot_used=used,
        varying_entries=np.hstack([template.varying_entries, entries]),
        value_scale=scale,
        averse=averse,
    )


def _outcomes(shape: Shape) -> tuple[Ints, Floats]:
    """The parent and the probability of each node and then of each exit."""
    return np.append(shape.parent, shape.exit_node), np.append(shape.probability, shape.exit_probability)
