"""The compiled simplex against HiGHS, job by job, and against optima that are known."""

import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import sddp
from sddp.lp.context import Context
from sddp.lp.deadline import Deadline
from sddp.lp.diagnosis import Ray
from sddp.lp.small import simplex
from sddp.model.scaling import scale
from sddp.solver.options import Options
from sddp.solver.plan import plan
from sddp.tuning import Tuning
from sddp.workers.lp_slots import LpSlots
from tests.linked import linked
from tests.random_lp import RandomLp
from tests.reservoir import optimum, reservoir
from tests.solver.far_apart import FarApart, FarLake

seeds = st.integers(0, 10**6)


def compare(problem, k, rng, whole, orders=0, tuning=Tuning()):  # noqa: B008
    """Solve each body from random states, under random cuts, with both back ends. Returns the share that agreed."""
    planned = plan(problem._program, Options(method="sample", k=k, tuning=tuning))
    setup = planned.setup(scale(planned.program))
    ours, theirs = (Context(setup._replace(compiled=compiled), Deadline()) for compiled in (True, False))
    theirs.store = ours.store
    slots, agreed, work = (LpSlots(ours), LpSlots(theirs)), [], Counter()

    def numbers(*shape):
        # Whole numbers make ties and parallel cuts.
        return (
            rng.integers(-3, 4, shape) if whole else rng.normal(size=shape) * 10 ** rng.uniform(-orders, orders, shape)
        )

    for future in planned.graph.futures[1:]:
        pool = ours.store[future]
        pool.extend(np.column_stack([numbers(30, pool.width + 1), np.ones(30)]))
    for future in planned.graph.futures:
        pool, nodes = ours.store[future], future.children
        states = np.clip(numbers(6, pool.width) * ours.scaled.quantity, pool.lower, pool.upper).astype(float)
        jobs = nodes, np.array([node.root_values[0] for node in nodes]), rng.integers(len(nodes), size=6), states
        try:
            small, highs = (each.solve_all(*jobs, True, False, work) for each in slots)
        except (Ray, sddp.SolverError):
            continue
        assert small.proven.tolist() == highs.proven.tolist()
        for row in np.flatnonzero(highs.proven):
            one, other = small.solution(row), highs.solution(row)
            size = other.detail.size + np.abs(other.theta).sum() + ours.scaled.quantity
            slack = 1e-7 * size + other.error + other.infeasibility_cost
            assert one.value == pytest.approx(other.value, abs=slack)
            # Its cut lies below the value at every other state of the same outcome.
            for there in np.flatnonzero(highs.proven & (jobs[2] == jobs[2][row])):
                height, far = one.intercept + one.slope @ states[there], highs.solution(there)
                assert height <= far.value + far.error + slack + 1e-7 * (
                    abs(far.value) + abs(one.slope) @ abs(states[there])
                )
            agreed.append(row not in small.others)
    return agreed


@settings(max_examples=60)
@given(seeds, st.integers(1, 2), st.booleans(), st.booleans())
def test_it_agrees_with_highs_on_degenerate_lps(seed, k, whole, unbounded):
    problem = RandomLp(seed, 4, branching=3, independent=True, unbounded=unbounded).problem()
    assert all(compare(problem, k, np.random.default_rng(seed), whole))


@settings(max_examples=40)
@given(seeds, st.integers(1, 2), st.sampled_from([0, 4]))
def test_it_agrees_with_highs_on_badly_scaled_lps(seed, k, orders):
    assert compare(FarApart(seed, openings=2, orders=9).problem(), k, np.random.default_rng(seed), False, orders)


@settings(max_examples=12)
@given(seeds, st.sampled_from([30, 70, 150]), st.sampled_from([1, 10]), st.booleans())
def test_it_agrees_with_highs_whether_the_inverse_is_sparse_or_dense(seed, size, links, whole):
    agreed = compare(
        linked(seed, size, links), 1, np.random.default_rng(seed), whole, tuning=Tuning(compiled_fill=10**6)
    )
    assert agreed and all(agreed)


def test_an_lp_whose_inverse_fills_up_goes_to_highs_for_good():
    problem, hasty = linked(0, 150, 10), Tuning(compiled_fill=0)
    assert not all(compare(problem, 1, np.random.default_rng(0), False, tuning=hasty))
    result, single = sddp.solve(problem, 1, iterations=4, simulate=0, _tuning=hasty), sddp.solve(problem, 3)
    assert result.lower_bound <= single.upper_bound * (1 + 1e-9) and result.retries.get("highs", 0) < 10


@settings(max_examples=20)
@given(seeds, st.booleans())
def test_no_bound_passes_the_exact_optimum_of_numbers_far_apart(seed, lake):
    lp = FarLake(seed) if lake else FarApart(seed, openings=2)
    best, found = float(lp.optimum()), sddp.solve(lp.problem(), 1, iterations=12, simulate=0).lower_bound
    assert found <= best + 1e-8 * abs(best) + 1e-9


PROBLEM = sddp.Problem(reservoir, uncertainty=sampling.independent(3, inflow=[0, 45, 110]))
BEST = optimum(lambda _: [(1 / 3, inflow, "") for inflow in (0, 45, 110)], 3)


@pytest.mark.parametrize("part", ["entry", "in_cuts", "reduced", "x"])
def test_a_simplex_that_is_led_astray_is_caught(monkeypatch, part):
    """The pivots read the entries by column, and the check reads them by row."""
    solve, rng = simplex.solve, np.random.default_rng(0)

    def astray(lp, *rest):
        if part == "entry":
            lp = lp._replace(place=np.roll(lp.place, 1))
        else:
            getattr(lp, part)[...] *= rng.uniform(0.5, 1.5, getattr(lp, part).shape)
        solve(lp, *rest)

    monkeypatch.setattr(simplex, "solve", astray)
    result = sddp.solve(PROBLEM, 1, iterations=8, simulate=0)
    assert result.lower_bound == pytest.approx(BEST, rel=1e-7) and result.lower_bound <= BEST * (1 + 1e-12)
    assert part != "entry" or result.retries["highs"]


@pytest.mark.slow
def test_help_and_known_data_do_not_load_the_compiler():
    code = (
        "import sys, sddp, sddp.cli; day = sddp.hydro.example('small'); "
        "sddp.simulate(day, sddp.solve(day, 12), 1); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_a_change_in_a_called_file_is_not_hidden_by_the_cache(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from called import value\nfrom sddp.compiling import compiled\nprint(compiled(lambda: value())())"
    )
    for number in (1, 22):
        code = f"from sddp.compiling import inner\nvalue = inner(lambda: {number})"
        (tmp_path / "called.py").write_text(code)
        printed = subprocess.run([sys.executable, tmp_path / "outer.py"], capture_output=True, text=True, check=True)
        assert printed.stdout.split() == [str(number)]


def test_a_compilation_is_announced_once_and_stops_the_clock(capsys, monkeypatch):
    from sddp import compiling

    def double(x):
        return 2 * x

    monkeypatch.setattr(compiling.NOTICE, "said", False)
    double.__module__ = "sddp.compiling"
    compiled, calls = compiling.numba.njit(double), []
    monkeypatch.setattr(
        compiling, "CLOCK", SimpleNamespace(stop=lambda: calls.append(1), resume=lambda: calls.append(-1))
    )
    assert (compiled(2), compiled(0.5)) == (4, 1)
    assert capsys.readouterr().err.count("is compiling") == 1 and calls == [1, -1, 1, -1]
