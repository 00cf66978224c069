"""Paths that the user gives: which node they are in, and what following a policy along them costs."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import sddp
import trees
from sddp.tuning import Tuning
from tests.reservoir import optimum, without_ties

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PERIODS, DIMS = 3, ("scenario", "period")


def as_paths(**arrays):
    return xr.Dataset({name: (DIMS, rows) for name, rows in arrays.items()})


def mean_cost(found):
    return float(found.cost.sum("period") @ found.probability)


def known(rng):
    inflow = rng.uniform(5, 90, PERIODS)
    return xr.Dataset({"inflow": ("period", inflow)}), lambda path: [(1.0, inflow[len(path)], "")]


def openings(rng):
    inflow, chance = rng.uniform(5, 90, (PERIODS, 2)), rng.dirichlet([3, 3], PERIODS)
    form = sampling.independent(PERIODS, chance.tolist(), inflow=inflow.tolist())
    return form, lambda path: [(p, value, "") for p, value in zip(chance[len(path)], inflow[len(path)], strict=True)]


def chain(rng):
    """The two states' inflows overlap."""
    inflow, moves = np.sort(rng.uniform(5, 90, 4)).reshape(2, 2).T, rng.dirichlet([1, 1], 2)
    form = sampling.markov_chain(PERIODS, moves, states=[0, 1], inflow=inflow.tolist())
    return form, lambda path: [
        ((moves[path[-1][2], s] if path else 0.5) / 2, value, s) for s in (0, 1) for value in inflow[s]
    ]


def tree(rng):
    """The siblings of period 2 have the same inflow, so only what follows tells them apart."""
    names = ["r", "ra", "rb", "raa", "rab", "rba"]
    inflow = dict(zip(names, [*rng.uniform(5, 30, 2)[[0, 1, 1]], *np.sort(rng.uniform(0, 150, 3))], strict=True))
    chance = {"r": 1.0, "ra": 0.3, "rb": 0.7, "raa": 0.6, "rab": 0.4, "rba": 1.0}
    form = trees.ScenarioTree({n: n[:-1] or None for n in names}, chance, data={"inflow": list(inflow.values())})
    return form, lambda path: [(chance[n], inflow[n], n) for n in names if n[:-1] == (path[-1][2] if path else "")]


def par(rng, by_state=False):
    """With `by_state`, a Markov state decides the factor."""
    factor, moves = rng.uniform(0.3, 1.8, 2), rng.dirichlet([1, 1], 2) if by_state else np.full((2, 2), 0.5)
    form = sampling.markov_chain(PERIODS, moves, states=[0, 1], factor=factor.tolist())
    form = form if by_state else sampling.independent(PERIODS, factor=factor.tolist())
    form = form.assign(shift=0.0, intercept=20.0, coefficient=("lag", [0.6]), past=("lag", [35.0]))
    return form, lambda path: [
        (moves[path[-1][2], s] if path else 0.5, factor[s] * (20 + 0.6 * (path[-1][1] if path else 35)), s)
        for s in (0, 1)
    ]


def par_chain(rng):
    return par(rng, by_state=True)


@pytest.mark.parametrize("form", [known, openings, chain, tree, par, par_chain])
@settings(max_examples=2)
@given(seed=st.integers(0, 10_000))
def test_the_optimal_policy_along_all_scenarios_costs_the_optimum(form, seed):
    """Where plans tie, cuts may rate a worse one as optimal too, so the model has no ties."""
    uncertainty, branches = form(np.random.default_rng(seed))
    scenarios = [()]
    for _ in range(PERIODS):
        scenarios = [(*path, branch) for path in scenarios for branch in branches(path)]
    paths = as_paths(inflow=[[step[1] for step in path] for path in scenarios])
    paths["probability"] = "scenario", [np.prod([step[0] for step in path]) for path in scenarios]
    problem, best = sddp.Problem(without_ties, uncertainty=uncertainty), optimum(branches, PERIODS, ties=False)
    for k in range(1, PERIODS + 1):
        result = sddp.solve(problem, k, method="tree", gap=1e-9, workers=1)
        assert mean_cost(sddp.simulate(problem, result, paths, workers=1)) == pytest.approx(best, rel=1e-6)


def shop(m):
    """Buying is cheap in period 2 alone, and what is left over is wasted."""
    stock, bought = m.variable("stock", initial=0), m.variable("bought")
    m.constraint("balance", stock <= stock.lag(1) + bought - m.random("demand"))
    m.objective([7, 2, 7][m.number - 1] * bought)


@pytest.fixture(scope="module")
def signal():
    parents = {"start": None, "calm": "start", "rush": "start", "calm end": "calm", "rush end": "rush"}
    form = trees.ScenarioTree(parents, {"calm": 0.6, "rush": 0.4}, data={"demand": [1, 1, 1, 0, 8]})
    problem = sddp.Problem(shop, uncertainty=form)
    return problem, sddp.solve(problem, 1)


@pytest.mark.parametrize("names", [(DIMS, [["start", "rush", "rush end"]]), ("scenario", ["rush end"])])
def test_a_named_node_is_obeyed_whatever_the_data(signal, names):
    found = sddp.simulate(*signal, as_paths(demand=[[1, 1, 0]]).assign(node=names))
    assert found.node.values.tolist() == [["start", "rush", "rush end"]] and mean_cost(found) == pytest.approx(25)


def test_later_data_settle_no_tie_for_a_path_of_other_values(signal):
    with pytest.warns(UserWarning, match="tie between nodes in 1 of 2 paths, such as 'calm' and 'rush' in period 2"):
        found = sddp.simulate(*signal, as_paths(demand=[[1, 1, 7], [1, 1, 8]]))
    assert found.cost.sum("period").values == pytest.approx([7 + 2 + 49, 7 + 18])


