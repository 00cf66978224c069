"""Chooses where to cut a tree's LP into pieces and which nodes to lump, by size and by how alike periods are."""

import heapq
from itertools import pairwise

import numpy as np

from sddp.arrays import Bools, Floats, Ints, sum_at
from sddp.solver.multilevel.extensive_form import ExtensiveForm
from sddp.tuning import Tuning


class Windows:
    def __init__(self, whole: ExtensiveForm, tuning: Tuning) -> None:
        self._whole, self._tuning, nodes = whole, tuning, whole.nodes
        self._profile = _profile(whole)
        self._branches = np.append(np.diff(nodes.first, 2) > 0, True)
        """Whether the tree branches, or ends, after each layer."""
        self._columns = np.diff(whole.columns.first)[nodes.first[:-1]]
        self.ends = self._ends()
        """Whether a piece ends with each layer."""

    def lumps(self) -> Ints | None:
        """The lump of each node in the next coarser problem. None if this one is small, or lumps do not shrink it."""
        nodes, size = self._whole.nodes, len(self._whole.linear.cost)
        if size <= self._tuning.cold_columns:
            return None
        count = round(len(self.ends) / self._tuning.lump_layers)
        for kept in (self.ends | self._branches, self._branches):
            lump = nodes.grouped(_ward(self._profile, (nodes.end - nodes.start)[nodes.first[:-1]], kept, count))
            if self._size(lump) <= size / 2:
                return lump
        return nodes.layer if self._size(nodes.layer) <= size / 1.5 else None

    def _size(self, lump: Ints) -> int:
        columns = self._whole.columns
        layer = self._whole.nodes.layer
        # Lumps that start together are alike, so the first of them stands for all.
        head = np.unique(lump, return_index=True)[1]
        _, first, copies = np.unique(layer[head], return_index=True, return_counts=True)
        own = columns.of(np.flatnonzero(np.isin(lump, first)))
        keys = np.unique(lump[columns.node[own]] * len(columns.group) + columns.kind[own])
        return int(copies[np.searchsorted(first, keys // len(columns.group))].sum())

    def _ends(self) -> Bools:
        """Choose where pieces end. Long stretches without branching are cut evenly, and short ones are joined."""
        counts, columns = np.diff(self._whole.nodes.first), self._columns
        budget = min(self._tuning.piece_columns, float(counts @ columns) / self._tuning.fewest_pieces)
        length = self._rhythm(max(int(budget / max(columns.mean(), 1)), 1))
        ends, start = np.zeros(len(counts), dtype=bool), 0
        for stop in (np.flatnonzero(self._branches) + 1).tolist():
            ends[start + length - 1 : stop - length // 3 : length] = ends[stop - 1] = True
            start = stop
        start, stops = 0, (np.flatnonzero(ends) + 1).tolist()
        for stop, following in pairwise(stops):
            if counts[start:following] @ columns[start:following] / counts[start] <= budget / 2:
                ends[stop - 1] = False
            else:
                start = stop
        return ends

    def _rhythm(self, longest: int) -> int:
        """A length after which the data best repeat, such as a day, so that a piece can use the next one's basis."""
        profile = self._profile
        lengths = range(min(longest, len(profile) - 1), longest // 2, -1)[: self._tuning.tried_lengths]
        return min(
            lengths, key=lambda n: float(np.square(profile[n:] - profile[:-n]).mean(axis=0).sum()), default=longest
        )


def _profile(whole: ExtensiveForm) -> Floats:
    """For each layer, the mean of the data that change over time, relative to the others of their name."""
    nodes, linear, columns, rows = whole.nodes, whole.linear, whole.columns, whole.rows
    mass = nodes.weight * (nodes.end - nodes.start)
    parts, layers = [np.empty((len(nodes.layers), 0))], len(nodes.layers)
    sides = np.where(np.isinf(linear.row_lower), linear.row_upper, linear.row_lower)
    for elements, fields in (
        (rows, [sides * rows.unit]),
        (
            columns,
            [linear.cost / columns.unit / mass[columns.node], linear.lower * columns.unit, linear.upper * columns.unit],
        ),
    ):
        kinds, weight = len(elements.group), nodes.weight[elements.node]
        place = nodes.layer[elements.node] * kinds + elements.kind
        present = sum_at(place, weight, layers * kinds).reshape(layers, kinds) > 0
        for values in fields:
            mean = sum_at(place, weight * np.nan_to_num(values, posinf=0, neginf=0), layers * kinds).reshape(
                layers, kinds
            )
            change = (mean - mean.sum(axis=0) / np.maximum(present.sum(axis=0), 1)) * present
            size = np.sqrt(sum_at(elements.group, np.square(mean).mean(axis=0), kinds))[elements.group]
            moves = np.abs(change).max(axis=0) > 1e-9 * size
            parts.append(change[:, moves] / size[moves])
    return np.hstack(parts)


def _ward(profile: Floats, lengths: Ints, kept: Bools, count: int) -> Bools:
    """Join the most alike neighbours (Ward's criterion) until `count` runs are left. Returns where they end."""
    ends, mean, mass = np.ones(len(lengths), dtype=bool), profile.copy(), lengths.astype(float).tolist()
    before, after = list(range(-1, len(mass) - 1)), list(range(1, len(mass) + 1))
    # Where the data do not differ, this keeps the runs equally long.
    floor = 1e-3 * float(np.square(np.diff(profile, axis=0)).sum()) / len(mass) or 1.0

    def loss(left: int) -> tuple[float, int, float]:
        right = after[left]
        step = mean[left] - mean[right]
        both = mass[left] + mass[right]
        return mass[left] * mass[right] / both * float(step @ step) + floor * both**2, left, both

    heap = sorted(loss(left) for left in np.flatnonzero(~kept).tolist())
    runs = len(mass)
    while heap and runs > count:
        _, left, both = heapq.heappop(heap)
        if not ends[left] or both != mass[left] + mass[right := after[left]]:
            continue
        # A run is known by its last layer.
        mean[right] += (mean[left] - mean[right]) * mass[left] / both
        ends[left], mass[right], before[right], runs = False, both, before[left], runs - 1
        if (earlier := before[right]) >= 0:
            after[earlier] = right
        for each in (earlier, right):
            if each >= 0 and not kept[each]:
                heapq.heappush(heap, loss(each))
    return ends
