"""A workbook's cells are read as a person sees them, or refused."""

import re
import zipfile

import openpyxl
import pytest
import xlsxwriter

from sddp.hydro import CaseError, read_case
from sddp_sheets.files import MAX_BYTES, read_pages
from tests.hydro.cases import FOLDER
from tests.hydro.test_messy import workbook

HEAD = ["name", "low", "high"]


def read(path):
    """The rows of the table, and its faults."""
    faults = []
    (page,) = read_pages(path, MAX_BYTES, faults)
    sheet = page.sheet(HEAD, faults)
    return [sheet.header, *map(list, zip(*sheet.columns, strict=True))], "\n".join(map(str, faults))


def by_openpyxl(path, rows, *merges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merged_cells.add(cells)  # unlike merge_cells, this keeps the values that the merge hides
    book.save(path / "b.xlsx")
    return path / "b.xlsx"


def by_xlsxwriter(path, *values, mode="auto"):
    with xlsxwriter.Workbook(path / "b.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet("costs")
        sheet.write_row("A1", HEAD)
        sheet.write("A2", "a")
        for column, value in enumerate(values, 1):
            sheet.write_formula(1, column, "=2*3", None, value)
    return path / "b.xlsx"


def rewritten(path, *changes, calculated=False):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (parts | ({"xl/calcChain.xml": "<calcChain/>"} if calculated else {})).items():
            for old, new in changes:
                text = re.sub(old, new, text)
            archive.writestr(name, text)
    return path


UNFLAGGED = (' fullCalcOnLoad="1"', "")


@pytest.mark.parametrize(
    ("rows", "merges"),
    [
        ([HEAD, ["a", 1, 5], ["b", 2]], ["C2:C3"]),
        ([HEAD, ["a", 1, 5], ["b", 2, 99]], ["C2:C3"]),
        ([HEAD, ["a", 1, 5], ["b", 2]], ["C2:C1048576"]),
        ([[2030], HEAD, ["a", 1, 5], ["b", 2, 5]], ["A1:C1"]),
        ([HEAD, [], ["a", 1, 5], [], ["b", 2, 5]], ["A1:A2", "B1:B2", "C1:C2", "A3:A4", "B3:B4", "C3:C4"]),
        ([["name", "Limits"], [None, "low", "high"], ["a", 1, 5], ["b", 2, 5]], ["A1:A2", "B1:C1"]),
        ([["name", "low", None, "high"], ["a", 1, None, 5], ["b", 2, None, 5]], ["B1:C1", "B2:C2", "B3:C3"]),
    ],
    ids=["down", "hidden value", "whole column", "title", "tall rows", "two header rows", "wide column"],
)
def test_merged_cells_read_as_they_show(tmp_path, rows, merges):
    assert read(by_openpyxl(tmp_path, rows, *merges)) == ([HEAD, ["a", 1, 5], ["b", 2, 5]], "")


def test_a_number_merged_across_columns_is_refused(tmp_path):
    _, faults = read(by_openpyxl(tmp_path, [HEAD, ["a", 1, 5], ["b", 2]], "B3:C3"))
    assert "b.xlsx, sheet 'Sheet', row 3: cells B3:C3 are merged across columns; unmerge" in faults


def test_a_merged_value_reaches_every_row_of_a_case(tmp_path):
    rows = "area,depth,cost\nSouth,0.5,900\n{},0.5,{}"
    plain = read_case(workbook(tmp_path / "plain.xlsx", FOLDER | {"deficit.csv": rows.format("South", 900)}))
    path = workbook(tmp_path / "case.xlsx", FOLDER | {"deficit.csv": rows.format("", "")})
    book = openpyxl.load_workbook(path)
    book["deficit"].merge_cells("A2:A3")
    book["deficit"].merge_cells("C2:C3")
    book.save(path)
    assert read_case(path).identical(plain)
    book["deficit"].merge_cells("B1:C1")
    book.save(path)
    with pytest.raises(CaseError, match=r"'deficit', row 1: column 'depth' appears 2 times"):
        read_case(path)


@pytest.mark.parametrize(
    ("mode", "changes"),
    [
        ("auto", []),
        ("manual", []),
        ("auto", [UNFLAGGED]),
        ("auto", [UNFLAGGED, ("<v>0</v>(?=</c><c r=.C2|</c></row></sheetData>)", "")]),
        ("auto", [UNFLAGGED, ("><f>2.3</f><v>0</v>", ' t="str"><f>2*3</f>')]),
        ("auto", [(' r="[A-C]?[12]"', "")]),
    ],
    ids=["flagged", "manual", "saved again", "no value", "text with no value", "cells with no address"],
)
def test_formulas_that_were_never_calculated_are_refused(tmp_path, mode, changes):
    _, faults = read(rewritten(by_xlsxwriter(tmp_path, 0, 0, mode=mode), *changes))
    assert re.search(r"sheet 'costs', row 2: cell B2 has a formula .*; recalculate", faults)


def test_calculated_formulas_give_their_values(tmp_path):
    assert read(rewritten(by_xlsxwriter(tmp_path, 0, 6), UNFLAGGED)) == ([HEAD, ["a", 0, 6]], "")
    assert read(rewritten(by_xlsxwriter(tmp_path, 0, 0), UNFLAGGED, calculated=True)) == ([HEAD, ["a", 0, 0]], "")
    blank = rewritten(by_xlsxwriter(tmp_path, "gone", 6), UNFLAGGED, ("gone", ""))
    assert read(blank) == ([HEAD, ["a", None, 6]], "")


def test_values_that_may_be_out_of_date_bring_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="as in cell B2, may be out of date"):
        assert read(by_xlsxwriter(tmp_path, 6, 6)) == ([HEAD, ["a", 6, 6]], "")


def test_an_array_formula_s_zeros_are_refused_too(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["notes", *HEAD])
        sheet.write_array_formula("A2:D2", "{=F2:I2}")
    assert "cell A2 has a formula" in read(tmp_path / "b.xlsx")[1]


@pytest.mark.parametrize("cell", ["#REF!", "=A1"])
def test_a_flaw_is_a_fault_only_where_it_is_read(tmp_path, cell):
    assert "row 2: cell A2" in read(by_openpyxl(tmp_path, [HEAD, [cell, 1, 5]]))[1]
    assert read(by_openpyxl(tmp_path, [[cell], [*HEAD, "notes"], ["a", 1, 5, cell]])) == ([HEAD, ["a", 1, 5]], "")
