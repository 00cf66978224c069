"""Reads the time file, which gives each row and column its period."""

import re
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sddp.formats.smps.program import NONE, Element, Program
from sddp.formats.smps.source import Fault, Fields, Source, expected, find, title


@dataclass(frozen=True)
class Periods:
    """Periods count from 0 here. The objective belongs to the last, when all of it is known."""

    names: list[str]
    of_row: list[int]
    of_column: list[int]
    objective: int

    def __len__(self) -> int:
        return len(self.names)

    def of(self, element: Element) -> int:
        """The period whose linear program holds an element."""
        if element.row == NONE or (element.row == self.objective and element.column != NONE):
            return self.of_column[element.column]
        return self.of_row[element.row]

    def find(self, name: str) -> int:
        found = self._by_name.get(name, self._by_spelling.get(_spelling(name)))
        return find(name, self._by_name, "period") if found is None else found

    def looks_ahead(self, element: Element) -> bool:
        return element.kind == "entry" and self.of_column[element.column] > self.of_row[element.row]

    def ahead_message(self, element: Element, program: Program) -> str:
        row, column = self.names[self.of_row[element.row]], self.names[self.of_column[element.column]]
        return f"{program.describe(element)} makes a row of {row} depend on a column of the later {column}"

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {name: period for period, name in enumerate(self.names)}

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        spellings = {_spelling(name): period for period, name in enumerate(self.names)}
        return spellings if len(spellings) == len(self.names) else {}


def _spelling(name: str) -> str:
    """PERIOD02 and Period2 are the same period."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.upper())


class _Start(NamedTuple):
    column: int
    row: int


class TimeReader:
    def __init__(self, source: Source, program: Program) -> None:
        self.source, self.program = source, program
        self.periods: dict[str, int] = {}
        self.lines: list[int] = []
        self.starts: list[_Start] = []
        self.listed: dict[str, dict[int, int]] = {"row": {}, "column": {}}

    def read(self) -> Periods:
        program, source = self.program, self.source
        source.read({
            "TIME": title,
            "NAME": title,
            "PERIODS": lambda _: self.period,
            "ROWS": lambda _: partial(self.member, "row", program.rows),
            "COLUMNS": lambda _: partial(self.member, "column", program.columns),
        })  # fmt: skip
        if not self.periods:
            raise source.error("there are no PERIODS")
        of_row, of_column = self.implicit() if self.starts else self.explicit()
        of_row[program.objective] = len(self.periods) - 1
        periods = Periods(list(self.periods), of_row, of_column, program.objective)
        for element, value in program.values.items():
            if value and periods.looks_ahead(element):
                line = self.lines[of_column[element.column]]
                raise source.error(periods.ahead_message(element, program), line)
        return periods

    def period(self, fields: Fields) -> None:
        """``COLUMN ROW NAME`` says where a period starts. A bare name leaves that to ROWS and COLUMNS."""
        implicit = bool(self.starts) if self.periods else len(fields) > 1
        if len(fields) != (3 if implicit else 1):
            raise expected("a column, a row and a period" if implicit else "the name of a period", fields)
        if fields in (["ROWS"], ["COLUMNS"]):
            raise Fault(f"{fields[0]} names a section, and cannot name a period")
        if fields[-1] in self.periods:
            raise Fault(f"period {fields[-1]!r} is declared twice")
        if implicit:
            column = find(fields[0], self.program.columns, "column")
            self.starts.append(_Start(column, find(fields[1], self.program.rows, "row")))
        self.periods[fields[-1]] = len(self.periods)
        self.lines.append(self.source.line)

    def member(self, kind: str, known: dict[str, int], fields: Fields) -> None:
        if self.starts:
            raise Fault(f"PERIODS already says where each period starts, so no {kind} may be listed")
        if len(fields) != 2:
            raise expected(f"a {kind} and its period", fields)
        index, period = find(fields[0], known, kind), find(fields[1], self.periods, "period")
        if self.listed[kind].setdefault(index, period) != period:
            raise Fault(f"{kind} {fields[0]!r} is in two periods")

    def explicit(self) -> tuple[list[int], list[int]]:
        program = self.program
        free = {row: 0 for row, kind in enumerate(program.row_types) if kind == "N"}
        return (
            self.all_listed("row", program.rows, free | self.listed["row"]),
            self.all_listed("column", program.columns, self.listed["column"]),
        )

    def all_listed(self, kind: str, known: dict[str, int], listed: dict[int, int]) -> list[int]:
        for name, index in known.items():
            if index not in listed:
                raise self.source.error(f"{kind} {name!r} is given no period in {kind.upper()}S")
        return [listed[index] for index in known.values()]

    def implicit(self) -> tuple[list[int], list[int]]:
        program = self.program
        rows = [start.row for start in self.starts] + [len(program.rows)]
        # A later period that starts at the objective has no rows.
        for period in reversed(range(1, len(self.starts))):
            if rows[period] == program.objective:
                rows[period] = rows[period + 1]
        if rows[0] == program.objective:
            rows[0] = 0
        return (
            self.runs("row", rows[:-1], len(program.rows)),
            self.runs("column", [start.column for start in self.starts], len(program.columns)),
        )

    def runs(self, kind: str, starts: list[int], count: int) -> list[int]:
        """The period of each of `count` rows or columns. The first period takes any before its start."""
        names = list(self.periods)
        for period in range(1, len(starts)):
            if starts[period] < starts[period - 1]:
                raise self.source.error(
                    f"the first {kind} of {names[period]} comes before that of {names[period - 1]} in the core file",
                    self.lines[period],
                )
        periods: list[int] = np.searchsorted(starts[1:], np.arange(count), side="right").tolist()
        return periods
