"""patamar.dat: the load blocks' shares of each month, and their factors."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sddp.arrays import Floats
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.timeline import month_name, year_of
from sddp.hydro.decks.newave.yearly import grouped
from sddp.hydro.decks.text import NUMBER, Line, Text

Factors = dict[tuple[int, ...], Floats]


@dataclass
class Blocks:
    """Each array is over (month, block)."""

    text: Text
    shares: Floats
    loads: Factors = field(default_factory=dict)
    """The factors on load, by area."""
    lines: Factors = field(default_factory=dict)
    """The factors on the lines' limits, by the areas at the two ends, in the direction of flow."""
    sources: Factors = field(default_factory=dict)
    """The factors on non-dispatched generation, by area and kind."""

    @property
    def count(self) -> int:
        return int(self.shares.shape[1])

    def flat(self) -> Floats:
        return np.ones_like(self.shares)


def read_blocks(deck: Deck) -> Blocks:
    text = deck.text("patamar").skip(2)
    count = text.take("the number of blocks").whole(0, 4, "the number of blocks", 1, 9)
    if count == 1:
        return Blocks(text, np.ones((len(deck.timeline), 1)))
    by_year = bool(deck.setting(40, "the switch for blocks that vary by year"))
    text.skip(3)
    first = text.take("the blocks' shares")
    if by_year:
        rows = [first]
        # Nothing closes this table, and it may have more years than the study.
        while not text.at_end and not _is_heading(text.peek()):
            rows.append(text.take(""))
        if text.at_end:
            text.cut_short("the factors on load")
        shares = _table(deck, first, rows, count, "the share", (0, 5, 8))
    else:
        rows = [first, *(text.take("the blocks' shares") for _ in range(11))]
        months = [
            [row.real(6 + 8 * b, 12 + 8 * b, f"the share of block {b + 1}") for b in range(count)] for row in rows
        ]
        shares = np.array(months)[deck.timeline.dates % 12]
    for month in np.flatnonzero(abs(shares.sum(axis=1) - 1) > 0.01)[:1]:
        when = month_name(deck.timeline.dates[month])
        first.refuse(f"the shares of {when}, in the table that starts here, sum to {shares[month].sum():g}, not 1")
    blocks = Blocks(text, shares / shares.sum(axis=1, keepdims=True))
    blocks.loads = _factors(deck, text.skip(4).records("the factors on load"), count, by_year)
    # Older decks end after either of the next two tables, with or without a closing line.
    if not text.at_end:
        blocks.lines = _factors(deck, text.skip(5).records(), count, by_year)
    if not text.at_end:
        blocks.sources = _factors(deck, text.skip(4).records(), count, by_year)
    return blocks


def _is_heading(line: Line) -> bool:
    return not any(NUMBER.fullmatch(word) for word in line.text.split())


def _factors(deck: Deck, lines: Iterable[Line], count: int, by_year: bool) -> Factors:
    factors = {}
    for heading, rows in grouped(lines, _is_code):
        key = tuple(heading.parse_whole(word, "the code") for word in heading.text[:8].split())
        if by_year:
            factors[key] = _table(deck, heading, rows, count, "the factor", (3, 7, 7))
        elif len(rows) != count:
            heading.refuse(f"this needs a line of factors for each of the {count} blocks, but has {len(rows)}")
        else:
            years = range(deck.timeline.start // 12, deck.timeline.end // 12 + 1)
            tables = (dict.fromkeys(years, (row, row.monthly(0, 7, "the factor"))) for row in rows)
            factors[key] = np.column_stack([deck.timeline.from_years(table, heading, "the factor") for table in tables])
    return factors


def _is_code(line: Line) -> bool:
    """Whether the line starts with the short codes of an area, a line or a source, and not with a year or a factor."""
    words = line.text[:8].split()
    return bool(words) and all(word.isdigit() and len(word) <= 3 for word in words)


def _table(deck: Deck, heading: Line, rows: list[Line], count: int, what: str, columns: tuple[int, int, int]) -> Floats:
    """Each year has a line for each block. `columns` are where the year and the values start, and the values' width."""
    year_at, start, width = columns
    tables: list[dict[int, tuple[Line, Floats]]] = [{} for _ in range(count)]
    year = None
    for i, row in enumerate(rows):
        word = row.word(year_at, start)
        if not i % count:
            year = year_of(row, word)
        elif word and year_of(row, word) != year:
            row.refuse(f"a new year starts here, but the one before has only {i % count} of the {count} blocks")
        if year is not None:
            tables[i % count][year] = row, row.monthly(start, width, what)
    place = rows[-1] if rows else heading
    named = enumerate(tables, 1)
    return np.column_stack([deck.timeline.from_years(table, place, f"{what} of block {b}") for b, table in named])
