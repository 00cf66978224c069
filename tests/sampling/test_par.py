import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sampling import PAR, SamplingError
from tests.sampling.helpers import METHODS, history_of


def two_lags(**options):
    return PAR([[10], [20]], [[[0.5], [0.25]], [[0.1], [0]]], deviation=0, plants=["a"], **options)


def test_the_recursion_by_hand():
    model = two_lags()
    assert_array_equal(model.order.squeeze(), [2, 1])
    assert_allclose(model.paths(3, 1, past=[[8], [40]]).inflow.squeeze(), [24, 22.4, 27.2])
    assert_allclose(model.paths(2, 1, past=[[8], [40]], first_season=2).inflow.squeeze(), [20.8, 22.4])


def test_the_default_past_is_the_seasonal_means():
    # m1 = 10 + m2 / 2 + m1 / 4 and m2 = 20 + m1 / 10
    first, second = 200 / 7, 160 / 7
    assert_allclose(two_lags().openings(1, 1).past.squeeze(), [second, first])
    assert_allclose(two_lags().paths(3, 1).inflow.squeeze(), [first, second, first])
    assert_allclose(two_lags().openings(1, 1, past=[5]).past.squeeze(), [5, first])
    assert_allclose(two_lags().openings(1, 1, past=[[np.nan], [5], [6]]).past.squeeze(), [second, 5])


def test_a_history_gives_the_past_and_the_first_season():
    history = history_of([[1, 0], [2, 0], [3, 0]], months=6)
    openings = two_lags().openings(3, 1, past=history)
    assert_array_equal(openings.past.squeeze(), [3, 2])
    assert_array_equal(openings.season, [2, 1, 2])
    assert_array_equal(openings.intercept.squeeze(), [20, 10, 20])
    assert two_lags().openings(3, 1, past=openings.past, first_season=2).identical(openings)
    assert two_lags().openings(1, 1, past=history.isel(date=-1)).past[0] == 3
    with pytest.raises(SamplingError, match="followed by season 2"):
        two_lags().openings(3, 1, past=history, first_season=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", ["multiplicative", "additive"])
def test_openings_have_exact_means_and_the_noise_of_the_model(method, noise):
    deviation = np.array([0.3, 0.2, 0]) * (100 if noise == "additive" else 1)
    correlation = [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]
    model = PAR([[50, 50, 50]], 0.5, deviation, correlation, noise=noise)
    openings = model.openings(2, [1, 4000], method=method, seed=1)
    assert openings.identical(model.openings(2, [1, 4000], method=method, seed=1))
    assert openings.factor.dims == openings["shift"].dims == ("period", "opening", "hydro")
    assert_allclose((openings.factor * openings.probability).sum("opening"), 1)
    assert_allclose((openings["shift"] * openings.probability).sum("opening"), 0, atol=1e-10)
    random = openings["shift" if noise == "additive" else "factor"].sel(period=2).values
    assert_allclose(random.std(axis=0), deviation, rtol=0.05, atol=1e-10)
    assert np.corrcoef(random[:, :2].T)[0, 1] == pytest.approx(0.8, abs=0.03)


def test_perfectly_correlated_plants_move_together():
    inflow = PAR([[5, 10]], 0.5, 0.4, correlation=1).paths(6, 9, seed=1).inflow
    assert inflow.std() > 1
    assert_allclose(2 * inflow.sel(hydro=0), inflow.sel(hydro=1))


def test_additive_paths_stay_non_negative_where_openings_do_not():
    model = PAR([[150]], -0.5, 60, noise="additive")
    assert model.paths(50, 200, past=[400], seed=1).inflow.min() == 0
    openings = model.openings(1, 20, past=[280], seed=1)
    assert (openings.intercept + (openings.coefficient * openings.past).sum("lag") + openings["shift"]).min() < 0


def test_a_model_survives_netcdf_and_cannot_be_changed(tmp_path):
    model = PAR([[5, 10]], [0.5, -0.1], 2, [[1, 0.5], [0.5, 1]], noise="additive", plants=["b", "a"])
    model.intercept.values[:] = 0
    model.to_xarray().to_netcdf(tmp_path / "par.nc")
    copy = PAR.from_xarray(xr.load_dataset(tmp_path / "par.nc"))
    assert_array_equal(copy.intercept, [[5, 10]])
    assert copy.paths(4, 3, seed=1).identical(model.paths(4, 3, seed=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAR([1], 0.5, 1), r"must lie over \(season, hydro\)"),
        (lambda: PAR([[1]], -0.5, 1), "use noise='additive'"),
        (lambda: PAR([[1]], 1, 1), "not stationary"),
        (lambda: PAR([[1]], 0.5, -1), "deviation is negative"),
        (lambda: PAR([[1]], [0.5, 0.1], 1), r"does not fit \(season: 1, lag: 1, hydro: 1\)"),
        (lambda: PAR([[1, 1]], 0.5, 1, [[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: PAR([[1, 1]], 0.5, 1, [[1, 0], [0.5, 1]]), "symmetric"),
        (lambda: PAR([[-1]], 0.5, 1, noise="additive"), "mean inflow is negative"),
        (lambda: PAR([[0]], 0.5, 1, noise="additive"), "mean 0 cannot vary"),
        (lambda: PAR([[1]], 0.5, 1, noise="normal"), "`noise` must be"),
        (lambda: PAR.from_xarray(xr.Dataset()), "a PAR model is a Dataset"),
        (lambda: two_lags().paths(2, 0), "`scenarios` must be"),
        (lambda: two_lags().paths(2, 1, first_season=3), "from 1 to 2"),
        (lambda: two_lags().paths(2, 1, past=[-1]), "negative `past`"),
        (lambda: two_lags().paths(2, 1, past=history_of([1, 2])), "12 seasons"),
        (lambda: two_lags().paths(2, 1, past=xr.DataArray([1], {"hydro": ["z"]})), "has no hydro 'a'"),
        (lambda: two_lags().paths(2, 1, method="halton"), "`method` must be one of"),
        (lambda: two_lags().paths(2, 1, seed=-1), "`seed` must be"),
        (lambda: two_lags().openings(2, [1]), "1 entries for 2 periods"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SamplingError, match=message):
        call()
