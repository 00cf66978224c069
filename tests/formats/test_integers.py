"""Integers in SMPS, MPS and StochOptFormat. The optima are worked out by hand."""

import json
from math import inf

import highspy
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.formats import read_cuts, read_smps, read_sof, write_cuts, write_mps, write_sof
from sddp.model.problem import program_of
from tests.formats import test_sof as sof
from tests.formats.test_smps import CORE, STOCH, section, with_sections, write
from tests.formats.test_sof_writing import validate  # noqa: F401

MARKED = CORE.replace("COLUMNS", "COLUMNS\n M1 'MARKER' 'INTORG'").replace("    SHORT", " M2 'MARKER' 'INTEND'\n SHORT")
# The need is 2.5 or 6. Buying 2, 2.5 or 3 costs 5.375, 5.125 or 5.25.
HALVES = STOCH.replace("2.0", "2.5")


def in_highs(folder, problem, **stage):
    write_mps(problem, path := folder / "written.mps", **stage)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def optimum(folder, problem):
    """The optimum that HiGHS finds in the MPS file, which must be ours too."""
    highs = in_highs(folder, problem)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    found = pytest.approx(highs.getObjectiveValue(), abs=1e-5)
    assert sddp.solve(problem, method="tree").upper_bound == found
    return found


def integers(highs):
    lp = highs.getLp()
    columns = zip(lp.col_names_, lp.integrality_, lp.col_lower_, lp.col_upper_, strict=False)
    return {name: (lower, upper) for name, kind, lower, upper in columns if kind == highspy.HighsVarType.kInteger}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("core", "bound", "expected"),
    [
        (MARKED, "UP BND BUY 5", (0, 5)),
        (MARKED, "LO BND BUY 0", (0, inf)),
        (MARKED, "PL BND BUY", (0, inf)),
        (MARKED, "MI BND BUY", (-inf, inf)),
        (MARKED.replace("'MARKER' 'INTORG'", "marker intorg"), "FX BND BUY 3", (3, 3)),
        (CORE, "BV BND BUY", (0, 1)),
        (CORE, "BV BUY 1", (0, 1)),
        (CORE, "LI BND BUY -2", (-2, inf)),
        (CORE, "ui BND BUY 7", (0, 7)),
    ],
)
def test_smps_markers_and_bounds(tmp_path, core, bound, expected):
    time = section("PERIODS", "BUY LIMIT FIRST", "SHORT NEED SECOND")
    path = write(tmp_path, section("STOCH"), with_sections(f"BOUNDS\n {bound}", core=core), time)
    assert integers(in_highs(tmp_path, read_smps(path))) == {"x[BUY]@1": expected}


@pytest.mark.parametrize(
    ("core", "warning", "expected"),
    [
        (MARKED, "such as 'BUY', are taken as binary", 1 + 1.5 * 3.25),
        (with_sections("BOUNDS\n BV BND BUY\n UP BND BUY 5"), "line 14 overrides", 5.25),
        # SHORT is whole too: 2 + 1.5 × (1 + 4) / 2 = 5.75, against 3 + 1.5 × 3 / 2.
        (with_sections("BOUNDS\n PL BUY\n PL SHORT", core=MARKED.replace(" M2", "* M2")), "has no INTEND", 5.25),
    ],
)
def test_smps_says_what_it_assumes(tmp_path, core, warning, expected):
    with pytest.warns(UserWarning, match=warning):
        assert optimum(tmp_path, read_smps(write(tmp_path, HALVES, core))) == expected


def test_an_integer_column_may_have_a_random_bound(tmp_path):
    stoch = section("INDEP", "LI BND SHORT 0.5 SECOND 0.5", "LI BND SHORT 1.5 SECOND 0.5")
    problem = read_smps(write(tmp_path, stoch, with_sections("BOUNDS\n UI BND SHORT 9")))
    assert optimum(tmp_path, problem) == 2 + 1.5 * 2


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "count"), [("sslp_5_25-50", 5 + 50 * 125), ("sslp_15_45-5", 15 + 5 * 675), ("dcap233-200", 6 + 200 * 27)]
)
def test_siplib_is_read(shared, tmp_path, name, count):
    found = integers(in_highs(tmp_path, read_smps(shared / "smps" / "siplib" / f"{name}.sto")))
    assert (len(found), set(found.values())) == (count, {(0, 1)})


BOUNDS = st.tuples(st.sampled_from([-inf, -3e10, -2.5, -1, 0, 0.5, 1]), st.sampled_from([1, 1.5, 7, 3e10, inf]))


