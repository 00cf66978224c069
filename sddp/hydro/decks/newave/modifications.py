"""modif.dat: changes to the data of hydro plants, some of them dated. Its fields are in free format."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sddp.errors import counted
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.plant import Plant, Register
from sddp.hydro.decks.newave.registers import range_of
from sddp.hydro.decks.newave.timeline import Change, year_of
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import NUMBER, Line, Text

_NUMBERS = {
    "PRODESP": "specific_productivity",
    "TEIF": "forced_outage",
    "IP": "planned_outage",
    "PERDHIDR": "loss",
    "VAZMIN": "least_outflow",
}
_VOLUMES = ("VOLMIN", "VOLMAX")
_BY_SET = {"NUMMAQ": "machines", "POTEF": "rating", "POTEFE": "rating"}
_POLYNOMIALS = {"VOLCOTA": "level", "COTAREA": "surface"}
_DATED_VOLUMES = ("VMAXT", "VMINT", "VMINP")
_DATED = (*_DATED_VOLUMES, "VAZMINT", "VAZMAXT", "TURBMINT", "TURBMAXT", "CFUGA", "CMONT")
_BY_BLOCK = ("VAZMAXT", "TURBMINT", "TURBMAXT")
_SECOND_FLOW = {"VAZMIN": 1, "VAZMINT": 3}  # its position


class _Entry:
    """A keyword and its values."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.key, *self.words = line.text[:70].upper().replace(",", " ").split() or [""]

    def word(self, position: int) -> str:
        return self.words[position] if position < len(self.words) else ""

    def has_number(self, position: int) -> bool:
        return bool(NUMBER.fullmatch(self.word(position)))

    def real(self, position: int, least: float = 0, most: float = 1e7) -> float:
        return self.line.parse(self.word(position), f"the value of {self.key}", least, most)

    def whole(self, position: int, what: str, least: int, most: int) -> int:
        return self.line.parse_whole(self.word(position), f"the {what} of {self.key}", least, most)

    def volume(self, position: int, register: Register) -> float:
        """A volume in hm³. The file may give it as a percentage of useful storage."""
        value, unit = self.real(position), self.word(position + 1).strip("'\"")
        if unit not in ("%", "H"):
            self.line.refuse(f"the unit of {self.key} must be '%' or 'h', not {self.word(position + 1)!r}")
        return value if unit == "H" else register.volume_min + register.useful * value / 100


def modify(deck: Deck, plants: dict[int, Plant], listing: Text) -> None:
    marked = [plant for plant in plants.values() if plant.is_modified and plant.state != "NC"]
    if not marked and not deck.has("modif"):
        return
    text = deck.text("modif")
    found = _entries_by_plant(text)
    if unchanged := [plant.name for plant in marked if plant.code not in found]:
        text.expect(unchanged, len(marked), "the changes to")
        deck.notes.read.append(f"{text.name} has nothing for {listed(unchanged)}, though marked as changed.")
    unlisted = [code for code in found if code not in plants]
    listing.expect(unlisted, len(found), f"plants that {text.name} has, with codes")
    unknown = [note for plant in marked for note in _apply(found.get(plant.code, []), plant)]
    deck.notes.read.append(f"{text.name}: changes to {counted(len(marked) - len(unchanged), 'hydro plant')}.")
    if unknown:
        deck.notes.ignored.append(f"{text.name}: {listed(unknown)}.")
    unmarked = [plants[code].name for code in found if code in plants and not plants[code].is_modified]
    if unmarked or unlisted:
        deck.notes.ignored.append(
            f"{text.name}: plants that {listing.name} does not mark as changed: {listed([*unmarked, *unlisted])}."
        )


def _apply(entries: list[_Entry], plant: Plant) -> Iterator[str]:
    """Apply a plant's changes, which may come in any order. Yield a note on each that a case cannot follow."""
    # A dated percentage is of the useful storage that VOLMIN and VOLMAX leave.
    _resize([entry for entry in entries if entry.key in _VOLUMES], plant.register)
    for entry in entries:
        place = f"{entry.key} (line {entry.line.number})"
        if entry.key == "NUMMAQ" and plant.state == "NE":
            if entry.real(0):
                yield f"{place}, of a plant that is yet to be built"
        elif entry.key in _BY_BLOCK and entry.has_number(3):
            yield f"{place}, which is by load block"
        elif entry.key in _DATED:
            _date(entry, plant)
        elif entry.key not in _VOLUMES and not _change(entry, plant.register):
            yield place
        if entry.key in _SECOND_FLOW and entry.has_number(_SECOND_FLOW[entry.key]):
            yield f"the second flow of {place}"


def _resize(entries: list[_Entry], register: Register) -> None:
    """A percentage is of the useful storage in hidr.dat, and only the final pair of volumes must be in order."""
    if not entries:
        return
    volumes = {entry.key: entry.volume(0, register) for entry in entries}
    least, most = volumes.get("VOLMIN", register.volume_min), volumes.get("VOLMAX", register.volume_max)
    if least > most + 0.01:  # hidr.dat is in single precision
        entries[-1].line.refuse(f"the changes leave a minimum storage of {least:g} hm³, above the maximum of {most:g}")
    register.volume_min, register.volume_max = least, max(most, least)
    if register.reference_volume > 0:
        register.reference_volume = min(max(register.reference_volume, least), most)


def _entries_by_plant(text: Text) -> dict[int, list[_Entry]]:
    found: defaultdict[int, list[_Entry]] = defaultdict(list)
    own = None
    for entry in (_Entry(line) for line in text.skip(2).records() if not line.text.lstrip().startswith(("*", "&"))):
        if entry.key == "USINA":
            own = found[entry.whole(0, "code", 1, 999)]
        elif own is None or not (entry.key.isascii() and entry.key.isalpha()):
            entry.line.refuse(f"the keyword must be USINA{'' if own is None else ' or a change'}, not {entry.key!r}")
        elif not entry.words:
            entry.line.refuse(f"the value of {entry.key} is missing")
        else:
            own.append(entry)
    return found


def _change(entry: _Entry, register: Register) -> bool:
    """Apply an undated change, and tell whether its keyword is one that a case can follow."""
    if entry.key in _NUMBERS:
        setattr(register, _NUMBERS[entry.key], entry.real(0, *range_of(_NUMBERS[entry.key])))
    elif entry.key in _BY_SET:
        values = getattr(register, _BY_SET[entry.key])
        values[entry.whole(1, "set", 1, 5) - 1] = entry.real(0, *range_of(_BY_SET[entry.key]))
    elif entry.key in _POLYNOMIALS:
        setattr(register, _POLYNOMIALS[entry.key], np.array([entry.real(i, *range_of("level")) for i in range(5)]))
    elif entry.key == "NUMCNJ":
        register.sets = entry.whole(0, "value", 0, 5)
    elif entry.key == "COEFEVAP":
        month = entry.whole(1, "month", 0, 12)
        register.evaporation[month - 1 if month else slice(None)] = entry.real(0, *range_of("evaporation"))
    else:
        return False
    return True


def _date(entry: _Entry, plant: Plant) -> None:
    month, year = entry.whole(0, "month", 1, 12), year_of(entry.line, entry.word(1))
    if entry.key in _DATED_VOLUMES:
        value = entry.volume(2, plant.register)
    else:
        value = entry.real(2, -100 if entry.key == "CFUGA" else 0)
    if year is not None:
        plant.changes[entry.key].append(Change(12 * year + month - 1, value))
