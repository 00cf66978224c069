"""A hydrothermal case as a model, written on the public modelling API."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp import Cycle, Expression, Period, Problem
from sddp.errors import InputError
from sddp.hydro.case.dataset import check_case
from sddp.hydro.case.energy import HM3_PER_M3S_HOUR
from sddp.hydro.model.commitment import Commitment, areas_of_units
from sddp.hydro.model.cycling import for_cycle, warn_of_known_inflow
from sddp.hydro.model.extension import extended
from sddp.hydro.model.inflows import Inflows
from sddp.hydro.model.limits import Limits
from sddp.hydro.model.losses import Losses
from sddp.hydro.model.planes import with_planes
from sddp.hydro.model.pumps import Pumps
from sddp.hydro.model.ramps import Ramps
from sddp.hydro.model.released_par import ReleasedPar
from sddp.hydro.model.rivers import Rivers
from sddp.hydro.model.seasons import with_seasons
from sddp.hydro.model.shortfall import shortfall_advice
from sddp.hydro.model.slots import Slots, numbered
from sddp.hydro.model.stored_energy import StoredEnergy
from sddp.hydro.model.system import Extension, System, added_to

_DESCRIBED = (
    "hours",
    "discount",
    "start",
    "inflow_period",
    "hydro_area",
    "downstream",
    "storage_min",
    "storage_max",
    "generation_max",
    "shortfall_cost",
)
_SHOWN = ("storage", "turbine", "spill", "hydro_generation", "thermal_generation", "interchange")
_NEWER = ("withdrawal", "evaporation", "surplus_cost", "past_inflow", "term_sum", "limit_label")
"""A saved result fits only the very LP that it came from. So only a case with one of these, which the first release
could not hold, is spared the rows and columns that cannot matter."""


class CaseProblem(Problem):
    """A problem that remembers what it was built from, for the studies that build it again."""

    case: xr.Dataset
    extend: Extension | None
    has_own_inflows: bool


def build_problem(
    case: xr.Dataset, inflows: Any = None, *, cycle: Cycle | None = None, extend: Extension | None = None
) -> Problem:
    """The program of a case. `sddp.solve` calls this when it is given a case.

    `inflows` takes the place of the case's own: a scenario tree, openings or a Markov chain with a
    variable ``inflow``, or the openings of a PAR(p) model. Their `period` counts the case's inflow periods.
    A `cycle` takes the place of the terminal cost.

    `extend` is called in each period as ``extend(m, system)``, with the `sddp.Period` and the `System`. It may
    declare variables, constraints and costs, as any model does.
    """
    if not (extend is None or callable(extend)):
        raise InputError(f"extend is a function of (m, system), not {extend!r}")
    whole = with_planes(check_case(case))
    case = for_cycle(whole, cycle) if isinstance(cycle, Cycle) else whole
    source = Inflows(case, inflows)
    groups = source.groups
    problem = problem_of(
        HydrothermalModel(case, source, extend),
        case,
        source,
        cycle=cycle,
        kind=CaseProblem,
        stage_ends=groups.sizes.cumsum().tolist() if groups.shared else (),
        formerly=partial(_as_released, case, inflows) if source.as_released and not cycle and not extend else None,
    )
    assert isinstance(problem, CaseProblem)
    problem.case, problem.extend, problem.has_own_inflows = whole, extend, inflows is None
    if cycle:
        warn_of_known_inflow(source.by_group, cycle)
    return problem


def _as_released(case: xr.Dataset, inflows: Any) -> Problem:
    source = ReleasedPar(case, inflows)
    return problem_of(HydrothermalModel(case, source), case, source)


def problem_of(
    model: Callable[[Period], object], case: xr.Dataset, source: Inflows, kind: type[Problem] = Problem, **more: Any
) -> Problem:
    """A model over the periods of a case, with its inflows and the coordinates that describe it."""
    coords = {name: case[name] for name in _DESCRIBED if name in case}
    if "unit" in case.dims:
        coords["unit_area"] = areas_of_units(case)
    return kind(
        model,
        periods=case.sizes["period"],
        uncertainty=with_seasons(case, source.uncertainty),
        name=case.attrs.get("name", "case"),
        units="currency",
        coords=coords,
        translate_paths=partial(source.translate, cycle=more.get("cycle")),
        carried=["inflow"],
        advice=partial(shortfall_advice, case, source.by_group),
        **more,
    )


class HydrothermalModel:
    """Equations (1) to (5f) of dos Santos and Diniz (2009), for one period."""

    def __init__(self, case: xr.Dataset, inflows: Inflows, extend: Extension | None = None) -> None:
        # Plain arrays and ready-made labels: xarray look-ups would dominate the building time.
        self.data: dict[Any, Any] = {name: array.values for name, array in case.data_vars.items()}
        c = self.data
        self.hydros, self.areas = {"hydro": case.get_index("hydro")}, {"area": case.get_index("area")}
        self.thermals = {"thermal": pd.Index(c["thermal_name"]).unique()}
        lean = any(name in case for name in _NEWER)
        self.segments = Slots(case.isel(segment=c["thermal_max"] > 0) if lean else case, "thermal")
        self.links, self.tiers = Slots(case, "line"), Slots(case, "deficit")
        # Dated rows between two areas are one line; undated ones are parallel lines.
        self.link_line = self.links.owners.where(self.links.dated, self.links.labels)
        self.lines = {"line": self.link_line.unique()}
        self.link_from, self.link_to = self.links.names("from"), self.links.names("to")
        self.segment_area, self.hydro_area = self.segments.names("area"), pd.Index(c["hydro_area"])
        self.segment_place = self.areas["area"].get_indexer(self.segment_area)
        self.planes = {"plane": numbered(c["plane_hydro"])}
        self.plane_plant = self.hydros["hydro"].get_indexer(c["plane_hydro"])
        linear = ~np.isin(np.arange(case.sizes["hydro"]), self.plane_plant)
        with np.errstate(invalid="ignore"):
            least, most = (np.fmax(c["productivity"] * c[f"turbine_{end}"], 0) for end in ("min", "max"))
        # Where the bounds of the flow imply those of the output, the output needs no column.
        implied = lean & linear & (c["generation_min"] <= least) & (most <= c["generation_max"])
        self.linear_plant, self.metered = np.flatnonzero(linear & ~implied), np.flatnonzero(~implied)
        self.implied_productivity = c["productivity"] * implied if implied.any() else None
        self.tier_area = self.areas["area"].get_indexer(self.tiers.owners)
        self.short_plant = np.flatnonzero(~np.isnan(c.get("shortfall_cost", [])))
        self.short_plants = {"hydro": self.hydros["hydro"][self.short_plant]}
        self.short_area = self.hydro_area[self.short_plant]
        self.inflows, self.rivers, self.limits = inflows, Rivers(case), Limits(case, lean)
        self.losses, self.stored_energy = Losses(case), StoredEnergy(case)
        self.outlets = {"area": pd.Index(c.get("surplus_area", []))}
        self.commitment = Commitment(case, self.segments) if "unit" in case.dims else None
        self.tables = [part(case) for dim, part in (("ramp", Ramps), ("pump", Pumps)) if dim in case.dims]
        self.extend, self.is_extended = extend, extend is not None or "pump" in case.dims

    def __call__(self, m: Period) -> None:
        c = self.data
        hours, discount = c["hours"][m.number - 1], c["discount"][m.number - 1]
        shortfall, shortfall_rate = self._shortfall(m, discount * hours)
        quantities = self._hydro_plants(m)
        inflow, arrivals = self.inflows.inflow(m) + shortfall, self.rivers.arrivals(m, quantities["outflow"])
        supply, rate, quantities["thermal_generation"] = self._thermal_plants(m, discount * hours)
        imports, line_rate = self._lines(m, quantities)
        surplus, surplus_rate = self._surplus(m)
        shown: dict[str, Any] = {name: quantities[name] for name in _SHOWN}
        system = System(**shown, hours=float(hours), discount=float(discount), _labels=self.hydros | self.areas)
        added_cost = self._extend(m, system)
        if self.is_extended:
            inflow, supply = inflow + added_to(system, "hydro"), supply + added_to(system, "area")
            m.report("added_power", added_to(system, "area"), self.areas, units="MW")
        self._water(m, system, inflow - quantities["outflow"], arrivals)
        self._production(m, system)
        demand, deficit, deficit_rate = self._demand(m, discount * hours)
        supply = supply + quantities["hydro_generation"].sum_by(self.hydro_area, self.areas)
        load = m.constraint("load", supply + imports + deficit - surplus == demand, report=False)
        m.report("marginal_cost", load.dual / (hours * discount), units="currency/MWh")
        self.stored_energy.report(m, quantities["storage"])

        other_rate = line_rate + surplus_rate + c["spill_cost"] @ quantities["spill"]
        penalties = self.limits.add(m, quantities, hours)
        running = discount * (hours * (rate + deficit_rate + shortfall_rate + other_rate) + penalties) + added_cost
        m.objective(running)
        m.report("penalty_cost", discount * penalties, units="currency")
        m.report("other_cost", discount * hours * other_rate, units="currency")
        m.report("running_cost", running, units="currency")
        terminal = discount * self.terminal_cost(m, quantities["storage"])
        m.objective(terminal)
        m.report("terminal_cost", terminal, units="currency")

    def _extend(self, m: Period, system: System) -> Expression | float:
        """Declare what the further tables and the user add. Returns its discounted cost."""
        cost = self.commitment(m, system) if self.commitment else 0.0
        for table in self.tables:
            table(m, system)
        return cost + extended(m, system, self.extend) if self.extend else cost

    def _shortfall(self, m: Period, weight: float) -> tuple[Expression | float, Expression | float]:
        """The flow that each plant adds to its inflow, and its cost per hour, which counts `weight` times."""
        if not len(self.short_plant):
            m.report("bought_water_cost", np.zeros(len(self.areas["area"])), self.areas, units="currency")
            return 0.0, 0.0
        added = m.variable("shortfall", self.short_plants, report=False)
        by_plant = added.sum_by(self.short_plants["hydro"], self.hydros)
        m.report("shortfall", by_plant, units="m3/s")
        cost = self.data["shortfall_cost"][self.short_plant]
        self._report_cost(m, "bought_water_cost", added * (weight * cost), self.short_area)
        return by_plant, cost @ added

    def _report_cost(self, m: Period, name: str, costs: Expression, areas: pd.Index) -> None:
        m.report(name, costs.sum_by(areas, self.areas), units="currency")

    def _hydro_plants(self, m: Period) -> dict[str, Expression]:
        c, hydros = self.data, self.hydros

        def bounded(name: str, units: str, initial: Any = None) -> Expression:
            lower, upper = c.get(f"{name}_min", 0.0), self.limits.upper(m.number, name, c[f"{name}_max"])
            return m.variable(name, hydros, lower=lower, upper=upper, initial=initial, units=units)

        storage = bounded("storage", "hm3", initial=c["storage_initial"])
        turbine, spill = bounded("turbine", "m3/s"), bounded("spill", "m3/s")
        return {
            "storage": storage,
            "turbine": turbine,
            "spill": spill,
            "outflow": turbine + spill,
            "hydro_generation": self._generation(m, turbine),
        }

    def _water(self, m: Period, system: System, flow: Expression, arrivals: Expression) -> None:
        """`flow` is each plant's net m³/s before losses, and `arrivals` the hm³ from upstream."""
        storage, before = system.storage, system.storage.lag(1)
        gain = HM3_PER_M3S_HOUR * system.hours * self.losses.taken_from(flow, m.number, before, storage) + arrivals
        water = m.constraint("water", storage == before + gain, report=False)
        m.report("water_value", -water.dual, units="currency/hm3")

    def _production(self, m: Period, system: System) -> None:
        c, plant, linear = self.data, self.plane_plant, self.linear_plant
        storage, turbine, generation = system.storage, system.turbine, system.hydro_generation
        plane = (
            c["plane_constant"]
            + c["plane_storage"] / 2 * (storage.lag(1) + storage)[plant]
            + c["plane_turbine"] * turbine[plant]
            + c["plane_spill"] * system.spill[plant]
        )
        m.constraint("production", generation[plant] <= plane, self.planes, report=False)
        proportional = generation[linear] == (c["productivity"] * turbine)[linear]
        m.constraint("productivity", proportional, {"hydro": self.hydros["hydro"][linear]}, report=False)

    def _generation(self, m: Period, turbine: Expression) -> Expression:
        lower, upper = (self.data[f"generation_{end}"][self.metered] for end in ("min", "max"))
        if self.implied_productivity is None:
            return m.variable("hydro_generation", self.hydros, lower=lower, upper=upper, units="MW")
        names = self.hydros["hydro"][self.metered]
        metered = m.variable("hydro_generation", {"hydro": names}, lower=lower, upper=upper, report=False)
        generation: Expression = turbine * self.implied_productivity + metered.sum_by(names, self.hydros)
        m.report("hydro_generation", generation, units="MW")
        return generation

    def _thermal_plants(self, m: Period, weight: float) -> tuple[Expression, Expression, Expression]:
        """The supply to each area, its cost per hour, and each plant's output."""
        lower, upper, cost = (self.segments.at(m.number, field) for field in ("min", "max", "cost"))
        output = m.variable(
            "thermal_segment", {"segment": self.segments.labels}, lower=lower, upper=upper, report=False
        )
        by_plant = output.sum_by(self.segments.owners, self.thermals)
        m.report("thermal_generation", by_plant, units="MW")
        must_run = np.bincount(self.segment_place, weight * cost * lower, len(self.areas["area"]))
        m.report("must_run_cost", must_run, self.areas, units="currency")
        self._report_cost(m, "other_fuel_cost", (output - lower) * (weight * cost), self.segment_area)
        return output.sum_by(self.segment_area, self.areas), output @ cost, by_plant

    def _lines(self, m: Period, quantities: dict[str, Expression]) -> tuple[Expression, Expression]:
        """The net imports of each area, and their cost per hour. The flows each way join the `quantities`."""
        links, over = self.links, {"line": self.links.labels}
        forward = m.variable("line_forward", over, upper=links.at(m.number, "max_forward"), report=False)
        backward = m.variable("line_backward", over, upper=links.at(m.number, "max_backward"), report=False)
        flow, quantities["forward"], quantities["backward"] = forward - backward, forward, backward
        quantities["interchange"] = flow.sum_by(self.link_line, self.lines)
        m.report("interchange", quantities["interchange"], units="MW")
        imports = flow.sum_by(self.link_to, self.areas) - flow.sum_by(self.link_from, self.areas)
        return imports, (forward + backward) @ links.at(m.number, "cost")

    def _surplus(self, m: Period) -> tuple[Expression | float, Expression | float]:
        """The power that each area throws away, and its cost per hour."""
        if "surplus_cost" not in self.data:
            return 0.0, 0.0
        dumped = m.variable("surplus", self.outlets, report=False)
        by_area = dumped.sum_by(self.outlets["area"], self.areas)
        m.report("surplus", by_area, units="MW")
        return by_area, self.data["surplus_cost"] @ dumped

    def _demand(self, m: Period, weight: float) -> tuple[Any, Expression, Expression]:
        """The demand and the deficit of each area, and the deficit's cost per hour."""
        demand, positive = self.inflows.demand(m)
        depth = self.tiers.at(m.number, "depth") * positive[self.tier_area]
        as_row = self.inflows.demand_is_variable
        tiers = m.variable("deficit_tier", {"tier": self.tiers.labels}, upper=np.inf if as_row else depth, report=False)
        if as_row:
            m.constraint("deficit_depth", tiers <= depth, report=False)
        deficit = tiers.sum_by(self.tiers.owners, self.areas)
        m.report("demand", demand, self.areas, units="MW")
        m.report("deficit", deficit, units="MW")
        cost = self.tiers.at(m.number, "cost")
        self._report_cost(m, "deficit_cost", tiers * (weight * cost), self.tiers.owners)
        return demand, deficit, tiers @ cost

    def terminal_cost(self, m: Period, storage: Expression) -> Expression | float:
        """The cost of what follows the horizon, undiscounted. It is 0 but in the last period."""
        c = self.data
        if not len(c["future_constant"]):
            return 0.0
        underway = self.rivers.underway(m)
        if m.number < m.periods:
            return 0.0
        cost = m.variable("future_cost", lower=-np.inf, report=False)
        cuts = {"cut": np.arange(1, len(c["future_constant"]) + 1)}
        m.constraint(
            "future_cost",
            cost >= c["future_constant"] + c["future_slope"] @ (storage + underway),
            cuts,
            report=False,
        )
        return cost
