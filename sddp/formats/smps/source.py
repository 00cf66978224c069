"""The layout that the three files share: sections, lines, fields and numbers."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import takewhile
from math import copysign, inf, isnan, nan
from pathlib import Path
from typing import TypeAlias, TypeVar

from sddp.errors import InputError, did_you_mean

T = TypeVar("T")
Fields: TypeAlias = list[str]
Handler: TypeAlias = Callable[[Fields], None]
"""Takes in a line. If it raises `Fault`, it must have changed nothing."""
Section: TypeAlias = Callable[[Fields], Handler | None]
"""Takes the words after a section's name, and gives the handler of its lines if it has any."""

INFINITY = 1e20
"""MPS files write 1e20 or 1e30 for no bound."""

_UNSUPPORTED = {
    name: what
    for what, names in {
        "quadratic terms": "QUADOBJ QMATRIX QSECTION QCMATRIX",
        "cones": "CSECTION",
        "special ordered sets": "SOS SETS",
        "indicator constraints": "INDICATORS",
        "chance constraints": "CHANCE ICC",
        "recourse penalties": "SIMPLE ROBUST PLINQUAD",
        "trees given node by node": "NODES",
        "separately defined distributions": "DISTRIB",
        "network problems": "ARCS SUPPLY DEMAND",
    }.items()
    for name in names.split()
}
# Free format lets data start in column 1, where "RHS LIMIT 4" is data and "RHS RIGHT" is a header.
_TITLES, _REPEATABLE = ("NAME", "TIME", "STOCH"), ("INDEP", "BLOCKS", "SCENARIOS")
_WORDY_HEADERS = (*_TITLES, "PERIODS", *_REPEATABLE)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (22, 39), (39, 47), (47, 72))
_FIXED_GAPS = (0, 3, 12, 13, 22, 38, 47)


class Fault(Exception):
    """What is wrong with one reading of a line. The hint is costly, so it waits until it is shown."""

    def __init__(self, cause: str, name: str = "", known: Collection[str] = ()) -> None:
        self.cause, self.name, self.known = cause, name, known

    def __str__(self) -> str:
        return self.cause + did_you_mean(self.name, self.known)


class Source:
    """One file, and the line that is being read."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self._text = path, text
        self.line = 0
        self.doubts: dict[str, str] = {}
        """The first remark on each topic, for the file's one warning."""
        self._fixed = self._unindented = False

    def error(self, cause: object, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def doubt(self, topic: str, remark: str) -> None:
        self.doubts.setdefault(topic, remark)

    def assign(self, values: dict[T, float], key: T, value: float) -> None:
        if values.setdefault(key, value) != value:
            self.doubt("repeat", f"line {self.line} overrides an earlier value of the same entry")
            values[key] = value

    def read(self, sections: Mapping[str, Section]) -> None:
        """Hand each line to the handler of its section."""
        handler: Handler | None = None
        opened: set[str] = set()
        for line, text in enumerate(_dedented(self._text.split("\n")), 1):
            self.line, fields = line, text.split()
            if not fields or text[0] == "*":
                continue
            word = fields[0].upper()
            if word == "ENDATA":
                return
            header = (word in sections or word in _UNSUPPORTED) and (len(fields) <= 2 or word in _WORDY_HEADERS)
            if not header or text[0].isspace():
                # An indented line is a header only if it is not data, and its section can begin here.
                due = not opened if word in _TITLES else word in _REPEATABLE or word not in opened
                try:
                    self._take(handler or _outside, text, fields, sections)
                    continue
                except InputError:
                    if not (header and due):
                        raise
            if word not in sections:
                raise self.error(f"{_UNSUPPORTED[word]} (section {word}) are not supported", self.line)
            opened.add(word)
            try:
                handler = sections[word](fields[1:])
            except Fault as fault:
                raise self.error(fault, self.line) from None
        if not self._text.strip():
            raise self.error("the file is empty")
        self.doubt("end", "there is no ENDATA line, so check that the file is whole")

    def _take(self, handler: Handler, text: str, fields: Fields, sections: Collection[str]) -> None:
        """No file says whether it is in free or fixed format, so take the first reading that makes sense."""
        faults = []
        for reading in _readings(text, fields):
            try:
                handler(reading)
            except Fault as fault:
                faults.append(fault)
                continue
            self._fixed |= bool(faults)
            self._unindented |= not text[0].isspace()
            return
        word = fields[0]
        if word.startswith("*"):
            return
        if not (text[0].isspace() or self._unindented or word.upper() in sections):
            hint = did_you_mean(word, [*sections, "ENDATA"])
            if hint or len(fields) == 1 or handler is _outside:
                hint = hint or f"; this file may have {', '.join(sections)}"
                raise self.error(f"unknown section {word[:40]!r}{hint}", self.line)
        raise self.error(faults[-1 if self._fixed else 0], self.line)


def _dedented(lines: list[str]) -> list[str]:
    """Remove the margin that all lines share, so that the fields of fixed format are back in their columns."""
    margin = None
    for text in lines:
        if (content := text.lstrip()) and content[0] != "*":
            margin = text[: -len(content)] if margin is None else margin
            while not text.startswith(margin):
                margin = margin[:-1]
            if not margin or content[:6].upper() == "ENDATA":
                break
    return [text.removeprefix(margin) for text in lines] if margin else lines


def _readings(text: str, fields: Fields) -> Iterator[Fields]:
    yield fields
    if "$" in text:
        yield fields[:2] + list(takewhile(lambda field: field[0] != "$", fields[2:]))
    if not any(text[gap : gap + 1].strip() for gap in _FIXED_GAPS):
        fixed = [field for start, end in _FIXED_FIELDS if (field := text[start:end].strip())]
        if fixed and fixed != fields:
            yield fixed


def _outside(_: Fields) -> None:
    raise Fault("this line belongs to no section")


def title(_: Fields) -> None:
    """The three files often disagree on the problem's name, so it is not used."""


def expected(form: str, fields: Fields) -> Fault:
    return Fault(f"expected {form}, not {' '.join(fields)[:80]!r}")


def find(name: str, known: Mapping[str, T], kind: str) -> T:
    if name not in known:
        raise Fault(f"unknown {kind} {name!r}", name, known)
    return known[name]


def number(field: str) -> float:
    """A number, in Fortran's spelling too. Huge ones are infinite.

    >>> number("1.5D+2"), number("-1e30")
    (150.0, -inf)
    """
    try:
        value = float(field.replace("D", "e").replace("d", "e"))
    except ValueError:
        value = nan
    if isnan(value) or "_" in field:
        raise Fault(f"{field[:40]!r} is not a number")
    return value if abs(value) < INFINITY else copysign(inf, value)
