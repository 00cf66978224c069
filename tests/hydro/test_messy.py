"""A case is the same however it was saved, and what is ambiguous is refused."""

import re
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from sddp.errors import InputError
from sddp.hydro import CaseError, read_case, read_history, write_case
from sddp_sheets.dates import parse_dates
from sddp_sheets.numbers import parse_numbers
from tests.hydro.cases import FOLDER, write_folder

ACCENTED = {name: text.replace("Upper", "São João") for name, text in FOLDER.items()}


def save(folder, change=str, encoding="utf-8", rename=str):
    folder.mkdir()
    for name, text in ACCENTED.items():
        (folder / rename(name)).write_bytes(change(text).encode(encoding))
    return folder


def portuguese(text):
    return text.replace(",", ";").replace(".", ",")


def typed(cell):
    return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name.removesuffix(".csv"))
        for line in text.splitlines():
            sheet.append([typed(cell) for cell in line.split(",")])
    book.save(path)
    return path


@pytest.fixture
def clean(tmp_path):
    return read_case(save(tmp_path / "clean"))


@pytest.mark.parametrize(
    "form",
    [
        {"change": portuguese, "encoding": "cp1252"},
        {"change": lambda text: text.replace(",", "\t"), "encoding": "utf-16", "rename": lambda n: n[:-3] + "txt"},
        {"change": lambda text: text.replace("\n", "\r\n"), "encoding": "utf-8-sig"},
        {"change": lambda text: text.replace("ã", "a\u0303"), "encoding": "utf-16-be"},
        {"change": lambda text: "sep=;\nEstudo, 2030;;\n;;\n" + portuguese(text).replace("\n", ";;\n\n")},
        {"change": lambda text: text.replace(",", " , ").replace("storage_max", "Storage Max")},
        {"change": lambda text: text.replace("\n", ",ok\n").replace(",ok", ",Remarks", 1)},
        {"change": lambda text: text.replace("period,São João", "PERIOD,SÃO  JOÃO").replace("w,Lower", "W,lower")},
        {"rename": lambda name: name.upper().replace("_", " ")},
    ],
)
def test_a_case_is_the_same_however_it_was_saved(tmp_path, clean, form):
    assert read_case(save(tmp_path / "messy", **form)).identical(clean)


def test_a_workbook_is_a_case(tmp_path, clean):
    sheets = {name.title()[:-4]: f"A title\n\n{text}" for name, text in ACCENTED.items()} | {"_notes": "anything"}
    assert read_case(workbook(tmp_path / "case.xlsx", sheets)).identical(clean)


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"limit": "x"}, "case.xlsx, sheet 'limit': unknown table (did you mean 'limits'?)"),
        ({"deficit.csv": "area,depth,cost\nSouth,1,#REF!"}, "sheet 'deficit', row 2: cost must be a number"),
        ({"deficit.csv": "area,depth,cost\nSouth,1,=2*3"}, "cell C2 has a formula with no saved value"),
    ],
)
def test_a_workbook_s_faults_name_the_sheet(tmp_path, sheets, words):
    with pytest.raises(CaseError, match=re.escape(words)):
        read_case(workbook(tmp_path / "case.xlsx", FOLDER | sheets))


def test_a_missing_openpyxl_says_how_to_get_it(tmp_path, monkeypatch):
    path = workbook(tmp_path / "case.xlsx", FOLDER)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=re.escape('pip install ".[excel]"')):
        read_case(path)


def test_sizes_are_limited(tmp_path):
    with pytest.raises(CaseError, match=r"hydros\.csv: holds more than 150 bytes; raise `max_bytes`"):
        read_case(write_folder(tmp_path), max_bytes=150)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10**6)
    for read in (read_case, read_history):
        with pytest.raises(InputError, match="unpacks to more than 10,000 bytes"):
            read(tmp_path / "big.xlsx", max_bytes=10_000)


