"""A Dataset, however it was edited, to sheets: so the rules and the writer for folders serve it too."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sddp.errors import did_you_mean
from sddp.hydro.case.faults import Fault
from sddp.hydro.case.schema import (
    DEMAND_OVERRIDE,
    FIT_ERRORS,
    GROUP,
    HISTORY,
    INFLOW_TABLES,
    LAYOUTS,
    POWERS,
    RANDOM_DEMAND,
)
from sddp_sheets.sheet import Sheet, parse_name

Columns: TypeAlias = list[tuple[Any, NDArray[Any]]]

LABELS = ("period", "area", "hydro", "node", "opening", GROUP)
VARIABLES = {
    name: [column.variable for column in (*layout.columns, layout.wide) if column] for name, layout in LAYOUTS.items()
}
KNOWN = {DEMAND_OVERRIDE.variable, *FIT_ERRORS, HISTORY, *LABELS}.union(*VARIABLES.values())


class _Unusable(Exception):
    """A table cannot be formed from the Dataset; the arguments say why."""


def flatten(case: xr.Dataset, faults: list[Fault]) -> dict[str, Sheet | None]:
    """The sheets of a case. One that cannot be formed is None, and adds to `faults`."""
    if "inflow" not in case.variables:
        inflows = []
    elif "node" in case.variables or "node" in case.dims:
        inflows = ["tree"]
    else:
        inflows = ["openings" if "opening" in case.dims or "probability" in case.variables else "inflow"]
    for name in case.data_vars:
        if name not in KNOWN:
            faults.append(Fault("", None, f"unknown variable {name!r}{did_you_mean(name, sorted(KNOWN))}"))
        elif name in ("parent", "node_period", DEMAND_OVERRIDE.variable) and inflows == ["inflow"]:
            faults.append(Fault("inflow.csv", None, f"variable {name!r} has no meaning with known inflows"))

    sheets: dict[str, Sheet | None] = {}
    for name in (*(name for name in LAYOUTS if name not in INFLOW_TABLES), *inflows):
        if any(variable in case.variables for variable in VARIABLES[name] if variable not in LABELS):
            try:
                sheets[name] = Sheet.of(_columns(case, name))
            except _Unusable as error:
                faults += [Fault(f"{name}.csv", None, cause) for cause in error.args]
                sheets[name] = None
        elif name == "thermals":  # dropping them all is a fair edit
            sheets[name] = Sheet.of([(column.name, []) for column in LAYOUTS[name].columns])
    return sheets


def _values(case: xr.Dataset, name: str, *dims: str) -> NDArray[Any]:
    """A variable over exactly `dims`, spread over those that a scalar selection or assignment left out."""
    if name not in case.variables:
        raise _Unusable(f"variable {name!r} is missing")
    variable = case.variables[name]
    if variable.dims != dims:
        if not set(variable.dims) <= set(dims):
            raise _Unusable(f"variable {name!r} must be over {dims}, not {variable.dims}")
        sizes = {dim: case.sizes.get(dim, 1) for dim in dims}
        variable = variable.set_dims(sizes)
    return variable.values


def _columns(case: xr.Dataset, name: str) -> Columns:
    layout = LAYOUTS[name]
    step = GROUP if name in INFLOW_TABLES and (GROUP in case.dims or GROUP in case.variables) else "period"
    holders = {column: step if column.variable == "period" else column.variable for column in layout.columns}
    needed = {variable: None for column, variable in holders.items() if not column.optional}
    if missing := [variable for variable in needed if variable not in case.variables]:
        raise _Unusable(*(f"variable {variable!r} is missing" for variable in missing))
    if name == "curves":
        return _curves(case)

    dims = {"openings": (step, "opening"), "inflow": (step,)}.get(name, (layout.dim,))
    columns = [
        (column.name, _values(case, variable, *dims).ravel())
        for column, variable in holders.items()
        if variable in case.variables
    ]

    def wide(variable: str, across: str, prefix: str = "") -> Columns:
        values = _values(case, variable, *dims, across)
        heads = [prefix + parse_name(label) for label in _values(case, across, across)]
        return [(head, values[..., j].ravel()) for j, head in enumerate(heads)]

    entities = wide(layout.wide.variable, layout.across) if layout.wide else []
    columns += entities
    if name in ("tree", "openings") and DEMAND_OVERRIDE.variable in case.variables:
        columns += wide(DEMAND_OVERRIDE.variable, "area", RANDOM_DEMAND)
    if name == "openings":
        padding = (_values(case, "probability", *dims).ravel() == 0) & _blank(entities)
        return [(head, cells[~padding]) for head, cells in columns]
    return columns


def _curves(case: xr.Dataset) -> Columns:
    if case.sizes.get("power") != POWERS:
        raise _Unusable(f"level and tailrace need {POWERS} coefficients along 'power'")
    columns: Columns = []
    for name in dict.fromkeys(VARIABLES["curves"][1:]):
        if name in ("level", "tailrace"):
            columns += [(f"{name}_{k}", cells) for k, cells in enumerate(_values(case, name, "hydro", "power").T)]
        else:
            columns.append((name, _values(case, name, "hydro")))
    given = ~_blank(columns)
    return [(head, cells[given]) for head, cells in [("hydro", _values(case, "hydro", "hydro")), *columns]]


def _blank(columns: Columns) -> NDArray[np.bool_]:
    """Which rows are NaN in all the columns."""
    return np.asarray(np.all([pd.isna(cells) for _, cells in columns], axis=0))
