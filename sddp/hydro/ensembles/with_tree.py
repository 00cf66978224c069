"""A case with a tree in place of its own inflows."""

import xarray as xr

import trees
from sddp.hydro.case.dataset import check_case
from sddp.hydro.case.schema import GROUP


def with_tree(case: xr.Dataset, tree: trees.ScenarioTree) -> xr.Dataset:
    """The tree has `inflow` over (node, hydro), and its periods are the case's inflow periods."""
    nodes = tree.to_xarray()
    bare = case.drop_dims(["node", "opening", GROUP], errors="ignore").drop_vars("inflow", errors="ignore")
    return check_case(bare.assign(nodes[["parent", "probability", "node_period", "inflow"]]))
