"""A case as one linear program, written plainly from the manual and sharing nothing with the formulation."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, isnan
from types import SimpleNamespace

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import coo_array

from sddp.hydro.case.dataset import check_case
from sddp.hydro.model.planes import with_planes

HM3 = 0.0036


@dataclass(eq=False)
class Node:
    parent: "Node | None"
    probability: float  # conditional
    inflow: np.ndarray
    demand: np.ndarray

    def __post_init__(self):
        self.path = [*self.parent.path, self] if self.parent else [self]
        self.t = len(self.path) - 1
        self.weight = self.probability * (self.parent.weight if self.parent else 1)


class Program:
    """A linear program whose variables are named by tuples, and whose rows are lists of (name, factor)."""

    def __init__(self):
        self.index, self.costs, self.bounds = {}, [], []
        self.equalities, self.inequalities = {}, []
        self.integers = set()

    def variable(self, name, low=0.0, high=inf, cost=0.0):
        self.index[name] = len(self.costs)
        self.costs.append(cost)
        self.bounds.append((low, high))
        return name

    def equal(self, name, terms, value):
        self.equalities[name] = (terms, value)

    def at_most(self, terms, value):
        self.inequalities.append((terms, value))

    def matrix(self, rows):
        entries = [(factor, i, self.index[name]) for i, (terms, _) in enumerate(rows) for name, factor in terms]
        factors, i, j = zip(*entries, strict=True) if entries else ([], [], [])
        return coo_array((factors, (i, j)), shape=(len(rows), len(self.costs))), [value for _, value in rows]

    def solve(self, method):
        rows = *self.matrix(self.inequalities), *self.matrix(self.equalities.values())
        result = linprog(self.costs, *rows, bounds=self.bounds, method=method)
        if self.integers and result.status == 0:
            sides = LinearConstraint(rows[0], ub=rows[1]), LinearConstraint(rows[2], rows[3], rows[3])
            whole, bounds = [name in self.integers for name in self.index], np.transpose(self.bounds)
            best = milp(self.costs, integrality=whole, bounds=bounds, constraints=sides, options={"mip_rel_gap": 0})
            if best.status != 0:
                raise ValueError("the case is infeasible") if best.status == 2 else RuntimeError(best.message)
            bounds[:, whole] = best.x[whole].round()
            result = linprog(self.costs, *rows, bounds=bounds.T, method=method)
        if result.status == 2:
            raise ValueError("the case is infeasible")
        if result.status != 0:
            raise RuntimeError(result.message)
        return result


def reference_optimum(case, relax_after=inf):
    """The least expected cost. Raises ValueError if the case is infeasible."""
    return reference_solution(case, relax_after=relax_after).optimum


def reference_solution(case, method="highs", relax_after=inf):
    """The optimum, the marginal cost by node and area, and the total of each kind of variable."""
    case = with_planes(check_case(case))
    c = SimpleNamespace(**{name: variable.values for name, variable in case.variables.items()})
    c.ends = np.cumsum(c.hours)
    lp, nodes = Program(), nodes_of(c)
    for node in nodes:
        add_hydros(lp, c, node)
        add_load(lp, c, node)
        add_pumps(lp, c, node)
        add_commitment(lp, c, node, integer=node.t < relax_after)
        add_ramps(lp, c, node)
        add_limits(lp, c, node)
        if node.t == len(c.period) - 1:
            add_future_cost(lp, c, node)
    result = lp.solve(method)

    duals = dict(zip(lp.equalities, result.eqlin.marginals, strict=True))
    marginal_cost = [
        [duals["load", node, area] / (node.weight * c.discount[node.t] * c.hours[node.t]) for area in c.area]
        for node in nodes
        if node.weight
    ]
    totals = defaultdict(float)
    for (kind, *_), value in zip(lp.index, result.x, strict=True):
        totals[kind] += value
    return SimpleNamespace(optimum=result.fun, marginal_cost=np.array(marginal_cost), totals=totals)


def nodes_of(c):
    """Every history of inflows, each parent before its children."""

    nodes, groups = [], getattr(c, "inflow_period", c.period)

    def reveal(parent, g, where):
        """Add a node for each period of an inflow period, and return the last."""
        probability = c.probability[where] if hasattr(c, "probability") else 1.0
        for t in np.flatnonzero(groups == g + 1):
            demand = c.random_demand[where] if hasattr(c, "random_demand") else c.demand[t]
            parent = Node(parent, probability, c.inflow[where], np.where(np.isnan(demand), c.demand[t], demand))
            nodes.append(parent)
            probability = 1.0
        return parent

    if hasattr(c, "node"):
        named = {"": None}
        for i in np.argsort(c.node_period):
            named[c.node[i]] = reveal(named[c.parent[i]], c.node_period[i] - 1, i)
        return nodes
    level = [None]
    for g in range(groups.max()):
        draws = [(g, o) for o in np.flatnonzero(c.probability[g])] if hasattr(c, "opening") else [g]
        level = [reveal(parent, g, where) for parent in level for where in draws]
    return nodes


def arrivals(c, node, plant, start, end):
    """The hm³ that reach `plant` between two times: terms in the releases above it, and a constant."""
    terms, constant = [], 0.0
    for i in np.flatnonzero(c.downstream == plant):
        delay = c.travel_hours[i]
        constant += HM3 * c.outflow_before[i] * max(min(end, delay) - start, 0)
        for earlier in node.path:
            last = c.ends[earlier.t] + delay
            overlap = min(end, last) - max(start, last - c.hours[earlier.t])
            if overlap > 1e-9:
                terms += [((kind, earlier, c.hydro[i]), HM3 * overlap) for kind in ("turbine", "spill")]
    return terms, constant


def scaled(terms, by):
    return [(name, factor * by) for name, factor in terms]


def add_hydros(lp, c, node):
    hours = c.hours[node.t]
    worth = node.weight * c.discount[node.t] * hours
    for i, plant in enumerate(c.hydro):
        storage = lp.variable(("storage", node, plant), c.storage_min[i], c.storage_max[i])
        turbine = lp.variable(("turbine", node, plant), c.turbine_min[i], c.turbine_max[i])
        spill = lp.variable(("spill", node, plant), 0, c.spill_max[i], worth * c.spill_cost[i])
        power = lp.variable(("hydro_generation", node, plant), c.generation_min[i], c.generation_max[i])
        before = ("storage", node.parent, plant)
        if node.parent is None:
            lp.variable(before, c.storage_initial[i], c.storage_initial[i])

        arriving, constant = arrivals(c, node, plant, c.ends[node.t] - hours, c.ends[node.t])
        terms = [
            (storage, 1),
            (before, -1),
            (turbine, HM3 * hours),
            (spill, HM3 * hours),
            *scaled(arriving, -1),
        ]
        if hasattr(c, "shortfall_cost") and not isnan(c.shortfall_cost[i]):
            terms.append((lp.variable(("shortfall", node, plant), cost=worth * c.shortfall_cost[i]), -HM3 * hours))
        if hasattr(c, "withdrawal"):
            constant -= HM3 * hours * c.withdrawal[node.t, i]
        if hasattr(c, "evaporation") and c.evaporation[node.t, i]:
            metres = c.evaporation[node.t, i] / 1000 * hours / 24  # and a metre off a km² is an hm³
            terms += [(surface(lp, c, node, i, volume), metres / 2) for volume in (before, storage)]
        lp.equal(("water", node, plant), terms, HM3 * hours * node.inflow[i] + constant)

        planes = np.flatnonzero(c.plane_hydro == plant)
        for p in planes:
            terms = [(power, 1), (turbine, -c.plane_turbine[p]), (spill, -c.plane_spill[p])]
            terms += [(storage, -c.plane_storage[p] / 2), (before, -c.plane_storage[p] / 2)]
            lp.at_most(terms, c.plane_constant[p])
        if not len(planes):
            lp.equal(("production", node, plant), [(power, 1), (turbine, -c.productivity[i])], 0)


def surface(lp, c, node, i, volume):
    """A variable for the km² of a lake that holds `volume`."""
    full, name = c.surface_max[i], ("surface", node, volume)
    empty = c.surface_min[i] if hasattr(c, "surface_min") else full
    if not (empty < full and c.storage_min[i] < c.storage_max[i]):
        return lp.variable(name, full, full)
    share = lp.variable(("share", node, volume), 0, 1)
    lp.equal(share, [(volume, 1), (share, c.storage_min[i] - c.storage_max[i])], c.storage_min[i])
    lp.equal(name, [(lp.variable(name), 1), (share, empty - full)], empty)
    return name


def in_force(c, table, count, node):
    """The rows of a table that exist in the node's period. A comparison with an empty cell is false."""
    first, last = (getattr(c, f"{table}_{end}", np.full(count, np.nan)) for end in ("first", "last"))
    return [k for k in range(count) if not (node.t + 1 < first[k] or node.t + 1 > last[k])]


