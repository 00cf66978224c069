"""Decomposition gives what one LP gives, however the horizon is cut."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
import trees
from tests.random_lp import COLUMNS, LAGS, RandomLp
from tests.stopping import reaching

seeds = st.integers(0, 10**6)
ends = st.sets(st.integers(1, 7))


def check_optimum(lp, sense="min", **options):
    risk = options.get("risk")
    expected = lp.reference(risk=risk and (risk.weight, risk.tail))
    if np.isinf(expected):
        with pytest.raises(sddp.InfeasibleError if expected > 0 else sddp.UnboundedError):
            sddp.solve(lp.problem(sense), method="tree", **options)
        return None
    result = sddp.solve(lp.problem(sense), method="tree", gap=1e-9, **options)
    optimum = pytest.approx(expected if sense == "min" else -expected, rel=1e-7, abs=1e-6)
    assert result.status == "optimal"
    assert (result.lower_bound, result.upper_bound) == (optimum, optimum)
    paths = result.trajectories
    assert risk or float((paths.probability * paths.cost).sum()) == optimum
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


@settings(max_examples=100)
@given(seeds, st.integers(2, 4), ends, st.booleans(), st.booleans(), st.sampled_from([1, 1, 3]), st.booleans())
def test_trees_equal_their_deterministic_equivalent(seed, periods, ends, independent, multicut, batch, unbounded):
    lp = RandomLp(seed, periods, branching=3, independent=independent, unbounded=unbounded)
    ends = [end for end in ends if end < periods]
    result = check_optimum(lp, stage_ends=ends, multicut=multicut, batch=batch)
    if result and not independent:
        for node in [node for node in lp.nodes if node.period in ends][:3]:
            check_cuts(lp, result, node, np.random.default_rng(seed))


def random_partition(lp, rng, merge):
    labels = {}
    for node in lp.nodes:
        labels[node.name] = labels[node.parent.name] if node.parent and rng.random() < 0.5 else node.name
    partition = trees.partition(trees.ScenarioTree.from_xarray(lp.uncertainty()), labels=labels)
    return partition.merge_siblings(2) if merge else partition


@settings(max_examples=80)
@given(seeds, st.integers(2, 4), st.booleans(), st.booleans())
def test_any_sub_trees_can_be_super_nodes(seed, periods, merge, multicut):
    lp = RandomLp(seed, periods, branching=3)
    partition = random_partition(lp, np.random.default_rng(seed), merge)
    if result := check_optimum(lp, partition=partition, multicut=multicut):
        assert set(result.trajectories.node.values.ravel()) == {node.name for node in lp.nodes}


@settings(max_examples=80)
@given(
    seeds, st.integers(2, 4), st.integers(0, 4), st.sampled_from([0.3, 1]), st.sampled_from([0.1, 0.6]), st.booleans()
)
def test_stages_do_not_move_a_risk_averse_optimum(seed, periods, k, weight, tail, multicut):
    lp = RandomLp(seed, periods, branching=3)
    stages = {"k": k} if k else {"partition": random_partition(lp, np.random.default_rng(seed), merge=False)}
    check_optimum(lp, risk=sddp.MeanCVaR(weight, tail), multicut=multicut, **stages)


@settings(max_examples=40)
@given(seeds, st.integers(1, 2), st.sampled_from([1, 3]), st.sampled_from([None, (0.5, 0.3)]), st.booleans())
def test_sampling_reaches_the_optimum_from_below(seed, k, batch, risk, multicut):
    lp = RandomLp(seed, 3, branching=3, independent=True)
    options = {"k": k, "batch": batch, "risk": risk and sddp.MeanCVaR(*risk), "multicut": multicut, "iterations": 60}
    if (expected := lp.reference(risk=risk)) == np.inf:
        with pytest.raises(sddp.InfeasibleError):
            sddp.solve(lp.problem(), **options)
    else:
        result = sddp.solve(lp.problem(), on_iteration=reaching(expected, rel=1e-6, abs=1e-6), **options)
        assert result.lower_bound == pytest.approx(expected, rel=1e-6, abs=1e-6)
        assert result.upper_bound is None
