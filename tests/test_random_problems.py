"""Decomposition gives what one LP gives, however the horizon is cut."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from tests.random_lp import COLUMNS, LAGS, RandomLp

seeds = st.integers(0, 10**6)
ends = st.sets(st.integers(1, 7))


def check_optimum(lp, sense="min", **options):
    expected = lp.reference()
    if np.isinf(expected):
        with pytest.raises(sddp.InfeasibleError if expected > 0 else sddp.UnboundedError):
            sddp.solve(lp.problem(sense), **options)
        return None
    result = sddp.solve(lp.problem(sense), gap=1e-9, **options)
    optimum = pytest.approx(expected if sense == "min" else -expected, rel=1e-7, abs=1e-6)
    assert result.status == "optimal"
    assert (result.lower_bound, result.upper_bound) == (optimum, optimum)
    paths = result.trajectories
    assert float((paths.probability * paths.cost).sum()) == optimum
    return result


def check_cuts(lp, result, node, rng):
    """No cut after `node` excludes a feasible state, or overstates its cost."""
    function = result.policy.future_cost(node.period, node.name)
    names = [[f"x[{i}]" + (f"(t-{lag})" if lag else "") for i in range(COLUMNS)] for lag in range(LAGS)]
    near = function.state.to_series()
    for spread in (0.0, 0.1, 1.0):
        past = np.array([[near.get(name, 0.0) for name in row] for row in names])
        past = np.clip(past + spread * rng.normal(size=past.shape), 0, 5.5)
        state = {name: past[lag, i] for lag, row in enumerate(names) for i, name in enumerate(row) if name in near}
        assert function(state) <= lp.reference(node, past) + 1e-5


@settings(max_examples=120)
@given(seeds, st.integers(2, 8), ends, st.booleans())
def test_any_partition_gives_the_optimum_and_valid_cuts(seed, periods, ends, plain):
    lp = RandomLp(seed, periods)
    ends = [end for end in ends if end < periods]
    if result := check_optimum(lp, stage_ends=ends, plain=plain):
        for end in ends:
            check_cuts(lp, result, lp.nodes[end - 1], np.random.default_rng(seed))


@settings(max_examples=120)
@given(seeds, st.integers(2, 6), st.integers(1, 3), st.sampled_from(["min", "max"]))
def test_states_need_no_bounds(seed, periods, k, sense):
    check_optimum(RandomLp(seed, periods, unbounded=True), sense, k=k)
