"""A faulty StochOptFormat file gives a clear error, and never another exception."""

import gzip
import json
from copy import deepcopy
from functools import reduce
from operator import getitem

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.formats.sof import read_sof
from tests.formats.test_sof import RandomGraph, function, model_of, node, read, shop, within

GONE = object()
USE = ("subproblems", "use", "subproblem")
NEED = (*USE, "constraints", 0)
DRAW = ("nodes", "later", "realizations", 0)
VECTOR = {
    "function": {
        "type": "VectorAffineFunction",
        "constants": [0],
        "terms": [{"output_index": 1, "scalar_term": {"variable": "short", "coefficient": 1}}],
    },
    "set": {"type": "Nonnegatives", "dimension": 1},
}


def changed(data, path, value):
    data = deepcopy(data)
    parent = reduce(getitem, path[:-1], data)
    if value is GONE:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return data


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("version", "major"), 0, "$.version: StochOptFormat 0.0 is not supported"),
        (("root",), GONE, "$: 'root' is missing"),
        (("root",), {"state_variable": {}}, "'state_variables' is missing (is it misspelt as 'state_variable'?)"),
        (("root", "successors"), {"today": 0}, "$.root.successors: the root leads to no node"),
        (("root", "successors"), {"todya": 1}, "unknown node 'todya' (did you mean 'today'?)"),
        (("root", "successors", "later"), 0.5, "sum to 1.5, which is more than 1"),
        (("root", "state_variables"), {"xx": 0}, "unknown state variable 'x' (did you mean 'xx'?)"),
        (("root", "state_variables", "x"), None, "$.root.state_variables.x: expected a number, not null"),
        (("root", "state_variables", "x"), True, "expected a number, not true or false"),
        (("root", "state_variables", "x"), float("nan"), "not NaN"),
        (("root", "state_variables", "a\0"), 1, "['a\\x00']: a name must be valid text"),
        (("nodes", "later", "successors"), {"today": 0.9}, "the cycle 'today' -> 'later' -> 'today' is not supported"),
        (("nodes", "later", "realisations"), [], "unknown key 'realisations' (did you mean 'realizations'?)"),
        (("nodes", "later", "realizations"), [], "no realizations of the random variable 'd'"),
        (("nodes", "later", "subproblem"), "used", "unknown subproblem 'used' (did you mean 'use'?)"),
        ((*DRAW, "probability"), 0.4, "$.nodes.later.realizations: the probabilities sum to 0.9, not 1"),
        ((*DRAW, "probability"), -0.5, "realizations[0].probability: a probability lies between 0 and 1"),
        ((*DRAW, "support"), {}, "support: 'd' is missing"),
        ((*DRAW, "support"), {"D": 1}, "unknown random variable 'D' (did you mean 'd'?)"),
        ((*DRAW, "support", "d"), 1e300, "is too large"),
        (("subproblems", "buy", "state_variables"), {}, "node 'later' needs the state 'x'"),
        (("subproblems", "use", "state_variables", "x", "in"), "d", "'d' is already a random variable"),
        ((*USE, "version", "major"), 2, "MathOptFormat 2 is not supported"),
        ((*USE, "variables", 1, "name"), "x0", "variables[1]: the variable 'x0' is declared twice"),
        ((*USE, "objective", "sense"), "max", "mixed senses are not supported"),
        ((*USE, "objective", "function"), function({"short*x0": 1}), "the product of 'short' and 'x0'"),
        ((*USE, "objective", "function"), {"type": "VectorOfVariables", "variables": ["d", "d"]}, "one component"),
        ((*NEED, "function", "terms", 1, "variable"), "shrot", "terms[1].variable: unknown variable 'shrot' (did you"),
        ((*NEED, "function", "type"), "ScalarNonlinearFunction", "the problem must be linear"),
        ((*NEED, "set", "type"), "SOS1", "constraints[0].set.type: the set SOS1 is not supported"),
        ((*NEED, "set", "type"), "SecondOrderCone", "the problem must be linear"),
        ((*NEED, "set", "type"), "GraterThan", "(did you mean 'GreaterThan'?)"),
        ((*NEED, "set", "type"), "Zeros", "a scalar function cannot lie in the set Zeros"),
        (NEED, within("short", 2, 1), "no number lies in this set"),
        (NEED, changed(VECTOR, ("set", "dimension"), 1e12), "the function has 1 components, not 1e+12"),
        (NEED, changed(VECTOR, ("function", "terms", 0, "output_index"), 0), "a whole number from 1 to 1, not 0"),
    ],
)
def test_a_fault_is_named_with_its_file_and_path(tmp_path, path, value, message):
    with pytest.raises(sddp.InputError) as caught:
        read(tmp_path, changed(shop(), path, value))
    assert str(caught.value).startswith(f"{tmp_path / 'problem.sof.json'}: $")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "line 1, column 1: not valid JSON"),
        (b'{\n"version": ', "line 2, column 12: not valid JSON"),
        (b"[]", "expected an object, not an array"),
        (b'{"version": {"major": 1, "major": 1}}', r"\$.version: the key 'major' appears twice"),
        (b'{"version": {"major": ' + b"9" * 5000 + b"}}", "too large"),
        (b"[" * 3_000_000, "max_depth"),
        (gzip.compress(b"{}")[:-5], "cannot be read"),
    ],
    ids=range(7),
)
def test_files_that_hold_no_document(tmp_path, content, message):
    (path := tmp_path / "a.json").write_bytes(content)
    with pytest.raises(sddp.InputError, match=message):
        read_sof(path)


