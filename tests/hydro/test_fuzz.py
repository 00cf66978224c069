"""Whatever a file holds, a reader gives data or a clear error."""

import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sddp.errors import InputError
from sddp.hydro import check_case, read_case, read_history
from tests.hydro.cases import FOLDER, OPENINGS, TREE, write_folder
from tests.hydro.test_messy import MESES, months, workbook, years

SEEDED = settings(derandomize=True, database=None, deadline=5000, max_examples=150)
TABLES = FOLDER | {"tree.csv": TREE, "openings.csv": OPENINGS}
HISTORIES = [
    "date,A,B\n" + months(lambda year, month: f"01/{month}/{year}"),
    "ano,mes,A,B\n" + months(lambda year, month: f"{year},{month}"),
    f"usina,ano,{MESES}\n{years(0, 'A,')}",
]
WORDS = ["1.234", '"1,5"', "nan", "inf", "1e999", "9" * 30, "0000", "9999", "²", "\ufeff", "period", "date", "jan", "A"]
PIECES = st.sampled_from([word.encode() for word in [*WORDS, *',;\t\r\n"-/:. \0']]) | st.binary(max_size=3)
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 9), PIECES), min_size=1, max_size=4)


def edited(data, edits):
    for position, length, piece in edits:
        at = position % (len(data) + 1)
        data = data[:at] + piece + data[at + length :]
    return data


def read_or_refuse(read, path):
    try:
        data = read(path)
    except InputError as error:
        assert ".csv" in str(error) or ".xlsx" in str(error)
    else:
        assert data.dims == ("date", "hydro") if read is read_history else check_case(data).identical(data)


@SEEDED
@given(st.sampled_from(sorted(TABLES)), EDITS)
def test_a_damaged_table(tmp_path_factory, name, edits):
    inflows = name if name in ("tree.csv", "openings.csv") else "inflow.csv"
    folder = write_folder(tmp_path_factory.mktemp("case"), inflows)
    (folder / name).write_bytes(edited(TABLES[name].encode(), edits))
    read_or_refuse(read_case, folder)


@SEEDED
@given(st.sampled_from(HISTORIES), EDITS)
def test_a_damaged_history(tmp_path_factory, text, edits):
    path = tmp_path_factory.getbasetemp() / "history.csv"
    path.write_bytes(edited(text.encode(), edits))
    read_or_refuse(read_history, path)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    return workbook(tmp_path_factory.mktemp("book") / "history.xlsx", {"flows": HISTORIES[2]}).read_bytes()


@settings(SEEDED, max_examples=60)
@given(st.sampled_from(["", "xl/workbook.xml", "xl/worksheets/sheet2.xml"]), EDITS)
def test_a_damaged_workbook(tmp_path_factory, book, member, edits):
    path = tmp_path_factory.getbasetemp() / "history.xlsx"
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            target.writestr(name, edited(source.read(name), edits if name == member else []))
    if not member:
        path.write_bytes(edited(book, edits))
    read_or_refuse(read_history, path)
