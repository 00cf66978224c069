"""Chooses a PAR model's noise so that, in the long run, its inflows vary and correlate as a history's do."""

import numpy as np

from sampling.arrays import Floats, ratio
from sampling.memory import Memory

_SETTLING_YEARS = 200
_CORRELATION_YEARS = 6


def match_variance(coefficient: Floats, variance: Floats, memory: Memory) -> tuple[Floats, Floats]:
    """The coefficients, and the variance that noise must add for the model to have `variance` in the long run.

    The residuals' variance would not do: a constrained model, or one of mixed orders, has other covariances among
    its lags than the history. So they are run forward until they settle. Coefficients that would alone give too
    much variance, as on a short history, are scaled down, which also keeps the model from exploding.
    """
    seasons, lags, plants = coefficient.shape
    covariance = np.zeros((lags, lags, plants))
    scaled, unexplained = coefficient.copy(), variance.copy()
    for _ in range(_SETTLING_YEARS):
        before = covariance.copy()
        for season in range(seasons):
            with_lags = (covariance * coefficient[season]).sum(axis=1)
            explained = (with_lags * coefficient[season]).sum(axis=0)
            scale = np.sqrt(ratio(variance[season], explained, 1.0).clip(max=1))
            scaled[season] = scale * coefficient[season]
            unexplained[season] = (variance[season] - explained).clip(0, variance[season])
            covariance = memory.covariance_after(covariance, scale * with_lags, scale * with_lags, variance[season])
        if np.allclose(covariance, before, rtol=1e-10, atol=0):
            break
    return scaled, unexplained


def match_correlation(coefficient: Floats, mean: Floats, spread: Floats, target: Floats, memory: Memory) -> Floats:
    """The correlations of the normal variables behind the noise that bring the inflows' covariances near `target`.

    `spread` is the deviation of the noise as a factor. The residuals' correlations would leave the plants too
    independent, since each plant's own lags carry only part of what the plants had in common.
    """
    seasons, _, plants = coefficient.shape
    lags = coefficient.shape[1] if memory.annual else int(np.max(np.nonzero(coefficient)[1], initial=0)) + 1
    covariance = np.zeros((lags, lags, plants, plants))  # of plant i at lag a with plant j at lag b
    correlation = np.empty_like(target)
    for season in np.tile(np.arange(seasons), _CORRELATION_YEARS + lags // seasons):
        weights = coefficient[season, :lags]
        with_lags = np.einsum("ai,abij->bij", weights, covariance)
        explained = np.einsum("bij,bj->ij", with_lags, weights)
        product = explained + np.outer(mean[season], mean[season])
        wanted = ratio(target[season] - explained, product)
        sigma = np.sqrt(np.log1p(spread[season] ** 2))
        scale = np.outer(sigma, sigma)
        correlation[season] = _valid_correlation(ratio(np.log1p(wanted.clip(min=-0.99)), scale))
        own = explained + product * np.expm1(correlation[season] * scale)
        covariance = memory.covariance_after(covariance, with_lags, with_lags.mT, own)
    return correlation


def _valid_correlation(wanted: Floats) -> Floats:
    """A correlation matrix near a symmetric one that may have negative eigenvalues."""
    matrix = wanted.clip(-1, 1)
    np.fill_diagonal(matrix, 1)
    values, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(values.clip(min=0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return np.asarray(root @ root.T)
