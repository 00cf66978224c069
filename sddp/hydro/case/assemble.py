"""Faultless tables to the Dataset."""

from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sddp.hydro.case.schema import DEMAND_OVERRIDE, GROUP, INFLOW_TABLES, LAYOUTS, RANDOM_DEMAND, Column
from sddp.hydro.case.tables import Table, Tables

Variables: TypeAlias = dict[str, Any]


def assemble(tables: Tables) -> xr.Dataset:
    """The Dataset of tables that have passed every check."""
    labels = {"area": tables.areas or [], "hydro": tables.hydros or []}
    variables = {"area": xr.Variable("area", np.array(labels["area"], object))}
    for name in LAYOUTS:
        if name == "curves":
            variables |= _curves(tables[name], labels["hydro"])
        elif name not in INFLOW_TABLES and (LAYOUTS[name].filled or len(tables[name])):
            variables |= _along_rows(tables[name], labels)
    (inflows,) = tables.inflows
    flows = _openings(inflows, labels) if inflows.name == "openings" else _along_rows(inflows, labels)
    if "inflow_period" in variables:
        variables["inflow_period"] = groups = variables["inflow_period"].astype(np.int64)
        flows = {name: _over_groups(variable) for name, variable in flows.items() if name != "period"}
        if inflows.name != "tree":
            flows[GROUP] = xr.Variable(GROUP, np.unique(groups))
    variables |= flows
    coords = {name: variables.pop(name) for name in list(variables) if variables[name].dims == (name,)}
    return xr.Dataset(variables, coords)


def _variable(column: Column, dims: tuple[str, ...], values: NDArray[Any]) -> Any:
    values = values.astype(np.int64) if column.kind == "integer" and column.default is None else values
    return xr.Variable(dims, values, {"units": column.units} if column.units else None)


def _over_groups(variable: xr.Variable) -> xr.Variable:
    return xr.Variable([GROUP if dim == "period" else dim for dim in variable.dims], variable.values, variable.attrs)


def _matrix(table: Table, heads: list[str]) -> NDArray[np.float64]:
    matrix = np.empty((len(table), len(heads)))
    for j, head in enumerate(heads):
        matrix[:, j] = table.columns.get(head, np.nan)
    return matrix


def _wide_parts(table: Table, labels: dict[str, list[str]]) -> list[tuple[Column, str, NDArray[np.float64]]]:
    """Each family of columns with one per plant or area: what it is, its dimension, and its values."""
    layout = LAYOUTS[table.name]
    if layout.wide is None:
        return []
    parts = [(layout.wide, str(layout.across), _matrix(table, labels[layout.across]))]
    overrides = [RANDOM_DEMAND + area for area in labels["area"]]
    if table.name in ("tree", "openings") and any(head in table.columns for head in overrides):
        parts.append((DEMAND_OVERRIDE, "area", _matrix(table, overrides)))
    return parts


def _along_rows(table: Table, labels: dict[str, list[str]]) -> Variables:
    layout = LAYOUTS[table.name]
    order = np.argsort(table.columns.get("period", np.zeros(len(table))), kind="stable")
    variables = {
        column.variable: _variable(column, (layout.dim,), table[column.name][order])
        for column in layout.columns
        if column.name in table.columns
    }
    for column, across, values in _wide_parts(table, labels):
        variables[column.variable] = _variable(column, (layout.dim, across), values[order])
    return variables


def _curves(table: Table, hydros: list[str]) -> Variables:
    plants = [hydros.index(name) for name in table["hydro"]]
    columns = LAYOUTS["curves"].columns[1:]
    variables = {}
    for name, column in {column.variable: column for column in columns}.items():
        heads = [other.name for other in columns if other.variable == name]
        values = np.full((len(hydros), len(heads)), np.nan)
        values[plants] = _matrix(table, heads)
        if len(heads) == 1:
            variables[name] = _variable(column, ("hydro",), values[:, 0])
        else:
            variables[name] = _variable(column, ("hydro", "power"), values)
    return variables


def _openings(table: Table, labels: dict[str, list[str]]) -> Variables:
    counts = np.bincount(table["period"].astype(int))[1:]
    present = np.arange(counts.max()) < counts[:, None]
    order = np.lexsort((table["opening"], table["period"]))

    def padded(values: NDArray[np.float64], fill: float) -> NDArray[np.float64]:
        grid = np.full(present.shape + values.shape[1:], fill)
        grid[present] = values[order]
        return grid

    dims = ("period", "opening")
    _, opening, probability = LAYOUTS["openings"].columns
    variables = {
        "opening": _variable(opening, ("opening",), np.arange(counts.max()) + 1),
        "probability": _variable(probability, dims, padded(table["probability"], 0.0)),
    }
    for column, across, values in _wide_parts(table, labels):
        variables[column.variable] = _variable(column, (*dims, across), padded(values, np.nan))
    return variables
