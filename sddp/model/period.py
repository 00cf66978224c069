"""The object on which a model declares one period."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np

from sddp.arrays import Ints
from sddp.errors import InputError, check_size, did_you_mean
from sddp.model import axes as ax
from sddp.model.autoregression import INFLOW, Autoregression
from sddp.model.block import Block, Group, Report
from sddp.model.draft import Draft
from sddp.model.expression import (
    DATA_COLUMNS,
    Expression,
    Relation,
    as_expression,
    axes_in,
    holds_decisions,
    terms_over,
)
from sddp.model.terms import FIRST_DUAL, NONE, Terms

HELPER = "objective_part_"
"""How the names of columns that the user did not declare begin."""
_OWN_INFLOW = f"PAR {INFLOW}"
"""The name of the inflow's columns where the model has a variable of that name too."""
_RESERVED = ("scenario", "period", "probability", "cost", "node")
_MOST_PERIODS = 1_000_000


@dataclass(frozen=True)
class Constraint:
    """A declared constraint."""

    dual: Expression
    """The change in the objective per unit added to the right-hand side, for `Period.report`."""


@dataclass
class Randomness:
    """What `Period.random` draws on, and how the periods so far have used it."""

    variables: dict[str, Group]
    read_autoregression: Callable[[], Autoregression] | None = None
    autoregression: Autoregression | None = None
    """Read once the model asks for the inflow."""
    inflows: list[Ints] = field(default_factory=list)
    """The inflow's columns in each period."""
    depth: int = 0
    """The most periods that any has reached back."""


class _InflowNeeded(BaseException):
    """The model first asks for the inflow after period 1. A model's own ``except Exception`` must not catch this."""


