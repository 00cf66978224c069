import os
import signal
import threading
import time
import warnings
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import sddp
from sddp.studies import collect, grid
from sddp.studies.identity import identity
from tests.studies.helpers import assert_saves

HERE = {"workers": 1, "progress": False}


def shop(demand=10, price=2, **options):
    return sddp.solve(sddp.Problem(lambda m: m.objective(price * m.variable("x", lower=demand)), 1), **options)


def test_the_summary_lies_over_the_axes(tmp_path, capsys):
    table = grid(shop, demand=np.array([20, 10]), price={"low": 2, "high": 3}, iterations=[5], workers=1)
    assert table.lower_bound.sel(iterations=5).to_pandas().to_dict() == {
        "low": {20: 40, 10: 20},
        "high": {20: 60, 10: 30},
    }
    assert (table.status == "optimal").all() and (table.run_iterations == 1).all()
    assert {name.removesuffix("s") for name in shop().summary()} <= {
        part.removesuffix("s") for name in table.variables for part in (name, name.partition("_")[0])
    }
    assert "4 of 4 runs" in capsys.readouterr().err
    assert_saves(table, tmp_path)


def test_any_values_get_labels():
    measures = [None, sddp.MeanCVaR(0.5, 0.1), object(), object()]
    table = grid(lambda risk, folder: risk is None, {"folder": [(1, "a")]}, risk=measures, **HERE)
    assert table.risk.values.tolist() == ["None", "MeanCVaR(weight=0.5, tail=0.1)", "object #3", "object #4"]
    assert table.value.sel(folder="(1, a)").values.tolist() == [True, False, False, False]


