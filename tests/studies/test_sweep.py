import json
import signal
from importlib import import_module
from math import isnan

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import sddp
from sddp.cli.sweep import sweep as command
from sddp.hydro import build_problem, write_case
from sddp.studies import sweep
from sddp.studies.ranking import Run, Runs, tabulate
from tests.hydro.reference import reference_solution
from tests.studies.helpers import assert_saves, forked_lake, three_days, uncertain_lake


@pytest.fixture(scope="module")
def problem():
    return build_problem(three_days())


@pytest.fixture
def run(tmp_path):
    def invoke(case, *arguments):
        write_case(case, tmp_path / "case", overwrite=True)
        return CliRunner().invoke(command, [str(a) for a in (tmp_path / "case", *arguments)], catch_exceptions=False)

    return invoke


def meddle(monkeypatch, k, action):
    """Do `action` with the options of the run with this `k`, just before it starts."""

    def solve(problem, factor, **options):
        return sddp.solve(problem, factor, **(action(options) if factor == k else options))

    monkeypatch.setattr(import_module("sddp.studies.sweep"), "solve", solve)


def ctrl_c_in_a_run(options):
    return options | {"progress": lambda _: signal.raise_signal(signal.SIGINT)}


def ctrl_c_between_runs(_):
    raise KeyboardInterrupt


def test_every_divisor_gives_the_same_optimum(problem, tmp_path):
    table = sweep(problem)
    assert table.k.values.tolist() == [1, 2, 3, 4, 6, 12]
    assert (table.status == "optimal").all() and table.attrs["algorithm"] == "plain"
    assert table.upper_bound.values == pytest.approx(reference_solution(three_days()).optimum, rel=1e-6)
    assert (table.stages == 12 / table.k).all() and (table.states == 3 * (table.stages - 1)).all()
    assert table.best_k == table.cpu_seconds.idxmin()
    assert table.gain_over_k1 == table.cpu_seconds.sel(k=1) / table.cpu_seconds.min()
    assert table.gain_over_single_lp == table.cpu_seconds.sel(k=12) / table.cpu_seconds.min()
    assert "batch" not in table.dims and "best_batch" not in table
    assert_saves(table, tmp_path)


def test_runs_are_plain_and_have_one_worker(problem, monkeypatch):
    seen = {}
    meddle(monkeypatch, 6, lambda options: seen.update(options) or options)
    table = sweep(problem, 6, time_limit=100)
    assert (seen["plain"], seen["workers"], seen["time_limit"]) == (True, 1, 100)
    assert isnan(table.gain_over_k1) and isnan(table.gain_over_single_lp)


def test_a_run_that_hit_its_limit_is_never_best_and_bounds_the_gain(problem, monkeypatch):
    meddle(monkeypatch, 1, lambda options: options | {"time_limit": 0})
    table = sweep(problem, [12, 1])
    assert table.status.values.tolist() == ["time_limit", "optimal"] and table.best_k == 12
    assert table.gain_over_k1_is_lower_bound and not table.gain_over_single_lp_is_lower_bound


@pytest.mark.parametrize(("action", "status"), [(ctrl_c_in_a_run, "interrupted"), (ctrl_c_between_runs, "not_run")])
def test_ctrl_c_keeps_the_finished_runs(run, monkeypatch, tmp_path, action, status):
    meddle(monkeypatch, 2, action)
    done = run(three_days(), "-k", "6,2,1", "--out", tmp_path / "kept.nc")
    assert done.exit_code == 130 and "best K: 6" in done.stdout
    assert xr.load_dataset(tmp_path / "kept.nc").status.values.tolist() == ["not_run", status, "optimal"]


def test_a_numerical_failure_does_not_end_the_sweep(problem, monkeypatch):
    def fail(_):
        raise sddp.SolverError("no basis")

    meddle(monkeypatch, 6, fail)
    with pytest.warns(UserWarning, match="k = 6 failed: no basis"):
        assert sweep(problem, [6, 12]).status.values.tolist() == ["failed", "optimal"]


def test_a_tree_is_swept():
    table = sweep(forked_lake())
    assert table.lower_bound.values == pytest.approx([reference_solution(forked_lake()).optimum] * 2)


