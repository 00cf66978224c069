"""`fit_inflows` and ``--history`` follow the inflow periods."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import sampling
import sddp
from sddp.cli import main
from sddp.hydro import CaseError, fit_inflows, read_case, write_case
from tests.hydro.cases import hydros, lake


def blocks(starts, size=2):
    """A case with `size` periods of an hour from each start."""
    periods, groups = {"period": np.arange(len(starts) * size) + 1}, np.arange(len(starts)) + 1
    times = np.repeat(pd.to_datetime(starts).values, size) + np.tile(np.arange(size), len(starts)).astype("m8[h]")
    return lake(
        periods=periods | {"hours": 1, "start": times, "inflow_period": np.repeat(groups, size)},
        demand=periods | {"Town": 100},
        hydros=hydros(storage_initial=0, storage_max=0),
        inflow={"period": groups, "Lake": 7},
    )


def daily(season):
    """Eight years in which each day's inflow is the number of its month or week."""
    days = pd.date_range("2001-01-01", "2008-12-31")
    flows = days.month if season == "month" else np.minimum((days.day_of_year - 1) // 7 + 1, 52)
    return xr.DataArray(np.array(flows, float)[:, None], {"date": days, "hydro": ["Lake"]})


@pytest.mark.parametrize(
    ("starts", "season", "flows"),
    [
        (["2030-11-01", "2030-12-01", "2031-01-01"], "month", [7, 12, 1]),
        (["2030-12-16", "2030-12-23", "2030-12-30", "2031-01-06"], "week", [7, 51, 52, 1]),
        (["2030-12-17", "2030-12-24", "2031-01-01"], "week", [7, 52, 1]),
        (["2030-01-28", "2030-02-04"], "week", [7, 5]),
        (["2030-03-08", "2030-03-12", "2030-03-19"], "week", [7, 11, 12]),
        (["2030-03-25", "2030-04-01", "2030-05-01"], "month", [7, 4, 5]),
        (pd.date_range("2030-01-01", periods=4, freq="730h"), "month", [7, 2, 3, 4]),
    ],
)
def test_a_daily_history_is_averaged_to_the_inflow_periods(starts, season, flows):
    case = blocks(starts)
    problem = sddp.hydro.build_problem(case, fit_inflows(case, daily(season), openings=1))
    np.testing.assert_allclose(sddp.solve(problem, method="tree").trajectories.inflow[0, :, 0], np.repeat(flows, 2))


def test_a_monthly_history_takes_a_week_across_two_months_as_months():
    history = daily("month").resample(date="MS").mean()
    for given in (history, history.T):
        assert fit_inflows(blocks(["2030-03-25", "2030-04-01"]), given).intercept[1] == pytest.approx(4)
    with pytest.raises(sddp.InputError, match="not a DataFrame"):
        fit_inflows(blocks(["2030-03-01"]), history.to_pandas())


def test_each_period_of_a_group_needs_its_start():
    with pytest.raises(CaseError, match=r"periods\.csv, row 3: start is empty"):
        lake(periods={"period": [1, 2], "hours": 1, "start": ["2030-01-01", None]})


def test_the_command_line(tmp_path):
    write_case(blocks(["2030-03-05", "2030-03-12"], 3), tmp_path / "case")
    daily("week").to_pandas().to_csv(history := tmp_path / "case/history.csv")
    arguments = ["solve", str(tmp_path / "case"), "--history", str(history), "--json"]
    facts = json.loads(CliRunner().invoke(main, [*arguments, "--iterations", "3"]).stdout)
    assert facts["stages"] == 2
    assert facts["lower_bound"] == pytest.approx(3 * (500 + 43 * 50) + 3 * (500 + 39 * 50))


@pytest.mark.parametrize("name", ["history.csv", "History.CSV", "history.csv.csv", "history.xlsx"])
def test_a_history_in_the_folder_is_no_part_of_the_case(tmp_path, name):
    (tmp_path / name).write_text("never read")
    for overwrite in (False, True):
        write_case(lake(), tmp_path, overwrite=overwrite)
        assert read_case(tmp_path).identical(lake())
    (tmp_path / name).rename(tmp_path / "histroy.csv")
    with pytest.raises(CaseError, match="did you mean 'history'"):
        read_case(tmp_path)


@pytest.mark.parametrize(
    ("starts", "cause"),
    [
        (["2030-01-01", "2030-01-02"], "inflow periods 1 and 2 start 1 days apart.*`inflow_period` joins"),
        (["2030-01-01", "2030-01-08", "2030-02-01"], "inflow periods 2 and 3 start 24 days apart"),
        (["2030-01-01", "2030-01-08"], "cannot give a mean for each week"),
    ],
)
def test_periods_that_the_history_cannot_follow_are_refused(starts, cause):
    with pytest.raises(sddp.InputError, match=cause):
        fit_inflows(blocks(starts), daily("month").resample(date="MS").mean())


@pytest.mark.parametrize("size", [1, 2])
def test_an_annual_term_reaches_the_case_and_its_saved_result(size, tmp_path):
    case = blocks(["2030-11-01", "2030-12-01", "2031-01-01", "2031-02-01"], size)
    history = sampling.synthetic_history({"Lake": 30}, years=30, seed=2)
    data = fit_inflows(case, history, openings=2, max_order=0, annual=True)
    assert data.annual_coefficient[1:].min() > 0
    result = sddp.solve(problem := sddp.hydro.build_problem(case, data), method="tree", k=1, workers=1)
    mean, wanted = data.annual_past.item() * 11 / 13 + 7 * 2 / 13, [7]
    for t in range(1, 4):
        wanted.append(data.intercept[t].item() + data.annual_coefficient[t].item() * mean)
        mean += (wanted[-1] - mean) * 2 / 13
    assert result.trajectories.inflow.mean("scenario").values.ravel() == pytest.approx(np.repeat(wanted, size))
    assert result.trajectories.annual_inflow.units == "m3/s"
    result.to_netcdf(tmp_path / "result.nc")
    years = sampling.historical_paths(history[:40], 4, first_season=11)
    followed = sddp.simulate(problem, saved := sddp.open_result(tmp_path / "result.nc"), years)
    assert followed.inflow.values == pytest.approx(years.inflow.values.repeat(size, axis=1))
    with pytest.raises(sddp.InputError):
        sddp.simulate(sddp.hydro.build_problem(case, data.assign(annual_weight=0.5)), saved, years)
