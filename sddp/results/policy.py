"""The future-cost functions that a run has built, and the decisions that follow from them."""

from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real
from typing import Any, TypeAlias, overload

import numpy as np
import xarray as xr

from sddp.errors import InputError, did_you_mean
from sddp.model.problem import Problem
from sddp.results.decision import decision, decision_ahead
from sddp.results.following import Follower, Trained
from sddp.results.frame import Frame
from sddp.results.future_cost import FutureCost, FutureCosts
from sddp.results.saved_risk import saved_risk
from sddp.results.states import State, elements
from sddp.results.steady_state import steady_state
from sddp.risk.nested import Risk

__all__ = ["FutureCost", "Policy", "elements", "policy_of"]

Periods: TypeAlias = int | Iterable[int] | xr.DataArray | None
Nodes: TypeAlias = str | Iterable[str] | None


class Policy:
    """The future-cost functions at the ends of the stages, and the decisions that follow from them."""

    def __init__(self, cuts: xr.Dataset, risk: Risk = None) -> None:
        self._cuts, self._risk = steady_state(cuts), risk
        ends = sorted({*cuts.function_period.values.tolist(), int(cuts.attrs["periods"])})
        multicut = bool((cuts.function_branches.values != "").any())
        self._trained = Trained(cuts, saved_risk(cuts) if risk is None else risk, tuple(ends), multicut)
        self._follower: tuple[Follower, bool] | None = None

    @property
    def periods(self) -> list[int]:
        """The periods after which there is a function. After the last, it is zero unless there is a cycle."""
        return sorted({*self._cuts.function_period.values.tolist(), int(self._cuts.attrs["periods"])})

    @overload
    def future_cost(self, period: int, node: str | None = None) -> FutureCost: ...

    @overload
    def future_cost(self, period: Periods = None, node: Nodes = None, **state: Any) -> Any: ...

    def future_cost(self, period: Periods = None, node: Nodes = None, **state: Any) -> Any:
        """The function at the end of `period` or, if you give a `state`, its value there.

        In a tree or a Markov chain, also name the `node` or state. Several periods or nodes add a dimension to the
        answers. By default the periods are all those that have cuts.
        """
        function = self._functions(period, node)
        return function(**state) if state else function

    def water_values(
        self, period: Periods = None, node: Nodes = None, *, variable: str = "storage", **state: Any
    ) -> xr.DataArray:
        """What one more unit of `variable` is worth at the end of `period`, at the solution's state or at `state`.

        The answer lies over the periods and nodes if you give several, over the dimensions of any DataArrays in
        `state`, and over the elements of `variable`.
        """
        function = self._functions(period, node)
        frame, _, slopes = function._tangents(None, state)
        states = function.cuts.state
        own = elements(states.values.tolist(), variable) if states.size else {}
        columns = states.get_index("state").get_indexer(list(own.values()))
        values = (-1 if self._cuts.attrs["sense"] == "min" else 1) * slopes[:, columns] + 0.0
        dim = str(states.state_dims.values[columns[0]]) if own else "state"
        inner = Frame() if list(own) == [""] else Frame({dim: len(own)}, {dim: xr.Variable(dim, list(own))})
        return frame.labelled(values, "water_value", self._cuts.slope.attrs, inner)

    def decide(
        self,
        problem: Problem,
        period: int,
        state: State = None,
        outcome: Mapping[Any, Any] | None = None,
        *,
        node: Any = None,
        strict: bool = True,
        **values: Any,
    ) -> xr.Dataset:
        """The decisions in `period`, given the state at the end of the period before and this period's random data.

        Any state or value may be a DataArray with dimensions of your own, over which the answer then lies.
        They may have a million points together.

        Args:
            problem: The problem that the policy was trained on.
            period: From 1. Under a cycle it counts on through the laps, as in a simulation.
            state: Every state, in any form that a `FutureCost` takes, or the decision of the period before. Period 1
                takes none, since it starts from the problem's initial values.
            outcome: The random data as a dict, for names that cannot be keywords.
            node: In a tree or a Markov chain, the node or the state that has been reached in this period.
            strict: False allows a problem with other data, as for `sddp.simulate`.
            **values: The random data by name. What is certain in this period, or at this node, may be left out.
                Variables with ``ahead=True`` may be given too, as `decide_ahead` returns them. If they are not, the
                policy chooses them first, without seeing the data.

        Returns:
            The period's variables, duals and `cost`, as in the trajectories, and `next_state`.

        >>> import sampling, sddp
        >>> def shop(m):
        ...     stock, bought = m.variable("stock", initial=0), m.variable("bought")
        ...     m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
        ...     m.objective(m.number * bought)
        >>> problem = sddp.Problem(shop, uncertainty=sampling.independent(3, demand=[5, 10]))
        >>> policy = sddp.solve(problem, k=1, method="tree").policy
        >>> round(policy.decide(problem, 2, {"stock": 4}, demand=7).bought.item(), 6)
        8.0
        """
        if not isinstance(outcome, Mapping | None):
            raise InputError(f"give the random data by name, as in inflow=50, not as {type(outcome).__name__}")
        return decision(self._following(problem, strict), period, state, {**(outcome or {}), **values}, node)

    def decide_ahead(
        self, problem: Problem, period: int, state: State = None, *, node: Any = None, strict: bool = True
    ) -> xr.Dataset:
        """The variables of `period` that have ``ahead=True``, which need none of its random data.

        The arguments are those of `decide`, but `node` is the one that was reached in the period before.

        >>> import sampling, sddp
        >>> def stall(m):
        ...     bought, sold = m.variable("bought", ahead=True), m.variable("sold", upper=m.random("demand"))
        ...     m.constraint("stock", sold <= bought)
        ...     m.objective(2 * bought - 3 * sold)
        >>> problem = sddp.Problem(stall, uncertainty=sampling.independent(1, demand=[5, 10]))
        >>> round(sddp.solve(problem).policy.decide_ahead(problem, 1).bought.item(), 6)
        5.0
        """
        return decision_ahead(self._following(problem, strict), period, state, node)

    def _following(self, problem: Problem, strict: bool) -> Follower:
        if not isinstance(problem, Problem):
            hint = "; make it from a case with sddp.hydro.build_problem" * isinstance(problem, xr.Dataset)
            raise InputError(f"expected a Problem, not {type(problem).__name__}{hint}")
        if self._trained.foresight:
            raise InputError("a policy trained with foresight needs a whole stage's outcomes, so it has no such rule")
        # Setting up takes longer than a decision, and a loop over the periods asks about one problem.
        kept = self._follower
        if kept is None or kept[0].problem is not problem or kept[1] != strict:
            advice = "a stress test needs strict=False: "
            kept = self._follower = (
                Follower(problem, self._trained, "data" if strict else "states", None, advice),
                strict,
            )
        return kept[0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_follower": None}

    def __repr__(self) -> str:
        return f"<sddp.Policy: {self._cuts.sizes['cut']} cuts, after {len(self.periods) - 1} periods>"

    def _functions(self, period: Periods, node: Nodes) -> FutureCost | FutureCosts:
        if period is None:
            period = sorted(set(self._cuts.function_period.values.tolist())) or self.periods
        (periods, over_periods), (nodes, over_nodes) = _listed(period, "period"), _listed(node, "node")
        functions = [self._function(*place) for place in product(periods, nodes)]
        frame = over_periods | over_nodes
        return FutureCosts(self._cuts, functions, frame) if frame.sizes else functions[0]

    def _function(self, period: Any, node: Any) -> FutureCost:
        if not isinstance(period, Real) or period not in self.periods:
            raise InputError(
                f"no stage ends in period {period!r}; they end in {self.periods}. "
                f'Solve with goal="policy" to have future costs, and with future_cost_at=[{period!r}] to have one there'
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
        return FutureCost(cuts, np.flatnonzero(chosen), int(float(period)), self._risk)


def policy_of(trained: Trained) -> Policy:
    """A run knows its stages, while cuts may also be left from others that it had before."""
    policy = Policy(trained.cuts, trained.risk)
    policy._trained = trained
    return policy


def _listed(given: Any, dim: str) -> tuple[list[Any], Frame]:
    """One period or node, or several with the dimension that they make."""
    if isinstance(given, xr.DataArray) and given.ndim:
        frame = Frame.of(given)
        if given.dims == (dim,) or dim not in given.dims:
            frame = Frame(frame.sizes, frame.coords | {dim: xr.Variable(given.dims, given.values)})
        return given.values.ravel().tolist(), frame
    if isinstance(given, xr.DataArray | np.ndarray | np.generic) and not given.ndim:
        return [given.item()], Frame()
    # A node's name may be a tuple.
    if isinstance(given, str) or (dim == "node" and isinstance(given, tuple)) or not isinstance(given, Iterable):
        return [given], Frame()
    return _listed(xr.DataArray(np.array(list(given)), dims=dim), dim)
