"""vazoes.dat and vazpast.dat: natural flows, made incremental."""

import re
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import counted
from sddp.hydro.decks.newave.cascade import Cascade
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.library import records
from sddp.hydro.decks.newave.plant import Plant
from sddp.hydro.decks.newave.timeline import month_name
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import MONTHS, refuse

_LARGEST_FLOW = 500_000  # m³/s


def history_of(deck: Deck, cascade: Cascade) -> xr.DataArray:
    setting = deck.line(21)
    origin = setting.whole(21, 25, "the first year of the flows", 1800, 2200)
    gauges = 600 if setting.word(28, 29) and setting.whole(28, 29, "the mark of 600 gauges", 0, 1) else 320
    file, data = deck.folder.read("vazoes.dat", "the history of flows")
    years = [plant.years for plant in cascade.plants]
    first, last = max(origin, *(first for first, _ in years)), min(last for _, last in years)
    if first > last:
        refuse(cascade.file, None, f"the plants' histories have no year in common from {origin} on")
    months, rest = divmod(len(data), 4 * gauges)
    if rest or months < 12 * (last + 1 - origin):
        cause = f"the file ends in record {months + 1}, {month_name(12 * origin + months)}"
        refuse(file, None, f"{cause}, but needs whole records of {gauges} gauges up to {last}; was it cut short?")
    for plant in cascade.plants:
        plant.line.within(plant.gauge, "the gauge", 1, gauges)
    table = np.frombuffer(data, "<i4").reshape(months, gauges)[12 * (first - origin) : 12 * (last + 1 - origin)]
    natural = table[:, [plant.gauge - 1 for plant in cascade.plants]].astype(float)
    for month, i in np.argwhere(abs(natural) > _LARGEST_FLOW)[:1].tolist():
        place = f"record {12 * (first - origin) + month + 1} ({month_name(12 * first + month)})"
        refuse(file, None, f"{place}: the flow of gauge {cascade.plants[i].gauge} is {natural[month, i]:,.0f} m³/s")

    dates = pd.date_range(f"{first}-01-01", periods=len(natural), freq="MS")
    labels = {"date": dates, "hydro": np.array([plant.name for plant in cascade.plants], object)}
    history = xr.DataArray(_incremental(natural, cascade), labels, attrs={"units": "m3/s"})
    deck.notes.read.append(
        f"{file}: monthly flows from {first} to {last}, less those of the plants directly upstream. That leaves "
        f"{counted(int((history < 0).any('date').sum()), 'plant')} with negative months. "
        "They are in history.csv, and inflow.csv has their monthly means, which count without --history."
    )
    flowing = [plant for plant, flows in zip(cascade.plants, natural.T, strict=True) if flows.any()]
    for one, other in combinations(flowing, 2):
        if one.gauge == other.gauge and one not in cascade.river(other) and other not in cascade.river(one):
            deck.notes.approximated.append(
                f"{one.name} and {other.name} share gauge {one.gauge} but no river, so each gets its whole flow. If "
                "one is a fictitious twin, begin its name with FICT."
            )
    if len(set(years)) > 1:
        deck.notes.approximated.append("The plants' histories differ in length, so only their common years are kept.")
    if (lost := -seasonal_means(history).clip(max=0).mean(axis=0)).any():
        places = [f"{cascade.plants[i].name} ({lost[i]:,.1f})" for i in np.argsort(-lost) if lost[i]]
        deck.notes.approximated.append(
            "With --history, a calendar month whose mean inflow is negative gets none. That adds "
            f"{lost.sum():,.1f} m³/s on average, at {listed(places, 5)}."
        )
    return history


def seasonal_means(history: xr.DataArray) -> Floats:
    """The mean inflows, over (calendar month, plant)."""
    return np.asarray(history.values.reshape(-1, 12, history.sizes["hydro"]).mean(axis=0))


def past_inflows(deck: Deck, cascade: Cascade, history: xr.DataArray) -> dict[str, Any] | None:
    """The table of the twelve months before the study."""
    # The second switch is for the deck's final simulation.
    if 2 not in (deck.switch("vazpast"), 2 * (deck.line(34).word(26, 30) == "2")):
        deck.notes.approximated.append(
            "The deck gives no recent inflows by gauge, so the first month's inflow is its historical mean."
        )
        return None
    text = deck.text("vazpast")
    found = {
        record.whole("codigo_posto", "the gauge"): record
        for record in records(text, "Vazpast", "tendencia", headings=3)
    }
    natural = {}
    for plant in cascade.plants:
        if record := found.get(plant.gauge):
            fields = enumerate(f"the flow of {name}" for name in MONTHS)
            natural[plant] = np.array([record.real("valor", f, -_LARGEST_FLOW, _LARGEST_FLOW, i) for i, f in fields])
        elif plant.state != "NE":
            text.cut_short(f"the gauge {plant.gauge}, of {plant.name}")
    flows = _shared_out(natural, cascade, seasonal_means(history))
    flows = np.roll(flows, -(deck.timeline.start % 12), axis=0).round(2)
    if absent := [plant.name for plant in cascade.plants if plant not in natural]:
        deck.notes.approximated.append(
            f"{text.name} has no line for {listed(absent)}, yet to be built. Each gets its usual share of the recent "
            "inflow down to the next gauge, or its mean inflow if there is none."
        )
    made_for = re.search(r"MESPLAN\D*(\d{1,2})\s+ANOPLAN\D*(\d{4})", text.lines[2].text)
    if made_for and 12 * int(made_for[2]) + int(made_for[1]) - 1 != deck.timeline.start:
        deck.notes.approximated.append(
            f"{text.name} is headed {made_for[1]}/{made_for[2]}, but the study starts in "
            f"{month_name(deck.timeline.start)}. Its inflows may be those of another deck."
        )
    deck.notes.read.append(
        f"{text.name}: the inflows of the twelve months up to {month_name(deck.timeline.start - 1)}."
    )
    if (negative := flows[-1] < 0).any():
        deck.notes.approximated.append(
            "The inflow model starts from zero where a recent inflow is negative: in the last month, "
            f"{-flows[-1, negative].sum():,.1f} m³/s at {counted(int(negative.sum()), 'plant')}."
        )
    return {"period": np.arange(-11, 1), **{plant.name: flows[:, i] for i, plant in enumerate(cascade.plants)}}


def _shared_out(natural: dict[Plant, Floats], cascade: Cascade, means: Floats) -> Floats:
    """The incremental flows, over (month, plant), where only some plants have a `natural` flow."""
    gauged = {plant: next((p for p in cascade.river(plant) if p in natural), None) for plant in cascade.plants}
    flows = means.copy()
    for plant, flow in natural.items():
        gained = flow - sum(natural[p] for p in natural if (lower := cascade.below[p]) and gauged[lower] is plant)
        others = [i for i, p in enumerate(cascade.plants) if gauged[p] is plant and p is not plant]
        own, usual = cascade.plants.index(plant), means.clip(min=0)
        total = usual[:, [own, *others]].sum(axis=1)
        flows[:, others] = usual[:, others] * np.divide(gained, total, out=np.zeros(12), where=total > 0)[:, None]
        flows[:, own] = gained - flows[:, others].sum(axis=1)
    return flows


def _incremental(natural: Floats, cascade: Cascade) -> Floats:
    flows = natural.copy()
    for i, plant in enumerate(cascade.plants):
        if lower := cascade.below[plant]:
            flows[:, cascade.plants.index(lower)] -= natural[:, i]
    return flows
