"""The plan for day 1, as ``sddp solve`` prints and writes it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sddp.cli.common import aligned
from sddp.errors import counted
from sddp.results.export import write_csv

_MOST_PLANTS, _MOST_AREAS = 10, 6  # that are printed


class _Tables(NamedTuple):
    trajectories: xr.Dataset
    convergence: xr.Dataset = xr.Dataset()
    cuts: xr.Dataset = xr.Dataset()


def write_plan(plan: xr.Dataset, folder: Path, decimal: str = ".") -> list[Path]:
    return write_csv(_Tables(plan), folder, decimal=decimal)


def plan_as_json(plan: xr.Dataset) -> dict[str, Any]:
    """Each variable as a list over the periods, or a mapping from names to such lists."""

    def listed(values: xr.DataArray) -> Any:
        if values.ndim > 1:
            return {str(name): listed(row) for name, row in zip(values[values.dims[0]].values, values, strict=True)}
        return [x if np.isfinite(x) else None for x in values.values.tolist()]

    tables = {str(name): listed(values.transpose(..., "period")) for name, values in plan.data_vars.items()}
    return {"period": plan.period.values.tolist(), "hours": plan.hours.values.tolist()} | tables


def plan_lines(plan: xr.Dataset) -> list[str]:
    from sddp.hydro.case.energy import HM3_PER_M3S_HOUR  # other inputs need not wait for sddp.hydro

    count, hours = plan.sizes["period"], plan.hours
    periods = f"periods 1 to {count}" if count > 1 else "period 1"
    lines = [f"Plan for {periods} ({counted(float(hours.sum()), 'hour')}), in MW, with marginal costs per MWh"]
    by_period = {
        "demand": plan.demand.sum("area"),
        "hydro": plan.hydro_generation.sum("hydro"),
        "thermal": plan.thermal_generation.sum("thermal"),
        "deficit": plan.deficit.sum("area"),
    }
    areas = plan.area.values[:_MOST_AREAS]
    lines += _table("period", by_period | {f"cost in {area}": plan.marginal_cost.sel(area=area) for area in areas})
    hydros = {
        "MWh": (plan.hydro_generation * hours).sum("period"),
        "spill (hm3)": HM3_PER_M3S_HOUR * (plan.spill * hours).sum("period"),
        "final storage (hm3)": plan.storage.isel(period=-1),
        "water value (per hm3)": plan.water_value.isel(period=-1),
    }
    thermals = {"MWh": (plan.thermal_generation * hours).sum("period")}
    for dim, columns in (("hydro", hydros), ("thermal", thermals)):
        if plan.sizes[dim]:
            largest = np.sort(np.argsort(-columns["MWh"].values, kind="stable")[:_MOST_PLANTS])
            lines += ["", *_table(dim, {head: values[largest] for head, values in columns.items()})]
    if max(plan.sizes["hydro"], plan.sizes["thermal"]) > _MOST_PLANTS or plan.sizes["area"] > _MOST_AREAS:
        lines += ["", f"At most {_MOST_PLANTS} plants of each kind are shown, those that generate most. "]
        lines[-1] += "--plan DIR writes the whole plan."
    return lines


def _table(dim: str, columns: dict[str, xr.DataArray]) -> list[str]:
    labels = [dim, *map(str, next(iter(columns.values()))[dim].values)]
    cells = ([head, *(f"{round(x, 1) + 0.0:,.1f}" for x in values.values)] for head, values in columns.items())
    return aligned([labels, *cells], left=0)
