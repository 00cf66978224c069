"""Places the plants of many rivers on a grid, so that no two share a cell and no rivers cross."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from sddp.arrays import Ints
from sddp.errors import InputError

_LONGEST_ROW = 16


@dataclass(frozen=True)
class Grid:
    """Water flows towards higher columns."""

    column: Ints
    row: Ints
    link: Ints
    """The plant that each one is joined to: -1 at a mouth, and where a long river goes on elsewhere on the grid."""

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.column.max()) + 1, int(self.row.max()) + 1


def arrange(downstream: Ints) -> Grid:
    """`downstream` has the position of the next plant, or -1."""
    order = _from_the_mouths(downstream)
    reach = np.ones(len(order), dtype=np.int64)
    link = downstream.copy()
    for plant in reversed(order):
        if reach[plant] == _LONGEST_ROW:
            link[plant] = -1
        elif link[plant] >= 0:
            reach[link[plant]] = max(reach[link[plant]], reach[plant] + 1)
    feeders = _feeders(link)
    for plants in feeders:
        plants.sort(key=lambda plant: -reach[plant])
    basins = sorted((_basin(mouth, feeders, reach) for mouth in feeders[-1]), key=len, reverse=True)

    column, row = np.zeros_like(reach), np.zeros_like(reach)
    width = max(int(reach.max()), min(ceil(sqrt(len(order))), _LONGEST_ROW))
    skyline = np.zeros(width, dtype=np.int64)
    for basin in basins:
        plants, columns, rows = np.array(basin).T
        span = int(columns.max()) + 1
        tops = np.lib.stride_tricks.sliding_window_view(skyline, span).max(axis=1)
        left = int(tops.argmin())
        column[plants], row[plants] = columns + left, rows + tops[left]
        np.maximum.at(skyline, column[plants], row[plants] + 1)
    return Grid(column, row, link)


def _feeders(downstream: Ints) -> list[list[int]]:
    """The plants just above each plant. One more entry, the last, lists the mouths."""
    feeders: list[list[int]] = [[] for _ in range(len(downstream) + 1)]
    for plant, below in enumerate(downstream):
        feeders[below].append(plant)
    return feeders


def _from_the_mouths(downstream: Ints) -> list[int]:
    feeders = _feeders(downstream)
    order = feeders[-1]
    for plant in order:
        order += feeders[plant]
    if len(order) < len(downstream):
        raise InputError("the plants' downstream links form a loop")
    return order


def _basin(mouth: int, feeders: list[list[int]], reach: Ints) -> list[tuple[int, int, int]]:
    """Plants with their columns and rows. The longest branch keeps its row, and tributaries tuck in below."""
    cells: list[tuple[int, int, int]] = []
    skyline = np.zeros(reach[mouth], dtype=np.int64)
    waiting = [(mouth, int(reach[mouth]) - 1)]
    while waiting:
        plant, last = waiting.pop()
        columns = slice(last + 1 - reach[plant], last + 1)
        row = int(skyline[columns].max())
        skyline[columns] = row + 1
        for column in reversed(range(columns.start, columns.stop)):
            cells.append((plant, column, row))
            # The stack gives back the highest tributary first, so that lower ones pass beneath it.
            waiting += [(tributary, column - 1) for tributary in reversed(feeders[plant][1:])]
            plant = feeders[plant][0] if feeders[plant] else -1
    return cells
