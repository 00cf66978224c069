"""Finds the node or Markov state that a given path is in, which decides the cuts that it uses."""

from copy import copy
from functools import cache, cached_property

import numpy as np
import pandas as pd

from sddp.arrays import Floats, Ints, sum_at
from sddp.errors import counted, did_you_mean, warn
from sddp.model.lattice import Lattice
from sddp.model.paths import PathData

_UNNAMED = -1
_SHARP = 1e-6
"""A value that is fixed within each state is given this share of its variance, so it outweighs the noisy ones."""
_FAR = 1e6
"""The scaled distance between a finite value and an infinite one."""
_ROUNDING = 1e-9
_SAME = 1e-6
"""Values that differ by less than this share are equal. That allows for files in single precision."""


def matched_outcomes(lattice: Lattice, paths: PathData, obey_names: bool = True) -> Ints:
    """The outcome that stands for each period of each path. Names that are not obeyed only settle ties."""
    matcher = _Matcher(lattice, obey_names)
    named = _named(lattice, paths)
    outcomes = np.array([matcher.follow(paths, scenario, names) for scenario, names in enumerate(named)])
    if matcher.ties:
        time, labels = next(iter(matcher.ties.values()))
        word = "node" if lattice.kind == "tree" else "state"
        warn(
            f"the data leave a tie between {word}s in {len(matcher.ties)} of {counted(len(named), 'path')}, such as "
            f"{labels[0]!r} and {labels[1]!r} in period {time}. The likeliest was taken; "
            f"to choose, name them in `{word}(scenario, period)`"
        )
    return outcomes


class _Outcomes:
    """The distinct outcomes of one period, with a distance to them that does not depend on units."""

    def __init__(self, lattice: Lattice, period: int) -> None:
        self._lattice, before = lattice, lattice.situations(period - 1)
        every = np.arange(lattice.first[before.start], lattice.first[before.stop])
        rows, first = np.unique(lattice.value[every], return_index=True)
        self.all, self._rows, self.values = every[first], rows, lattice.values[rows]
        self._state = np.unique(lattice.target[self.all], return_inverse=True)[1]

    def with_values(self, values: Floats) -> "_Outcomes":
        other = copy(self)
        other.values = values
        vars(other).pop("_spread", None)
        return other

    @cached_property
    def _spread(self) -> tuple[Floats, Floats, Floats]:
        """Each value's range, and its weight: one over its standard deviation within a state, or 0 if it is fixed."""
        finite = np.isfinite(self.values)
        low = np.where(finite.any(axis=0), self.values.min(axis=0, where=finite, initial=np.inf), 0.0)
        values = np.where(finite, self.values, low)
        high, sums = values.max(axis=0), np.zeros((self._state.max() + 1, len(low)))
        np.add.at(sums, self._state, values)
        within = np.square(values - (sums / np.bincount(self._state)[:, None])[self._state]).mean(axis=0)
        varies = high - low > _ROUNDING * np.maximum(abs(low), abs(high))
        scale = np.sqrt(within + _SHARP * values.var(axis=0))
        return low, high, np.divide(1, scale, out=np.zeros_like(scale), where=varies)

    def of(self, options: Ints) -> Floats:
        return self.values[self._rows.searchsorted(self._lattice.value[options])]

    def _offsets(self, options: Ints, seen: Floats, beyond: float) -> Floats:
        """A value outside the range of all outcomes counts at most `beyond` ranges away, or it would drown the rest."""
        (low, high, weight), known, finite = self._spread, self.of(options), np.isfinite(seen)
        inside, span = seen.clip(low, high), high - low
        excess = np.where(finite, seen - inside, 0.0)
        share = np.divide(excess, span + abs(excess), out=np.zeros_like(excess), where=excess != 0)
        seen = np.where(finite, inside + beyond * span * share, seen)
        offsets = np.subtract(known, seen, where=known != seen, out=np.zeros_like(known))
        return np.multiply(offsets, weight, where=np.isfinite(offsets), out=_FAR * np.sign(offsets))

    def nearest(self, options: Ints, seen: Floats) -> Ints:
        if len(options) == 1:
            return options
        distance = np.square(self._offsets(options, seen, beyond=1)).sum(axis=1)
        return options[np.flatnonzero(distance <= distance.min() * (1 + _ROUNDING) + _ROUNDING**2 / _SHARP)]

    def covers(self, options: Ints, seen: Floats) -> bool:
        """Whether the data lie within the range of one of the states that `options` lead to."""
        offsets, targets = self._offsets(options, seen, beyond=0), self._lattice.target[options]
        parts = (offsets[targets == state] for state in np.unique(targets))
        return any(((part.min(axis=0) <= _SAME) & (part.max(axis=0) >= -_SAME)).all() for part in parts)


