"""The water that leaves the rivers: the withdrawals of dsvagua.dat, and evaporation."""

from collections import defaultdict
from typing import Any

import numpy as np

from sddp.arrays import Floats
from sddp.errors import counted
from sddp.hydro.decks.newave.cascade import Cascade
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.library import records
from sddp.hydro.decks.newave.plant import HEAD_AT, Plant
from sddp.hydro.decks.newave.timeline import Periods
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import MONTHS
from sddp.hydro.model.losses import M3S_PER_MM_DAY_KM2

_LARGEST_SURFACE = 50_000  # km²


def withdrawals(deck: Deck, cascade: Cascade, periods: Periods) -> dict[Plant, Floats]:
    """The water that is withdrawn at each plant, in m³/s by month."""
    if not (text := deck.if_on("dsvagua")):
        return {}
    timeline, unlisted = deck.timeline, []
    taken: defaultdict[Plant, Floats] = defaultdict(lambda: np.zeros(len(timeline)))
    for record in records(text, "Dsvagua", "desvios", closed="the withdrawals"):
        code, year = record.whole("codigo_usina", "the plant's code"), record.date("data", "the year").year
        if (plant := cascade.listed.get(code)) is None:
            unlisted.append(code)
            continue
        during, flows = timeline.repeated // 12 == year, np.zeros(12)
        for month in np.unique(timeline.repeated[during] % 12).tolist():
            flows[month] = record.real("valor", f"the flow of {MONTHS[month]}", -1e5, 1e5, month)
        # The last field says whether the water is taken even where the plant is not there.
        mark, *_ = record.line.word(93, 101).split() or ["1"]
        always = record.line.parse_whole(mark, "the mark for an absent plant", 0, 1)
        if not plant.is_fictitious and (always or plant.state != "NC"):
            place = next((cascade.twin[p] for p in cascade.listed_below(plant) if p in cascade.twin), None)
            if place is not None:
                taken[place] -= flows[timeline.repeated % 12] * during * (always or timeline.frozen >= plant.opens)
    if unlisted:
        deck.notes.ignored.append(f"{text.name}: plants that {cascade.file} lacks, with codes {listed(unlisted)}.")
    mean = sum(flow[: periods.months].mean() for flow in taken.values())
    deck.notes.read.append(
        f"{text.name}: withdrawals at {counted(len(taken), 'plant')}, {mean:,.1f} m³/s on average, net of returns."
    )
    return dict(taken)


def evaporation(deck: Deck, cascade: Cascade, periods: Periods) -> dict[Plant, Floats]:
    """The evaporation from each lake, in mm a day by month."""
    timeline, rates, mean = deck.timeline, {}, 0.0
    for plant in cascade.plants:
        low, high = surfaces(plant)
        rates[plant] = (
            plant.register.evaporation[timeline.dates % 12] / timeline.days * (timeline.frozen >= plant.opens)
        )
        mean += M3S_PER_MM_DAY_KM2 * rates[plant][: periods.months].mean() * (low + HEAD_AT * (high - low))
    if any(rate.any() for rate in rates.values()):
        deck.notes.approximated.append(
            "Evaporation follows a lake surface that is linear in storage. It takes "
            f"{mean:,.1f} m³/s on average, with the reservoirs {HEAD_AT:.0%} full."
        )
    return rates


def surfaces(plant: Plant) -> tuple[float, float]:
    """The lake's km² at the least and at the most storage."""
    least, _, most = plant.storage
    low, high = map(plant.register.surface_at, (least, most))
    if max(low, high) > _LARGEST_SURFACE:
        plant.line.refuse(f"the polynomials of {plant.name} give a lake of {max(low, high):.3g} km²; see hidr.dat")
    return min(low, high), high


def by_period(periods: Periods, monthly: dict[Plant, Floats]) -> dict[str, Any] | None:
    columns = {plant.name: periods.of(values).round(4) + 0.0 for plant, values in monthly.items() if values.any()}
    return {"period": periods.numbers, **columns} if columns else None
