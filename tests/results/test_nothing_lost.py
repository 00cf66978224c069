"""What cannot be done is refused before the solve, and what fails after it leaves the result."""

import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import sampling
import sddp
from sddp.cli import main
from sddp.solver import limits
from sddp.solver.simulation import following
from sddp.tuning import Tuning
from tests.hydro.cases import write_folder
from tests.reservoir import optimum, reservoir

INFLOWS = [5, 50, 95]
PROBLEM = sddp.Problem(reservoir, uncertainty=sampling.independent(3, inflow=INFLOWS))
BEST = optimum(lambda _: [(1 / 3, inflow, "") for inflow in INFLOWS], 3)


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr("sddp.lp.highs.HighsLp.__init__", lambda *_, **__: pytest.fail("an LP was built"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulate": 10**13}, "simulate=10,000,000,000,000 paths of 3 periods would take"),
        ({"confidence_test": 10**13}, "confidence_test=.* would take"),
        ({"paths": 10**11}, "paths in each iteration would take"),
        ({"method": "tree", "max_tree_nodes": 38}, "39 nodes and 27 scenarios"),
        ({"k": 2, "max_lp_columns": 24}, "periods 1 to 2 would have 20 columns"),
    ],
)
def test_what_is_too_large_is_refused_before_any_lp(no_solving, options, message):
    with pytest.raises(sddp.InputError, match=message):
        sddp.solve(PROBLEM, **options)


def test_a_tree_within_the_node_limit_may_still_exceed_the_memory(no_solving, monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 2e8)
    wide = sddp.Problem(reservoir, uncertainty=sampling.independent(6, inflow=np.arange(12)))
    with pytest.raises(sddp.InputError, match=r"all the tree's nodes would take 0\.261 GB, and there are 0\.2 GB"):
        sddp.solve(wide, 1, method="tree", max_tree_nodes=10**7)


def test_a_batch_is_no_larger_than_the_work():
    assert sddp.solve(PROBLEM, 1, method="tree", batch=10**9).upper_bound == pytest.approx(BEST)


@pytest.fixture(scope="module")
def trained():
    return sddp.solve(PROBLEM, 1, stall=2)


def test_too_many_paths_to_simulate_are_refused(trained, no_solving):
    with pytest.raises(sddp.InputError, match="would take"):
        sddp.simulate(PROBLEM, trained, 10**13)


def test_a_simulation_in_parts_equals_one_at_once(monkeypatch):
    """Water that is kept has a worth, so that no two decisions tie."""

    def model(m):
        reservoir(m)
        m.objective(-(0.01 * m.number) * m.past("storage", 0))

    problem = sddp.Problem(model, uncertainty=sampling.independent(3, inflow=INFLOWS))
    own = xr.Dataset(
        {"inflow": (("scenario", "period"), np.arange(27).reshape(9, 3) * 3.7)}, {"scenario": list("abcdefghi")}
    )

    def simulate(tuning):
        result = sddp.solve(problem, 1, iterations=8, simulate=23, _tuning=tuning)
        return result.trajectories, sddp.simulate(problem, result, own, _tuning=tuning), result.cuts.function_state

    whole, run, parts = simulate(Tuning()), following.Simulation.run, []
    monkeypatch.setattr(following.Simulation, "run", lambda *call: parts.append(call) or run(*call))
    for one, other in zip(whole, simulate(Tuning(simulation_numbers=4 * 18)), strict=True):
        # At a kink, a dual depends on the basis that the LP was left in.
        xr.testing.assert_allclose(
            *(each.drop_vars(["load_dual", "water_dual"], errors="ignore") for each in (one, other)), atol=1e-7
        )
        assert one.attrs == pytest.approx(other.attrs)
    assert len(parts) == 6 + 3


@pytest.mark.parametrize("method", ["tree", "sample"])
@pytest.mark.parametrize("error", [MemoryError(), sddp.SolverError("no luck")])
def test_a_failing_simulation_leaves_the_result(monkeypatch, tmp_path, method, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(following.Simulation, "run", fail)
    with pytest.warns(UserWarning, match="the simulation failed"):
        stall = 2 if method == "sample" else None
        result = sddp.solve(PROBLEM, 1, method=method, stall=stall, simulate=5, checkpoint=tmp_path / "run.nc")
    assert result.lower_bound == pytest.approx(BEST) and result.estimate is None
    assert result.trajectories.sizes.get("scenario") == (27 if method == "tree" else None)
    assert np.isfinite(result.policy.future_cost(1)())
    assert sddp.open_result(tmp_path / "run.nc").summary() == result.summary()


def test_a_checkpoint_whose_folder_has_gone_is_a_warning(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    with pytest.warns(UserWarning, match="cannot write"):
        result = sddp.solve(
            PROBLEM, 1, method="tree", checkpoint=folder / "run.nc", on_iteration=lambda _: shutil.rmtree(folder, True)
        )
    assert result.upper_bound == pytest.approx(BEST)


def test_a_checkpoint_that_cannot_be_gathered_is_a_warning(tmp_path, monkeypatch):
    collect = sddp.api.Collector.__call__

    def short_of_memory(collector, training, status, solution):
        if status == "running":
            raise MemoryError
        return collect(collector, training, status, solution)

    monkeypatch.setattr(sddp.api.Collector, "__call__", short_of_memory)
    with pytest.warns(UserWarning, match="cannot save: MemoryError"):
        sddp.solve(PROBLEM, 1, method="tree", checkpoint=tmp_path / "run.nc")
    assert sddp.open_result(tmp_path / "run.nc").upper_bound == pytest.approx(BEST)


def test_a_failing_out_leaves_the_result_in_another_file(tmp_path, monkeypatch):
    solve, folder = sddp.solve, tmp_path / "gone"
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(sddp, "solve", lambda *given, **options: (solve(*given, **options), folder.rmdir())[0])
    (tmp_path / "case").mkdir()
    done = CliRunner().invoke(
        main, ["solve", str(write_folder(tmp_path / "case")), "--json", "--out", f"{folder}/r.nc"]
    )
    assert done.exit_code == 1 and "cannot write" in done.stderr
    spare = re.search("The result is in (.*) instead", done.stderr)[1]
    assert sddp.open_result(spare).summary() == json.loads(done.stdout)


def test_a_result_that_no_file_takes_is_still_printed(tmp_path, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(sddp.Result, "to_netcdf", fail)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    done = CliRunner().invoke(main, ["solve", str(write_folder(tmp_path)), "--json", "--out", f"{tmp_path}/r.nc"])
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (1, "optimal")
