"""Training by sampled paths, and simulation."""

import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import sampling
import sddp
from sddp.cli import main
from sddp.lp.subproblem import Subproblem
from sddp.solver.benders.stall import stalled
from sddp.tuning import Tuning
from tests.hydro.cases import hydros, lake
from tests.hydro.reference import reference_optimum
from tests.reservoir import optimum, reservoir
from tests.stopping import reaching

OUTCOMES = [(0.2, 0, ""), (0.5, 45, ""), (0.3, 110, "")]
BEST = optimum(lambda path: OUTCOMES, 4)


@pytest.fixture(scope="module")
def problem():
    return sddp.Problem(reservoir, uncertainty=sampling.independent(4, [0.2, 0.5, 0.3], inflow=[0, 45, 110]))


@pytest.fixture(scope="module")
def trained(problem):
    return sddp.solve(problem, k=2, iterations=60)


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 2, 8])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_neither_alternative_moves_the_optimum(problem, k, batch):
    result = sddp.solve(problem, k, batch=batch, paths=3)
    assert (result.status, result.upper_bound, result.gap) == ("converged", None, None)
    assert result.lower_bound == pytest.approx(BEST, rel=1e-8)
    assert (result.convergence.lower_bound.diff("iteration") >= 0).all()
    assert result.estimate.low < result.estimate.mean < result.estimate.high


def test_each_block_of_a_batch_equals_its_separate_solve(problem, monkeypatch):
    solve, checked = Subproblem._solve_batch, []

    def both_ways(subproblem, jobs, seed=None):
        together = solve(subproblem, jobs, seed)
        apart = [solve(subproblem, [job], None)[0] for job in jobs]
        assert [s.value for s in together] == pytest.approx([s.value for s in apart], abs=1e-7)
        checked.append(len(jobs))
        return together

    monkeypatch.setattr(Subproblem, "_solve_batch", both_ways)
    sddp.solve(problem, 1, iterations=10, paths=4, batch=5)
    assert max(checked) == 5


@pytest.mark.parametrize(("k", "batch"), [(1, 8), (2, 1), (3, 8)])
def test_river_openings(shared, k, batch):
    case, best = sddp.hydro.read_case(shared / "cases/river-openings"), 20174081.6334
    result = sddp.solve(case, k, batch=batch, iterations=300, simulate=0, on_iteration=reaching(best, rel=1e-5))
    assert -1e-9 < 1 - result.lower_bound / best < 1e-5


def test_foresight_is_a_labelled_relaxation(problem):
    def pairs(path):
        if len(path) % 2:
            return [(1, path[-1][2], "")]
        return [(p * q, first, second) for p, first, _ in OUTCOMES for q, second, _ in OUTCOMES]

    result = sddp.solve(problem, 2, foresight=True)
    assert result.lower_bound == pytest.approx(optimum(pairs, 4))
    assert result.lower_bound < BEST - 1
    assert result.summary()["relaxation"] and "relaxation" in repr(result)


@pytest.mark.parametrize("k", [1, 2])
def test_markov_states_have_their_own_cuts(k):
    moves, inflows = {"dry": [0.8, 0.2], "wet": [0.3, 0.7]}, {"dry": [0, 30], "wet": [60, 100]}

    def branches(path):
        chances = moves[path[-1][2]] if path else [0.5, 0.5]
        return [(p / 2, inflow, state) for p, state in zip(chances, moves, strict=True) for inflow in inflows[state]]

    chain = xr.Dataset(
        {
            "transition": (("period", "from_state", "state"), [[[0.5, 0.5]] * 2] + [list(moves.values())] * 3),
            "inflow": (("state", "opening"), list(inflows.values())),
        },
        {"state": list(moves)},
    )
    best = optimum(branches, 4)
    result = sddp.solve(sddp.Problem(reservoir, uncertainty=chain), k, iterations=150, on_iteration=reaching(best))
    assert result.lower_bound == pytest.approx(best)
    assert result.policy.future_cost(2, "dry")(storage=20) > result.policy.future_cost(2, "wet")(storage=20)
    assert set(result.trajectories.node.values.ravel()) == {"dry", "wet"}


def monthly_lake(periods):
    months = np.arange(1, periods + 1)
    return lake(
        periods={"period": months, "hours": 730, "start": [f"2030-{month:02}-01" for month in months]},
        demand={"period": months, "Town": 140},
        hydros=hydros(storage_max=200, storage_initial=60),
        inflow={"period": months, "Lake": 55},
    )


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("order", [1, 2])
def test_par_equals_the_tree_of_its_paths(k, order):
    factors, coefficients, past = [0.5, 1.5], [0.6, 0.2][:order], [50.0, 80.0][:order]
    par = xr.Dataset(
        {
            "factor": (("period", "opening", "hydro"), np.tile(np.reshape(factors, (2, 1)), (4, 1, 1))),
            "shift": (("period", "opening", "hydro"), np.zeros((4, 2, 1))),
            "probability": (("period", "opening"), np.full((4, 2), 0.5)),
            "intercept": (("period", "hydro"), np.full((4, 1), 15.0)),
            "coefficient": (("period", "lag", "hydro"), np.tile(np.reshape(coefficients, (-1, 1)), (4, 1, 1))),
            "past": (("lag", "hydro"), np.reshape(past, (-1, 1))),
        },
        {"hydro": ["Lake"]},
    )
    par["factor"][0] = 1.0
    rows = [("r", "", 1, 1.0, [15 + np.dot(coefficients, past), *past])]
    for name, _, period, _, recent in rows:
        for i, factor in enumerate(factors if period < 4 else ()):
            inflow = factor * (15 + np.dot(coefficients, recent[:order]))
            rows.append((f"{name}{i}", name, period + 1, 0.5, [inflow, *recent]))
    columns = dict(zip(("node", "parent", "period", "probability"), zip(*rows, strict=True), strict=False))
    case = monthly_lake(4)
    as_tree = lake(
        periods={"period": [1, 2, 3, 4], "hours": 730},
        demand={"period": [1, 2, 3, 4], "Town": 140},
        hydros=hydros(storage_max=200, storage_initial=60),
        inflow=None,
        tree={name: list(values) for name, values in columns.items()} | {"Lake": [row[4][0] for row in rows]},
    )
    problem = sddp.hydro.build_problem(case, par)
    assert "inflow[Lake]" in problem.states(2)
    best = reference_optimum(as_tree)
    assert sddp.solve(problem, k, iterations=60, on_iteration=reaching(best)).lower_bound == pytest.approx(best)


