"""modif.dat: changes to the data of hydro plants, some of them dated. Its fields are in free format."""

from collections import defaultdict

import numpy as np

from sddp.errors import counted
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.plant import Plant, Register
from sddp.hydro.decks.newave.timeline import Change, year_of
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import Line, Text

_NUMBERS = {  # the field of the register, and the most that it may be
    "PRODESP": ("specific_productivity", 0.02),
    "TEIF": ("forced_outage", 100),
    "IP": ("planned_outage", 100),
    "PERDHIDR": ("loss", 1000),
    "VAZMIN": ("least_outflow", 1e6),
}
_BY_SET = {"NUMMAQ": "machines", "POTEF": "rating", "POTEFE": "rating"}
_POLYNOMIALS = {"VOLCOTA": "level", "COTAREA": "surface"}
_DATED_VOLUMES = ("VMAXT", "VMINT", "VMINP")
_DATED = (*_DATED_VOLUMES, "VAZMINT", "VAZMAXT", "TURBMINT", "TURBMAXT", "CFUGA", "CMONT")


class _Entry:
    """A keyword and its values."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.key, *self.words = line.text[:70].upper().replace(",", " ").split() or [""]

    def word(self, position: int) -> str:
        return self.words[position] if position < len(self.words) else ""

    def real(self, position: int, least: float = 0, most: float = 1e7) -> float:
        return self.line.parse(self.word(position), f"the value of {self.key}", least, most)

    def whole(self, position: int, what: str, least: int, most: int) -> int:
        return self.line.parse_whole(self.word(position), f"the {what} of {self.key}", least, most)

    def volume(self, position: int, register: Register) -> float:
        """In hm³, though it may be given as a percentage of useful storage."""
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
    unknown = []
    for plant in marked:
        # A dated percentage is of the useful storage that the undated changes leave.
        for entry in sorted(found.get(plant.code, []), key=lambda entry: entry.key in _DATED):
            if not (_date(entry, plant) if entry.key in _DATED else _change(entry, plant.register)):
                unknown.append(f"{entry.key} (line {entry.line.number})")
    deck.notes.read.append(f"{text.name}: changes to {counted(len(marked) - len(unchanged), 'hydro plant')}.")
    if unknown:
        deck.notes.ignored.append(f"{text.name}: {listed(unknown)}.")
    unmarked = [plants[code].name for code in found if code in plants and not plants[code].is_modified]
    if unmarked or unlisted:
        deck.notes.ignored.append(
            f"{text.name}: plants that {listing.name} does not mark as changed: {listed([*unmarked, *unlisted])}."
        )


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
    """Tells whether the keyword is one that a case can follow."""
    if entry.key in _NUMBERS:
        name, most = _NUMBERS[entry.key]
        setattr(register, name, entry.real(0, 0, most))
    elif entry.key in _BY_SET:
        values = getattr(register, _BY_SET[entry.key])
        values[entry.whole(1, "set", 1, 5) - 1] = entry.real(0)
    elif entry.key in _POLYNOMIALS:
        setattr(register, _POLYNOMIALS[entry.key], np.array([entry.real(i, -1e15, 1e15) for i in range(5)]))
    elif entry.key in ("VOLMIN", "VOLMAX"):
        setattr(register, "volume_min" if entry.key == "VOLMIN" else "volume_max", entry.volume(0, register))
        if register.useful < -0.01:
            entry.line.refuse(f"the value of {entry.key} leaves the minimum storage above the maximum")
        register.volume_max = max(register.volume_max, register.volume_min)
    elif entry.key == "NUMCNJ":
        register.sets = entry.whole(0, "value", 0, 5)
    elif entry.key == "COEFEVAP":
        month = entry.whole(1, "month", 0, 12)
        register.evaporation[month - 1 if month else slice(None)] = entry.real(0, -2000, 2000)
    else:
        return False
    return True


def _date(entry: _Entry, plant: Plant) -> bool:
    month, year = entry.whole(0, "month", 1, 12), year_of(entry.line, entry.word(1))
    if entry.key in _DATED_VOLUMES:
        value = entry.volume(2, plant.register)
    elif entry.key.startswith("TURB") and len(entry.words) > 3:
        return False  # by load block
    else:
        value = entry.real(2, -100 if entry.key == "CFUGA" else 0)
    if year is not None:
        plant.changes[entry.key].append(Change(12 * year + month - 1, value))
    return True