class _Matcher:
    def __init__(self, lattice: Lattice, obey_names: bool) -> None:
        self._lattice, self._obey_names = lattice, obey_names
        self._period = cache(lambda period: _Outcomes(lattice, period))
        self._future = lattice.representative[lattice.onward]
        self.ties: dict[int, tuple[int, list[str]]] = {}
        """By path, the time of its first tie and the situations between which it was."""

    def follow(self, paths: PathData, scenario: int, named: Ints) -> list[int]:
        lattice, situation = self._lattice, 0
        obeyed = named if self._obey_names else np.full_like(named, _UNNAMED)
        exact = cache(lambda: self._exact(paths, scenario, obeyed))
        chosen: list[int] = []
        for t, name in enumerate(obeyed.tolist()):
            period, seen = self._view(paths, scenario, t)
            options = self._options(period, np.arange(*lattice.first[situation : situation + 2]), name)
            best = period.nearest(options, seen)
            # The data may show a move to which the chain gives probability 0.
            if lattice.kind == "markov" and name == _UNNAMED and len(options) < len(period.all):
                anywhere = period.nearest(period.all, seen)
                if not (np.isin(lattice.value[best], lattice.value[anywhere]).any() or period.covers(options, seen)):
                    best = anywhere
            if self._is_tie(best):
                best = _preferred(best, lattice.target[best] == named[t])
            if self._is_tie(best):
                best = _preferred(best, np.isin(best, exact()[t]))
            if self._is_tie(best):
                states, state = np.unique(lattice.target[best], return_inverse=True)
                self.ties.setdefault(scenario, (t + 1, [lattice.labels[s] for s in states]))
                best = best[state == sum_at(state, lattice.probability[best], len(states)).argmax()]
            chosen.append(int(best[0]))
            situation = lattice.onward[best[0]]
        return chosen

    def _is_tie(self, outcomes: Ints) -> bool:
        """Outcomes with the same future give the same decisions, so the choice among them does not matter."""
        return len(outcomes) > 1 and bool(np.ptp(self._future[outcomes]))

    def _view(self, paths: PathData, scenario: int, t: int) -> tuple[_Outcomes, Floats]:
        """A period's outcomes and the path's data, in the same terms. PAR noise is compared by the inflow it gives."""
        lattice, seen = self._lattice, paths.values[scenario, t]
        period = self._period(lattice.own(t + 1))
        if paths.forecast is None or lattice.kind not in ("tree", "markov") or not lattice.autoregression:
            return period, seen
        factor, shift = lattice.autoregression._indices(lattice.variables)
        values = np.vstack([period.values, seen])
        values[:, shift] += values[:, factor] * paths.forecast[scenario, t]
        values[:, factor] = 0
        return period.with_values(values[:-1]), values[-1]

    def _options(self, period: _Outcomes, following: Ints, name: int) -> Ints:
        """A named situation is entered even if none of the `following` outcomes leads to it."""
        if name == _UNNAMED:
            return following
        target = self._lattice.target
        own: Ints = following[target[following] == name]
        return own if len(own) else period.all[np.flatnonzero(target[period.all] == name)]

    def _exact(self, paths: PathData, scenario: int, named: Ints) -> list[Ints]:
        """For each period, the outcomes on those of the problem's own scenarios that equal the whole path.

        Later data may settle a tie only in this way. For any other path that would be foresight.
        """
        lattice, situations, steps = self._lattice, np.zeros(1, dtype=np.int64), []
        for t, name in enumerate(named.tolist()):
            period, seen = self._view(paths, scenario, t)
            options = self._options(period, lattice.outcomes(situations), name)
            steps.append(options[np.isclose(period.of(options), seen, rtol=_SAME, atol=0).all(axis=1)])
            situations = np.unique(lattice.onward[steps[-1]])
        for t in range(len(steps) - 1, 0, -1):
            steps[t - 1] = steps[t - 1][np.isin(lattice.onward[steps[t - 1]], lattice.source[steps[t]])]
        return steps


