"""Bad SMPS files get an error that names the file, the line and the cause."""

import gzip
import tracemalloc
import warnings

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import sddp
from sddp.formats.smps import read_smps
from tests.formats.test_smps import (
    CORE,
    CORES,
    EXPLICIT_TIME,
    LONG_CORE,
    LONG_TIME,
    STOCH,
    STOCHS,
    TIME,
    TIMES,
    section,
    with_sections,
    write,
)

BAD_CORES = {
    "line 8: unknown row 'NED' (did you mean 'NEED'?)": CORE.replace("BUY       NEED", "BUY NED"),
    "line 9: '1,5' is not a number": CORE.replace("1.5", "1,5"),
    "line 9: 'nan' is not a number": CORE.replace("1.5", "nan"),
    "line 9: a coefficient of 'SHORT' is infinite": CORE.replace("1.5", "1e30"),
    "line 11: the right-hand side of 'NEED' cannot be inf": CORE.replace("4.0", "1e30"),
    "line 5: row 'LIMIT' is declared twice": CORE.replace("G  NEED", "G LIMIT"),
    "line 5: expected a row type": CORE.replace("G  NEED", "X NEED"),
    "line 6: unknown section 'COLUMS' (did you mean 'COLUMNS'?)": CORE.replace("COLUMNS", "COLUMS"),
    "line 2: this line belongs to no section": CORE.replace("ROWS\n", ""),
    "line 7: expected the marker INTORG, not 'INTEND'": CORE.replace("COLUMNS", "COLUMNS\n M1 'MARKER' 'INTEND'"),
    "line 8: expected the marker INTEND": CORE.replace("COLUMNS", "COLUMNS" + 2 * "\n M1 'MARKER' 'INTORG'"),
    "line 9: column 'BUY' is listed both": CORE.replace("BUY       NEED", "M 'MARKER' 'INTORG'\n BUY NEED"),
    "line 13: semi-continuous variables": with_sections("BOUNDS\n SC BND BUY 3"),
    "line 13: unknown bound type 'XX'": with_sections("BOUNDS\n XX BND BUY 3"),
    "line 13: the lower bound of 'BUY' cannot be inf": with_sections("BOUNDS\n LO BND BUY 1e30"),
    "line 12: quadratic terms": with_sections("QUADOBJ\n BUY BUY 1"),
    "line 2: expected MIN or MAX": CORE.replace("ROWS", "OBJSENSE UP\nROWS"),
    "there is no objective": CORE.replace("N  COST", "G COST"),
    "the file is empty": "\n",
    "not a text file": b"\0\1\2",
    "cannot be read": gzip.compress(CORE.encode())[:-20],
}
BAD_TIMES = {
    "line 4: unknown column 'SHOT' (did you mean 'SHORT'?)": TIME.replace("SHORT", "SHOT"),
    "line 4: period 'FIRST' is declared twice": TIME.replace("SECOND", "FIRST"),
    "line 4: expected a column, a row and a period": TIME.replace("SECOND", ""),
    "line 3: the first row of B comes before that of A": section("PERIODS", "BUY NEED A", "SHORT LIMIT B"),
    "line 4: the coefficient of 'SHORT' in row 'NEED' makes a row of FIRST depend on a column of the later "
    "SECOND": EXPLICIT_TIME.replace("NEED SECOND", "NEED FIRST"),
    "column 'BUY' is given no period": EXPLICIT_TIME.replace(" BUY FIRST\n", ""),
    "line 10: column 'BUY' is in two periods": EXPLICIT_TIME.replace("SHORT", "BUY"),
    "there are no PERIODS": "TIME\nENDATA",
}
BAD_STOCHS = {
    "line 3: the probabilities of this element sum to 1.002, not 1": STOCH.replace("0.5", "0.501"),
    "line 2: the probabilities of block 'K' sum to 0.5": section("BLOCKS", "BL K SECOND .5", "B NEED 1"),
    "line 2: the probabilities of the scenarios sum to 0.5": section("SCENARIOS", "SC A ROOT .5 SECOND"),
    "line 3: -0.5 is not a probability": STOCH.replace("0.5", "-0.5"),
    "line 2: NORMAL distributions are not supported": STOCH.replace("DISCRETE", "NORMAL"),
    "(did you mean 'DISCRETE'?)": STOCH.replace("DISCRETE", "DISCRET"),
    "line 2: unknown section 'INDP' (did you mean 'INDEP'?)": STOCH.replace("INDEP", "INDP"),
    "line 2: bound type UI needs a column that is integer": section("INDEP", "UI BND SHORT 3 SECOND 1"),
    "line 1: chance constraints": section("CHANCE"),
    "line 3: unknown period 'SECND' (did you mean 'SECOND'?)": STOCH.replace("SECOND", "SECND"),
    "line 2: 'BUYY' is neither a column nor the RHS or RANGES set (did you mean 'BUY'?)": section(
        "INDEP", "BUYY NEED 1 1"
    ),
    "line 4: the distribution that starts on line 3 belongs to FIRST": STOCH.replace("SECOND", "FIRST", 1),
    "line 3: the right-hand side of 'LIMIT' is needed in FIRST, but is not known until SECOND": STOCH.replace(
        "NEED", "LIMIT"
    ),
    "line 2: the coefficient of 'SHORT' in row 'LIMIT' makes a row": section("INDEP", "SHORT LIMIT 1 1"),
    "line 2: the right-hand side of 'LIMIT' must be finite": section("INDEP", "B LIMIT 1e30 1"),
    "line 4: the right-hand side of 'NEED' already has a distribution, on line 2": section(
        "BLOCKS", "BL K 1", "B NEED 1", "BL L 1", "B NEED 2"
    ),
    "line 2: values must follow a line that starts with BL": section("BLOCKS", "B NEED 1"),
    "line 3: unknown parent scenario 'DRI' (did you mean 'DRY'?)": section(
        "SCENARIOS", "SC DRY ROOT .5 FIRST", "SC WET DRI .5 SECOND"
    ),
    "line 3: scenario 'A' is declared twice": section("SCENARIOS", "SC A ROOT .5", "SC A ROOT .5"),
    "line 3: scenario 'Z' branches in SECOND, but changes the cost of 'BUY' in the earlier FIRST": section(
        "SCENARIOS", "SC A ROOT .5", "SC Z A .5", "BUY COST 2"
    ),
    "line 6: SCENARIOS cannot be combined": STOCH.replace("ENDATA\n", section("SCENARIOS", "SC A ROOT 1")),
}


