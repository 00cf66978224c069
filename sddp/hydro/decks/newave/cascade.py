"""confhd.dat and ree.dat: the hydro plants, and the rivers that join them."""

import re
from collections.abc import Iterator
from typing import Any

from sddp.errors import counted
from sddp.hydro.decks.newave.deck import Deck, distinct
from sddp.hydro.decks.newave.expansion import expand
from sddp.hydro.decks.newave.gauges import Gauges
from sddp.hydro.decks.newave.library import records
from sddp.hydro.decks.newave.modifications import modify
from sddp.hydro.decks.newave.plant import HEAD_AT, STATES, Plant
from sddp.hydro.decks.newave.registers import Registers
from sddp.hydro.decks.newave.system import System
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import Text


class Cascade:
    """A deck ends a river where it leaves an area, and carries it on through fictitious twins of the plants above."""

    def __init__(self, deck: Deck, system: System) -> None:
        self.groups = _groups(deck, system)
        """The name and the area of each reservoir group."""
        text, registers = deck.text("confhd"), Registers(deck)
        self.file, self.listed = text.name, _plants(text, registers, Gauges(deck), self.groups)
        """All the deck's plants, by code."""
        self.plants = [plant for plant in self.listed.values() if plant.state != "NC" and not plant.is_fictitious]
        """The plants that go into the case."""
        if not self.plants:
            text.cut_short("any plant")
        for plant in self.listed.values():
            list(self.listed_below(plant))
        self._as_read = self._totals()
        for plant in self.listed.values():
            if plant.state in ("EE", "NE"):  # hidr.dat lists the machines that the plant will have one day
                plant.register.machines[:] = 0
        modify(deck, self.listed, text)
        for plant in self.listed.values():
            if plant.state != "NC":
                registers.check(plant)
        expand(deck, self.listed)
        for plant in self.plants:
            plant.productivity = round(float(plant.productivities(deck.timeline).mean()), 6)
        self.twin = {plant: plant for plant in self.plants}
        """For each plant that is in use, the real one that it is or stands for."""
        for plant in self.listed.values():
            same = [real for real in self.plants if real.gauge == plant.gauge]
            if plant.is_fictitious and plant.state != "NC" and same:
                self.twin[plant] = min(same, key=lambda real: real.next_code)
        self.below = {plant: self._next_real(plant) for plant in self.plants}
        for plant in self.plants:
            list(self.river(plant))
        self._note(deck)

    def listed_below(self, plant: Plant) -> Iterator[Plant]:
        """The plant and those below it, as the deck joins them."""
        first = plant
        for _ in self.listed:
            yield plant
            if not plant.next_code:
                return
            plant = plant.line.find(
                self.listed, plant.next_code, "the downstream plant", "the file, which may be cut short"
            )
        first.line.refuse(f"the downstream plants of {first.name} lead round in a circle")

    def river(self, plant: Plant) -> Iterator[Plant]:
        """The plant and those below it in the case."""
        first = plant
        for _ in self.plants:
            yield plant
            if (following := self.below[plant]) is None:
                return
            plant = following
        first.line.refuse(f"the downstream plants of {first.name} and of its fictitious twin lead round in a circle")

    def power_below(self, plant: Plant) -> float:
        """The MW that one m³/s yields from this plant to the sea."""
        return sum(lower.productivity for lower in self.river(plant))

    def _next_real(self, plant: Plant) -> Plant | None:
        starts = [own for own, real in self.twin.items() if real is plant]
        below = (self.twin.get(lower, plant) for start in starts for lower in self.listed_below(start))
        return next((lower for lower in below if lower is not plant), None)

    def rows(self) -> Iterator[dict[str, Any]]:
        for plant in self.plants:
            power, flow = plant.final_capacity
            least, initial, most = plant.storage
            yield {
                "hydro": plant.name,
                "area": plant.area,
                "downstream": lower.name if (lower := self.below[plant]) else "",
                "storage_min": least,
                "storage_max": most,
                "storage_initial": initial,
                "turbine_max": flow,
                "generation_max": power,
                "productivity": plant.productivity,
            }

    def _totals(self) -> tuple[float, float]:
        registers = [plant.register for plant in self.plants]
        return sum(float(r.installed @ r.rating) for r in registers), sum(r.useful for r in registers)

    def _note(self, deck: Deck) -> None:
        notes, rows = deck.notes, list(self.rows())
        power, useful = sum(row["generation_max"] for row in rows), self._totals()[1]
        stored = sum(row["storage_initial"] - row["storage_min"] for row in rows)
        notes.read.append(
            f"{self.file} and hidr.dat: {counted(len(rows), 'hydro plant')} with {power:,.1f} MW and {useful:,.1f} hm³ "
            f"of useful storage ({self._as_read[0]:,.1f} MW and {self._as_read[1]:,.1f} hm³ before the deck's "
            f"changes). The reservoirs start with {stored:,.1f} hm³ above their minimum."
        )
        fixed = [plant.register.useful for plant in self.plants if not plant.stores and plant.register.useful]
        if fixed:
            notes.approximated.append(
                f"Plants that regulate only days or weeks store nothing: {sum(fixed):,.1f} hm³ at "
                f"{counted(len(fixed), 'plant')}."
            )
        notes.approximated.append(
            f"Each plant has one productivity, with its reservoir {HEAD_AT:.0%} full and its mean tailrace level. "
            "Outages and the turbines' rated flow leave "
            f"{sum(row['turbine_max'] * row['productivity'] for row in rows):,.1f} MW of the {power:,.1f}."
        )
        if twins := [plant for plant in self.listed.values() if plant.is_fictitious and plant.state != "NC"]:
            links = [f"{p.name} to {lower.name}" for p in self.plants if not p.next_code and (lower := self.below[p])]
            notes.approximated.append(
                f"{counted(len(twins), 'fictitious plant')}, with their limits and withdrawals, give way to the real "
                f"plants that they copy. Their links remain: {listed(links) or 'none'}."
            )
        if alone := [f"{p.name} ({p.register.useful:,.1f} hm³)" for p in twins if p not in self.twin]:
            notes.ignored.append(
                f"{self.file}: fictitious plants on a gauge that no real plant has, so that they join no rivers: "
                f"{listed(alone)}."
            )
        for plant, real in self.twin.items():
            if real.stores and abs(plant.register.useful - real.register.useful) > 0.5:
                notes.approximated.append(
                    f"{plant.name} has {plant.register.useful:,.1f} hm³ of useful storage. Its group's stored energy "
                    f"counts the {real.register.useful:,.1f} of {real.name} instead."
                )
        if left_out := [plant for plant in self.listed.values() if plant.state == "NC"]:
            sizes = (f"{p.name} ({p.register.installed @ p.register.rating:,.1f} MW)" for p in left_out)
            notes.ignored.append(f"{self.file}: plants marked NC, which the deck leaves out too: {listed(sizes)}.")
        if diverting := [plant.name for plant in self.plants if plant.register.diverts_to]:
            notes.ignored.append(f"hidr.dat: the diversion channels of {listed(diverting)}.")
        self._note_levels(deck)

    def _note_levels(self, deck: Deck) -> None:
        sizes = []
        for plant in self.plants:
            if plant.changes["CFUGA"] or plant.changes["CMONT"]:
                change = abs(plant.productivities(deck.timeline) - plant.productivity).max()
                sizes.append(f"{plant.name} {change * plant.final_capacity[1]:,.0f} MW")
        if sizes:
            deck.notes.approximated.append(
                "Dated water levels (CFUGA, CMONT) count by their mean. At full flow, a month's own levels would "
                f"change the output by up to: {listed(sizes)}."
            )


