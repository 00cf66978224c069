import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sampling
from sampling import SamplingError, independent
from tests.sampling.helpers import METHODS, history_of

NAN = np.nan


def test_openings_may_differ_by_period():
    openings = independent(3, inflow=[5, [1, 2], [3, 4, 5]], probability=[1, [0.4, 0.6], [0.2, 0.3, 0.5]])
    assert_array_equal(openings.period, [1, 2, 3])
    assert_array_equal(openings.inflow, [[5, NAN, NAN], [1, 2, NAN], [3, 4, 5]])
    assert_allclose(openings.probability, [[1, 0, 0], [0.4, 0.6, 0], [0.2, 0.3, 0.5]])
    assert_allclose(independent(2, inflow=[5, [1, 2]]).probability, [[1, 0], [0.5, 0.5]])


def test_labelled_variables_and_a_known_first_period():
    inflow = xr.DataArray([[1.0, 2], [3, 4]], {"hydro": ["a", "b"]}, ("hydro", "opening"))
    first = {"inflow": xr.DataArray([8, 7], {"hydro": ["b", "a"]}), "price": 9}
    openings = independent(2, first=first, inflow=inflow, price=[10, 20])
    assert_array_equal(openings.inflow, [[[7, 8], [NAN, NAN]], [[1, 3], [2, 4]]])
    assert_array_equal(openings.price, [[9, NAN], [10, 20]])
    assert_array_equal(openings.probability, [[1, 0], [0.5, 0.5]])
    assert_array_equal(inflow, [[1, 2], [3, 4]])


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_stratified_draws_fill_every_stratum(method):
    openings = sampling.from_distributions(3, 16, method=method, seed=1, a=stats.uniform(0, 16), b=stats.Normal())
    assert_array_equal(np.sort(openings.a.astype(int)), [range(16)] * 3)
    assert_array_equal(np.sort((16 * stats.norm.cdf(openings.b)).astype(int)), [range(16)] * 3)


def test_antithetic_draws_mirror_each_other():
    laws = [stats.norm(10), stats.norm(20)]
    inflow = sampling.from_distributions(2, [4, 5], method="antithetic", seed=1, inflow=laws).inflow.values
    assert_allclose(inflow[:, 0:4:2] + inflow[:, 1:4:2], [[20, 20], [40, 40]])


def test_sobol_blocks_of_a_long_path_are_independent():
    paths = sampling.sample_paths(independent(1030, x=[0, 1]), 256, method="sobol", seed=1).x.values
    assert_array_equal(paths.mean(axis=0), 0.5)
    assert abs(np.corrcoef(paths[:, 0], paths[:, 1024])[0, 1]) < 0.25


def test_historical_openings_are_whole_years():
    history = history_of([[1, 10], [2, 20], [3, NAN], [4, 40], [5, 50], [6, 60]], months=6)
    openings = sampling.historical_openings(history, 2, first_season=2)
    assert_array_equal(openings.inflow.sel(hydro="a"), [[2, 4, 6], [1, 5, NAN]])
    assert_array_equal(openings.year, [[2001, 2002, 2003], [2001, 2003, NAN]])
    assert_allclose(openings.probability, [[1 / 3] * 3, [0.5, 0.5, 0]])
    drawn = sampling.historical_openings(history, 2, 6, first=[7, 70], seed=1)
    assert_array_equal(drawn.inflow.sel(hydro="a"), [[7, *[NAN] * 5], [2, 2, 4, 4, 6, 6]])
    assert_array_equal(drawn.inflow.sel(hydro="b"), 10 * drawn.inflow.sel(hydro="a"))
    paths = sampling.sample_paths(openings, 9, seed=1)
    assert_array_equal(paths.inflow.sel(hydro="a"), 2 * (paths.year - 2001) + paths.season)


@settings(max_examples=20)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=5).filter(any), st.sampled_from(METHODS), st.integers(0, 99))
def test_paths_follow_the_probabilities(weights, method, seed):
    shares = np.array(weights) / sum(weights)
    openings = independent(2, shares, x=-np.arange(len(shares)))
    paths = sampling.sample_paths(openings, 4000, method=method, seed=seed)
    assert paths.identical(sampling.sample_paths(openings, 4000, method=method, seed=seed))
    seen = np.bincount(-paths.x.values.astype(int).ravel(), minlength=len(shares)) / 8000
    assert_allclose(seen, shares, atol=0.03 if method in ("plain", "antithetic") else 0.002)
    assert not seen[shares == 0].any()


def test_antithetic_paths_pair_dry_with_wet_and_carry_known_data():
    openings = independent(2, inflow=[10, 40, 30, 20]).assign(demand=("period", [5, 6]))
    paths = sampling.sample_paths(openings, 10, method="antithetic", seed=1)
    assert_array_equal(paths.inflow.values[::2] + paths.inflow.values[1::2], 50)
    assert_array_equal(paths.demand, [[5, 6]] * 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: independent(2), "at least one random variable"),
        (lambda: independent(0, x=[1]), "`periods` must be"),
        (lambda: independent(2, x=5), "list of openings"),
        (lambda: independent(2, x=[]), "no openings"),
        (lambda: independent(2, x=[[1], []]), "period 2 has no openings"),
        (lambda: independent(2, x=["dry"]), "array of numbers"),
        (lambda: independent(2, state=[1]), "cannot be named `state`"),
        (lambda: independent(3, x=[[1], [2]]), "2 entries for 3 periods"),
        (lambda: independent(2, x=[1, 2], y=[1]), "`x` has 2, `y` has 1"),
        (lambda: independent(2, x=[1, 2], y=[[1, 2], [1]]), "period 2: `y` has no value for opening 2"),
        (lambda: independent(2, [-1, 2], x=[1, 2]), "0 or more"),
        (lambda: independent(2, first=1, x=[1], y=[1]), "must map each of x, y"),
        (lambda: sampling.from_distributions(2, 3, x=5), "distribution of one number"),
        (lambda: sampling.from_distributions(2, 3, x=[stats.norm()]), "1 distributions for 2 periods"),
        (lambda: sampling.historical_openings(history_of([1, 2]), 3), "season 3: no year"),
        (lambda: sampling.sample_paths([1, 2], 3), "Dataset of openings"),
        (lambda: sampling.sample_paths(independent(2, x=[1, 2]).isel(opening=[0]), 3), "sum to 0.5"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SamplingError, match=message):
        call()
