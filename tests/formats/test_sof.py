"""Reading StochOptFormat: small documents with known optima, and random graphs against one plain LP."""

import gzip
import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import sddp
from sddp.formats.sof import read_sof
from sddp.model.problem import program_of


def function(terms, constant=0.0):
    """From a mapping such as {"x": 2, "x*d": 1}."""
    affine = [{"variable": name, "coefficient": c} for name, c in terms.items() if "*" not in name]
    pairs = [(*name.split("*"), c) for name, c in terms.items() if "*" in name]
    if not pairs:
        return {"type": "ScalarAffineFunction", "terms": affine, "constant": constant}
    quadratic = [{"variable_1": a, "variable_2": b, "coefficient": c} for a, b, c in pairs]
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": affine,
        "quadratic_terms": quadratic,
        "constant": constant,
    }


def within(body, lower=None, upper=None, **more):
    kind = "LessThan" if lower is None else "GreaterThan" if upper is None else "Interval"
    region = {"type": kind} | {key: side for key, side in (("lower", lower), ("upper", upper)) if side is not None}
    if lower == upper:
        region = {"type": "EqualTo", "value": lower}
    return {
        "function": {"type": "Variable", "name": body} if isinstance(body, str) else function(body),
        "set": region,
    } | more


def subproblem(controls, objective, constraints, randoms=(), sense="min", constant=0.0):
    """With one state, x, that enters as x0 and leaves as x1."""
    model = {
        "version": {"major": 1, "minor": 2},
        "variables": [{"name": name} for name in ("x0", "x1", *controls, *randoms)],
        "objective": {"sense": sense, "function": function(objective, constant)},
        "constraints": constraints,
    }
    return {"state_variables": {"x": {"in": "x0", "out": "x1"}}, "random_variables": list(randoms), "subproblem": model}


def node(name, successors=None, **draws):
    """With equally likely realizations."""
    rows = [dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True)]
    realizations = [{"probability": 1 / len(rows), "support": row} for row in rows]
    return {"subproblem": name, "realizations": realizations, "successors": successors or {}}


def document(first, nodes, subproblems, initial=0.0):
    root = {"state_variables": {"x": initial}, "successors": first}
    return {"version": {"major": 1, "minor": 0}, "root": root, "nodes": nodes, "subproblems": subproblems}


def shop():
    """Buy at 1, then pay 1.5 for each unit short of 2 or 6: buy 2, at an expected cost of 5."""
    buy = subproblem([], {"x1": 1}, [within("x1", 0, 10)])
    use = subproblem(
        ["short"], {"short": 1.5}, [within({"x0": 1, "short": 1, "d": -1}, 0, name="need"), within("short", 0)], ["d"]
    )
    nodes = {"today": node("buy", {"later": 1.0}), "later": node("use", d=[2, 6])}
    return document({"today": 1.0}, nodes, {"buy": buy, "use": use})


def model_of(data, name):
    return data["subproblems"][name]["subproblem"]


def read(folder, data, **limits):
    (path := folder / "problem.sof.json").write_text(json.dumps(data))
    return read_sof(path, **limits)


def optimum(problem, k=1):
    result = sddp.solve(problem, k=k, method="tree", gap=1e-9)
    assert result.status == "optimal"
    return pytest.approx(result.upper_bound, rel=1e-7, abs=1e-6)


def kind(problem):
    return program_of(problem).lattice.kind


@pytest.mark.parametrize(("name", "expected"), [("news_vendor", 5), ("electric", 381.853333333)])
@pytest.mark.parametrize("k", [1, 2])
def test_the_public_files_reach_their_optima(shared, name, expected, k):
    assert optimum(read_sof(shared / "sof" / f"{name}.sof.json"), k) == expected


def test_results_carry_the_names_of_the_file(tmp_path):
    problem = read(tmp_path, shop())
    assert (problem.name, problem.method, kind(problem)) == ("problem", "tree", "openings")
    assert problem.states(1) == ["state[x]"]
    paths = sddp.solve(problem, k=1).trajectories.sel(period=2)
    assert paths.primal.sel(variable="d").values.tolist() == [2, 6]
    assert paths.primal.sel(variable="short").values == pytest.approx([0, 4])
    assert float(paths.dual.sel(constraint="need")[1]) == pytest.approx(1.5)


