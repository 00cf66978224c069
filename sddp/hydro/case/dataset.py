"""A hydrothermal case: read it, make it, check it, write it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sddp.errors import InputError, did_you_mean
from sddp.hydro.case.assemble import assemble
from sddp.hydro.case.faults import CaseError, Fault
from sddp.hydro.case.flatten import flatten
from sddp.hydro.case.rules import apply_rules
from sddp.hydro.case.schema import FIT_ERRORS, HISTORY, LAYOUTS, REQUIRED_TABLES
from sddp.hydro.case.sources import read_sheets, table_files
from sddp.hydro.case.tables import parse_tables
from sddp_sheets.files import MAX_BYTES
from sddp_sheets.sheet import Sheet, write_sheet

__all__ = ["CaseError", "Fault", "check_case", "make_case", "read_case", "write_case"]

NOTES = "import-notes.txt"


def read_case(path: str | PathLike[str], *, max_bytes: int = MAX_BYTES) -> xr.Dataset:
    """Read a folder of CSV tables, or an .xlsx workbook with a sheet for each.

    A `CaseError` lists everything that is wrong with it. No file may hold, or unpack to, more than `max_bytes`.
    """
    faults: list[Fault] = []
    sheets, places = read_sheets(Path(path), max_bytes, faults)
    try:
        return _case_of(sheets, faults)
    except CaseError:
        files = {f"{name}.csv": place for name, place in places.items()}
        raise CaseError(replace(fault, file=files.get(fault.file, fault.file)) for fault in faults) from None


def make_case(**tables: Any) -> xr.Dataset:
    """Make a case from tables named as the files are, each a DataFrame or a dict of columns.

    None and NaN are empty cells, a single value fills its column, and a named index is a column.

    >>> case = make_case(
    ...     periods={"period": [1, 2], "hours": 1},
    ...     demand={"period": [1, 2], "Town": [60, 90]},
    ...     hydros={"hydro": "Lake", "area": "Town", "storage_min": 0, "storage_max": 5, "storage_initial": 1,
    ...             "turbine_max": 80, "generation_max": 70, "productivity": 0.9},
    ...     thermals={"thermal": "Gas", "area": "Town", "generation_max": 100, "cost": 50},
    ...     inflow={"period": [1, 2], "Lake": 20},
    ... )
    >>> case.spill_max.item()
    inf
    """
    faults: list[Fault] = []
    sheets: dict[str, Sheet | None] = {}
    for name, table in tables.items():
        if name not in LAYOUTS:
            faults.append(Fault(f"{name}.csv", None, f"unknown table{did_you_mean(name, LAYOUTS)}"))
        elif table is not None:
            sheets[name] = _sheet_of(name, table, faults)
    return _case_of(sheets, faults)


def check_case(case: xr.Dataset) -> xr.Dataset:
    """Check a case that was edited in Python, and return a copy with every default filled in.

    A `CaseError` lists everything that is wrong with it.
    """
    if not isinstance(case, xr.Dataset):
        raise InputError(f"a case is an xarray.Dataset, not {type(case).__name__}; see read_case and make_case")
    faults: list[Fault] = []
    checked = _case_of(flatten(case, faults), faults)
    checked.attrs = dict(case.attrs)
    checked.update({name: case.variables[name].copy() for name in FIT_ERRORS if name in case.variables})
    if HISTORY in case.variables:
        if set(case[HISTORY].dims) != {"date", "hydro"} or not isinstance(case.indexes.get("date"), pd.DatetimeIndex):
            raise CaseError([Fault(f"{HISTORY}.csv", None, "the history must be over dates, named date, and hydro")])
        checked[HISTORY] = case.variables[HISTORY].transpose("date", "hydro").copy()
        checked.coords["date"] = case.variables["date"]
    return checked


def write_case(case: xr.Dataset, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save a case as CSV tables, from which `read_case` gets the same values to the last bit.

    A folder that already holds a case is refused, unless `overwrite` is set: then none of its tables is left.
    The `history` and the `import_notes` of an imported case are saved beside the tables.
    """
    folder, case = Path(folder), check_case(case)
    sheets = flatten(case, [])
    if HISTORY in case:
        flows = zip(case.hydro.values, case[HISTORY].values.T, strict=True)
        sheets[HISTORY] = Sheet.of([("date", case.get_index("date").astype(str).to_numpy()), *flows])
    is_new = not os.path.lexists(folder)
    try:
        earlier = table_files(folder)
        if HISTORY in case and (folder / f"{HISTORY}.csv").is_file():
            earlier.append(folder / f"{HISTORY}.csv")
        if earlier and not overwrite:
            raise InputError(f"{str(folder)!r} already holds a case; choose another folder, or overwrite it")
        if others := [file.name for file in earlier if file.suffix.lower() != ".csv"]:
            raise InputError(f"{str(folder)!r} holds {others[0]}, which would be read with the case; move it away")
        folder.mkdir(parents=True, exist_ok=True)
        # Write aside first, so that a full disk leaves the earlier case whole.
        with TemporaryDirectory(dir=folder, prefix=".") as draft:
            for name, sheet in sheets.items():
                if sheet and (sheet.rows or name in REQUIRED_TABLES):
                    write_sheet(Path(draft, f"{name}.csv"), sheet.header, sheet.columns)
            if "import_notes" in case.attrs:
                Path(draft, NOTES).write_text(f"{case.attrs['import_notes']}\n", encoding="utf-8")
            for file in earlier:
                file.unlink()
            for path in list(Path(draft).iterdir()):
                path.replace(folder / path.name)
    except OSError as error:
        raise InputError(f"cannot write the case to {str(folder)!r}: {error.strerror}") from error
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # succeeds only if nothing could be written


def _case_of(sheets: Mapping[str, Sheet | None], faults: list[Fault]) -> xr.Dataset:
    tables = parse_tables(sheets, faults)
    apply_rules(tables)
    if faults:
        raise CaseError(faults)
    return assemble(tables)


def _sheet_of(name: str, table: Any, faults: list[Fault]) -> Sheet | None:
    if isinstance(table, pd.DataFrame):
        table = table.reset_index(allow_duplicates=True) if any(table.index.names) else table
    elif not isinstance(table, Mapping):
        faults.append(Fault(f"{name}.csv", None, "a table must be a DataFrame or a dict of columns"))
        return None
    columns = [(head, _cells(values)) for head, values in table.items()]
    shapes = {cells.shape for _, cells in columns if cells.ndim} or {(1,)}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
        faults.append(Fault(f"{name}.csv", None, "the columns must be flat and of one length"))
        return None
    return Sheet.of([(head, np.broadcast_to(cells, shape)) for head, cells in columns])


def _cells(values: Any) -> NDArray[Any]:
    if isinstance(values, np.ndarray | xr.DataArray) and values.dtype.kind == "M":
        return np.asarray(values)  # as objects, nanosecond times would turn into integers
    cells = np.array(values, object)
    cells[pd.isna(cells)] = None
    return cells
