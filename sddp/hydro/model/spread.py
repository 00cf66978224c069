"""Uncertainty over inflow periods, spread over the periods of a case."""

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError
from sddp.hydro.case.groups import Groups
from sddp_labels.par import PARAMETERS
from sddp_labels.transitions import cycle_matrix, transition_matrices, with_cycle_matrix

_NOT_DRAWN = ("probability", "transition", "state", *PARAMETERS)


def spread(data: xr.Dataset, table: xr.Dataset, groups: Groups) -> xr.Dataset:
    """`data`, whose `sddp.outcomes` are `table`, with one outcome in each later period of a group.

    Known data is repeated. Random data is 0 there, as the model keeps what the first period drew.
    """
    if table.attrs["kind"] == "tree":
        return _tree(data, table, groups)
    if table.attrs["kind"] == "known":
        return repeated(data, groups)
    whole, opens = drawn_once(repeated(data, groups), groups), xr.DataArray(groups.opens, dims="period")
    if count := data.sizes.get("opening"):
        chance = whole["probability"] if "probability" in whole.variables else 1 / count
        whole["probability"] = xr.where(opens, chance, xr.DataArray(np.eye(1, count)[0], dims="opening"))
    if table.attrs["kind"] == "markov":
        moves = transition_matrices(data, InputError)[groups.of_period]
        moves[~groups.opens] = np.eye(moves.shape[1])
        whole = whole.drop_vars(["transition", "from_state"], errors="ignore")
        whole["transition"] = ("period", "from_state", "state"), moves
        whole = with_cycle_matrix(whole, cycle_matrix(data, InputError), InputError)
    return whole


def repeated(data: xr.Dataset, groups: Groups) -> xr.Dataset:
    """Each inflow period's values in all of its periods."""
    whole = data.isel(period=groups.of_period, missing_dims="ignore")
    periods = np.arange(len(groups.of_period)) + 1
    return whole.assign_coords(period=periods, inflow_period=("period", groups.of_period + 1))


def drawn_once(data: xr.Dataset, groups: Groups, but: tuple[str, ...] = ()) -> xr.Dataset:
    """With 0 for the random values of the periods that draw none."""
    opens = xr.DataArray(groups.opens, dims="period")
    return data.assign({name: data[name].where(opens, 0) for name in data if name not in _NOT_DRAWN + but})


def _tree(data: xr.Dataset, table: xr.Dataset, groups: Groups) -> xr.Dataset:
    """Each node becomes a chain. The last link keeps the name, since the node's future cost begins there."""
    names, group = table.node.values, table.period.values - 1
    parents, sizes = table.parent.values, groups.sizes[group]
    node = np.repeat(np.arange(len(names)), sizes)
    link = np.arange(len(node)) - (np.cumsum(sizes) - sizes)[node]
    period, mark = groups.first[group[node]] + link + 1, "@"
    while any(mark in name for name in names):
        mark += "@"
    labels = np.where(link == sizes[node] - 1, names[node], names[node] + mark + period.astype(str).astype(object))
    position = pd.Index(data.get_index("node").astype(str)).get_indexer(names)[node]
    values = data[list(table.data_vars)].isel(node=position).reset_coords(drop=True).assign_coords(node=labels)
    return values.where(xr.DataArray(link == 0, dims="node"), 0).assign(
        parent=("node", np.where(link == 0, parents[node], np.roll(labels, 1))),
        probability=("node", np.where(link == 0, table.probability.values[node], 1.0)),
        node_period=("node", period),
    )
