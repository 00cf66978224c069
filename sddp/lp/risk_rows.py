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

    def load(self, copy: int, body: Body) -> None:
        """Start the generated rows anew, since those of other situations may not hold for these."""
        slots, every = self._slots(copy), families(body)
        # A slot lists a node's outcomes in the shape's order, which under a partition is not the lattice's.
        own = [(every[node], every[node].members.argsort().argsort()) for node in self._template.averse]
        self._families[copy], values = own, np.zeros((len(slots), self._lp.columns.shape[1]))
        for row, (family, places) in zip(values, own, strict=True):
            row[places], row[-1] = -self._risk.weights(family.situation, family.probability, 0 * family.probability), 1
        self._rows.drop(slots)
        self._rows.generate(slots, values, FIRST_GENERATED)

    def complete(self, x: Floats, copies: int, tolerance: float) -> bool:
        """Add the rows that `x`, a solution or a ray, violates in the first `copies`. Returns True if it adds none."""
        lp, slots, rows = self._lp, [], []
        # The back end tolerates some violation of the rows that it has, so adding those again would not help.
        tolerated = np.zeros(len(lp.columns))
        np.maximum.at(tolerated, lp.cut_slot, lp.cut_lower - lp.cut_activity(x))
        for copy in range(copies):
            for slot, (family, places) in zip(self._slots(copy).tolist(), self._families[copy], strict=True):
                values = x[lp.columns[slot]]
                weights = self._risk.weights(family.situation, family.probability, values[places])
                short = weights @ values[places] - values[-1]
                if short > tolerated[slot] + max(tolerance, 10 * negligible(np.abs(values[places]).max())):
                    row = np.zeros(len(values))
                    row[places], row[-1] = -weights, 1.0
                    slots.append(slot)
                    rows.append(row)
        if slots:
            self._rows.generate(np.array(slots), np.array(rows))
        return not slots

    def weights(self, cut_duals: Floats, copy: int) -> dict[int, Floats]:
        """By situation, the weights that a solution puts on the outcomes, where those are not their probabilities.

        They come from the duals, since the LP may let the value of an outcome rise to the worst if it has no weight.
        """
        lp, slots, found = self._lp, self._slots(copy), {}
        binding = np.flatnonzero((cut_duals > 0) & (self._rows.cut < 0))
        sums = np.zeros(lp.columns.shape)
        np.add.at(sums, lp.cut_slot[binding], cut_duals[binding, None] * lp.cut_values[binding])
        for row, (family, places) in zip(sums[slots], self._families[copy], strict=True):
            if row[-1] > 0 and np.abs((weights := -row[places] / row[-1]) - family.probability).max() > 1e-12:
                found[family.situation] = np.where(weights > 1e-9, weights, 0.0)
        return found

    def _slots(self, copy: int) -> Ints:
        template = self._template
        return copy * len(template.slots) + np.arange(len(template.theta), len(template.slots))
