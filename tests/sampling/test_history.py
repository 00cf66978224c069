import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sampling
from sampling import SamplingError
from tests.sampling.helpers import counting, history_of


def test_a_spreadsheets_csv_is_read(tmp_path):
    file = tmp_path / "h.csv"
    file.write_text('\ufeffa, Date ,"b, c"\r\n3,2001-03-31,NA\r\n\r\n 1.5 ,2001-1,-2\r\n,2001-02,1e3\r\n,,\r\n')
    history = sampling.read_history(file)
    assert (history.name, history.dims, history.hydro.values.tolist()) == ("inflow", ("date", "hydro"), ["a", "b, c"])
    assert_array_equal(history, [[1.5, -2], [np.nan, 1000], [3, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("date,a\n", "at least two dates"),
        ("plant,a\nupper,1", "must be a column named `date`"),
        ("date\n2001-01", "no column for a plant"),
        ("date,a,a\n2001-01,1,2", "column 'a' appears twice"),
        ("date,a,\n2001-01,1,2", "column 3 has no name"),
        ("date,a\n2001-01,1\n\n2001-02,1,2", "row 4: has 3 cells; the header has 2"),
        ("date,a\n2001-01,1\n2001-13,1", "row 3: '2001-13' is not a date"),
        ("date,a\n01/02/2001,1", "row 2: the date is ambiguous.*day_first"),
        ("date,a\n2001-01,1\n2001-01,1", "row 3: the date 2001-01-01 appears twice"),
        ("date,a\n2001-01,1\n2001-02,wet", "row 3: the inflow of 'a' must be a number or empty, not 'wet'"),
        ("date,a\n2001-01,inf\n2001-02,1", "row 2: the inflow of 'a' .* not 'inf'"),
        ("date,a\n2001-01-01,1\n2001-01-11,1", "10 days apart"),
        ("date,a\n2001-01,1\n2001-03,1\n2001-04,1\n2001-05,1\n2001-06,1\n2001-06-30,1", "second date in its month"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, message):
    (file := tmp_path / "h.csv").write_text(text, encoding="latin-1")
    with pytest.raises(SamplingError, match=rf"h\.csv: .*{message}"):
        sampling.read_history(file)


def test_a_missing_file(tmp_path):
    with pytest.raises(SamplingError, match=r"absent\.csv: cannot be read: No such file"):
        sampling.read_history(tmp_path / "absent.csv")


def test_tables_may_have_their_dates_in_the_index(tmp_path):
    history = history_of([[1, 2], [np.nan, 4], [5, 6]])
    table = history.to_pandas()
    for form in [table, table.reset_index(), table.to_period("M"), table.astype("Float64"), table.astype(str)]:
        assert sampling.history_from_table(form).identical(history)
    table.to_csv(tmp_path / "h.csv")
    assert sampling.read_history(tmp_path / "h.csv").identical(history)
    with pytest.raises(SamplingError, match="row 1: NaT is not a date"):
        sampling.history_from_table(pd.DataFrame({"date": pd.to_datetime(["2001-01", None]), "a": [1, 2]}))


@pytest.mark.parametrize(("freq", "seasons"), [("D", 365), ("W", 52), ("MS", 12), ("ME", 12), ("QE", 4), ("YS", 1)])
def test_the_step_is_inferred(freq, seasons):
    assert sampling.fit_par(counting("2001", "2007-12-31", freq), max_order=1).intercept.sizes["season"] == seasons


def test_leap_days_and_53rd_weeks_are_left_out():
    days = sampling.historical_paths(counting("2004", "2004-12-31", "D"), 2, first_season=59)
    assert_array_equal(days.inflow.squeeze(), [58, 60])
    weeks = sampling.historical_paths(counting("2001-01-01", "2002-02", "7D"), 2, first_season=52)
    assert_array_equal(weeks.inflow.squeeze(), [51, 53])


def test_windows_skip_gaps_and_absent_dates():
    history = history_of([1, 2, 3, np.nan, 5, 6, 7, 8, 9, 10, 11, 12], months=6).drop_isel(date=6)
    paths = sampling.historical_paths(history.rename(hydro="area").T, 2, first_season=2)
    assert paths.inflow.dims == ("scenario", "period", "area")
    assert_array_equal(paths.scenario, [2001, 2004, 2005])
    assert_array_equal(paths.inflow.squeeze(), [[2, 3], [8, 9], [10, 11]])
    assert_array_equal(paths.season, [2, 1])
    with pytest.raises(SamplingError, match="no 30 periods without a gap"):
        sampling.historical_paths(history, 30)


def test_what_is_not_a_history_is_refused():
    history = history_of(np.ones((24, 2)))
    for bad, message in [
        (history.to_dataset(), "not a Dataset"),
        (history.isel(hydro=0), r"not one over \('date',\)"),
        (history.drop_vars("date"), "must be a date"),
        (history.assign_coords(hydro=["a", "a"]), "'a' appears twice"),
        (history * np.inf, "finite numbers"),
    ]:
        with pytest.raises(SamplingError, match=message):
            sampling.fit_par(bad)


def test_the_synthetic_history_is_seasonal_persistent_and_correlated():
    history = sampling.synthetic_history({"a": 300, "b": 40}, years=80, seed=3)
    assert history.identical(sampling.synthetic_history({"a": 300, "b": 40}, years=80, seed=3))
    assert_allclose(history.mean("date"), [300, 40])
    checks = sampling.compare(history, sampling.historical_paths(history, 12)).sel(source="historical")
    assert (checks.seasonal_mean.sel(season=2) > 2 * checks.seasonal_mean.sel(season=8)).all()
    assert checks.autocorrelation.sel(lag=1).min() > 0.3
    assert 0.5 < checks.cross_correlation[0, 1] < 0.85


@pytest.mark.slow
def test_importing_loads_neither_the_solver_nor_scipy_stats():
    code = "import sys, sampling; print(*{'sddp', 'trees', 'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
