"""Which file or worksheet holds each table of a case."""

from collections.abc import Iterable
from pathlib import Path

from sddp.errors import InputError, did_you_mean
from sddp.hydro.case.faults import CaseError, Fault
from sddp.hydro.case.schema import HISTORY, LAYOUTS
from sddp_sheets.files import Page, is_workbook, read_pages
from sddp_sheets.names import fold
from sddp_sheets.sheet import Sheet

_TABLES = {fold(name): name for name in LAYOUTS}
_READ = (".csv", ".tsv", ".txt", ".xlsx")  # in order of preference
_REFUSED = (".cvs", ".xls", ".xlsm", ".ods")  # meant as a table, so not to be passed over in silence


def read_sheets(path: Path, max_bytes: int, faults: list[Fault]) -> tuple[dict[str, Sheet | None], dict[str, str]]:
    """The sheet of each table in a folder or a workbook, and what a message calls its place."""
    if is_workbook(path) and not path.is_dir():
        pages = read_pages(path, max_bytes, faults)
        if not pages:
            raise CaseError(faults)
        found = _by_table(((page.name, page.place, page) for page in pages), faults)
        places = {name: f"{path.name}, sheet {name!r}" for name in LAYOUTS}
    else:
        files = ((file.stem, file.name, _page(file, max_bytes, faults)) for file in _files(path))
        found, places = _by_table(files, faults), {}
    sheets = {
        name: page.sheet({fold(column.name) for column in LAYOUTS[name].columns}, faults) if page else None
        for name, page in found.items()
    }
    return sheets, places | {name: page.place for name, page in found.items() if page}


def _stem(title: str) -> str:
    # Windows hides extensions, so hydros.csv.csv is a common name.
    return fold(title).removesuffix(".csv")


def _table_of(title: str) -> str | None:
    return _TABLES.get(_stem(title))


def _by_table(pages: Iterable[tuple[str, str, Page | None]], faults: list[Fault]) -> dict[str, Page | None]:
    found: dict[str, Page | None] = {}
    for title, place, page in pages:
        if _stem(title) == HISTORY:
            continue
        if (name := _table_of(title)) is None:
            hint = did_you_mean(title, [*LAYOUTS, HISTORY]) or "; to keep notes, begin the name with _"
            faults.append(Fault(place, None, f"unknown table{hint}"))
        elif name in found:
            faults.append(Fault(place, None, f"the table {name!r} is given twice; keep one"))
        else:
            found[name] = page
    return found


def _files(folder: Path) -> list[Path]:
    """Every CSV file, and for the tables that have none, a file of another kind."""
    try:
        # Spreadsheets and file managers leave hidden companions and lock files beside a table.
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~", "#", "_")))
    except OSError as error:
        raise InputError(f"cannot read the case folder {str(folder)!r}: {error.strerror}") from error
    files = [path for path in paths if path.suffix.lower() == ".csv"]
    for suffix in _READ[1:] + _REFUSED:
        given = {None, *(_table_of(file.stem) for file in files)}
        files += [path for path in paths if path.suffix.lower() == suffix and _table_of(path.stem) not in given]
    if not files:
        hint = "".join([f"; to read {path.name}, give its own path" for path in paths if is_workbook(path)][:1])
        raise InputError(f"{str(folder)!r} is not a case folder: it holds no .csv file{hint}")
    return files


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that could be read as tables of a case."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return [p for p in paths if p.suffix.lower() in _READ and not p.name.startswith("_") and _table_of(p.stem)]


def _page(file: Path, max_bytes: int, faults: list[Fault]) -> Page | None:
    if _table_of(file.stem) is None:
        return None
    if file.suffix.lower() in _REFUSED:
        faults.append(Fault(file.name, None, f"this kind of file is not read; save it as {file.stem}.csv"))
        return None
    pages = read_pages(file, max_bytes, faults)
    if len(pages) > 1:
        faults.append(Fault(file.name, None, f"has {len(pages)} sheets, but a table's file must have one"))
    return pages[0] if len(pages) == 1 else None
