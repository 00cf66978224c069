"""The operator's tables, against a case that is solved by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from sddp.cli.summary import print_summary
from sddp.hydro import build_problem, read_case, summary
from sddp.hydro.yearly_tables import notes, tables
from tests.hydro.cases import hydros, lake, write_folder

STORED = Path(__file__).parents[1] / "data/result-v1-par.nc"


def river(**changes):
    """A plant without storage, so that each period stands alone. The town and the farm need 105 MW together."""
    starts = ["2030-12-31T20:00", "2030-12-31T21:00", "2031-01-01T00:00"]
    tables = {
        "periods": {"period": [1, 2, 3], "hours": [1, 3, 2], "start": starts, "discount": [1, 1, 0.5]},
        "demand": {"period": [1, 2, 3], "Town": 100, "Farm": 5},
        "hydros": hydros(storage_max=0, storage_initial=0, shortfall_cost=2000),
        "thermals": {"thermal": "Gas", "area": "Town", "generation_min": 20, "generation_max": 50, "cost": 10},
        "lines": {"from": "Town", "to": "Farm", "max_forward": 9, "max_backward": 0, "cost": 1},
        "deficit": {"area": "Town", "depth": 1, "cost": 1000},
        "limits": {"quantity": "turbine", "name": "Lake", "first": 1, "last": 3, "min": 40, "max": 99, "penalty": 3},
        "future_cost": {"constant": [100], "Lake": [0]},
        "inflow": {"period": [1, 2, 3], "Lake": 70},
    }
    return lake(**tables | changes)


@pytest.fixture(scope="module")
def result():
    flows = xr.DataArray([[[50, 70], [30, 80], [-2, 60]]], {"hydro": ["Lake"]}, ("hydro", "period", "opening"))
    inflows = sampling.independent(3, [[0.5, 0.5], [0.25, 0.75], [0.1, 0.9]], inflow=flows)
    return sddp.solve(build_problem(river(), inflows), method="tree")


def test_the_figures_by_hand_and_from_a_file(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    found = summary(tmp_path / "result.nc", [0.68, 0.7])
    xr.testing.assert_identical(found, summary(result.trajectories, [0.68, 0.7]))
    assert found.year.values.tolist() == [2030, 2031] and found.hours.values.tolist() == [4, 2]
    # The dry outcomes lack 5, 25 and 55 MW.
    expected = {
        "deficit_risk": [1 - 0.5 * 0.75, 0.1],
        "deficit_hours": [0.5 + 3 * 0.25, 0.2],
        "energy_not_served": [0.5 * 5 + 3 * 0.25 * 25, 2 * 0.1 * 55],
        "marginal_cost": [(505 + 3 * 257.5) / 4, 109],
        "marginal_cost_quantile": [[10, 1000], [10, 10]],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name].sel(area="Town"), values, err_msg=name)
    assert not found.deficit_risk.sel(area="Farm").any()
    costs = {
        "must-run fuel": [800, 200],
        "other fuel": [225 + 3 * 112.5, 255],
        "deficit": [21250, 5500],
        "bought water": [0, 400],
        "penalties": [22.5, 12],
        "lines, spill, surplus": [20, 5],
        "future cost": [0, 50],
    }
    assert found.component.values.tolist() == list(costs)
    np.testing.assert_allclose(found.cost.T, list(costs.values()), atol=1e-8)
    assert found.cost.sum() == pytest.approx(result.upper_bound)
    np.testing.assert_allclose(found.area_cost.sel(area="Town")[:, :4], found.cost[:, :4])
    np.testing.assert_array_equal(found.area_cost.sel(area="Farm", year=2031), [0] * 4 + [np.nan] * 3)
    np.testing.assert_allclose(found.bought_water.sel(hydro="Lake"), [0, 0.1 * 2 * 2 * 0.0036])
    np.testing.assert_allclose(found.bought_water_cost.sel(hydro="Lake"), [0, 400])
    found.to_netcdf(tmp_path / "summary.nc")


def test_some_scenarios_share_all_the_probability(result):
    paths = result.trajectories
    dry = paths.isel(scenario=(paths.deficit.sel(area="Town", period=3) > 0).values)
    assert summary(dry).energy_not_served.sel(area="Town").values == pytest.approx([21.25, 110])


@pytest.mark.parametrize("inflows", ["inflow.csv", "tree.csv"])
def test_the_components_add_up(tmp_path, inflows):
    result = sddp.solve(read_case(write_folder(tmp_path, inflows)))
    assert summary(result).cost.sum() == pytest.approx(result.upper_bound)


def test_years_without_dates_and_under_a_cycle():
    periods = {"period": [1, 2, 3], "hours": [4380, 4376, 4], "inflow_period": [1, 2, 2]}
    case = river(periods=periods, future_cost=None, inflow={"period": [1, 2], "Lake": 70})
    problem = build_problem(case, cycle=sddp.Cycle(1, 0.5))
    paths = sddp.simulate(problem, sddp.solve(problem, iterations=2, simulate=0), 1, periods=9)
    found = summary(paths)
    assert found.year.values.tolist() == [1, 2, 3] and found.hours.values.tolist() == [8760] * 3
    assert found.cost.sum("component").values == pytest.approx(8760 * 355 * np.array([1, 0.5, 0.25]))
    assert summary(paths.sel(period=[7, 8, 9])).cost.sum() == pytest.approx(8760 * 355 * 0.25)


def test_infeasible_paths_are_not_skipped():
    case = river(deficit=None, hydros=hydros(storage_max=0, storage_initial=0))
    inflow = xr.DataArray([[[70, 70, 70], [70, 70, 0]]], {"hydro": ["Lake"]}, ("hydro", "scenario", "period"))
    with pytest.warns(UserWarning, match="infeasible"):
        paths = sddp.simulate(case, sddp.solve(case), inflow.rename("inflow"))
    found = summary(paths).sel(area="Town")
    for name in ("deficit_risk", "energy_not_served", "marginal_cost", "marginal_cost_quantile"):
        assert found[name][0].notnull().all() and found[name][1].isnull().all()
    assert dict(tables(paths))["Expected cost, discounted."].total.tolist() == [pytest.approx(1420), np.inf, np.inf]


def test_a_released_result_says_what_it_lacks(capsys):
    with pytest.warns(UserWarning, match="cost by component is left out.*must_run_cost.*an earlier release"):
        found = summary(STORED)
    assert "cost" not in found and found.marginal_cost.notnull().all()
    print_summary(sddp.open_result(STORED))
    printed = capsys.readouterr().out
    assert "The cost by component is left out" in printed and "risk of" in printed


def test_bad_input(result):
    paths = result.trajectories
    with pytest.warns(UserWarning, match="bought water by plant is left out"):
        assert summary(paths.drop_vars("shortfall")).cost.sum() == pytest.approx(result.upper_bound)
    for arguments, message in [
        ([3], "expected trajectories"),
        ([xr.Dataset()], "no trajectories"),
        ([paths.drop_vars("deficit")], "lack deficit"),
        ([paths.isel(scenario=0)], "must lie over"),
        ([paths, [95]], "shares from 0 to 1"),
    ]:
        with pytest.raises(sddp.InputError, match=message):
            summary(*arguments)


def test_the_gap_as_a_share_of_what_decisions_affect(result):
    assert not list(notes(result))
    solved = sddp.solve(river())  # it costs 5 × 355 + 50, of which 1,000 is must-run fuel
    (exact,) = notes(replace(solved, lower_bound=1825 - 33))
    assert exact.startswith("Must-run fuel is 54.8% of the cost.") and exact.endswith("the gap is 4.0e-02.")
    estimate = {"estimate_mean": 2000, "estimate_low": 1850, "estimate_high": 2150, "estimate_samples": 10}
    paths = solved.trajectories.assign_attrs(estimate)
    sampled = replace(solved, lower_bound=1900, upper_bound=None, trajectories=paths)
    (text,) = notes(sampled)
    assert "50.0% of the cost" in text and text.endswith("is 10.0% (95% interval -5.0% to 25.0%).")
    assert not list(notes(replace(sampled, risk={"name": "WorstCase"})))


def test_the_command_and_the_report_show_the_tables(result, capsys, tmp_path):
    print_summary(result)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["2031", "Town", "10.00", "11.00", "109.00", "10.00", "10.00", "1,000.00"] in rows
    assert ["all", "1,000.00", "817.50", "26,750.00", "400.00", "34.50", "25.00", "50.00", "29,077.00"] in rows
    assert ["2031", "Lake", "0.00", "400.00"] in rows
    pytest.importorskip("matplotlib")
    few = result.trajectories.drop_vars(["storage", "hydro_generation", "thermal_generation", "water_value"])
    sddp.plots.report(replace(result, trajectories=few), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(text in page for text in (">Years<", ">62.50<", ">29,077.0<", "belong to an area", "Bought water"))
