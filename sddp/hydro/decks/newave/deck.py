"""A deck's list of files, and its general settings in dger.dat."""

from collections.abc import Iterable
from pathlib import Path

from sddp.hydro.decks.folder import Folder
from sddp.hydro.decks.newave.timeline import FOREVER, Timeline
from sddp.hydro.decks.notes import Notes
from sddp.hydro.decks.text import Line, Text
from sddp_sheets.names import fold

# By each file's usual name: its line in arquivos.dat, the line of dger.dat that switches it on, and what it holds.
FILES = {
    "dger": (1, None, "the general settings"),
    "sistema": (2, None, "the areas, their loads and the lines"),
    "confhd": (3, None, "the list of hydro plants"),
    "modif": (4, None, "the changes to hydro plants"),
    "conft": (5, None, "the list of thermal plants"),
    "term": (6, None, "the ratings of thermal plants"),
    "clast": (7, None, "the costs of thermal plants"),
    "exph": (8, None, "the dates of new hydro machines"),
    "expt": (9, None, "the dated changes to thermal plants"),
    "patamar": (10, None, "the load blocks"),
    "manutt": (18, 33, "the maintenance of thermal plants"),
    "vazpast": (20, 34, "the recent inflows"),
    "itaipu": (21, 35, "the limits on Itaipu"),
    "bid": (22, 36, "the offers to reduce load"),
    "c_adic": (23, 51, "the additional loads"),
    "loss": (24, 37, "the losses in transmission"),
    "gtminpat": (25, None, "the factors on must-run generation by load block"),
    "dsvagua": (28, 41, "the withdrawals"),
    "penalid": (29, None, "the penalties"),
    "curva": (30, 43, "the floors on stored energy"),
    "agrint": (31, 47, "the limits on sums of lines"),
    "adterm": (32, 55, "the gas generation that is committed ahead"),
    "ghmin": (33, 57, "the minimum hydro generation"),
    "sar": (34, 60, "the risk-aversion surface"),
    "cvar": (35, 61, "the risk setting"),
    "ree": (36, None, "the reservoir groups"),
    "re": (37, 64, "the limits on sums of plants"),
}
_IN_EVERY_VERSION = 34  # lines of dger.dat


class Deck:
    """What the readers of the single files share."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.folder, self.notes = Folder(path, ("caso.dat", "arquivos.dat", "dger.dat"), max_bytes), Notes()
        self._list = self._list_of_files()
        self._settings = self.text("dger")
        if len(self._settings.lines) < _IN_EVERY_VERSION:
            self._settings.cut_short("all the settings up to TENDENCIA HIDROLOGICA")
        for usual, (_, number, _) in FILES.items():
            if number and number > len(self._settings.lines) and self.name(usual) and self.has(usual):
                self._settings.cut_short(f"the switch for {self.name(usual)}, on line {number}")
        self.title = self.line(1).text.strip()
        self.setting(3, "the length of a period, in months,", 1, 1)
        start = 12 * self.setting(7, "the first year", 1900, 2200) + self.setting(6, "the first month", 1, 12) - 1
        years, post = self.setting(4, "the number of years", 1, 30), self.setting(9, "the post-study years", 0, 30)
        self.timeline = Timeline(start, years, post)
        self.discount_rate = self.line(26).real(21, 26, "the discount rate", 0, 100)

    def _list_of_files(self) -> Text | None:
        name = "arquivos.dat"
        if self.folder.find("caso.dat"):
            line = self.folder.text("caso.dat", "").take("the name of the list of files")
            name = line.text.strip() or line.refuse("the name of the list of files is missing")
            if not self.folder.find(name):
                line.refuse(f"the list of files, {name}, is missing")
        elif not self.folder.find(name):
            return None
        return self.folder.text(name, "the list of the deck's files")

    def name(self, usual: str) -> str | None:
        """A file's name in this deck, or None if the deck's version has no such file."""
        if self._list is None:
            return f"{usual}.dat"
        lines, position = self._list.lines, FILES[usual][0]
        return lines[position - 1].word(30, 110) or None if position <= len(lines) else None

    def lists(self, usual: str) -> bool:
        return self._list is not None and self.name(usual) is not None

    def has(self, usual: str) -> bool:
        """Whether the file is there. One that the list of files has lost still counts, so that its use is refused."""
        return self.folder.find(self.name(usual) or f"{usual}.dat") is not None

    def text(self, usual: str) -> Text:
        position, _, role = FILES[usual]
        if (name := self.name(usual)) is None:
            assert self._list is not None
            if position <= len(self._list.lines):
                self._list.lines[position - 1].refuse(f"the name of the file with {role} is missing")
            self._list.cut_short(f"the name of the file with {role}")
        return self.folder.text(name, role)

    def line(self, number: int) -> Line:
        return self._settings.lines[number - 1]

    def setting(self, number: int, field: str, least: int = 0, most: int = 9) -> int:
        """A whole number in dger.dat. A switch that is blank, or newer than the deck, is 0."""
        if not least and (number > len(self._settings.lines) or not self.line(number).word(21, 25)):
            return 0
        return self.line(number).whole(21, 25, f"{field} ({self.line(number).word(0, 21)})", least, most)

    def labelled(self, label: str) -> int:
        """A newer switch, whose line differs between versions."""
        numbers = (line.number for line in self._settings.lines[1:] if fold(line.text[:21]).startswith(fold(label)))
        return next((self.setting(number, "the switch") for number in numbers), 0)

    def expect(self, label: str) -> None:
        """Refuses a dger.dat that stops in mid-line without a newer switch that another file calls for."""
        is_there = any(fold(line.text).startswith(fold(label)) for line in self._settings.lines[1:])
        self._settings.expect([] if is_there else [label], 1, "the switch")

    def switch(self, usual: str) -> int:
        """The setting that says whether a file counts."""
        _, number, role = FILES[usual]
        assert number is not None
        return self.setting(number, f"the switch for {role}")

    def span(self, line: Line, start: int, end: int) -> tuple[int, int] | None:
        """The first and the last month of a line, from these columns. Each file has its own rule for no date at all."""
        first, last = line.date_if_any(start, "the start"), line.date_if_any(end, "the end")
        if first and last and last < first:
            self.notes.ignored.append(f"{line.file}, line {line.number}: it ends before it starts.")
        return (first or 0, last or FOREVER) if first or last else None

    def if_on(self, usual: str) -> Text | None:
        return self.text(usual) if self.switch(usual) else None


def distinct(names: Iterable[tuple[int, str]]) -> dict[int, str]:
    """The names by code. One that is blank or taken gains its code."""
    found: dict[int, str] = {}
    for code, name in names:
        taken = not name or fold(name) in map(fold, found.values())
        found[code] = f"{name} ({code})".strip() if taken else name
    return found
