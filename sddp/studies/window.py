"""Some consecutive periods of a model, as a model of their own."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias, cast

import numpy as np
import xarray as xr

from sddp.arrays import Floats, offsets
from sddp.errors import InputError
from sddp.model import axes as ax
from sddp.model.expression import Expression, Relation, axes_in, terms_over
from sddp.model.period import Constraint, Period
from sddp.model.terms import Terms

Values: TypeAlias = dict[tuple[str, str], Expression]
"""A period's variables and random data, by kind and name."""

_REPORT = "carried_out"


class Window:
    """The periods that follow `past`, in which every value is a constant.

    The model sees its own period numbers and its whole horizon of `periods`, and its lags reach into the past.
    So any state carries over, whoever declared it. The first `kept` periods report all their values, for `split`.
    """

    def __init__(
        self, model: Callable[[Period], object], periods: int, past: Sequence[Values] = (), kept: int = 0
    ) -> None:
        self._model, self._kept, self.periods, self.past = model, kept, periods, past
        self._declared: dict[int, Values] = {}

    def __call__(self, m: Period) -> None:
        # A model may keep expressions from one call to the next, so it is called for the past too.
        for number in range(1, len(self.past) + 1) if m.number == 1 else ():
            self._model(cast(Period, _Past(self, number)))
        self._model(cast(Period, period := _Present(self, m)))
        if m.number <= self._kept:
            self._declared[m.number] = period.declared
            parts, starts = map(flat, period.declared.values()), _starts(period.declared)
            terms = [terms_over(part, axes_in(part)) for part in parts]
            joined = Terms.joined([own.moved(own.element + at) for own, at in zip(terms, starts, strict=False)])
            m.report(_REPORT, Expression(joined, ax.unnamed((int(starts[-1]),))))

    def split(self, plan: xr.Dataset) -> tuple[xr.Dataset, list[Values]]:
        """One scenario of the periods that were kept: the model's own trajectories, and the values to go on from."""
        if _REPORT not in plan:
            raise InputError("the plan does not fit within max_values, so the next day cannot start from it")
        found = []
        for row, declared in zip(plan[_REPORT].values, self._declared.values(), strict=True):
            parts = zip(declared.items(), np.split(row, _starts(declared)[1:]), strict=False)
            found.append({key: _constant(part, axes_in(own)) for (key, own), part in parts})
        return plan.drop_dims(plan[_REPORT].dims[1:]), found


class _Present:
    """A period of the window, as the model sees it."""

    def __init__(self, window: Window, m: Period) -> None:
        self._m, self._past, self.declared = m, window.past, Values()
        self.number, self.periods = len(window.past) + m.number, window.periods

    def variable(self, name: str, *args: Any, **options: Any) -> Expression:
        self.declared["variable", name] = own = self._m.variable(name, *args, **options)
        return _with_lag(own, partial(self._lagged, name, own))

    def random(self, name: str) -> Expression:
        self.declared["random", name] = own = self._m.random(name)
        return own

    def past(self, name: str, lag: int = 1) -> Expression:
        return _recalled(self._past, name, self.number - lag) if self._is_over(lag) else self._m.past(name, lag)

    def _lagged(self, name: str, own: Expression, lag: int, initial: Any) -> Expression:
        return _over(self.past(name, lag), own) if self._is_over(lag) else own.lag(lag, initial)

    def _is_over(self, lag: int) -> bool:
        return isinstance(lag, Integral) and self._m.number <= lag < self.number

    def __getattr__(self, name: str) -> Any:
        return getattr(self._m, name)


class _Past:
    """A period before the window. It answers with constants, and declares nothing."""

    def __init__(self, window: Window, number: int) -> None:
        self._past, self.number, self.periods = window.past, number, window.periods

    def variable(self, name: str, *_: Any, initial: Any = None, **__: Any) -> Expression:
        own = self.past(name, 0)

        def lagged(lag: int, given: Any) -> Expression:
            if lag < self.number:
                return _over(self.past(name, lag), own)
            return _constant(ax.spread(initial if given is None else given, axes_in(own)), axes_in(own))

        return _with_lag(own, lagged)

    def random(self, name: str) -> Expression:
        return _recalled(self._past, name, self.number, "random")

    def past(self, name: str, lag: int = 1) -> Expression:
        return _recalled(self._past, name, self.number - lag)

    def constraint(self, name: str, relation: Relation, over: ax.Over | None = None, **_: Any) -> Constraint:
        return Constraint(_constant(np.empty(0), ax.axes_of(over) if over else axes_in(relation.body)))

    def objective(self, *_: Any, **__: Any) -> None:
        pass

    report = objective


def flat(expression: Expression) -> Expression:
    """The elements in one dimension, in the order of a variable's columns."""
    axes = axes_in(expression)
    return Expression(terms_over(expression, axes), ax.unnamed((ax.size_of(axes),)))


def _recalled(past: Sequence[Values], name: str, number: int, kind: str = "variable") -> Expression:
    if (kind, name) not in past[number - 1]:
        raise InputError(f"the case's period {number}, as it was carried out, had no variable {name!r}")
    return past[number - 1][kind, name]


def _starts(declared: Values) -> Any:
    return offsets([ax.size_of(axes_in(own)) for own in declared.values()])


def _constant(values: Floats, axes: ax.Axes) -> Expression:
    return Expression(Terms.constants(values), axes)


def _over(expression: Expression, like: Expression) -> Expression:
    return Expression(terms_over(expression, axes_in(like)), axes_in(like))


def _with_lag(own: Expression, lagged: Callable[[int, Any], Expression]) -> Expression:
    return Expression(terms_over(own, axes_in(own)), axes_in(own), lagged)
