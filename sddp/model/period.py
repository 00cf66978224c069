"""The object on which a model declares one period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from numbers import Integral
from typing import Any, Literal

import numpy as np

from sddp.arrays import Ints
from sddp.errors import InputError, did_you_mean
from sddp.model import axes as ax
from sddp.model.autoregression import PAR_ROWS, Autoregression, aside
from sddp.model.block import Group, Report
from sddp.model.draft import Draft
from sddp.model.expression import (
    Expression,
    Relation,
    as_expression,
    axes_in,
    holds_decisions,
    terms_over,
)
from sddp.model.horizon import Horizon
from sddp.model.terms import FIRST_DUAL, NONE, Terms, filled

HELPER = "objective_part_"
"""How the names of columns that the user did not declare begin."""
_RESERVED = ("scenario", "period", "probability", "cost", "node")
_WHOLE = (int, Integral)  # the test for `int` alone is many times quicker


@dataclass(frozen=True)
class Constraint:
    """A declared constraint."""

    dual: Expression
    """The change in the objective per unit added to the right-hand side, for `Period.report`."""


class Period:
    """One period of a model. `Problem` hands one to the model's function for each period in turn."""

    def __init__(self, number: int, first_column: int, horizon: Horizon) -> None:
        self._time = len(horizon.drafts) + 1
        """It runs on where a cycle takes `number` back."""
        self.number = number
        """The number of this period, from 1."""
        self.periods = horizon.periods
        """The number of the last period."""
        self._horizon, self._draft = horizon, Draft(first_column)
        self._remembered: Expression | None = None
        horizon.drafts.append(self._draft)

    def variable(
        self,
        name: str,
        over: ax.Over | None = None,
        *,
        lower: Any = 0.0,
        upper: Any = np.inf,
        initial: Any = None,
        integer: Any = False,
        ahead: bool = False,
        units: str | None = None,
        report: bool = True,
    ) -> Expression:
        """Declare a variable, or an array of them. It is non-negative unless `lower` is given.

        Args:
            name: Its name in the trajectories and in messages.
            over: For an array, the labels of each dimension, as in ``{"plant": ["coal", "gas"]}``.
            lower: The lower bound: a number, an array, a dict by label, or random data.
            upper: The upper bound, in the same forms.
            initial: Its value before period 1, which `Expression.lag` gives there.
            integer: Whether it takes whole values only. For an array, this may differ by element, as a bound may.
            ahead: Whether it is chosen before this period's random data are seen, as a bid is. It then has one value
                for all of the period's outcomes, and must meet its bounds and constraints in each.
            units: Its units, for labels.
            report: Whether it appears in the trajectories.
        """
        draft, axes = self._draft, _distinct(ax.axes_of(over))
        if ahead is not False and not isinstance(ahead, bool | np.bool_):
            raise InputError(f"`ahead` of {name!r} is True or False for the whole variable, not {ahead!r}")
        if self._remembered is not None and name == self._horizon.with_memory and aside(name) not in draft.variables:
            groups = (g._replace(name=aside(name)) if key == name else g for key, g in draft.variables.items())
            draft.variables = {group.name: group for group in groups}
        size = ax.size_of(axes)
        group = _declare(draft.variables, Group(name, axes, draft.columns, bool(ahead and size)), "variable")
        draft.columns += size
        draft.guess.append(ax.spread(np.nan if initial is None else initial, axes))
        if integer is not False:
            draft.integer.append(group.start + _chosen(integer, group))
        own = _columns(group.start, size)
        columns = Terms(own.element, own.column + draft.first_column, own.random, own.value)
        variable = Expression(columns, axes, partial(self._lagged, group, initial))
        self._bound(group, variable, lower, "lower")
        self._bound(group, variable, upper, "upper")
        if report:
            self._add_report(name, axes, own, units)
        return variable

    def past(self, name: str, lag: int = 1) -> Expression:
        """A variable of an earlier period by name, whether or not this period declares it."""
        if not isinstance(lag, _WHOLE) or not 0 <= lag < self._time:
            raise InputError(f"a lag of {lag!r} does not lead to a period")
        self._horizon.reach(lag)
        draft = self._horizon.drafts[self._time - 1 - lag]
        if name not in draft.variables:
            hint, number = did_you_mean(name, draft.variables), self.number - lag
            where = f"period {number}" if self._time == self.number else f"along the cycle, the period {lag} earlier"
            raise InputError(f"{where} has no variable {name!r}{hint}")
        group = draft.variables[name]
        return Expression(Terms.columns(draft.first_column + group.indices), group.axes)

    def random(self, name: str) -> Expression:
        """A variable of the problem's `uncertainty`, known at the start of this period.

        PAR openings name a variable that has memory. Once a model reads it, its earlier values become states.
        """
        horizon = self._horizon
        if name == horizon.with_memory:
            return self._with_memory(horizon.remember())
        if name not in horizon.random:
            known = [*horizon.random, *filter(None, [horizon.with_memory])]
            raise InputError(f"the uncertainty has no variable {name!r}{did_you_mean(name, known)}")
        group = horizon.random[name]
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
        draft.rows += (size := ax.size_of(axes))
        draft.body.append(terms.moved(terms.element + group.start) if group.start else terms)
        draft.row_lower.append(relation.lower)
        draft.row_upper.append(relation.upper)
        dual = Expression(_duals(group.start, size, self._horizon.sign), axes)
        if relation.also is not None:
            upper = self.constraint(f"{name} (upper side)", relation.also, over, report=False).dual
            dual = Expression(Terms.joined([terms_over(dual, axes), terms_over(upper, axes_in(upper))]), axes)
        if report:
            self._add_report(f"{name}_dual", axes, terms_over(dual, axes), None)
        return Constraint(dual)

    def objective(self, expression: Any) -> None:
        """Add the sum of the elements of `expression` to the objective. Several calls add up."""
        draft, total = self._draft, as_expression(expression).sum()
        terms = self._decisions(total)
        # A block prices its own columns only; a helper column carries whatever else is not constant.
        foreign = terms.column < draft.first_column
        if np.count_nonzero(foreign) and (foreign := foreign & ((terms.column != NONE) | (terms.random != NONE))).any():
            name = f"{HELPER}{len(draft.objective) + 1}"
            part = self.variable(name, lower=-np.inf, report=False)
            self.constraint(name, part == Expression(terms.where(foreign), ()), report=False)
            terms = Terms.joined([terms.where(~foreign), terms_over(part, ())])
        draft.objective.append(terms.times(self._horizon.sign))

    def report(self, name: str, expression: Any, over: ax.Over | None = None, *, units: str | None = None) -> None:
        """Add a quantity to the trajectories: any expression of this period's variables, duals and data."""
        first, expression = self._draft.first_column, as_expression(expression)
        terms, axes = terms_over(expression, axes_in(expression)), _relabelled(axes_in(expression), over)
        if np.count_nonzero((own := terms.column >= 0) & (terms.column < first)):
            raise InputError(f"report {name!r} refers to an earlier period")
        local = Terms(terms.element, terms.column - first * own, terms.random, terms.value)
        if len(random := terms.random[terms.random != NONE]) > len(set(random.tolist())) or not terms.value.all():
            local = local.merged()
        self._add_report(name, axes, local, units)

    def _add_report(self, name: str, axes: ax.Axes, terms: Terms, units: str | None) -> None:
        for used in [name, *[axis.name for axis in axes]]:
            if used in _RESERVED:
                raise InputError(f"the trajectories keep the name {used!r} for themselves; choose another")
        if name in self._draft.reports:
            raise InputError(f"{name!r} is reported twice")
        self._draft.reports[name] = Report(name, axes, terms, None if units is None else str(units))

    def _bound(self, group: Group, variable: Expression, bound: Any, side: Literal["lower", "upper"]) -> None:
        if not isinstance(bound, Expression):
            getattr(self._draft, side).append(_numbers(bound, group))
            return
        limit = bound
        if self._remembered is not None and limit.shape == (1,) == self._remembered.shape and not group.axes:
            limit = limit.sum()  # a PAR model of a single series
        terms = terms_over(limit, group.axes)
        if holds_decisions(terms):
            raise InputError(f"a bound of {group.name!r} holds a variable; write it as a constraint")
        if (terms.column != NONE).any():
            # A variable with memory is a column, so a bound that holds it has to be a row.
            limit = Expression(terms, group.axes)
            relation = variable >= limit if side == "lower" else variable <= limit
            self.constraint(f"{side} bound of {group.name}", relation, report=False)
            terms = Terms.constants(np.full(len(group.indices), -np.inf if side == "lower" else np.inf))
        getattr(self._draft, side).append(terms.moved(terms.element + group.start))

    def _with_memory(self, model: Autoregression) -> Expression:
        """This period's columns for the variable, with the rows that define them."""
        if self._remembered is None:
            t, columns = self._time - 1, self._horizon.memory_columns
            self._horizon.reach(model.depth)
            name = aside(model.name) if model.name in self._draft.variables else model.name
            over = {str(axis.name): axis.labels for axis in model.axes}
            mean = model.mean.inflow[t].reshape(ax.shape_of(model.axes))
            own = terms_over(self.variable(name, over, lower=-np.inf, initial=mean, report=False), model.axes)
            self._remembered = Expression(own, model.axes, partial(self._lagged_memory, model))
            before = self._annual_mean(model, own) if model.draws[t] else None
            definition = Expression(model.definition(t, columns, before, self._horizon.random), model.axes)
            self.constraint(PAR_ROWS, self._remembered == definition, report=False)
            columns.append(own.column)
        return self._remembered

    def _annual_mean(self, model: Autoregression, value: Terms) -> Terms | None:
        """Declare the annual mean with this period's `value` in it, if the model has one. Returns the one before."""
        if not (annual := model.annual):
            return None
        before = Terms.constants(annual.past) if self._time == 1 else self._horizon.annual_mean
        assert before is not None
        over = {str(axis.name): axis.labels for axis in model.axes}
        typical = model.mean.annual[self._time - 1].reshape(ax.shape_of(model.axes))
        mean = self.variable(annual.name, over, lower=-np.inf, initial=typical, units=model.units)
        moved = Terms.joined([before.times(1 - annual.weight), value.times(annual.weight)])
        self.constraint(f"{PAR_ROWS} (annual mean)", mean == Expression(moved, model.axes), report=False)
        self._horizon.annual_mean = terms_over(mean, model.axes)
        return before

    def _lagged_memory(self, model: Autoregression, lag: int, initial: Any) -> Expression:
        if not isinstance(lag, Integral) or lag < 0:
            raise InputError(f"a lag of {lag!r} does not lead to a period")
        self._horizon.reach(lag)
        if lag < self._time:
            return Expression(Terms.columns(self._horizon.memory_columns[self._time - 1 - lag]), model.axes)
        if initial is not None:
            return Expression(Terms.constants(ax.spread(initial, model.axes)), model.axes)
        if lag - self._time >= len(model.past):
            raise InputError(f"{model.name}.lag({lag}) lies before the openings' `past`: give it an `initial` value")
        return Expression(Terms.constants(model.past[lag - self._time]), model.axes)

    def _hand_on(self, model: Autoregression) -> None:
        """Later periods need the variable with memory, even if this one did not read it."""
        if self._remembered is None and not model.draws[self._time - 1]:
            self._horizon.memory_columns.append(self._horizon.memory_columns[-1])  # it shares an earlier draw
            return
        value = self._with_memory(model)
        if model.name not in self._draft.reports:
            self.report(model.name, value, units=model.units)

    def _decisions(self, expression: Expression) -> Terms:
        terms = terms_over(expression, axes_in(expression))
        if np.count_nonzero(terms.column <= FIRST_DUAL):
            raise InputError("a dual can only be reported")
        return terms

    def _lagged(self, group: Group, declared: Any, lag: int, initial: Any) -> Expression:
        if isinstance(lag, _WHOLE) and lag >= self._time:
            self._horizon.reach(lag)
            if initial is None and declared is None:
                raise InputError(f"{group.name}.lag({lag}) lies before period 1: give it an `initial` value")
            values = ax.spread(declared if initial is None else initial, group.axes)
            return Expression(Terms.constants(values), group.axes)
        return Expression(terms_over(self.past(group.name, lag), group.axes), group.axes)


