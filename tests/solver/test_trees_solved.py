"""Scenario trees in the solver, their studies, and their LPs as files."""

import gc

import highspy
import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
import trees
from sddp.lp import highs
from sddp.tuning import Tuning
from tests.hydro.cases import OPENINGS, TREE, tight_day, write_folder
from tests.hydro.reference import reference_optimum
from tests.random_lp import RandomLp
from tests.reservoir import reservoir

OPTIMA = {"river-tree": 18603964.7452, "river-openings": 20174081.6334, "four-area-7x3": 5046045328.31}


@pytest.mark.parametrize("multicut", [False, True])
@pytest.mark.parametrize(
    ("name", "k"), [*(("river-tree", k) for k in range(1, 9)), ("river-openings", 2), ("river-openings", 6)]
)
def test_known_optima(shared, name, k, multicut):
    result = sddp.solve(sddp.hydro.read_case(shared / "cases" / name), k, method="tree", gap=1e-9, multicut=multicut)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((OPTIMA[name],) * 2, rel=1e-8)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize(("table", "text"), [("tree", TREE), ("openings", OPENINGS)])
def test_random_demand(tmp_path, table, text, k):
    header, *rows = text.splitlines()
    text = "\n".join([f"{header},demand:South", *map(",".join, zip(rows, ["", "90", "-3", "", "120"], strict=True))])
    case = sddp.hydro.read_case(write_folder(tmp_path, f"{table}.csv", **{table: text}))
    assert sddp.solve(case, k, method="tree", gap=1e-9).lower_bound == pytest.approx(reference_optimum(case), rel=1e-8)


def test_a_tree_with_one_branch_is_the_week():
    case = tight_day()
    week = sddp.solve(case, k=5)
    tree = sddp.solve(sddp.hydro.build_problem(case, trees.from_path(case[["inflow"]])), k=5)
    assert (tree.lower_bound, tree.upper_bound, tree.lp_solves) == (week.lower_bound, week.upper_bound, week.lp_solves)
    xr.testing.assert_equal(tree.trajectories.drop_vars("node"), week.trajectories)


def newsvendor(m):
    if m.number == 1:
        m.objective(-m.variable("bought"))
    else:
        sold = m.variable("sold", upper=m.random("demand"))
        m.constraint("stock", sold <= m.past("bought"))
        m.objective(3 * sold)


NEWS = xr.Dataset(
    {"parent": ("node", ["", "now", "now"]), "probability": ("node", [1, 0.6, 0.4]), "demand": ("node", [0, 10, 20])},
    {"node": ["now", "dull", "busy"]},
)


@pytest.mark.parametrize("k", [1, 2])
def test_decisions_are_shared_and_duals_are_conditional(k):
    paths = sddp.solve(sddp.Problem(newsvendor, uncertainty=NEWS, sense="max"), k).trajectories
    assert paths.node.values.tolist() == [["now", "dull"], ["now", "busy"]]
    np.testing.assert_allclose(paths.bought.sel(period=1), [20, 20])
    # The last copy costs 1 and sells only on a busy day, which has probability 0.4.
    np.testing.assert_allclose(paths.stock_dual.sel(period=2), [0, 2.5], atol=1e-9)


def test_stochastic_value_by_hand():
    values = sddp.studies.stochastic_value(sddp.Problem(newsvendor, uncertainty=NEWS, sense="max"))
    expected = {"recourse": 22, "wait_and_see": 28, "mean_value": 28, "mean_value_result": 20.8, "evpi": 6, "vss": 1.2}
    assert {name: float(value) for name, value in values.items()} == pytest.approx(expected)


def test_an_infeasible_mean_value_solution_has_an_infinite_result():
    def model(m):
        newsvendor(m)
        if m.number == 2:
            m.constraint("serve_all", m.past("sold", 0) >= m.random("demand"))

    assert sddp.studies.stochastic_value(sddp.Problem(model, uncertainty=NEWS, sense="max")).vss == np.inf


