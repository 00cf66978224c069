"""Computes what a primal and a dual solution prove, from the LP's data alone."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Bools, Floats

ROUNDING = 1e-13
"""The rounding error of a sum, relative to the sizes of its terms."""
DIGITS = 1e-11
"""An objective that is known to this share of its size is as good as exact."""
WHOLE = 1e-9
"""A value so near a whole number is one."""


class Verdict(NamedTuple):
    """The figures of one solution, with an element for each of the LP's independent copies."""

    intercept: Floats
    slope: Floats
    """At any incoming state, the optimum is at least ``intercept + slope · state``."""
    value: Floats
    """The value of that bound at the present state."""
    error: Floats
    """How far the optimum may lie above `value`."""
    infeasibility_cost: Floats
    """What the primal solution may have saved by violating rows."""
    dual_residual: Floats
    """The largest reduced cost of the wrong sign, per unit of the user's variable."""
    violated: bool
    """Whether a row is violated by more than any tolerance explains."""
    prices: tuple[Floats, Floats]
    """The duals of the rows, and of the columns at a bound. Each gives the effect of moving that bound."""


def least_terms(price: Floats, at: Floats, lower: Floats, upper: Floats, reach: Floats | float) -> Floats:
    """The least of each ``price · x``, for x within its bounds and within `reach` of `at`.

    Their sum bounds an LP's optimum from below whatever the prices, so wrong duals give a weak bound, not a
    false one. `reach` stands in for infinite bounds, which a wrong sign would otherwise turn into −∞.
    """
    terms: Floats = price * np.minimum(np.maximum(at - np.copysign(reach, price), lower), upper)
    return terms


def at_bounds(price: Floats, terms: Floats, lower: Floats, upper: Floats) -> Floats:
    """Keep the prices whose least `terms` lie at a bound. Those that `reach` limited become 0."""
    found: Floats = price * (terms == price * np.where(price > 0, lower, np.where(price < 0, upper, 0.0)))
    return found


def sifted(reduced: Floats, sizes: Floats, price: float) -> tuple[Floats, Bools]:
    """Set reduced costs to 0 where they are rounding in terms of these `sizes`, and mark those that are still tiny.

    A tiny one is most likely an error in duals as large as `price`. It counts only near the present point,
    since over a range as wide as the problem's largest bound it would swamp the objective.
    """
    size = np.abs(reduced)
    return reduced * (size > 1e-15 * sizes), size <= 10 * ROUNDING * (sizes + 1e-4 * price)


def violations(activity: Floats, lower: Floats, upper: Floats) -> Floats:
    amounts: Floats = np.maximum(np.maximum(lower - activity, activity - upper), 0.0)
    return amounts
