"""Which columns hold the inflows, and which flags belong to them."""

from sampling.arrays import Floats
from sampling.histories.columns import headed, is_flag, is_wordy
from sampling.histories.flows import drop_flagged, read_flows
from sampling.histories.plants import is_description
from sampling.histories.table import Column, Table
from sampling.histories.words import (
    DESCRIPTION,
    FLAG,
    FLOW,
    IDENTIFIER,
    PLANT,
    QUALITY,
    is_unit,
    says,
    says_only,
    words,
)


def value_columns(table: Table, rest: list[Column], plant: Column | None) -> list[Column]:
    """The columns of inflows. If there is none, a fault says why."""
    if table.reading.columns is not None:
        found = (headed(table, rest, heading, required=False) for heading in table.reading.columns)
        columns = list(dict.fromkeys(filter(None, found)))
        table.reading.seen.update(head for column in rest for head in column.headings)
    else:
        columns = [column for column in rest if not is_aside(table, column, plant)]
        if not columns:
            table.fault(None, "there is no column for a plant")
    if plant is None or len(columns) < 2:
        return columns
    if table.reading.columns is None:
        varied = [column for column in columns if not is_description(column, plant.labels)]
        flowing = [column for column in columns if says(column.heading, FLOW) or is_unit(column.heading)] or varied
        others = [c for c in columns if c not in flowing and (c in varied or not says(c.heading, DESCRIPTION))]
        if len(flowing) == 1 and others:
            table.assume(None, f"the inflows are taken from column {flowing[0].heading!r}; if not, pass `columns`")
        columns = flowing if len(flowing) == 1 else varied or columns
    if len(columns) > 1 and len(plant.distinct) > 1:
        headings = ", ".join(repr(column.heading) for column in columns)
        table.fault(None, f"the inflows may be in any of {headings}; keep one, or pass it as `columns`")
        return []
    return columns


def is_aside(table: Table, column: Column, plant: Column | None) -> bool:
    """Whether a column describes the rows in words, by a flag or by a code."""
    if is_flag(column):
        if column.distinct and not (column.is_text or says(column.heading, QUALITY)):
            table.assume(None, f"column {column.heading!r} is read as flags; if it is a plant, list it in `columns`")
        return True
    if is_wordy(column):
        if not (plant or says(column.heading, DESCRIPTION | IDENTIFIER)):
            table.assume(None, f"column {column.heading!r} holds no number, and is skipped")
        return True
    if plant is not None:
        return column.is_text or (says(column.heading, IDENTIFIER) and column.is_whole)
    if code := says_only(column.heading, IDENTIFIER | {"param", "parameter"}) and len(column.distinct) == 1:
        table.assume(None, f"column {column.heading!r} is skipped as a code; if it is a plant, list it in `columns`")
    return code


def flagged_flows(table: Table, columns: list[Column], rest: list[Column]) -> Floats:
    """The values of these columns, less those that a flag disowns: one that names them, or else the next one."""
    flows = read_flows(table, columns)
    at = {column.position: j for j, column in enumerate(columns)}
    named = {_without_flag(column.heading): j for j, column in enumerate(columns) if column.heading}
    before = 0 if len(columns) == 1 else None
    for column in rest:
        if column.position in at:
            before = at[column.position]
        elif is_flag(column) or column.is_text or not column.distinct:
            if (owner := named.get(_without_flag(column.heading), before)) is not None:
                drop_flagged(table, flows[:, owner], column)
        elif not says(column.heading, IDENTIFIER | PLANT | DESCRIPTION):
            before = None
    return flows


def _without_flag(heading: str) -> tuple[str, ...]:
    return tuple(word for word in words(heading) if word not in FLAG)
