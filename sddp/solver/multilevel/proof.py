"""Computes the bound that duals for a whole tree prove, from the data alone."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats, sum_at
from sddp.lp.backend import TOLERANCE
from sddp.lp.checks import sifted
from sddp.model.scaling import Scaled
from sddp.solver.multilevel.extensive_form import ExtensiveForm


class Proof(NamedTuple):
    y: Floats
    values: Floats
    """Each node's part of the lower bound."""
    gaps: Floats
    """Each node's part of what the decisions cost beyond that bound."""
    residual: float
    """The largest reduced cost of the wrong sign, in the user's units."""


def proof_of(scaled: Scaled, whole: ExtensiveForm, x: Floats, y: Floats) -> Proof:
    """Compute the bound. It holds for any decisions `x`, which only say where tiny errors of the duals count."""
    linear, count = whole.linear, len(whole.nodes)
    price = max(np.abs(y).max(initial=0.0), np.abs(linear.cost).max(initial=0.0))
    reduced, faint = sifted(linear.cost - y @ linear.matrix, np.abs(y) @ whole.sizes + np.abs(linear.cost), price)
    near = np.where(faint, np.abs(x) + scaled.quantity, np.inf)
    values, gaps = np.zeros(count), np.zeros(count)
    for dual, at, lower, upper, elements in (
        (y, linear.matrix @ x, linear.row_lower, linear.row_upper, whole.rows),
        (reduced, x, np.maximum(linear.lower, x - near), np.minimum(linear.upper, x + near), whole.columns),
    ):
        side = np.where(dual > 0, lower, upper)
        wrong = np.isinf(side) & (np.abs(dual) <= TOLERANCE)
        side[wrong] = (at - np.copysign(scaled.magnitude, dual))[wrong]
        values += sum_at(elements.node, dual * side, count)
        gaps += sum_at(elements.node, dual * (at - side), count)
    columns = whole.columns
    errors = np.abs(reduced[wrong]) / columns.unit[wrong] / whole.nodes.weight[columns.node[wrong]]
    return Proof(y, values, gaps, float(errors.max(initial=0.0) * scaled.cost_scale))