@pytest.mark.parametrize("names", [["start", "calm", "rush end"], ["start", "rush", "n7"]])
def test_the_names_of_another_tree_are_not_obeyed(signal, names):
    with pytest.warns(UserWarning, match="no scenario of the tree"):
        found = sddp.simulate(*signal, as_paths(demand=[[1, 1, 0]], node=[names]))
    assert found.node.values[0, -1] == "calm end"


@pytest.mark.parametrize("names", [{}, {"state": [["idle", "busy", "busy"]]}, {"node": [["idle", "busy", "busy"]]}])
@pytest.mark.parametrize(("k", "live"), [(1, False), (2, False), (3, False), (3, True)])
def test_a_path_may_make_a_move_of_probability_0(names, k, live):
    tuning = Tuning(replan_columns=0, replan_solves=0) if live else Tuning()
    form = sampling.markov_chain(3, np.eye(2), states=["idle", "busy"], demand=[1, 6])
    problem = sddp.Problem(shop, uncertainty=form)
    path = as_paths(demand=[[1, 6, 6]], **names)
    found = sddp.simulate(problem, sddp.solve(problem, k, method="tree"), path, _tuning=tuning)
    assert found.node.values.tolist() == [["idle", "busy", "busy"]] and found.bought[0].values == pytest.approx(
        [1, 12, 0]
    )


def test_a_state_that_has_no_cuts_in_its_period_is_reported():
    form = sampling.markov_chain(3, [[0.5, 0.5]] * 2, states=["idle", "busy"], initial="idle", demand=[1, 6])
    problem = sddp.Problem(shop, uncertainty=form)
    with pytest.warns(UserWarning, match="never reaches the state 'busy' in period 1"):
        sddp.simulate(problem, sddp.solve(problem, 3), as_paths(demand=[[6] * 3], state=[["busy"] * 3]))


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_the_state_is_told_by_the_data_that_differ_between_states(unit):
    noise = unit * np.array([[100, 500], [300, 900]])
    form = sampling.markov_chain(3, [[0.5, 0.5]] * 2, states=["idle", "busy"], demand=[[1, 1], [2, 2]], wind=noise)
    problem = sddp.Problem(shop, uncertainty=form)
    paths = as_paths(demand=[[1.1, 1.8, 1]], wind=unit * np.array([[900, 100, 1e9]]))
    assert sddp.simulate(problem, sddp.solve(problem, 3), paths).node.values.tolist() == [["idle", "busy", "idle"]]


def limited(m):
    made, stock = m.variable("made", lower=0.3, upper=m.random("most")), m.variable("stock", initial=0)
    m.constraint("balance", stock <= stock.lag(1) + made - 0.3)
    m.objective(made)


@pytest.mark.parametrize(("k", "live"), [(1, False), (3, False), (3, True)])
def test_data_that_cross_bounds_make_only_that_path_infeasible(k, live):
    tuning = Tuning(replan_columns=0) if live else Tuning()
    problem = sddp.Problem(limited, uncertainty=xr.Dataset({"most": ("period", [2.0, 2, 2])}))
    result, paths = sddp.solve(problem, k), as_paths(most=[[1, 0.3 - 1e-13, 1], [1, 0.2, 1], [0, 1, 1]])
    with pytest.warns(UserWarning, match="2 of 3 paths met an infeasible stage"):
        found = sddp.simulate(problem, result, paths, _tuning=tuning)
    np.testing.assert_allclose(found.cost, [[0.3] * 3, [0.3, np.inf, np.inf], [np.inf] * 3])
    with pytest.warns(UserWarning, match="in 1 of 2 cases no decision"):
        decided = result.policy.decide(problem, 2, {"stock": 0}, most=xr.DataArray([0.1, 1], dims="case"))
    np.testing.assert_allclose(decided.cost, [np.inf, 0.3])


def test_a_sampler_may_have_paths_that_cross_bounds():
    problem = sddp.Problem(limited, uncertainty=sampling.independent(3, most=[1, 2]))
    result = sddp.solve(problem, 1, sampler=as_paths(most=[[1, 0, 1], [1, 1, 1]]), iterations=4, simulate=0)
    assert result.lower_bound == pytest.approx(0.9)


@pytest.mark.parametrize(
    "chances",
    [
        ("scenario", [2, -1]),
        ("scenario", [0, 0]),
        ("scenario", [np.inf, 1]),
        ("scenario", ["a", "b"]),
        (DIMS, [[1, 0.5, 1], [1, 0.5, 1]]),
    ],
)
def test_probabilities_are_checked_wherever_paths_are_given(signal, chances):
    paths = as_paths(demand=[[1, 1, 0], [1, 1, 8]]).assign_coords(probability=chances)
    for follow in (
        lambda: sddp.simulate(*signal, paths),
        lambda: sddp.studies.compare_policies(signal[0], {"own": signal[1]}, paths),
        lambda: sddp.solve(signal[0], 1, method="sample", sampler=paths.demand),
    ):
        with pytest.raises(sddp.InputError, match="probabilit"):
            follow()


def test_a_probability_may_be_repeated_in_every_period(signal):
    paths = as_paths(demand=[[1, 1, 0], [1, 1, 8]], probability=[[3] * 3, [1] * 3])
    assert mean_cost(sddp.simulate(*signal, paths)) == pytest.approx(0.75 * 9 + 0.25 * 25)