def declare(model: Callable[[Period], object], number: int, first_column: int, horizon: Horizon) -> None:
    """Let the model declare the next period of the horizon."""
    model(period := Period(number, first_column, horizon))
    horizon.once_remembered(period._hand_on)


# Most periods declare what the one before did, so these terms are kept.
@lru_cache(maxsize=256)
def _columns(start: int, size: int) -> Terms:
    return Terms.columns(np.arange(start, start + size))


@lru_cache(maxsize=256)
def _duals(start: int, size: int, sign: float) -> Terms:
    return Terms.columns(FIRST_DUAL - np.arange(start, start + size)).times(sign)


@lru_cache(maxsize=256)
def _same_number(value: float, start: int, size: int) -> Terms:
    return (terms := Terms.constants(filled(size, value))).moved(terms.element + start)


def _numbers(bound: Any, group: Group) -> Terms:
    if isinstance(bound, ax.NUMBER):
        return _same_number(float(bound), group.start, ax.size_of(group.axes))
    return (terms := Terms.constants(ax.spread(bound, group.axes))).moved(terms.element + group.start)


def _chosen(integer: Any, group: Group) -> Ints:
    """The elements that are to be integer."""
    if (
        isinstance(integer, str | Expression | None)
        or not np.isin(flags := ax.spread(integer, group.axes), (0, 1)).all()
    ):
        raise InputError(f"`integer` of {group.name!r} is True or False, not {integer!r}")
    return np.flatnonzero(flags)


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
