"""The cost of all that follows a period, as a function of the state."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError
from sddp.results.frame import Frame
from sddp.results.saved_risk import saved_risk
from sddp.results.states import State, States, read_states
from sddp.risk.nested import Risk, measure_in
from sddp.risk.weigher import Weigher

_AT_ONCE = 250_000
"""Heights of cuts at points. So many fit in the processor's cache."""
_ROUNDING = 1e-14


class Tangents(NamedTuple):
    """A row for each point of the frame."""

    frame: Frame
    values: Floats
    slopes: Floats


class _Function:
    """What one function and a family of them answer alike."""

    cuts: xr.Dataset

    def __call__(self, state: State = None, /, **variables: Any) -> Any:
        """The future cost: infinite where a feasibility cut excludes the state.

        It is a float for one state, and a DataArray for many.
        """
        frame, values, _ = self._tangents(state, variables)
        return frame.labelled(values, "future_cost", self.cuts.intercept.attrs) if frame.sizes else float(values[0])

    def slope(self, state: State = None, /, **variables: Any) -> xr.DataArray:
        """The change in the future cost per unit of each state. At a kink, the slope of one of its sides."""
        frame, _, slopes = self._tangents(state, variables)
        return frame.labelled(slopes, "slope", self.cuts.slope.attrs, Frame.of(self.cuts.state))

    def _tangents(self, state: State, variables: Mapping[str, Any]) -> Tangents:
        raise NotImplementedError

    def _read(self, state: State, variables: Mapping[str, Any], where: str) -> States:
        dims = dict(zip(self.cuts.state.values.tolist(), self.cuts.state_dims.values.tolist(), strict=True))
        return read_states(dims, state, variables, where)


