"""The limits on single hydro plants, from hidr, modif, exph and ghmin."""

from collections import defaultdict

import numpy as np

from sddp.arrays import Floats
from sddp.errors import counted
from sddp.hydro.decks.newave.cascade import Cascade
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.limits import Limits, Side
from sddp.hydro.decks.newave.penalties import Penalties
from sddp.hydro.decks.newave.plant import Plant
from sddp.hydro.decks.newave.timeline import Change, year_of
from sddp.hydro.decks.notes import listed


class PlantLimits:
    """A maximum is hard, since a plant can always spill. A minimum has a penalty, since a drought may defeat it."""

    def __init__(self, deck: Deck, cascade: Cascade, limits: Limits, penalties: Penalties) -> None:
        self._deck, self._limits, self._penalties = deck, limits, penalties
        self._timeline, self._periods = deck.timeline, limits.periods
        self._regulated = {lower for plant in cascade.plants if plant.stores for lower in cascade.river(plant)}
        self._counts: defaultdict[str, int] = defaultdict(int)
        self._ignored: defaultdict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        """The size of each plant's ignored limit, by the kind of limit and its unit."""
        self._lowered: dict[str, float] = {}
        least_output = _least_outputs(deck, cascade, self._periods.shares.shape[1])
        for plant in cascade.plants:
            self._storage(plant)
            self._outflow(plant)
            self._turbines(plant, least_output.get(plant))
        self._note()

    def _held(self, plant: Plant, key: str, before: float, is_on: object = True) -> Floats:
        """A dated limit by month, or `before` throughout if the deck switches it off."""
        if not is_on and plant.changes[key]:
            values = [change.value for change in plant.changes[key]]
            size = max(values) - before if "MIN" in key else min(values)
            unit = "hm³" if key == "VMINP" else "m³/s"
            self._ignored[f"{key}, which dger.dat does not switch on", unit][plant.name] = size
        return self._timeline.held(plant.changes[key] if is_on else [], before)

    def _add(self, kind: str, quantity: str, plant: Plant, values: Floats, penalty: float | None = None) -> None:
        side: Side = "max" if kind.startswith("maximum") else "min"
        label = f"{kind} of {plant.name}"
        self._counts[kind] += self._limits.add(label, quantity, plant.name, side, values, penalty)

    def _storage(self, plant: Plant) -> None:
        if not plant.stores:
            if any(plant.changes[key] for key in ("VMAXT", "VMINT", "VMINP")):
                what = "Dated storage limits of plants that store nothing here"
                self._ignored[what, "hm³ of useful storage"][plant.name] = plant.register.useful
            return
        least, _, most = plant.storage
        is_open = self._timeline.frozen >= plant.opens
        top = np.where(is_open, self._held(plant, "VMAXT", most).clip(least, most), least).round(3)
        # The blocks of a month do not follow one another in time, so only the storage at its end means anything.
        self._add("maximum storage", "storage", plant, self._periods.at_month_ends(np.where(top < most, top, np.nan)))
        floors = self._held(plant, "VMINT", least), self._held(plant, "VMINP", least, self._deck.switch("curva"))
        floor = np.minimum(np.maximum(*floors), top).round(3)
        ends = self._periods.at_month_ends(np.where(floor > least, floor, np.nan))
        self._add("minimum storage", "storage", plant, ends, self._penalties.on_storage(plant))

    def _outflow(self, plant: Plant) -> None:
        least = self._held(plant, "VAZMINT", plant.register.least_outflow) * (self._timeline.frozen >= plant.opens)
        if least.any() and self._deck.setting(63, "the switch against minimum outflows"):
            self._ignored["Minimum outflows, which dger.dat switches off", "m³/s"][plant.name] = least.max()
        elif least.any() and plant not in self._regulated:
            what = "Minimum outflows with no reservoir at or above the plant to meet them"
            self._ignored[what, "m³/s"][plant.name] = least.max()
        elif least.any():
            self._add(
                "minimum outflow", "outflow", plant, self._positive(least), self._penalties.on_flow("VAZMIN", plant)
            )
        most = self._held(plant, "VAZMAXT", np.inf, self._deck.labelled("REST. DEFL. MAXIMA"))
        if (most < 99999).any():
            values = self._periods.of(np.where(most < 99999, most, np.nan))
            self._add("maximum outflow", "outflow", plant, values, self._penalties.on_flow("VAZMAX", plant))

    def _turbines(self, plant: Plant, least_output: Floats | None) -> None:
        if plant.changes["TURBMAXT"] or plant.changes["TURBMINT"]:
            self._deck.expect("REST. TURBINAMENTO")
        switch = self._deck.labelled("REST. TURBINAMENTO")  # 1 for both limits, 2 for the upper, 3 for the lower
        built, whole = plant.capacity(self._timeline.frozen)[1], plant.final_capacity[1]
        most = np.minimum(built, self._held(plant, "TURBMAXT", np.inf, switch in (1, 2)))
        self._add("maximum turbined flow", "turbine", plant, self._periods.of(np.where(most < whole, most, np.nan)))
        least = self._held(plant, "TURBMINT", 0, switch in (1, 3))
        if least.any():
            values = self._positive(self._reachable(plant, least, most, plant.productivity))
            self._add("minimum turbined flow", "turbine", plant, values, self._penalties.on_flow("TURBMN", plant))
        if least_output is not None:
            values = self._positive(self._reachable(plant, least_output, most[:, None] * plant.productivity, 1.0))
            self._add("minimum generation", "hydro_generation", plant, values, self._penalties.on_output(plant))

    def _reachable(self, plant: Plant, least: Floats, most: Floats, power: float) -> Floats:
        if (excess := power * (least - most).max()) > 0:
            self._lowered[plant.name] = max(excess, self._lowered.get(plant.name, 0))
        return np.minimum(least, np.floor(most * 1000) / 1000)

    def _positive(self, monthly: Floats) -> Floats:
        values = self._periods.of(monthly)
        return np.where(values > 0, values, np.nan)

    def _note(self) -> None:
        notes = self._deck.notes
        if kinds := [f"{kind} at {count}" for kind, count in self._counts.items() if count]:
            notes.read.append(f"Limits on single plants, by the number of plants: {', '.join(kinds)}.")
        if self._lowered:
            notes.approximated.append(
                f"Minimum turbined flows and outputs are lowered to what the plant can do, by up to "
                f"{max(self._lowered.values()):,.1f} MW, at {listed(self._lowered)}."
            )
        for (what, unit), plants in self._ignored.items():
            size = f"{sum(plants.values()):,.0f} {unit} in all"
            notes.ignored.append(f"{what}: {counted(len(plants), 'plant')}, {size} ({listed(plants, 4)}).")


def _least_outputs(deck: Deck, cascade: Cascade, blocks: int) -> dict[Plant, Floats]:
    """Each plant's minimum output from ghmin.dat, in MW over (month, block)."""
    if not (text := deck.if_on("ghmin")):
        return {}
    changes: defaultdict[Plant, list[list[Change]]] = defaultdict(lambda: [[] for _ in range(blocks)])
    code, others = None, []
    for line in text.skip(2).records("the limits"):
        if code is None or line.word(0, 3):
            code = line.whole(0, 3, "the plant's code")
        month, year = line.whole(5, 7, "the month", 1, 12), year_of(line, line.word(8, 12))
        block, power = line.whole(14, 15, "the block", 0, blocks), line.real(17, 23, "the generation")
        if (plant := cascade.listed.get(code)) not in cascade.plants:
            others.append(code)
        elif plant and year is not None:
            for own in changes[plant][slice(block - 1, block) if block else slice(None)]:
                own.append(Change(12 * year + month - 1, power))
    if others:
        deck.notes.ignored.append(f"{text.name}: plants that are not in the case, with codes {listed(others)}.")
    return {plant: np.column_stack([deck.timeline.held(own, 0) for own in lists]) for plant, lists in changes.items()}
