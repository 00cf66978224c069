"""exph.dat: when new reservoirs fill, and when new machines start."""

import numpy as np

from sddp.errors import counted
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.plant import Plant, Register
from sddp.hydro.decks.newave.timeline import FOREVER
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import Line


def expand(deck: Deck, plants: dict[int, Plant]) -> None:
    growing = {code: plant for code, plant in plants.items() if plant.state in ("EE", "NE")}
    if not growing and not deck.has("exph"):
        return
    text, dead, others, seen, setless = deck.text("exph").skip(3), {}, [], set(), []
    while not text.at_end:
        code = None
        for line in text.records("the last plant"):
            if code is None or line.word(0, 4):
                seen.add(code := line.whole(0, 4, "the plant's code"))
            if (plant := growing.get(code)) is None:
                others.append(code)
                continue
            if plant.is_fictitious:
                continue
            if fills := line.word(18, 25):
                plant.opens = line.date(18, "the filling") + line.whole(31, 33, "the months of filling")
                filled = line.real(37, 42, "the percentage that is filled", 0, 100) if line.word(37, 42) else 0
                dead[plant] = plant.register.volume_min * (1 - filled / 100)
            if line.word(44, 51) or line.word(64, 65).isdigit() or (line.word(25, 65) and not fills):
                plant.entries.append(_machine(line, plant.register))
                setless += [plant.name] * (not line.word(62, 66))
    for plant in growing.values():
        if plant.state == "NE" and plant.code not in seen and not plant.is_fictitious:
            text.cut_short(f"the new plant {plant.name}")
        if plant.state == "NE" and plant not in dead:
            plant.opens = min((date for date, *_ in plant.entries), default=FOREVER)
    idle = [plant for plant in growing.values() if not plant.entries and not plant.is_fictitious]
    if sizes := [f"{plant.name} ({plant.final_capacity[0]:,.1f} MW)" for plant in idle]:
        deck.notes.read.append(
            f"{text.name} has no new machine for {listed(sizes)}. Marked EE or NE, they have none of hidr.dat's."
        )
    if setless:
        deck.notes.approximated.append(
            f"{text.name} names no set for the new machines of {listed(setless)}. Each has the power on its line, and "
            "the flow per MW of the set with the nearest rating."
        )
    real = [plant for plant in growing.values() if plant.entries]
    if real:
        entries = [power for plant in real for _, power, _ in plant.entries]
        deck.notes.read.append(
            f"{text.name}: {counted(len(entries), 'new machine')}, {sum(entries):,.1f} MW, at "
            f"{listed(plant.name for plant in real)}."
        )
    if dead:
        deck.notes.approximated.append(
            f"A new reservoir starts at its minimum storage when its filling ends. The {sum(dead.values()):,.1f} hm³ "
            f"below that are not taken from the river ({listed(plant.name for plant in dead)})."
        )
    if others:
        deck.notes.ignored.append(f"{text.name}: plants that are not marked EE or NE, with codes {listed(others)}.")


def _machine(line: Line, register: Register) -> tuple[int, float, float]:
    date = line.date(44, "the machine's start")
    if line.word(62, 66):
        # The set is the digit in column 65. Brackets may stand round it, and the power before it is only a remark.
        columns = (64, 65) if line.word(64, 65).isalnum() else (62, 66)
        own = line.whole(*columns, "the machine's set", 1, 5) - 1
        power = register.rating[own]
    else:  # decks before version 16.6 give the power instead
        power = line.real(52, 58, "the power of a machine with no set")
        own = int(np.argmin(np.where(register.rating > 0, abs(register.rating - power), np.inf)))
    if not register.rating[own]:
        line.refuse(f"the machine's set, {own + 1}, has no rating in hidr.dat or modif.dat")
    return date, power, register.flow[own] * power / register.rating[own]
