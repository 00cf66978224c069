"""The rows of a risk measure inside a super-node, generated as they are violated.

A coherent measure is the largest ``q · values`` over a convex set of distributions, and its `weights` returns the
maximiser. So ``risk >= q · values`` is a valid row for every q that it ever returns, and once none is violated the
LP has the nested optimum. That is why the optimum does not depend on K, whatever the measure.
"""

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.lp.checked import CheckedLp
from sddp.lp.cut_rows import FIRST_GENERATED, CutRows
from sddp.lp.cuts import negligible
from sddp.risk.nested import Nested
from sddp.stages.graph import Body
from sddp.stages.nesting import Family, families
from sddp.stages.template import Template


class RiskRows:
    def __init__(self, template: Template, risk: Nested, lp: CheckedLp, rows: CutRows, copies: int) -> None:
        self._template, self._risk, self._lp, self._rows = template, risk, lp, rows
        self._families: list[list[tuple[Family, Ints]]] = [[] for _ in range(copies)]
        self.weights: list[dict[int, Floats]] = [{} for _ in range(copies)]
        """For each copy, the last weights of each situation's outcomes."""

    def load(self, copy: int, body: Body) -> None:
        """Start anew, since the rows of other situations may not hold for these."""
        slots, every = self._slots(copy), families(body)
        # A slot lists a node's outcomes in the shape's order, which under a partition is not the lattice's.
        own = [(every[node], every[node].members.argsort().argsort()) for node in self._template.averse]
        self._families[copy], values = own, np.zeros((len(slots), self._lp.columns.shape[1]))
        for row, (family, places) in zip(values, own, strict=True):
            row[places], row[-1] = -self._risk.weights(family.situation, family.probability, 0 * family.probability), 1
        self._rows.drop(slots)
        self._rows.generate(slots, values, FIRST_GENERATED)

    def complete(self, x: Floats, copies: int, tolerance: float) -> bool:
        """Add the rows that `x`, a solution or a ray, violates in the first `copies`. Tells whether there were none."""
        lp, slots, rows = self._lp, [], []
        # What the solver tolerates of the rows that it has, it would tolerate of them again.
        tolerated = np.zeros(len(lp.columns))
        np.maximum.at(tolerated, lp.cut_slot, lp.cut_lower - lp.cut_activity(x))
        for copy in range(copies):
            self.weights[copy] = {}
            for slot, (family, places) in zip(self._slots(copy).tolist(), self._families[copy], strict=True):
                values = x[lp.columns[slot]]
                weights = self._risk.weights(family.situation, family.probability, values[places])
                self.weights[copy][family.situation] = weights
                short = weights @ values[places] - values[-1]
                if short > tolerated[slot] + max(tolerance, 10 * negligible(np.abs(values[places]).max())):
                    row = np.zeros(len(values))
                    row[places], row[-1] = -weights, 1.0
                    slots.append(slot)
                    rows.append(row)
        if slots:
            self._rows.generate(np.array(slots), np.array(rows))
        return not slots

    def _slots(self, copy: int) -> Ints:
        template = self._template
        return copy * len(template.slots) + np.arange(len(template.theta), len(template.slots))
