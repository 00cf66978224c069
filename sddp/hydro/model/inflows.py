"""The random data of a case: its own inflows and demand, or those given in their place."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp import Cycle, Expression, Period, outcomes
from sddp.errors import InputError, counted, did_you_mean
from sddp.hydro.case.groups import Groups, own_inflows
from sddp.hydro.case.schema import GROUP
from sddp.hydro.model.spread import drawn_once, repeated, spread
from sddp_labels.par import LAGGED, NOISE
from sddp_labels.periods import in_period_order, period_labels, select_periods

HELD = ("inflow", "given_demand", "given_positive_demand", "keeps_demand")
"""The columns in which the first period of a group keeps what it draws, for the others."""


class Inflows:
    """Gives the model each period's inflow and demand.

    The first period of a group keeps its random data in columns, to which the others refer. So a group branches
    once, and its cuts serve all its outcomes wherever the stages end.
    """

    def __init__(self, case: xr.Dataset, given: Any) -> None:
        self._demand, self.groups = case.demand, Groups(case)
        self._over = {dim: {dim: case.get_index(dim)} for dim in ("hydro", "area")}
        data = own_inflows(case) if given is None else _replacement(case, given, len(self.groups))
        self.is_par, self._labels, self._holds = "coefficient" in data, period_labels(data), False
        self._random_demand = "demand" in data or (given is None and "random_demand" in data)
        self.by_group = data = self._with_demand(data)
        """The uncertainty over inflow periods."""
        self.as_released = self.is_par and not self.groups.shared and "annual_coefficient" not in data
        """Whether the first release could write these inflows as a PAR model."""
        if self.groups.shared:
            table = outcomes(data)
            if (periods := int(table.period.values[-1])) != len(self.groups):
                raise InputError(
                    f"the inflows cover {counted(periods, 'period')}, but their `period` counts the case's "
                    f"inflow periods, of which there are {len(self.groups)}"
                )
            self._holds = table.attrs["kind"] != "known"
            self._typical = {name: array.values.mean(axis=0).ravel() for name, array in table.items()}
            data = spread(data, table, self.groups)
        self.uncertainty = data

    def inflow(self, m: Period) -> Expression:
        inflow = self._drawn(m, "inflow", "hydro")
        if self.groups.opens[m.number - 1] or not (self._holds or self.is_par):
            m.report("inflow", inflow, units="m3/s")
        return inflow

    def demand(self, m: Period) -> tuple[Any, Any]:
        """The demand, and its positive part."""
        usual = self._demand.values[m.number - 1]
        if not self._random_demand:
            return usual, np.maximum(usual, 0)
        if not self.groups.shared:
            return m.random("demand"), m.random("positive_demand")
        given, given_positive, keeps = (self._drawn(m, name, "area") for name in HELD[1:])
        # A report can hold only columns of its own period.
        demand = m.variable("demand", self._over["area"], lower=-np.inf, report=False)
        m.constraint("demand", demand == given + usual * keeps, report=False)
        return demand, given_positive + np.maximum(usual, 0) * keeps

    @property
    def demand_is_variable(self) -> bool:
        return self._random_demand and self.groups.shared

    def _drawn(self, m: Period, name: str, dim: str) -> Expression:
        group, is_par = self.groups.of_period[m.number - 1], self.is_par and name == "inflow"
        if not (self._holds or is_par):
            return m.random(name)
        if since := m.number - 1 - int(self.groups.first[group]):
            return m.past(name, since)
        if is_par or self.groups.sizes[group] == 1:
            return m.random(name)
        held = m.variable(name, self._over[dim], lower=-np.inf, initial=self._typical[name], report=False)
        m.constraint(name, held == m.random(name), report=False)
        return held

    def translate(self, paths: xr.Dataset, cycle: Cycle | None = None) -> xr.Dataset:
        """Paths of inflow, and perhaps of demand, as the model's random variables."""
        if "demand" in paths and not self._random_demand:
            raise InputError("the paths have a demand, but the case's demand is not random")
        groups = self.groups
        if cycle and (groups.shared or self._random_demand):
            return self._lap_by_lap(paths, cycle.to)
        if groups.shared:
            paths = _by_group(paths, groups, self._labels)
        if self._random_demand and "demand" not in paths:
            if not groups.shared:
                paths = select_periods(paths, len(groups), self._labels, InputError)
            empty = xr.full_like(self._demand.isel(period=0, drop=True), np.nan)
            paths = paths.assign(random_demand=empty)
        paths = self._with_demand(paths)
        if not groups.shared:
            return paths
        paths = repeated(paths, groups)
        return drawn_once(paths, groups, ("inflow",) if self.is_par else ()) if self._holds else paths

    def _lap_by_lap(self, paths: xr.Dataset, to: int) -> xr.Dataset:
        """Under a cycle, `period` counts inflow periods along it. Each lap is translated as the end of a horizon."""
        paths, groups = _counting_groups(paths).drop_vars("period", errors="ignore"), self.groups
        count, back = paths.sizes.get("period", 0), int(groups.of_period[to - 1])
        laps, length = [], len(groups) - back
        for done in range(0, max(count - back, 1), length):
            taken = np.arange(len(groups)) + done * (np.arange(len(groups)) >= back)
            whole = self.translate(paths.isel(period=np.minimum(taken, count - 1)))
            kept = (taken < count)[groups.of_period] & ((groups.of_period >= back) | (done == 0))
            laps.append(whole.drop_vars(["period", GROUP], errors="ignore").isel(period=kept))
        return xr.concat(laps, "period", "minimal", "minimal", "override")

    def _with_demand(self, data: xr.Dataset) -> xr.Dataset:
        """With the demand as the model reads it. In `random_demand`, NaN stands for the case's own."""
        if "demand" not in data and "random_demand" not in data:
            return data
        data = data.sel(area=self._demand.area.values)
        own = "demand" not in data
        demand = data["random_demand" if own else "demand"]
        data = data.drop_vars("random_demand", errors="ignore")
        if self.groups.shared:
            # The case's own demand varies within a group, so it cannot be filled in here.
            keeps, given = demand.isnull() & own, demand.fillna(0) if own else demand
            parts = given, given.clip(min=0), keeps.astype(float)
            return data.drop_vars("demand", errors="ignore").assign(dict(zip(HELD[1:], parts, strict=True)))
        if own:
            usual = self._demand.sel(period=data.node_period) if "node_period" in data else self._demand
            demand = demand.where(demand.notnull(), usual.drop_vars("period"))
        return data.assign(demand=demand, positive_demand=demand.clip(min=0))


