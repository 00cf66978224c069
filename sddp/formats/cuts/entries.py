"""One node's entry in a file of cuts, as planes over the problem's states."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from sddp.arrays import Floats
from sddp.formats.cuts.naming import Naming
from sddp.formats.cuts.planes import Planes, distinct_rows, joined, probes, summed
from sddp.formats.sof.document import INFINITY, Item, hint

KEYS = ("node", "single_cuts", "multi_cuts", "risk_set_cuts")
_CUT_KEYS = ("intercept", "coefficients", "state")
_ROUNDING = 1e-4
"""How far above 1 rounded weights may sum."""
_NOISE = 1e-9


class Entry:
    """The cuts of one node. They are in the file's money, and signed as for a minimisation."""

    def __init__(self, item: Item, naming: Naming, situation: int, bound: float | None) -> None:
        self._item, self._naming, self._period = item, naming, int(naming.lattice.period[situation])
        self._sign, self._bound = 1.0 if naming.problem.sense == "min" else -1.0, bound
        self._names, self._box = naming.states(self._period), naming.bounds(self._period)
        self._own = set(self._names)
        self._needed = self._own.intersection(naming.places[situation].states)

    def planes(self) -> Planes:
        parts = [self._planes(self._item["single_cuts"].elements(), _CUT_KEYS)]
        return joined([*parts, self._sum(cuts)] if (cuts := self._item["multi_cuts"].elements()) else parts)

    def _sum(self, cuts: list[Item]) -> Planes:
        """Sum the multi-cuts. The file does not pair realizations with outcomes, but their sum holds in any order."""
        weights, by_number = _weights(self._item["risk_set_cuts"]), defaultdict(list)
        for cut in cuts:
            if (number := cut["realization"].number()) % 1 or not 1 <= number <= weights.shape[1]:
                cause = f"expected a whole number from 1 to {weights.shape[1]}, the number of weights, not {number:g}"
                raise cut["realization"].error(cause)
            by_number[int(number) - 1].append(cut)
        parts = {i: self._planes(own, (*_CUT_KEYS, "realization")) for i, own in by_number.items()}
        for i in (i for i in np.flatnonzero(weights.any(axis=0)).tolist() if i not in parts):
            if self._bound is None:
                raise self._item["multi_cuts"].error(f"realization {i + 1} has a weight, but no cut; give `bound`")
            parts[i] = self._planes([], ())
        states = joined(list(parts.values())).state
        points = states[~np.isnan(states).any(axis=1)]
        if any("state" not in cut for cut in cuts) or not len(points):
            points = np.vstack([probes(*self._box, np.clip(0.0, *self._box)), points])
        points = points[distinct_rows(points)] if points.shape[1] else points[:1]
        return summed(list(parts.values()), weights[:, list(parts)], points)

    def _planes(self, cuts: list[Item], keys: tuple[str, ...]) -> Planes:
        width = len(self._names)
        rows = [self._row(cut, keys) for cut in cuts]
        if self._bound is not None:
            rows.insert(0, [self._bound] + [0.0] * width + [np.nan] * width)
        table = np.array(rows).reshape(len(rows), 1 + 2 * width)
        return Planes(self._sign * table[:, 0], self._sign * table[:, 1 : 1 + width], table[:, 1 + width :])

    def _row(self, cut: Item, keys: tuple[str, ...]) -> list[float]:
        """The value at the origin, the slopes and the state."""
        cut.allow(keys)
        value, slopes = cut["intercept"].number(), _numbers(cut["coefficients"])
        state = _numbers(cut["state"]) if "state" in cut else {}
        if "state" in cut and state.keys() != slopes.keys():
            name = min(state.keys() ^ slopes.keys())
            raise cut.error(f"{name!r} is in only one of `coefficients` and `state`")
        intercept = value - sum(slopes[name] * x for name, x in state.items())
        for name in sorted(slopes.keys() - self._own):
            slope, x = slopes[name], state.get(name, 0.0)
            if name in self._fixed:
                x = self._fixed[name]
            elif abs(slope) * (1 + abs(x)) > _NOISE * (1 + abs(value)):
                raise cut["coefficients"].error(
                    f"{name!r} is not a state after period {self._period}{hint(name, self._names)}; "
                    "to pair other names, give `states`"
                )
            intercept += slope * x
        if missing := self._needed - slopes.keys():
            raise cut["coefficients"].error(
                f"the state {min(missing)!r} is missing; to pair other names, give `states`"
            )
        unknown = 0.0 if "state" in cut else np.nan
        return [intercept, *(slopes.get(n, 0.0) for n in self._names), *(state.get(n, unknown) for n in self._names)]

    @cached_property
    def _fixed(self) -> dict[str, float]:
        return self._naming.fixed(self._period)


def _numbers(item: Item) -> dict[str, float]:
    # A file may hold millions of these, so only a faulty object is gone through item by item.
    if isinstance(item.value, dict) and all(type(x) is float and abs(x) < INFINITY for x in item.value.values()):
        return item.value
    return {name: member.number() for name, member in item.members()}


def _weights(listed: Item) -> Floats:
    rows: list[list[float]] = []
    for item in listed.elements():
        rows.append([weight.number() for weight in item.elements()])
        if len(rows[-1]) != len(rows[0]):
            raise item.error(f"there are {len(rows[-1])} weights, but {len(rows[0])} in the first list")
        # A sum below 1 is a discount.
        if min(rows[-1], default=0.0) < -_NOISE or not 0 < sum(rows[-1]) <= 1 + _ROUNDING:
            raise item.error("weights must be 0 or more, with a sum above 0 and at most 1")
    if not rows:
        raise listed.error("there are multi-cuts, but no weights to sum them by")
    weights: Floats = np.maximum(rows, 0.0)
    return weights