def test_a_case_and_a_history_are_enough(tmp_path):
    sddp.hydro.write_case(monthly_lake(6), tmp_path / "case")
    history = sampling.synthetic_history({"Lake": 60, "Other": 5}, 30, seed=1)
    history.to_pandas().rename(columns=str.upper).to_csv(tmp_path / "history.csv")
    arguments = ["solve", tmp_path / "case", "--history", tmp_path / "history.csv", "--openings", 5, "--iterations", 10]
    done = CliRunner().invoke(
        main, [*map(str, arguments), "--simulate", "30", "--json", "--out", str(tmp_path / "r.nc")]
    )
    assert json.loads(done.stdout)["estimate"]["samples"] == 30
    result = sddp.open_result(tmp_path / "r.nc")
    assert (result.trajectories.inflow >= 0).all()
    np.testing.assert_allclose(result.trajectories.inflow.sel(period=1), 55)

    case = sddp.hydro.read_case(tmp_path / "case")
    problem = sddp.hydro.build_problem(case, sddp.hydro.fit_inflows(case, history, openings=5))
    years = sampling.historical_paths(history, 6)
    paths = sddp.simulate(problem, sddp.solve(problem, 2, iterations=5), years)
    np.testing.assert_allclose(paths.inflow.sel(hydro="Lake"), years.inflow.sel(hydro="Lake"))
    assert paths.scenario.values.tolist() == years.scenario.values.tolist()


@pytest.mark.slow
def test_intervals_cover_the_exact_cost(problem, trained):
    estimates = [sddp.simulate(problem, trained, 60, seed=seed).attrs for seed in range(100)]
    assert 88 <= sum(e["estimate_low"] <= BEST <= e["estimate_high"] for e in estimates) <= 99


def test_a_policy_on_all_its_paths_costs_the_optimum(problem, trained):
    tree = sddp.solve(problem, 4, method="tree").trajectories
    inflows = np.array(np.meshgrid(*[[0, 45, 110]] * 4, indexing="ij")).reshape(4, -1).T
    every = xr.Dataset({"inflow": (("scenario", "period"), inflows), "probability": tree.probability})
    paths = sddp.simulate(problem, trained, every)
    assert float((paths.cost * paths.probability).sum()) == pytest.approx(BEST)


def test_own_paths_are_followed_without_foresight(problem, trained):
    inflows = xr.DataArray([[20, 5, 33, 1], [20, 99, 45, 0]], dims=("scenario", "period"), name="inflow")
    paths = sddp.simulate(problem, trained, inflows)
    np.testing.assert_allclose(paths.storage, 40 + (inflows - paths.hydro - paths.spill).cumsum("period"), atol=1e-7)
    assert paths.hydro[0, 0] == paths.hydro[1, 0]
    with pytest.raises(sddp.InputError, match="have 3 periods"):
        sddp.simulate(problem, trained, inflows[:, :3])
    with pytest.warns(UserWarning, match="1 of 2 paths met an infeasible stage"):
        paths = sddp.simulate(problem, trained, inflows.where(inflows != 33, -500))
    assert np.isinf(paths.cost).values.tolist() == [[False, False, True, True], [False] * 4]


def test_the_seed_alone_decides(problem):
    runs = [
        sddp.solve(problem, 1, iterations=5, simulate=40, paths=4, seed=s, workers=n, _tuning=Tuning(thread_seconds=0))
        for s, n in ((1, 1), (1, 3), (2, 1))
    ]
    xr.testing.assert_identical(runs[0].trajectories, runs[1].trajectories)
    xr.testing.assert_identical(runs[0].cuts, runs[1].cuts)
    assert not runs[0].trajectories.equals(runs[2].trajectories)


def test_stopping_rules(problem):
    assert sddp.solve(problem, 1, confidence_test=50).iterations % 10 == 0
    assert sddp.solve(problem, 1, stall=5, iterations=500).status == "converged"
    assert sddp.solve(problem, 1, stall=50, iterations=7).status == "iteration_limit"
    assert not stalled([0.0] * 50, 1e-6, 3) and not stalled([-np.inf, 5, 5, 5, 5, 5], 1e-6, 3)
    assert stalled([0, 5, 5, 5, 5], 1e-6, 3)


def test_risk_aversion_shows_no_gap(problem):
    result = sddp.solve(problem, 1, risk=sddp.MeanCVaR(0.5, 0.2), iterations=30)
    assert result.lower_bound > BEST
    assert result.gap is None and "sampled_cost" not in result.convergence
    with pytest.raises(sddp.InputError, match="no confidence test"):
        sddp.solve(problem, risk=sddp.MeanCVaR(0.5, 0.2), confidence_test=10)
