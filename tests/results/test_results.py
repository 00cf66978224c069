"""Datasets, their file, and the policy."""

import numpy as np
import pytest
import xarray as xr

import sddp


def reservoir(m):
    """Water saves 10, 20 and 30 per unit in the three periods, up to 40 units in each."""
    storage = m.variable("storage", {"lake": ["Lagoa"]}, upper=100, initial=60, units="hm3")
    hydro, thermal = m.variable("hydro"), m.variable("thermal")
    m.constraint("water", storage == storage.lag(1) - hydro)
    m.constraint("load", hydro + thermal == 40)
    m.objective(10 * m.number * thermal + 1)


@pytest.fixture(scope="module")
def result():
    return sddp.solve(sddp.Problem(reservoir, 3), k=1)


def test_duals_are_those_of_the_whole_problem(result):
    np.testing.assert_allclose(result.trajectories.water_dual.squeeze(), [-20, -20, -20])
    np.testing.assert_allclose(result.trajectories.load_dual.squeeze(), [10, 20, 20])


def test_the_policy_evaluates_future_costs_and_water_values(result):
    after_one = result.policy.future_cost(period=1)
    assert after_one() == after_one(storage=60) == after_one({"storage[Lagoa]": 60}) == pytest.approx(402)
    assert after_one(storage={"Lagoa": 50}) == pytest.approx(602)
    assert after_one(storage=result.trajectories.storage.sel(scenario=0, period=1)) == pytest.approx(402)
    assert result.policy.water_values(2, storage=10).sel(lake="Lagoa") == pytest.approx(30)
    assert result.policy.future_cost(3)() == 0


def test_the_policy_explains_what_it_lacks(result):
    with pytest.raises(sddp.InputError, match="did you mean 'storage'"):
        result.policy.future_cost(1)(storge=1)
    with pytest.raises(sddp.InputError, match=r"future_cost_at=\[1\]"):
        sddp.solve(sddp.Problem(reservoir, 3), k=2).policy.future_cost(1)


def test_cuts_are_in_the_users_units(result):
    cuts = result.cuts.isel(cut=result.cuts.period == 2)
    assert (cuts.intercept + 10 * cuts.slope.sel(state="storage[Lagoa]")).max() == pytest.approx(901)


@pytest.mark.parametrize("options", [{"k": 1}, {"k": 24}, {"k": 5, "time_limit": 0}])
def test_netcdf_round_trip(tmp_path, options):
    result = sddp.solve(sddp.hydro.example("small"), **options)
    result.to_netcdf(tmp_path / "result.nc")
    again = sddp.open_result(tmp_path / "result.nc")
    assert (again.summary(), again.options, repr(again)) == (result.summary(), result.options, repr(result))
    for name in ("convergence", "cuts", "trajectories"):
        xr.testing.assert_identical(getattr(again, name), getattr(result, name))
    with xr.open_datatree(tmp_path / "result.nc") as tree:
        assert {"format_version", "options", "versions", "fingerprint"} <= set(tree.attrs)
        numeric = [a for group in tree.children.values() for a in group.data_vars.values() if a.dtype.kind == "f"]
        assert all("units" in array.attrs for array in numeric)


def test_other_files_get_clear_errors(tmp_path, result):
    path = tmp_path / "result.nc"
    result.to_netcdf(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(sddp.InputError, match="truncated"):
        sddp.open_result(path)
    xr.Dataset().to_netcdf(path)
    with pytest.raises(sddp.InputError, match="not one that sddp-trees wrote"):
        sddp.open_result(path)
    xr.Dataset(attrs={"format": "sddp-trees", "format_version": 99}).to_netcdf(path)
    with pytest.raises(sddp.InputError, match="format_version 99 is newer"):
        sddp.open_result(path)
