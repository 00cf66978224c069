"""sistema.dat and c_adic.dat: the areas, their net loads and their deficit costs, and the lines between them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sddp.arrays import Floats
from sddp.errors import counted
from sddp.hydro.decks.newave.blocks import Blocks
from sddp.hydro.decks.newave.deck import Deck, distinct
from sddp.hydro.decks.newave.timeline import Periods
from sddp.hydro.decks.newave.yearly import by_month, grouped, yearly
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import Line, Text, refuse

Way = tuple[int, int]


@dataclass
class System:
    """Areas are known by their codes, and each array is over (month, block)."""

    file: str
    names: dict[int, str] = field(default_factory=dict)
    tiers: dict[int, list[tuple[float, float]]] = field(default_factory=dict)
    """The depth and the cost of each tier of deficit. A junction has no entry."""
    demand: dict[int, Floats] = field(default_factory=dict)
    capacity: dict[Way, Floats] = field(default_factory=dict)
    least_flow: dict[Way, Floats] = field(default_factory=dict)

    @property
    def deficit_cost(self) -> float:
        return max(cost for tiers in self.tiers.values() for _, cost in tiers)

    def area(self, line: Line, start: int) -> int:
        code = line.whole(start, start + 3, "the area")
        line.find(self.names, code, "the area", self.file)
        return code

    def way_name(self, way: Way) -> str:
        return f"{self.names[way[0]]}>{self.names[way[1]]}"

    def deficit_rows(self) -> list[dict[str, Any]]:
        rows = ((self.names[code], *tier) for code, tiers in self.tiers.items() for tier in tiers)
        return [dict(zip(("area", "depth", "cost"), row, strict=True)) for row in rows]

    def line_rows(self, periods: Periods) -> Iterator[dict[str, Any]]:
        for start, end in list(self.capacity)[::2]:
            forward, backward = (periods.of(self.capacity[way]).round(2) for way in ((start, end), (end, start)))
            for span in periods.spans(max_forward=forward, max_backward=backward):
                yield {"from": self.names[start], "to": self.names[end], **span}


def read_system(deck: Deck, blocks: Blocks) -> System:
    text = deck.text("sistema")
    system = _areas(text)
    _lines(deck, text, system, blocks)
    _demand(deck, text, system, blocks)
    junctions = [name for code, name in system.names.items() if code not in system.tiers]
    deck.notes.read.append(
        f"{text.name}: {counted(len(system.tiers), 'area')} ({listed(system.names[code] for code in system.tiers)}), "
        f"{counted(len(junctions), 'junction')} and {counted(len(system.capacity) // 2, 'line')}. "
        f"Deficit costs up to {system.deficit_cost:,.2f} per MWh."
    )
    return system


def _areas(text: Text) -> System:
    system, names = System(text.name), {}
    count = text.skip(3).take("the number of deficit tiers").whole(0, 4, "the number of deficit tiers", 1, 4)
    for line in text.skip(3).records("the areas"):
        if (code := line.whole(0, 4, "the area's code", 1)) in names:
            line.refuse(f"the area {code} is given twice")
        names[code] = line.word(5, 15)
        if not (line.word(17, 18) and line.whole(17, 18, "the mark of a junction", 0, 1)):
            depths = [line.real(51 + 6 * i, 56 + 6 * i, f"the depth of tier {i + 1}", 0, 1) for i in range(count)]
            costs = [line.real(19 + 8 * i, 26 + 8 * i, f"the cost of tier {i + 1}") for i in range(count)]
            if abs(sum(depths) - 1) > 0.005:
                line.refuse(f"the depths of the deficit tiers sum to {sum(depths):g}, not 1")
            system.tiers[code] = [tier for tier in zip(depths, costs, strict=True) if tier[0]]
    if not system.tiers:
        refuse(text.name, None, "there is no area with a load")
    system.names = distinct(names.items())
    return system


def _lines(deck: Deck, text: Text, system: System, blocks: Blocks) -> None:
    # The way back follows the way there, after one line that is blank or says nothing new.
    lines = text.skip(3).records("the lines", blanks=True)
    groups = ((heading, rows) for heading, rows in grouped(lines) if heading.text or rows)
    unscaled = []
    for heading, rows in groups:
        way = system.area(heading, 1), system.area(heading, 5)
        is_minimum = heading.word(23, 24) and heading.whole(23, 24, "the mark of a minimum flow", 0, 1)
        target = system.least_flow if is_minimum else system.capacity
        if way in target or way[0] == way[1]:
            heading.refuse(f"the line {system.way_name(way)} is given twice, or joins an area to itself")
        if (back := next(groups, None)) is None:
            heading.refuse("the limits of the way back are missing")
        for own, (place, years) in ((way, (heading, rows)), (way[::-1], back)):
            limit = by_month(place, years, deck.timeline, "the limit")
            target[own] = limit[:, None] * blocks.lines.get(own, blocks.flat())
            unscaled += [system.way_name(own)] * (own not in blocks.lines and blocks.count > 1)
    if not blocks.sources:
        blocks.text.expect(unscaled, len(system.capacity), "the factors of the line")
    if unscaled:
        deck.notes.approximated.append(f"{blocks.text.name} has no factors for {listed(unscaled)}: all blocks get 1.")


def _demand(deck: Deck, text: Text, system: System, blocks: Blocks) -> None:
    timeline, loads = deck.timeline, {}
    for heading, load in yearly(text.skip(3).records("the loads"), timeline, "the load"):
        loads[system.area(heading, 1)] = load
    for code in system.tiers.keys() - loads.keys():
        refuse(text.name, None, f"the load of {system.names[code]} is missing")
    if extra := deck.if_on("c_adic"):
        total = np.zeros(len(timeline))
        for heading, load in yearly(extra.skip(2).records("the loads"), timeline, "the load", least=-1e7):
            code, total = system.area(heading, 1), total + load
            loads[code] = loads.get(code, 0) + load
        deck.notes.read.append(f"{extra.name}: additional loads, {total[0]:,.0f} MW in the first month.")
    for code, name in system.names.items():
        if code in system.tiers and blocks.count > 1 and (code,) not in blocks.loads:
            refuse(blocks.text.name, None, f"the factors on the load of {name} are missing")
        load = loads.get(code, np.zeros(len(timeline)))
        system.demand[code] = load[:, None] * blocks.loads.get((code,), blocks.flat())

    lines = text.skip(3).records("the non-dispatched generation")
    sources, unscaled = list(yearly(lines, timeline, "the generation", least=-1e7)), []
    for heading, power in sources:
        code, kind = system.area(heading, 1), heading.whole(5, 9, "the source") if heading.word(5, 9) else 1
        system.demand[code] = system.demand[code] - power[:, None] * blocks.sources.get((code, kind), blocks.flat())
        unscaled += [f"{kind} of {system.names[code]}"] * ((code, kind) not in blocks.sources and blocks.count > 1)
    if blocks.sources:
        blocks.text.expect(unscaled, len(sources), "the factors of the source")
    if unscaled:
        deck.notes.approximated.append(
            f"{blocks.text.name} has no factors for {counted(len(unscaled), 'source')} of non-dispatched generation, "
            "whose output is then the same in all blocks."
        )
    first = sum(power[0] for _, power in sources)
    deck.notes.read.append(f"{text.name}: non-dispatched generation, {first:,.0f} MW in the first month, off the load.")
