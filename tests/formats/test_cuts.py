"""SDDP.jl's cuts, against a stand-in for SDDP.jl, separately written LPs and files written by hand."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sampling
import sddp
from sddp.formats import read_cuts, read_sof, write_cuts, write_sof
from tests.formats.julia import Julia, at_origin, height, selected
from tests.formats.test_sof import RandomGraph, document, node, subproblem, within
from tests.formats.test_sof_writing import weather
from tests.reservoir import optimum, reservoir

pytestmark = pytest.mark.filterwarnings("ignore:the gap was met")


def exact(problem, **options):
    return sddp.solve(problem, **{"k": 1, "method": "tree", "gap": 1e-9, "workers": 1} | options)


def saved(folder, entries, name="cuts.json"):
    (folder / name).write_text(json.dumps(entries))
    return folder / name


def entry(name, single=(), multi=(), weights=()):
    return {"node": name, "single_cuts": list(single), "multi_cuts": list(multi), "risk_set_cuts": list(weights)}


def cut(intercept, slope, at=None, name="stock", **more):
    return (
        {"intercept": intercept, "coefficients": {name: slope}} | ({} if at is None else {"state": {name: at}}) | more
    )


def shop(sense="min", uncertainty=None):
    """Buys at 1, then needs 2 or 6 and pays 3 for each unit short: the future costs 12 - 3x, 9 - 1.5x or 0."""
    sign = 1 if sense == "min" else -1

    def model(m):
        if m.number == 1:
            m.objective(sign * m.variable("stock", upper=10) + 0 * m.variable("shelf", lower=4, upper=4))
        else:
            m.constraint(
                "need", m.past("stock") + (short := m.variable("short")) + m.past("shelf") >= m.random("d") + 4
            )
            m.objective(sign * 3 * short)

    return sddp.Problem(model, 2, uncertainty or sampling.independent(2, d=[[0], [2, 6]]), sense=sense)


SHOP = [cut(9, -3, 1), cut(3, -1.5, 4), cut(0, 0)]


def every_path(problem, result):
    """The policy's expected cost, where all outcomes are equally likely."""
    values = problem.uncertainty.inflow.values
    paths = np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, len(values))
    return sddp.simulate(problem, result, xr.Dataset({"inflow": (("scenario", "period"), paths)})).estimate_mean


def lake():
    return sddp.Problem(reservoir, uncertainty=sampling.independent(4, inflow=[10, 60]))


LAKE = optimum(lambda _: [(0.5, 10, ""), (0.5, 60, "")], 4)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_an_intercept_is_the_value_at_its_state(tmp_path, sense):
    sign, problem = 1 if sense == "min" else -1, shop(sense)
    cuts = [cut(sign * 9, sign * -3, 1), cut(sign * 3, sign * -1.5, 4), cut(0, 0)]
    result = read_cuts(saved(tmp_path, [entry("2"), entry("1", cuts)]), problem)
    assert (result.status, result.lower_bound, result.upper_bound, result.iterations) == ("imported", None, None, 0)
    assert [sign * result.policy.future_cost(1)(stock=x) for x in (0, 2, 5, 8)] == pytest.approx([12, 6, 1.5, 0])
    assert sddp.simulate(problem, result, 2).stock.sel(period=1).values == pytest.approx(6)
    assert exact(problem, resume=result).lower_bound == pytest.approx(sign * 6)


def test_the_bound_that_the_file_leaves_out(tmp_path):
    path = saved(tmp_path, [entry("1", SHOP[:2])])
    bought = [sddp.simulate(shop(), read_cuts(path, shop(), bound=b), 1).stock[0, 0] for b in (None, 0)]
    assert bought == pytest.approx([10, 6])


def test_a_fixed_variable_may_be_a_state_in_the_file(tmp_path):
    cuts = [{"intercept": 24, "coefficients": {"x": -3, "rack": -3, "unused": 0}}]
    result = read_cuts(saved(tmp_path, [entry("1", cuts)]), shop(), states={"stock": "x", "shelf": "rack"})
    assert result.policy.future_cost(1)(stock=1) == pytest.approx(9)


