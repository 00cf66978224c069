"""The default gives way to the single LP, and a large LP is solved whatever the means."""

import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import linprog

import sampling
import sddp
from sddp.lp import highs
from sddp.lp.backend import Status
from sddp.lp.deadline import Deadline, Halt
from sddp.lp.subprocess_solve import run_in_subprocess
from sddp.solver.benders.passes import Passes
from sddp.tuning import Tuning
from tests.reservoir import optimum, reservoir
from tests.solver.tunings import IMPATIENT

GOODS = 12


def assembly(openings):
    """Parts are bought first, and made into goods for a random demand. Returns the problem and its optimum."""
    rng = np.random.default_rng(5)
    recipe, demand = rng.uniform(0, 1, (GOODS, GOODS)), rng.uniform(0, 20, (openings, GOODS))
    cost, price = rng.uniform(0.5, 1, GOODS), rng.uniform(6, 9, GOODS)

    def model(m):
        if m.number == 1:
            m.objective((m.variable("parts", {"part": range(GOODS)}, upper=500) * cost).sum())
            return
        made = m.variable("made", {"good": range(GOODS)})
        m.constraint("demand", made <= m.random("demand"))
        for part, amounts in enumerate(recipe):
            m.constraint(f"use{part}", (made * amounts).sum() <= m.past("parts", 1).sel(part=part))
        m.objective(-(made * price).sum())

    data = {
        "demand": (("period", "opening", "good"), [demand, demand]),
        "probability": (("period", "opening"), [np.eye(openings)[0], np.full(openings, 1 / openings)]),
    }
    rows = np.hstack([np.tile(-np.eye(GOODS), (openings, 1)), np.kron(np.eye(openings), recipe)])
    bounds = [(0, most) for most in [500] * GOODS + demand.ravel().tolist()]
    best = linprog(np.append(cost, np.tile(-price / openings, openings)), rows, np.zeros(len(rows)), bounds=bounds).fun
    return sddp.Problem(model, uncertainty=xr.Dataset(data, {"good": range(GOODS)})), best


@pytest.mark.slow
def test_two_stages_with_many_openings_end_in_the_single_lp():
    problem, best = assembly(100)
    result = sddp.solve(problem)
    assert (result.status, result.convergence.stages[0], result.stages) == ("optimal", 2, 1)
    assert [result.lower_bound, result.upper_bound] == pytest.approx([best, best], rel=1e-8)
    assert result.estimate.low < best < result.estimate.high


def test_a_slow_tree_ends_in_the_single_lp():
    problem, best = assembly(10)
    result = sddp.solve(problem, method="tree", _tuning=IMPATIENT)
    assert (result.status, result.convergence.stages[0], result.stages) == ("optimal", 2, 1)
    assert result.iterations < 10 and result.upper_bound == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("options", [{"k": 1}, {"plain": True}, {"iterations": 12}, {"max_lp_columns": 100}])
def test_stages_stay_if_they_are_asked_for_or_the_single_lp_is_too_large(options):
    problem, best = assembly(10)
    result = sddp.solve(
        problem, method="tree", on_iteration=lambda run: run.iteration == 12, _tuning=IMPATIENT, **options
    )
    assert (result.stages, result.iterations) == (2, 12)
    assert result.lower_bound < best < result.upper_bound


def test_a_single_lp_that_runs_out_of_time_leaves_the_stages_to_go_on(monkeypatch):
    solve, tried = Passes.solve, []

    def late(passes, jobs):
        if passes.graph.stages == 1:
            tried.append(jobs)
            raise Halt("time_limit")
        return solve(passes, jobs)

    monkeypatch.setattr(Passes, "solve", late)
    problem, best = assembly(10)
    result = sddp.solve(problem, method="tree", time_limit=1000, gap=0.02, _tuning=IMPATIENT)
    assert (result.status, result.stages, len(tried)) == ("optimal", 2, 1)
    assert result.lower_bound <= best <= result.upper_bound


@pytest.mark.parametrize(("k", "method"), [(1, "tree"), (3, "tree"), (1, "sample"), (2, "sample")])
def test_infinite_random_sides_are_no_limits(k, method):
    """Each period buys 10: at 1 as far as the line allows, else at 5. It dumps at 2 what the floor asks beyond 10."""

    def model(m):
        cheap, dear, dumped = m.variable("cheap"), m.variable("dear"), m.variable("dumped")
        stock = m.variable("stock", upper=0, initial=0)
        m.constraint("balance", stock == stock.lag(1) + cheap + dear - dumped - 10)
        m.constraint("line", 3 * cheap <= m.random("line"))
        m.constraint("floor", cheap + dear >= m.random("floor"))
        m.objective(cheap + 5 * dear + 2 * dumped)

    sides = sampling.independent(3, line=[np.inf, 12, np.inf, 0, 30], floor=[-np.inf, -np.inf, 13, 2, -np.inf])
    result = sddp.solve(sddp.Problem(model, uncertainty=sides), k, method=method)
    assert result.lower_bound == pytest.approx(3 * (10 + 34 + 19 + 50 + 10) / 5)


@pytest.fixture
def large():
    """Solves a small problem straight by interior point, and has its optimum."""
    inflows = [20, 75, 0, 35, 90]
    problem = sddp.Problem(reservoir, uncertainty=xr.Dataset({"inflow": ("period", inflows)}))
    return partial(sddp.solve, problem, 5, _tuning=Tuning(large_columns=0, narrow_columns=0)), optimum(
        lambda path: [(1, inflows[len(path)], "")], 5
    )


def test_ipx_stands_in_for_hipo(large, monkeypatch):
    configure, solvers = highs.HighsLp._configure, set()
    monkeypatch.setattr(highs, "_has_hipo", lambda: False)
    monkeypatch.setattr(
        highs.HighsLp, "_configure", lambda lp, how: (solvers.add(how.get("solver")), configure(lp, how))
    )
    result = large[0]()
    assert "ipx" in solvers and "hipo" not in solvers and not result.retries
    assert result.upper_bound == pytest.approx(large[1])


@pytest.mark.slow
def test_under_a_time_limit_the_interior_point_solve_runs_apart(large, monkeypatch):
    answers = []
    monkeypatch.setattr(sys, "path", [*sys.path, Path("Python skips what is no text")])
    monkeypatch.setattr(
        highs, "run_in_subprocess", lambda *call: answers.append(run_in_subprocess(*call)) or answers[-1]
    )
    result = large[0](time_limit=1000)
    assert [status for status, _ in answers] == [Status.OPTIMAL]
    assert (result.status, result.lp_solves, result.retries) == ("optimal", 1, {})
    assert result.upper_bound == pytest.approx(large[1])


@pytest.mark.slow
def test_a_solve_apart_that_heeds_no_limit_is_ended(large, monkeypatch):
    monkeypatch.setattr(
        highs, "run_in_subprocess", lambda _, __, deadline: run_in_subprocess(time.sleep, (600,), deadline)
    )
    result = large[0](time_limit=0.5)
    assert (result.status, result.upper_bound) == ("time_limit", None) and result.seconds < 60


def test_without_another_process_the_solve_runs_here(large, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "missing"))
    assert large[0](time_limit=1000).upper_bound == pytest.approx(large[1])


@pytest.mark.slow
def test_a_process_that_dies_gives_no_answer():
    assert run_in_subprocess(os._exit, (1,), Deadline(100)) is None
