"""Array types, and statistics that tolerate gaps and constants."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | None


def ratio(above: Any, below: Any, otherwise: float = 0.0) -> Floats:
    """`above / below` where `below` is positive."""
    quotient = np.full(np.broadcast_shapes(np.shape(above), np.shape(below)), otherwise)
    np.divide(above, below, out=quotient, where=np.greater(below, 0))
    return quotient


def moments(values: Floats) -> tuple[Floats, Floats]:
    """Mean and standard deviation (divisor n) along the first axis, NaN where there are no data."""
    count = np.isfinite(values).sum(axis=0)
    mean = ratio(np.nansum(values, axis=0), count, np.nan)
    deviation = np.sqrt(ratio(np.nansum((values - mean) ** 2, axis=0), count, np.nan))
    # Rounding in the mean must not pass for variation.
    return mean, np.where(deviation <= 1e-12 * abs(mean), 0.0, deviation)


def standardised(values: Floats) -> Floats:
    """Each column with mean 0 and deviation 1; a constant one becomes NaN."""
    mean, deviation = moments(values)
    return ratio(values - mean, deviation, np.nan)


def correlations(anomalies: Floats) -> Floats:
    """Correlation among centred columns, each pair over the rows that have both; NaN if there are none."""
    known, filled = np.isfinite(anomalies).astype(float), np.nan_to_num(anomalies)
    squares = (filled**2).T @ known
    return ratio(filled.T @ filled, np.sqrt(squares * squares.T), np.nan)


def lagged(series: Floats, lag: int) -> Floats:
    """What the series was `lag` steps earlier along its first axis, NaN before its start."""
    earlier = np.full_like(series, np.nan)
    earlier[lag:] = series[: max(len(series) - lag, 0)]
    return earlier


def padded(rows: Sequence[Any], fill: float = np.nan) -> Floats:
    """Arrays of unequal lengths, stacked along a new first axis."""
    stack = np.full((len(rows), max(map(len, rows)), *np.shape(rows[0])[1:]), fill)
    for target, row in zip(stack, rows, strict=True):
        target[: len(row)] = row
    return stack


def equal_shares(counts: Any) -> Floats:
    """For each count, that many equal probabilities, padded with zeros."""
    count = np.asarray(counts)[..., None]
    return ratio(np.arange(count.max()) < count, count)


def from_one(count: int) -> Ints:
    """The labels 1, 2, ..., `count`."""
    return np.arange(1, count + 1)