@pytest.mark.parametrize("with_states", [True, False])
@pytest.mark.parametrize(
    ("weights", "values"), [([[0.5, 0.5]], [9, 3, 0]), ([[0.75, 0.25], [0.25, 0.75]], [12, 4.5, 0])]
)
def test_multi_cuts_are_summed_whatever_their_order(tmp_path, weights, values, with_states):
    multi = [
        cut(3 * max(need - x, 0), -3 * (x < need), x, realization=number)
        if with_states
        else cut(3 * need * (x < need), -3 * (x < need), realization=number)
        for x in (1, 4, 8)
        for number, need in enumerate((6, 2), 1)
    ]
    function = read_cuts(saved(tmp_path, [entry("1", [], multi, weights)]), shop()).policy.future_cost(1)
    assert [function(stock=x) for x in (1, 4, 8)] == pytest.approx(values)


def test_wrong_cuts_never_give_an_optimum(tmp_path):
    wrong = read_cuts(saved(tmp_path, [entry("1", [cut(6, 50, 2)])], "other.json"), shop())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        exact(shop(), resume=wrong, checkpoint=tmp_path / "run.nc")
    again = exact(shop(), resume=tmp_path / "run.nc")
    assert caught and again.upper_bound > 7.9
    for result in (sddp.open_result(tmp_path / "run.nc"), again):
        assert result.status != "optimal" and result.name == "model (with unproven cuts from other.json)"
    assert "unproven" not in exact(shop(), resume=exact(shop())).name


def test_a_single_lp_is_optimal_whatever_the_cuts(tmp_path):
    result = exact(shop(), k=2, resume=read_cuts(saved(tmp_path, [entry("1", [cut(6, 50, 2)])]), shop()))
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(6))


def gain():
    def model(m):
        x = m.variable("x", {"lake": ["a", "b"]}, upper=9, initial=4)
        sold = m.variable("sold", {"lake": ["a", "b"]}, upper=[3, 5])
        m.constraint("water", x <= x.lag(1) + m.random("rain") - sold)
        m.objective(m.number * sold.sum() + 5)

    return sddp.Problem(model, uncertainty=sampling.independent(3, rain=[0, 2], probability=[0.3, 0.7]), sense="max")


def tree():
    nodes = {"parent": ["", "r", "r", "a", "a", "b"], "probability": [1, 0.4, 0.6, 0.5, 0.5, 1]}
    variables = nodes | {"inflow": [30, 10, 70, 0, 40, 20]}
    data = xr.Dataset({name: ("node", own) for name, own in variables.items()}, {"node": list("rabcde")})
    return sddp.Problem(reservoir, uncertainty=data)


@pytest.mark.filterwarnings("ignore:.*without cuts")
@pytest.mark.parametrize("build", [lake, weather, gain, tree])
@pytest.mark.parametrize("options", [{"k": 1}, {"k": 2}, {"multicut": True}], ids=str)
def test_written_cuts_give_sddp_jl_the_optimum_and_come_back(tmp_path, build, options):
    problem, path = build(), tmp_path / "cuts.json"
    write_sof(problem, tmp_path / "problem.json")
    write_cuts(problem, result := exact(problem, **options), path)
    julia = Julia(tmp_path / "problem.json")
    assert julia.optimum(path) == pytest.approx(julia.optimum())
    assert all(list(own) == list(entry("")) for own in json.loads(path.read_text()))
    for same in (problem, read_sof(tmp_path / "problem.json")):
        back = read_cuts(path, same)
        assert back.stage_ends == result.stage_ends
        resumed = exact(same, k="auto", resume=back, plain=True)
        assert (resumed.lower_bound, resumed.upper_bound) == pytest.approx([julia.optimum()] * 2)
        assert resumed.iterations <= 2 + result.iterations // 2


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_policy_survives_the_file_and_a_result_file(tmp_path, k):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        write_cuts(lake(), exact(lake(), k=k), tmp_path / "cuts.json.gz")
    assert ["without cuts, first '1'" in str(warning.message) for warning in caught] == [True] * (k > 1)
    read_cuts(tmp_path / "cuts.json.gz", lake()).to_netcdf(tmp_path / "policy.nc")
    assert every_path(lake(), sddp.open_result(tmp_path / "policy.nc")) == pytest.approx(LAKE)


