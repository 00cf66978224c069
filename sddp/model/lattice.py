"""Uncertainty as the solver sees it: known data, trees, openings and Markov chains in one form."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sddp.arrays import NO_FLOATS, Floats, Ints, ranges, sum_at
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
    steps: "tuple[Lattice, Ints] | None" = None
    """If these periods are the steps of `ahead.in_steps`: the declared lattice, and each of its periods' last step."""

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
    def source(self) -> Ints:
        """The situation that each outcome leaves."""
        return np.repeat(np.arange(len(self.degree)), self.degree)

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
        loop, time = self.declared.loop, self.period_at(time)
        return loop.number(time) if loop else time

    @property
    def declared(self) -> "Lattice":
        return self.steps[0] if self.steps else self

    def end_of(self, time: int) -> int:
        """The step with which the declared lattice's period at this time ends."""
        if self.steps is None:
            return time
        declared, last = self.steps
        laps, time = declared._beyond(time)
        return int(last[time]) + laps * (self.loop.length if self.loop else 0)

    def ends(self, periods: int) -> list[int]:
        return [self.end_of(time) for time in range(1, periods + 1)]

    def period_at(self, step: int) -> int:
        """The time in the declared lattice to which a step belongs."""
        if self.steps is None:
            return step
        (declared, last), (laps, step) = self.steps, self._beyond(step)
        return int(last.searchsorted(step)) + laps * (declared.loop.length if declared.loop else 0)

    def _beyond(self, time: int) -> tuple[int, int]:
        """The laps by which a time lies beyond the last period, and its own period."""
        return (time - self.own(time)) // self.loop.length if self.loop else 0, self.own(time)

    @cached_property
    def declared_situations(self) -> Ints:
        """Each situation of the declared lattice among these."""
        return np.flatnonzero(np.isin(self.period, self.steps[1])) if self.steps else np.arange(len(self.period))

    @cached_property
    def declared_outcomes(self) -> Ints:
        return np.flatnonzero(np.isin(self.target, self.declared_situations))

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

    @cached_property
    def starts(self) -> list[int]:
        """The first situation of each period from 0 on, followed by the number of situations."""
        return list(np.searchsorted(self.period, np.arange(self.periods + 2)).tolist())

    @cached_property
    def straight_until(self) -> list[int]:
        """For each period, the last up to which its situations have one outcome each and keep their order."""
        widths, left = np.diff(self.starts), self.period[self.source]
        turns = (self.degree[self.source] != 1) | (self.target != self.source + widths[left])
        stops = np.union1d(left[turns], np.flatnonzero(np.diff(widths, append=0)))
        return list(stops[stops.searchsorted(np.arange(len(widths)))].tolist())

    def situations(self, period: int) -> range:
        return range(*self.starts[period : period + 2])

    def outcomes(self, situations: Ints) -> Ints:
        """The outcomes of these situations, end to end."""
        return ranges(self.first[situations], self.degree[situations])

    @cached_property
    def value_limits(self) -> tuple[Ints, Ints]:
        """Where the rows of `values` that each period may reveal start, and where they stop."""
        first = self.first[self.starts[:-2]]
        return np.minimum.reduceat(self.value, first), np.maximum.reduceat(self.value, first) + 1

    def value_rows(self, period: int) -> slice:
        start, stop = self.value_limits
        return slice(int(start[period - 1]), int(stop[period - 1]))

    def node_counts(self, after: int = 0, last: int | None = None) -> Floats:
        """The nodes in each period of the full tree below period `after`, summed over its situations."""
        reach: Floats = np.ones(len(self.situations(after)))
        counts, period, last = [], after, self.periods if last is None else last
        while period < last:
            if not (steps := min(self.straight_until[period], last) - period):
                start, middle, stop = self.starts[period : period + 3]
                targets = self.target[self.first[start] : self.first[middle]] - middle
                reach = np.minimum(sum_at(targets, reach.repeat(self.degree[start:middle]), stop - middle), 1e300)
            counts.append(np.full(steps or 1, reach.sum()))
            period += steps or 1
        return np.concatenate([NO_FLOATS, *counts])

    def along(self, situations: Ints, steps: int) -> Ints:
        """These situations and those that they lead straight to, in a row for each of so many periods."""
        return situations + len(self.situations(self.period[situations[0]])) * np.arange(steps)[:, None]

    def tree(self) -> tuple[Ints, Ints, Floats]:
        """For each node of the full tree, period by period: its parent or −1, its outcome, and its probability."""
        parts, first, situations, weight = [], -1, np.zeros(1, dtype=np.int64), np.ones(1)
        while (period := self.period[situations[0]]) < self.periods:
            before = self.along(situations, max(self.straight_until[period] - period, 1))
            degree, outcome = self.degree[before], self.outcomes(before.ravel()).reshape(len(before), -1)
            weights = np.vstack([weight.repeat(degree[0]), self.probability[outcome]]).cumprod(axis=0)[1:]
            parts.append(((first + np.arange(before.size)).repeat(degree.ravel()), outcome.ravel(), weights.ravel()))
            first, situations, weight = first + before.size, self.target[outcome[-1]], weights[-1]
        parent, outcome, weight = map(np.concatenate, zip(*parts, strict=True))
        return parent, outcome, weight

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
