"""Checkpoints, resuming, and files that must not be lost."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

import sampling
import sddp
from tests.hydro.cases import tight_day
from tests.reservoir import reservoir
from tests.solver.test_cycle import CYCLE, OPENINGS, seller

VERSION_1 = Path(__file__).parents[1] / "data" / "result-v1.nc"


def stochastic(**changes):
    return sddp.Problem(reservoir, uncertainty=sampling.independent(5, **({"inflow": [0, 45, 110]} | changes)))


@pytest.mark.slow
def test_a_checkpoint_outlives_kill_9(tmp_path):
    path = tmp_path / "run.nc"
    call = f"sddp.solve(t.stochastic(), 1, iterations=10**9, checkpoint={str(path)!r})"
    code = f"import sddp, tests.results.test_long_runs as t; {call}"
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parents[2]) as process:
        try:
            while not path.exists() and process.poll() is None:
                time.sleep(0.05)
        finally:
            process.kill()
    saved = sddp.open_result(path)
    assert saved.status == "running"
    resumed = sddp.solve(stochastic(), resume=path, checkpoint=path, iterations=3)
    assert resumed.convergence.lower_bound[0] >= saved.lower_bound
    assert resumed.stage_ends == saved.stage_ends
    assert sddp.open_result(path).cuts.sizes["cut"] == resumed.cuts.sizes["cut"] > saved.cuts.sizes["cut"]


@pytest.fixture(scope="module")
def solved():
    return sddp.solve(tight_day(), k=3, gap=1e-9)


def test_loaded_cuts_are_saved_again_and_do_the_work(solved):
    again = sddp.solve(tight_day(), k=3, gap=1e-8, resume=solved)
    assert again.iterations < solved.iterations / 2
    unused = sddp.solve(tight_day(), k=24, resume=solved)
    xr.testing.assert_allclose(
        unused.cuts[["intercept", "slope", "period"]], solved.cuts[["intercept", "slope", "period"]]
    )


@pytest.mark.parametrize("k", [2, 6])
def test_cuts_warm_start_another_k_and_other_initial_storages(solved, k):
    case = tight_day()
    case["storage_initial"] = case.storage_max
    result = sddp.solve(case, k, gap=1e-9, resume=solved)
    assert result.lower_bound == pytest.approx(sddp.solve(case, k=24).lower_bound, rel=1e-8)
    assert result.lower_bound < solved.lower_bound


def test_cuts_of_a_changed_problem_are_refused_with_the_difference(solved):
    case = tight_day()
    case["demand"][10] *= 0.9
    with pytest.raises(sddp.InputError, match="the right-hand sides of period 11"):
        sddp.solve(case, resume=solved)
    case["thermal_cost"] *= 0.5
    with pytest.raises(sddp.InputError, match="the objective of period 4 and 20 later ones"):
        sddp.solve(case, resume=solved)
    trained = sddp.solve(stochastic(), 1, iterations=2)
    with pytest.raises(sddp.InputError, match="the uncertainty of period 2"):
        sddp.solve(stochastic(inflow=[0, 45, 120]), resume=trained)
    with pytest.raises(sddp.InputError, match="the risk measure"):
        sddp.solve(stochastic(), resume=trained, risk=sddp.MeanCVaR(0.5, 0.5))


def test_an_unwritable_checkpoint_is_found_before_the_solve(tmp_path):
    with pytest.raises(sddp.InputError, match="cannot write"):
        sddp.solve(stochastic(), checkpoint=tmp_path / "no" / "run.nc", progress=pytest.fail)


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, solved):
    path = tmp_path / "result.nc"
    solved.to_netcdf(path)
    before = path.read_bytes()
    code = f"""
import resource, signal, sddp
result = sddp.open_result({str(path)!r})
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))
result.to_netcdf({str(path)!r})
"""
    done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert "InputError: cannot write" in done.stderr
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_format_version_1_opens_whole_and_resumes():
    result = sddp.open_result(VERSION_1)
    assert (result.status, result.stage_ends, result.estimate.samples) == ("iteration_limit", [2, 4, 5], 10)
    assert result.convergence.lower_bound[-1] == result.lower_bound
    assert result.trajectories.storage.shape == (10, 5)
    assert result.policy.future_cost(2)(storage=100) < result.policy.future_cost(2)(storage=0)
    assert sddp.solve(stochastic(), resume=result, iterations=1).lower_bound >= result.lower_bound


def test_format_version_1_gains_what_version_2_records():
    result = sddp.open_result(VERSION_1)
    assert (result.residuals, result.risk, result.options["sampler"]) == ({}, None, None)


def test_format_version_2_opens_whole_and_resumes():
    result, risk = sddp.open_result(VERSION_1.with_name("result-v2.nc")), {3: sddp.Wasserstein(5)}
    assert (result.risk, result.stage_ends, list(result.residuals)) == (risk, [2, 4, 5], ["dual"])
    assert result.policy.future_cost(2)(storage=100) < result.policy.future_cost(2)(storage=0)
    resumed = sddp.solve(stochastic(), resume=result, risk=risk, multicut=True, iterations=1)
    assert resumed.lower_bound >= result.lower_bound


def test_a_cycle_of_format_version_2_opens_whole_and_resumes():
    result = sddp.open_result(VERSION_1.with_name("result-v2-cycle.nc"))
    assert result.policy.periods == [1, 2, 3]
    assert result.trajectories.cycle_period.values[:5].tolist() == [1, 2, 3, 2, 3]
    problem = sddp.Problem(seller(), uncertainty=OPENINGS, cycle=CYCLE)
    assert sddp.solve(problem, resume=result, iterations=1, simulate=0).lower_bound >= result.lower_bound


def test_earlier_format_versions_gain_a_goal():
    for name in ("result-v1.nc", "result-v2.nc"):
        assert sddp.open_result(VERSION_1.with_name(name)).options["goal"] == "policy"


def test_format_version_3_opens_whole_and_resumes():
    result = sddp.open_result(VERSION_1.with_name("result-v3.nc"))
    assert (result.options["goal"], result.stage_ends, result.estimate.samples) == ("policy", [2, 4, 5], 10)
    assert result.lower_bound < result.upper_bound and result.cuts.sizes["point"]
    assert sddp.solve(stochastic(), resume=result, iterations=1).lower_bound >= result.lower_bound