def test_a_policy_follows_paths_of_the_files_random_variables(tmp_path):
    problem = read(tmp_path, shop())
    paths = xr.Dataset(
        {"random": (("scenario", "period", "random_variable"), [[[0], [9]]])}, {"random_variable": ["d"]}
    )
    followed = sddp.simulate(problem, sddp.solve(problem, k=1), paths)
    assert float(followed.cost.sum()) == pytest.approx(2 + 1.5 * 7)


def test_gzip_is_known_by_its_content(tmp_path):
    (path := tmp_path / "plain.json").write_bytes(gzip.compress(b"\xef\xbb\xbf" + json.dumps(shop()).encode()))
    assert optimum(read_sof(path)) == 5


def test_a_discounted_chain_stays_a_chain(tmp_path):
    data = shop()
    data["root"]["successors"]["today"], data["nodes"]["today"]["successors"]["later"] = 0.5, 0.8
    problem = read(tmp_path, data)
    assert (kind(problem), optimum(problem)) == ("openings", 0.5 * (2 + 0.8 * 3))


def test_a_large_lattice_is_sampled_and_keeps_its_node_names(tmp_path):
    data, last = shop(), 15
    data["root"]["successors"] = {"wet1": 1.0}
    data["nodes"] = {
        f"{state}{t}": node("use", {f"wet{t + 1}": 0.5, f"dry{t + 1}": 0.5} if t < last else {}, d=draws)
        for t in range(1, last + 1)
        for state, draws in (("wet", [1, 2]), ("dry", [5]))
    }
    problem = read(tmp_path, data)
    assert (kind(problem), problem.method) == ("markov", "sample")
    assert program_of(problem).lattice.labels[:4] == ["", "wet1", "wet2", "dry2"]
    assert problem.uncertainty.sizes["state"] == 2


def test_a_large_tree_needs_no_transition_matrix(tmp_path):
    data, count = shop(), 3000
    data["nodes"] = {f"leaf{i}": node("use", d=[2 + 4 * (i % 2)]) for i in range(count)}
    data["nodes"]["today"] = node("buy", dict.fromkeys(data["nodes"], 1 / count))
    problem = read(tmp_path, data, max_values=20_000)
    assert (kind(problem), program_of(problem).lattice.labels[1:3]) == ("tree", ["today", "leaf0"])
    assert optimum(problem, k=2) == 5


def test_skipped_periods_and_early_ends_are_named(tmp_path):
    data = shop()
    data["nodes"]["today"]["successors"] = {"again": 0.5, "later": 0.25, "stop": 0.25}
    data["nodes"] |= {"again": node("buy", {"later": 1.0}), "stop": node("buy"), "unreached": node("buy")}
    paths = sddp.solve(read(tmp_path, data), k=1).trajectories
    assert {" ".join(row) for row in paths.node.values} == {
        "today again later",
        "today (before later) later",
        "today stop (end)",
    }
    assert not paths.primal.where(paths.node == "(end)").sum()


def single(folder, controls, objective, constraints, initial=0.0, **draws):
    own = subproblem(controls, objective, constraints, list(draws))
    return read(folder, document({"a": 1.0}, {"a": node("only", **draws)}, {"only": own}, initial))


def test_the_half_applies_to_squares_only(tmp_path):
    problem = single(tmp_path, ["u"], {"u*d": 1, "d*u": 2, "d*d": 4, "d*e": 1}, [within("u", 5)], d=[1, 3], e=[10, 20])
    assert optimum(problem) == 3 * 2 * 5 + 2 * 5 + 35


def test_a_parameter_may_multiply_a_decision(tmp_path):
    parameter = {"function": {"type": "Variable", "name": "p"}, "set": {"type": "Parameter", "value": 4}}
    constraints = [within({"p*u": 1, "u*u": 0}, 8), parameter]
    assert optimum(single(tmp_path, ["u", "p"], {"u": 1, "p*p": 1}, constraints)) == 2 + 8