def _groups(deck: Deck, system: System) -> dict[int, tuple[str, str]]:
    if not deck.has("ree") and not deck.lists("ree"):
        return {code: (name, name) for code, name in system.names.items()}  # before 2016, each area was one group
    names, areas = {}, {}
    for line in deck.text("ree").skip(3).records("the groups"):
        code = line.whole(0, 4, "the group's code")
        names[code], areas[code] = line.word(5, 15), system.names[system.area(line, 18)]
    return {code: (name, areas[code]) for code, name in distinct(names.items()).items()}


def _plants(text: Text, registers: Registers, gauges: Gauges, groups: dict[int, tuple[str, str]]) -> dict[int, Plant]:
    plants = {}
    for record in records(text, "Confhd", "usinas"):
        if (code := record.whole("codigo_usina", "the plant's code", 1)) in plants:
            record.line.refuse(f"the plant {code} is given twice")
        group = record.whole("ree", "the reservoir group")
        gauge = record.whole("posto", "the gauge", 1)
        plants[code] = Plant(
            line=record.line,
            code=code,
            name=record.word("nome_usina"),
            gauge=gauge,
            next_code=record.whole("codigo_usina_jusante", "the downstream plant"),
            group=group,
            area=record.line.find(groups, group, "the reservoir group", "the deck")[1],
            initial_percent=record.real("volume_inicial_percentual", "the initial storage", 0, 100),
            state=record.choice("usina_existente", "the plant's state", STATES),
            is_modified=bool(record.whole("usina_modificada", "the mark of a changed plant", 0, 1)),
            years=gauges.years(record, gauge),
            register=registers.of(code, record.line),
        )
    real_gauges = {plant.gauge for plant in plants.values() if not plant.name.upper().startswith("FIC")}
    for code, name in distinct((code, plant.name) for code, plant in plants.items()).items():
        plant = plants[code]
        # ONS writes FICT. and EPE writes FIC. Where the letters run on into a name, only a shared gauge shows a twin.
        mark = "FIC" if plant.gauge in real_gauges else r"FIC(T|[\W_]|$)"
        plant.name, plant.is_fictitious = name, bool(re.match(mark, name.upper()))
    return plants
