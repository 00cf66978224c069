"""The rules that tie the cells, rows and tables of a case to one another."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sddp.errors import did_you_mean
from sddp.hydro.case.schema import (
    LAYOUTS,
    LIMIT_QUANTITIES,
    PLANT_QUANTITIES,
    RANDOM_DEMAND,
    TARGET_QUANTITIES,
    TERM_QUANTITIES,
)
from sddp.hydro.case.tables import Table, Tables

PROBABILITY_TOLERANCE = 1e-6
# A plant's name heads a column in the wide tables, beside these.
RESERVED = {column.name for layout in LAYOUTS.values() if layout.wide for column in layout.columns}


class Horizon(NamedTuple):
    """What the periods of a table count up to, and what a message calls them."""

    last: int
    noun: str = "period"


def apply_rules(tables: Tables) -> None:
    """Add to the tables' faults every rule that the case breaks."""
    horizon = _check_periods(tables["periods"])
    _check_coverage(tables["demand"], horizon)
    if tables.areas == []:
        tables["demand"].fault(None, "there is no area: add a column for each")
    _check_hydros(tables)
    _check_thermals(tables)
    _check_network(tables)
    for name in ("thermals", "lines", "deficit"):
        if {"first", "last"} <= tables[name].columns.keys():
            _check_order(tables[name], "first", "last")
    _check_production(tables)
    _check_losses(tables, horizon)
    _check_past(tables["past_inflow"])
    _check_subjects(tables["sums"], TERM_QUANTITIES, tables)
    _check_transfers(tables)
    _check_pumps(tables)
    _check_commitment(tables)
    _check_subjects(tables["ramps"], PLANT_QUANTITIES, tables)
    _check_bounds(tables["limits"], LIMIT_QUANTITIES, tables, horizon)
    _check_bounds(tables["targets"], TARGET_QUANTITIES, tables, horizon)
    if "inflow_period" in tables["periods"].columns:
        horizon = _check_groups(tables["periods"])
    for table in tables.inflows:
        if table.name == "tree":
            _check_tree(table, horizon)
        elif table.name == "openings":
            _check_openings(table, horizon)
        else:
            _check_coverage(table, horizon)


def _check_known(
    table: Table, column: str, what: str, known: Collection[str] | None, among: Iterable[int] | None = None
) -> None:
    if known is None:
        return
    names, allowed = table[column], {"", *known}
    for i in range(len(table)) if among is None else among:
        if names[i] not in allowed:
            table.fault(i, f"unknown {what} {names[i]!r}{did_you_mean(names[i], known)}")


def _check_unique(table: Table, *columns: str) -> None:
    first: dict[Hashable, int] = {}
    for i, key in enumerate(zip(*(table[column].tolist() for column in columns), strict=True)):
        readable = all(part != "" and part == part for part in key)  # NaN differs from itself
        if readable and first.setdefault(key, i) != i:
            table.fault(i, f"duplicate {columns[-1]}, first given in row {table.rows[first[key]]}")


def _check_order(table: Table, low: str, high: str) -> None:
    for i in np.flatnonzero(table[low] > table[high]):
        table.fault(i, f"{low} {table[low][i]:.12g} is above {high} {table[high][i]:.12g}")


def _check_within(table: Table, column: str, horizon: Horizon | None) -> None:
    if horizon is not None:
        for i in np.flatnonzero(table[column] > horizon.last):
            table.fault(i, f"{column} {table[column][i]:.0f} is beyond the last {horizon.noun}, {horizon.last}")


def _check_periods(periods: Table) -> Horizon | None:
    """Check the calendar, and give its last period if that is known."""
    if not len(periods) and not periods.lacking:
        periods.fault(None, "there is no period")
    if not len(periods) or np.isnan(periods["period"]).any():
        return None
    horizon = Horizon(int(periods["period"].max()))
    _check_coverage(periods, horizon)
    return horizon


def _check_groups(periods: Table) -> Horizon | None:
    """Fill in and check the inflow periods, and give the last if that is known."""
    if any(fault.file == "periods.csv" for fault in periods.faults):
        return None
    groups, order = periods["inflow_period"], np.argsort(periods["period"])
    empty = np.isnan(groups)
    groups[empty] = periods["period"][empty]
    steps = np.diff(groups[order], prepend=0)
    if not len(wrong := np.flatnonzero((steps < 0) | (steps > 1))):
        return Horizon(int(groups.max()), "inflow period")
    # Only the first, since one slip also makes the step after it wrong.
    row, before = order[wrong[0]], groups[order[wrong[0] - 1]]
    allowed = f"{before:.0f} or {before + 1:.0f}" if wrong[0] else "1"
    found = f"{groups[row]:.0f}" + ", as an empty cell is the period itself" * bool(empty[row])
    periods.fault(row, f"inflow_period numbers runs of periods 1, 2, 3 …, so it must be {allowed} here, not {found}")
    return None


