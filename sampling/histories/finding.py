"""Finds the tables in a text file or a worksheet, among titles, comments and rows of totals."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice, pairwise, zip_longest
from typing import Any, TypeAlias

from sampling.histories.looks import is_date, is_meant_as_time, year_of
from sampling.histories.reading import Reading
from sampling.histories.table import Column, Table
from sampling.histories.words import (
    DESCRIPTION,
    FLAG,
    IDENTIFIER,
    PLANT,
    SUMMARY,
    is_unit,
    says,
    says_only,
    time_role,
    words,
)
from sddp_sheets.delimited import split_by_content
from sddp_sheets.faults import Fault
from sddp_sheets.files import Page
from sddp_sheets.header import check_density, padded, ragged
from sddp_sheets.names import did_you_mean
from sddp_sheets.sheet import Flawed, Records, Unreadable, is_empty, is_number, parse_name

_SEARCHED = 400  # rows in which to look for the dates
_LEFTMOST = 12  # columns in which to look for dates that have no heading
_HEADER_ROWS = 12
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n|$)")

Rank: TypeAlias = Callable[[str], int]


def find_tables(page: Page, reading: Reading, rank: Rank | None = None) -> list[Table]:
    """The tables of a page, one under another. If there is none, a fault says why.

    Where times need not be dates, `rank` tells how well a heading announces them, with 0 for not at all.
    """
    try:
        if isinstance(page.content, str):
            text, comments = _without_comments(page.content, named_rows=bool(rank))
            records, separator = split_by_content(text)
        else:
            records, separator, comments = page.content, "", ""
        if not records:
            raise Unreadable("the file is empty")
        return _Finder(page, reading, records, separator, comments, rank).tables()
    except Unreadable as error:
        fix = "" if isinstance(page.content, str) else "; to skip a sheet, begin its name with _"
        reading.faults.append(Fault(page.place, error.row, error.cause + fix))
        return []


def is_prose(page: Page) -> bool:
    """Whether a worksheet has words only, as a cover or a page of notes does."""
    return not isinstance(page.content, str) and not any(
        is_number(cell) or isinstance(cell, Flawed) for record in page.content.values() for cell in record
    )


def _without_comments(text: str, named_rows: bool) -> tuple[str, str]:
    """The text with its comments blanked, so that rows keep their numbers, and the comments."""
    if "#" not in text and "%" not in text:
        return text, ""
    lines, comments, begun = _LINE.findall(text), [], False
    for i, line in enumerate(lines):
        # "#1" may be the name of a plant.
        if not re.match(r'"?[#%](?:[\s#%]|$)' if begun else r'\s*"?[#%](?!\d+"?[,;\t|])', line):
            begun = begun or line.lstrip('" ')[:1].isdecimal() or (named_rows and bool(re.search("[,;\t|]", line)))
            continue
        comments.append(line)
        above_data = not begun and "".join(lines[i + 1 : i + 2]).lstrip('" ')[:1].isdecimal()
        is_header = above_data and any(map(time_role, re.split(r"[#%,;|\s]", line)))
        lines[i] = re.sub("[#%]+ ?", "", line, count=1) if is_header else " " + line[len(line.rstrip("\r\n")) :]
    return "".join(lines), "".join(comments)


@dataclass
class _Part:
    """A header with the titles above it, and the rows under it."""

    above: list[int]
    body: list[int]


class _Finder:
    def __init__(
        self, page: Page, reading: Reading, records: Records, separator: str, comments: str, rank: Rank | None
    ) -> None:
        self._page, self._reading, self._separator, self._comments = page, reading, separator, comments
        self._records, self._turned, self._rank = records, False, rank
        found = _ranked_times(records, rank) if rank else _headed_times(records)
        if found is None and (turned := _turned(records, separator)):
            self._records, self._turned = turned, True
            found = 0, min(turned)
        found = found or _bare_times(records) or _headed_times(records, proven=False)
        if found is None:
            row = next((row for row, record in records.items() if len(record) > 1), min(records))
            first = parse_name(records[row][0])
            hint = f"; the first is {first!r}{did_you_mean(first, ('date', 'year'))}"
            other = "`period`, `day` or `hour`" if rank else "or one named `year`"
            raise Unreadable(f"there must be a column named `date`, {other}{hint}", row)
        self._at, self._after = found

    def tables(self) -> list[Table]:
        parts = list(self._parts())
        if not parts and self._rank:
            raise Unreadable("there are no rows with a time under the header", self._after)
        if not parts:
            lack = "there is no row under the header" + " with a date or a year" * (self._after < max(self._records))
            raise Unreadable(f"{lack}, and a history needs at least two dates", self._after)
        tables = [self._table(part) for part in parts]
        titles = [self._title(part, table) for part, table in zip(parts, tables, strict=True)]
        if titles[0] and len(set(filter(None, titles))) > 1:
            for i, title in enumerate(titles):  # a table with no title goes on from the page before
                tables[i] = replace(tables[i], name=title or tables[i - 1].name)
        return tables

    def _time(self, row: int) -> Any:
        record = self._records[row]
        return record[self._at] if self._at < len(record) else None

    def _heads_times(self, row: int) -> bool:
        return bool(time_role(self._time(row)) or (self._rank and self._rank(parse_name(self._time(row)))))

    def _filled(self, row: int) -> list[str]:
        return [parse_name(cell) for cell in self._records[row] if not is_empty(cell)]

    def _is_dated(self, row: int) -> bool:
        cell = self._time(row)
        if row <= self._after or not (is_meant_as_time(cell) or isinstance(cell, Flawed)):
            return False
        alone = sum(1 for _ in islice((cell for cell in self._records[row] if not is_empty(cell)), 2)) == 1
        return not alone or is_date(cell) or not re.search(r"[^\W\d]{3}", parse_name(cell))  # "6 - Upper" is a title

    def _has_numbers(self, row: int) -> bool:
        return any(is_number(cell) for i, cell in enumerate(self._records[row]) if i != self._at)

    def _is_summary(self, row: int) -> bool:
        labels = [*self._records[row][: self._at + 1], self._filled(row)[0]]
        return any(SUMMARY.intersection(words(parse_name(cell))[:1]) for cell in labels) and self._has_numbers(row)

    def _parts(self) -> Iterator[_Part]:
        part, above = None, list[int]()
        for dated, run in groupby(self._records, self._is_dated):
            if dated:
                part = part or _Part(above, [])
                part.body += run
                continue
            rows = [row for row in run if row <= self._after or not self._is_summary(row)]
            if part is None:
                above = rows
            elif any(self._is_header(row, part) for row in rows):
                yield part
                part, above = None, rows
            else:  # notes have no numbers, and any other row must account for its date
                part.body += filter(self._has_numbers, rows)
        if part:
            yield part

    def _is_header(self, row: int, earlier: _Part) -> bool:
        repeats = bool(earlier.above) and self._records[row] == self._records[earlier.above[-1]]
        return repeats or (self._heads_times(row) and len(self._filled(row)) > 1)

    def _header(self, part: _Part) -> tuple[list[int], int | None]:
        """The rows of headings, and the one that names the dates. Rows that prove to be data join the body."""
        rows = [row for row in part.above if not any(map(is_date, self._records[row]))][-_HEADER_ROWS:]
        key = next((row for row in reversed(rows) if self._heads_times(row)), None)
        if self._rank and self._after in rows:  # a row of units may say `day` or `UTC` under it
            key = self._after
        if key is None and part.above[-1:] != rows[-1:]:
            return [], None
        if key is not None and not all(map(time_role, self._filled(key))):
            labelled = PLANT | IDENTIFIER | DESCRIPTION
            strays = [
                row
                for row in part.above
                if row > key and self._has_numbers(row) and not says(parse_name(self._time(row)), labelled)
                if not self._numbers_members(row, key)
            ]
            part.body[:0] = strays
            rows = [row for row in rows if row not in strays]
        headings = [row for row in rows if row == key or any(not is_empty(c) for c in self._records[row][1:])]
        return headings, key

    def _numbers_members(self, row: int, key: int) -> bool:
        """Whether a row with no time has whole numbers under a plant's repeated name."""
        heads, cells = self._filled(key), [cell for cell in self._filled(row) if cell.casefold() != "member"]
        timeless = not is_meant_as_time(self._time(row))
        return bool(self._rank) and timeless and len(set(heads)) < len(heads) and all(map(str.isdecimal, cells))

    def _table(self, part: _Part) -> Table:
        header, key = self._header(part)
        body = {row: self._records[row] for row in part.body}
        main = key if key is not None else max(header, default=None)
        misfits = [
            Unreadable(f"looks like data, but stands above the header in row {main}", row)
            for row in part.above
            if key and row < key and is_date(self._time(row)) and self._has_numbers(row)
        ]
        width = max(map(len, body.values()))
        if main is not None:
            misfits += [Unreadable(cell.cause, main) for cell in self._records[main] if isinstance(cell, Flawed)]
            # Titles have any length, so the rows above count only if the main one heads nothing but the dates.
            bare = all(map(time_role, self._filled(main)))
            rows = (map(parse_name, self._records[row]) for row in header if bare or row >= main)
            names = ["".join(cells) for cells in zip_longest(*rows, fillvalue="")]
            if self._separator and not self._turned:
                misfits += ragged(body, names, self._separator)
                width = 0
            width = max(width, len(names), self._at + 1)
        check_density(width, list(body.values()), main)
        self._reading.faults += [Fault(self._page.place, misfit.row, misfit.cause) for misfit in misfits]

        heads = [[parse_name(cell) for cell in padded(self._records[row], width)] for row in header]
        cells = zip(*(padded(record, width) for record in body.values()), strict=True)
        columns = [
            Column(i, "" if main is None else heads[header.index(main)][i], [head[i] for head in heads], column)
            for i, column in enumerate(cells)
        ]
        preamble = self._comments + "\n".join(" ".join(self._filled(row)) for row in part.above)
        place, name, index = self._page.place, self._page.name, None if key is None else header.index(key)
        return Table(
            place, name, columns, columns[self._at], list(body), header, index, self._reading,
            self._separator, preamble, self._turned,
        )  # fmt: skip

    def _title(self, part: _Part, table: Table) -> str:
        top = table.header_rows[-1 if table.key is None else table.key] if table.header_rows else part.body[0]
        for cells in (self._filled(row) for row in reversed(part.above) if row < top):
            if len(cells) == 1 and not is_unit(cells[0]):
                return cells[0]
            if len(cells) == 2 and says(cells[0], PLANT):
                return cells[1]
        return ""


