"""Tables of forecasts to a `Forecast`. They are found and read as those of a history are."""

from dataclasses import replace
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.errors import SamplingError
from sampling.histories.finding import find_tables, is_prose
from sampling.histories.flows import drop_codes
from sampling.histories.frames import table_of
from sampling.histories.reading import Reading
from sampling.histories.table import Column, Table
from sampling.histories.values import flagged_flows
from sddp.arrays import Floats
from sddp.errors import InputError, counted, did_you_mean, warn
from sddp.hydro.ensembles.columns import TIMES, Plants, find_columns, role_of
from sddp.hydro.ensembles.forecast import EnsembleError, Forecast, Unit, spelt
from sddp.hydro.ensembles.times import times_of
from sddp_sheets.faults import Fault
from sddp_sheets.files import read_pages
from sddp_sheets.names import respell, unify
from sddp_sheets.numbers import parse_numbers


def from_tables(source: str | PathLike[str] | pd.DataFrame, case: xr.Dataset, max_bytes: int, missing: Any) -> Forecast:
    try:
        reading = Reading(missing=missing)
        reading.takes_keywords = False
        tables = _tables(source, tuple(case.hydro.values), max_bytes, reading)
    except SamplingError as error:
        raise InputError(str(error)) from None
    _stop_if_faulty(reading)
    read = [_values(table, case) for table in tables]
    _stop_if_faulty(reading)
    values = pd.concat([own.assign(table=i) for i, (_, own) in enumerate(read)], ignore_index=True)
    if (values.member == "").any():  # then each table is one member
        if len({table.name for table in tables}) == 1 or values.member.nunique() > 1:
            tables[0].fault(None, "column 'member' is missing; give each member its rows, or a column of its own")
        values["member"] = [tables[i].name for i in values.table]
    if len({unit for unit, _ in read}) > 1 or values.offset.isna().nunique() > 1:
        tables[-1].fault(None, "the tables must all give their times alike, and all with a zone or all without")
    _stop_if_faulty(reading)
    place = tables[0].place if len(tables) == 1 or isinstance(source, pd.DataFrame) else Path(source).name
    forecast = _completed(_Grid(values, tables).forecast(place, read[0][0]), reading)
    for assumption in reading.warnings(place):
        warn(assumption)
    return forecast


def _stop_if_faulty(reading: Reading) -> None:
    if reading.faults:
        raise EnsembleError(reading.faults)


def _tables(source: Any, plants: Plants, max_bytes: int, reading: Reading) -> list[Table]:
    def rank(heading: str) -> int:
        return TIMES.index(role) + 1 if (role := role_of(heading, plants)) in TIMES else 0

    if isinstance(source, pd.DataFrame):  # a named index is a column, and rows are numbered as in a file
        frame = source.reset_index(allow_duplicates=True) if any(source.index.names) else source
        if frame.empty:
            raise SamplingError("the ensemble has no rows")
        return [replace(table_of(frame, reading, rank), place="the ensemble", rows=range(2, len(frame) + 2))]
    pages = read_pages(Path(source), max_bytes, reading.faults)
    pages = [page for page in pages if not is_prose(page)] or pages
    tables = [table for page in pages for table in find_tables(page, reading, rank)]
    # Beside sheets with a column of members, the others hold something else.
    if places := {t.place for t in tables if any(role_of(column.heading, plants) == "member" for column in t.columns)}:
        reading.faults[:] = [fault for fault in reading.faults if fault.file in places]
    return [table for table in tables if table.place in places or not places]


def _values(table: Table, case: xr.Dataset) -> tuple[Unit, pd.DataFrame]:
    """A row for each cell of inflow, in m³/s, with NaN for a missing one."""
    known, count = tuple(case.hydro.values), len(table.rows)
    roles, traces = find_columns(table, known)
    unit, times, offsets = times_of(table, roles, case)
    if not traces:
        table.fault(None, "there must be either a column for each plant, or the two columns 'plant' and 'inflow'")
        return unit, pd.DataFrame()
    names = {role: _names(table, roles[role], role) for role in ("member", "plant") if role in roles}
    if "plant" in names:
        names["plant"] = plants = respell(names["plant"], known)
        for name in set(plants) - {"", *known}:
            table.fault(plants.index(name), f"{name!r} is not a hydro plant of the case{did_you_mean(name, known)}")
    columns = [trace.column for trace in traces]
    rest = [column for column in table.columns if column in columns or column not in roles.values()]
    flows = flagged_flows(table, columns, rest).T.ravel()
    by_row = {"row": np.arange(count), "time": times, "offset": offsets, "weight": _weights(table, roles.get("weight"))}
    by_row |= {role: np.array(own, object) for role, own in names.items()}
    by_column = {role: np.array([getattr(trace, role) for trace in traces], object) for role in ("member", "plant")}
    values = pd.DataFrame(
        {name: own.repeat(count) for name, own in by_column.items()}
        | {name: np.tile(own, len(traces)) for name, own in by_row.items()}
    )
    for plant, where in values.groupby("plant").indices.items():
        own = flows[where]
        drop_codes(table, plant, own, where % count)
        flows[where] = own
    return unit, values.assign(flow=flows * np.repeat([trace.factor for trace in traces], count))


def _names(table: Table, column: Column, role: str) -> list[str]:
    table.refuse_flaws(column)
    for i in (i for i, name in enumerate(column.labels) if not name):
        table.fault(i, f"the {role} is empty")
    return column.labels


