"""Fits a PAR(p) model to a history."""

from typing import Any

import numpy as np
import xarray as xr

from sampling.arrays import Floats, correlations, from_one, lagged, moments, ratio
from sampling.errors import SamplingError, whole_number
from sampling.labels import conform
from sampling.matching import match_correlation, match_variance
from sampling.par import PAR, Noise
from sampling.parameters import check_noise, checked_memory
from sampling.seasons import Record, to_record

_YEARS_PER_PARAMETER = 3


def fit_par(
    history: xr.DataArray,
    max_order: int = 6,
    order: Any = None,
    *,
    noise: Noise = "multiplicative",
    annual: bool = False,
) -> PAR:
    """Fit a periodic autoregressive model, PAR(p), that has the history's seasonal means and standard deviations.

    Each season of each plant is regressed on that plant's earlier inflows, over the years that have them.
    A season that never varies gets order 0 and no noise; one whose mean is 0 or less gets no inflow.

    Args:
        history: Inflows over (date, hydro), NaN where missing.
        max_order: The orders from 0 to this one are compared by the Bayesian information criterion. An order p is tried
            only where 3 (p + 1) years have all its lags.
        order: Fixes the number of lags instead: one number, or an array over (season, hydro).
        noise: "multiplicative" keeps the intercept and the coefficients at 0 or more, so that no inflow is ever
            negative. "additive" leaves them free, and its openings can give negative inflows.
        annual: Adds a term for the past year's mean inflow, as in PAR(p)-A, so that droughts last longer. The mean is
            exponentially weighted, and so takes only one more state for each plant.

    >>> import sampling
    >>> fit_par(sampling.synthetic_history(["upper", "lower"], years=60, seed=1), order=1)
    <PAR: 2 plants, 12 seasons, order 1, multiplicative noise>
    """
    check_noise(noise)
    record = to_record(history)
    memory = checked_memory(record.seasons, annual)
    coords = {"season": from_one(record.seasons), str(record.plants.name): record.plants}
    limits = conform(whole_number(max_order, "`max_order`", 0) if order is None else order, "`order`", coords)
    if (limits < 0).any() or (limits % 1).any():
        raise SamplingError("`order` must hold whole numbers of 0 or more")
    mean, deviation = moments(record.values)
    for season, plant in np.argwhere(np.isnan(mean)):
        raise SamplingError(f"{_place(record, season, plant)}: the history has no value")
    anomaly = np.where((mean > 0) & (deviation > 0), record.values - mean, 0 * record.values)
    mean, deviation = mean.clip(min=0), np.where(mean > 0, deviation, 0)

    lags = from_one(int(np.clip(limits.max(), 1, len(record.series))))
    earlier = np.stack([lagged(anomaly.reshape(record.series.shape), lag).reshape(anomaly.shape) for lag in lags], 2)
    earlier_mean = np.stack([np.roll(mean, lag, axis=0) for lag in lags], axis=1)
    if annual:
        # It comes first in the regression, since every order has it.
        usual, off = memory.annual_means(mean), memory.annual_anomalies(anomaly.reshape(record.series.shape))
        earlier = np.concatenate([off[:-1].reshape(anomaly.shape)[:, :, None], earlier], axis=2)
        earlier_mean = np.concatenate([usual[:, None], earlier_mean], axis=1)
    multiplicative = noise == "multiplicative"
    coefficient = np.zeros_like(earlier_mean)
    for season, plant in np.argwhere(deviation > 0):
        shares = earlier_mean[season, :, plant] / mean[season, plant] if multiplicative else None
        regression = _Regression(anomaly[:, season, plant], earlier[:, season, :, plant], shares)
        limit = int(limits[season, plant]) + annual
        if order is not None and limit and regression.years(limit).sum() < limit + 2:
            raise SamplingError(f"{_place(record, season, plant)}: too few years for order {limit - annual}")
        weights = regression.fit(regression.best_order(limit, annual) if order is None else limit)
        coefficient[season, : len(weights), plant] = weights

    coefficient, earlier_mean = (np.roll(array, -annual, axis=1) for array in (coefficient, earlier_mean))
    coefficient, unexplained = match_variance(coefficient, deviation**2, memory)
    intercept = mean - (coefficient * earlier_mean).sum(axis=1)
    together = np.nan_to_num([correlations(anomaly[:, season]) for season in range(record.seasons)])
    # The variance that a factor adds is its own times the mean square of what it multiplies.
    relative = np.sqrt(ratio(unexplained, mean**2 + deviation**2 - unexplained))
    return PAR(
        xr.DataArray(intercept.clip(min=0) if multiplicative else intercept, coords, tuple(coords)),
        coefficient[:, : len(lags)],
        relative if multiplicative else np.sqrt(unexplained),
        match_correlation(coefficient, mean, relative, together * deviation[:, None] * deviation[..., None], memory),
        noise=noise,
        seasonal_mean=mean,
        annual=coefficient[:, -1] if annual else None,
    )


class _Regression:
    """One season of one plant against its lags, all less their seasonal means.

    `shares` are the means of the lags over that of the season. If they are given, the weights are kept at 0 or
    more and `shares @ weights` at 1 or less, which is to say that the intercept is not negative.
    """

    def __init__(self, target: Floats, earlier: Floats, shares: Floats | None) -> None:
        scale = np.nanmax(abs(target))
        self.target, self.earlier, self.shares = target / scale, earlier / scale, shares
        self.known_lags = np.where(np.isfinite(target), np.isfinite(earlier).cumprod(axis=1).sum(axis=1), -1)

    def years(self, order: int) -> Any:
        """Which years have the season and that many lags."""
        return self.known_lags >= order

    def best_order(self, limit: int, least: int) -> int:
        limit = min(limit, self.earlier.shape[1])
        while limit and self.years(limit).sum() < _YEARS_PER_PARAMETER * (limit + 1):
            limit -= 1
        # Scores compare only over the same years.
        years = self.years(limit)
        x, y = self.earlier[years], self.target[years]
        errors = np.array([np.mean((y - x[:, :p] @ self._solve(x[:, :p], y)) ** 2) for p in range(limit + 1)])
        scores = len(y) * np.log(errors + 1e-18) + np.arange(limit + 1) * np.log(len(y))
        return (least := min(least, limit)) + int(np.argmin(scores[least:]))

    def fit(self, order: int) -> Floats:
        years = self.years(order)
        weights = self._solve(self.earlier[years, :order], self.target[years])
        # Rounding noise would become a state of the solver.
        return np.where(abs(self.earlier[years, :order] * weights).max(axis=0) > 1e-9, weights, 0)

    def _solve(self, x: Floats, y: Floats) -> Floats:
        from scipy.optimize import nnls

        if not x.any():
            return np.zeros(x.shape[1])
        if self.shares is None:
            return np.asarray(np.linalg.lstsq(x, y)[0])
        shares = self.shares[: x.shape[1]] * x.any(axis=0)
        weights = nnls(x, y)[0]
        if shares @ weights > 1:
            # The best intercept is then 0, and a heavy extra row holds it there.
            heavy = 1e4 * np.sqrt(len(y))
            weights = nnls(np.vstack([x, heavy * shares]), np.append(y, heavy))[0]
            weights /= shares @ weights
        return np.asarray(weights)


def _place(record: Record, season: int, plant: int) -> str:
    return f"season {season + 1}, plant {record.plants.tolist()[plant]!r}"