@pytest.mark.parametrize(
    ("region", "cost", "expected"),
    [
        ({"type": "Nonnegatives", "dimension": 2}, 1, 3 + 2),
        ({"type": "Nonpositives", "dimension": 2}, -1, -3 - 2),
        ({"type": "Zeros", "dimension": 2}, 1, 3 + 2),
        ({"type": "Reals", "dimension": 2}, 1, -20),
        ({"type": "HyperRectangle", "lower": [1, -1e30], "upper": [2, 0]}, 1, 4 - 10),
    ],
)
def test_vector_functions_and_sets(tmp_path, region, cost, expected):
    terms = [
        {"output_index": 1, "scalar_term": {"variable": "u", "coefficient": 1}},
        {"output_index": 2, "scalar_term": {"variable": "v", "coefficient": 1}},
        {"output_index": 2, "scalar_term": {"variable": "v", "coefficient": 1}},
    ]
    box = {"type": "HyperRectangle", "lower": [-10, -10], "upper": [10, 10]}
    constraints = [
        {"function": {"type": "VectorAffineFunction", "terms": terms, "constants": [-3, -4]}, "set": region},
        {"function": {"type": "VectorOfVariables", "variables": ["u", "v"]}, "set": box},
        {"function": {"type": "SingleVariable", "variable": "u"}, "set": {"type": "LessThan", "upper": 1e30}},
    ]
    assert optimum(single(tmp_path, ["u", "v"], {"u": cost, "v": cost}, constraints)) == expected


def test_a_random_vector_function(tmp_path):
    terms = [{"output_index": 1, "scalar_term": {"variable_1": "u", "variable_2": "d", "coefficient": 1}}]
    body = {"type": "VectorQuadraticFunction", "affine_terms": [], "quadratic_terms": terms, "constants": [-6]}
    constraint = {"function": body, "set": {"type": "Zeros", "dimension": 1}}
    assert optimum(single(tmp_path, ["u"], {"u": 1}, [constraint], d=[1, 3])) == 4


def test_what_sddp_jl_leaves_in_a_file_changes_nothing(tmp_path):
    data = shop() | {"remark": "any keyword becomes a key"}
    model = model_of(data, "use")
    model["variables"].append({"name": "x9"})  # the future cost, which keeps its bound
    model["constraints"] += [within("x9", -1e6), within("x0", 7, 7), within("d", 0, 0)]
    assert optimum(read(tmp_path, data)) == 5


def test_other_bounds_on_incoming_states_and_random_variables_hold(tmp_path):
    data = shop()
    model_of(data, "use")["constraints"] += [within("x0", 4), within("d", 0)]
    assert optimum(read(tmp_path, data)) == 4 + 1.5
    model_of(data, "use")["constraints"].append(within("d", upper=5, name="small"))
    with pytest.raises(sddp.InfeasibleError, match=r"constraint\[small\]"):
        sddp.solve(read(tmp_path, data), k=1)


@pytest.mark.parametrize(("out", "expected"), [("x0", 1.5 * 3), ("e", 1.5 * 1.5)])
def test_an_outgoing_state_may_be_the_incoming_one_or_random(tmp_path, out, expected):
    data = shop()
    data["root"]["state_variables"]["x"] = 1
    data["subproblems"]["buy"] = subproblem([], {}, [], ["e"], sense="feasibility")
    data["subproblems"]["buy"]["state_variables"]["x"]["out"] = out
    data["nodes"]["today"] = node("buy", {"later": 1.0}, e=[3])
    assert optimum(read(tmp_path, data)) == expected


def test_subproblems_may_be_empty(tmp_path):
    data = shop()
    data["subproblems"]["use"] = subproblem([], {}, [], constant=3) | {"state_variables": {}}
    model_of(data, "use")["variables"] = []
    data["nodes"]["later"] = node("use")
    assert optimum(read(tmp_path, data)) == 3


