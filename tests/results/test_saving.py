"""Whatever a model accepts is saved, and comes back as it was."""

import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.results.files import read_groups, write_groups

NAMES = ["R$/MWh", "R__MWh", "% full", "full", "full ", "a\tb", "e\u0301", "\xe9", "é" * 200, "\udce9", ".", "a\0b"]
NAMES += ["_nc4_non_coord_x", "two words", "sddp_escaped", "cuts"]


def solved(name="x", dim="i", labels=("a", "b"), report="twice", units=None, seed=0, **problem):
    def model(m):
        x = m.variable(name, {dim: labels}, upper=9, initial=1, units=units)
        m.constraint("rise", x >= x.lag(1) + 1)
        m.objective(x.sum())
        m.report(report, 2 * x, units=units)

    problem = sddp.Problem(model, 2, units=units, **problem)
    result = sddp.solve(problem, k=1, workers=1, seed=seed)
    assert result.upper_bound == pytest.approx(5 * len(labels))
    return problem, result


def check_round_trip(folder, problem, result):
    result.to_netcdf(folder / "first.nc")
    sddp.open_result(folder / "first.nc").to_netcdf(folder / "second.nc")
    again = sddp.open_result(folder / "second.nc")
    assert (again.summary(), again.options) == (result.summary(), result.options)
    for name in ("convergence", "cuts", "trajectories"):
        xr.testing.assert_identical(getattr(again, name), getattr(result, name))
    assert sddp.simulate(problem, again, 1, workers=1).cost.sum() == pytest.approx(result.upper_bound)
    with xr.open_datatree(folder / "first.nc", decode_timedelta=True) as plain:
        assert len(plain["trajectories"].load().variables) == len(result.trajectories.variables)
    again.to_csv(folder / "tables")


@pytest.mark.parametrize(
    "odd",
    [
        {"name": "% full", "dim": "from/to", "report": "R$/MWh", "units": "m3 since start", "seed": 2**200},
        {"name": "\udce9 ", "dim": "", "report": "", "units": "days since 2020-01-01", "labels": ["a\0b", "\udce9"]},
        {"report": ("a", 1), "units": 1000, "labels": pd.to_timedelta([1, 36], "h")},
        {"labels": np.array(["1500-01-01", "2500-01-01"], "datetime64[s]")},
        {"labels": pd.date_range("2030", periods=2, tz="UTC")},
        {"labels": [1j, 2]},
    ],
    ids=ascii,
)
def test_odd_models(tmp_path, odd):
    check_round_trip(tmp_path, *solved(**odd))


def test_odd_coordinates_and_a_name_from_a_file_in_another_encoding(tmp_path):
    attrs = {"scale_factor": 2, "note": None, "source": {"year": 2030}, "_FillValue": 1.0, "checked": True}
    coords = {
        "hours per period": xr.DataArray([1.0, 2.0], dims="period", attrs=attrs),
        "start": xr.DataArray(pd.date_range("2030", periods=2), dims="period", attrs={"units": "local time"}),
        "length": xr.DataArray(np.array([1, "NaT"], "timedelta64[s]"), dims="period"),
        "share": xr.DataArray(np.array([0.1, 0.7], "float16"), dims="i"),
    }

    def model(m):
        m.objective(m.variable("x", {"i": ["a", "b"]}, lower=1).sum())

    problem = sddp.Problem(model, 2, name="Paran\udce1", coords=coords)
    check_round_trip(tmp_path, problem, sddp.solve(problem, k=1, workers=1))


def test_a_dimension_that_no_dataset_can_have_is_refused_with_the_model():
    with pytest.raises(sddp.InputError, match="'x' lies over 7, but the name of a dimension must be text"):
        sddp.Problem(lambda m: m.variable("x", {7: ["a"]}), 2)


