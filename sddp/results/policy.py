"""The future-cost functions that a run has built."""

from collections.abc import Iterable, Mapping
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.model.axes import quoted
from sddp.results.saved_risk import saved_risk
from sddp.results.steady_state import steady_state
from sddp.risk.nested import Risk, measure_in
from sddp.risk.weigher import Weigher


class FutureCost:
    """The cost of all that follows the end of a period, as a function of the state there.

    It never exceeds the true cost (for a maximisation, it never falls below the true value), and is
    accurate near `state`. Give a state by variable, ``f(storage={"A": 10.0})``, or by full name,
    ``f({"storage[A]": 10.0})``. What you leave out keeps its value in `state`.
    """

    def __init__(self, cuts: xr.Dataset, functions: np.ndarray, period: int, risk: Risk = None) -> None:
        self.period = period
        self._sign = 1.0 if cuts.attrs["sense"] == "min" else -1.0
        following = cuts.attrs.get("cycle_to", 0) if period == cuts.attrs["periods"] else period + 1
        self._measure = measure_in(saved_risk(cuts) if risk is None else risk, following)
        parts = cuts.isel(function=functions)
        self._outcomes = parts.function_outcome.values if "function_outcome" in parts else None
        present = parts.function_state.notnull().any("function").values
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

    def __call__(self, state: Mapping[str, float] | None = None, /, **variables: Any) -> float:
        """The future cost: infinite where a feasibility cut excludes the state."""
        point = self._point(state, variables)
        slope = self.cuts.slope.values[self._barriers]
        heights = self.cuts.intercept.values[self._barriers] + slope @ point
        if (heights > 1e-6 + 1e-9 * np.abs(slope) @ np.abs(point)).any():
            return self._sign * np.inf
        return self._tangent(point)[0]

    def slope(self, state: Mapping[str, float] | None = None, /, **variables: Any) -> xr.DataArray:
        """The change in the future cost per unit of each state. At a kink, the slope of one of its sides."""
        slope = self._tangent(self._point(state, variables))[1]
        return self.state.copy(data=slope).rename("slope").assign_attrs(self.cuts.slope.attrs)

    def __repr__(self) -> str:
        sizes = self.cuts.sizes
        return f"<sddp.FutureCost after period {self.period}: {sizes['cut']} cuts in {sizes['state']} states>"

    def _tangent(self, point: Floats) -> tuple[float, Floats]:
        if not all(map(len, self._parts)):
            raise InputError(f"the run stopped before it had a cut after period {self.period}")
        slopes = self.cuts.slope.values
        heights = self.cuts.intercept.values + slopes @ point
        best = np.array([part[np.argmax(self._sign * heights[part])] for part in self._parts], dtype=int)
        weights = self._probability
        if self._measure is not None and len(best) > 1:
            weights = Weigher(self._measure)(weights, self._sign * heights[best], lambda: self._outcomes)
        return float(weights @ heights[best]), weights @ slopes[best]

    def _point(self, state: Mapping[str, float] | None, variables: dict[str, Any]) -> Floats:
        point = self.state.to_series()
        given = {} if state is None else {_spelt(key): value for key, value in _items(state, "")}
        for name, values in variables.items():
            own = elements(point.index, name)
            if _has_labels(values):
                dims = str(self.state.state_dims.sel(state=next(iter(own.values()))).item())
                labelled = {_state_name(name, key, own): value for key, value in _items(values, dims)}
                # A whole variable, as taken from the trajectories, also holds elements that are no states.
                whole = set(own.values()) <= set(labelled)
                given |= {key: labelled[key] for key in own.values()} if whole else labelled
            elif np.size(values) in (1, len(own)):
                given |= dict(zip(own.values(), np.broadcast_to(np.ravel(values), len(own)), strict=True))
            else:
                raise InputError(f"{name!r} has {len(own)} states, but {np.size(values)} values were given")
        for key in given.keys() - set(point.index):
            raise InputError(f"{key!r} is not a state after period {self.period}{did_you_mean(key, point.index)}")
        return np.array([given.get(key, value) for key, value in point.items()], dtype=float)


