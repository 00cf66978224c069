"""The years of each gauge's history. confhd.dat gives them, or leaves them to postos.dat with a zero or a blank."""

from functools import cached_property
from typing import Any

import numpy as np

from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.library import Record
from sddp.hydro.decks.text import refuse

_RECORD = np.dtype([("name", "S12"), ("first", "<i4"), ("last", "<i4")])
_COLUMNS = {"first": (54, 64), "last": (64, 73)}  # with the blanks on both sides


class Gauges:
    def __init__(self, deck: Deck) -> None:
        self._folder = deck.folder

    def years(self, record: Record, gauge: int) -> tuple[int, int]:
        """The first and the last, for a line of confhd.dat."""
        first = self._year(record, "ano_inicio_historico", "first", gauge, 1800)
        return first, self._year(record, "ano_fim_historico", "last", gauge, first)

    def _year(self, record: Record, column: str, end: str, gauge: int, least: int) -> int:
        field = f"the {end} year of the history"
        if record.line.word(*_COLUMNS[end]) and record.whole(column, field):
            return record.whole(column, field, least, 2200)
        file, table = self._table
        if gauge > len(table):
            refuse(file, None, f"the file ends before record {gauge}; was it cut short?")
        if not least <= (year := int(table[end][gauge - 1])) <= 2200:
            refuse(file, None, f"record {gauge}: {field} is {year}, but must lie from {least} to 2200")
        return year

    @cached_property
    def _table(self) -> tuple[str, Any]:
        file, data = self._folder.read("postos.dat", "the years of the history, where the list of plants has none")
        return file, np.frombuffer(data, _RECORD, len(data) // _RECORD.itemsize)