def _preferred(options: Ints, wanted: np.ndarray) -> Ints:
    return options[wanted] if wanted.any() else options


def _named(lattice: Lattice, paths: PathData) -> Ints:
    """The situations that the paths name."""
    names = {key: _as_text(given, lattice.labels) for key, given in paths.names.items()}
    if lattice.kind == "tree" and "node" in names:
        return _named_nodes(lattice, names["node"])
    if lattice.kind == "markov" and "state" in names:
        return _named_states(lattice, names["state"])
    # Trajectories have a chain's states as their `node`.
    if lattice.kind == "markov" and "node" in names and np.isin(names["node"], lattice.labels).any():
        return _named_states(lattice, names["node"])
    return np.full(paths.values.shape[:2], _UNNAMED)


def _as_text(given: np.ndarray, labels: list[str]) -> np.ndarray:
    """A missing name is empty. A table with gaps holds whole numbers as floats."""
    names = np.where(pd.isna(given), "", given.astype(str))
    if given.dtype.kind != "f":
        return names
    whole = np.reshape([name.removesuffix(".0") for name in names.flat], names.shape)
    return np.where(np.isin(names, labels), names, whole)


def _named_states(lattice: Lattice, names: np.ndarray) -> Ints:
    named = np.empty(names.shape, dtype=np.int64)
    for t in range(names.shape[1]):
        states = {lattice.labels[s]: s for s in lattice.situations(lattice.own(t + 1))}
        named[:, t] = [states.get(name, _UNNAMED) for name in names[:, t].tolist()]
    for scenario, t in np.argwhere((named == _UNNAMED) & (names != ""))[:1]:
        name = str(names[scenario, t])
        where = f" in period {t + 1}" if name in lattice.labels else did_you_mean(name, lattice.labels)
        warn(f"the chain never reaches the state {name!r}{where}, so it has no cuts; the nearest stands in")
    return named


def _named_nodes(lattice: Lattice, names: np.ndarray) -> Ints:
    """A path leads through all the nodes that it names, so the latest of them tells the earlier ones."""
    given = pd.Index(lattice.labels).get_indexer(names.ravel()).reshape(names.shape)
    parent, at = np.append(0, lattice.source), given.max(axis=1).clip(min=0)
    named, on_path = np.full(names.shape, _UNNAMED), given == 0
    while (rows := np.flatnonzero(at)).size:
        named[rows, lattice.period[at[rows]] - 1] = at[rows]
        on_path |= given == at[:, None]
        at = parent[at]
    if (foreign := ~on_path.all(axis=1)).any():
        name = str(names[~on_path][0])
        cause = "is on another branch" if name in lattice.labels else "is not in the tree"
        warn(
            f"{foreign.sum()} of {counted(len(names), 'path')} name nodes that are no scenario of the tree ({name!r} "
            f"{cause}), so they are matched by their data; drop `node` if they come from another tree"
        )
    named[foreign] = _UNNAMED
    return named
