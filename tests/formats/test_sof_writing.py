"""What is written is valid StochOptFormat, and reads back to the same optimum."""

import gzip
import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sddp
from sddp.formats.sof import read_sof, write_sof
from tests.formats.julia import Julia
from tests.formats.test_sof import RandomGraph, kind, optimum, read
from tests.random_lp import RandomLp

seeds, senses = st.integers(0, 10**6), st.sampled_from(["min", "max"])


def record(optional=(), **fields):
    required = [key for key in fields if key not in optional]
    return {"type": "object", "properties": fields, "required": required, "additionalProperties": False}


def tagged(tag, **fields):
    return record(type={"const": tag}, **fields)


def array(items, **more):
    return {"type": "array", "items": items} | more


# The part of MathOptFormat 1.2 that the writer uses, and stricter: its own schema is not at hand.
NUMBER, TEXT = {"type": "number"}, {"type": "string"}
AFFINE = array(record(variable=TEXT, coefficient=NUMBER))
QUADRATIC = array(record(variable_1=TEXT, variable_2=TEXT, coefficient=NUMBER))
FUNCTIONS = [
    tagged("Variable", name=TEXT),
    tagged("ScalarAffineFunction", terms=AFFINE, constant=NUMBER),
    tagged("ScalarQuadraticFunction", affine_terms=AFFINE, quadratic_terms=QUADRATIC, constant=NUMBER),
]
SETS = [
    tagged("Integer"),
    tagged("ZeroOne"),
    tagged("LessThan", upper=NUMBER),
    tagged("GreaterThan", lower=NUMBER),
    tagged("EqualTo", value=NUMBER),
    tagged("Interval", lower=NUMBER, upper=NUMBER),
]
MOF = record(
    version=record(major={"const": 1}, minor={"const": 2}),
    variables=array(record(["primal_start"], name=TEXT, primal_start=NUMBER), uniqueItems=True),
    objective=record(sense={"enum": ["min", "max"]}, function={"anyOf": FUNCTIONS}),
    constraints=array(
        record(["name"], name=TEXT, function={"anyOf": FUNCTIONS}, set={"anyOf": SETS}), uniqueItems=True
    ),
)


@pytest.fixture(scope="module")
def validate(shared):
    jsonschema, referencing = pytest.importorskip("jsonschema"), pytest.importorskip("referencing.jsonschema")
    # A registry without a `retrieve` function never goes to the network.
    registry = referencing.EMPTY_REGISTRY.with_resource(
        "https://jump.dev/MathOptFormat/schemas/mof.1.schema.json", referencing.DRAFT7.create_resource(MOF)
    )
    schema = json.loads((shared / "sof" / "sof-1.schema.json").read_text())
    validator = jsonschema.Draft7Validator(schema, registry=registry)
    return lambda path: [error.message for error in validator.iter_errors(json.loads(path.read_text()))]


def again(folder, problem):
    write_sof(problem, path := folder / "written.sof.json")
    return read_sof(path)


def weather(ceiling=(3.0, 5.0)):
    """A Markov chain with a lag of 2, a constant, and names that collide."""

    def model(m):
        x = m.variable("x", upper=m.random("ceiling"), initial=1)
        other = m.variable("x:in", lower=m.random("x") - 1)
        m.constraint("need", x.lag(2) + other >= m.random("x"))
        m.objective(-0.1 * x + 2 * other + 7 + m.random("x") + 0.3 * x.lag(1))
        m.constraint("cap", x <= 20)

    data = {
        "x": (("state", "opening"), [[1.0, 2.0], [4.0, 6.0]]),
        "ceiling": ("opening", list(ceiling)),
        "probability": (("state", "opening"), [[0.5, 0.5], [0.2, 0.8]]),
        "transition": (("from_state", "state"), [[0.7, 0.3], [0.4, 0.6]]),
    }
    return sddp.Problem(model, 4, xr.Dataset(data, {"state": ["wet", "dry"]}))


@settings(max_examples=60)
@given(seeds, st.integers(1, 5), st.integers(1, 2), st.booleans(), senses)
def test_random_problems_keep_their_optimum(tmp_path, seed, periods, branching, independent, sense):
    lp = RandomLp(seed, periods, branching, independent)
    problem, expected = again(tmp_path, lp.problem(sense)), lp.reference()
    assert (problem.sense, problem.periods) == (sense, periods)
    if np.isinf(expected):
        with pytest.raises(sddp.InfeasibleError):
            optimum(problem)
    else:
        assert optimum(problem) == (expected if sense == "min" else -expected)


