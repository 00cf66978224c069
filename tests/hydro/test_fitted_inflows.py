"""`fit_inflows` and ``--history`` follow the inflow periods."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import sddp
from sddp.cli import main
from sddp.hydro import fit_inflows, write_case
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
    ],
)
def test_a_daily_history_is_averaged_to_the_inflow_periods(starts, season, flows):
    case = blocks(starts)
    problem = sddp.hydro.build_problem(case, fit_inflows(case, daily(season), openings=1))
    np.testing.assert_allclose(sddp.solve(problem, method="tree").trajectories.inflow[0, :, 0], np.repeat(flows, 2))


def test_the_command_line(tmp_path):
    write_case(blocks(["2030-03-05", "2030-03-12"], 3), tmp_path / "case")
    daily("week").to_pandas().to_csv(tmp_path / "history.csv")
    arguments = ["solve", str(tmp_path / "case"), "--history", str(tmp_path / "history.csv"), "--json"]
    facts = json.loads(CliRunner().invoke(main, [*arguments, "--iterations", "3"]).stdout)
    assert facts["stages"] == 2
    assert facts["lower_bound"] == pytest.approx(3 * (500 + 43 * 50) + 3 * (500 + 39 * 50))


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
