"""Statistics of synthetic series beside those of a history."""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from sampling.arrays import Floats, Ints, correlations, from_one, lagged, moments, ratio, standardised
from sampling.errors import SamplingError, whole_number
from sampling.labels import conform
from sampling.seasons import period_seasons, to_record
from sddp_labels.periods import in_period_order


def compare(
    history: xr.DataArray, paths: xr.Dataset | xr.DataArray, *, first_season: int | None = None, lags: int = 3
) -> xr.Dataset:
    """The same statistics of a history and of paths, along `source`: "historical" and "synthetic".

    - `seasonal_mean` and `seasonal_deviation` (season, hydro)
    - `autocorrelation` (season, lag, hydro): with the inflow `lag` periods earlier, up to `lags`
    - `cross_correlation` (hydro, other_hydro): of inflows that are standardised by season
    - `dry_spell_length` and `dry_spell_depth` (statistic, hydro): the "mean", "p95" and "max" of the periods in a
      run below the history's seasonal mean, and of its summed shortfall
    - `annual_deviation` and `annual_autocorrelation` (hydro): of the mean inflow over a year, from any season on,
      and its correlation with that of the year before
    - `system_seasonal_mean`, `system_dry_spell_length`, ...: all but the cross-correlation, for the plants' sum

    What is not defined, such as a correlation with a constant, is NaN. `first_season` defaults to the first value
    of the paths' coordinate `season`, or else to 1.

    >>> import sampling
    >>> history = sampling.synthetic_history(["lake"], years=60, seed=1)
    >>> checks = compare(history, sampling.fit_par(history).paths(120, 500, seed=1))
    >>> checks.seasonal_mean.mean("season").values.round(-1).ravel()
    array([100., 100.])
    """
    record = to_record(history)
    dim, other = str(record.plants.name), f"other_{record.plants.name}"
    inflow = paths.get(record.name) if isinstance(paths, xr.Dataset) else paths
    if not isinstance(inflow, xr.DataArray) or set(inflow.dims) != {"scenario", "period", dim} or not inflow.size:
        raise SamplingError(f"the paths must have `{record.name}` over (scenario, period, {dim})")
    inflow = in_period_order(inflow, "the paths")
    if first_season is None:
        first_season = int(inflow["season"].values.flat[0]) if "season" in inflow.coords else 1
    seasons = period_seasons(inflow.sizes["period"], first_season, record.seasons)
    axes = {"period": range(len(seasons)), "scenario": range(inflow.sizes["scenario"]), dim: record.plants}
    synthetic = conform(inflow.drop_vars(["period", "scenario"], errors="ignore"), "`paths`", axes, missing=True)
    lag = from_one(whole_number(lags, "`lags`"))

    threshold, own = moments(_with_sum(record.values))[0], np.arange(len(record.series)) % record.seasons
    historical = _statistics(_with_sum(record.series[:, None]), own, threshold, lag, dim)
    sampled = _statistics(_with_sum(synthetic), seasons, threshold, lag, dim)
    coords = {
        "source": ["historical", "synthetic"],
        "season": from_one(record.seasons),
        "lag": lag,
        "statistic": ["mean", "p95", "max"],
        dim: record.plants,
        other: record.plants.rename(other),
    }
    both = xr.concat([historical, sampled], "source", data_vars="all")
    system = {f"system_{name}": array for name, array in both.drop_dims(other).isel({dim: -1}).items()}
    return both.isel({dim: slice(-1), other: slice(-1)}).assign(system).assign_coords(coords)


def _with_sum(values: Floats) -> Floats:
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


def _statistics(series: Floats, season: Ints, threshold: Floats, lags: Ints, dim: str) -> xr.Dataset:
    """The statistics of series over (time, scenario, plant)."""
    plants = series.shape[-1]

    def by_season(values: Floats) -> list[Floats]:
        return [values[season == s].reshape(-1, plants) for s in range(len(threshold))]

    now = by_season(series)
    mean, deviation = zip(*map(moments, now), strict=True)
    autocorrelation = [list(map(_paired_correlation, now, by_season(lagged(series, lag)))) for lag in lags]
    # The margin keeps a constant season from falling below its own rounded mean.
    level = threshold[season, None]
    shortfall = np.where(series < level - 1e-9 * abs(level), level - series, 0)
    length, depth = np.transpose([_dry_spells(shortfall[..., plant].T) for plant in range(plants)], (1, 2, 0))
    # Every run of a year counts, so the figures do not depend on where a year is said to begin.
    year = len(threshold)
    annual = sliding_window_view(series, year, axis=0).mean(axis=-1) if len(series) >= year else series[:0]
    yearly, year_before = (values.reshape(-1, plants) for values in (annual, lagged(annual, year)))
    together = correlations(np.concatenate([standardised(values) for values in now]))
    variables = {
        "seasonal_mean": (("season", dim), np.array(mean)),
        "seasonal_deviation": (("season", dim), np.array(deviation)),
        "autocorrelation": (("season", "lag", dim), np.swapaxes(autocorrelation, 0, 1)),
        "cross_correlation": ((dim, f"other_{dim}"), together),
        "dry_spell_length": (("statistic", dim), length),
        "dry_spell_depth": (("statistic", dim), depth),
        "annual_deviation": (dim, moments(yearly)[1]),
        "annual_autocorrelation": (dim, _paired_correlation(yearly, year_before)),
    }
    return xr.Dataset(variables)


def _paired_correlation(x: Floats, y: Floats) -> Floats:
    """The correlation of each column of `x` with the same of `y`, over the rows that have both."""
    gaps = 0 * x * y
    products = standardised(x + gaps) * standardised(y + gaps)
    return ratio(np.nansum(products, axis=0), np.isfinite(products).sum(axis=0), np.nan)


def _dry_spells(shortfall: Floats) -> list[list[float]]:
    """Mean, 95th percentile and maximum of the lengths and depths of the positive runs in each row."""
    flat = np.pad(shortfall, ((0, 0), (1, 1))).ravel()
    starts, ends = (np.flatnonzero(np.diff(flat > 0)) + 1).reshape(-1, 2).T
    if not len(starts):
        return [[0.0] * 3] * 2
    measures = ends - starts, np.add.reduceat(flat, starts)
    return [[float(runs.mean()), float(np.quantile(runs, 0.95)), float(runs.max())] for runs in measures]