def add_load(lp, c, node):
    worth = node.weight * c.discount[node.t] * c.hours[node.t]
    demand = dict(zip(c.area, node.demand, strict=True))
    supply = defaultdict(list)
    for plant, area in zip(c.hydro, c.hydro_area, strict=True):
        supply[area].append((("hydro_generation", node, plant), 1))
    for s in in_force(c, "thermal", len(c.thermal_area), node):
        area = c.thermal_area[s]
        segment = lp.variable(("segment", node, s), c.thermal_min[s], c.thermal_max[s], worth * c.thermal_cost[s])
        supply[area].append((segment, 1))
    for k in in_force(c, "deficit", len(c.deficit_area), node):
        area = c.deficit_area[k]
        depth = c.deficit_depth[k] * max(demand[area], 0)
        supply[area].append((lp.variable(("deficit", node, k), 0, depth, worth * c.deficit_cost[k]), 1))
    for k in in_force(c, "line", len(c.line_from), node):
        start, end = c.line_from[k], c.line_to[k]
        forward = lp.variable(("forward", node, k), 0, c.line_max_forward[k], worth * c.line_cost[k])
        backward = lp.variable(("backward", node, k), 0, c.line_max_backward[k], worth * c.line_cost[k])
        supply[start] += [(forward, -1), (backward, 1)]
        supply[end] += [(forward, 1), (backward, -1)]
    for k, area in enumerate(getattr(c, "surplus_area", ())):
        supply[area].append((lp.variable(("surplus", node, area), cost=worth * c.surplus_cost[k]), -1))
    for area in c.area:
        lp.equal(("load", node, area), supply[area], demand[area])