class Period:
    """One period of a model. `Problem` hands one to the model's function for each period in turn."""

    def __init__(self, number: int, periods: int, earlier: list[Draft], random: Randomness, sign: float) -> None:
        self._time = len(earlier) + 1
        """It runs on where a cycle takes `number` back."""
        self.number = number
        """The number of this period, from 1."""
        self.periods = periods
        """The number of the last period."""
        self._earlier, self._random, self._sign = tuple(earlier), random, sign
        self._draft = Draft(earlier[-1].first_column + earlier[-1].columns if earlier else 0)
        self._inflow: Expression | None = None

    def variable(
        self,
        name: str,
        over: ax.Over | None = None,
        *,
        lower: Any = 0.0,
        upper: Any = np.inf,
        initial: Any = None,
        units: str | None = None,
        report: bool = True,
    ) -> Expression:
        """Declare a continuous variable, or an array of them. It is non-negative unless `lower` is given.

        Args:
            name: Its name in the trajectories and in messages.
            over: For an array, the labels of each dimension, as in ``{"plant": ["coal", "gas"]}``.
            lower: The lower bound: a number, an array, a dict by label, or random data.
            upper: The upper bound, in the same forms.
            initial: Its value before period 1, which `Expression.lag` gives there.
            units: Its units, for labels.
            report: Whether it appears in the trajectories.
        """
        draft, axes = self._draft, _distinct(ax.axes_of(over))
        if name == INFLOW and self._inflow is not None and _OWN_INFLOW not in draft.variables:
            groups = (
                group._replace(name=_OWN_INFLOW) if key == name else group for key, group in draft.variables.items()
            )
            draft.variables = {group.name: group for group in groups}
        group = _declare(draft.variables, Group(name, axes, draft.columns), "variable")
        draft.guess.append(ax.spread(np.nan if initial is None else initial, axes))
        columns = Terms.columns(draft.first_column + group.indices)
        variable = Expression(columns, axes, partial(self._lagged, group, initial))
        self._bound(group, variable, lower, "lower")
        self._bound(group, variable, upper, "upper")
        if report:
            self.report(name, variable, units=units)
        return variable

    def past(self, name: str, lag: int = 1) -> Expression:
        """A variable of an earlier period by name, whether or not this period declares it."""
        if not isinstance(lag, Integral) or not 0 <= lag < self._time:
            raise InputError(f"a lag of {lag!r} does not lead to a period")
        self._reach(lag)
        draft = self._earlier[-lag] if lag else self._draft
        if name not in draft.variables:
            hint, number = did_you_mean(name, draft.variables), self.number - lag
            where = f"period {number}" if self._time == self.number else f"along the cycle, the period {lag} earlier"
            raise InputError(f"{where} has no variable {name!r}{hint}")
        group = draft.variables[name]
        return Expression(Terms.columns(draft.first_column + group.indices), group.axes)

    def random(self, name: str) -> Expression:
        """A variable of the problem's `uncertainty`, known at the start of this period.

        Under PAR openings, ``inflow`` is the inflow itself, and earlier inflows become states.
        """
        random = self._random
        if name == INFLOW and random.read_autoregression:
            random.autoregression = random.autoregression or random.read_autoregression()
            return self._drawn_inflow(random.autoregression)
        if name not in random.variables:
            known = [*random.variables, *([INFLOW] if random.read_autoregression else [])]
            raise InputError(f"the uncertainty has no variable {name!r}{did_you_mean(name, known)}")
        group = random.variables[name]
        return Expression(Terms.randoms(group.indices), group.axes)

    def constraint(
        self, name: str, relation: Relation, over: ax.Over | None = None, *, report: bool = True
    ) -> Constraint:
        """Declare a constraint, or an array of them. The object returned has its ``dual``, for `report`.

        Args:
            name: Its name in messages.
            relation: A comparison such as ``x + y <= 10`` or ``x.between(0, 5)``.
            over: New labels for its elements. By default they are those of the relation.
            report: Whether its dual appears in the trajectories, as ``<name>_dual``.
        """
        if not isinstance(relation, Relation):
            raise InputError(f"constraint {name!r} needs ==, <= or >= with an expression on the left")
        draft, axes = self._draft, _relabelled(axes_in(relation.body), over)
        terms = self._decisions(relation.body)
        group = _declare(draft.constraints, Group(name, axes, draft.rows), "constraint")
        draft.body.append(terms.moved(terms.element + group.start))
        draft.row_lower.append(relation.lower)
        draft.row_upper.append(relation.upper)
        dual = Expression(Terms.columns(FIRST_DUAL - group.indices).times(self._sign), axes)
        if relation.also is not None:
            upper = self.constraint(f"{name} (upper side)", relation.also, over, report=False).dual
            dual = Expression(Terms.joined([terms_over(dual, axes), terms_over(upper, axes_in(upper))]), axes)
        if report:
            self.report(f"{name}_dual", dual)
        return Constraint(dual)

    def objective(self, expression: Any) -> None:
        """Add the sum of the elements of `expression` to the objective. Several calls add up."""
        draft, total = self._draft, as_expression(expression).sum()
        terms = self._decisions(total)
        # A block prices its own columns only; a helper column carries whatever else is not constant.
        foreign = np.where(terms.column == NONE, terms.random != NONE, terms.column < draft.first_column)
        if foreign.any():
            name = f"{HELPER}{len(draft.objective) + 1}"
            part = self.variable(name, lower=-np.inf, report=False)
            self.constraint(name, part == Expression(terms.where(foreign), ()), report=False)
            terms = Terms.joined([terms.where(~foreign), terms_over(part, ())])
        draft.objective.append(terms.times(self._sign))

    def report(self, name: str, expression: Any, over: ax.Over | None = None, *, units: str | None = None) -> None:
        """Add a quantity to the trajectories: any expression of this period's variables, duals and data."""
        draft, expression = self._draft, as_expression(expression)
        terms, axes = terms_over(expression, axes_in(expression)), _relabelled(axes_in(expression), over)
        if ((terms.column >= 0) & (terms.column < draft.first_column)).any():
            raise InputError(f"report {name!r} refers to an earlier period")
        if clash := [n for n in (name, *(axis.name for axis in axes)) if n in _RESERVED]:
            raise InputError(f"the trajectories keep the name {clash[0]!r} for themselves; choose another")
        if name in draft.reports:
            raise InputError(f"{name!r} is reported twice")
        local = terms._replace(column=np.where(terms.column >= 0, terms.column - draft.first_column, terms.column))
        if len(random := terms.random[terms.random != NONE]) > len(np.unique(random)) or not terms.value.all():
            local = local.merged()
        draft.reports[name] = Report(name, axes, local, None if units is None else str(units))

    def _bound(self, group: Group, variable: Expression, bound: Any, side: Literal["lower", "upper"]) -> None:
        limit = as_expression(bound, group.axes)
        if self._inflow is not None and limit.shape == (1,) == self._inflow.shape and not group.axes:
            limit = limit.sum()  # the inflow of the only plant
        terms = terms_over(limit, group.axes)
        if holds_decisions(terms):
            raise InputError(f"a bound of {group.name!r} holds a variable; write it as a constraint")
        if (terms.column != NONE).any():
            # The inflow of PAR openings is a column, so a bound that holds it has to be a row.
            limit = Expression(terms, group.axes)
            relation = variable >= limit if side == "lower" else variable <= limit
            self.constraint(f"{side} bound of {group.name}", relation, report=False)
            terms = Terms.constants(np.full(len(group.indices), -np.inf if side == "lower" else np.inf))
        getattr(self._draft, side).append(terms.moved(terms.element + group.start))

    def _drawn_inflow(self, model: Autoregression) -> Expression:
        if self._inflow is None:
            t, columns = self._time - 1, self._random.inflows
            self._reach(model.depth)
            if len(columns) < t:
                raise _InflowNeeded
            name = _OWN_INFLOW if INFLOW in self._draft.variables else INFLOW
            over = {str(axis.name): axis.labels for axis in model.axes}
            mean = model.mean[t].reshape(ax.shape_of(model.axes))
            own = terms_over(self.variable(name, over, lower=-np.inf, initial=mean, report=False), model.axes)
            self._inflow = Expression(own, model.axes, partial(self._lagged_inflow, model))
            definition = Expression(model.definition(t, columns, self._random.variables), model.axes)
            self.constraint("PAR model", self._inflow == definition, report=False)
            columns.append(own.column)
        return self._inflow

    def _lagged_inflow(self, model: Autoregression, lag: int, initial: Any) -> Expression:
        if not isinstance(lag, Integral) or lag < 0:
            raise InputError(f"a lag of {lag!r} does not lead to a period")
        self._reach(lag)
        if lag < self._time:
            return Expression(Terms.columns(self._random.inflows[self._time - 1 - lag]), model.axes)
        if initial is not None:
            return Expression(Terms.constants(ax.spread(initial, model.axes)), model.axes)
        if lag - self._time >= len(model.past):
            raise InputError(f"{INFLOW}.lag({lag}) lies before the openings' `past`: give it an `initial` value")
        return Expression(Terms.constants(model.past[lag - self._time]), model.axes)

    def _compile(self) -> Block:
        model, columns = self._random.autoregression, self._random.inflows
        if model and self._inflow is None and not model.draws[self._time - 1] and len(columns) == self._time - 1:
            columns.append(columns[-1])  # the period did not ask for a copy of the inflow that it shares
        elif model:
            inflow = self._drawn_inflow(model)
            if INFLOW not in self._draft.reports:
                self.report(INFLOW, inflow, units=model.units)
        return self._draft.compile()

    def _reach(self, lag: int | Integral) -> None:
        check_size("a lag", int(lag), _MOST_PERIODS, "no problem has that many periods")
        self._random.depth = max(self._random.depth, int(lag))

    def _decisions(self, expression: Expression) -> Terms:
        terms = terms_over(expression, axes_in(expression))
        if (terms.column <= FIRST_DUAL).any():
            raise InputError("a dual can only be reported")
        return terms

    def _lagged(self, group: Group, declared: Any, lag: int, initial: Any) -> Expression:
        if isinstance(lag, Integral) and lag >= self._time:
            self._reach(lag)
            if initial is None and declared is None:
                raise InputError(f"{group.name}.lag({lag}) lies before period 1: give it an `initial` value")
            values = ax.spread(declared if initial is None else initial, group.axes)
            return Expression(Terms.constants(values), group.axes)
        return Expression(terms_over(self.past(group.name, lag), group.axes), group.axes)


