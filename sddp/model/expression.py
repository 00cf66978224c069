"""Labelled arrays of linear expressions, and the relations between them."""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, did_you_mean
from sddp.model import axes as ax
from sddp.model.axes import Axes, Axis
from sddp.model.terms import NONE, Terms, filled

DATA_COLUMNS: ContextVar[Sequence[Ints]] = ContextVar("data_columns", default=())
"""The columns of the model being written that the user knows as random data: the variable of PAR openings."""
_NONLINEAR = "the model must be linear: a product may hold one variable and one random value at most"


class Expression:
    """A labelled array, linear in the variables and in the random data.

    Expressions come from `Period.variable` and `Period.random`, and combine by ``+``, ``-``, ``*``, ``/`` and ``@``.
    Operands are matched by dimension name and label, and arrays without labels by position.
    ``==``, ``<=``, ``>=`` and `between` give a relation for `Period.constraint`.
    """

    # These make numpy and pandas hand their operators over to ours.
    __array_ufunc__ = None
    __pandas_priority__ = 5000
    __slots__ = ("_axes", "_earlier", "_terms")

    def __init__(self, terms: Terms, axes: Axes, earlier: Callable[[int, Any], "Expression"] | None = None) -> None:
        self._terms, self._axes, self._earlier = terms, axes, earlier

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each dimension."""
        return ax.shape_of(self._axes)

    def lag(self, periods: int = 1, initial: Any = None) -> "Expression":
        """This variable, `periods` periods earlier.

        Before period 1 it is `initial`, or else the `initial` given with the variable.
        """
        if self._earlier is None:
            raise InputError("only a variable has a lag: write x.lag(1).sum(), not x.sum().lag(1)")
        return self._earlier(periods, initial)

    def sel(self, **labels: Any) -> "Expression":
        """Select by label. One label drops its dimension; a list keeps it, and may repeat labels."""
        result = self
        for name, wanted in labels.items():
            where = result._find(name)
            single = isinstance(wanted, str | tuple) or not np.ndim(wanted)
            axis = ax.axis_of(name, [wanted] if single else wanted)
            chosen = result._grid().take(result._axes[where].locate(axis.labels), axis=where)
            kept = () if single else (axis,)
            result = result._take(chosen.ravel(), result._axes[:where] + kept + result._axes[where + 1 :])
        return result

    def __getitem__(self, index: Any) -> "Expression":
        """Select by position, as in numpy. The result has no labels."""
        if isinstance(index, str):
            raise InputError(f"[...] selects by position; for a label write .sel(dimension={index!r})")
        chosen = np.asarray(self._grid()[index])
        return self._take(chosen.ravel(), ax.unnamed(chosen.shape))

    def sum(self, dim: str | None = None) -> "Expression":
        """The sum over one dimension, or over all."""
        if dim is None:
            return Expression(self._terms.moved(filled(len(self._terms.element), 0)), ())
        where = self._find(dim)
        kept = self._axes[:where] + self._axes[where + 1 :]
        target = np.expand_dims(np.arange(ax.size_of(kept)).reshape(ax.shape_of(kept)), where)
        return Expression(self._terms.moved(np.broadcast_to(target, self.shape).ravel()[self._terms.element]), kept)

    def sum_by(self, groups: Any, over: ax.Over) -> "Expression":
        """Add each element of a vector to its group: ``power.sum_by(area_of_plant, {"area": areas})``."""
        target = ax.axes_of(over)
        if len(target) != 1 or self.shape != (len(groups),):
            raise InputError("sum_by takes a vector, one group for each element, and one new dimension")
        if isinstance(groups, xr.DataArray) and groups.indexes:
            groups = groups.to_series()
        if isinstance(groups, Mapping | pd.Series):
            keys = ax.index_of(groups.keys())
            if keys.is_unique and (order := keys.get_indexer(self._axes[0].labels)).min(initial=0) >= 0:
                order = order.tolist()
            else:
                order = ax.spread(pd.Series(np.arange(len(keys)), keys), self._axes).astype(int).tolist()
            listed = [group for _, group in groups.items()]
            groups = [listed[i] for i in order]
        return Expression(self._terms.moved(target[0].locate(ax.index_of(groups))[self._terms.element]), target)

    def between(self, lower: Any, upper: Any) -> "Relation":
        """The relation ``lower <= self <= upper``, for numbers that may be infinite, or for random data."""
        if isinstance(lower, Expression) or isinstance(upper, Expression):
            low, high = as_expression(lower, self._axes), as_expression(upper, self._axes)
            if holds_decisions(low._terms) or holds_decisions(high._terms):
                raise InputError("between expected numbers or random data, not a variable; write two constraints")
            axes = ax.union(ax.union(self._axes, low._axes), high._axes)
            body = Expression(terms_over(self, axes), axes)
            return replace(body >= low, also=body <= high)
        return Relation(self, ax.spread(lower, self._axes), ax.spread(upper, self._axes))

    def __add__(self, other: object) -> "Expression":
        mine, theirs, axes = self._aligned(other)
        return Expression(Terms.joined([mine, theirs]), axes)

    __radd__ = __add__

    def __neg__(self) -> "Expression":
        return Expression(self._terms.times(-1.0), self._axes)

    def __sub__(self, other: object) -> "Expression":
        return self + -as_expression(other, self._axes)

    def __rsub__(self, other: object) -> "Expression":
        return -self + other

    def __mul__(self, other: object) -> "Expression":
        if isinstance(other, ax.NUMBER):
            return Expression(self._terms.times(float(other)), self._axes)
        if not isinstance(other, Expression):
            return self._scaled(*ax.labelled(other, self._axes))
        mine, theirs, axes = self._aligned(other)
        theirs = theirs.take(mine.element, ax.size_of(axes))
        mine = mine.where(theirs.element)
        if ((mine.column != NONE) & (theirs.column != NONE) | (mine.random >= 0) & (theirs.random >= 0)).any():
            hint = ". The value of PAR openings depends on its earlier values, and so counts as a variable"
            drawn = np.isin([mine.column, theirs.column], DATA_COLUMNS.get()).any()
            raise InputError(_NONLINEAR + (hint if drawn else ""))
        column, random = mine.column + theirs.column - NONE, mine.random + theirs.random - NONE
        return Expression(Terms(mine.element, column, random, mine.value * theirs.value), axes)

    __rmul__ = __mul__

    def __truediv__(self, other: object) -> "Expression":
        if isinstance(other, Expression):
            raise InputError(_NONLINEAR)
        if isinstance(other, ax.NUMBER) and other:
            return self * (1 / float(other))
        numbers, axes = ax.labelled(other, self._axes)
        if not numbers.all():
            raise InputError("division by zero")
        return self._scaled(1 / numbers, axes)

    def __matmul__(self, matrix: Any) -> "Expression":
        matrix = pd.Series(matrix) if isinstance(matrix, Mapping) else matrix
        return self.__rmatmul__(matrix if np.ndim(matrix) == 1 else matrix.T)

    def __rmatmul__(self, matrix: Any) -> "Expression":
        """``matrix @ vector``, for a dense or sparse matrix. The result's dimension has no name."""
        if isinstance(matrix, pd.DataFrame | xr.DataArray) and matrix.ndim == 2 and len(self._axes) == 1:
            return self._labelled_product(matrix)
        if (
            np.ndim(matrix) == 1
            and len(self._axes) == 1
            and not sparse.issparse(matrix)
            and len(matrix) == self.shape[0]
        ):
            return self.__mul__(matrix).sum()
        if not sparse.issparse(matrix):
            matrix = np.asarray(matrix, dtype=float)
        if len(self._axes) != 1 or matrix.shape[-1:] != self.shape or matrix.ndim != 2:
            raise InputError(f"a matrix of shape {matrix.shape} cannot multiply {ax.describe(self._axes)}")
        entries = sparse.coo_array(matrix)
        terms = self._terms.take(entries.col, self.shape[0])
        product = terms.times(entries.data[terms.element]).moved(entries.row[terms.element].astype(np.int64))
        return Expression(product, ax.unnamed(matrix.shape[:1]))

    def __eq__(self, other: object) -> "Relation":  # type: ignore[override]
        return (self - other).between(0.0, 0.0)

    def __le__(self, other: object) -> "Relation":
        return (self - other).between(-np.inf, 0.0)

    def __ge__(self, other: object) -> "Relation":
        return (self - other).between(0.0, np.inf)

    def __bool__(self) -> NoReturn:
        raise InputError("an expression has no value while the model is being written")

    def __array__(self, *_: Any, **__: Any) -> Any:
        # scipy.sparse defers to __rmatmul__ when it sees a scalar of objects.
        return np.array(None, dtype=object)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name == "variable":  # the first thing that a DataArray asks of its right operand
                raise InputError("put the expression on the left of a DataArray: x * array, not array * x")
            raise AttributeError(f"an Expression has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"<sddp.Expression {ax.describe(self._axes)}, {len(self._terms.value)} terms>"

    def _labelled_product(self, matrix: Any) -> "Expression":
        frame = matrix.to_pandas() if isinstance(matrix, xr.DataArray) else matrix
        (own,) = self._axes

        def fit(labels: pd.Index) -> tuple[bool, bool]:
            return own.name is not None and labels.name == own.name, Axis("", labels).permutes(own)

        frame = frame.T if fit(frame.index) > fit(frame.columns) else frame
        order = np.arange(frame.shape[1])
        if len(order) == len(own) and not own.bare:
            order = ax.spread(pd.Series(order, frame.columns.rename(None)), self._axes).astype(int)
        product = self.__rmatmul__(frame.to_numpy()[:, order])
        return Expression(product._terms, (Axis(None, frame.index),))

    def _find(self, dim: str) -> int:
        names = [axis.name for axis in self._axes]
        if dim not in names:
            raise InputError(f"no dimension {dim!r} in {ax.describe(self._axes)}{did_you_mean(dim, names)}")
        return names.index(dim)

    def _grid(self) -> Ints:
        return np.arange(ax.size_of(self._axes)).reshape(self.shape)

    def _take(self, elements: Ints, axes: Axes) -> "Expression":
        return Expression(self._terms.take(elements, ax.size_of(self._axes)), axes)

    def _scaled(self, numbers: Floats, axes: Axes) -> "Expression":
        if not axes:
            return Expression(self._terms.times(float(numbers)), self._axes)
        target = ax.union(self._axes, axes)
        terms, index = terms_over(self, target), ax.positions(axes, target)
        factors = numbers.ravel() if index is None else numbers.ravel()[index]
        return Expression(terms.times(factors[terms.element]), target)

    def _aligned(self, other: object) -> tuple[Terms, Terms, Axes]:
        other = as_expression(other, self._axes)
        if other._axes == self._axes:
            return self._terms, other._terms, self._axes
        axes = ax.union(self._axes, other._axes)
        return terms_over(self, axes), terms_over(other, axes), axes


@dataclass(frozen=True)
class Relation:
    """``lower <= body <= upper``, element by element."""

    body: Expression
    lower: Floats
    upper: Floats
    also: "Relation | None" = None
    """The upper side, where the sides are random and so need a row each."""

    def __bool__(self) -> NoReturn:
        raise InputError("a relation is neither true nor false; for a <= x <= b write x.between(a, b)")


def as_expression(value: Any, like: Axes = ()) -> Expression:
    if isinstance(value, Expression):
        return value
    numbers, axes = ax.labelled(value, like)
    return Expression(Terms.constants(numbers.ravel()), axes)


def holds_decisions(terms: Terms) -> bool:
    held = terms.column[terms.column != NONE]
    return bool(len(held)) and not np.isin(held, DATA_COLUMNS.get()).all()


def axes_in(expression: Expression) -> Axes:
    return expression._axes


def terms_over(expression: Expression, axes: Axes) -> Terms:
    """The terms of `expression`, broadcast to `axes`."""
    index = ax.positions(expression._axes, axes)
    return expression._terms if index is None else expression._terms.take(index, ax.size_of(expression._axes))
