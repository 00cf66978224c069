"""penalid.dat: the deck's penalties per MWh, turned into prices for water."""

from collections import defaultdict

import numpy as np

from sddp.hydro.case.energy import HM3_PER_M3S_HOUR
from sddp.hydro.decks.newave.cascade import Cascade
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.library import records
from sddp.hydro.decks.newave.plant import Plant
from sddp.hydro.decks.notes import listed

_USED = ("DESVIO", "VAZMIN", "VAZMAX", "TURBMN", "GHMIN", "VOLMIN", "INTMIN")


class Penalties:
    """Where the deck names none, a penalty is its highest deficit cost."""

    def __init__(self, deck: Deck, cascade: Cascade, deficit_cost: float) -> None:
        self._cascade, self._deficit_cost = cascade, deficit_cost
        self._given: dict[tuple[str, int | None], float] = {}
        self._per_flow: defaultdict[Plant, dict[str, float]] = defaultdict(dict)
        self.mean_productivity = float(np.mean([p.productivity for p in cascade.plants if p.productivity] or [1.0]))
        if deck.has("penalid") or deck.lists("penalid"):
            self._read(deck)
        deck.notes.approximated.append(
            f"A penalty on a flow is the deck's per MWh, times the plants' mean productivity of "
            f"{self.mean_productivity:.3f} MW per m³/s. One on storage counts the energy of the whole river below. "
            f"Where the deck gives none, the deficit cost of {deficit_cost:,.2f} stands in."
        )

    def _read(self, deck: Deck) -> None:
        text, unused = deck.text("penalid"), []
        for record in records(text, "Penalid", "penalidades"):
            line, key = record.line, record.word("variavel").upper()
            if line is text.lines[-1] and len(line.text) < 22 and text.ends_mid_line:
                text.cut_short(f"the penalty of {key}")
            if not key.isalpha():
                line.refuse(f"the keyword must be a name such as VAZMIN, not {key!r}")
            if key not in _USED or (not line.word(13, 23) and line.word(44, 66)):
                unused.append(key if key not in _USED else f"{key} per hm³")
                continue
            group = record.whole("codigo_ree_submercado", "the group") if line.word(34, 41) else None
            price = record.real("valor_R$_MWh", f"the penalty of {key}")
            self._given[key, group] = max(price, self._given.get((key, group), 0))
            if line.word(23, 34):
                unused.append(f"the second tier of {key}")
            if line.word(42, 44).strip("0"):
                unused.append(f"the load blocks of {key}, whose highest penalty counts in all")
        highest = {key: max(p for (own, _), p in self._given.items() if own == key) for key, _ in self._given}
        prices = listed(f"{key} {price:,.2f}" for key, price in highest.items())
        deck.notes.read.append(f"{text.name}: penalties per MWh, of up to: {prices or 'none'}.")
        if unused:
            deck.notes.ignored.append(f"{text.name}: {listed(unused)}. Maximum flows and outputs are hard limits here.")

    def per_mwh(self, key: str, group: int) -> float:
        return self._given.get((key, group), self._given.get((key, None), self._deficit_cost))

    def on_flow(self, key: str, plant: Plant) -> float:
        """The penalty on a limit of flow, per m³/s and hour."""
        price = round(self.per_mwh(key, plant.group) * self.mean_productivity, 2)
        self._per_flow[plant][key] = price * (key != "VAZMAX")
        return price

    def on_output(self, plant: Plant) -> float:
        price = self.per_mwh("GHMIN", plant.group)
        self._per_flow[plant]["GHMIN"] = price * plant.productivity
        return price

    def on_storage(self, plant: Plant) -> float:
        """The penalty on storage below its floor, per hm³ and month."""
        key = "VOLMIN" if any(key == "VOLMIN" for key, _ in self._given) else "VAZMIN"
        return round(self.per_mwh(key, plant.group) * self._power(plant) / HM3_PER_M3S_HOUR, 2)

    def on_shortfall(self, plant: Plant) -> float:
        """The price of missing water, per m³/s and hour.

        It exceeds what the water could earn, or save in the penalties asked for so far.
        """
        saved = sum(sum(self._per_flow[lower].values()) for lower in self._cascade.river(plant))
        return round(
            max(self.per_mwh("DESVIO", plant.group), 1.001 * self._deficit_cost) * self._power(plant) + saved, 2
        )

    def _power(self, plant: Plant) -> float:
        return self._cascade.power_below(plant) or self.mean_productivity
