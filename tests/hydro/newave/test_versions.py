"""Decks of other years and versions, and the ways in which people save them."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.hydro.newave.deck import HEADINGS, SHARES, deck_files, own_flows, setting
from tests.hydro.newave.tables import by_month, dated, notes


def test_an_older_deck(changed, case):
    old = changed(deck_files(old=True))
    assert_allclose(by_month(old.demand.sel(area="NORTH"))[0], [72 - 40, 60 - 40, 54 - 40])
    same = [name for name in case if not name.startswith(("demand", "limit", "term"))]
    assert old[same].equals(case[same])
    assert "no factors for 1 source of non-dispatched generation" in notes(old)
    assert "TURBMAXT, which dger.dat does not switch on: 1 plant, 45 m³/s in all (WEIR)" in notes(old)


@pytest.mark.parametrize(("year", "month"), [(2012, 1), (2043, 12)])
def test_another_start(changed, year, month):
    case = changed(deck_files(year, month, old=year < 2016))
    assert case.sizes["group"] == 37 - month and str(case.start.values[0]).startswith(f"{year}-{month:02}-01")
    assert case.past_inflow.sel(hydro="HIGH")[-1] == own_flows()["HIGH"][(month - 2) % 12] + 1
    assert dated(case, "thermal", "min", name="COAL")[0] == month


def resaved(change):
    return {name: change(text) if isinstance(text, str) else text for name, text in deck_files().items()}


def with_accents(encoding):
    return resaved(lambda text: text.replace("heading", "INTERCÂMBIO").replace(" WIND", " EÓL").encode(encoding))


@pytest.mark.parametrize(
    "files",
    [
        lambda: {name.upper(): content for name, content in deck_files().items()},
        lambda: resaved(lambda text: text.replace(".dat", ".DAT").replace("\n", "\r\n")),
        lambda: resaved(lambda text: text.replace("\n", " " * 150 + "\n") + "\n\n"),
        lambda: resaved(str.rstrip),
        lambda: with_accents("latin-1"),
        lambda: with_accents("utf-8-sig"),
        lambda: {name: content for name, content in deck_files().items() if name not in ("caso.dat", "arquivos.dat")},
        lambda: {
            name.replace("sistema.dat", "sistema.d31"): content
            for name, content in resaved(lambda text: text.replace("sistema.dat", "SISTEMA.D31")).items()
        },
    ],
    ids=["capitals", "windows", "padded", "no last break", "latin-1", "utf-8", "no list", "other names"],
)
def test_the_same_deck_saved_otherwise(changed, case, files):
    assert changed(files()).equals(case)


def test_other_spellings_of_the_same_numbers(changed, case):
    spelled = changed(
        sistema=lambda text: text.replace("   1 NORTH", " 1   NORTH").replace("      40", "     40."),
        expt=("   40.00", " 0040.00"),
        clast=("   1 2031", "  01 2031"),
        curva=("   1  11   1", " 001 011 001"),
        modif=(" VAZMIN       15", "* a remark\n vazmin 15."),
        ree=lambda text: text.replace("  1\n", "  1   5 2031\n") + " FICT. INDIVIDUAL.   0000\n",
    )
    assert spelled.equals(case)


def test_a_whole_last_line_needs_no_break_even_if_a_marked_plant_has_no_changes(changed, case):
    marked = changed(confhd=("NE      0", "NE      1"), modif=str.rstrip)
    assert marked.equals(case) and "modif.dat has nothing for NEW" in notes(marked)


def test_withdrawals_that_fill_their_fields(changed):
    case = changed(dsvagua=lambda text: text.replace("  -2.50", "-102.55"))
    assert_allclose(case.withdrawal.sel(hydro="HIGH"), 102.55)
    case = changed(dsvagua=lambda text: text.replace("  -2.50  -2.50", "  12.501000.25"))
    assert by_month(case.withdrawal.sel(hydro="HIGH"))[3:5, 0].tolist() == [-12.5, -1000.25]


def test_600_gauges_and_polynomials_in_double_precision(changed, case):
    def widened(data):
        records = [data[start : start + 792] for start in range(0, len(data), 792)] + [bytes(792)] * 280
        return b"".join(r[:64] + np.frombuffer(r[64:104], "<f4").astype("<f8").tobytes() + r[104:] for r in records)

    wide = changed(
        hidr=widened,
        vazoes=lambda data: np.pad(np.frombuffer(data, "<i4").reshape(-1, 320), [(0, 0), (0, 280)]).tobytes(),
        dger=("1991", "1991   1"),
    )
    assert wide.equals(case)


def test_a_year_of_zero_is_taken_from_the_gauge(changed):
    gauges = b"".join(struct.pack("<12s2i", b"", 1995 if gauge == 6 else 1931, 2009) for gauge in range(1, 321))
    case = changed(confhd=("NE      0     1991     2010", "NE      0        0        0"), postos=gauges)
    assert case.get_index("date").year[[0, -1]].tolist() == [1995, 2009]
    assert "only their common years are kept" in notes(case)


def test_blocks_that_are_the_same_in_every_year(changed, case):
    def factors(*values):
        return [f"{value:7.4f}" * 12 for value in values]

    shares = ["MONTH " + "  ".join(f"{share:.4f}" for share in SHARES)] * 12
    loads = ["   1", *factors(1.2, 1, 0.9), "   2", *factors(1.4, 1, 0.8), "9999"]
    lines = [*HEADINGS, "  3", "shares", *HEADINGS, *shares, *HEADINGS, *HEADINGS, *loads, "lines", *HEADINGS * 2]
    for way in ("   1   2", "   2   1", "   1  11", "  11   1", "   2  11", "  11   2"):
        lines += [way, *factors(1, 1, 1)]
    seasonal = changed(patamar="\n".join(lines) + "\n", dger=setting(40, 0))
    assert seasonal.hours.equals(case.hours) and seasonal.demand[:, 1].equals(case.demand[:, 1])


def test_a_deck_of_one_block(changed):
    case = changed(patamar="a\nb\n  1\n", ghmin=("2030  1 ", "2030  0 "))
    assert case.sizes["period"] == 27 and case.demand.values[0].tolist() == [20, 108, 0]


def test_other_risk_settings(changed):
    assert "cvar" not in changed(dger=setting(61, 0), cvar=None).attrs
    tables = "".join(f"a\nb\n 2030{f'{value:7.1f}' * 12}\nPOS  {'    5.0' * 12}\n" for value in (50, 25))
    varying = changed(dger=setting(61, 2), cvar=lambda text: text + tables)
    assert varying.attrs["cvar"] == (0.25, 0.5) and "varies by month, which is not followed" in notes(varying)