def test_equal_futures_share_their_cuts():
    openings = sampling.independent(4, inflow=[0, 50, 100])
    tree = trees.from_openings(openings)
    by_openings, by_tree = (
        sddp.solve(sddp.Problem(reservoir, uncertainty=u), 1, method="tree") for u in (openings, tree)
    )
    assert by_tree.cuts.sizes["cut"] == by_openings.cuts.sizes["cut"]
    last = by_tree.trajectories.node.sel(period=2).values[-1]
    assert by_tree.policy.future_cost(2, last)(storage=20) == by_openings.policy.future_cost(2)(storage=20)


@pytest.mark.slow
def test_a_large_tree_holds_few_lps():
    rng, held = np.random.default_rng(0), []
    tree = trees.from_openings(sampling.independent(5, inflow=[0, 0, 0])).to_xarray()
    problem = sddp.Problem(reservoir, uncertainty=tree.assign(inflow=("node", rng.uniform(0, 90, tree.sizes["node"]))))
    gc.collect()
    count = lambda row: held.append(sum(type(item) is highs.HighsLp for item in gc.get_objects()))  # noqa: E731
    result = sddp.solve(problem, 1, gap=1e-9, progress=count, _tuning=Tuning(own_lps=5, shared_lps=2))
    assert max(held) <= 5 + 2 * 5
    assert result.lower_bound == pytest.approx(sddp.solve(problem, 5).lower_bound, rel=1e-8)


def test_a_huge_tree_is_refused_with_its_size():
    problem = sddp.Problem(reservoir, uncertainty=sampling.independent(6, inflow=np.arange(100)))
    with pytest.raises(sddp.InputError, match=r"1e\+12 scenarios.*--method sample"):
        sddp.solve(problem, method="tree")
    with pytest.raises(sddp.InputError, match=r"periods 1 to 5 would have 5.051e\+08 columns.*smaller k"):
        sddp.solve(problem, k=5)


def test_a_partition_of_another_tree_is_refused():
    other = trees.partition(trees.from_openings(sampling.independent(2, demand=[1, 2])), 1)
    with pytest.raises(sddp.InputError, match="another tree"):
        sddp.solve(sddp.Problem(newsvendor, uncertainty=NEWS), partition=other)


def read_mps(path):
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.run()
    return solver.getObjectiveValue(), solver.getLp().col_names_


def test_the_deterministic_equivalent_as_mps(tmp_path):
    sddp.formats.write_mps(sddp.Problem(newsvendor, uncertainty=NEWS, sense="max"), tmp_path / "all.mps")
    assert read_mps(tmp_path / "all.mps") == (pytest.approx(22), ["bought@now", "sold@dull", "sold@busy"])
    lp = next(lp for seed in range(50) if np.isfinite((lp := RandomLp(seed, 3, 3, True)).reference()))
    sddp.formats.write_mps(lp.problem(), tmp_path / "all.mps")
    assert read_mps(tmp_path / "all.mps")[0] == pytest.approx(lp.reference())


def test_super_nodes_as_mps(tmp_path):
    case, path = sddp.hydro.read_case(write_folder(tmp_path, "tree.csv")), tmp_path / "node.txt"
    result = sddp.solve(case, k=1, gap=1e-9)
    sddp.formats.write_mps(case, path, 1, result=result)
    assert read_mps(path.rename(tmp_path / "first.mps"))[0] == pytest.approx(result.lower_bound)
    sddp.formats.write_mps(case, tmp_path / "dry.mps", 1, node="dry", result=result)
    value, names = read_mps(tmp_path / "dry.mps")
    assert value == pytest.approx(float(result.trajectories.cost[1, 1:].sum()))
    assert {"storage[Upper]@in", "storage[Upper]@dry", "future_cost@exit_1"} <= set(names)


def test_thousands_of_warm_starts_do_not_wear_the_bounds_down(shared):
    result = sddp.solve(sddp.hydro.read_case(shared / "cases/four-area-7x3"), 2, method="tree", gap=1e-9)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((5046045328.31,) * 2, rel=1e-8)
