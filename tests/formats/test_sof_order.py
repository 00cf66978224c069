"""StochOptFormat is read by names: the order of keys and of lists means nothing."""

import json

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sddp
from sddp.formats import write_sof
from tests.formats.test_sof import RandomGraph, optimum, read
from tests.formats.test_sof_writing import weather
from tests.random_lp import RandomLp

UNORDERED = {"variables", "random_variables", "constraints", "realizations", "terms", "affine_terms", "quadratic_terms"}


def shuffled(value, rng, key=None):
    if isinstance(value, dict):
        if "variable_1" in value and rng.random() < 0.5:
            value = value | {"variable_1": value["variable_2"], "variable_2": value["variable_1"]}
        return {name: shuffled(value[name], rng, name) for name in rng.sample(list(value), len(value))}
    if isinstance(value, list):
        items = [shuffled(item, rng) for item in value]
        return rng.sample(items, len(items)) if key in UNORDERED else items
    return value


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from(["min", "max"]), st.randoms(use_true_random=True))
def test_the_optimum_of_any_graph_survives_shuffling(tmp_path, seed, sense, rng):
    graph = RandomGraph(seed, sense)
    assume((expected := graph.reference()) is not None)
    assert optimum(read(tmp_path, shuffled(graph.data, rng))) == expected


@settings(max_examples=12)
@given(st.sampled_from(["markov", "tree", "openings"]), st.randoms(use_true_random=True))
def test_values_stay_with_their_variables_and_nodes(tmp_path, form, rng):
    problem = weather() if form == "markov" else RandomLp(5, 3, 2, form == "openings").problem()
    write_sof(problem, path := tmp_path / "written.json")
    data = json.loads(path.read_text())

    def means(document):
        """Of the random variables and the cost, at each node of each period."""
        paths = sddp.solve(read(tmp_path, document), k=4, method="tree").trajectories
        randoms = sorted({name for entry in data["subproblems"].values() for name in entry["random_variables"]})
        table = (paths.primal.sel(variable=randoms).fillna(0) * paths.probability).to_dataset("variable")
        table["node"] = paths.node if "node" in paths else paths.period
        sums = table.to_dataframe().groupby("node").sum().to_numpy().ravel().tolist()
        return [*sums, float(paths.cost.sum("period") @ paths.probability)]

    assert means(shuffled(data, rng)) == pytest.approx(means(data), abs=1e-6)