class Policy:
    """The future-cost functions at the ends of the stages."""

    def __init__(self, cuts: xr.Dataset, risk: Risk = None) -> None:
        self._cuts, self._risk = steady_state(cuts), risk

    @property
    def periods(self) -> list[int]:
        """The periods after which there is a function. After the last, it is zero unless there is a cycle."""
        return sorted({*self._cuts.function_period.values.tolist(), int(self._cuts.attrs["periods"])})

    def future_cost(self, period: int, node: str | None = None) -> FutureCost:
        """The function at the end of `period`. In a tree or a Markov chain, also name the `node` or state."""
        if period not in self.periods:
            raise InputError(
                f"no stage ends in period {period}; they end in {self.periods}. "
                f"Solve with future_cost_at=[{period}] to have a function there"
            )
        cuts = self._cuts
        chosen = cuts.function_period.values == period
        nodes = list(dict.fromkeys(cuts.function_node.values[chosen].tolist()))
        if node is not None and nodes:
            if str(node) not in nodes:
                raise InputError(f"period {period} has no function at {node!r}{did_you_mean(node, nodes)}")
            chosen &= cuts.function_node.values == str(node)
        elif len(nodes) > 1:
            raise InputError(f"period {period} has a function for each node; name one of {nodes[:10]}")
        if (whole := chosen & (cuts.function_branches.values == "")).any():
            chosen = whole
        if nodes and abs(cuts.function_probability.values[chosen].sum() - 1) > 1e-9:
            raise InputError(f"a super-node reaches past period {period} here, so there is no whole function")
        return FutureCost(cuts, np.flatnonzero(chosen), period, self._risk)

    def water_values(
        self, period: int, node: str | None = None, *, variable: str = "storage", **state: Any
    ) -> xr.DataArray:
        """What one more unit of `variable` is worth at the end of `period`, at the solution's state or at `state`."""
        function = self.future_cost(period, node)
        slope = -function._sign * function.slope(**state) + 0.0
        own = elements(slope.get_index("state"), variable) if slope.size else {}
        values = slope.sel(state=list(own.values())).rename("water_value")
        if list(own) == [""]:
            return values.squeeze(drop=True)
        dim = str(values.state_dims.values[0]) if own else "state"
        return xr.DataArray(values.values, {dim: list(own)}, dim, values.name, self._cuts.slope.attrs)

    def __repr__(self) -> str:
        return f"<sddp.Policy: {self._cuts.sizes['cut']} cuts, after {len(self.periods) - 1} periods>"


def elements(states: pd.Index, variable: str) -> dict[str, str]:
    """The labels of a variable's present values among the states, each with its full name."""
    found = {
        name[len(stem) + 1 : -1]: name
        for name in states
        for stem in (variable, quoted([variable]))
        if name == stem or (name.startswith(f"{stem}[") and name.endswith("]"))
    }
    if not found:
        hint = did_you_mean(variable, {name.partition("[")[0] for name in states})
        raise InputError(f"the variable {variable!r} is not a state here{hint}")
    return found


def _has_labels(values: Any) -> bool:
    return isinstance(values, Mapping | pd.Series | pd.DataFrame) or bool(getattr(values, "dims", ()))


def _items(values: Any, dims: str) -> Iterable[tuple[Any, float]]:
    """Each label with its value. Named dimensions are put in the order of `dims`, a list with commas."""
    if isinstance(values, pd.DataFrame):
        flipped = dims.startswith(f"{values.columns.name},") or dims.endswith(f",{values.index.name}")
        values = (values.T if flipped else values).stack(future_stack=True)
    elif isinstance(values, xr.DataArray):
        values = values.to_series()
    if isinstance(values, pd.Series) and values.index.nlevels > 1:
        for order in permutations(values.index.names):
            if ",".join(map(str, order)) == dims:
                values = values.reorder_levels(order)
                break
    return list(values.items())


def _spelt(key: Any) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _state_name(variable: str, key: Any, own: dict[str, str]) -> str:
    """States that would print alike have their labels in quotes."""
    spellings = quoted(key if isinstance(key, tuple) else [key]), quoted([key]), _spelt(key), str(key)
    return next((own[label] for label in spellings if label in own), f"{variable}[{_spelt(key)}]")
