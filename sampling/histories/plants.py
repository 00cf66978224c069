"""Where a table names its plants: in a column, or in a row of the header."""

from collections import Counter

import pandas as pd

from sampling.histories.columns import headed, is_flag
from sampling.histories.table import Column, Table
from sampling.histories.words import DESCRIPTION, FLAG, IDENTIFIER, NAME, PLANT, is_unit, says, says_only, time_role
from sddp_sheets.sheet import is_number


def find_plant_column(table: Table, columns: list[Column], times: pd.Index, *, sure: bool) -> Column | None:
    """The column that says whose each row is. If `sure`, none of `columns` can be a plant's values."""
    if table.reading.plant_column is not None:
        return headed(table, columns, str(table.reading.plant_column))
    if len(columns) < 2 - sure:
        return None
    named = [column for column in columns if _names_plants(column) and (column.is_text or column.is_whole or sure)]
    named += [c for c in columns if c.position < table.time.position and _heads_blocks(c)]
    if times.is_unique:
        # A river may be headed "Reservoir", but its flow is not the same whole number throughout.
        long = any(is_unit(column.heading) for column in columns)
        coded = [c for c in named if len(c.distinct) == 1 and (long or says(c.heading, IDENTIFIER))]
        found = [column for column in named if sure or column.is_text or column in coded]
        return min(found, key=_preference, default=None)
    repeats = 4 * times.nunique() <= 3 * len(times)
    others = [c for c in columns if repeats and c not in named and (c.is_text or _holds_codes(c))]
    candidates = named + [column for column in others if says(column.heading, IDENTIFIER) or not is_flag(column)]
    apart = [column for column in candidates if pd.MultiIndex.from_arrays([times, column.labels]).is_unique]
    return min(apart or named, key=lambda column: (column not in named, *_preference(column)), default=None)


def _names_plants(column: Column) -> bool:
    if not says(column.heading, PLANT):
        return False
    if says_only(column.heading, PLANT | IDENTIFIER | {"da", "de", "do", "of"}):
        return True
    return column.is_text and not says(column.heading, DESCRIPTION | FLAG)


def _heads_blocks(column: Column) -> bool:
    return not any(column.headings) and column.is_text and all(column.labels) and not all(column.texts)


def _holds_codes(column: Column) -> bool:
    """Whether a column is headed as identifiers are, and all its numbers are whole."""
    return says(column.heading, IDENTIFIER) and all(text.isdecimal() or not is_number(text) for text in column.distinct)


def _preference(column: Column) -> tuple[bool, ...]:
    return not column.is_text, not says(column.heading, NAME), says(column.heading, IDENTIFIER)


def is_description(column: Column, plants: list[str]) -> bool:
    """Whether a column has one value for each plant, as its code or its latitude does."""
    return len(set(zip(plants, column.texts, strict=True))) == len(set(plants)) < len(plants)


def names_in_header(table: Table, columns: list[Column]) -> list[str] | None:
    """The name of each column's plant, or None with a fault."""
    rows = [[column.headings[level] for column in columns] for level in range(len(table.header_rows))]
    if (wanted := table.reading.names_row) is not None:
        if wanted not in table.header_rows:
            table.fault(None, f"`names_row` must be a row of the header, one of {table.header_rows}, not {wanted}")
            return None
        return _checked(table, columns, rows[table.header_rows.index(wanted)])
    left = [column for column in table.columns if column.position < columns[0].position or time_role(column.heading)]
    labels = [
        " ".join(h for column in left if (h := column.headings[i]) and not time_role(h)) for i in range(len(rows))
    ]
    usable = [
        level
        for level, names in enumerate(rows)
        if all(names) and len(set(names)) == len(names) and not all(map(is_unit, names))
        if level == table.key or says(labels[level], PLANT) or not says(labels[level], DESCRIPTION)
    ]
    if len(columns) == 1 and table.key is not None:  # a title has two cells as well, and may lie above
        usable = [level for level in usable if level >= table.key or not labels[level] or says(labels[level], PLANT)]
    usable.sort(key=lambda i: (i != table.key, not says(labels[i], PLANT), all(map(is_number, rows[i]))))
    # Beside a column of dates the names are expected, while the cells beside `year` and `week` may hold anything.
    if "week" in (time_role(column.heading) for column in left):
        usable.sort(key=lambda i: not says(labels[i], PLANT) or all(map(is_number, rows[i])))
    if not usable:
        main = [column.heading for column in columns]
        return _checked(table, columns, [main[0] or table.name] if len(columns) == 1 else main)
    best, rivals = usable[0], [level for level in usable[1:] if not all(map(is_number, rows[level]))]
    if rivals and (len(columns) > 1 or best != table.key) and not says(labels[best], PLANT) and table.header_rows[best]:
        row, other = table.header_rows[best], table.header_rows[rivals[0]]
        table.assume(
            None, f"the plants' names are taken from row {row}; if row {other} has them, pass names_row={other}"
        )
    return rows[best]


def _checked(table: Table, columns: list[Column], names: list[str]) -> list[str] | None:
    if not table.header_rows:
        if len(columns) == 1:
            return names
        table.fault(0, "the table has no header; add a row that names the columns, such as date,Upper,Lower")
    elif "" in names:
        table.fault(None, f"column {columns[names.index('')].position + 1} has no name")
    elif repeated := [name for name, count in Counter(names).items() if count > 1]:
        table.fault(None, f"column {repeated[0]!r} appears twice")
    else:
        return names
    return None
