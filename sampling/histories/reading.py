"""What the user said about a history, and what was found while reading it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from sampling.errors import SamplingError, whole_number
from sddp_sheets.faults import Fault
from sddp_sheets.sheet import parse_name

_MOST_SHOWN = 10


class HistoryFaults(SamplingError):
    """Every mistake that was found in a history."""

    def __init__(self, faults: Iterable[Fault], path: Path | None) -> None:
        self.faults, self._path = list(dict.fromkeys(faults)), path
        super().__init__(self.faults, path)

    def __str__(self) -> str:
        shown = [fault.under(self._path) if self._path else fault for fault in self.faults[:_MOST_SHOWN]]
        parts = ((fault.file, "" if fault.row is None else f"row {fault.row}", fault.cause) for fault in shown)
        lines = [": ".join(filter(None, line)) for line in parts]
        more = len(self.faults) - len(lines)
        return "\n".join(lines + [f"... and {more} more"] * bool(more))


@dataclass
class Reading:
    """The keywords of `read_history`, checked, with the faults and the assumptions so far."""

    columns: Any = None  # becomes a dict from heading to name, which is "" where the heading stays
    plant_column: str | None = None
    names_row: int | None = None
    missing: Any = None  # becomes a list
    decimal: str | None = None
    day_first: bool | None = None
    first_year: int | None = None
    water_year: str | None = None
    timezone: str | None = None
    seasons: int | None = None
    faults: list[Fault] = field(default_factory=list, init=False)
    assumptions: list[Fault] = field(default_factory=list, init=False)
    seen: set[str] = field(default_factory=set, init=False)  # the headings among which `columns` were sought
    takes_keywords: bool = field(default=True, init=False)

    def or_pass(self, keyword: str) -> str:
        return f", or pass {keyword}" if self.takes_keywords else ""

    def warnings(self, place: str) -> list[str]:
        """The assumptions, or the first few."""
        told = list(dict.fromkeys(map(str, self.assumptions)))
        if len(told) > _MOST_SHOWN:
            told[_MOST_SHOWN - 1 :] = [f"{place}: and {len(told) - _MOST_SHOWN + 1} more assumptions"]
        return told

    def __post_init__(self) -> None:
        if isinstance(self.columns, Mapping):
            self.columns = {parse_name(heading): parse_name(name) for heading, name in self.columns.items()}
        elif self.columns is not None:
            self.columns = dict.fromkeys(map(parse_name, _listed(self.columns)), "")
        if self.missing is not None:
            self.missing = _listed(self.missing)
            if not all(isinstance(code, str | Real) for code in self.missing):
                raise SamplingError(f"`missing` must hold numbers or text, not {self.missing!r}")
        choices = {"decimal": (".", ","), "day_first": (True, False), "water_year": ("start", "end", "calendar")}
        for name, allowed in choices.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise SamplingError(f"`{name}` must be {' or '.join(map(repr, allowed))}, not {value!r}")
        if self.names_row is not None:
            whole_number(self.names_row, "`names_row`")
        if self.first_year is not None:
            whole_number(self.first_year, "`first_year`", 1000, 9000)
        try:
            pd.Timestamp(0, tz=self.timezone)
        except (KeyError, ValueError, TypeError, OSError):
            raise SamplingError(f"`timezone` must be a name like 'Europe/Oslo', not {self.timezone!r}") from None


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