def test_resuming_with_short_stages_fills_in_the_nodes_inside_long_ones(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        write_cuts(lake(), exact(lake(), resume=exact(lake(), k=2)), tmp_path / "cuts.json")
    assert read_cuts(tmp_path / "cuts.json", lake()).stage_ends == [1, 2, 3, 4]


@pytest.mark.parametrize("multicut", [False, True])
def test_risk_averse_cuts(tmp_path, multicut):
    """The weights are 1/4 and 3/4: 3 (6 - x) 3/4 from x = 2 on, and 3 (2 - x) / 4 more below."""
    risk, path = sddp.MeanCVaR(0.5, 0.5), tmp_path / "cuts.json"
    write_sof(shop(), tmp_path / "problem.json")
    write_cuts(shop(), exact(shop(), risk=risk, multicut=multicut), path)
    assert Julia(tmp_path / "problem.json").optimum(path) == pytest.approx(6)
    back = read_cuts(path, shop(), risk=risk)
    assert back.policy.future_cost(1)(stock=0) == pytest.approx(15)
    assert exact(shop(), risk=risk, resume=back).lower_bound == pytest.approx(6)
    with pytest.raises(sddp.InputError, match="risk measure"):
        exact(shop(), resume=back)


def test_a_file_s_own_names_and_discount(tmp_path):
    """Each unit short costs 3 at the last node, which is reached with the chances 0.8 and 0.5."""
    models = {
        "buy": subproblem([], {"x1": 1}, [within("x1", 0, 10)]),
        "wait": subproblem([], {}, [within({"x1": 1, "x0": -1}, 0, 0)]),
        "sell": subproblem(["u"], {"u": 3}, [within("u", 0), within({"u": 1, "x0": 1}, 6)]),
    }
    nodes = {"A": node("buy", {"B": 0.8}), "B": node("wait", {"C": 0.5}), "C": node("sell"), "lost": node("sell")}
    problem = read_sof(saved(tmp_path, document({"A": 1.0}, nodes, models), "problem.json"))
    write_cuts(problem, exact(problem), tmp_path / "cuts.json")
    written = {own["node"]: own["single_cuts"] for own in json.loads((tmp_path / "cuts.json").read_text())}
    assert max(map(at_origin, written["B"])) == pytest.approx(9) and written["C"] == []
    assert min(own["coefficients"]["x"] for own in written["A"]) == pytest.approx(-1.2)
    entries = [entry("B", [cut(9, -1.5, name="x")]), entry("lost", [cut(1, 1, name="x")])]
    assert read_cuts(saved(tmp_path, entries), problem).policy.future_cost(2)(state=0) == pytest.approx(0.8 * 9)


@pytest.mark.filterwarnings("ignore:.*without cuts")
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(["min", "max"]), st.booleans())
def test_the_cuts_of_any_graph_hold_in_its_file(tmp_path, seed, sense, multicut):
    graph = RandomGraph(seed, sense)
    for own in graph.data["subproblems"].values():  # SDDP.jl gives random costs another meaning than the format does
        own["subproblem"]["objective"]["function"]["quadratic_terms"] = []
    assume((expected := graph.reference()) is not None)
    problem = read_sof(source := saved(tmp_path, graph.data, "problem.json"))
    result = exact(problem, multicut=multicut)
    assume(problem.periods > 1 and (result.cuts.kind == "optimality").all())
    write_cuts(problem, result, tmp_path / "cuts.json")
    assert Julia(source).optimum(tmp_path / "cuts.json") == pytest.approx(expected, abs=1e-6)
    resumed = exact(problem, resume=read_cuts(tmp_path / "cuts.json", problem))
    assert (resumed.lower_bound, resumed.upper_bound) == pytest.approx([expected] * 2, abs=1e-6)


