"""Tables in which a line of codes is followed by a line of twelve months for each year."""

from collections.abc import Callable, Iterable, Iterator

from sddp.arrays import Floats
from sddp.hydro.decks.newave.timeline import Timeline, year_of
from sddp.hydro.decks.text import Line

_FIRST_COLUMN = {8: 6, 6: 5}  # of January, by the width of a month


def yearly(
    lines: Iterable[Line], timeline: Timeline, field: str, width: int = 8, least: float = 0, most: float = 1e7
) -> Iterator[tuple[Line, Floats]]:
    """Each line of codes, with a value for each month."""
    for heading, rows in grouped(lines):
        yield heading, by_month(heading, rows, timeline, field, width, least, most)


def _is_indented(line: Line) -> bool:
    return not line.text[:1].strip()  # a year starts in the first column, and a code does not


def grouped(lines: Iterable[Line], is_code: Callable[[Line], bool] = _is_indented) -> list[tuple[Line, list[Line]]]:
    groups: list[tuple[Line, list[Line]]] = []
    for line in lines:
        if groups and not is_code(line):
            groups[-1][1].append(line)
        else:
            groups.append((line, []))
    return groups


def by_month(
    heading: Line, rows: list[Line], timeline: Timeline, field: str, width: int = 8, least: float = 0, most: float = 1e7
) -> Floats:
    years: dict[int, tuple[Line, Floats]] = {}
    for row in rows:
        if (year := year_of(row, row.word(0, 4))) in years:
            row.refuse(f"the year {row.word(0, 4)} is given twice; a line of codes may be missing above")
        if year is not None:
            years[year] = row, row.monthly(_FIRST_COLUMN[width], width, field, least, most)
    return timeline.from_years(years, heading, field)
