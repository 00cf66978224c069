import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sampling
from sampling import SamplingError
from tests.sampling.helpers import history_of

NOISES = ["multiplicative", "additive"]


def generate(intercept, coefficient, deviation, noise, years, rho=0.6):
    """Two plants with the same parameters, by code that shares nothing with the package."""
    gauss = random.Random(1).gauss
    series = [[100.0, 100.0], [100.0, 100.0]]
    for _ in range(years + 10):
        for base, (one, two) in zip(intercept, coefficient, strict=True):
            first = gauss()
            row = []
            for plant, normal in enumerate([first, rho * first + math.sqrt(1 - rho**2) * gauss()]):
                expected = base + one * series[-1][plant] + two * series[-2][plant]
                if noise == "additive":
                    row.append(expected + deviation * normal)
                else:
                    variance = math.log(1 + deviation**2)
                    row.append(expected * math.exp(math.sqrt(variance) * normal - variance / 2))
            series.append(row)
    return history_of(series[-4 * years :], months=3)


@pytest.mark.parametrize(
    ("noise", "deviation", "coefficient"),
    [
        ("multiplicative", 0.2, [[0.6, 0], [0.4, 0.3], [0, 0], [0, 0.5]]),
        ("additive", 8, [[0.6, 0], [0.9, -0.4], [0, 0], [-0.3, 0.5]]),
    ],
)
def test_known_parameters_are_recovered(noise, deviation, coefficient):
    intercept = [40, 60, 90, 50]
    model = sampling.fit_par(generate(intercept, coefficient, deviation, noise, years=7000), max_order=4, noise=noise)
    for plant in "ab":
        assert_array_equal(model.order.sel(hydro=plant), [1, 2, 0, 2])
        assert_allclose(model.coefficient.sel(hydro=plant), coefficient, atol=0.04)
        assert_allclose(model.intercept.sel(hydro=plant), intercept, atol=4)
    assert_allclose(model.deviation, deviation, rtol=0.03)
    assert_allclose(model.correlation[:, 0, 1], 0.6, atol=0.03)


def test_an_intercept_that_would_be_negative_is_held_at_zero():
    # The second season is 2 × the first − 10. Held to its mean of 30, the slope is 30 / 20, and the factor supplies
    # the rest of the variance: E[factor²] = E[second²] / E[(1.5 × first)²].
    history = history_of([10, 10, 20, 30, 30, 50], months=6)
    free, held = (sampling.fit_par(history, order=[[0], [1]], noise=noise) for noise in NOISES[::-1])
    assert_allclose([free.intercept[1, 0], free.coefficient[1, 0, 0], free.deviation[1, 0]], [-10, 2, 0], atol=1e-6)
    assert_allclose([held.intercept[1, 0], held.coefficient[1, 0, 0]], [0, 1.5], atol=1e-9)
    assert_allclose(1 + held.deviation[1, 0] ** 2, 3500 / 3150)


@pytest.mark.parametrize("noise", NOISES)
def test_paths_keep_the_historys_statistics(noise):
    history = sampling.synthetic_history(["a", "b", "c"], years=60, seed=2)
    model = sampling.fit_par(history, noise=noise)
    paths = model.paths(84, 3000, seed=1).isel(period=slice(26, None))
    old, new = (sampling.compare(history, paths).sel(source=source) for source in ["historical", "synthetic"])
    assert_allclose(new.seasonal_mean, old.seasonal_mean, rtol=0.015)
    assert_allclose(new.seasonal_deviation, old.seasonal_deviation, rtol=0.04)
    # A correlation too weak to tell from chance gives order 0, and is dropped.
    assert (model.order == 0).sum() <= 1
    assert_allclose(new.autocorrelation.sel(lag=1), old.autocorrelation.sel(lag=1) * (model.order > 0), atol=0.08)
    assert_allclose(new.cross_correlation, old.cross_correlation, atol=0.02)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 25), st.sampled_from(NOISES), st.sampled_from([1e-6, 1, 1e9]))
def test_any_history_gives_a_sound_model(seed, years, noise, scale):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 1, (4 * years, 8))
    values[:, 0], values[:, 1], values[:, 2] = 0, 0.1, values[:, 3]
    values[:, 4] -= 1.5
    values[:, 5] = values[:, 5].cumsum()
    values[:, 6] *= rng.random(4 * years) < 0.1
    values[4:][rng.random(values[4:].shape) < 0.1] = np.nan
    model = sampling.fit_par(history_of(scale * values, months=3), noise=noise)
    means = np.nanmean(values.reshape(years, 4, 8), axis=0).clip(min=0)
    inflow = model.paths(40, 5, seed=seed).inflow / scale
    assert np.isfinite(inflow).all()
    assert inflow.min() >= 0
    assert_allclose(inflow[..., :2], np.broadcast_to([0, 0.1], (5, 40, 2)))
    openings = model.openings(4, 3, seed=seed)
    assert all(np.isfinite(array).all() for array in openings.values())
    # The seasonal means are a fixed point of the recursion.
    lagged = np.stack([np.roll(means, lag, axis=0) for lag in openings.lag.values], axis=1)
    assert_allclose(openings.intercept / scale + (openings.coefficient * lagged).sum("lag"), means, atol=1e-8)


def test_the_unit_does_not_matter():
    history = sampling.synthetic_history(["a", "b"], years=40, seed=1)
    small, large = sampling.fit_par(history), sampling.fit_par(1e6 * history.rename(hydro="area"))
    assert large.coefficient.dims == ("season", "lag", "area")
    assert_allclose(large.paths(9, 4, seed=1).inflow, 1e6 * small.paths(9, 4, seed=1).inflow, rtol=1e-6)


def test_refusals():
    history = history_of(np.arange(36))
    assert sampling.fit_par(history).order.max() == 0
    for data, options, message in [
        (history[:11], {}, "season 12, plant 'a': the history has no value"),
        (history, {"order": 2}, "too few years for order 2"),
        (history, {"order": 99}, "too few years for order 99"),
        (history, {"order": 0.5}, "whole numbers"),
        (history, {"max_order": -1}, "`max_order` must be"),
    ]:
        with pytest.raises(SamplingError, match=message):
            sampling.fit_par(data, **options)


@pytest.mark.parametrize(("file", "noise"), [("plants", "multiplicative"), ("areas", "additive")])
def test_the_brazilian_histories(shared, file, noise):
    history = sampling.read_history(shared / "cases" / "history" / f"{file}.csv")
    paths = sampling.fit_par(history, noise=noise).paths(72, 150, seed=1).isel(period=slice(24, None))
    assert np.isfinite(paths.inflow).all()
    assert paths.inflow.min() >= 0
    assert not paths.inflow.where(history.max("date") == 0, 0).any()
    old, new = (checks.squeeze() for _, checks in sampling.compare(history, paths, lags=1).groupby("source"))
    assert abs(new.seasonal_mean / old.seasonal_mean - 1).median() < 0.03
    assert abs(new.seasonal_deviation / old.seasonal_deviation - 1).median() < 0.06
    assert abs(new.cross_correlation - old.cross_correlation).median() < 0.05