@pytest.mark.parametrize(
    ("deficit", "words"),
    [
        ("area;depth;cost\nSouth;1;1.234\n", r"deficit.csv, row 2: cost is ambiguous.* write 1234 or 1\.2340"),
        ("area,depth,cost\nSouth,0,5,\nSouth,1,9\n", "row 2: has 4 cells"),
        ("South,1,9\narea,depth,cost\nNorth,1,9\n", "row 1: looks like data"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, deficit, words):
    with pytest.raises(CaseError, match=words):
        read_case(write_folder(tmp_path, deficit=deficit))


def test_a_table_is_neither_passed_over_nor_left_behind(tmp_path, clean):
    folder = save(tmp_path / "upper", rename=str.upper)
    write_case(clean.drop_dims("limit"), folder, overwrite=True)
    assert read_case(folder).sizes["limit"] == 0
    (folder / "limits.xls").touch()
    with pytest.raises(CaseError, match=r"limits\.xls: this kind of file is not read"):
        read_case(folder)


@pytest.mark.parametrize(
    ("separator", "cells", "first"),
    [
        (",", ["1.234"], 1.234),
        (",", ["1,234"], None),
        (",", ["1,234", "0.5"], 1234),
        (";", ["1,234"], 1.234),
        (";", ["1.234"], None),
        (";", ["1.234", "0,5"], 1234),
        (";", ["1.234", "0.125"], 1.234),
        (";", ["1.234", "0,5", "0.5"], None),
        (";", ["1.234", "0,5", "1500"], None),
        ("\t", ["1,234"], None),
        (";", ["\u22121\u00a0234,5"], -1234.5),
        (";", ["1.234.567"], 1234567),
        (";", ["1,5E-3"], 0.0015),
    ],
)
def test_the_rest_of_a_file_settles_a_number(separator, cells, first):
    ((values, doubts),) = parse_numbers([cells], separator)
    assert (None if 0 in doubts else values[0]) == first


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["01/02/2030", "13/02/2030"], "2030-02-01"),
        (["01/02/2030 6:30 PM", "1/13/2030"], "2030-01-02T18:30"),
        (["01/02/2030 22h00", "01/02/2030 23h00", "02/02/2030 00h00"], "2030-02-01T22:00"),
        (["01/11/2030", "01/12/2030", "01/01/2031"], "2030-11-01"),
        (["1º de março de 2030"], "2030-03-01"),
        (["Tuesday, February 5th, 2030"], "2030-02-05"),
        (["2030/2/5T7:00"], "2030-02-05T07:00"),
        (["fev/2030"], "2030-02-01"),
        (["01/02/2030", "01/03/2030", "01/04/2030"], None),
        (["01/02/2030", "13/02/2030", "02/13/2030"], None),
        (["jan/31"], None),
    ],
)
def test_the_rest_of_a_column_settles_a_date(cells, first):
    dates, doubts = parse_dates(cells)
    assert (None if 0 in doubts else dates[0]) == (first and np.datetime64(first))


MESES = "Jan,Fev,Mar,Abr,Mai,Jun,Jul,Ago,Set,Out,Nov,Dez"
FLOWS = np.arange(48).reshape(2, 2, 12) + 0.5  # plant, year, month


def years(plant, before=""):
    return "".join(f"{before}{1931 + y},{','.join(map(str, FLOWS[plant, y]))}\n" for y in (1, 0))


def months(spell):
    return "".join(f"{spell(1931 + y, m + 1)},{FLOWS[0, y, m]},{FLOWS[1, y, m]}\n" for y, m in np.ndindex(2, 12))


@pytest.mark.parametrize(
    "content",
    [
        "Vazões\nData,Médio,Foz\n" + months(lambda year, month: f"01/{month:02}/{year}"),
        "Ano,Mês,Médio,Foz\n" + months(lambda year, month: f"{year},{month}"),
        f"Usina,Ano,{MESES}\n{years(0, 'Médio,')}{years(1, 'Foz,')}",
        {"Médio": f"Year,{MESES}\n{years(0)}", "Foz": f"m³/s\nAno,{MESES},Média\n{years(1)}"},
    ],
)
def test_a_history_is_the_same_in_every_layout(tmp_path, content):
    if isinstance(content, dict):
        path = workbook(tmp_path / "history.xlsx", content)
    else:
        (path := tmp_path / "history.csv").write_text(portuguese(content), encoding="cp1252")
    history = read_history(path)
    assert history.hydro.values.tolist() == ["Médio", "Foz"]
    assert (history.date.values == np.arange("1931-01", "1933-01", dtype="datetime64[M]")).all()
    assert (FLOWS.reshape(2, 24) == history.values.T).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date;A\n1931-01;1.234\n", r"h\.csv, row 2: the inflow of 'A' is ambiguous"),
        ("date,A\n01/02/1931,1\n", "row 2: the date is ambiguous.*write 1931-02-01 or 1931-01-02"),
        ("date,A\n1931-01,1\n1931-01,2\n", "row 3: the date 1931-01-01 appears twice"),
        ("dat,A\n1931-01,1\n", "did you mean 'date'"),
        (f"ano,{MESES}\n{years(0)}{years(0)}", "row 4: the year 1932 appears twice"),
        (f"ano,{MESES.replace('Dez', 'Dezz')}\n{years(0)}", "did you mean 'dez'"),
    ],
)
def test_a_history_s_faults_have_their_place(tmp_path, text, words):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_history(tmp_path / "h.csv")