@pytest.mark.parametrize(
    ("role", "message", "text"),
    [
        pytest.param(role, message, text, id=f"{role} {message[:50]}")
        for role, texts in (("core", BAD_CORES), ("time", BAD_TIMES), ("stoch", BAD_STOCHS))
        for message, text in texts.items()
    ],
)
def test_faults(tmp_path, role, message, text):
    with pytest.raises(sddp.InputError) as caught:
        read_smps(write(tmp_path, **{role: text}))
    assert str(caught.value).startswith(str(tmp_path / f"shop.{role[:3]}"))
    assert message in str(caught.value)


def test_missing_and_ambiguous_files(tmp_path):
    stoch = write(tmp_path)
    with pytest.raises(sddp.InputError, match=r"absent\.sto: no such file"):
        read_smps(tmp_path / "absent.sto")
    with pytest.raises(sddp.InputError, match="not a file"):
        read_smps(stoch, tmp_path)
    core = (tmp_path / "shop.cor").rename(tmp_path / "a.cor")
    (tmp_path / "b.mps").touch()
    with pytest.raises(sddp.InputError, match=r"any of a\.cor, b\.mps; pass `core` \(--core\)"):
        read_smps(stoch)
    assert read_smps(stoch, core).periods == 2
    (tmp_path / "shop.tim").unlink()
    with pytest.raises(sddp.InputError, match=r"no time file .*pass `time` \(--time\)"):
        read_smps(stoch, core)


@pytest.mark.parametrize("limit", [{"max_bytes": 100}, {"max_outcomes": 1}, {"max_values": 1}])
@pytest.mark.parametrize("stoch", [STOCH, STOCH.replace("SECOND", "FIRST"), STOCHS["scenarios from ROOT"][0]])
def test_limits_are_adjustable(tmp_path, stoch, limit):
    with pytest.raises(sddp.InputError, match=f"raise `{next(iter(limit))}`"):
        read_smps(write(tmp_path, stoch), **limit)


def peak_until_refused(path, message, **limits):
    tracemalloc.start()
    try:
        with pytest.raises(sddp.InputError, match=message):
            read_smps(path, **limits)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_file_that_inflates_too_far_is_refused_before_it_is_held(tmp_path):
    path = write(tmp_path, gzip.compress(b" " * 1_000_000) * 200)
    assert peak_until_refused(path, "more than 50,000,000 bytes", max_bytes=50_000_000) < 10_000_000


def test_too_many_openings_are_refused_before_they_are_made(tmp_path):
    core = CORE.replace("COLUMNS", "".join(f" G R{i}\n" for i in range(200)) + "COLUMNS")
    stoch = section("INDEP", *(f"B R{i} {-value} .5" for i in range(200) for value in (1, 2)))
    assert peak_until_refused(write(tmp_path, stoch, core), "about 1e60 openings in SECOND") < 10_000_000


SEEDS = [
    *((stoch, CORE, TIME) for stoch, _ in STOCHS.values()),
    *((stoch, LONG_CORE, LONG_TIME) for stoch, _ in STOCHS.values()),
    *((STOCH, core, TIME) for core, _ in CORES.values()),
    *((STOCH, core, time) for core, time in TIMES.values()),
]
WORDS = sorted({word for texts in SEEDS for text in texts for word in text.split()})
NUMBERS = ["0", "-0", "1", "-1", "1e30", "-1e30", "9e19", "1e-320", "1e999", "nan", "1_0"]


@st.composite
def mutants(draw):
    files = [text.splitlines() for text in draw(st.sampled_from(SEEDS))]
    every_line = [line for lines in files for line in lines]
    for _ in range(draw(st.integers(1, 3))):
        lines = draw(st.sampled_from(files))
        at = draw(st.integers(0, len(lines) - 1))
        line, words = lines[at], lines[at].split() or [""]
        match draw(st.sampled_from(["delete", "insert", "move", "cut", "number", "word", "noise"])):
            case "delete":
                lines[at] = ""
            case "insert":
                lines.insert(at, draw(st.sampled_from(every_line)))
            case "move":
                lines.insert(draw(st.integers(0, len(lines))), lines.pop(at))
            case "cut":
                lines[at] = line[: draw(st.integers(0, len(line)))]
            case change:
                new = {"number": st.sampled_from(NUMBERS), "word": st.sampled_from(WORDS), "noise": st.text()}
                numbers = [word for word in words if word[-1:].isdigit()] if change == "number" else []
                lines[at] = line.replace(draw(st.sampled_from(numbers or words)), draw(new[change]), 1)
    return ["\n".join(lines) for lines in files]


@settings(max_examples=600)
@given(mutants())
def test_any_input_gives_a_problem_or_a_clear_error(tmp_path, texts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            assert isinstance(read_smps(write(tmp_path, *texts)), sddp.Problem)
            event("read")
        except sddp.InfeasibleError as error:
            assert "lower bound" in str(error)
        except sddp.InputError as error:
            assert str(error).startswith(str(tmp_path / "shop."))
