"""Numbers many orders of magnitude apart, against optima worked out in fractions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.lp import highs
from tests.exact_lp import exact_minimum
from tests.solver.far_apart import FarApart, FarLake

seeds = st.integers(0, 10**6)


def check(result, optimum, nothing=1e-12):
    assert result.status == "optimal"
    assert optimum - 1.01e-6 * abs(optimum) - nothing <= result.lower_bound <= optimum + 1e-8 * abs(optimum) + nothing
    assert optimum - 2e-7 * abs(optimum) - nothing <= result.upper_bound <= optimum + 1.01e-6 * abs(optimum) + nothing


def test_the_reference_solves_small_cases():
    assert exact_minimum([-1, -2], [[1, 1], [0, 1], [-1, 0]], [4, 3, -2]) == -6
    assert exact_minimum([1], [[1], [-1]], [1, -2]) is None


@settings(max_examples=60)
@given(seeds, st.sets(st.sampled_from(["cost", "upper", "rhs"]), min_size=1), st.integers(1, 3))
def test_fifteen_orders_of_magnitude(seed, spread, k):
    lp = FarApart(seed, spread=spread)
    check(sddp.solve(lp.problem(), k, method="tree"), lp.optimum())


@settings(max_examples=40)
@given(seeds, st.integers(1, 3))
def test_a_huge_penalty_that_a_rare_drought_may_incur(seed, k):
    lake = FarLake(seed)
    check(sddp.solve(lake.problem(), k, method="tree"), lake.optimum(), 1e-9 * lake.prices.min() * lake.inflows.min())


@pytest.mark.parametrize("seed", range(4))
def test_sampling_stays_below_the_optimum(seed):
    lake = FarLake(seed)
    result = sddp.solve(lake.problem(), 1, stall=5, simulate=0)
    assert result.status == "converged"
    assert result.lower_bound == pytest.approx(lake.optimum(), rel=1.1e-6, abs=1e-9 * lake.prices.min())


@pytest.mark.parametrize("limit", [1e13, 1e19, 1e30])
def test_a_huge_bound_on_a_state(limit):
    def model(m):
        stock = m.variable("stock", upper=limit, initial=0)
        m.constraint("excess", (excess := m.variable("excess_sold")) >= stock.lag(1) - 7.7)
        m.objective(2.5 * excess - (m.number == 1) * stock)

    check(sddp.solve(sddp.Problem(model, 2), k=1), -7.7)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("part", ["x", "row_dual"])
def test_a_solver_that_errs_once_is_caught(monkeypatch, k, part):
    lp, point, calls = FarApart(1, spread=()), highs.HighsLp.point, []

    def wrong(self):
        calls.append(found := point(self))
        return found._replace(**{part: 0.9 * getattr(found, part)}) if len(calls) == 1 else found

    monkeypatch.setattr(highs.HighsLp, "point", wrong)
    result = sddp.solve(lp.problem(), k, method="tree")
    check(result, lp.optimum())
    assert np.max(list(result.residuals.values())[:2]) < 1e-9