def chain():
    states = ["dry", "normal", "wet"]
    moves = [[0.6, 0.4, 0], [0.3, 0.4, 0.3], [0, 0.4, 0.6]]
    data = sampling.markov_chain(3, moves, states=states, initial=[0, 1, 0], inflow=[10, 40, 70])
    return sddp.Problem(reservoir, uncertainty=data), lambda t, state: f"({t}, {states.index(state) + 1})"


@pytest.mark.parametrize("first", [["(1, 1)"], ["(1, 2)"], ["(1, 2)", "(1, 1)", "(1,3)"]])
def test_numbered_markov_nodes(tmp_path, first):
    problem, _ = chain()
    entries = [entry(name, [cut(5 + i, -1, name="storage")]) for i, name in enumerate(first)]
    entries += [entry(f"(2, {i})", [cut(100 * i, -1, name="storage")]) for i in (3, 1, 2)]
    policy = read_cuts(saved(tmp_path, entries), problem).policy
    assert policy.future_cost(1, "normal")(storage=0) == 5
    assert [policy.future_cost(2, state)(storage=0) for state in ("dry", "normal", "wet")] == [100, 200, 300]
    with pytest.warns(UserWarning, match="1 node without cuts, first '2:normal'"):
        read_cuts(saved(tmp_path, entries[:-1]), problem)


def test_names_of_one_s_own(tmp_path):
    problem, nodes = chain()
    write_cuts(problem, result := exact(problem), path := tmp_path / "cuts.json", nodes=nodes, states={"storage": "v"})
    written = json.loads(path.read_text())
    assert [own["node"] for own in written[:4]] == ["(1, 2)", "(2, 1)", "(2, 2)", "(2, 3)"]
    assert list(written[0]["single_cuts"][0]["coefficients"]) == ["v"]
    back = read_cuts(path, problem, nodes=nodes, states={"storage": "v"})
    assert back.policy.future_cost(2, "dry")(storage=9) == pytest.approx(result.policy.future_cost(2, "dry")(storage=9))


def test_cut_selection_keeps_a_cut_that_is_the_highest_only_in_a_sliver(tmp_path, monkeypatch):
    """-x and x - 10 meet at -5, and the level cut lies 1e-5 above that."""
    given = [cut(-5 + 1e-5, 0), cut(0, -1), cut(-10, 1), cut(-99, 0)]
    policy = read_cuts(saved(tmp_path, [entry("1", given)]), shop())
    write_cuts(shop(), policy, path := tmp_path / "out.json")
    kept = selected(json.loads(path.read_text())[0]["single_cuts"])
    assert list(map(at_origin, kept)) == pytest.approx([-5 + 1e-5, 0, -10], abs=1e-12)
    monkeypatch.setattr("sddp.formats.cuts.writer._WORK", 0)
    with pytest.warns(UserWarning, match="add_all_cuts"):
        write_cuts(shop(), policy, path)


def test_multi_cuts_over_several_successors_are_summed_exactly(tmp_path):
    """Each state needs its own amount, two of them nearly the same, and each unit short costs 3."""
    needs, chances = np.array([2, 6, 6.001]), np.array([0.5, 0.3, 0.2])
    data = sampling.markov_chain(2, [chances] * 3, states=list("abc"), initial="a", d=needs)
    write_cuts(problem := shop(uncertainty=data), result := exact(problem, multicut=True), tmp_path / "cuts.json")
    first = json.loads((tmp_path / "cuts.json").read_text())[0]
    assert not first["multi_cuts"] and not first["risk_set_cuts"]
    for x in (0, 1.9, 2, 4, 6.0005, 10):
        written = max(height(own, {"stock": x, "shelf": 4}) for own in selected(first["single_cuts"]))
        assert written == pytest.approx(result.policy.future_cost(1, "a")(stock=x), abs=1e-9)
        assert written <= 3 * chances @ np.maximum(needs - x, 0) + 1e-9
    write_sof(problem, tmp_path / "problem.json")
    assert Julia(tmp_path / "problem.json").optimum(tmp_path / "cuts.json") == pytest.approx(6 + 0.6e-3)


