import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sampling
from tests.sampling.helpers import history_of


def test_statistics_by_hand():
    a = np.array([1, 2, 9, 3, np.nan, 4, 11])
    history = history_of(np.column_stack([a, 20 - a, np.full(7, 0.1)]), months=12)
    paths = xr.DataArray(np.full((2, 3, 3), 4.0), dims=("scenario", "period", "hydro"))
    checks = sampling.compare(history, paths, lags=1)
    old = checks.sel(source="historical", season=1, lag=1)
    assert_allclose(old.seasonal_mean, [5, 15, 0.1])
    assert_allclose(old.seasonal_deviation, [np.sqrt(82 / 6), np.sqrt(82 / 6), 0])
    assert_allclose(old.autocorrelation[0], np.corrcoef([1, 2, 9, 4], [2, 9, 3, 11])[0, 1])
    assert_allclose(old.cross_correlation[0], [1, -1, np.nan])
    # The runs are (1, 2), (3) and (4): a gap ends one.
    assert_allclose(old.dry_spell_length.sel(hydro="a"), [4 / 3, 1.9, 2])
    assert_allclose(old.dry_spell_depth.sel(hydro="a"), [10 / 3, 6.5, 7])
    assert_array_equal(old.dry_spell_length.sel(hydro="c"), 0)
    # A run does not go on into the next scenario, and its level is the history's.
    assert_array_equal(checks.dry_spell_depth.sel(source="synthetic", statistic="max"), [3, 33, 0])


def test_a_history_equals_itself_whatever_the_order_of_its_plants():
    history = sampling.synthetic_history(["a", "b"], years=10, seed=1)[4:]
    checks = sampling.compare(history, sampling.historical_paths(history, 116, first_season=5).sel(hydro=["b", "a"]))
    xr.testing.assert_allclose(checks.isel(source=0, drop=True), checks.isel(source=1, drop=True))


def test_seasons_that_the_paths_lack_are_nan():
    history = sampling.synthetic_history(["a"], years=10, seed=1)
    checks = sampling.compare(history, sampling.historical_paths(history, 2, first_season=12))
    assert_array_equal(checks.seasonal_mean.dropna("season").season, [1, 12])
    with pytest.raises(sampling.SamplingError, match=r"over \(scenario, period, hydro\)"):
        sampling.compare(history, sampling.historical_openings(history, 2))
