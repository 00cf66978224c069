"""A NEWAVE deck to a case."""

from collections.abc import Iterable
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError, counted
from sddp.hydro.case.dataset import make_case
from sddp.hydro.case.schema import LAYOUTS
from sddp.hydro.decks.newave.blocks import Blocks, read_blocks
from sddp.hydro.decks.newave.cascade import Cascade
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.flows import history_of, past_inflows, seasonal_means
from sddp.hydro.decks.newave.limits import Limits
from sddp.hydro.decks.newave.losses import by_period, evaporation, surfaces, withdrawals
from sddp.hydro.decks.newave.penalties import Penalties
from sddp.hydro.decks.newave.plant_limits import PlantLimits
from sddp.hydro.decks.newave.remainder import note_the_rest, risk_of
from sddp.hydro.decks.newave.shortfalls import note_shortfalls
from sddp.hydro.decks.newave.sum_limits import floor_energy, limit_lines, limit_plants
from sddp.hydro.decks.newave.system import read_system
from sddp.hydro.decks.newave.thermals import thermal_rows
from sddp.hydro.decks.newave.timeline import Periods, month_name
from sddp_sheets.files import MAX_BYTES

# Per MWh. When water is worth nothing, these make a plant keep it rather than spill it, and spill it rather than
# generate power that nobody takes.
_SPILL_COST, _SURPLUS_COST = 0.01, 0.02


def read_newave(
    path: str | PathLike[str], *, months: int | None = None, blocks: int | None = None, max_bytes: int = MAX_BYTES
) -> xr.Dataset:
    """Read a NEWAVE deck, from a folder or a zip, as a case. It needs the extra ``newave``.

    The case is monthly and plant by plant, with one period for each load block. It also has the deck's incremental
    inflows as ``case.history``, for `fit_inflows`. ``case.attrs["import_notes"]`` says what was read, approximated and
    ignored, and ``case.attrs["cvar"]`` is the weight and the tail of the deck's CVaR, if it has one. `write_case` saves
    the history and the notes with the tables.

    Args:
        months: Keeps only the first months. By default the case has all the study and post-study years.
        blocks: With 1, each month's load blocks are merged into one period.
        max_bytes: The most that the deck's files may hold together, once unpacked.

    Raises:
        CaseError: If a file is missing, cut short or garbled. It names the file, the line and the field.
    """
    deck = Deck(Path(path), max_bytes)
    load_blocks = read_blocks(deck)
    periods = _periods(deck, load_blocks, months, blocks)
    system = read_system(deck, load_blocks)
    cascade = Cascade(deck, system)
    thermals = thermal_rows(deck, system, periods)
    history = history_of(deck, cascade)
    means = seasonal_means(history)[deck.timeline.dates % 12].round(2) + 0.0
    past = past_inflows(deck, cascade, history)
    taken, evaporated = withdrawals(deck, cascade, periods), evaporation(deck, cascade, periods)
    inflows = dict(zip(history.hydro.values, means[: periods.months].T, strict=True))
    demand = {name: periods.of(system.demand[code]).round(2) + 0.0 for code, name in system.names.items()}
    tables = {
        "periods": {
            "period": periods.numbers,
            "hours": periods.hours,
            "start": periods.start,
            "discount": ((1 + deck.discount_rate / 100) ** (-periods.month / 12)).round(10),
            "inflow_period": periods.month + 1,
        },
        "demand": {"period": periods.numbers, **demand},
        "thermals": _table("thermals", thermals),
        "lines": _table("lines", system.line_rows(periods)),
        "deficit": _table("deficit", system.deficit_rows()),
        "surplus": {"area": [system.names[code] for code in system.tiers], "cost": _SURPLUS_COST},
        "inflow": {"period": np.arange(periods.months) + 1, **inflows},
        "past_inflow": past,
        "withdrawals": by_period(periods, taken),
        "evaporation": by_period(periods, evaporated),
    }
    limits, penalties = Limits(periods), Penalties(deck, cascade, system.deficit_cost)
    PlantLimits(deck, cascade, limits, penalties)
    limit_lines(deck, system, limits, penalties)
    limit_plants(deck, cascade, limits)
    floor_energy(deck, cascade, limits)
    hydros = _hydros(deck, cascade, penalties)
    note_shortfalls(deck, cascade, means[: max(periods.months, 12)], taken, evaporated)
    case = make_case(**tables, hydros=hydros, limits=_table("limits", limits.rows), sums=_table("sums", limits.terms))

    risk = risk_of(deck)
    note_the_rest(deck)
    title = f"NEWAVE deck {deck.title!r}, as a case. This is another model than NEWAVE's, and its results will differ."
    attrs = {"name": Path(path).resolve().stem, "import_notes": deck.notes.text(title)}
    return case.assign(history=history).assign_attrs(attrs | ({"cvar": risk} if risk else {}))


def _periods(deck: Deck, load_blocks: Blocks, months: int | None, blocks: int | None) -> Periods:
    timeline, notes = deck.timeline, deck.notes
    months = len(timeline) if months is None else months
    if not isinstance(months, Integral) or not 1 <= months <= len(timeline):
        raise InputError(f"months must be a whole number from 1 to the deck's {len(timeline)}, not {months!r}")
    if blocks not in (None, 1, load_blocks.count):
        raise InputError(f"blocks must be 1, which merges them, or the deck's own {load_blocks.count}, not {blocks!r}")
    notes.read.append(
        f"{counted(months, 'month')}, from {month_name(timeline.start)} to {month_name(timeline.dates[months - 1])}, "
        f"of {counted(load_blocks.count, 'load block')} each. Costs are discounted by {deck.discount_rate:g}% a year."
    )
    if merged := blocks == 1 < load_blocks.count:
        notes.approximated.append("The load blocks are merged: loads and limits are means over each month's hours.")
    if post := int(timeline.is_post[:months].sum()):
        notes.approximated.append(
            f"The {counted(post, 'post-study month')} repeat {timeline.end // 12} where the deck gives nothing for "
            "them, with the plants and fuel costs of its December."
        )
    if months < len(timeline):
        notes.ignored.append(f"The deck's last {counted(len(timeline) - months, 'month')}.")
    notes.approximated.append("Water has no value after the last month, so the reservoirs drain in the last years.")
    return Periods(timeline, load_blocks.shares, int(months), merged)


def _hydros(deck: Deck, cascade: Cascade, penalties: Penalties) -> pd.DataFrame:
    table = pd.DataFrame(cascade.rows())
    table["spill_cost"] = (_SPILL_COST * table.productivity.replace(0, penalties.mean_productivity)).round(8)
    table["shortfall_cost"] = [penalties.on_shortfall(plant) for plant in cascade.plants]
    table[["surface_min", "surface_max"]] = [surfaces(plant) for plant in cascade.plants]
    deck.notes.approximated.append(
        "Missing water is bought at shortfall_cost: where a river cannot meet its withdrawals, or where that is "
        f"cheaper than months below a floor on storage. Spill costs {_SPILL_COST} per MWh, and an area may throw away "
        f"power at {_SURPLUS_COST}."
    )
    return table


def _table(name: str, rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    rows = list(rows)
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=[column.name for column in LAYOUTS[name].columns])