def test_a_coordinate_for_other_scenarios_does_not_lose_the_run():
    with pytest.warns(UserWarning, match="'year' does not fit the scenarios"):
        assert "year" not in solved(coords={"year": xr.DataArray([2001, 2002], dims="scenario")})[1].trajectories


def test_what_needs_no_escape_gets_none(tmp_path):
    solved(name="água 1", dim="a b", units="m³/s", seed=2**64 - 1)[1].to_netcdf(tmp_path / "result.nc")
    with xr.open_datatree(tmp_path / "result.nc") as plain:
        assert not any("sddp_escaped" in node.attrs for node in plain.subtree)
        assert plain["trajectories"]["água 1"].units == "m³/s" and plain.attrs["seed"] == 2**64 - 1


names = st.sampled_from(NAMES) | st.text(max_size=5)
leaves = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(allow_nan=False), names, st.binary(max_size=3), st.dates()
)
values = st.recursive(
    leaves, lambda inner: st.lists(inner, max_size=2) | st.tuples(inner) | st.dictionaries(leaves, inner, max_size=2)
)
keys = names | st.sampled_from(["units", "coordinates", "missing_value", "NAME", "dtype", "add_offset", "_Unsigned"])
attributes = st.dictionaries(keys, values, max_size=3)


@settings(max_examples=60)
@given(st.lists(names, min_size=5, max_size=5, unique=True), st.lists(names, max_size=3), attributes, attributes)
def test_any_dataset(tmp_path, names, labels, own, shared):
    first, second, dim, bare, coord = names
    numbers = np.arange(len(labels), dtype=float)
    data = xr.Dataset(
        {first: ([dim], numbers, own), second: ([bare], [True, False])},
        {dim: np.array(labels, dtype=str), coord: ([dim], numbers + 1, own)},
        shared,
    )
    write_groups(tmp_path / "any.nc", {"given": shared}, {"data": data})
    root, groups = read_groups(tmp_path / "any.nc")
    assert root["given"] == groups["data"].attrs == shared
    assert groups["data"][first].attrs == groups["data"][coord].attrs == own
    xr.testing.assert_equal(groups["data"], data)


def test_attributes_keep_their_types_or_else_their_text(tmp_path):
    kept = [date(2030, 1, 2), datetime(2030, 1, 2, 3, tzinfo=UTC), timedelta(days=-1, hours=5), {1, 2}, 1j]
    kept += [np.datetime64("2030-01"), np.float16(0.1), np.True_, "long\0" * 30_000]
    attrs = {"kept": kept, "matrix": np.eye(2), "path": PurePosixPath("a/b")}
    write_groups(tmp_path / "any.nc", attrs, {})
    found = read_groups(tmp_path / "any.nc")[0]
    assert found["kept"] == kept and (found["matrix"] == np.eye(2)).all() and found["path"] == "a/b"


@pytest.mark.parametrize("notes", ["{", "[]", '{"names": {"x": {"eval": "1"}}}'])
def test_damaged_notes_are_refused(tmp_path, notes):
    xr.Dataset(attrs={"format": "sddp-trees", "format_version": 1, "sddp_escaped": notes}).to_netcdf(tmp_path / "r.nc")
    with pytest.raises(sddp.InputError, match=r"r\.nc: not a whole netCDF file"):
        sddp.open_result(tmp_path / "r.nc")


THREADS = """
import sys, sddp
from concurrent.futures import ThreadPoolExecutor
result = sddp.open_result(sys.argv[1])
def job(i):
    result.to_netcdf(path := f"{sys.argv[1]}.{i % 3}")
    return sddp.open_result(path).upper_bound
with ThreadPoolExecutor(4) as pool:
    print(*set(pool.map(job, range(16))))
"""


@pytest.mark.slow
def test_threads_save_and_open_at_once(tmp_path):
    solved()[1].to_netcdf(tmp_path / "result.nc")
    command = [sys.executable, "-c", THREADS, tmp_path / "result.nc"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr, float(done.stdout or "nan")) == (0, "", pytest.approx(10))
