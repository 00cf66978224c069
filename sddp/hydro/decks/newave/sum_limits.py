"""The limits on several lines or plants together: agrint.dat, re.dat and curva.dat."""

from collections import defaultdict

import numpy as np

from sddp.arrays import Floats
from sddp.errors import counted
from sddp.hydro.case.energy import HM3_PER_M3S_HOUR, HM3_PER_M3S_MONTH
from sddp.hydro.decks.newave.cascade import Cascade
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.limits import Limits
from sddp.hydro.decks.newave.penalties import Penalties
from sddp.hydro.decks.newave.plant import Plant
from sddp.hydro.decks.newave.system import System, Way
from sddp.hydro.decks.newave.timeline import FOREVER, Periods
from sddp.hydro.decks.newave.yearly import yearly
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import NUMBER


def _binding(periods: Periods, limit: Floats, reach: Floats) -> tuple[Floats, float]:
    """A maximum by period, with NaN where the terms cannot `reach` it anyway, and the most by which they exceed it."""
    most, could = periods.of(np.minimum(limit, reach)), periods.of(reach)
    return np.where(most < could - 1e-6, most, np.nan), float((could - most).max())


def limit_lines(deck: Deck, system: System, limits: Limits, penalties: Penalties) -> None:
    periods = limits.periods
    for way, flow in system.least_flow.items():
        if way in system.capacity and (least := periods.of(np.minimum(flow, system.capacity[way]))).any():
            name, price = system.way_name(way), penalties.per_mwh("INTMIN", way[0])
            limits.add(f"minimum flow {name}", "interchange", name, "min", np.where(least > 0, least, np.nan), price)
            deck.notes.read.append(f"{system.file}: a minimum flow on {name}, of up to {least.max():,.0f} MW.")
    if not (text := deck.if_on("agrint")):
        return
    groups: defaultdict[int, dict[Way, float]] = defaultdict(dict)
    for line in text.skip(3).records("the groups"):
        if (way := (system.area(line, 5), system.area(line, 9))) not in system.capacity:
            line.refuse(f"the line {system.way_name(way)} is not in {system.file}")
        # As in NEWAVE, a line that a group names twice has its last coefficient.
        groups[line.whole(0, 4, "the group")][way] = line.real(13, 20, "the coefficient", -1000, 1000)
    tops, sizes = {group: np.full(periods.shares.shape, np.inf) for group in groups}, []
    for line in text.skip(3).records("the limits"):
        top = line.find(tops, line.whole(0, 4, "the group"), "the group", "the list of groups")
        during = deck.timeline.during(*deck.span(line, 6, 14) or line.refuse("the limit needs a start or an end"))
        for block in range(periods.shares.shape[1]):
            value = line.real(22 + 8 * block, 29 + 8 * block, f"the limit of block {block + 1}", -1)
            top[during, block] = np.inf if value < 0 else value
    for group, weights in groups.items():
        members = weights.items()
        reach = sum(abs(weight) * system.capacity[way if weight > 0 else (way[1], way[0])] for way, weight in members)
        values, size = _binding(periods, tops[group], np.asarray(reach))
        terms = [("transfer" if weight > 0 else "interchange", system.way_name(way), weight) for way, weight in members]
        if limits.add_sum(f"line group {group}", terms, "max", values):
            sizes.append(size)
            if any(weight < 0 for _, weight in members):
                deck.notes.approximated.append(
                    f"{text.name}: in group {group}, a negative coefficient is on the net flow."
                )
    deck.notes.read.append(
        f"{text.name}: limits on {counted(len(groups), 'sum')} of lines, of which {len(sizes)} can bind, up to "
        f"{max(sizes, default=0):,.0f} MW below the lines' own limits."
    )