def _weights(table: Table, column: Column | None) -> Floats:
    if column is None:
        return np.ones(len(table.rows))
    cells = [cell.strip().removesuffix("%") if isinstance(cell, str) else cell for cell in column.cells]
    ((values, doubts),) = parse_numbers([cells], table.separator)
    for i in np.flatnonzero(~np.isfinite(values) | (values < 0)).tolist():
        if (text := column.texts[i]) not in ("", "<NA>"):
            cause = f"cannot be negative, but is {text}" if values[i] < 0 else f"must be a number, not {text!r}"
            table.fault(i, f"the weight {doubts.get(i, cause)}")
    return values


class _Grid:
    """Each member must have one value for each plant and time, and one weight."""

    def __init__(self, values: pd.DataFrame, tables: list[Table]) -> None:
        self._values, self._tables = values, tables
        self._table, self._row = values.table.to_numpy(), values.row.to_numpy()
        self._member, members = pd.factorize(np.array(unify(values.member.tolist()), object))
        self._members: list[str] = members.tolist()

    def forecast(self, place: str, unit: Unit) -> Forecast:
        values, reading = self._values, self._tables[0].reading
        plant, plants = pd.factorize(values.plant)
        times, first, time = np.unique(values.time.to_numpy(), return_index=True, return_inverse=True)
        offsets = None if values.offset.isna().all() else values.offset.to_numpy()[first]
        of = [f" of {name!r}" if len(plants) > 1 else "" for name in plants]
        slot, slots = pd.factorize(time * len(of) + plant)
        zone = " UTC" * (offsets is not None)
        self._check(slot, [spelt(unit, times[s // len(of)]) + zone + of[s % len(of)] for s in slots])
        weight = self._weights()
        _stop_if_faulty(reading)
        flows = np.full((len(weight), len(times), len(plants)), np.nan)
        flows[self._member, time, plant] = values.flow
        return Forecast(place, self._members, weight, unit, times, plants.tolist(), flows, offsets)

    def _fault(self, i: Any, cause: str) -> None:
        self._tables[self._table[i]].fault(int(self._row[i]), f"member {self._members[self._member[i]]!r}{cause}")

    def _check(self, slot: Any, slots: list[str]) -> None:
        _, first, same = np.unique(self._member * len(slots) + slot, return_index=True, return_inverse=True)
        rows = self._row * len(self._tables) + self._table

        def once_a_row(wrong: Any) -> Any:
            return np.flatnonzero(wrong)[np.unique(rows[wrong], return_index=True)[1]]

        for i in once_a_row(first[same] != np.arange(len(slot))):
            table, row = self._tables[self._table[first[same[i]]]], self._row[first[same[i]]]
            sheet = f" of {table.place}" * (table.place != self._tables[self._table[i]].place)
            self._fault(i, f" has {slots[slot[i]]} twice; see row {table.rows[row]}{sheet}")
        # A time that few members have is more likely a slip than a row that all the others lack.
        rare = 2 * np.bincount(slot[first]) < len(self._members)
        for i in once_a_row(rare[slot]):
            self._fault(i, f" has {slots[slot[i]]}, which most members lack")
        for own in pd.Series(self._member).groupby(self._member).indices.values():
            if len(lacking := np.setdiff1d(np.flatnonzero(~rare), slot[own])):
                more = f", nor for {len(lacking) - 1} more" * (len(lacking) > 1)
                self._fault(own[0], f", which begins here, has no row for {slots[lacking[0]]}{more}")

    def _weights(self) -> Floats:
        """A member's weight stands in one of its rows, or in several alike."""
        given = self._values.weight.to_numpy()
        weight: Floats = self._values.weight.groupby(self._member).first().to_numpy()
        for i in np.flatnonzero(abs(given - weight[self._member]) > 0):
            self._fault(i, f" has the weight {given[i]:.12g}, but {weight[self._member[i]]:.12g} above")
        for member in np.flatnonzero(np.isnan(weight)):
            self._fault(np.argmax(self._member == member), " has no weight")
        if not weight.any():
            self._tables[0].fault(None, "every member's weight is 0")
        return weight


def _completed(forecast: Forecast, reading: Reading) -> Forecast:
    """The forecast without its empty members, and with its missing values filled in."""

    def assume(what: str) -> None:
        reading.assumptions.append(Fault(forecast.source, None, what))

    members = np.asarray(~np.isnan(forecast.flows).all(axis=(1, 2)))
    if not forecast.weight[members].any():
        raise EnsembleError([Fault(forecast.source, None, "every inflow is missing")])
    for member in np.flatnonzero(~members):
        assume(f"member {forecast.members[member]!r} has no value, and is left out")
    flows, weight = forecast.flows[members], forecast.weight[members]
    kept = replace(
        forecast, members=list(compress(forecast.members, members)), weight=weight / weight.sum(), flows=flows
    )
    for plant, own in zip(kept.plants, flows.transpose(2, 0, 1), strict=True):
        absent = np.isnan(own)
        usual = np.flatnonzero(2 * absent.sum(axis=0) <= len(own))
        # Where most members have no value between two steps, their steps are longer than those of the rest.
        for time in np.setdiff1d(np.arange(usual[0], usual[-1]), usual) if len(usual) else ():
            own[:, time] = np.where(absent[:, time], own[:, time - 1], own[:, time])
        left, mass = np.isnan(own), weight @ ~np.isnan(own)
        mean = np.divide(weight @ np.nan_to_num(own), mass, out=np.full(len(mass), np.nan), where=mass > 0)
        np.copyto(own, mean, where=left)
        for where, remedy in (
            (absent & ~left, "the member's flow before it goes on"),
            (left & (mass > 0), "the mean of the other members is used"),
            (left & (mass == 0), "the case's own inflow is used"),
        ):
            for time, member in np.argwhere(where.T)[:1]:
                first = f"first in member {kept.members[member]!r} at {kept.spell(kept.times[time])}"
                assume(f"{plant!r} lacks {counted(int(where.sum()), 'value')}, {first}; {remedy}")
    return kept
