"""The annual term of a PAR model, and the annual and system statistics that show it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sampling

DATA = Path(__file__).parents[1] / "data"


def history_of(values, seasons=12):
    days = np.arange(seasons) * (7 if seasons == 52 else 30) + 14 * (seasons == 12)
    dates = [pd.Timestamp(1800 + t // seasons, 1, 1) + pd.Timedelta(days=days[t % seasons]) for t in range(len(values))]
    return xr.DataArray(values, {"date": dates, "hydro": list("ab")[: values.shape[1]]}, ("date", "hydro"), "inflow")


def two_speeds(seasons, years):
    """Synthetic flows with quick weather on top of a slow climate, which is not the model that is fitted."""
    rng, slow, quick, keep = np.random.default_rng(1), 0.0, np.zeros(2), 0.6 ** (1 / seasons)
    values = np.empty((years * seasons, 2))
    for t in range(len(values)):
        slow = keep * slow + np.sqrt(1 - keep**2) * rng.standard_normal()
        quick = 0.5 * quick + rng.standard_normal(2)
        values[t] = 100 * np.exp(0.4 * np.cos(2 * np.pi * t / seasons) + 0.15 * slow + 0.25 * quick)
    return history_of(values, seasons)


@pytest.mark.parametrize("noise", ["multiplicative", "additive"])
@pytest.mark.parametrize("seasons", [12, 52])
def test_the_annual_term_keeps_dry_years_and_the_seasonal_moments(seasons, noise):
    history = two_speeds(seasons, 100)
    history[40:45, 0] = np.nan
    models = (sampling.fit_par(history, max_order=1, noise=noise, annual=annual) for annual in (False, True))
    drawn = (model.paths(8 * seasons, 200, seed=1).isel(period=slice(3 * seasons, None)) for model in models)
    plain, annual = (
        checks[{"source": 1}] / checks[{"source": 0}] for checks in (sampling.compare(history, d) for d in drawn)
    )
    assert plain.annual_deviation.max() < 0.93 and annual.annual_deviation.values == pytest.approx(1, abs=0.08)
    assert plain.annual_autocorrelation.max() < 0.3 and annual.annual_autocorrelation.min() > 0.6
    assert annual.seasonal_mean.mean() == pytest.approx(1, abs=0.02)
    assert annual.seasonal_deviation.mean() == pytest.approx(1, abs=0.04)


def test_the_fit_finds_known_coefficients():
    known = sampling.PAR(np.full((12, 1), 20), 0.4, 0.2, annual=0.4)
    assert known.seasonal_mean.values == pytest.approx(100)
    fitted = sampling.fit_par(history_of(known.paths(4800, 1, seed=1).inflow.values[0]), annual=True).to_xarray()
    assert (fitted.coefficient.sum("lag").mean(), fitted.annual.mean()) == pytest.approx((0.4, 0.4), abs=0.04)
    again = sampling.PAR.from_xarray(fitted.drop_vars("seasonal_mean"))
    assert again.seasonal_mean.values == pytest.approx(fitted.seasonal_mean.values)


def test_paths_start_from_the_weighted_mean_of_the_past():
    model = sampling.PAR(np.full((3, 1), 10), 0.25, deviation=0, annual=0.5)
    # The long-run mean is 40, which stands in for the gap and for all that is older.
    past = [[80], [np.nan], [8]]
    assert model.openings(1, 1, past=past).annual_past.item() == pytest.approx(80 / 2 + 40 / 4 + 8 / 8 + 40 / 8)
    assert model.paths(2, 1, past=past).inflow.values.ravel() == pytest.approx([58, 10 + 58 / 4 + 57 / 2])


@pytest.mark.parametrize("version", [1, 2])
def test_stored_models_of_each_version_open_whole(version):
    stored = xr.load_dataset(DATA / f"par-v{version}.nc")
    model = sampling.PAR.from_xarray(stored)
    xr.testing.assert_identical(model.to_xarray(), stored)
    assert ("annual term" in repr(model)) == (version == 2)
    with pytest.raises(sampling.SamplingError, match="format version 3"):
        sampling.PAR.from_xarray(stored.assign_attrs(format_version=3))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sampling.PAR([[1], [1]], 0.6, 0.1, annual=0.5), "not stationary"),
        (lambda: sampling.PAR([[1], [1]], 0.6, 0.1, annual=-0.1), "coefficients of 0 or more"),
        (lambda: sampling.PAR([[1], [1]], 0.6, 0.1, annual=True), "holds coefficients"),
        (lambda: sampling.PAR([[1]], 0.6, 0.1, annual=0.1), "one season"),
        (lambda: sampling.fit_par(two_speeds(12, 2), annual="no"), "True or False"),
    ],
)
def test_bad_annual_terms_are_refused(make, message):
    with pytest.raises(sampling.SamplingError, match=message):
        make()


def test_annual_and_system_statistics_are_those_of_rolling_years_and_of_the_sum():
    history = two_speeds(12, 8)
    paths = sampling.historical_paths(history, 11)
    checks = sampling.compare(history, paths)
    years = history.sel(hydro="a").to_pandas().rolling(12).mean()
    assert checks.annual_deviation[0, 0] == pytest.approx(years.std(ddof=0))
    assert checks.annual_autocorrelation[0, 0] == pytest.approx(years.autocorr(12))
    assert checks.annual_deviation.sel(source="synthetic").isnull().all()
    alone = sampling.compare(*(each.sum("hydro").expand_dims(hydro=["all"]) for each in (history, paths.inflow)))
    for name in ("seasonal_deviation", "autocorrelation", "dry_spell_length", "annual_deviation"):
        np.testing.assert_allclose(checks[f"system_{name}"], alone[name].squeeze("hydro"))