def check_horizon(periods: int) -> None:
    check_size("the number of periods", periods, _MOST_PERIODS, "use longer periods, or a cycle")


def compile_periods(model: Any, numbers: list[int], periods: int, random: Randomness, sign: float) -> list[Block]:
    """Run the model's function on the periods of these numbers, of which the user has `periods`."""
    drafts: list[Draft] = []
    blocks = []
    for number in numbers:
        period = Period(number, periods, drafts, random, sign)
        token = DATA_COLUMNS.set(random.inflows)
        try:
            model(period)
            blocks.append(period._compile())
        except _InflowNeeded:
            return compile_periods(model, numbers, periods, random, sign)  # now with the inflow in every period
        except InputError as error:
            error.args = (f"period {number}: {error}",)
            raise
        finally:
            DATA_COLUMNS.reset(token)
        # Later periods need only the names.
        drafts.append(Draft(period._draft.first_column, period._draft.variables))
    return blocks


def _declare(groups: dict[str, Group], group: Group, kind: str) -> Group:
    if not isinstance(group.name, str) or not group.name or "/" in group.name:
        raise InputError(f"the name of a {kind} is text without a slash, not {group.name!r}")
    if group.name in groups:
        raise InputError(f"{kind} {group.name!r} is declared twice")
    groups[group.name] = group
    return group


def _distinct(axes: ax.Axes) -> ax.Axes:
    for axis in axes:
        if not axis.labels.is_unique:
            raise InputError(f"{axis.name!r} repeats the label {axis.labels[axis.labels.duplicated()][0]!r}")
    return axes


def _relabelled(axes: ax.Axes, over: ax.Over | None) -> ax.Axes:
    if over is None:
        return axes
    new = ax.axes_of(over)
    named = {axis.name: axis for axis in new}
    if len(axes) == len(new) and all(axis.name in named and axis.permutes(named[axis.name]) for axis in axes):
        return axes
    if ax.shape_of(new) != ax.shape_of(axes):
        raise InputError(f"the labels {ax.describe(new)} do not fit {ax.describe(axes)}")
    # The labels that a dimension has already, in another order, must not move its elements.
    pairs = zip(axes, new, strict=True)
    return tuple(
        ax.Axis(to.name, old.labels) if old.name in (None, to.name) and old.permutes(to) else to for old, to in pairs
    )
