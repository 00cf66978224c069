"""Expresses a risk measure as other probabilities on a whole tree.

A coherent measure is the worst of a set of distributions. So under any one of them the mean is a lower
bound, and its cuts hold. Under the right one, which a good guess at the decisions reveals, they are tight.
"""

from dataclasses import replace

import numpy as np

from sddp.arrays import Floats, sum_at
from sddp.risk.nested import Nested
from sddp.solver.multilevel.extensive_form import ExtensiveForm


def risk_weights(whole: ExtensiveForm, risk: Nested, x: Floats) -> Floats:
    """The probability of each node under which the mean cost of these decisions is their risk."""
    nodes, lattice, outcome = whole.nodes, risk.lattice, risk.lattice.tree()[1]
    values = sum_at(whole.columns.node, whole.linear.cost * x, len(nodes)) / nodes.weight
    parents, first = np.unique(nodes.parent, return_index=True)
    weights = lattice.probability[outcome]
    for parent, start, stop in reversed(list(zip(parents, first, [*first[1:], len(nodes)], strict=True))):
        situation = lattice.target[outcome[parent]] if parent >= 0 else 0
        weights[start:stop] = risk.weights(situation, weights[start:stop].copy(), values[start:stop])
        if parent >= 0:
            values[parent] += weights[start:stop] @ values[start:stop]
    for layer in nodes.layers[1:]:
        weights[layer] *= weights[nodes.parent[layer]]
    return weights


def reweighed(whole: ExtensiveForm, weights: Floats) -> ExtensiveForm:
    cost = whole.linear.cost * (weights / whole.nodes.weight)[whole.columns.node]
    return replace(whole, nodes=replace(whole.nodes, weight=weights), linear=replace(whole.linear, cost=cost))
