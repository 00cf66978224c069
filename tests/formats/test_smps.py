"""Small SMPS problems whose optima are worked out beside them."""

import gzip
import re
import warnings

import pytest

import sddp
from sddp.formats.smps import read_smps

# Buy at 1 before the need is known; pay 1.5 for each unit short afterwards.
CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  LIMIT
 G  NEED
COLUMNS
    BUY       COST      1.0            LIMIT     1.0
    BUY       NEED      1.0
    SHORT     COST      1.5            NEED      1.0
RHS
    B         LIMIT     10.0           NEED      4.0
ENDATA
"""
TIME = """\
TIME          SHOP
PERIODS
    BUY       LIMIT                    FIRST
    SHORT     NEED                     SECOND
ENDATA
"""
# Buy 2, and be 4 short half of the time: 2 + 0.5 × 4 × 1.5 = 5.
STOCH = """\
STOCH         SHOP
INDEP         DISCRETE
    B         NEED      2.0            SECOND    0.5
    B         NEED      6.0            SECOND    0.5
ENDATA
"""
CERTAIN = "STOCH\nENDATA\n"

# The same shop, a period later: period ZERO only pays a fee of FEE >= RENT.
LONG_CORE = CORE.replace(" L  LIMIT", " G  RENT\n L  LIMIT").replace("COLUMNS", "COLUMNS\n FEE COST 1 RENT 1")
LONG_TIME = TIME.replace("PERIODS", "PERIODS\n FEE RENT ZERO")
EXPLICIT_TIME = """\
TIME
PERIODS EXPLICIT
 FIRST
 SECOND
ROWS
 NEED SECOND
 LIMIT FIRST
COLUMNS
 BUY FIRST
 SHORT SECOND
ENDATA
"""


def write(folder, stoch=STOCH, core=CORE, time=TIME):
    for suffix, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"shop.{suffix}").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "shop.sto"


def section(header, *lines):
    return "\n".join([header, *(f" {line}" for line in lines), "ENDATA\n"])


def with_sections(*texts, core=CORE):
    return core.replace("ENDATA", "\n".join([*texts, "ENDATA"]))


def solve(problem, k=1):
    return sddp.solve(problem, k=k, gap=1e-8)


def optimum(path):
    """The optimum, which must be the same period by period and as a single program."""
    problem = read_smps(path)
    split, whole = (solve(problem, k).upper_bound for k in (1, problem.periods))
    assert split == pytest.approx(whole, abs=1e-7)
    return pytest.approx(split, abs=1e-7)


@pytest.fixture
def shop(tmp_path):
    """The optimum of three texts that give no cause for a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield lambda *texts, **named: optimum(write(tmp_path, *texts, **named))


def test_results_carry_the_names_of_the_files(tmp_path):
    problem = read_smps(write(tmp_path))
    assert (problem.name, problem.periods, problem.scenarios) == ("shop", 2, 2)
    assert problem.states(1) == ["x[BUY]"]
    paths = solve(problem).trajectories
    assert paths.x.sel(period=1, column="BUY").values == pytest.approx([2, 2])
    assert paths.x.sel(period=2, column="SHORT").values == pytest.approx([0, 4])
    assert paths.row_dual.sel(period=2, row="NEED").values[1] == pytest.approx(1.5)


def test_infeasibility_is_reported_in_the_names_of_the_files(tmp_path):
    core = with_sections("BOUNDS\n UP BND SHORT 1").replace("10.0", " 3.0")
    with pytest.raises(sddp.InfeasibleError, match=r"(?s)row\[NEED\].*x\[SHORT\]"):
        solve(read_smps(write(tmp_path, core=core)))