def limit_plants(deck: Deck, cascade: Cascade, limits: Limits) -> None:
    if not (text := deck.if_on("re")):
        return
    periods, sets, others = limits.periods, {}, []
    for line in text.skip(2).records("the sets of plants"):
        fields = (start for start in range(6, 46, 4) if line.word(start, start + 3))
        codes = [code for start in fields if (code := line.whole(start, start + 3, "a plant's code"))]
        members = [plant for plant in cascade.plants if plant.code in codes]
        others += sorted(set(codes) - {plant.code for plant in members})
        sets[line.whole(0, 3, "the set")] = members
    tops, sizes = {code: np.full(periods.shares.shape, np.inf) for code in sets}, []
    for line in text.skip(2).records("the limits"):
        top = line.find(tops, line.whole(0, 3, "the set"), "the set", "the list of sets")
        if (span := deck.span(line, 4, 12)) is None:
            deck.notes.approximated.append(f"{text.name}, line {line.number}: with no dates, it holds in every month.")
        during = deck.timeline.during(*span or (0, FOREVER))
        block = line.whole(20, 21, "the block", 0, periods.shares.shape[1])
        top[during, slice(block - 1, block) if block else slice(None)] = line.real(22, 37, "the limit")
    for code, members in sets.items():
        reach = np.zeros(periods.shares.shape)
        for plant in members:
            reach += plant.capacity(deck.timeline.frozen)[1][:, None] * plant.productivity
        values, size = _binding(periods, tops[code], reach)
        if len(members) == 1:
            added = limits.add(f"plant group {code}", "hydro_generation", members[0].name, "max", values)
        else:
            terms = [("hydro_generation", plant.name, 1) for plant in members]
            added = limits.add_sum(f"plant group {code}", terms, "max", values)
        sizes += [size] * added
    deck.notes.read.append(
        f"{text.name}: limits on the output of {counted(len(sets), 'set')} of plants, of which {len(sizes)} can bind, "
        f"up to {max(sizes, default=0):,.0f} MW below their capacity."
    )
    if others:
        deck.notes.ignored.append(f"{text.name}: plants that are not in the case, with codes {listed(others)}.")


def floor_energy(deck: Deck, cascade: Cascade, limits: Limits) -> None:
    if not (text := deck.if_on("curva")):
        return
    once_a_year = False
    if len(text.lines) > 1 and NUMBER.match(text.lines[1].text.strip()):  # older decks lack the first two lines
        once_a_year = bool(text.skip(1).take("").whole(0, 4, "the kind of penalty", 0, 1))
    prices = {
        line.whole(0, 4, "the group"): line.real(11, 18, "the penalty")
        for line in text.skip(2).records("the penalties")
    }
    timeline, found = deck.timeline, []
    for heading, percent in yearly(text.skip(3).records("the floors"), timeline, "the floor", 6, 0, 100):
        code = heading.whole(0, 4, "the group")
        name, _ = heading.find(cascade.groups, code, "the group", "the deck")
        if not (weights := _energy_weights(cascade, code)) or not percent.any():
            continue
        empty = sum(weight * plant.storage[0] for plant, weight in weights.items())
        room = sum(w * (p.storage[2] - p.storage[0]) * (timeline.frozen >= p.opens) for p, w in weights.items())
        floor = limits.periods.at_month_ends(np.where(percent > 0, empty + percent / 100 * room, np.nan))
        price = heading.find(prices, code, "the group", "the list of penalties") * HM3_PER_M3S_MONTH / HM3_PER_M3S_HOUR
        terms = [("storage", plant.name, weight) for plant, weight in weights.items()]
        if limits.add_sum(f"stored energy of {name}", terms, "min", floor, round(price, 2)):
            found.append(f"{name} {percent.max():g}% ({np.max(percent / 100 * room):,.0f} MW-months)")
    deck.notes.read.append(f"{text.name}: floors on stored energy, of up to: {listed(found, 30) or 'none'}.")
    if found and once_a_year:
        deck.notes.approximated.append(
            f"{text.name}: stored energy below its floor is charged every month. The deck charges only a year's worst."
        )


def _energy_weights(cascade: Cascade, group: int) -> dict[Plant, float]:
    """The MW-months in one hm³ of each reservoir. A fictitious one lends its group the water of the real one."""
    weights: defaultdict[Plant, float] = defaultdict(float)
    for plant, real in cascade.twin.items():
        if plant.group == group and real.stores:
            below = (lower.productivity for lower in cascade.listed_below(plant) if lower in cascade.below)
            weights[real] += sum(below) / HM3_PER_M3S_MONTH
    return {plant: round(weight, 6) for plant, weight in weights.items() if weight}