def add_pumps(lp, c, node):
    for k, pump in enumerate(getattr(c, "pump_name", ())):
        flow, volume = lp.variable(("pumped", node, pump), 0, c.pump_flow_max[k]), HM3 * c.hours[node.t]
        lp.equalities["water", node, c.pump_from[k]][0].append((flow, volume))
        if c.pump_to[k]:
            lp.equalities["water", node, c.pump_to[k]][0].append((flow, -volume))
        lp.equalities["load", node, c.pump_area[k]][0].append((flow, -c.pump_consumption[k]))


def add_commitment(lp, c, node, integer):
    worth, began = node.weight * c.discount[node.t], c.ends - c.hours
    for k, plant in enumerate(getattr(c, "unit_thermal", ())):
        on = lp.variable(("on", node, plant), 0, 1, worth * c.hours[node.t] * c.unit_hourly_cost[k])
        start = lp.variable(("start", node, plant), 0, 1, worth * c.unit_start_cost[k])
        stop, was_on = lp.variable(("stop", node, plant), 0, 1), int(c.unit_hours_before[k] > 0)
        if integer:
            lp.integers.add(on)
        if node.parent is None:
            lp.variable(("on", None, plant), was_on, was_on)
        lp.equal(on, [(on, 1), (("on", node.parent, plant), -1), (start, -1), (stop, 1)], 0)
        output = quantity(c, node, "thermal_generation", plant)
        for segment, _ in output:
            lp.at_most([(segment, 1), (on, -c.thermal_max[segment[2]])], 0)
        lp.at_most([*scaled(output, -1), (on, c.unit_stable_min[k])], 0)
        for kind, hours, sign, side, before in (
            ("start", c.unit_up_hours[k], -1, 0, was_on),
            ("stop", c.unit_down_hours[k], 1, 1, 1 - was_on),
        ):
            recent = [past for past in node.path if past is node or began[node.t] - began[past.t] < hours]
            counts = before and began[node.t] + abs(c.unit_hours_before[k]) < hours
            lp.at_most([*(((kind, past, plant), 1) for past in recent), (on, sign)], side - counts)