def test_figures_are_padded_and_a_failure_ends_nothing():
    def run(n):
        squares = xr.DataArray(np.arange(n) ** 2, {"i": np.arange(n)})
        return shop(12 // n), {"squares": squares, "status": "mine", "n": -n}

    with pytest.warns(UserWarning, match="1 of 3 runs failed.*n = 0: ZeroDivisionError"):
        table = grid(run, n=[0, 2, 3], keep_results=True, **HERE)
    np.testing.assert_equal(table.squares.values, [[np.nan] * 3, [0, 1, np.nan], [0, 1, 4]])
    np.testing.assert_equal([table.lower_bound.values, table.run_n.values], [[np.nan, 12, 8], [np.nan, -2, -3]])
    assert table.status.values.tolist() == ["failed", "optimal", "optimal"]
    assert table.run_status.values.tolist() == ["", "mine", "mine"] and table.result.sel(n=3).item().upper_bound == 8
    with pytest.raises(sddp.SddpError, match=r"(?s)every run failed.*in run"):
        grid(run, n=[0], **HERE)


def test_a_folder_spares_what_is_finished_and_whole(tmp_path, capsys):
    def run(demand, price):
        print(demand, price)
        if "broken" in os.environ.get("SHOP", "") and demand == 2:
            raise OSError("no disk")
        return shop(demand, price), {"twice": 2 * demand}

    def made(**axes):
        table = grid(run, folder=tmp_path, **axes, **HERE)
        return table, capsys.readouterr().out.splitlines()

    with pytest.MonkeyPatch.context() as patch, pytest.warns(UserWarning, match="failed"):
        patch.setenv("SHOP", "broken")
        assert made(demand=[1, 2], price={"a/b": 3})[1] == ["1 3", "2 3"]
    table, runs = made(price={"a/b": 3}, demand=[0.5, 1, 2])
    assert runs == ["0.5 3", "2 3"] and table.twice.values.tolist() == [[1, 2, 4]]
    assert sddp.open_result(table.file.sel(demand=1).item()).lower_bound == 3
    xr.testing.assert_identical(collect(tmp_path).sortby("demand"), table)

    Path(table.file.sel(demand=1).item()).unlink()
    with pytest.warns(UserWarning, match="made again"):
        assert made(demand=[1, 2], price={"a/b": 3})[1] == ["1 3"]
    assert made(demand=[1], price={"a/b": 4})[0].lower_bound.item() == 4
    with pytest.warns(UserWarning, match="1 run in .* before it, or a variable that it reads, was changed"):
        assert grid(lambda demand, price: 0, demand=[1], price={"a/b": 4}, folder=tmp_path, **HERE).twice.item() == 2


def test_a_run_that_ctrl_c_cut_short_is_not_kept(tmp_path):
    def run(n):
        return shop(progress=lambda _: n == 2 and signal.raise_signal(signal.SIGINT)).iterations

    with pytest.warns(UserWarning, match="2 of 3 runs unfinished"):
        table = grid(run, n=[1, 2, 3], folder=tmp_path, **HERE)
    assert table.status.values.tolist() == ["done", "interrupted", "not_run"]
    assert collect(tmp_path).n.values.tolist() == [1]


def test_ctrl_c_waits_for_a_finished_run_to_be_saved(tmp_path, monkeypatch):
    save = sddp.Result.to_netcdf
    monkeypatch.setattr(sddp.Result, "to_netcdf", lambda *given: signal.raise_signal(signal.SIGINT) or save(*given))
    with pytest.warns(UserWarning, match="1 of 2 runs unfinished"):
        grid(shop, demand=[1, 2], folder=tmp_path, **HERE)
    assert collect(tmp_path).lower_bound.values.tolist() == [2]


def test_processes_take_local_functions_and_outlive_a_crash(tmp_path, monkeypatch):
    class Own:
        def weights(self, probabilities, costs):
            return np.eye(len(costs))[costs.argmax()]

    problem = sddp.Problem(
        lambda m: m.objective(m.variable("x", lower=m.random("demand"))),
        uncertainty=sampling.independent(1, demand=[4, 8]),
    )

    def run(task):
        if task == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if task == "endless":
            time.sleep(600)
        print("not part of the answer")
        warnings.warn("mind", stacklevel=1)
        return sddp.solve(problem, method="tree", risk=task), {"pid": os.getpid()}

    def ctrl_c_after_three(done, failed):
        if done == 3:
            raise KeyboardInterrupt

    bar = nullcontext(ctrl_c_after_three)
    monkeypatch.setattr(import_module("sddp.studies.grid"), "progress_bar", lambda *_: bar)
    tasks = {"endless": "endless", "crash": "crash", "mean": None, "worst": Own()}
    with pytest.warns(UserWarning) as caught:
        table = grid(run, task=tasks, workers=2, folder=tmp_path, keep_results=True)
    assert table.status.values.tolist() == ["not_run", "failed", "optimal", "optimal"]
    assert table.lower_bound.values[2:] == pytest.approx([6, 8]) and "signal 9" in table.error.values[1]
    assert "task = worst: mind" in [str(each.message) for each in caught]
    assert isinstance(table.result.values[3].risk, Own) and table.pid[2] == table.pid[3] != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(int(table.pid[2]), 0)


@pytest.mark.slow
def test_a_cluster_makes_the_runs(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", silence_logs=50, **local) as cluster:
        table = grid(lambda n: {"half": n / 2}, n=[3], cluster=cluster.scheduler_address, folder=tmp_path)
    assert table.half.item() == collect(tmp_path).half.item() == 1.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs an axis"),
        ({"n": 3}, "Put a single value in a list"),
        ({"n": "abc"}, "must be a list"),
        ({"n": []}, "no values"),
        ({"n": [1, 1.0]}, "twice"),
        ({"m": [1]}, r"must take the axes \(m\)"),
        ({"n": [1], "workers": 0}, "workers must be"),
        ({"n": [1], "workers": 2, "cluster": "x"}, "not both"),
        ({"n": [1], "folder": __file__}, "cannot keep the runs in"),
        ({"n": [1, threading.Lock()], "workers": 2}, "a value of 'n' cannot be sent"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(options, words):
    with pytest.raises(sddp.InputError, match=words):
        grid(lambda n: n, **options)


VALUES = st.recursive(
    st.none() | st.integers() | st.sampled_from(["", "1", "None"]), lambda inner: st.lists(inner, max_size=2)
)


@settings(max_examples=40)
@given(VALUES, VALUES)
def test_values_have_one_identity_if_they_are_equal(first, second):
    assert (identity(first) == identity(second)) == (first == second)


def test_an_identity_follows_the_contents_and_not_the_use():
    def build(demand):
        openings = sampling.independent(2, demand=[1, demand])
        problem = sddp.Problem(lambda m: m.objective(m.variable("x", lower=m.random("demand"))), uncertainty=openings)
        return [problem, openings, openings.demand.to_pandas(), sddp.MeanCVaR(1 / demand, 0.5), lambda: demand]

    used, same, other = build(2), build(2), build(3)
    sddp.solve(used[0], method="tree", risk=used[3])
    assert [identity(a) == identity(b) != identity(c) for a, b, c in zip(used, same, other, strict=True)] == [True] * 5


def test_results_and_files_are_collected(tmp_path):
    results = {(demand, name): shop(demand, price) for demand, name, price in ((1, "a", 2), (1, "b", 3), (5, "a", 2))}
    table = collect(results, ["demand", "price"])
    np.testing.assert_equal(table.lower_bound.values, [[2, 3], [10, np.nan]])
    assert table.status.sel(demand=5, price="b") == "not_run"
    assert collect(list(results.values())).upper_bound.to_series().to_dict() == {0: 2, 1: 3, 2: 10}

    results[5, "a"].to_netcdf(tmp_path / "whole.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:500])
    with pytest.warns(UserWarning, match=r"1 file could not be read.*cut\.nc"):
        table = collect(tmp_path)
    assert table.status.to_series().to_dict() == {"cut": "failed", "whole": "optimal"}
    for bad, words in (([], "no results"), ([3], "not int"), (tmp_path / "absent", "no such file")):
        with pytest.raises(sddp.InputError, match=words):
            collect(bad)
    with pytest.raises(sddp.InputError, match="has 2 parts"):
        collect(results, ["a", "b", "c"])
