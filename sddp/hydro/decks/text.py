"""The lines and fields of a deck's text files, with errors that say where they are."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NoReturn, TypeVar

import numpy as np

from sddp.arrays import Floats
from sddp.hydro.case.faults import CaseError, Fault
from sddp_sheets.encoding import decode
from sddp_sheets.sheet import Unreadable

T = TypeVar("T")

NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d{1,2})?", re.ASCII)
MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_LARGEST = 1e12
_FEW = 0.08


class DeckError(CaseError):
    subject = "deck"


class _LineFault(Fault):
    def __str__(self) -> str:
        return f"{self.file}{f', line {self.row}' if self.row else ''}: {self.cause}"


def refuse(file: str, line: int | None, cause: str) -> NoReturn:
    raise DeckError([_LineFault(file, line, cause)])


@dataclass(frozen=True)
class Line:
    """Columns count from 0, and a field's end is the column after it."""

    file: str
    number: int
    text: str

    def refuse(self, cause: str) -> NoReturn:
        refuse(self.file, self.number, cause)

    def word(self, start: int, end: int) -> str:
        return self.text[start:end].strip()

    def parse(self, word: str, field: str, least: float = -_LARGEST, most: float = _LARGEST) -> float:
        if not NUMBER.fullmatch(word):
            self.refuse(f"{field} must be a number, not {word!r}" if word else f"{field} is missing")
        return self.within(float(word.upper().replace("D", "E")), field, least, most)

    def within(self, value: float, field: str, least: float = -_LARGEST, most: float = _LARGEST) -> float:
        if not least <= value <= most:
            limit = f"least {least:g}" if value < least else f"most {most:g}"
            self.refuse(f"{field} is {value:g}, but must be at {limit}")
        return value

    def parse_whole(self, word: str, field: str, least: float = 0, most: float = 9999) -> int:
        if (value := self.parse(word, field, least, most)) % 1:
            self.refuse(f"{field} must be a whole number, not {word!r}")
        return int(value)

    def real(self, start: int, end: int, field: str, least: float = 0, most: float = _LARGEST) -> float:
        return self.parse(self._uncut(start, end), field, least, most)

    def whole(self, start: int, end: int, field: str, least: float = 0, most: float = 9999) -> int:
        return self.parse_whole(self._uncut(start, end), field, least, most)

    def parse_date(self, month: str, year: str, field: str) -> int:
        """The date, as a count of months since January of the year 0."""
        months = self.parse_whole(month, f"the month of {field}", 1, 12) - 1
        return 12 * self.parse_whole(year, f"the year of {field}", 1900, 2200) + months

    def date(self, start: int, field: str) -> int:
        """A field such as ``10 2023`` or ``10/2023``."""
        return self.parse_date(self.word(start, start + 2), self._uncut(start + 3, start + 7), field)

    def date_if_any(self, start: int, field: str) -> int | None:
        """Fortran reads a blank as zero, so zeros are no date either."""
        return self.date(start, field) if self.word(start, start + 7).strip("0 /") else None

    def monthly(self, start: int, width: int, field: str, least: float = 0, most: float = _LARGEST) -> Floats:
        """Twelve numbers, each in `width` columns. A blank one is NaN."""
        if len(words := self.text[start:].split()) != 12 or self.text[start - 1 : start].strip():
            words = [self.word(start + width * i, start + width * (i + 1)) for i in range(12)]
        named = zip(words, MONTHS, strict=True)
        return np.array(
            [self.parse(word, f"{field} of {name}", least, most) if word else np.nan for word, name in named]
        )

    def find(self, known: Mapping[int, T], code: int, field: str, source: str) -> T:
        if code not in known:
            self.refuse(f"{field} {code} is not in {source}")
        return known[code]

    def _uncut(self, start: int, end: int) -> str:
        """A number that has outgrown its columns is taken whole."""
        if not self.word(start, end):
            return ""
        while start and self.text[start : start + 1].strip() and self.text[start - 1] in "0123456789.-":
            start -= 1
        while self.text[end - 1 : end].strip() and self.text[end : end + 1] in tuple("0123456789."):
            end += 1
        return self.word(start, end)


class Text:
    """A text file, read from top to bottom."""

    def __init__(self, name: str, data: bytes) -> None:
        try:
            text = decode(data)
        except Unreadable:
            text = data.decode("latin-1")  # an accent in an unknown code page can only be in a name or a remark
        rows = re.split(r"\r*\n|\r", text)
        if "\0" in text:
            refuse(name, next(i for i, row in enumerate(rows, 1) if "\0" in row), "this is not text")
        self.name, self._lacks_break = name, bool(rows[-1].strip())
        while rows and not rows[-1].strip():
            rows.pop()
        self.lines = [Line(name, number, row.rstrip()) for number, row in enumerate(rows, 1)]
        self._next = 0

    @property
    def at_end(self) -> bool:
        return self._next >= len(self.lines)

    def cut_short(self, lacking: str) -> NoReturn:
        refuse(self.name, len(self.lines) or None, f"the file ends without {lacking}; was it cut short?")

    def take(self, what: str) -> Line:
        if self.at_end:
            self.cut_short(what)
        self._next += 1
        return self.lines[self._next - 1]

    def peek(self) -> Line:
        return self.lines[self._next]

    def skip(self, headings: int) -> "Text":
        for _ in range(headings):
            self.take("its headings")
        return self

    def records(self, closed: str | None = None, blanks: bool = False) -> Iterator[Line]:
        """The lines up to the next 999 or 9999, less remarks. If `closed` names them, that line must come."""
        while not self.at_end:
            line = self.take("")
            if line.text[:5].strip() in ("999", "9999"):
                return
            if (blanks or line.text) and not line.text.startswith("&"):
                yield line
        if closed:
            self.cut_short(f"the line of nines that closes {closed}")

    @property
    def ends_mid_line(self) -> bool:
        """Whether the last line has no line break, and its words end in other columns than those of any other line."""
        if not self._lacks_break:
            return False
        *others, last = ([word.end() for word in re.finditer(r"\S+", line.text)] for line in self.lines)
        return last not in others

    def expect(self, lacking: Collection[object], among: int, what: str) -> None:
        """Check a file that has no closing line. It may leave out a few entries, but not many, nor stop in mid-line."""
        if lacking and (len(lacking) > max(_FEW * among, 1) or self.ends_mid_line):
            more = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
            self.cut_short(f"{what} {next(iter(lacking))}{more}")
