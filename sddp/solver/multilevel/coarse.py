"""Builds a tree's LP with its nodes lumped together. That LP is an approximation, and gives no bound."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints, offsets, sum_at
from sddp.solver.multilevel.extensive_form import Elements, ExtensiveForm, Nodes
from sddp.stages.template import LpData


class Coarse(NamedTuple):
    whole: ExtensiveForm
    columns: sparse.csr_array
    """This matrix maps a coarse solution to one of the finer problem."""
    rows: sparse.csr_array
    """This matrix maps the finer problem's rows to the coarse ones."""
    column_lump: Ints
    row_lump: Ints


def coarsen(fine: ExtensiveForm, lump: Ints) -> Coarse:
    """Within each `lump` of nodes, rows are averaged, flows are constant, and stocks move in a straight line."""
    nodes, linear = _lumped(fine.nodes, lump), fine.linear
    columns, own = _merged(fine.columns, lump)
    node, size = fine.columns.node, len(columns.kind)
    progress = (fine.nodes.end - nodes.start[lump]) / (nodes.end - nodes.start)[lump]
    farthest = np.zeros(size)
    np.maximum.at(farthest, own, progress[node])
    share = np.where(fine.stock[fine.columns.kind], progress[node] / farthest[own], 1.0)
    # A stock starts from where the lump before left it, or else from the origin, which is its initial value.
    keys = columns.node * len(columns.group) + columns.kind
    wanted = nodes.parent[columns.node] * len(columns.group) + columns.kind
    before = np.searchsorted(keys, wanted)
    carried = np.flatnonzero((share < 1) & (keys[before] == wanted)[own])
    origin, target = np.append(np.arange(len(own)), carried), np.append(own, before[own[carried]])
    factor = np.append(share, 1 - share[carried]) * columns.unit[target] / fine.columns.unit[origin]
    spread = _sparse(factor, origin, target, (len(own), size))
    mass = fine.nodes.weight * (fine.nodes.end - fine.nodes.start)
    exact = np.flatnonzero(share == 1)
    part = _shares(own[exact], mass[node[exact]], size) * fine.columns.unit[exact] / columns.unit[own[exact]]
    lower, upper = (sum_at(own[exact], part * side[exact], size) for side in (linear.lower, linear.upper))

    rows, row = _merged(fine.rows, lump)
    part = _shares(row, mass[fine.rows.node], len(rows.kind)) * fine.rows.unit / rows.unit[row]
    mean = _sparse(part, row, np.arange(len(row)), (len(rows.kind), len(row)))
    matrix = mean @ linear.matrix @ spread
    matrix.data[np.abs(matrix.data) < 1e-11] = 0
    matrix.eliminate_zeros()
    lumped = LpData(linear.cost @ spread, lower, upper, matrix, mean @ linear.row_lower, mean @ linear.row_upper)
    return Coarse(ExtensiveForm(nodes, columns, rows, lumped, fine.stock, fine.closing), spread, mean, own, row)


def _lumped(fine: Nodes, lump: Ints) -> Nodes:
    head = np.unique(lump, return_index=True)[1]
    end, entering = np.zeros(len(head), dtype=np.int64), fine.start == fine.start[head[lump]]
    np.maximum.at(end, lump, fine.end)
    parent = np.where(fine.parent[head] < 0, -1, lump[fine.parent[head]])
    return Nodes(parent, sum_at(lump[entering], fine.weight[entering], len(head)), fine.start[head], end)


def _merged(fine: Elements, lump: Ints) -> tuple[Elements, Ints]:
    """Make one element of each kind for each lump, and tell which of them each finer element joins."""
    kinds, lumps = len(fine.group), int(lump.max()) + 1
    keys, own = np.unique(lump[fine.node] * kinds + fine.kind, return_inverse=True)
    unit = np.ones(len(keys))
    unit[own] = fine.unit
    return Elements(offsets(np.bincount(keys // max(kinds, 1), minlength=lumps)), keys % kinds, unit, fine.group), own


def _shares(index: Ints, mass: Floats, size: int) -> Floats:
    return mass / sum_at(index, mass, size)[index]


def _sparse(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """Build a matrix with small indices. Otherwise a product would copy the other factor's indices to large ones."""
    return sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)
