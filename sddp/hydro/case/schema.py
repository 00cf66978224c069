"""The tables of a case: their columns, the values that each admits, and its place in the Dataset."""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Literal

FLOW = "m3/s"
VOLUME = "hm3"
POWER = "MW"
MONEY = "currency"
PRICE = "currency/MWh"

POWERS = 5  # coefficients in a level or tailrace polynomial
RANDOM_DEMAND = "demand:"  # before an area's name, heads a column of a tree or of openings
GROUP = "group"  # in a case with inflow periods, the inflows lie over this dimension instead of `period`
INFLOW_TABLES = ("inflow", "tree", "openings")
REQUIRED_TABLES = ("periods", "demand", "hydros", "thermals")
TARGET_QUANTITIES = ("hydro_generation", "thermal_generation")
HYDRO_QUANTITIES = ("hydro_generation", "storage", "turbine", "spill", "outflow")
PLANT_QUANTITIES = (*HYDRO_QUANTITIES, "thermal_generation")
LINE_QUANTITIES = ("interchange", "transfer")  # from one area to another: net of the way back, and not
TERM_QUANTITIES = (*PLANT_QUANTITIES, *LINE_QUANTITIES)
LIMIT_QUANTITIES = (*TERM_QUANTITIES, "sum")
FIT_ERRORS = ("fit_error_max", "fit_error_rms")
HISTORY = "history"  # may lie beside the tables, or in the Dataset, but is read only when a model is fitted to it


@dataclass(frozen=True)
class Column:
    """A column of a table, and the Dataset variable that holds it."""

    name: str
    variable: str
    units: str = ""
    kind: Literal["number", "integer", "name", "date"] = "number"
    sign: Literal["any", "nonnegative", "positive"] = "any"
    default: float | str | None = None  # what an empty cell means; None if it is a fault
    optional: bool = False  # whether the whole column may be absent
    filled: bool = True  # whether the Dataset has it even then


@dataclass(frozen=True)
class Layout:
    """A table whose rows run along `dim`. In a wide one, `wide` stands for a column per `across`."""

    dim: str
    columns: tuple[Column, ...]
    wide: Column | None = None
    across: Literal["hydro", "area"] = "hydro"
    filled: bool = True  # whether the Dataset has its variables even if it has no rows


def _name(name: str, variable: str = "") -> Column:
    return Column(name, variable or name, kind="name")


def _integer(name: str, variable: str = "") -> Column:
    return Column(name, variable or name, kind="integer", sign="positive")


def _amount(
    name: str, units: str, default: float | None = None, *, variable: str = "", optional: bool = False
) -> Column:
    return Column(name, variable or name, units, sign="nonnegative", default=default, optional=optional)


def _extra(column: Column) -> Column:
    """A column that a case has only if it is given, and in which an empty cell means none."""
    return replace(column, default=nan, optional=True, filled=False)


def _span(stem: str) -> tuple[Column, ...]:
    return tuple(_extra(_integer(end, f"{stem}_{end}")) for end in ("first", "last"))


def _bounds(dim: str, units: str = "", penalty_units: str = "", *more: Column) -> Layout:
    return Layout(
        dim,
        (
            _name("quantity", f"{dim}_quantity"),
            _name("name", f"{dim}_name"),
            _integer("first", f"{dim}_first"),
            _integer("last", f"{dim}_last"),
            Column("min", f"{dim}_min", units, default=-inf),
            Column("max", f"{dim}_max", units, default=inf),
            _amount("penalty", penalty_units, nan, variable=f"{dim}_penalty", optional=True),
            *more,
        ),
    )


def _polynomial(name: str) -> tuple[Column, ...]:
    return tuple(Column(f"{name}_{power}", name, "m") for power in range(POWERS))


_PERIOD = _integer("period")
_PROBABILITY = _amount("probability", "1")
_INFLOW = Column("inflow", "inflow", FLOW)
_LABEL = Column("label", "limit_label", kind="name", default="", optional=True, filled=False)
DEMAND_OVERRIDE = _extra(Column("demand", "random_demand", POWER))