class RandomGraph:
    """Any acyclic graph over subproblems that differ in variables, rows, bounds and random variables."""

    def __init__(self, seed, sense):
        self.rng = rng = np.random.default_rng(seed)
        self.sign = 1 if sense == "min" else -1
        subproblems = {f"s{i}": self.subproblem(sense) for i in range(rng.integers(1, 5))}
        count, tree = rng.integers(1, 7), rng.random() < 0.3
        parent = [rng.integers(-1, i) for i in range(count)]

        def edges(i):
            targets = [j for j in range(i + 1, count) if parent[j] == i or (not tree and rng.random() < 0.3)]
            chances = rng.dirichlet(np.full(len(targets), 5)) * rng.choice([1, 1, 0.7])
            return {f"n{j}": min(chance, 1) for j, chance in zip(targets, chances, strict=True)}

        nodes = {}
        for i in range(count):
            name, size = rng.choice(list(subproblems)), rng.integers(1, 3)
            draws = {key: rng.uniform(0.5, 1.5, size) for key in subproblems[name]["random_variables"]}
            nodes[f"n{i}"] = node(name, edges(i), **draws)
        self.data = document(edges(-1), nodes, subproblems, initial=1.0)

    def subproblem(self, sense):
        rng = self.rng
        controls, randoms = ([name for name in names if rng.random() < 0.6] for names in ("uvw", "de"))
        decisions = ["x0", "x1", *controls]
        products = decisions + randoms + [f"{r}*{x}" for r in randoms for x in decisions]

        def terms():
            return {name: int(rng.integers(-3, 4)) for name in products if rng.random() < 0.5}

        def sides():
            low, high = -int(rng.integers(0, 5)), int(rng.integers(1, 6))
            return [(low, None), (None, high), (low, high), (high, high)][rng.choice(4, p=[0.3, 0.3, 0.35, 0.05])]

        constraints = [within(terms(), *sides()) for _ in range(rng.integers(0, 3))]
        constraints += [within(name, *sides()) for name in decisions[1:] if rng.random() < 0.7]
        constraints += [within({name: 1}, -9, 9) for name in decisions[1:]]
        return subproblem(controls, terms(), constraints, randoms, sense, int(rng.integers(5)))

    def reference(self):
        """The optimum with a copy of each subproblem for each path to it, or None if there is none."""
        size, rows, cost, pending = 1, [], {}, [(self.data["root"], 1.0, 0)]
        for source, weight, incoming in pending:
            for name, chance in source["successors"].items():
                target = self.data["nodes"][name]
                model = model_of(self.data, target["subproblem"])
                for draw in target["realizations"] or [{"probability": 1, "support": {}}]:
                    at = {v["name"]: size + i for i, v in enumerate(model["variables"])} | {"x0": incoming}
                    size, share = size + len(at), weight * chance * draw["probability"]
                    for column, value in self.linear(model["objective"]["function"], at, draw["support"]):
                        cost[column] = cost.get(column, 0) + self.sign * share * value
                    rows += [(self.linear(c["function"], at, draw["support"]), c["set"]) for c in model["constraints"]]
                    pending.append((target, share, at["x1"]))
        matrix, limits = [], []
        for terms, region in rows:
            row = np.zeros(size)
            for column, value in terms:
                row[column] += value
            for sign, key in ((1, "upper"), (1, "value"), (-1, "lower"), (-1, "value")):
                if key in region:
                    matrix.append(sign * row)
                    limits.append(sign * region[key])
        # Column 0 is the number 1, and the initial state too.
        bounds = [(1, 1)] + [(None, None)] * (size - 1)
        solved = linprog([cost.get(i, 0) for i in range(size)], matrix, limits, bounds=bounds)
        return self.sign * solved.fun if solved.status == 0 else None

    @staticmethod
    def linear(body, at, support):
        if body["type"] == "Variable":
            return [(at[body["name"]], 1)]
        terms = [(0, body["constant"])]
        for term in body.get("terms", body.get("affine_terms")):
            name, value = term["variable"], term["coefficient"]
            terms.append((0, value * support[name]) if name in support else (at[name], value))
        for term in body.get("quadratic_terms", []):
            terms.append((at[term["variable_2"]], term["coefficient"] * support[term["variable_1"]]))
        return terms


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from(["min", "max"]), st.integers(1, 3))
def test_any_acyclic_graph_has_the_optimum_of_its_paths(tmp_path, seed, sense, k):
    graph = RandomGraph(seed, sense)
    if (expected := graph.reference()) is None:
        with pytest.raises(sddp.InfeasibleError):
            optimum(read(tmp_path, graph.data), k)
    else:
        assert optimum(read(tmp_path, graph.data), k) == expected