SPELLINGS = {
    "as is": lambda text: text,
    "tabs": lambda text: re.sub(" +", "\t", text),
    "unindented": lambda text: re.sub(r"(?m)^ +", "", text),
    "CRLF and Ctrl-Z": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "CR": lambda text: text.replace("\n", "\r"),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Latin-1": lambda text: text.replace("NEED", "NÉED").encode("latin-1"),
    "lower case": str.lower,
    "comments": lambda text: text.replace("\n", "\n* remark\n\n   * remark\n") + "anything",
    "dollar comments": lambda text: re.sub(r"(?m)^( .*)$", r"\1  $ a remark", text),
    "Fortran": lambda text: text.replace("1.5 ", ".15D+1 ").replace("6.0 ", "60d-1 "),
    "spaces in names": lambda text: (
        text.replace("NEED", "NE 1").replace("BUY", "B Y").replace("SECOND", "DAY  2").replace("B  ", "B 1")
    ),
    "no titles": lambda text: text.split("\n", 1)[1],
    "names like codes": lambda text: text.replace("SHORT", "UP").replace("BUY", "RHS1"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("respell", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings(shop, respell):
    assert shop(*map(respell, (STOCH, CORE, TIME))) == 5


CORES = {
    "plain": (CORE, 4),
    "unnamed RHS": (CORE.replace("    B  ", "       "), 4),
    "RHS header with a name": (CORE.replace("RHS", "RHS B"), 4),
    "a second N row": (CORE.replace(" G ", " N  NOTE\n G ").replace("RHS", " SHORT NOTE -9\nRHS\n B NOTE 1"), 4),
    "OBJNAME": (CORE.replace("ROWS", "OBJNAME\n COST\nROWS\n N NOTE"), 4),
    "a constant": (with_sections(" B COST -7"), 11),
    "a column in two places": (CORE.replace("    BUY       NEED      1.0\n", "").replace("RHS", " BUY NEED 1\nRHS"), 4),
    "an infinite right-hand side": (CORE.replace("10.0", "1e30"), 4),
    "UP": (with_sections("BOUNDS\n UP BND BUY 1"), 1 + 3 * 1.5),
    "unnamed LO": (with_sections("BOUNDS\n LO BUY 7"), 7),
    "FX": (with_sections("BOUNDS\n FX BND SHORT 1"), 3 + 1.5),
    "PL": (with_sections("BOUNDS\n UP BND BUY 1\n PL BND BUY"), 4),
    "infinite UP": (with_sections("BOUNDS\n UP BND BUY 1e30"), 4),
    # With SHORT free, buy all 10 and sell 6.
    "FR": (with_sections("BOUNDS\n FR BND SHORT"), 10 - 6 * 1.5),
    "unnamed FR with a value": (with_sections("BOUNDS\n FR SHORT 0"), 1),
    "MI with a value": (with_sections("BOUNDS\n MI BND SHORT 0"), 1),
    "negative LO and UP": (with_sections("BOUNDS\n UP BND SHORT -1\n LO BND SHORT -2"), 6 - 2 * 1.5),
    "range on L": (with_sections("RANGES\n R LIMIT -3"), 7),
    "range on E, down": (with_sections("RANGES\n R NEED -3").replace(" G ", " E "), 1),
    "range on E, up": (with_sections("RANGES\n R NEED 3").replace(" G ", " E "), 4),
    # Maximised, SHORT fills the need to the top of its range.
    "OBJSENSE": (with_sections("RANGES\n R NEED -2").replace("ROWS", "OBJSENSE\n MAX\nROWS"), 6 * 1.5),
    "OBJSENSE on one line": (
        with_sections(" B COST 1\nRANGES\n NEED 3").replace(" G ", " E ").replace("ROWS", "OBJSENSE MAXIMIZE\nROWS"),
        7 * 1.5 - 1,
    ),
}


@pytest.mark.parametrize(("core", "value"), CORES.values(), ids=CORES)
def test_core(shop, core, value):
    assert shop(CERTAIN, core) == value


DOUBTS = {
    "removes the lower bound": (with_sections("BOUNDS\n UP BND SHORT -1"), 1),
    "only the first RHS set": (with_sections(" OTHER NEED 9"), 4),
    "line 12 overrides": (with_sections(" B NEED 9"), 9),
    "no ENDATA": (CORE.replace("ENDATA", ""), 4),
}


@pytest.mark.parametrize("remark", DOUBTS)
def test_doubtful_cores_are_read_with_a_warning(tmp_path, remark):
    core, value = DOUBTS[remark]
    with pytest.warns(UserWarning, match=rf"shop\.cor: .*{remark}"):
        assert optimum(write(tmp_path, CERTAIN, core)) == value


def test_sums_near_one_are_rescaled_with_one_warning(tmp_path):
    stoch = section("INDEP", "B NEED 2 .5004", "B NEED 6 .5004", "SHORT COST 1.5 .999")
    with pytest.warns(UserWarning, match=r"shop\.sto: .*rescaled.*1\.0008 on line 2") as caught:
        assert optimum(write(tmp_path, stoch)) == 5
    assert len(caught) == 1


TIMES = {
    "the objective as first row": (CORE, TIME.replace("LIMIT", "COST ")),
    "the objective last": (
        CORE.replace(" N  COST\n", "").replace("COLUMNS", " N COST\nCOLUMNS"),
        TIME.replace("LIMIT", "COST"),
    ),
    "a word after PERIODS": (CORE, TIME.replace("PERIODS", "PERIODS LP")),
    "explicit": (CORE, EXPLICIT_TIME),
    "explicit, out of order": (CORE.replace(" L  LIMIT\n G  NEED", " G NEED\n L LIMIT"), EXPLICIT_TIME),
    "no rows in the first period": (CORE, TIME.replace("NEED ", "LIMIT")),
    "no rows in a later period": (
        LONG_CORE.replace(" L  LIMIT", " N LIMIT"),
        LONG_TIME.replace("LIMIT", "COST"),
    ),
    "an empty period": (CORE, EXPLICIT_TIME.replace(" SECOND\nROWS", " IDLE\n SECOND\nROWS")),
    "rows but no columns": (
        CORE,
        EXPLICIT_TIME.replace(" SECOND\nROWS", " IDLE\n SECOND\nROWS").replace("LIMIT FIRST", "LIMIT IDLE"),
    ),
}


@pytest.mark.parametrize(("core", "time"), TIMES.values(), ids=TIMES)
def test_time(shop, core, time):
    assert shop(STOCH, core, time) == 5


def test_period_names_may_differ_in_case_and_leading_zeros(shop):
    assert shop(STOCH.replace("SECOND", "Stage2"), time=TIME.replace("SECOND", "STAGE02")) == 5


STOCHS = {
    "no distributions": (section("INDEP DISCRETE"), 4),
    "no period": (section("INDEP DISCRETE", "B NEED 2 .5", "B NEED 6 .5"), 5),
    "RHS for the name of the set": (section("INDEP", "RHS NEED 2 .5", "RHS NEED 6 .5"), 5),
    "an impossible value": (section("INDEP", "B NEED 2 .5", "B NEED 99 0", "B NEED 6 .5"), 5),
    "ADD": (section("INDEP DISCRETE ADD", "B NEED -2 .5", "B NEED 2 .5"), 5),
    "MULTIPLY": (section("INDEP DISCRETE MULTIPLY", "B NEED .5 .5", "B NEED 1.5 .5"), 5),
    # A unit short costs 0.75 on average, so buy nothing.
    "a cost": (section("INDEP", "SHORT COST .5 .5", "SHORT COST 1 .5"), 3),
    "a cost learnt after the decision": (section("INDEP", "BUY COST .5 SECOND .5", "BUY COST 2 SECOND .5"), 4 * 1.25),
    "a cost learnt before it": (section("INDEP", "BUY COST .5 FIRST .5", "BUY COST 2 FIRST .5"), (2 + 6) / 2),
    "a constant": (section("INDEP", "B COST -2 SECOND .5", "B COST -4 SECOND .5"), 4 + 3),
    # Buy 2; when they yield 1 each, 2 are short.
    "a yield": (section("INDEP", "BUY NEED 1 .5", "BUY NEED 2 .5"), 2 + 0.5 * 2 * 1.5),
    "a recourse coefficient": (section("INDEP", "SHORT NEED 2 .5", "SHORT NEED 3 .5"), 4 * (0.75 + 0.5) / 2),
    # When only 2 may be short, 2 must have been bought.
    "FX": (section("INDEP", "FX BND SHORT 2 SECOND .5", "FX BND SHORT 4 SECOND .5"), 2 + 3 * 1.5),
    "unnamed LO": (section("INDEP", "LO SHORT 4 SECOND .5", "LO SHORT 6 SECOND .5"), 5 * 1.5),
    # At most 1 may be short, so buy 3.
    "an infinite bound": (
        section("INDEP", "UP BND SHORT 1 .5", "UP BND SHORT 1e30 .5", "SHORT COST .5 1"),
        3 + 0.5,
    ),
    "a range": (section("INDEP", "RANGES LIMIT 3 .5", "RANGES LIMIT 8 .5"), (7 + 4) / 2),
    "a block": (
        section("BLOCKS", "BL K SECOND .5", "B NEED 2", "SHORT COST 3", "BL K SECOND .5", "B NEED 6", "SHORT COST 1"),
        2 + 0.5 * 4,
    ),
    # The third realisation has the first's cost of 0.5, not the second's or the core's.
    "a block that omits values": (
        section(
            "BLOCKS DISCRETE",
            *("BL K SECOND .25", "B NEED 4", "SHORT COST .5"),
            *("BL K SECOND .25", "SHORT COST 1"),
            *("BL K SECOND .5", "B NEED 8"),
        ),
        0.25 * 2 + 0.25 * 4 + 0.5 * 4,
    ),
    "INDEP and BLOCKS": (
        STOCH.replace("ENDATA\n", section("BLOCKS", "BL K .5", "SHORT COST .5", "BL K .5", "SHORT COST 1")),
        4 * 0.75,
    ),
    "scenarios from ROOT": (section("SCENARIOS", "SC A ROOT .5 SECOND", "B NEED 2", "SC Z 'ROOT' .5", "B NEED 6"), 5),
    "scenarios that start alike": (
        section("SCENARIOS", "SC A ROOT .5 FIRST", "B NEED 2", "SC Z ROOT .5 FIRST", "B NEED 6 LIMIT 10"),
        5,
    ),
    "scenarios that start apart": (
        section("SCENARIOS", "SC A ROOT .5 FIRST", "B NEED 2", "SC Z ROOT .5 FIRST", "B NEED 6 LIMIT 9"),
        (2 + 6) / 2,
    ),
    "a scenario that overrides the first period": (
        section("SCENARIOS", "SC A ROOT .5 SECOND", "B NEED 2 LIMIT 1", "SC Z ROOT .5 SECOND", "B NEED 6"),
        1 + 3 * 1.5,
    ),
    "a scenario that inherits": (
        section("SCENARIOS", "SC A ROOT .5 FIRST", "SHORT COST .5", "SC Z A .5 SECOND", "B NEED 8"),
        6 * 0.5,
    ),
    "an impossible parent": (
        section("SCENARIOS ADD", "SC A ROOT 0 FIRST", "B NEED 3", "SC Z A 1 SECOND"),
        7,
    ),
    # Buying 4 covers both; buying more pays back only 0.75.
    "a scenario that frees a column": (
        section("SCENARIOS", "SC A ROOT .5 SECOND", "SC Z A .5 SECOND", "FR BND SHORT"),
        4,
    ),
}


@pytest.mark.parametrize(("stoch", "value"), STOCHS.values(), ids=STOCHS)
def test_stoch(shop, stoch, value):
    assert shop(stoch) == value


def test_an_entry_that_the_core_lacks(shop):
    core = CORE.replace("    BUY       NEED      1.0\n", "")
    stoch = section("INDEP", "BUY NEED 0 .5", "BUY NEED 2 .5")
    assert shop(stoch, core) == 2 + 0.5 * 4 * 1.5


def test_the_sign_of_a_random_range_decides_the_side_of_an_equality(shop):
    # Nothing can be bought. The need is 4 or 6, and the range takes 3 off it half of the time.
    core = with_sections("RANGES\n R NEED 1\nBOUNDS\n UP BND BUY 0").replace(" G ", " E ")
    stoch = section("INDEP MULTIPLY", "R NEED -3 .5", "R NEED 3 .5", "B NEED 1 .5", "B NEED 1.5 .5")
    assert shop(stoch, core) == (5 - 1.5) * 1.5


def test_a_column_named_like_a_scenario_line(shop):
    stoch = section("SCENARIOS", "SC A ROOT 1 SECOND", "SC COST .5 NEED 1")
    assert shop(stoch, CORE.replace("SHORT", "SC"), TIME.replace("SHORT", "SC")) == 2


@pytest.mark.parametrize(("known", "kind", "value"), [("SECOND", "openings", 5), ("FIRST", "tree", 4)])
def test_data_may_be_known_before_its_period(tmp_path, known, kind, value):
    path = write(tmp_path, STOCH.replace("SECOND", known), LONG_CORE, LONG_TIME)
    assert f"{kind}, 2 scenario" in repr(read_smps(path))
    assert optimum(path) == value


def test_a_block_may_span_periods(shop):
    # The rent of 1 or 3 tells the need in advance, but not the price of 0.5 or 2 for a unit short.
    block = section("BLOCKS", "BL K ZERO .5", "B RENT 1 NEED 2", "BL K ZERO .5", "B RENT 3 NEED 6")
    stoch = block.replace("ENDATA\n", section("INDEP", "SHORT COST .5 .75", "SHORT COST 2 .25"))
    assert shop(stoch, LONG_CORE, LONG_TIME) == 2 + 4 * 0.875


def test_an_irregular_tree(tmp_path):
    # After A's branch the shop has the usual optimum of 5; after C's, it knows that it needs 8.
    stoch = section(
        "SCENARIOS",
        *("SC A ROOT .25 ZERO", "B NEED 2 RENT 1"),
        *("SC B A .25 SECOND", "B NEED 6"),
        *("SC C B .5 FIRST", "B NEED 8"),
    )
    assert optimum(write(tmp_path, stoch, LONG_CORE, LONG_TIME)) == 1 + (5 + 8) / 2


def test_companions_are_found_in_any_case_and_compressed(tmp_path):
    (tmp_path / "shop.STO.gz").write_bytes(gzip.compress(STOCH.encode()))
    (tmp_path / "SHOP.Mps.GZ").write_bytes(gzip.compress(CORE.encode()))
    (tmp_path / "other.cor").write_text("not this one")
    (tmp_path / "only.time").write_text(TIME)
    assert optimum(str(tmp_path / "shop.STO.gz")) == 5