def _replacement(case: xr.Dataset, given: Any, periods: int) -> xr.Dataset:
    data = given.to_xarray() if hasattr(given, "to_xarray") else given
    if not isinstance(data, xr.Dataset) or not {"inflow", "coefficient"} & set(data):
        raise InputError("inflows must be a dataset or a tree with the variable `inflow`, or PAR openings")
    if "random_demand" in case and "demand" not in data:
        raise InputError("the case's demand is random with its own inflows; give `demand` with the new ones")
    if "coefficient" in data:
        if missing := [name for name in (*LAGGED, *NOISE) if name not in data]:
            raise InputError(f"the PAR openings lack `{missing[0]}`")
        data = data.drop_vars("inflow", errors="ignore").assign(past=data["past"].assign_attrs(units="m3/s"))
    # The case alone says which periods share an inflow.
    data = _counting_groups(data).drop_vars(["inflow_period", "random_demand"], errors="ignore")
    own: xr.Dataset = for_plants(data, case, "the inflows")
    if "parent" in own.variables:
        return own
    own = own if "period" in own.dims else own.assign_coords(period=np.arange(1, periods + 1))
    return in_period_order(own, "the uncertainty")


def _counting_groups(data: xr.Dataset) -> xr.Dataset:
    """Data made from a case's own inflows may still have their dimension."""
    return data.rename({GROUP: "period"}) if GROUP in data.dims and "period" not in data.dims else data


def _by_group(paths: xr.Dataset, groups: Groups, labels: pd.Index | None) -> xr.Dataset:
    """The paths with one `period` for each group. Those that have every period, as trajectories do, lose the rest."""
    paths = _counting_groups(paths)
    paths = paths[[name for name in ("inflow", "demand", "state", *NOISE) if name in paths.variables]]
    count = paths.sizes.get("period", 0)
    if count == len(groups.of_period):
        firsts = paths.isel(period=groups.first).drop_vars("period", errors="ignore")
        again = firsts.isel(period=groups.of_period)
        if all(paths[name].variable.equals(again[name].variable) for name in paths):
            return firsts
    if count < len(groups) or count == len(groups.of_period):
        raise InputError(
            f"the paths have {counted(count, 'period')}, but their `period` counts the case's inflow periods, "
            f"of which there are {len(groups)}"
        )
    return select_periods(paths, len(groups), labels, InputError)


def for_plants(data: Any, case: xr.Dataset, what: str) -> Any:
    """The case's plants of an array or a dataset, in the case's order."""
    known = data.get_index("hydro") if "hydro" in data.dims else []
    if missing := [name for name in case.get_index("hydro") if name not in known]:
        more = f", nor {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{what} has no plant {missing[0]!r}{did_you_mean(missing[0], known)}{more}")
    return data.sel(hydro=case.hydro.values)
