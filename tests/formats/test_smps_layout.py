"""Indentation changes nothing in an SMPS file."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.formats import read_smps
from tests.formats.test_smps import CORE, EXPLICIT_TIME, STOCH, TIME, section, with_sections, write

# A bound of 1 on BUY: 1 + 1.5 × (1 + 5) / 2.
BOUNDED = with_sections("RANGES\n    R         LIMIT     20.0", "BOUNDS\n UP BND       BUY       1.0")
BLOCKS = section("BLOCKS DISCRETE", "BL D SECOND 0.5", "B NEED 2", "BL D SECOND 0.5", "B NEED 6")
SCENARIOS = section("SCENARIOS", "SC A ROOT 0.5 SECOND", "B NEED 2", "SC Z A 0.5 SECOND", "B NEED 6")
MARGINS = ["", " ", "    ", "\t", " \t", "\xa0"]


def optimum(path):
    return pytest.approx(sddp.solve(read_smps(path), k=2).upper_bound)


def indented(text, margin):
    return "".join(margin + line for line in text.splitlines(keepends=True))


@pytest.mark.parametrize("margin", MARGINS[1:])
@pytest.mark.parametrize(("stoch", "time"), [(STOCH, TIME), (BLOCKS, EXPLICIT_TIME), (SCENARIOS, TIME)])
def test_all_three_files_may_have_a_margin(tmp_path, margin, stoch, time):
    files = ("* a comment\n" + indented("* another\n" + text, margin) for text in (stoch, BOUNDED, time))
    assert optimum(write(tmp_path, *files)) == 5.5


@pytest.mark.parametrize("margin", MARGINS[1:])
def test_fixed_format_keeps_its_names_behind_a_margin(tmp_path, margin):
    files = (indented(text.replace("NEED", "NE D").replace("BUY", "B Y"), margin) for text in (STOCH, CORE, TIME))
    assert optimum(write(tmp_path, *files)) == 5


@settings(max_examples=40)
@given(st.sampled_from([STOCH, BLOCKS, SCENARIOS]), st.sampled_from([TIME, EXPLICIT_TIME]), st.randoms())
def test_each_line_may_have_a_margin_of_its_own(tmp_path, stoch, time, rng):
    files = ("\n".join(rng.choice(MARGINS) + line for line in text.split("\n")) for text in (stoch, BOUNDED, time))
    assert optimum(write(tmp_path, *files)) == 5.5


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"core": with_sections(" RHS NEED")}, "line 12: unknown row 'RHS'"),
        ({"core": with_sections(" QUADOBJ")}, "line 12: quadratic terms"),
        ({"time": TIME.replace("ENDATA", " TIME NEED THIRD\nENDATA")}, "line 5: unknown column 'TIME'"),
        ({"core": indented(CORE.replace("1.5", "1,5"), "\t")}, "line 9: '1,5' is not a number"),
    ],
)
def test_a_faulty_line_does_not_pass_for_a_header(tmp_path, files, message):
    with pytest.raises(sddp.InputError, match=message):
        read_smps(write(tmp_path, **files))