def _check_coverage(table: Table, horizon: Horizon | None, key: tuple[str, ...] = ("period",)) -> None:
    _check_unique(table, *key)
    _check_within(table, "period", horizon)
    period = table["period"]
    if horizon is None or "period" in table.lacking or np.isnan(period).any():
        return
    for before, after in pairwise([0, *np.unique(period[period <= horizon.last]).astype(int), horizon.last + 1]):
        if after - before == 2:
            table.fault(None, f"{horizon.noun} {before + 1} is missing")
        elif after - before > 2:
            table.fault(None, f"{horizon.noun}s {before + 1} to {after - 1} are missing")


def _check_hydros(tables: Tables) -> None:
    hydros = tables["hydros"]
    _check_unique(hydros, "hydro")
    _check_known(hydros, "area", "area", tables.areas)
    _check_known(hydros, "downstream", "downstream plant", tables.hydros)
    for quantity in ("storage", "turbine", "generation"):
        _check_order(hydros, f"{quantity}_min", f"{quantity}_max")
    low, initial, high = (hydros[f"storage_{which}"] for which in ("min", "initial", "max"))
    for i in np.flatnonzero((low <= high) & ((initial < low) | (initial > high))):
        hydros.fault(i, f"storage_initial {initial[i]:.12g} is outside {low[i]:.12g} to {high[i]:.12g}")
    for index, name in enumerate(hydros["hydro"]):
        if name in RESERVED or name.startswith(RANDOM_DEMAND):
            hydros.fault(index, f"a plant cannot be named {name!r}, which heads another kind of column")
    _check_cascades(hydros)


def _check_cascades(hydros: Table) -> None:
    index = {name: i for i, name in enumerate(hydros["hydro"]) if name}
    reached_from: dict[str, str] = {}
    for source in index:
        path, plant = [], source
        while plant in index and plant not in reached_from:
            reached_from[plant] = source
            path.append(plant)
            plant = hydros["downstream"][index[plant]]
        if plant in path:
            cycle = " -> ".join([*path[path.index(plant) :], plant])
            hydros.fault(index[plant], f"the cascade has a cycle: {cycle}")


def _check_thermals(tables: Tables) -> None:
    thermals = tables["thermals"]
    _check_known(thermals, "area", "area", tables.areas)
    _check_order(thermals, "generation_min", "generation_max")
    home: dict[str, str] = {}
    for i, (name, area) in enumerate(zip(thermals["thermal"], thermals["area"], strict=True)):
        if name and area in (tables.areas or ()) and home.setdefault(name, area) != area:
            thermals.fault(i, f"this segment is in {area!r}, but the plant's first is in {home[name]!r}")


def _check_network(tables: Tables) -> None:
    lines = tables["lines"]
    _check_known(lines, "from", "area", tables.areas)
    _check_known(lines, "to", "area", tables.areas)
    for i in np.flatnonzero((lines["from"] == lines["to"]) & (lines["to"] != "")):
        lines.fault(i, f"the line joins {lines['to'][i]!r} to itself")
    _check_known(tables["deficit"], "area", "area", tables.areas)
    _check_known(tables["surplus"], "area", "area", tables.areas)
    _check_unique(tables["surplus"], "area")


def _check_pumps(tables: Tables) -> None:
    pumps = tables["pumps"]
    _check_unique(pumps, "pump")
    _check_known(pumps, "area", "area", tables.areas)
    _check_known(pumps, "from", "hydro plant", tables.hydros)
    _check_known(pumps, "to", "hydro plant", tables.hydros)
    for i in np.flatnonzero((pumps["from"] == pumps["to"]) & (pumps["to"] != "")):
        pumps.fault(i, f"the pump leads from {pumps['to'][i]!r} to itself")


def _check_commitment(tables: Tables) -> None:
    units, thermals = tables["commitment"], tables["thermals"]
    _check_unique(units, "thermal")
    _check_known(units, "thermal", "thermal plant", thermals.names("thermal"))
    for i in np.flatnonzero(units["hours_before"] == 0):
        units.fault(i, "hours_before cannot be 0: it is positive if the plant was on, and negative if it was off")
    committed = set(units["thermal"]) - {""}
    for i in np.flatnonzero(np.isinf(thermals["generation_max"])):
        if thermals["thermal"][i] in committed:
            thermals.fault(i, "generation_max is needed, since commitment.csv has this plant")


