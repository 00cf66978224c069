"""conft, term, expt, manutt and clast: what each thermal plant can and must generate, and at what cost."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sddp.arrays import Floats
from sddp.errors import counted
from sddp.hydro.decks.newave.deck import Deck, distinct
from sddp.hydro.decks.newave.library import Record, records
from sddp.hydro.decks.newave.plant import STATES
from sddp.hydro.decks.newave.system import System
from sddp.hydro.decks.newave.timeline import Periods
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import MONTHS, Text

_CHANGES = ("POTEF", "GTMIN", "FCMAX", "TEIFT", "IPTER")  # two in MW, and three in percent


@dataclass
class _Thermal:
    name: str
    area: str
    state: str
    cost_class: int
    rating: float = 0.0
    monthly: dict[str, Floats] = field(default_factory=dict)
    """The monthly values of each of `_CHANGES`, and as ``repair`` the MW in maintenance."""

    @property
    def capacity(self) -> Floats:
        m = self.monthly
        usable = m["FCMAX"] / 100 * (1 - m["TEIFT"] / 100) * (1 - m["IPTER"] / 100)
        power: Floats = (m["POTEF"] - m["repair"]).clip(min=0) * usable
        return power.round(4)


def thermal_rows(deck: Deck, system: System, periods: Periods) -> list[dict[str, Any]]:
    listing = deck.text("conft")
    plants = _configuration(listing, system)
    used = {code: plant for code, plant in plants.items() if plant.state != "NC"}
    _ratings(deck, plants, listing)
    if any(plant.state != "EX" for plant in used.values()) or deck.has("expt"):
        _changes(deck, used)
    _maintenance(deck, used)
    costs = _costs(deck, used)

    rows, excess, first_month = [], {}, np.zeros(2)
    for plant in used.values():
        most, asked = plant.capacity, plant.monthly["GTMIN"] * (plant.monthly["POTEF"] > 0)
        least = np.minimum(asked, most)
        if (over := (asked - least).max()) > 0.5:
            excess[plant.name] = over
        first_month += most[0], least[0]
        columns = {"generation_min": least, "generation_max": most, "cost": costs[plant.cost_class]}
        spans = list(periods.spans(**{name: periods.of(values) for name, values in columns.items()}))
        # A plant that never runs keeps one row, for the user to edit.
        running = [span for span in spans if span["generation_max"]] or spans[:1]
        rows += [{"thermal": plant.name, "area": plant.area, **span} for span in running]
    notes = deck.notes
    notes.read.append(
        f"{listing.name} and its companions: {counted(len(used), 'thermal plant')}. In the first month "
        f"{first_month[0]:,.1f} MW are available, of which {first_month[1]:,.1f} MW must run."
    )
    if excess:
        notes.approximated.append(
            f"Must-run generation is lowered to the available capacity, by up to {max(excess.values()):,.1f} MW, "
            f"at {listed(excess)}."
        )
    if left_out := [f"{plant.name} ({plant.rating:,.1f} MW)" for plant in plants.values() if plant.state == "NC"]:
        notes.ignored.append(f"{listing.name}: plants marked NC, which the deck leaves out too: {listed(left_out)}.")
    return rows


def _configuration(text: Text, system: System) -> dict[int, _Thermal]:
    plants = {}
    for record in records(text, "Conft", "usinas"):
        if (code := record.whole("codigo_usina", "the plant's code", 1)) in plants:
            record.line.refuse(f"the plant {code} is given twice")
        area = record.line.find(system.names, record.whole("submercado", "the area"), "the area", system.file)
        state = record.choice("usina_existente", "the plant's state", STATES)
        plants[code] = _Thermal(record.word("nome_usina"), area, state, record.whole("classe", "the cost class"))
    for code, name in distinct((code, plant.name) for code, plant in plants.items()).items():
        plants[code].name = name
    return plants


def _ratings(deck: Deck, plants: dict[int, _Thermal], listing: Text) -> None:
    text, dates = deck.text("term"), deck.timeline.frozen
    years = dates // 12 - dates[0] // 12
    planned, unlisted = years < deck.switch("manutt"), []
    for record in records(text, "Term", "usinas"):
        if (plant := plants.get(record.whole("codigo_usina", "the plant's code"))) is None:
            unlisted.append(record.word("nome_usina"))
            continue
        column = np.where(years == 0, dates % 12, 12)
        must_run = np.zeros(13)
        for i in np.unique(column).tolist() if plant.state == "EX" else ():
            must_run[i] = record.real("geracao_minima", f"GTMIN of {[*MONTHS, 'the later years'][i]}", row=i)
        plant.rating = record.real("potencia_instalada", "POTEF")
        values: tuple[Floats | float, ...] = (
            plant.rating * (plant.state == "EX"),
            must_run[column],
            record.real("fator_capacidade_maximo", "FCMAX", 0, 100),
            record.real("teif", "TEIF", 0, 100),
            record.real("indisponibilidade_programada", "IP", 0, 100) * ~planned,
            0.0,
        )
        plant.monthly = {name: np.zeros(len(dates)) + v for name, v in zip((*_CHANGES, "repair"), values, strict=True)}
    for plant in plants.values():
        if not plant.monthly and plant.state != "NC":
            text.cut_short(f"the plant {plant.name}")
    listing.expect(unlisted, len(plants) + len(unlisted), f"plants that {text.name} has:")
    if unlisted:
        deck.notes.ignored.append(f"{text.name}: plants that {listing.name} does not list: {listed(unlisted)}.")


def _by_plant(
    deck: Deck, text: Text, found: Iterator[Record], plants: dict[int, _Thermal], columns: tuple[int, int]
) -> Iterator[tuple[_Thermal, Record]]:
    """The records of the plants in use. A code that is blank in its `columns` is that of the line before."""
    code, others = None, []
    for record in found:
        if code is None or record.line.word(*columns):
            code = record.whole("codigo_usina", "the plant's code")
        if code in plants:
            yield plants[code], record
        else:
            others.append(code)
    if others:
        deck.notes.ignored.append(f"{text.name}: lines for plants that are not in use, with codes {listed(others)}.")


def _changes(deck: Deck, plants: dict[int, _Thermal]) -> None:
    text, dates = deck.text("expt"), deck.timeline.frozen
    awaited = {plant.name: None for plant in plants.values() if plant.state != "EX"}
    count, changes = len(awaited), 0
    for plant, record in _by_plant(deck, text, records(text, "Expt", "expansoes"), plants, (0, 4)):
        kind = record.choice("tipo", "the kind of change", _CHANGES)
        value = record.real("modificacao", f"the value of {kind}", 0, 1e6 if kind in _CHANGES[:2] else 100)
        # inewave cannot tell an open end from a garbled one.
        first, last = deck.span(record.line, 20, 28) or (0, 0)
        if not first:
            record.line.refuse("the start is missing")
        plant.monthly[kind][(first <= dates) & (dates <= last)] = value
        awaited.pop(plant.name, None)
        changes += 1
    deck.notes.read.append(f"{text.name}: {counted(changes, 'dated change')} to thermal plants.")
    if awaited:
        text.expect(awaited, count, "the dates of the plant")
        deck.notes.read.append(f"{text.name} has no dates for {listed(awaited)}, which can then never run.")


def _maintenance(deck: Deck, plants: dict[int, _Thermal]) -> None:
    if not (text := deck.if_on("manutt")):
        return
    timeline, outages = deck.timeline, 0
    counts = ~timeline.is_post & (timeline.dates // 12 - timeline.start // 12 < deck.switch("manutt"))
    for plant, record in _by_plant(deck, text, records(text, "Manutt", "manutencoes"), plants, (17, 20)):
        start = np.array(record.date("data_inicio", "the first day").date(), "datetime64[D]")
        since = (start - timeline.first_days).astype(int)
        days = np.minimum(since + record.whole("duracao", "the number of days"), timeline.days) - np.maximum(since, 0)
        plant.monthly["repair"] += record.real("potencia", "the power") * counts * days.clip(min=0) / timeline.days
        outages += 1
    most = np.max(sum(plant.monthly["repair"] for plant in plants.values()))
    deck.notes.read.append(f"{text.name}: {counted(outages, 'outage')}, of up to {most:,.1f} MW over a month.")


def _costs(deck: Deck, plants: dict[int, _Thermal]) -> dict[int, Floats]:
    """The cost of each class in each month."""
    text, dates = deck.text("clast"), deck.timeline.frozen
    years, costs = dates // 12 - dates[0] // 12, {}
    for line in text.skip(2).records("the yearly costs"):
        fields = ((30 + 8 * i, 37 + 8 * i, f"the cost of year {i + 1}") for i in range(years[-1] + 1))
        costs[line.whole(0, 5, "the cost class")] = np.array([line.real(*field) for field in fields])[years]
    code, dated = None, [] if text.at_end else list(text.skip(2).records())
    deck.notes.read.append(f"{text.name}: {counted(len(costs), 'yearly cost')} and {counted(len(dated), 'dated one')}.")
    for line in dated:
        if code is None or line.word(0, 5):
            code = line.whole(0, 5, "the cost class")
        cost = line.real(8, 15, "the cost")
        if line is text.lines[-1] and len(line.text) < 33 and text.ends_mid_line:
            text.cut_short("the dates of this cost")
        first, last = deck.span(line, 17, 26) or (dates[0], dates[0])
        line.find(costs, code, "the cost class", "the yearly costs")[(first <= dates) & (dates <= last)] = cost
    for plant in plants.values():
        if plant.cost_class not in costs:
            text.cut_short(f"the cost class {plant.cost_class}, of {plant.name}")
    return costs
