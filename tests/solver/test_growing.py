"""Blocks that grow on a tree, against LPs written apart."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
import trees
from sddp.hydro.ensembles.with_tree import with_tree
from sddp.lp.deadline import Halt
from sddp.solver.multilevel.growing import Growing, OverBudget
from sddp.solver.multilevel.method import Multilevel
from sddp.solver.multilevel.subtrees import Subtrees
from sddp.solver.multilevel.windows import _ward
from tests.hydro.cases import tight_day
from tests.hydro.reference import reference_optimum
from tests.random_lp import RandomLp
from tests.solver import test_random_problems
from tests.solver.test_random_problems import check_cuts, random_partition
from tests.solver.tunings import GROWING

solve = partial(sddp.solve, _tuning=GROWING)
check_optimum = partial(test_random_problems.check_optimum, _tuning=GROWING)
seeds, forks = st.integers(0, 10**6), st.sets(st.integers(1, 8), max_size=2)


def tree(seed, periods, forks, **options):
    return RandomLp(seed, periods, branching=3 if forks else 1, branch_at=forks, **options)


@pytest.fixture(scope="module")
def forked():
    """A tight day whose inflows branch in periods 7 and 15."""
    case, names, parents, chances, factors = tight_day(), [], [], [], []
    layer = [("", 1.0)]
    for period in range(1, 25):
        options = {7: [(0.3, 0.5), (0.7, 1.2)], 15: [(0.5, 0.6), (0.25, 1.0), (0.25, 1.7)]}.get(period, [(1.0, 1.0)])
        before, layer = layer, []
        for parent, level in before:
            for chance, factor in options:
                layer.append((f"n{len(names)}", level * factor))
                names.append(layer[-1][0]), parents.append(parent), chances.append(chance)
                factors.append(level * factor * case.inflow.sel(period=period, drop=True))
    inflow = xr.concat(factors, "node").assign_coords(node=names)
    nodes = xr.Dataset({"inflow": inflow, "parent": ("node", parents), "probability": ("node", chances)})
    return with_tree(case, trees.ScenarioTree.from_xarray(nodes))


@settings(max_examples=60)
@given(seeds, st.integers(6, 14), forks, st.booleans(), st.booleans())
def test_blocks_reach_the_optimum_with_valid_bounds_and_cuts(seed, periods, forks, unbounded, independent):
    lp = tree(seed, periods, forks, unbounded=unbounded, independent=independent)
    if result := check_optimum(lp):
        assert not (result.convergence.lower_bound > result.upper_bound + 1e-6).any()
        assert not (result.convergence.upper_bound < result.lower_bound - 1e-6).any()
        if not (independent or unbounded):
            for node in [node for node in lp.nodes if node.children and node.period in result.policy.periods][:2]:
                check_cuts(lp, result, node, np.random.default_rng(seed))


@settings(max_examples=30)
@given(seeds, st.integers(6, 10), forks, st.integers(1, 5), st.booleans(), st.booleans())
def test_the_cuts_and_bases_of_the_sweep_suit_any_k(seed, periods, forks, k, unbounded, multicut):
    check_optimum(tree(seed, periods, forks, unbounded=unbounded), k=k, multicut=multicut)


@settings(max_examples=25)
@given(seeds, st.integers(8, 12), forks, st.sampled_from([0.4, 1.0]), st.sampled_from(["auto", 3]))
def test_risk_aversion_gives_the_nested_optimum(seed, periods, forks, weight, k):
    check_optimum(tree(seed, periods, forks), k=k, risk=sddp.MeanCVaR(weight, 0.3))


@pytest.mark.parametrize("risk", [None, sddp.MeanCVaR(0.5, 0.3)])
def test_a_wide_gap_is_met_before_the_blocks_are_one(forked, risk):
    result, exact = solve(forked, gap=0.05, risk=risk), solve(forked, 24, risk=risk)
    assert (result.status, result.stages) == ("optimal", 1) and result.convergence.stages[-1] > 1
    assert result.lower_bound <= exact.lower_bound <= result.upper_bound <= 1.05 * result.lower_bound
    paths = result.trajectories
    assert risk or float((paths.probability * paths.cost).sum()) == pytest.approx(result.upper_bound)
    assert paths.marginal_cost.notnull().all()


def test_the_duals_are_those_of_the_single_lp(forked):
    result, exact = solve(forked, gap=1e-11), solve(forked, 24)
    assert result.upper_bound == pytest.approx(exact.upper_bound, rel=1e-10)
    assert result.trajectories.marginal_cost.values == pytest.approx(exact.trajectories.marginal_cost.values, rel=1e-3)


def test_the_number_of_workers_changes_nothing(forked):
    one, three = (solve(forked, gap=1e-9, workers=count) for count in (1, 3))
    xr.testing.assert_equal(one.trajectories, three.trajectories)
    xr.testing.assert_equal(one.convergence.drop_vars("seconds"), three.convergence.drop_vars("seconds"))


def test_a_run_that_ends_in_a_merge_keeps_its_schedule_and_its_checkpoint(monkeypatch, tmp_path):
    path, seen = tmp_path / "run.nc", []

    def late(*_):
        seen.append(sddp.open_result(path))
        raise Halt("time_limit")

    monkeypatch.setattr("sddp.results.checkpoint._INTERVAL", 0)
    monkeypatch.setattr("sddp.results.checkpoint._SHARE", np.inf)
    with monkeypatch.context() as patch:
        patch.setattr(Multilevel, "_merge", late)
        result = solve(tight_day(), gap=1e-12, time_limit=1000, checkpoint=path)
    best = reference_optimum(tight_day())
    assert result.status == "time_limit" and result.lower_bound <= best <= result.upper_bound
    assert result.trajectories.cost.sum().item() == pytest.approx(result.upper_bound)
    assert (seen[0].status, seen[0].lower_bound) == ("running", result.lower_bound) and seen[0].cuts.sizes["cut"]
    assert solve(tight_day(), gap=1e-9, resume=path).upper_bound == pytest.approx(best, rel=1e-8)


def test_merges_that_cost_too_much_give_way_to_the_single_lp(monkeypatch):
    merge = Growing.merge

    def dear(growing, *arguments):
        if growing.budget < np.inf:
            raise OverBudget
        merge(growing, *arguments)

    monkeypatch.setattr(Growing, "merge", dear)
    result = solve(tight_day(), gap=1e-10)
    assert (result.status, result.iterations, result.convergence.stages[-1]) == ("optimal", 2, 1)
    assert result.upper_bound == pytest.approx(reference_optimum(tight_day()), rel=1e-8)


def test_blocks_are_joined_in_the_given_order_up_to_a_size():
    blocks = Subtrees(np.array([-1, 0, 0, 1, 2]), np.array([1.0, 2, 2, 3, 1]))
    assert [wave.tolist() for wave in blocks.backward()] == [[3, 4], [1, 2], [0]]
    joined = blocks.joined(np.array([4, 2, 3, 1]), limit=4)
    assert (joined.head.tolist(), joined.depth) == ([0, 1, 0, 3, 0], 3)


def test_lumps_follow_the_steps_of_the_data_and_keep_the_ends_they_are_given():
    load, kept = np.array([[1.0], [1], [1], [9], [9], [2], [2], [2]]), np.isin(np.arange(8), [5, 7])
    assert np.flatnonzero(_ward(load, np.ones(8), kept, 4)).tolist() == [2, 4, 5, 7]


def test_under_a_time_limit_a_rough_guess_gives_the_first_schedule():
    tuning = replace(GROWING, quick_guess=80)
    hurried, calm = (solve(tight_day(), gap=1e-10, time_limit=limit, _tuning=tuning) for limit in (1000, None))
    assert hurried.convergence.stages[0] == hurried.convergence.stages[1] and hurried.iterations > calm.iterations
    assert hurried.convergence.gap[0] < np.inf
    assert hurried.upper_bound == pytest.approx(reference_optimum(tight_day()), rel=1e-8)


@settings(max_examples=15)
@given(seeds, st.integers(8, 10), st.sets(st.integers(2, 6), min_size=1, max_size=2), st.booleans())
def test_the_sweep_suits_any_partition(seed, periods, forks, merge):
    lp = tree(seed, periods, forks)
    check_optimum(lp, partition=random_partition(lp, np.random.default_rng(seed), merge))
