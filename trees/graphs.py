"""A tree's dataset to and from a networkx graph."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from trees.arrays import Array
from trees.data import label_data
from trees.errors import TreeError, node_error
from trees.structure import Structure

if TYPE_CHECKING:
    import networkx as nx


def digraph(nodes: list[Any], parent: Array, attributes: dict[Any, Any]) -> "nx.DiGraph":
    """A graph with an edge from each parent, and one entry of each of `attributes` on each node."""
    import networkx as nx  # Slow to import, and most programs never ask for a graph.

    graph = nx.DiGraph()
    rows = (dict(zip(attributes, row, strict=True)) for row in zip(*attributes.values(), strict=True))
    graph.add_nodes_from(zip(nodes, rows, strict=True))
    graph.add_edges_from((nodes[above], nodes[at]) for at, above in enumerate(parent.tolist()) if above >= 0)
    return graph


def to_graph(structure: Structure, data: xr.Dataset) -> "nx.DiGraph":
    columns = {"period": structure.period, "probability": structure.probability}
    columns |= {str(name): array.values for name, array in data.data_vars.items()}
    attributes = {name: values.tolist() if values.ndim == 1 else values for name, values in columns.items()}
    graph = digraph(structure.labels.tolist(), structure.parent, attributes)
    graph.graph.update(
        dims={name: list(array.dims[1:]) for name, array in data.data_vars.items()},
        coords={dim: index.tolist() for dim, index in data.indexes.items() if dim != "node"},
        attrs={name: array.attrs for name, array in data.data_vars.items()},
    )
    return graph


def from_graph(graph: "nx.DiGraph") -> xr.Dataset:
    if not (hasattr(graph, "is_directed") and graph.is_directed()):
        raise TreeError("the graph must be a networkx.DiGraph, with edges from parents to children")
    nodes = {node: dict(attributes) for node, attributes in graph.nodes(data=True)}
    parents: dict[Any, str] = {}
    on_edges = False
    for above, node, chance in graph.edges(data="probability"):
        if node in parents:
            raise node_error(node, f"has two parents, {parents[node]!r} and {str(above)!r}")
        parents[node] = str(above)
        if chance is not None:
            nodes[node].setdefault("probability", chance)
            on_edges = True
    roots = [node for node in nodes if node not in parents]
    if len(roots) == 1 and (on_edges or any("probability" in row for row in nodes.values())):
        nodes[roots[0]].setdefault("probability", 1.0)

    names = dict.fromkeys(name for row in nodes.values() for name in row)
    columns = {name: _column(nodes, name) for name in names}
    structure = {"parent": np.array([parents.get(node, "") for node in nodes], dtype=str)}
    for attribute, name in (("period", "node_period"), ("probability", "probability")):
        if attribute in columns:
            structure[name] = columns.pop(attribute)

    dims = graph.graph.get("dims", {})
    variables = {
        name: (["node", *dims.get(name, (f"{name}_dim_{i}" for i in range(values.ndim - 1)))], values)
        for name, values in columns.items()
    }
    labels = np.array([str(node) for node in nodes], dtype=str)
    data = label_data(variables, labels, graph.graph.get("coords"))
    for name in variables:
        data[name].attrs.update(graph.graph.get("attrs", {}).get(name, {}))
    return data.assign({name: ("node", values) for name, values in structure.items()})


def _column(nodes: dict[Any, dict[Any, Any]], name: Any) -> Array:
    """One attribute of all the nodes."""
    shape = next(np.shape(row[name]) for row in nodes.values() if name in row)
    for node, row in nodes.items():
        if name not in row:
            raise node_error(node, f"has no `{name}`, though other nodes do")
        if np.shape(row[name]) != shape:
            raise node_error(node, f"has `{name}` of shape {np.shape(row[name])}, not {shape}")
    if shape and name in ("period", "probability"):
        raise TreeError(f"`{name}` must be one number on each node")
    return np.array([row[name] for row in nodes.values()])
