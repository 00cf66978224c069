"""Labels and checks the parameters of a periodic autoregressive model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats, from_one
from sampling.errors import SamplingError, numbers
from sampling.labels import conform
from sampling.memory import Memory

NOISES = ("multiplicative", "additive")
VERSION = 2
"""The format version of a model with an annual term. Other models keep version 1, which is not stated."""


def check_noise(noise: object) -> None:
    if noise not in NOISES:
        raise SamplingError(f"`noise` must be {NOISES[0]!r} or {NOISES[1]!r}, not {noise!r}")


def checked_memory(seasons: int, annual: object) -> Memory:
    if not isinstance(annual, bool):
        raise SamplingError(f"`annual` must be True or False, not {annual!r}")
    if annual and seasons == 1:
        raise SamplingError("with one season in a year, the past year's inflow is lag 1, so leave out `annual`")
    return Memory(seasons, annual)


def parameters(
    intercept: Any, coefficient: Any, deviation: Any, correlation: Any, mean: Any, plants: Any, noise: str, annual: Any
) -> xr.Dataset:
    """The arguments of `PAR`, checked and broadcast to their full dimensions."""
    check_noise(noise)
    seasons, index = _layout(intercept, plants)
    dim, other = str(index.name), f"other_{index.name}"
    by_plant = {"season": from_one(seasons), dim: index}
    coords = by_plant | {other: index.rename(other)}
    base = conform(intercept, "`intercept`", by_plant)
    spread = conform(deviation, "`deviation`", by_plant)
    lags = from_one(_lag_count(coefficient))
    weights = conform(coefficient, "`coefficient`", {"season": coords["season"], "lag": lags, dim: index})
    weights = weights[:, : np.max(lags[weights.any(axis=(0, 2))], initial=1)]
    if isinstance(annual, bool):
        raise SamplingError(f"`annual` of a PAR model holds coefficients, not {annual}; fit_par can find them")
    slow = conform(0 if annual is None else annual, "`annual`", by_plant)
    memory = checked_memory(seasons, bool(slow.any()))
    if isinstance(correlation, pd.DataFrame):
        correlation = correlation.rename_axis(index=dim, columns=other)
    matrices = conform(np.eye(len(index)) if correlation is None else correlation, "`correlation`", coords)

    def require(holds: Any, fault: str) -> None:
        for season, plant in np.argwhere(~holds):
            raise SamplingError(f"season {season + 1}, plant {index.tolist()[plant]!r}: {fault}")

    require(spread >= 0, "the deviation is negative")
    if noise == "multiplicative":
        holds = (base >= 0) & (weights >= 0).all(axis=1) & (slow >= 0)
        require(holds, "multiplicative noise needs an intercept and coefficients of 0 or more; use noise='additive'")
    _check_correlation(matrices)
    if mean is None:
        growth = _growth(np.hstack([weights, slow[:, None]]) if memory.annual else weights, memory)
        require(growth[None] < 1 - 1e-9, "the model is not stationary, so give its `seasonal_mean`")
        level = _stationary_mean(base, weights, slow, memory)
    else:
        level = conform(mean, "`seasonal_mean`", by_plant)
    require(level >= 0, "the mean inflow is negative")
    if noise == "additive":
        require((level > 0) | (spread == 0), "an inflow of mean 0 cannot vary")
    variables = {
        "intercept": (("season", dim), base),
        "coefficient": (("season", "lag", dim), weights),
        "deviation": (("season", dim), spread),
        "correlation": (("season", dim, other), matrices),
        "seasonal_mean": (("season", dim), level),
    }
    data = xr.Dataset(variables, {**coords, "lag": from_one(weights.shape[1])}, {"noise": noise})
    return data.assign(annual=(("season", dim), slow)).assign_attrs(format_version=VERSION) if memory.annual else data


def _layout(intercept: Any, plants: Any) -> tuple[int, pd.Index]:
    """The number of seasons, and the plants in an index named after their dimension."""
    dim = "hydro"
    if isinstance(intercept, xr.DataArray):
        if intercept.ndim != 2 or "season" not in intercept.dims:
            raise SamplingError(f"`intercept` must lie over (season, hydro), not over {intercept.dims}")
        intercept = intercept.transpose("season", ...)
        dim = str(intercept.dims[1])
        plants = intercept.get_index(dim) if plants is None else plants
    elif isinstance(intercept, pd.DataFrame):
        intercept = intercept.T if intercept.columns.name == "season" else intercept
        plants = intercept.columns if plants is None else plants
    shape = numbers(intercept, "`intercept`").shape
    if len(shape) != 2 or 0 in shape:
        raise SamplingError(f"`intercept` must lie over (season, hydro), but has shape {shape}")
    index = pd.Index(range(shape[1]) if plants is None else [plants] if isinstance(plants, str) else list(plants))
    if index.empty or not index.is_unique:
        raise SamplingError("`plants` must be one or more distinct names")
    return shape[0], index.rename(dim)


def _lag_count(coefficient: Any) -> int:
    if isinstance(coefficient, xr.DataArray):
        count = coefficient.sizes.get("lag", 1)
    elif isinstance(coefficient, Mapping | pd.Series | pd.DataFrame):
        axes = pd.Series(coefficient).axes if isinstance(coefficient, Mapping) else coefficient.axes
        unnamed = len(axes[0]) if len(axes) == 2 and axes[0].name != "season" else 1
        count = next((len(index) for index in axes if index.name == "lag"), unnamed)
    else:
        shape = numbers(coefficient, "`coefficient`").shape
        count = shape[-2] if len(shape) > 1 else 1
    if not count:
        raise SamplingError("`coefficient` has no lags; give 0 for a model without memory")
    return count


def _check_correlation(matrices: Floats) -> None:
    for season, matrix in enumerate(matrices, 1):
        if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
            raise SamplingError(f"season {season}: `correlation` must be symmetric, with ones on its diagonal")
        if np.linalg.eigvalsh(matrix)[0] < -1e-8:
            raise SamplingError(f"season {season}: `correlation` is not positive semidefinite")


def _growth(coefficient: Floats, memory: Memory) -> Floats:
    """For each plant, the factor by which a disturbance grows in a year, in the long run."""
    _, lags, plants = coefficient.shape
    effect = np.tile(np.eye(lags)[:, None], (1, plants, 1))
    for weights in coefficient:
        effect = memory.after(effect, (weights[..., None] * effect).sum(axis=0))
    return np.asarray(abs(np.linalg.eigvals(effect.swapaxes(0, 1))).max(axis=1))


def _stationary_mean(intercept: Floats, coefficient: Floats, annual: Floats, memory: Memory) -> Floats:
    """The seasonal means that the recursion maps to themselves."""
    seasons, lags, _ = coefficient.shape
    season = np.arange(seasons)
    system = np.eye(seasons) - annual.T[..., None] * memory.annual_means(np.eye(seasons))
    for lag in range(lags):
        system[:, season, (season - lag - 1) % seasons] -= coefficient[:, lag].T
    mean = np.linalg.solve(system, intercept.T[..., None])[..., 0].T
    return np.where(abs(mean) < 1e-12 * abs(mean).max(axis=0), 0.0, mean)
