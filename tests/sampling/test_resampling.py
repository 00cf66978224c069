import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sampling
from sampling import SamplingError, resample_history


def history(dates, values):
    return xr.DataArray(np.asarray(values, float)[:, None], {"date": pd.DatetimeIndex(dates), "hydro": ["a"]})


@settings(max_examples=25)
@given(first=st.integers(0, 800), length=st.integers(70, 900), seed=st.integers(0, 99), lost=st.floats(0, 0.3))
def test_monthly_means_of_days_agree_with_pandas(first, length, seed, lost):
    rng = np.random.default_rng(seed)
    days = pd.date_range("1999-01-01", periods=first + length)[first:]
    series = pd.Series(rng.uniform(0, 100, length), days)[rng.random(length) >= lost]
    months = series.resample("MS")
    expected = months.mean().where(3 * months.count() >= 2 * months.count().index.days_in_month).dropna()
    if len(expected):
        found = resample_history(history(series.index, series)[::-1], 12).dropna("date")
        assert_array_equal(found.date, expected.index)
        assert_allclose(found.values.ravel(), expected)


def test_a_week_counts_in_each_month_by_its_days_there():
    weeks = history(pd.date_range("2001-01-01", periods=9, freq="7D"), [0, 0, 0, 0, 31, 0, 0, 0, 14])
    assert_allclose(resample_history(weeks, 12).values.ravel(), [31 * 3 / 31, (31 * 4 + 14 * 3) / 28])


def test_the_last_week_runs_to_the_end_of_the_year():
    days = pd.date_range("2004-01-01", "2005-12-31")
    weeks = resample_history(history(days, days.day_of_year), 52)
    assert weeks.sizes["date"] == 104
    assert_allclose(weeks.values[[0, 51, 52, 103], 0], [4, 362, 4, 361.5])
    assert_allclose(resample_history(weeks, 1).values.ravel(), [183.5, 183])


@pytest.mark.parametrize(
    ("dates", "seasons", "means"),
    [
        (pd.date_range("2001-01-01", periods=4, freq="12h"), 365, [1.5, 3.5]),
        (pd.date_range("2001-01-01", periods=3, freq="ME"), 4, [(31 + 2 * 28 + 3 * 31) / 90]),
        ([f"2001-0{month}-{day}1" for month in (1, 2) for day in (0, 1, 2)], 12, [63 / 31, 138 / 28]),
    ],
)
def test_other_steps(dates, seasons, means):
    assert_allclose(resample_history(history(dates, np.arange(len(dates)) + 1), seasons).values.ravel(), means)


def test_coverage_decides_what_is_missing():
    days = history(pd.date_range("2001-01-01", "2001-03-31"), np.ones(90))
    days[31:45] = np.nan
    assert_array_equal(resample_history(days, 12).values.ravel(), [1, np.nan, 1])
    assert_array_equal(resample_history(days, 12, coverage=0.5).values.ravel(), [1, 1, 1])


def test_a_history_with_those_seasons_is_not_smoothed():
    weeks = history(pd.date_range("2001-01-03", periods=120, freq="7D"), np.arange(120) % 2)
    assert resample_history(weeks, 52).identical(weeks)


def test_a_model_of_weeks_has_the_means_of_the_days():
    days = pd.date_range("1991-01-01", "2020-12-31")
    week = np.minimum((days.day_of_year.values - 1) // 7, 51)
    flows = (100 + week) * np.random.default_rng(1).uniform(0.9, 1.1, len(days))
    model = sampling.fit_par(resample_history(history(days, flows), 52), max_order=2)
    assert_allclose(model.seasonal_mean.values.ravel(), 100 + np.arange(52), rtol=0.02)
    assert model.openings(3, 4, first_season=52, seed=0).season.values.tolist() == [52, 1, 2]


@pytest.mark.parametrize(
    ("seasons", "coverage", "words"),
    [(52, 1, "cannot give a mean for each week"), (5, 1, "`seasons` must be"), (4, 2, "share"), (1, 1, "of no year")],
)
def test_refusals(seasons, coverage, words):
    with pytest.raises(SamplingError, match=words):
        resample_history(history(["2001-01", "2001-02", "2001-03"], [1, 2, 3]), seasons, coverage=coverage)
