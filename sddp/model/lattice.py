"""Uncertainty as the solver sees it: known data, trees, openings and Markov chains in one form."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sddp.arrays import Floats, Ints, ranges, sum_at
from sddp.model.autoregression import Autoregression
from sddp.model.block import Group
from sddp.model.cycle import Loop


@dataclass(frozen=True)
class Lattice:
    """Situations joined by outcomes, layer by layer.

    A *situation* is all that matters about the past to the distribution of the future: a node of
    a tree, a Markov state, or just the period. Situation 0 comes before period 1. An *outcome*
    leads from one situation to one of the next period and reveals a row of `values`.
    """

    kind: str
    """``known``, ``tree``, ``openings`` or ``markov``."""
    period: Ints
    """Of each situation, ascending."""
    labels: list[str]
    first: Ints
    """Situation s has the outcomes ``first[s] .. first[s + 1]``."""
    probability: Floats
    target: Ints
    value: Ints
    values: Floats
    """Ordered by period."""
    variables: dict[str, Group]
    period_labels: pd.Index | None = None
    """The user's labels of the periods, unless they just count from 1."""
    autoregression: Autoregression | None = None
    """What turns the values into a variable with memory, if the model reads one from PAR openings."""
    loop: Loop | None = None

    @property
    def periods(self) -> int:
        return int(self.period[-1])

    @cached_property
    def degree(self) -> Ints:
        return np.diff(self.first)

    @cached_property
    def branch(self) -> Ints:
        """The position of each outcome among those of its situation."""
        return ranges(np.zeros_like(self.degree), self.degree)

    @cached_property
    def same(self) -> Ints:
        """The situation from which a path goes on after each: that one itself, unless a cycle leads back."""
        same = np.arange(len(self.period))
        if self.loop:
            same[-len(self.loop.situations) :] = self.loop.situations
        return same

    @cached_property
    def onward(self) -> Ints:
        """That situation after each outcome."""
        return self.same[self.target]

    def own(self, time: int) -> int:
        """The period that a path is in at this time."""
        return self.loop.own(time) if self.loop else time

    def number(self, time: int) -> int:
        """That period as the user counts them."""
        return self.loop.number(time) if self.loop else time

    def until(self, period: int) -> "Lattice":
        inner, count = self.situations(period).start, self.situations(period).stop
        outcomes = self.first[inner]
        return replace(
            self,
            period=self.period[:count],
            labels=self.labels[:count],
            first=np.minimum(self.first[: count + 1], outcomes),
            probability=self.probability[:outcomes],
            target=self.target[:outcomes],
            value=self.value[:outcomes],
            values=self.values[: self.value_rows(period).stop],
            autoregression=self.autoregression and self.autoregression.until(period),
        )

    def situations(self, period: int) -> range:
        return range(*np.searchsorted(self.period, [period, period + 1]))

    def outcomes(self, situations: Ints) -> Ints:
        """The outcomes of these situations, end to end."""
        return ranges(self.first[situations], self.degree[situations])

    def value_rows(self, period: int) -> slice:
        """The rows of `values` that `period` may reveal."""
        before = self.situations(period - 1)
        rows = self.value[self.first[before.start] : self.first[before.stop]]
        return slice(int(rows.min()), int(rows.max()) + 1)

    def node_counts(self, after: int = 0, last: int | None = None) -> Floats:
        """The nodes in each period of the full tree below period `after`, summed over its situations."""
        reach: Floats = np.ones(len(self.situations(after)))
        counts = []
        for period in range(after, self.periods if last is None else last):
            here, following = self.situations(period), self.situations(period + 1)
            targets = self.target[self.first[here.start] : self.first[here.stop]] - following.start
            reach = sum_at(targets, np.repeat(reach, self.degree[here.start : here.stop]), len(following))
            reach = np.minimum(reach, 1e300)
            counts.append(reach.sum())
        return np.array(counts)

    @cached_property
    def representative(self) -> Ints:
        """For each situation, the first of its period that has the same future."""
        chosen = np.arange(len(self.period))
        for period in range(self.periods - bool(self.loop), 0, -1):
            seen: dict[bytes, int] = {}
            if len(here := self.situations(period)) > 1:
                for s in here:
                    out = slice(self.first[s], self.first[s + 1])
                    parts = self.probability[out], self.values[self.value[out]], chosen[self.target[out]]
                    chosen[s] = seen.setdefault(b"".join(part.tobytes() for part in parts), s)
        return chosen