def _ranked_times(records: Records, rank: Rank) -> tuple[int, int] | None:
    """The column with the best heading, in the fullest row that has one and no value: a title may say `Date` too."""
    best, found = 1, None
    for row, record in islice(records.items(), _SEARCHED // 4):
        names = list(map(parse_name, record))
        ranks = [0 if name[:1].isdecimal() else rank(name) for name in names]
        valued = any(is_date(name) or (is_number(name) and not name.isdecimal()) for name in names)
        if any(ranks) and not valued and (size := len(names) + sum(map(bool, names))) > best:
            best, found = size, (ranks.index(max(ranks)), row)
    return found


def _headed_times(records: Records, *, proven: bool = True) -> tuple[int, int] | None:
    """The column whose heading announces dates or years, and that heading's row. If `proven`, some must follow."""
    sample = list(islice(records.items(), _SEARCHED))
    tops: dict[int, int] = {}
    for i, (_, record) in enumerate(sample):
        for at, cell in enumerate(record):
            if at not in tops and time_role(cell) not in (None, "clock"):
                tops[at] = i
    scores = {}
    for at, top in tops.items():
        cells = [record[at] for _, record in sample[top + 1 :] if at < len(record)]
        dates, years = sum(map(is_date, cells)), sum(year_of(cell) is not None for cell in cells)
        is_year = "year" in (time_role(sample[top][1][at]) or "")
        scores[at] = dates * (2 * dates >= years), years * is_year, years, -at
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or (proven and not any(scores[best][:3])):
        return None
    # A value column headed "Data" may hold a number that looks like a year.
    if proven and not any(scores[best][:2]) and (bare := _bare_times(records)) and bare[0] != best:
        return None
    return best, sample[tops[best]][0]


def _bare_times(records: Records) -> tuple[int, int] | None:
    """The column that holds dates, or else years, whatever its heading."""
    sample = list(islice(records.values(), _SEARCHED))
    for test, least in ((is_date, 2), (year_of, 1)):
        counts = Counter(at for record in sample for at, cell in enumerate(record[:_LEFTMOST]) if test(cell))
        most = max(counts.values(), default=0)
        if most >= max(least, len(sample) / 10):
            return min(at for at in counts if counts[at] >= 0.9 * most), 0
    return None


def _turned(records: Records, separator: str) -> Records | None:
    """A table whose dates or years run along a row, with its rows and columns exchanged."""
    for top, record in islice(records.items(), _SEARCHED // 10):
        first = next((i for i, cell in enumerate(record) if is_date(cell) or year_of(cell)), 0)
        cells = [cell for cell in record[first:] if not is_empty(cell) and not says(parse_name(cell), SUMMARY | FLAG)]
        years = [year[0] for cell in cells if (year := year_of(cell))]
        rising = len(years) == len(cells) and all(one < other for one, other in pairwise(years))
        if not first or len(cells) < 2 or not (rising or all(map(is_date, cells))) or top == max(records):
            continue
        if any(map(is_number, record[:first])):
            continue
        body = {row: cells for row, cells in records.items() if row > top and any(map(is_number, cells[first:]))}
        body = {row: cells for row, cells in body.items() if not says_only(parse_name(cells[first - 1]), SUMMARY)}
        if separator and (misfits := ragged(body, list(map(parse_name, record)), separator)):
            raise misfits[0]
        check_density(max(map(len, [record, *body.values()])), [record, *body.values()], top)
        columns = enumerate(map(list, zip_longest(record, *body.values())), 1)
        return {number: cells for number, cells in columns if not all(map(is_empty, cells))}
    return None
