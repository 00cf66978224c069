"""The package's one exception, and the checks of arguments that several modules share."""

from numbers import Integral
from typing import Any

import numpy as np

from sampling.arrays import Floats

_SUM_TOLERANCE = 1e-5


class SamplingError(ValueError):
    """A history, a model, a file or an argument is wrong.

    >>> import sampling
    >>> try:
    ...     sampling.independent(12, inflow=[0, 100], probability=[0.5, 0.4])
    ... except sampling.SamplingError as error:
    ...     print(error)
    period 1: the probabilities sum to 0.9, not 1
    """


def whole_number(value: object, what: str, least: int = 1, most: int | None = None) -> int:
    """`value`, if it is a whole number within the limits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    limits = f"of {least} or more" if most is None else f"from {least} to {most}"
    raise SamplingError(f"{what} must be a whole number {limits}, not {value!r}")


def period_count(value: object) -> int:
    """No problem may have more than a million periods, so more are refused before they are drawn."""
    return whole_number(whole_number(value, "`periods`"), "`periods`", most=1_000_000)


def numbers(values: Any, what: str, *, missing: bool = False, infinite: bool = False) -> Floats:
    """A copy of `values` as finite numbers, among which NaN may be if `missing` is set, and ±inf if `infinite` is."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise SamplingError(f"{what} must be an array of numbers") from None
    if (bad := (np.isinf(array) & (not infinite)) | (np.isnan(array) & (not missing))).any():
        raise SamplingError(f"{what} must hold finite numbers, not {array[bad][0]}")
    return array


def distribution(values: Any, what: str) -> Floats:
    """Probabilities that sum to about 1, rescaled to sum to 1."""
    shares = numbers(values, what)
    if (shares < 0).any():
        raise SamplingError(f"{what} must be numbers of 0 or more")
    if abs(shares.sum() - 1) > _SUM_TOLERANCE:
        raise SamplingError(f"{what} sum to {shares.sum():.9g}, not 1")
    return shares / float(shares.sum())