@settings(max_examples=25)
@given(seeds, senses)
def test_what_was_read_can_be_written(tmp_path, seed, sense):
    graph = RandomGraph(seed, sense)
    assume((expected := graph.reference()) is not None)
    assert optimum(again(tmp_path, read(tmp_path, graph.data))) == expected


@pytest.mark.parametrize("ceiling", [(3.0, 5.0), (3.0, np.inf)])
def test_a_markov_chain_stays_one(tmp_path, ceiling):
    problem = again(tmp_path, weather(ceiling))
    assert kind(problem) == "markov"
    assert optimum(problem) == sddp.solve(weather(np.minimum(ceiling, 20)), k=4, method="tree").upper_bound
    assert list(json.loads((tmp_path / "written.sof.json").read_text())["nodes"])[:3] == ["1:wet", "1:dry", "2:wet"]


@pytest.mark.parametrize(
    ("name", "form", "expected"),
    [
        ("river-chain", "known", 22123916.2339),
        ("river-tree", "tree", 18603964.7452),
        ("river-openings", "openings", 20174081.6334),
    ],
)
def test_the_river_cases_keep_their_optima(shared, tmp_path, name, form, expected):
    problem = again(tmp_path, sddp.hydro.read_case(shared / "cases" / name))
    assert (kind(problem), optimum(problem, k=3)) == (form, expected)


def test_what_is_written_passes_the_schema(shared, tmp_path, validate):
    problems = [
        weather((3.0, np.inf)),
        RandomLp(1, 4).problem(),
        RandomLp(2, 4, 2).problem("max"),
        RandomLp(3, 4, 3, independent=True).problem(),
        sddp.hydro.read_case(shared / "cases" / "river-tree"),
    ]
    for problem in problems:
        write_sof(problem, path := tmp_path / "written.sof.json")
        assert validate(path) == []
    path.write_text(path.read_text().replace('"coefficient"', '"factor"', 1))
    assert validate(path)


def test_the_suffix_asks_for_gzip(tmp_path):
    for name in ("a.sof.json", "a.sof.json.gz"):
        write_sof(weather(), tmp_path / name)
    assert gzip.decompress((tmp_path / "a.sof.json.gz").read_bytes()) == (tmp_path / "a.sof.json").read_bytes()


def test_a_failure_leaves_the_earlier_file(tmp_path):
    def model(m):
        m.objective(m.random("price") * m.variable("x"))

    (path := tmp_path / "a.sof.json").write_text("earlier")
    with pytest.raises(sddp.InputError, match="period 1: price is infinite"):
        write_sof(sddp.Problem(model, uncertainty=xr.Dataset({"price": ("period", [np.inf])})), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    with pytest.raises(sddp.InputError, match="cannot write"):
        write_sof(weather(), tmp_path / "absent" / "a.sof.json")


@pytest.mark.parametrize("sense", ["min", "max"])
def test_sddp_jl_gets_the_whole_of_each_random_cost(tmp_path, sense):
    def model(m):
        a, b, c = (m.variable(name, lower=1, upper=1) for name in "abc")
        price, tax = m.random("price"), m.random("tax")
        m.objective((10 + price) * a + 2 * price * b + (price + tax) * c + price)

    data = xr.Dataset({"price": ("opening", [1.0, 3.0]), "tax": ("opening", [5.0, 9.0])})
    write_sof(sddp.Problem(model, 1, data, sense=sense), path := tmp_path / "a.sof.json")
    assert Julia(path).optimum() == pytest.approx(12 + 4 + 9 + 2)


@settings(max_examples=25)
@given(seeds, st.integers(1, 3), st.booleans(), senses)
def test_sddp_jl_would_reach_the_same_optimum(tmp_path, seed, periods, independent, sense):
    lp = RandomLp(seed, periods, 2, independent)
    write_sof(lp.problem(sense), path := tmp_path / "a.sof.json")
    assert Julia(path).optimum() == pytest.approx(lp.reference() * (1 if sense == "min" else -1), abs=1e-6)


def test_data_that_is_known_needs_no_quadratic_term(tmp_path):
    def model(m):
        x = m.variable("x")
        m.constraint("need", m.random("rate") * x >= 12)
        m.objective((1 + m.random("rate")) * x)

    write_sof(sddp.Problem(model, uncertainty=xr.Dataset({"rate": ("period", [2.0, 3.0])})), path := tmp_path / "a")
    assert "Quadratic" not in path.read_text() and Julia(path).optimum() == pytest.approx(18 + 16)