def test_crossed_bounds_name_the_file_and_the_variable(tmp_path):
    with pytest.raises(sddp.InfeasibleError, match=r"problem.sof.json: .*control\[short\]"):
        read(tmp_path, changed(shop(), NEED, within("short", upper=-1)))


@pytest.mark.parametrize(
    "limit", [{"max_bytes": 100}, {"max_depth": 5}, {"max_periods": 1}, {"max_nodes": 1}, {"max_values": 20}]
)
def test_each_limit_names_its_keyword(tmp_path, limit):
    with pytest.raises(sddp.InputError, match=f"raise `{next(iter(limit))}`"):
        read(tmp_path, shop(), **limit)


def test_brackets_in_strings_are_no_nesting(tmp_path):
    assert read(tmp_path, shop() | {"author": "\\", "description": '"' + "[" * 500}).periods == 2


def test_nesting_beyond_the_parser_is_refused_too(tmp_path):
    (path := tmp_path / "a.json").write_text("[" * 1_000_000)
    with pytest.raises(sddp.InputError, match="nested too deeply"):
        read_sof(path, max_depth=10**7)


def test_small_files_that_expand_hugely_are_refused(tmp_path):
    data, count = shop(), 6000
    data["nodes"] = {str(i): node("buy", {str(i + 1): 1.0} if i + 1 < count else {}) for i in range(count)}
    data["root"]["successors"] = dict.fromkeys(data["nodes"], 1 / count)
    with pytest.raises(sddp.InputError, match="max_nodes"):
        read(tmp_path, data, max_nodes=100_000)

    data["root"]["successors"] = {"0": 1.0}
    data["nodes"]["0"] = node("use", {"1": 1.0}, d=range(10_000))
    with pytest.raises(sddp.InputError, match="max_values"):
        read(tmp_path, data)

    data["nodes"]["0"] = node("buy", {"1": 1.0})
    model_of(data, "buy")["variables"] += [{"name": f"u{i}"} for i in range(10_000)]
    with pytest.raises(sddp.InputError, match="max_values"):
        read(tmp_path, data)


SEEDS = [shop(), changed(shop(), NEED, VECTOR), *(json.loads(json.dumps(RandomGraph(s, "max").data)) for s in (0, 4))]
ODD = [GONE, None, True, "", "\ud800", [], {}, 0, 1, -1, 0.5, 1e-320, 9e19, -9e19, 1e308, 10**400, float("nan")]


def paths_in(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield (*path, key)
        yield from paths_in(value[key], (*path, key))


def check_outcome(path):
    try:
        assert read_sof(path).periods >= 1
    except sddp.SddpError as error:
        assert str(error).startswith(str(path))


@settings(max_examples=500)
@given(st.sampled_from(SEEDS), st.randoms(use_true_random=True))
def test_mutated_documents(tmp_path, data, random):
    for _ in range(random.randint(1, 3)):
        paths = list(paths_in(data))
        path = random.choice(paths)
        old, *others = (reduce(getitem, other, data) for other in (path, *paths))
        # Values of the same kind get past the first checks.
        alike = [value for value in ODD + others if type(value) is type(old)]
        namesakes = [value for other, value in zip(paths, others, strict=True) if other[-1] == path[-1]]
        data = changed(data, path, random.choice(random.choice([ODD, alike, namesakes, namesakes])))
    (file := tmp_path / "a.json").write_text(json.dumps(data))
    check_outcome(file)


@settings(max_examples=300)
@given(
    st.sampled_from(SEEDS),
    st.sampled_from(
        [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode(), mtime=0)]
    ),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=4)), min_size=1, max_size=3),
)
def test_mutated_bytes(tmp_path, data, encode, edits):
    content = bytearray(encode(json.dumps(data)))
    for where, length, new in edits:
        start = int(where * len(content))
        content[start : start + length] = new
    (file := tmp_path / "a.json").write_bytes(content)
    check_outcome(file)