LAYOUTS = {
    "periods": Layout(
        "period",
        (
            _PERIOD,
            Column("hours", "hours", "h", sign="positive"),
            Column("start", "start", kind="date", optional=True, filled=False),
            _extra(Column("utc_offset", "utc_offset", "h")),  # of `start`
            Column("discount", "discount", "1", sign="positive", default=1.0, optional=True),
            _extra(_integer("inflow_period")),  # an empty cell is the period itself
        ),
    ),
    "demand": Layout("period", (_PERIOD,), Column("demand", "demand", POWER), across="area"),
    "hydros": Layout(
        "hydro",
        (
            _name("hydro"),
            _name("area", "hydro_area"),
            Column("downstream", "downstream", kind="name", default="", optional=True),
            _amount("storage_min", VOLUME, 0.0),
            _amount("storage_max", VOLUME, inf),
            _amount("storage_initial", VOLUME),
            _amount("turbine_min", FLOW, 0.0, optional=True),
            _amount("turbine_max", FLOW, inf),
            _amount("spill_max", FLOW, inf, optional=True),
            _amount("generation_min", POWER, 0.0, optional=True),
            _amount("generation_max", POWER, inf),
            _amount("productivity", "MW/(m3/s)"),
            Column("spill_cost", "spill_cost", "currency/(m3/s)/h", default=0.0, optional=True),
            _amount("travel_hours", "h", 0.0, optional=True),
            _amount("outflow_before", FLOW, 0.0, optional=True),
            _extra(_amount("shortfall_cost", "currency/(m3/s)/h")),
            _extra(_amount("surface_min", "km2")),
            _extra(_amount("surface_max", "km2")),
        ),
    ),
    "thermals": Layout(
        "segment",
        (
            _name("thermal", "thermal_name"),
            _name("area", "thermal_area"),
            _amount("generation_min", POWER, 0.0, variable="thermal_min", optional=True),
            _amount("generation_max", POWER, inf, variable="thermal_max"),
            Column("cost", "thermal_cost", PRICE),
            *_span("thermal"),
        ),
    ),
    "lines": Layout(
        "line",
        (
            _name("from", "line_from"),
            _name("to", "line_to"),
            _amount("max_forward", POWER, inf, variable="line_max_forward"),
            _amount("max_backward", POWER, inf, variable="line_max_backward"),
            _amount("cost", PRICE, 0.0, variable="line_cost", optional=True),
            *_span("line"),
        ),
    ),
    "deficit": Layout(
        "tier",
        (
            _name("area", "deficit_area"),
            _amount("depth", "1", variable="deficit_depth"),
            _amount("cost", PRICE, variable="deficit_cost"),
            *_span("deficit"),
        ),
    ),
    "surplus": Layout(
        "outlet", (_name("area", "surplus_area"), _amount("cost", PRICE, variable="surplus_cost")), filled=False
    ),
    "withdrawals": Layout(
        "period", (_PERIOD,), Column("withdrawal", "withdrawal", FLOW, default=0.0, optional=True), filled=False
    ),
    "evaporation": Layout(
        "period", (_PERIOD,), Column("evaporation", "evaporation", "mm/day", default=0.0, optional=True), filled=False
    ),
    "past_inflow": Layout(
        "past",
        (Column("period", "past_period", kind="integer"),),
        Column("inflow", "past_inflow", FLOW, default=nan, optional=True),
        filled=False,
    ),
    "planes": Layout(
        "plane",
        (
            _name("hydro", "plane_hydro"),
            Column("constant", "plane_constant", POWER),
            Column("storage", "plane_storage", "MW/hm3"),
            Column("turbine", "plane_turbine", "MW/(m3/s)"),
            Column("spill", "plane_spill", "MW/(m3/s)"),
        ),
    ),
    "curves": Layout(
        "hydro",
        (
            _name("hydro"),
            _amount("specific_productivity", "MW/(m3/s)/m"),
            _amount("head_loss", "m"),
            *_polynomial("level"),
            *_polynomial("tailrace"),
            _amount("spill_raises_tailrace", "1"),
        ),
    ),
    "future_cost": Layout(
        "cut",
        (Column("constant", "future_constant", MONEY),),
        Column("slope", "future_slope", "currency/hm3", default=0.0, optional=True),
    ),
    "sums": Layout(
        "term",
        (
            _name("sum", "term_sum"),
            _name("quantity", "term_quantity"),
            _name("name", "term_name"),
            Column("weight", "term_weight", default=1.0, optional=True),
        ),
        filled=False,
    ),
    "limits": _bounds("limit", "", "", _LABEL),  # the units depend on each row's quantity
    "targets": _bounds("target", "MWh", PRICE),
    "pumps": Layout(
        "pump",
        (
            _name("pump", "pump_name"),
            _name("area", "pump_area"),
            _name("from", "pump_from"),
            Column("to", "pump_to", kind="name", default="", optional=True),
            _amount("flow_max", FLOW, inf, variable="pump_flow_max"),
            _amount("consumption", "MW/(m3/s)", 0.0, variable="pump_consumption", optional=True),
        ),
        filled=False,
    ),
    "ramps": Layout(
        "ramp",
        (
            _name("quantity", "ramp_quantity"),
            _name("name", "ramp_name"),
            _amount("up", "", inf, variable="ramp_up", optional=True),
            _amount("down", "", inf, variable="ramp_down", optional=True),
            _amount("before", "", nan, variable="ramp_before", optional=True),
        ),
        filled=False,
    ),
    "commitment": Layout(
        "unit",
        (
            _name("thermal", "unit_thermal"),
            _amount("stable_min", POWER, 0.0, variable="unit_stable_min"),
            _amount("start_cost", MONEY, 0.0, variable="unit_start_cost", optional=True),
            Column("hourly_cost", "unit_hourly_cost", "currency/h", default=0.0, optional=True),
            _amount("up_hours", "h", 0.0, variable="unit_up_hours", optional=True),
            _amount("down_hours", "h", 0.0, variable="unit_down_hours", optional=True),
            Column("hours_before", "unit_hours_before", "h"),
        ),
        filled=False,
    ),
    "inflow": Layout("period", (_PERIOD,), _INFLOW),
    "tree": Layout(
        "node",
        (
            _name("node"),
            Column("parent", "parent", kind="name", default=""),
            _integer("period", "node_period"),
            _PROBABILITY,
        ),
        _INFLOW,
    ),
    "openings": Layout("opening", (_PERIOD, _integer("opening"), _PROBABILITY), _INFLOW),
}