def test_a_hydrothermal_case(tmp_path):
    case = sddp.hydro.example("small")
    with pytest.warns(UserWarning, match="without cuts"):
        write_cuts(case, result := sddp.solve(case, k=6, workers=1), tmp_path / "cuts.json")
    back = read_cuts(tmp_path / "cuts.json", case)
    at = result.trajectories.storage.sel(scenario=0, period=12)
    xr.testing.assert_allclose(*(own.policy.future_cost(12).slope(storage=at) for own in (back, result)))


def test_what_cannot_be_written(tmp_path):
    def strict(m):
        x = m.variable("x", upper=9, initial=0)
        m.constraint("keep", x.lag(1) >= 5 * (m.number - 1))
        m.objective(x)

    path = tmp_path / "cuts.json"
    with pytest.raises(sddp.InputError, match=r"no cuts to write; solve\(problem, k=1"):
        write_cuts(lake(), exact(lake(), k=4), path)
    with pytest.raises(sddp.InputError, match="may not hold for this problem"):
        write_cuts(shop(), exact(lake()), path)
    with pytest.raises(sddp.InputError, match="foresight"):
        write_cuts(lake(), exact(lake(), k=2, foresight=True), path)
    assert not path.exists()
    with pytest.warns(UserWarning, match="no place for the 1 feasibility cut"):
        write_cuts(problem := sddp.Problem(strict, 2), exact(problem, plain=True), path)


MULTI = [cut(1, 1, realization=1), cut(1, 1, realization=2)]


@pytest.mark.parametrize(
    ("entries", "options", "message"),
    [
        ({"node": "1"}, {}, r"cuts.json: \$: expected an array, not an object"),
        ([entry("1")], {}, "there is no cut"),
        ([{"node": "1", "single_cuts": SHOP}], {}, r"\$\[0\]: 'multi_cuts' is missing"),
        ([entry(1, SHOP)], {}, r"\$\[0\].node: expected a string"),
        ([entry("1", SHOP), entry("7", SHOP)], {}, r"\$\[1\].node: '7' is not a node of the problem, whose first is"),
        ([entry("(1, 2)", SHOP)], {}, "is not a node"),
        ([entry("2", SHOP)], {}, "nothing follows node '2'"),
        ([entry("1", [SHOP[0], cut(1, 1, name="stok")])], {}, r"cuts\[1\].coefficients: 'stok' .*did you mean 'stock'"),
        ([entry("1", [cut(1, 0, name="x")])], {}, "the state 'stock' is missing"),
        ([entry("1", [cut(1, None)])], {}, "coefficients.stock: expected a number, not null"),
        ([entry("1", [cut(1, float("nan"))])], {}, "coefficients.stock: expected a number, not NaN"),
        ([entry("1", [cut(1e30, 1)])], {}, "intercept: 1e.30 is too large"),
        ([entry("1", [cut(1, 1, states={"stock": 1})])], {}, "unknown key 'states' .did you mean 'state'"),
        ([entry("1", [cut(1, 1, state={})])], {}, "'stock' is in only one of"),
        ([entry("1", [], MULTI)], {}, "risk_set_cuts: there are multi-cuts, but no weights"),
        ([entry("1", [], MULTI, [[1]])], {}, r"multi_cuts\[1\].realization: expected a whole number from 1 to 1"),
        ([entry("1", [], MULTI, [[0.5, 0.5], [1]])], {}, r"risk_set_cuts\[1\]: there are 1 weights"),
        ([entry("1", [], MULTI, [[1.5, -0.5]])], {}, "weights must be 0 or more"),
        ([entry("1", [], MULTI[:1], [[0.5, 0.5]])], {}, "realization 2 has a weight, but no cut"),
        ([entry("1", SHOP)], {"max_bytes": 9}, "more than 9 bytes"),
        ([entry("1", SHOP)], {"bound": -np.inf}, "bound must be a finite number"),
        ([entry("1", SHOP)], {"states": {"stok": "x"}}, "renames 'stok', .*did you mean 'stock'"),
        ([entry("1", SHOP)], {"nodes": lambda period, label: "1"}, "two nodes whose futures differ"),
    ],
)
def test_faults(tmp_path, entries, options, message):
    with pytest.raises(sddp.InputError, match=message):
        read_cuts(saved(tmp_path, entries), shop(), **options)
