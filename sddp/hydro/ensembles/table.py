"""A table of forecasts to a `Forecast`, with every fault by row."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sddp.arrays import Floats, Ints
from sddp.errors import did_you_mean, warn
from sddp.hydro.ensembles.cells import Cells
from sddp.hydro.ensembles.columns import ROLES, Columns
from sddp.hydro.ensembles.forecast import EnsembleError, Forecast, spelt
from sddp.hydro.ensembles.times import times_of
from sddp_sheets.faults import Fault
from sddp_sheets.files import read_pages
from sddp_sheets.names import fold, respell, unify
from sddp_sheets.sheet import Sheet

_MISSING_MARKS = (-999, -999.9, -999.99, -9999, -99999)


def from_file(path: Path, case: xr.Dataset, max_bytes: int) -> Forecast:
    """Of a workbook, the sheet that has a column of members is read."""
    plants = case.hydro.values.tolist()
    faults: list[Fault] = []
    heads, tables = {*ROLES, *map(fold, plants)}, []
    for page in read_pages(path, max_bytes, faults):
        own: list[Fault] = []
        tables.append((page.place, page.sheet(heads, own), own))
    if len(tables) > 1:
        tables = [table for table in tables if table[1] and "member" in Columns(table[1].header, plants).of]
        if len(tables) != 1:
            cause = f"one sheet must have a column 'member', but {len(tables) or 'none'} of them do"
            raise EnsembleError([Fault(path.name, None, cause)])
    place, sheet, faults = tables[0] if tables else ("", None, faults)
    if sheet is None or faults:
        raise EnsembleError(faults)
    return _forecast(Cells(sheet, place, case), plants)


def from_frame(frame: pd.DataFrame, case: xr.Dataset) -> Forecast:
    """A named index is a column. Rows are numbered as they would be in a file."""
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    columns = [(head, cells.astype(object).where(cells.notna(), None).tolist()) for head, cells in frame.items()]
    return _forecast(Cells(Sheet.of(columns), "the ensemble", case), case.hydro.values.tolist())


def _forecast(cells: Cells, known: list[str]) -> Forecast:
    names, (unit, when) = cells.names("member"), times_of(cells)
    plants, plant, flows = _flows(cells, known)
    cells.stop_if_faulty()
    member, members = pd.factorize(np.array(unify(names), object))
    times, time = np.unique(when, return_inverse=True)
    weight = _weights(cells, member, members)
    per_time = [f" of {name!r}" for name in plants] if "plant" in cells else [""]
    slots = [spelt(unit, moment) + name for moment in times for name in per_time]
    _check_grid(cells, member, members, time * len(per_time) + plant, slots)
    cells.stop_if_faulty()
    grid = flows[np.lexsort((plant, time, member))].reshape(len(members), len(times), len(plants))
    return Forecast(cells.place, members.tolist(), weight / weight.sum(), unit, times, plants, grid)


def _flows(cells: Cells, known: list[str]) -> tuple[list[str], Ints, Floats]:
    """The plants, each row's plant where a column names it, and each row's flows."""
    columns = cells.columns
    if "plant" not in cells:
        flows = [_flow(cells, at, f"the inflow of {name!r}") for name, at in columns.plants.items()]
        return list(columns.plants), np.zeros(len(cells.rows), np.int64), np.column_stack(flows)
    names = respell(cells.names("plant"), known)
    for name in dict.fromkeys(names).keys() - {"", *known}:
        cells.fault(names.index(name), f"{name!r} is not a hydro plant of the case{did_you_mean(name, known)}")
    plant, plants = pd.factorize(np.array(names, object))
    return plants.tolist(), plant, _flow(cells, columns.of["inflow"], "the inflow")


def _flow(cells: Cells, at: int, label: str) -> Floats:
    values = cells.numbers(at, label)
    for i in np.flatnonzero(np.isin(values, _MISSING_MARKS))[:1].tolist():
        cause = f"{label} is {values[i]:g}, which often marks a missing value; it is taken as a flow"
        warn(str(Fault(cells.place, cells.rows[i], cause)))
    return values


def _weights(cells: Cells, member: Ints, members: NDArray[Any]) -> Floats:
    """A member's weight stands in one of its rows, or in several alike."""
    if "weight" not in cells:
        return np.ones(len(members))
    values = cells.numbers(cells.columns.of["weight"], "the weight", may_be_empty=True)
    cells.stop_if_faulty()
    weight = np.full(len(members), np.nan)
    for i in np.flatnonzero(~np.isnan(values)):
        if np.isnan(earlier := weight[member[i]]):
            weight[member[i]] = values[i]
            if values[i] < 0:
                cells.fault(i, f"the weight cannot be negative, but is {values[i]:g}")
        elif earlier != values[i]:
            cells.fault(i, f"member {members[member[i]]!r} has the weight {values[i]:.12g}, but {earlier:.12g} above")
    for m in np.flatnonzero(np.isnan(weight)):
        cells.fault(np.argmax(member == m), f"member {members[m]!r} has no weight")
    if not weight.any():
        cells.fault(None, "every member's weight is 0")
    return weight


def _check_grid(cells: Cells, member: Ints, members: NDArray[Any], slot: Ints, slots: list[str]) -> None:
    """Each member must have one row for each slot: a time, or a time and a plant."""
    seen: list[dict[int, int]] = [{} for _ in members]
    for i, (m, s) in enumerate(zip(member.tolist(), slot.tolist(), strict=True)):
        if (first := seen[m].setdefault(s, i)) != i:
            cells.fault(i, f"member {members[m]!r} has {slots[s]} twice; see row {cells.rows[first]}")
    counts = np.bincount(slot, minlength=len(slots))
    # A time that few members have is more likely a slip than a row that all the others lack.
    rare = (counts > 0) & (2 * counts < len(members))
    for i in np.flatnonzero(rare[slot]).tolist():
        cells.fault(i, f"member {members[member[i]]!r} has {slots[slot[i]]}, which most members lack")
    usual = np.flatnonzero(~rare).tolist()
    for name, own in zip(members, seen, strict=True):
        if lacking := [s for s in usual if s not in own]:
            more = f", nor for {len(lacking) - 1} more" if len(lacking) > 1 else ""
            cells.fault(
                min(own.values()), f"member {name!r}, which begins here, has no row for {slots[lacking[0]]}{more}"
            )
