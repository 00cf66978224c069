"""Sheets to typed tables, with the faults that a header or a single cell can show."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sddp.errors import did_you_mean
from sddp.hydro.case.faults import Fault
from sddp.hydro.case.schema import (
    DEMAND_OVERRIDE,
    HYDRO_QUANTITIES,
    INFLOW_TABLES,
    LAYOUTS,
    LIMIT_QUANTITIES,
    LINE_QUANTITIES,
    RANDOM_DEMAND,
    REQUIRED_TABLES,
    Column,
)
from sddp_sheets.dates import parse_dates, utc_offsets
from sddp_sheets.names import respell, unify
from sddp_sheets.numbers import parse_numbers
from sddp_sheets.sheet import Cells, Doubts, Sheet, is_empty, parse_name

LARGEST_INTEGER = 10**9


@dataclass
class Table:
    """Typed columns. A value at fault is NaN or "", which later rules pass over: it is reported once."""

    name: str
    rows: Sequence[int]
    faults: list[Fault]
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    lacking: set[str] = field(default_factory=set)  # required columns that were not found

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def names(self, column: str) -> list[str] | None:
        """The distinct names in a column, or None if the column could not be read."""
        return None if column in self.lacking else [name for name in dict.fromkeys(self[column]) if name]

    def fault(self, index: int | np.integer[Any] | None, cause: str) -> None:
        """Report a fault of the record at `index`, or with None of the whole table."""
        row = None if index is None else self.rows[int(index)]
        self.faults.append(Fault(f"{self.name}.csv", row, cause + self._subject(index)))

    def _subject(self, index: int | np.integer[Any] | None) -> str:
        # A row number says little to someone who edits a Dataset, so name the record too.
        key = LAYOUTS[self.name].columns[0].name
        if index is None or key not in self.columns:
            return ""
        value = self[key][index]
        if key in ("hydro", "thermal", "node", "sum", "pump") and value:
            return f" [{key} {value}]"
        return f" [period {value:.0f}]" if key == "period" and not isnan(value) else ""


@dataclass
class Tables:
    """Every table of a case. An absent one has no rows; of the inflow tables, only those given are here."""

    by_name: dict[str, Table]
    areas: list[str] | None  # None where the table that defines them could not be read
    hydros: list[str] | None

    def __getitem__(self, name: str) -> Table:
        return self.by_name[name]

    @property
    def inflows(self) -> list[Table]:
        return [self[name] for name in INFLOW_TABLES if name in self.by_name]

    def subjects(self, quantity: str) -> tuple[str, list[str] | None]:
        """What a limit on this quantity is about, and the names that there are, if they could be read."""
        if quantity in LINE_QUANTITIES:
            lines = self["lines"]
            ends = [pair[::way] for pair in zip(lines["from"], lines["to"], strict=True) for way in (1, -1)]
            return "line", None if lines.lacking & {"from", "to"} and len(lines) else list(map(">".join, ends))
        if quantity == "sum":
            return "sum", self["sums"].names("sum") if len(self["sums"]) else []
        if quantity in HYDRO_QUANTITIES:
            return "hydro plant", self.hydros
        return "thermal plant", self["thermals"].names("thermal")


def parse_tables(sheets: Mapping[str, Sheet | None], faults: list[Fault]) -> Tables:
    """Type each sheet by its layout. None stands for a sheet whose fault is already reported."""
    _check_presence(sheets, faults)
    demand = sheets.get("demand")
    heads = dict.fromkeys(respell(demand.header, ["period"])) if demand else None
    areas = None if heads is None else [name for name in heads if name not in ("", "period")]
    tables = Tables({}, areas, None)
    for name in LAYOUTS:  # hydros come before the tables that have a column for each
        if name in sheets or name not in INFLOW_TABLES:
            tables.by_name[name] = _parse_table(name, sheets.get(name), tables, faults)
        if name == "hydros":
            tables.hydros = tables[name].names("hydro")
    _match_names(tables)
    return tables


def _match_names(tables: Tables) -> None:
    """Spell each reference to an area, a plant or a node as its definition does."""

    def match(table: Table, head: str, known: Iterable[str] | None, among: NDArray[np.bool_] | slice) -> None:
        table[head][among] = respell(table[head][among], known or ())

    for names in (tables["thermals"]["thermal"], tables["sums"]["sum"]):
        names[:] = unify(names)
    defined = dict.fromkeys(("area", "from", "to"), tables.areas) | dict.fromkeys(
        ("hydro", "downstream"), tables.hydros
    )
    defined["quantity"] = list(LIMIT_QUANTITIES)
    match(tables["commitment"], "thermal", tables["thermals"].names("thermal"), slice(None))
    for table in tables.by_name.values():
        heads = [column.name for column in LAYOUTS[table.name].columns]
        for head in defined.keys() & heads:
            is_plant = table.name == "pumps" and head in ("from", "to")
            match(table, head, tables.hydros if is_plant else defined[head], slice(None))
        if "parent" in heads:
            match(table, "parent", table.names("node"), slice(None))
        if "quantity" in heads:
            for quantity in set(table["quantity"]).intersection(LIMIT_QUANTITIES):
                match(table, "name", tables.subjects(quantity)[1], table["quantity"] == quantity)


def _check_presence(sheets: Mapping[str, Sheet | None], faults: list[Fault]) -> None:
    faults += [Fault(f"{name}.csv", None, "the table is missing") for name in REQUIRED_TABLES if name not in sheets]
    given = [f"{name}.csv" for name in INFLOW_TABLES if name in sheets]
    if not given:
        faults.append(Fault("inflow.csv", None, "a case needs one of inflow.csv, tree.csv and openings.csv"))
    elif len(given) > 1:
        faults.append(Fault(given[0], None, f"a case has one table of inflows, not {' and '.join(given)}"))


def _expected_columns(name: str, tables: Tables) -> dict[str, Column]:
    layout = LAYOUTS[name]
    expected = {column.name: column for column in layout.columns}
    if layout.wide:
        for entity in (tables.hydros if layout.across == "hydro" else tables.areas) or ():
            expected.setdefault(entity, layout.wide)
    if name in ("tree", "openings"):
        expected |= {RANDOM_DEMAND + area: DEMAND_OVERRIDE for area in tables.areas or ()}
    return expected


def _parse_table(name: str, sheet: Sheet | None, tables: Tables, faults: list[Fault]) -> Table:
    expected = _expected_columns(name, tables)
    table = Table(name, sheet.rows if sheet else (), faults)
    header = respell(sheet.header, expected) if sheet else []
    given = dict(zip(header, sheet.columns, strict=True)) if sheet else {}
    table.lacking = {head for head, column in expected.items() if not column.optional and head not in given}
    if sheet:
        causes = _header_faults(header, expected, table, tables)
        faults += [Fault(f"{name}.csv", sheet.header_row, cause) for cause in causes]
    numeric = {head: given[head] for head in expected if head in given and expected[head].kind in ("number", "integer")}
    numbers = dict(zip(numeric, parse_numbers(list(numeric.values()), sheet.separator if sheet else ""), strict=True))
    for head, column in expected.items():
        if head in numbers:
            label = head if head == column.name or column is DEMAND_OVERRIDE else f"the {column.name} of {head!r}"
            table.columns[head] = _check_numbers(table, label, column, given[head], *numbers[head])
        elif head in given:
            parse = _parse_names if column.kind == "name" else _parse_dates
            table.columns[head] = parse(table, column, given[head])
        elif column.kind == "name" and column.filled:
            table.columns[head] = np.full(len(table), "", object)
        elif column.filled:
            table.columns[head] = np.full(len(table), column.default if column.optional else np.nan)
    if name == "periods":
        _keep_offsets(table, given.get("start"))
    return table


def _keep_offsets(periods: Table, starts: Cells | None) -> None:
    """A start stays on its local clock, and the zone that it states becomes its `utc_offset`."""
    given = periods.columns.get("utc_offset", np.full(len(periods), np.nan))
    stated = given if starts is None else utc_offsets(starts)
    offsets = np.where(np.isnan(given), stated, given)
    for i in np.flatnonzero(abs(offsets - stated) > 1e-3):
        periods.fault(i, f"utc_offset is {given[i]:g}, but start has the offset {stated[i]:g}")
    for i in np.flatnonzero(abs(offsets) > 24):
        periods.fault(i, f"utc_offset must be in hours, from -24 to 24, not {offsets[i]:g}")
    if not np.isnan(offsets).all():
        periods.columns["utc_offset"] = offsets


def _header_faults(header: list[str], expected: dict[str, Column], table: Table, tables: Tables) -> Iterable[str]:
    absent = [head for head in expected if head not in header]
    lacking = [head for head in absent if head in table.lacking]
    hydros_unknown = tables.hydros is None and LAYOUTS[table.name].wide is not None
    for head, count in Counter(header).items():
        if not head:
            at = header.index(head)
            yield f"the column after {header[at - 1]!r} has no name" if at else "the first column has no name"
        elif count > 1:
            yield f"column {head!r} appears {count} times"
        elif head in expected or hydros_unknown or (tables.areas is None and head.startswith(RANDOM_DEMAND)):
            continue
        else:
            hint = did_you_mean(head, absent) or did_you_mean(head, expected)
            lacking = [other for other in lacking if did_you_mean(other, [other]) != hint]  # one slip, one fault
            yield f"unknown column {head!r}{hint}"
    yield from (f"column {head!r} is missing" for head in lacking)


def _parse_names(table: Table, column: Column, cells: Cells) -> NDArray[Any]:
    names = np.array([parse_name(cell) for cell in cells], object)
    if column.default is None:
        for i in np.flatnonzero(names == ""):
            table.fault(i, f"{column.name} is empty")
    return names


def _parse_dates(table: Table, column: Column, cells: Cells) -> NDArray[Any]:
    dates, doubts = parse_dates(cells)
    for i in np.flatnonzero(np.isnat(dates)).tolist():
        cause = doubts.get(i, f"must be a time like 2030-01-31T18:00, not {str(cells[i])!r}")
        table.fault(i, f"{column.name} {cause if parse_name(cells[i]) else 'is empty'}")
    return dates


def _check_numbers(
    table: Table, label: str, column: Column, cells: Cells, values: NDArray[np.float64], doubts: Doubts
) -> NDArray[np.float64]:
    default = None if column.default is None else float(column.default)
    nan_is_none = default is not None and isnan(default)

    def refuse(i: np.intp, cause: str) -> None:
        table.fault(i, f"{label} {cause}")
        values[i] = np.nan

    for i in np.flatnonzero(~np.isfinite(values)):
        cell = cells[int(i)]
        if is_empty(cell) and default is not None:
            values[i] = default
        elif is_empty(cell):
            refuse(i, "is empty")
        elif int(i) in doubts:
            refuse(i, doubts[int(i)])
        elif np.isinf(values[i]):
            if values[i] != default:  # only a bound may be infinite, and only on its open side
                refuse(i, f"cannot be {values[i]}")
        elif not (nan_is_none and isinstance(cell, float | np.floating)):
            refuse(i, f"must be a number, not {str(cell)!r}")
    if column.sign != "any":
        for i in np.flatnonzero(values <= 0 if column.sign == "positive" else values < 0):
            rule = "must be positive" if column.sign == "positive" else "cannot be negative"
            refuse(i, f"{rule}, but is {values[i]:.12g}")
    if column.kind == "integer":
        for i in np.flatnonzero((values % 1 > 0) | (abs(values) > LARGEST_INTEGER)):
            refuse(i, f"must be a whole number up to {LARGEST_INTEGER}, not {values[i]:.12g}")
    return values