class FutureCost(_Function):
    """The cost of all that follows the end of a period, as a function of the state there.

    It never exceeds the true cost (for a maximisation, it never falls below the true value), and is
    accurate near `state`. Give a state by variable, ``f(storage={"A": 10.0})``, or by full name,
    ``f({"storage[A]": 10.0})``. What you leave out keeps its value in `state`. Any value may be a DataArray with
    dimensions of your own, over which the answer then lies.
    """

    def __init__(self, cuts: xr.Dataset, functions: np.ndarray, period: int, risk: Risk = None) -> None:
        self.period = period
        self._sign = 1.0 if cuts.attrs["sense"] == "min" else -1.0
        following = cuts.attrs.get("cycle_to", 0) if period == cuts.attrs["periods"] else period + 1
        self._measure = measure_in(saved_risk(cuts) if risk is None else risk, following)
        parts = cuts.isel(function=functions)
        self._outcomes = parts.function_outcome.values if "function_outcome" in parts else None
        present = ~np.isnan(parts.function_state.values).all(axis=0)
        chosen = np.isin(cuts.owner.values, parts.function_owner.values)
        self.cuts = cuts[["intercept", "slope", "kind", "owner"]].isel(cut=chosen, state=present)
        """The function's own part of the cuts dataset."""
        reference = parts.function_state.values[:1, present].ravel()
        self.state = xr.DataArray(reference, self.cuts.state.coords, "state", "state")
        """The mean of the states that the trajectories reach here or, without any, the forward passes."""
        self._probability = parts.function_probability.values
        optimality = self.cuts.kind.values == "optimality"
        self._parts = [np.flatnonzero(optimality & (self.cuts.owner.values == i)) for i in parts.function_owner.values]
        self._barriers = np.flatnonzero(~optimality)
        self._intercepts, self._slopes = self.cuts.intercept.values, self.cuts.slope.values

    def __call__(self, state: State = None, /, **variables: Any) -> Any:
        """The future cost: infinite where a feasibility cut excludes the state.

        It is a float for one state, and a DataArray for many.
        """
        if not all(map(len, self._parts)):
            # Feasibility cuts alone can tell that much.
            given = self._given(state, variables)
            if not given.frame.sizes and self._excluded(self._points(given))[0]:
                return self._sign * np.inf
        return super().__call__(state, **variables)

    def __repr__(self) -> str:
        sizes = self.cuts.sizes
        return f"<sddp.FutureCost after period {self.period}: {sizes['cut']} cuts in {sizes['state']} states>"

    def _given(self, state: State, variables: Mapping[str, Any]) -> States:
        return self._read(state, variables, f"after period {self.period}").at(self.period)

    def _points(self, given: States) -> Floats:
        return given.points(self.state.state.values.tolist(), self.state.values)

    def _tangents(self, state: State, variables: Mapping[str, Any]) -> Tangents:
        return self._at(self._given(state, variables))

    def _at(self, given: States) -> Tangents:
        if not all(map(len, self._parts)):
            raise InputError(f"the run stopped before it had a cut after period {self.period}")
        points = self._points(given)
        values, slopes = np.full(len(points), np.nan), np.full(points.shape, np.nan)
        known = np.flatnonzero(~np.isnan(points).any(axis=1))
        step = max(_AT_ONCE // max(len(self._intercepts), 1), 64)
        for start in range(0, len(known), step):
            rows = known[start : start + step]
            values[rows], slopes[rows] = self._tangent(points[rows])
            values[rows[self._excluded(points[rows])]] = self._sign * np.inf
        return Tangents(given.frame, values, slopes)

    def _excluded(self, points: Floats) -> Any:
        slopes = self._slopes[self._barriers].T
        heights = self._intercepts[self._barriers] + points @ slopes
        return (heights > 1e-6 + 1e-9 * np.abs(points) @ np.abs(slopes)).any(axis=1)

    def _tangent(self, points: Floats) -> tuple[Floats, Floats]:
        found = [self._highest(part, points) for part in self._parts]
        heights = np.reshape([height for height, _ in found], (len(found), len(points))).T
        weights = np.broadcast_to(self._probability, heights.shape)
        if self._measure is not None and len(found) > 1:
            weigh = Weigher(self._measure)
            weights = np.array([weigh(self._probability, row, lambda: self._outcomes) for row in heights])
        slopes = np.zeros(points.shape)
        for weight, (_, best) in zip(weights.T, found, strict=True):
            slopes += weight[:, None] * self._slopes[best]
        return self._sign * (weights * heights).sum(axis=1) + 0.0, slopes

    def _highest(self, cuts: Ints, points: Floats) -> tuple[Floats, Ints]:
        """At each point, the height of these cuts as for a minimisation, and the cut that gives it."""
        intercepts, slopes = self._sign * self._intercepts[cuts], self._sign * self._slopes[cuts]
        heights = points @ slopes.T
        heights += intercepts
        best = heights.argmax(axis=1)
        top = heights[np.arange(len(points)), best]
        # Solutions often lie at a kink. Rounding, which depends on the number of points, must not choose its side.
        sizes = np.abs(intercepts[best]) + np.abs(slopes[best] * points).sum(axis=1)
        return top, cuts[(heights >= (top - _ROUNDING * sizes)[:, None]).argmax(axis=1)]


class FutureCosts(_Function):
    """The functions of several periods or nodes. Their answers lie over those, and then over your dimensions.

    A function has a slope of 0 in what is a state of the others only.
    """

    def __init__(self, cuts: xr.Dataset, functions: Sequence[FutureCost], frame: Frame) -> None:
        self._functions, self._frame = functions, frame
        names = {name for function in functions for name in function.state.state.values.tolist()}
        own = cuts.state.isin(list(names)).values if names else slice(None)
        self.cuts = cuts[["intercept", "slope"]].isel(cut=slice(0), state=own)

    def __repr__(self) -> str:
        over = " and ".join(f"{size} of {dim!r}" for dim, size in self._frame.sizes.items())
        return f"<future-cost functions over {over}>"

    def _tangents(self, state: State, variables: Mapping[str, Any]) -> Tangents:
        given, names = self._read(state, variables, "after these periods"), self.cuts.get_index("state")
        frame = given.frame.without("period")
        for dim in frame.sizes.keys() & self._frame.sizes.keys():
            raise InputError(f"the functions lie over {dim!r}, so give that dimension of the states another name")
        frame.check_room(len(self._functions) * len(names))
        values = np.empty((len(self._functions), frame.size))
        slopes = np.zeros((*values.shape, len(names)))
        for row, function in enumerate(self._functions):
            _, values[row], own = function._at(given.at(function.period))
            slopes[row][:, names.get_indexer(function.state.state.values)] = own
        return Tangents(self._frame | frame, values.ravel(), slopes.reshape(values.size, len(names)))