def _check_losses(tables: Tables, horizon: Horizon | None) -> None:
    for table in filter(len, (tables["withdrawals"], tables["evaporation"])):
        _check_coverage(table, horizon)
    hydros, rates = tables["hydros"], tables["evaporation"].columns
    low, high = (hydros.columns.get(f"surface_{end}", np.full(len(hydros), np.nan)) for end in ("min", "max"))
    at_fault = {fault.row for fault in hydros.faults if fault.file == "hydros.csv"}
    for i, name in enumerate(hydros["hydro"]):
        if low[i] > high[i]:
            hydros.fault(i, f"surface_min {low[i]:.12g} is above surface_max {high[i]:.12g}")
        elif low[i] < high[i] and np.isinf(hydros["storage_max"][i]):
            hydros.fault(i, "the surface grows to surface_max at storage_max, so that must be given")
        elif np.isnan(high[i]) and hydros.rows[i] not in at_fault and np.any(np.abs(rates.get(name, 0)) > 0):
            hydros.fault(i, "surface_max is needed, since evaporation.csv has rates for this plant")


def _check_past(past: Table) -> None:
    _check_unique(past, "period")
    for i in np.flatnonzero((past["period"] > 0) | (past["period"] <= -len(past))):
        past.fault(i, "past periods are numbered 0, -1, -2 … with no gap, where 0 comes just before period 1")


def _check_transfers(tables: Tables) -> None:
    """A line can carry power both ways at once, which would meet any lower bound on a transfer and move nothing."""
    sums, limits = tables["sums"], tables["limits"]
    weights: defaultdict[str, list[float]] = defaultdict(list)
    for i in np.flatnonzero(sums["quantity"] == "transfer"):
        weights[sums["sum"][i]].append(sums["weight"][i])
    for i in np.flatnonzero(np.isin(limits["quantity"], ("transfer", "sum"))):
        own = np.array(weights[limits["name"][i]] if limits["quantity"][i] == "sum" else [1.0])
        if ((own > 0) & (limits["min"][i] > -np.inf) | (own < 0) & (limits["max"][i] < np.inf)).any():
            limits.fault(i, "a transfer can only be limited from above; to require a flow, limit the interchange")


def _check_production(tables: Tables) -> None:
    curves = tables["curves"]
    _check_known(tables["planes"], "hydro", "hydro plant", tables.hydros)
    _check_known(curves, "hydro", "hydro plant", tables.hydros)
    _check_unique(curves, "hydro")
    for i in np.flatnonzero(curves["spill_raises_tailrace"] > 1):
        curves.fault(i, "spill_raises_tailrace must lie between 0 and 1")


def _check_subjects(table: Table, quantities: tuple[str, ...], tables: Tables) -> None:
    _check_known(table, "quantity", "quantity", quantities)
    for quantity in set(table["quantity"]).intersection(quantities):
        _check_known(table, "name", *tables.subjects(quantity), np.flatnonzero(table["quantity"] == quantity).tolist())


def _check_bounds(table: Table, quantities: tuple[str, ...], tables: Tables, horizon: Horizon | None) -> None:
    _check_subjects(table, quantities, tables)
    _check_order(table, "first", "last")
    _check_order(table, "min", "max")
    _check_within(table, "last", horizon)


def _check_total(table: Table, group: list[int], whose: str) -> None:
    total = table["probability"][group].sum()
    if abs(total - 1) > PROBABILITY_TOLERANCE * (1 + 1e-9):  # so that 3 × 0.333333 passes in floating point
        table.fault(group[0], f"the probabilities of {whose} sum to {total:.9g}, not 1")


def _check_openings(openings: Table, horizon: Horizon | None) -> None:
    _check_coverage(openings, horizon, key=("period", "opening"))
    period = openings["period"]
    if not np.isnan(period).any():
        for value in np.unique(period):
            _check_total(openings, np.flatnonzero(period == value).tolist(), "this period's openings")


def _check_tree(tree: Table, horizon: Horizon | None) -> None:
    _check_unique(tree, "node")
    _check_within(tree, "period", horizon)
    if tree.lacking & {"node", "parent"}:
        return
    _check_known(tree, "parent", "parent", tree.names("node"))
    nodes, period = tree["node"], tree["period"]
    children: defaultdict[str, list[int]] = defaultdict(list)
    for i, parent in enumerate(tree["parent"]):
        children[parent].append(i)

    roots = children.pop("", [])
    if not roots:
        tree.fault(None, "the tree has no root: one node must have an empty parent")
    for i in roots[1:]:
        tree.fault(i, f"a second root: only one node may have no parent, and {nodes[roots[0]]!r} has none")
    for i in roots[:1]:
        _check_total(tree, [i], "the root")
        if period[i] > 1:
            tree.fault(i, f"the root must be in period 1, not {period[i]:.0f}")

    for i, node in enumerate(nodes):
        if node in children:
            _check_total(tree, children[node], f"the children of {node!r}")
            for child in children[node]:
                if abs(period[child] - period[i] - 1) > 0:
                    cause = f"period {period[child]:.0f} does not follow its parent's, {period[i]:.0f}"
                    tree.fault(child, cause)
        elif node and horizon is not None and period[i] < horizon.last:
            tree.fault(i, f"a leaf in period {period[i]:.0f}: every branch must reach {horizon.noun} {horizon.last}")