def test_sampled_runs_race_over_k_and_batch(tmp_path):
    table = sweep(uncertain_lake(), batch=[1, 2], iterations=15, max_lp_columns=40)
    assert table.status.dims == ("k", "batch") and (table.status.sel(k=4) == "too_large").all()
    assert table.target == pytest.approx(reference_solution(uncertain_lake()).optimum)
    times = table.cpu_seconds_to_target
    assert times.sel(k=table.best_k, batch=table.best_batch) == times.min()
    assert (times <= table.cpu_seconds).sel(k=[1, 2]).all() and isnan(table.gain_over_single_lp)
    assert_saves(table, tmp_path)


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_the_race_is_to_the_median_bound(sense, sign):
    problem = sddp.Problem(lambda m: m.variable("x", upper=1), periods=4, sense=sense)
    bounds = {1: [10, 20, 30], 2: [50, 90, 95], 4: [60, 70, 90]}
    runs = [Run(k, 1, "time_limit", cpu_seconds=3.0) for k in bounds]
    for run in runs:
        run.trace = [(float(i), sign * bound) for i, bound in enumerate(bounds[run.k], 1)]
        run.summary = run.facts()
    table = tabulate(Runs(problem, {"method": "sample"}, runs, False, None))
    np.testing.assert_equal(table.cpu_seconds_to_target.values, [np.nan, 2, 3])
    assert (table.target, table.best_k, table.gain_over_k1, table.gain_over_single_lp) == (sign * 90, 2, 1.5, 1.5)
    assert table.gain_over_k1_is_lower_bound and not table.gain_over_single_lp_is_lower_bound
    assert tabulate(Runs(problem, {"method": "sample"}, runs, False, sign * 55)).best_k == 4


def test_relaxations_are_not_ranked():
    table = sweep(uncertain_lake(), [2, 4], foresight=True, iterations=3, max_tree_nodes=4)
    assert table.status.values.tolist() == ["iteration_limit", "too_large"] and isnan(table.best_k)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": []}, "k must be"),
        ({"k": [2, 0]}, "k must be"),
        ({"batch": [1.5]}, "batch must be"),
        ({"stage_ends": [3]}, "takes no stage_ends"),
        ({"target": 5.0}, "for sampled runs"),
        ({"max_lp_columns": 0}, "max_lp_columns must be"),
    ],
)
def test_bad_options_are_refused(problem, options, words):
    with pytest.raises(sddp.InputError, match=words):
        sweep(problem, **options)


def test_the_command_prints_a_table(run):
    done = run(three_days(), "-k", "1,12", "--iterations", 2)
    assert done.exit_code == 0 and "run 2 of 2: k = 12" in done.stderr
    assert all(text in done.stdout for text in ("plain", "iteration limit", "best K: 12", "K = 1: at least"))
    assert "No run finished" in run(three_days(), "-k", 1, "--time-limit", 0, "--accelerated").stdout
    assert "with batch" in run(uncertain_lake(), "-k", 1, "--batch", "1,2", "--iterations", 2).stdout
    assert run(three_days(), "-k", "0").exit_code == 2


def test_the_command_prints_what_solve_prints_with_each_k(run):
    done = run(uncertain_lake(), "-k", "1,4", "--json", "--iterations", 2, "--max-lp-columns", 40)
    first, second = json.loads(done.stdout)
    assert set(first) == {"k", "batch", "cpu_seconds", *sddp.solve(forked_lake(), k=3).summary()}
    assert (first["k"], second["k"], second["status"], second["lower_bound"]) == (1, 4, "too_large", None)


def test_a_folder_keeps_the_runs_of_one_problem_and_its_options(monkeypatch, tmp_path):
    first, again = sweep(forked_lake(), [3], folder=tmp_path), []
    meddle(monkeypatch, 3, lambda options: again.append(options["gap"]) or options)
    xr.testing.assert_identical(sweep(forked_lake(), [3], folder=tmp_path), first)
    assert sweep(forked_lake(), [3], folder=tmp_path, gap=0.1).status == "optimal" and again == [0.1]