def add_ramps(lp, c, node):
    for k, (kind, name) in enumerate(zip(getattr(c, "ramp_quantity", ()), getattr(c, "ramp_name", ()), strict=True)):
        units = np.flatnonzero(c.unit_thermal == name) if hasattr(c, "unit_thermal") else []
        stable = [c.unit_stable_min[u] for u in units if kind == "thermal_generation"]
        change = quantity(c, node, kind, name) + [(("on", node, name), -least) for least in stable]
        change += [(("on", node.parent, name), least) for least in stable]
        change += scaled(quantity(c, node.parent, kind, name), -1) if node.parent else []
        before = 0 if node.parent else c.ramp_before[k]
        for sign, rate in ((1, c.ramp_up[k]), (-1, c.ramp_down[k])):
            if rate < inf and not isnan(before):
                lp.at_most(scaled(change, sign), rate * c.hours[node.t] + sign * before)


def quantity(c, node, kind, name):
    if kind == "sum":
        terms = []
        for k in np.flatnonzero(c.term_sum == name):
            terms += scaled(quantity(c, node, c.term_quantity[k], c.term_name[k]), c.term_weight[k])
        return terms
    if kind == "interchange":
        back = ">".join(name.split(">")[::-1])
        return quantity(c, node, "transfer", name) + scaled(quantity(c, node, "transfer", back), -1)
    if kind == "transfer":
        rows, ends = in_force(c, "line", len(c.line_from), node), name.split(">")
        forward = [(("forward", node, k), 1) for k in rows if [c.line_from[k], c.line_to[k]] == ends]
        return forward + [(("backward", node, k), 1) for k in rows if [c.line_to[k], c.line_from[k]] == ends]
    if kind == "thermal_generation":
        rows = in_force(c, "thermal", len(c.thermal_name), node)
        return [(("segment", node, s), 1) for s in rows if c.thermal_name[s] == name]
    return [((part, node, name), 1) for part in (("turbine", "spill") if kind == "outflow" else (kind,))]


def add_limits(lp, c, node):
    def bound(terms, low, high, cost):
        for side, value in ((scaled(terms, -1), -low), (terms, high)):
            if value < inf:
                slack = [] if isnan(cost) else [(lp.variable(("violation", len(lp.costs)), cost=cost), -1)]
                lp.at_most(side + slack, value)

    worth = node.weight * c.discount[node.t]
    for k, kind in enumerate(c.limit_quantity):
        if c.limit_first[k] <= node.t + 1 <= c.limit_last[k]:
            kinds = set(c.term_quantity[c.term_sum == c.limit_name[k]]) if kind == "sum" else {kind}
            cost = worth * c.limit_penalty[k] * (1 if kinds == {"storage"} else c.hours[node.t])
            bound(quantity(c, node, kind, c.limit_name[k]), c.limit_min[k], c.limit_max[k], cost)
    for k, kind in enumerate(c.target_quantity):
        if node.t + 1 == c.target_last[k]:
            energy = []
            for earlier in node.path[c.target_first[k] - 1 :]:
                energy += scaled(quantity(c, earlier, kind, c.target_name[k]), c.hours[earlier.t])
            bound(energy, c.target_min[k], c.target_max[k], worth * c.target_penalty[k])


def add_future_cost(lp, c, node):
    if not len(c.future_constant):
        return
    future = lp.variable(("future", node), -inf, inf, node.weight * c.discount[node.t])
    for constant, slopes in zip(c.future_constant, c.future_slope, strict=True):
        terms, level = [(future, -1)], constant
        for plant, slope in zip(c.hydro, slopes, strict=True):
            on_its_way, from_before = arrivals(c, node, plant, c.ends[-1], inf)
            terms += scaled([(("storage", node, plant), 1), *on_its_way], slope)
            level += slope * from_before
        lp.at_most(terms, -level)
