"""The object on which a model declares one period."""

from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from sddp.errors import InputError, did_you_mean
from sddp.model import axes as ax
from sddp.model.block import Block, Group, Report
from sddp.model.draft import Draft
from sddp.model.expression import Expression, Relation, as_expression, axes_in, terms_over
from sddp.model.terms import FIRST_DUAL, NONE, Terms

HELPER = "objective_part_"
"""How the names of columns that the user did not declare begin."""
_RESERVED = ("scenario", "period", "probability", "cost", "node")


@dataclass(frozen=True)
class Constraint:
    """A declared constraint."""

    dual: Expression
    """The change in the objective per unit added to the right-hand side, for `Period.report`."""


class Period:
    """One period of a model. `Problem` hands one to the model's function for each period in turn."""

    def __init__(self, periods: int, earlier: list[Draft], random: dict[str, Group], sign: float) -> None:
        self.number = len(earlier) + 1
        """The number of this period, from 1."""
        self.periods = periods
        """The number of the last period."""
        self._earlier, self._random, self._sign = tuple(earlier), random, sign
        self._draft = Draft(earlier[-1].first_column + earlier[-1].columns if earlier else 0)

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
        """Declare a variable, or an array of them `over` labelled dimensions.

        Bounds may be random. `initial` is the value before period 1, for `Expression.lag`.
        With `report`, the variable appears in the trajectories.
        """
        draft, axes = self._draft, _distinct(ax.axes_of(over))
        group = _declare(draft.variables, Group(name, axes, draft.columns), "variable")
        for side, bound in ((draft.lower, lower), (draft.upper, upper)):
            terms = terms_over(as_expression(bound, axes), axes)
            if (terms.column != NONE).any():
                raise InputError(f"a bound of {name!r} holds a variable; write it as a constraint")
            side.append(terms.moved(terms.element + group.start))
        draft.guess.append(ax.spread(np.nan if initial is None else initial, axes))
        columns = Terms.columns(draft.first_column + group.indices)
        variable = Expression(columns, axes, partial(self._lagged, group, initial))
        if report:
            self.report(name, variable, units=units)
        return variable

    def past(self, name: str, lag: int = 1) -> Expression:
        """A variable of an earlier period by name, whether or not this period declares it."""
        if not isinstance(lag, Integral) or not 0 <= lag < self.number:
            raise InputError(f"a lag of {lag!r} does not lead to a period")
        draft = self._earlier[-lag] if lag else self._draft
        if name not in draft.variables:
            hint = did_you_mean(name, draft.variables)
            raise InputError(f"period {self.number - lag} has no variable {name!r}{hint}")
        group = draft.variables[name]
        return Expression(Terms.columns(draft.first_column + group.indices), group.axes)

    def random(self, name: str) -> Expression:
        """A variable of the problem's `uncertainty`, known at the start of this period."""
        if name not in self._random:
            raise InputError(f"the uncertainty has no variable {name!r}{did_you_mean(name, self._random)}")
        group = self._random[name]
        return Expression(Terms.randoms(group.indices), group.axes)

    def constraint(
        self, name: str, relation: Relation, over: ax.Over | None = None, *, report: bool = True
    ) -> Constraint:
        """Declare a constraint. `over` gives its elements new labels.

        With `report`, its dual appears in the trajectories as ``<name>_dual``.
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
        if report:
            self.report(f"{name}_dual", dual)
        return Constraint(dual)

    def objective(self, expression: Any) -> None:
        """Add the sum of `expression` to what is minimised, or maximised."""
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
        draft.reports[name] = Report(name, axes, local, units)

    def _decisions(self, expression: Expression) -> Terms:
        terms = terms_over(expression, axes_in(expression))
        if (terms.column <= FIRST_DUAL).any():
            raise InputError("a dual can only be reported")
        return terms

    def _lagged(self, group: Group, declared: Any, lag: int, initial: Any) -> Expression:
        if isinstance(lag, Integral) and lag >= self.number:
            if initial is None and declared is None:
                raise InputError(f"{group.name}.lag({lag}) lies before period 1: give it an `initial` value")
            values = ax.spread(declared if initial is None else initial, group.axes)
            return Expression(Terms.constants(values), group.axes)
        return Expression(terms_over(self.past(group.name, lag), group.axes), group.axes)


def compile_periods(model: Any, periods: int, random: dict[str, Group], sign: float) -> list[Block]:
    """Run the model's function on each period."""
    drafts: list[Draft] = []
    blocks = []
    for number in range(1, periods + 1):
        period = Period(periods, drafts, random, sign)
        try:
            model(period)
            blocks.append(period._draft.compile())
        except InputError as error:
            error.args = (f"period {number}: {error}",)
            raise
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
    if ax.shape_of(new) != ax.shape_of(axes):
        raise InputError(f"the labels {ax.describe(new)} do not fit {ax.describe(axes)}")
    return new
