"""Permuting any labelled dimension of any input changes no result."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import sddp
import trees
from tests.reservoir import optimum, reservoir

pytestmark = pytest.mark.filterwarnings("ignore:the (periods of|paths' periods)")
PLANTS, STATES, DATES = ["upper", "lower", "side"], ["dry", "wet"], pd.date_range("2030-11", periods=3, freq="MS")
HISTORY = sampling.synthetic_history({"upper": 30, "lower": 12, "side": 5}, years=20, seed=2)
shuffles = st.randoms(use_true_random=True)


def permuted(data, rng):
    """Each labelled dimension in an order of its own, and the dimensions and variables too."""

    def shuffled(items):
        return rng.sample(list(items), len(items))

    data = data.isel({dim: shuffled(range(data.sizes[dim])) for dim in data.dims if dim in data.indexes})
    if isinstance(data, xr.DataArray):
        return data.transpose(*shuffled(data.dims))
    return data.assign({name: data[name].transpose(*shuffled(data[name].dims)) for name in data})[shuffled(data)]


def array(seed, low, high, **coords):
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(np.random.default_rng(seed).uniform(low, high, shape), coords)


def shares(seed, along, **coords):
    weights = array(seed, 0.2, 1, **coords)
    return weights / weights.sum(along)


def par():
    seasons = {"season": [1, 2, 3], "hydro": PLANTS}
    return {
        "intercept": array(1, 2, 15, **seasons),
        "coefficient": array(2, 0, 0.4, **seasons, lag=[1, 2]),
        "deviation": array(3, 0.2, 0.5, **seasons),
    }


PAST = array(4, 5, 40, lag=[1, 2], hydro=PLANTS)


@cache
def form(kind, dated=False):
    period = {"period": DATES if dated else [1, 2, 3]}
    outcomes = period | {"opening": ["low", "high"]}
    if kind == "known":
        return xr.Dataset({"inflow": array(5, 0, 30, **period, hydro=PLANTS)})
    if kind == "openings":
        return xr.Dataset(
            {"inflow": array(6, 0, 30, **outcomes, hydro=PLANTS), "probability": shares(7, "opening", **outcomes)}
        )
    if kind == "tree":
        return trees.from_openings(form("openings")).to_xarray()
    if kind == "par":
        return sampling.PAR(**par()).openings(3, 2, past=PAST, seed=1).assign_coords(period)
    moves = shares(8, "state", **period, from_state=STATES, state=STATES)
    moves[0] = [0.3, 0.7]
    inflow = array(9, 0, 30, **outcomes, state=STATES, hydro=PLANTS)
    chance = shares(10, "opening", **outcomes, state=STATES)
    return xr.Dataset({"inflow": inflow, "probability": chance, "transition": moves})


forms = st.sampled_from(["known", "openings", "tree", "par", "markov"])


def own_problem(uncertainty, mix=lambda data: data):
    """Every plant differs in all its data, and the optimal decisions are unique."""
    capacity, start = mix(array(11, 20, 40, hydro=PLANTS)), mix(array(12, 0, 20, hydro=PLANTS))
    price = mix(array(13, 1, 9, period=[1, 2, 3], hydro=PLANTS, market=["day", "night"]))
    limit = mix(array(14, 3, 12, hydro=PLANTS, market=["day", "night"]))
    plants, both = {"hydro": mix(capacity).hydro.values}, dict(mix(limit).indexes)

    def model(m):
        storage = m.variable("storage", plants, upper=capacity.to_series(), initial=start.to_series().to_dict())
        sold = m.variable("sold", both, upper=limit.to_pandas())
        m.constraint("water", storage <= storage.lag(1) + m.random("inflow") - sold.sum("market"))
        m.objective((sold * price.sel(period=m.number, drop=True)).sum() + 0.01 * storage.sum())

    return sddp.Problem(model, uncertainty=uncertainty, sense="max", coords={"size": mix(capacity)})


def case_problem(uncertainty, groups=None):
    periods = range(1, len(groups or DATES) + 1)
    case = sddp.hydro.make_case(
        periods={"period": periods, "hours": 100} | ({"inflow_period": groups} if groups else {}),
        demand={"period": periods, "Town": [90 + 7 * t for t in periods]},
        hydros={"hydro": PLANTS, "area": "Town", "storage_min": 0, "storage_max": [9, 6, 3], "storage_initial": 2}
        | {"turbine_max": [50, 30, 20], "generation_max": 99, "productivity": [1.1, 0.8, 0.5]},
        thermals={"thermal": "Gas", "area": "Town", "generation_max": [50, 200], "cost": [50, 200]},
        inflow={"period": [1, 2, 3]} | dict.fromkeys(PLANTS, 9),
    )
    return sddp.hydro.build_problem(case, uncertainty)


def exact(problem, k=2):
    return sddp.solve(problem, k=k, method="tree", gap=1e-10, workers=1)


def means(result, name):
    paths = result.trajectories
    return (paths[name] * paths.probability).sum("scenario")


def assert_same(first, second):
    second = second.transpose(*first.dims).sel({dim: first[dim].values for dim in first.dims})
    xr.testing.assert_allclose(second, first, rtol=1e-6, atol=1e-6)


@cache
def unpermuted(build, kind, dated, *more):
    return (problem := build(form(kind, dated), *more)), exact(problem, 1)


@settings(max_examples=30)
@given(forms, st.booleans(), shuffles)
def test_the_uncertainty_and_the_data_of_a_model(kind, dated, rng):
    result = exact(own_problem(permuted(form(kind, dated), rng), lambda data: permuted(data, rng)))
    expected = unpermuted(own_problem, kind, dated)[1]
    assert result.lower_bound == pytest.approx(expected.lower_bound)
    assert_same(means(expected, "sold"), means(result, "sold"))


@settings(max_examples=20)
@given(forms, st.booleans(), st.sampled_from([None, (1, 1, 2, 3, 3)]), shuffles)
def test_the_inflows_of_a_case(kind, dated, groups, rng):
    result = exact(case_problem(permuted(form(kind, dated), rng), groups))
    expected = unpermuted(case_problem, kind, dated, groups)[1]
    assert result.lower_bound == pytest.approx(expected.lower_bound)
    assert_same(means(expected, "inflow"), means(result, "inflow"))


@settings(max_examples=30)
@given(forms, st.booleans(), st.sampled_from(["own", "case", "groups", "every period"]), shuffles)
def test_the_paths_of_a_simulation(kind, dated, model, rng):
    how = {"own": (own_problem,), "case": (case_problem, None)}.get(model, (case_problem, (1, 1, 2, 3, 3)))
    problem, result = unpermuted(how[0], kind, dated, *how[1:])
    labels = {"scenario": [1990, 1991, 1992], "period": DATES if dated else [1, 2, 3]}
    paths = xr.Dataset({"inflow": array(15, 0, 30, **labels, hydro=PLANTS)})
    paths["probability"] = ("scenario", [0.2, 0.3, 0.5])
    if kind == "markov":
        paths["state"] = xr.where(array(16, 0, 1, **labels) < 0.5, "dry", "wet")
    if model == "every period":
        paths = paths.isel(period=[0, 0, 1, 2, 2]).assign_coords(period=range(1, 6))
    expected, found = (sddp.simulate(problem, result, own, workers=1) for own in (paths, permuted(paths, rng)))
    assert found.probability.sel(scenario=1992) == pytest.approx(0.5)
    assert_same(*((own.sold if model == "own" else own.inflow) for own in (expected, found)))


@settings(max_examples=8)
@given(shuffles)
def test_par_parameters_and_past(rng):
    expected = sampling.PAR(**par())
    model = sampling.PAR(**{name: permuted(own, rng) for name, own in par().items()}, plants=PLANTS)
    for past in (permuted(PAST, rng), permuted(PAST, rng).transpose("lag", "hydro").to_pandas()):
        xr.testing.assert_allclose(model.openings(3, 2, past=past, seed=1), expected.openings(3, 2, past=PAST, seed=1))
    stored = sampling.PAR.from_xarray(permuted(expected.to_xarray(), rng)).to_xarray()
    for name, own in expected.to_xarray().items():
        assert_same(own, stored[name])


@settings(max_examples=5)
@given(shuffles)
def test_histories(rng):
    history, fitted = permuted(HISTORY, rng), sampling.fit_par(HISTORY, max_order=2)
    assert_same(fitted.coefficient, sampling.fit_par(history, max_order=2).coefficient)
    assert_same(*(fitted.openings(2, 2, past=own, seed=1).past for own in (HISTORY, history)))
    assert_same(*(sampling.historical_paths(own, 3).inflow for own in (HISTORY, history)))
    assert_same(*(sampling.fit_markov(own, 3).transition for own in (HISTORY, history)))


@settings(max_examples=8)
@given(shuffles)
def test_the_builders_of_forms(rng):
    def same(build, *arrays):
        expected, found = build(*arrays), build(*(permuted(own, rng) for own in arrays))
        for name in expected:
            assert_same(expected[name], found[name])

    def chain(moves, start, inflow, chance):
        return sampling.markov_chain(3, moves, initial=start, inflow=inflow, probability=chance)

    markov, openings = form("markov"), form("openings")
    moves, start = markov.transition.sel(period=[2, 3]), shares(17, "state", state=STATES)
    same(chain, moves, start, markov.inflow, markov.probability)
    first = array(18, 0, 9, hydro=PLANTS)
    same(lambda p, x: sampling.independent(3, p, inflow=x), openings.probability, openings.inflow)
    same(lambda known: sampling.independent(3, first=known, inflow=openings.inflow), first)


@settings(max_examples=8)
@given(shuffles)
def test_trees(rng):
    def mean(tree):
        lattice = tree.to_xarray()
        reach = {"": 1.0}
        for node, parent, chance in zip(lattice.node.values, lattice.parent.values, lattice.probability, strict=True):
            reach[node] = reach[parent] * chance.item()
        return (lattice.inflow * xr.DataArray(list(reach.values())[1:], dims="node")).groupby(lattice.node_period).sum()

    data, fan = form("tree"), array(19, 0, 30, scenario=range(6), period=[1, 2, 3], hydro=PLANTS).rename("inflow")
    parents = permuted(data.parent, rng).to_series().to_dict()
    by_hand = trees.ScenarioTree(parents, permuted(data.probability, rng), {"inflow": permuted(data.inflow, rng)})
    expected = (form("openings").inflow * form("openings").probability).sum("opening").rename(period="node_period")
    built = trees.from_openings(permuted(form("openings"), rng)), trees.ScenarioTree.from_xarray(permuted(data, rng))
    for tree in (by_hand, *built):
        assert_same(expected, mean(tree))
    assert_same(*(mean(trees.from_path(own)) for own in (form("known"), permuted(form("known"), rng))))
    assert_same(*(mean(trees.forward_selection(own, 3).tree) for own in (fan, permuted(fan, rng))))


@pytest.mark.parametrize("labels", [["Nov", "Dec", "Jan"], [11, 12, 1], ["t9", "t10", "t11"]], ids=str)
def test_labels_without_an_order_keep_theirs_and_paths_follow_them(labels):
    inflow = xr.Dataset({"inflow": ("period", [5.0, 60.0, 20.0])}, {"period": labels})
    result = exact(problem := sddp.Problem(reservoir, uncertainty=inflow), 1)
    assert result.lower_bound == pytest.approx(optimum(lambda path: [(1, [5, 60, 20][len(path)], "")], 3))
    followed = sddp.simulate(problem, result, inflow.isel(period=[2, 0, 1]))
    assert followed.cost.sum() == pytest.approx(result.lower_bound)


def test_a_reordering_is_announced():
    with pytest.warns(UserWarning, match="put in the order of their labels, 1 to 3"):
        own_problem(form("known").isel(period=[2, 1, 0]))


def test_states_that_print_alike_keep_apart_in_a_file(tmp_path):
    over = {"a": ["x,y", "x"], "b": ["z", "y,z"]}

    def model(m):
        x = m.variable("x", over, upper=9, initial=0)
        m.objective((np.array([[1, 2], [3, 4]]) * (x - 2 * x.lag(1))).sum())

    exact(problem := sddp.Problem(model, 2), 1).to_netcdf(tmp_path / "run.nc")
    saved = sddp.open_result(tmp_path / "run.nc")
    assert len(set(saved.cuts.state.values)) == 4
    assert sddp.simulate(problem, saved, 1).cost.sum() == pytest.approx(-90)