@settings(max_examples=30)
@given(st.lists(st.tuples(BOUNDS, st.booleans(), st.integers(0, 1)), min_size=1, max_size=6))
def test_files_keep_the_values_that_a_column_may_take(tmp_path, columns):
    bounds, integer, cost = map(np.array, zip(*columns, strict=True))

    def model(m):
        x = m.variable("x", {"i": range(len(cost))}, lower=bounds[:, 0], upper=bounds[:, 1], integer=integer)
        m.objective((cost * x).sum())

    def whole(limits):
        return [(np.ceil(lower), np.floor(upper)) for lower, upper in limits]

    write_sof(problem := sddp.Problem(model, 1), path := tmp_path / "written.sof.json")
    for own in problem, read_sof(path):
        found = integers(in_highs(tmp_path, own))
        assert [name.split("[")[-1].split("]")[0] for name in found] == list(map(str, np.flatnonzero(integer)))
        assert whole(found.values()) == whole(bounds[integer])


def trucks():
    """Trucks of 4 cost 3 each, and come two periods later. One more load can be hired at 5, and loose units at 2."""

    def model(m):
        m.objective(3 * m.variable("trucks", integer=True) if m.number == 1 else m.variable("idle"))
        if m.number == 3:
            hired, loose = m.variable("hired", upper=1, integer=True), m.variable("loose")
            m.constraint("need", 4 * m.past("trucks", 2) + 4 * hired + loose >= m.random("need"))
            m.objective(5 * hired + 2 * loose)

    return sddp.Problem(model, uncertainty=xr.Dataset({"need": (("period", "opening"), [[0, 0], [0, 0], [5, 11]])}))


def test_what_is_written_keeps_its_optimum(tmp_path):
    write_sof(trucks(), path := tmp_path / "trucks.sof.json")
    # Two trucks, and a hired one half of the time.
    assert optimum(tmp_path, trucks()) == 8.5
    assert optimum(tmp_path, read_sof(path)) == 8.5
    assert [block.integer.sum() for block in program_of(read_sof(path)).blocks] == [1, 0, 1]
    assert integers(in_highs(tmp_path, trucks(), k=1, period=3, node=2)) == {"hired@3": (0, 1)}


def test_what_is_written_passes_the_schema(tmp_path, validate):  # noqa: F811
    write_sof(trucks(), path := tmp_path / "trucks.sof.json")
    assert validate(path) == []
    models = [entry["subproblem"] for entry in json.loads(path.read_text())["subproblems"].values()]
    assert {"Integer", "ZeroOne"} <= {own["set"]["type"] for model in models for own in model["constraints"]}


def test_cuts_travel_with_an_integer_problem(tmp_path):
    trained = sddp.solve(trucks(), k=1, method="sample", iterations=15, simulate=0)
    write_cuts(trucks(), trained, path := tmp_path / "cuts.json")
    write_sof(trucks(), tmp_path / "trucks.sof.json")
    problem = read_sof(tmp_path / "trucks.sof.json")
    resumed = sddp.solve(problem, resume=read_cuts(path, problem), iterations=1, simulate=0)
    assert trained.lower_bound - 1e-6 <= resumed.lower_bound <= 8.5 + 1e-6


def in_set(body, kind):
    return sof.within(body, 0) | {"set": {"type": kind}}


@pytest.mark.parametrize(
    ("where", "constraint", "expected"),
    [
        ("buy", in_set("x1", "Integer"), 5.25),
        ("buy", in_set("x1", "ZeroOne"), 1 + 1.5 * 3.25),
        ("use", in_set("x0", "Integer"), 5.25),
        ("use", in_set("x0", "ZeroOne"), 1 + 1.5 * 3.25),
        ("buy", in_set({"x1": 0.25}, "Integer"), 4 + 1.5 * 2 / 2),
        ("use", in_set("short", "Integer"), 5.25),
    ],
)
def test_sof_sets(tmp_path, where, constraint, expected):
    data = sof.shop()
    data["nodes"]["later"] = sof.node("use", d=[2.5, 6])
    sof.model_of(data, where)["constraints"].append(constraint)
    assert optimum(tmp_path, sof.read(tmp_path, data)) == expected


def test_a_variable_may_be_integer_at_only_some_nodes_of_a_period(tmp_path):
    def at_least(least, *more):
        return sof.subproblem(["u"], {"u": 1}, [sof.within({"u": 1}, least), *more])

    own = {"whole": at_least(1.25, in_set("u", "Integer")), "part": at_least(4.5), "none": sof.subproblem([], {}, [])}
    data = sof.document({"whole": 0.5, "part": 0.25, "none": 0.25}, {name: sof.node(name) for name in own}, own)
    assert optimum(tmp_path, sof.read(tmp_path, data)) == 0.5 * 2 + 0.25 * 4.5
