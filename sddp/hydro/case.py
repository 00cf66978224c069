"""A hydrothermal case: read it, make it, check it, write it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sddp.errors import InputError, did_you_mean
from sddp.hydro.assemble import assemble
from sddp.hydro.faults import CaseError, Fault
from sddp.hydro.flatten import flatten
from sddp.hydro.rules import apply_rules
from sddp.hydro.schema import FIT_ERRORS, LAYOUTS, REQUIRED_TABLES
from sddp.hydro.tables import parse_tables
from sddp.hydro.text import Sheet, read_sheet, write_sheet

__all__ = ["CaseError", "Fault", "check_case", "make_case", "read_case", "write_case"]

FILES = {f"{name}.csv": name for name in LAYOUTS}


def read_case(folder: str | PathLike[str]) -> xr.Dataset:
    """Read a folder of CSV tables. A `CaseError` lists everything that is wrong with it."""
    folder = Path(folder)
    try:
        # Spreadsheets and file managers leave hidden companions and lock files beside a table.
        paths = [p for p in folder.iterdir() if p.suffix.lower() == ".csv" and not p.name.startswith((".", "~"))]
    except OSError as error:
        raise InputError(f"cannot read the case folder {str(folder)!r}: {error.strerror}") from error
    if not paths:
        raise InputError(f"{str(folder)!r} is not a case folder: it holds no .csv file")

    faults: list[Fault] = []
    sheets = {FILES[path.name]: read_sheet(path, faults) for path in paths if path.name in FILES}
    for path in paths:
        if path.name not in FILES:
            faults.append(Fault(path.name, None, f"unknown table{did_you_mean(path.stem, LAYOUTS)}"))
    return _case_of(sheets, faults)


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
    return checked


def write_case(case: xr.Dataset, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save a case as CSV tables, from which `read_case` gets the same values to the last bit.

    A folder that already holds a case is refused, unless `overwrite` is set: then none of its tables is left.
    """
    folder = Path(folder)
    sheets = flatten(check_case(case), [])
    try:
        earlier = [file for file in FILES if (folder / file).exists()]
        if earlier and not overwrite:
            raise InputError(f"{str(folder)!r} already holds a case; choose another folder, or overwrite it")
        folder.mkdir(parents=True, exist_ok=True)
        # Write aside first, so that a full disk leaves the earlier case whole.
        with TemporaryDirectory(dir=folder, prefix=".") as draft:
            for name, sheet in sheets.items():
                if sheet and (sheet.rows or name in REQUIRED_TABLES):
                    write_sheet(Path(draft, f"{name}.csv"), sheet.header, sheet.columns)
            for file in earlier:
                (folder / file).unlink()
            for path in list(Path(draft).iterdir()):
                path.rename(folder / path.name)
    except OSError as error:
        raise InputError(f"cannot write the case to {str(folder)!r}: {error.strerror}") from error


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
