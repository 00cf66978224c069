"""Uses the solution of a coarser problem to guide pieces, which see only a part of the tree."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints, offsets, sum_at
from sddp.lp.backend import AT_LOWER, BASIC, Statuses
from sddp.solver.multilevel.coarse import Coarse
from sddp.solver.multilevel.extensive_form import ExtensiveForm

_PLAY = 2.0
"""How far an incoming state may stray from its guess, in multiples of what its rows move in a node."""


class Guess(NamedTuple):
    """A primal and a dual solution, and a basis. None of them need be feasible."""

    x: Floats
    y: Floats
    columns: Statuses
    rows: Statuses

    @staticmethod
    def blind(whole: ExtensiveForm) -> "Guess":
        linear, (rows, columns) = whole.linear, whole.linear.matrix.shape
        x = np.clip(0.0, linear.lower, linear.upper)
        return Guess(x, np.zeros(rows), np.full(columns, AT_LOWER), np.full(rows, BASIC))

    def refined(self, coarse: Coarse, fine: ExtensiveForm) -> "Guess":
        """Map the guess to the problem that `coarse` was made from. Each column and row gets its lump's status."""
        x = np.clip(coarse.columns @ self.x, fine.linear.lower, fine.linear.upper)
        return Guess(x, self.y @ coarse.rows, self.columns[coarse.column_lump], self.rows[coarse.row_lump])


class Slack(NamedTuple):
    """For each piece, copies of its incoming states' columns within its own rows.

    A guessed state often lies on a kink, where a piece's duals are extreme. These columns let it move a
    little, at the guessed price, which keeps the duals near the guessed ones.
    """

    matrix: sparse.csc_array
    first: Ints
    """The first slack column of each piece."""
    state: Ints
    """The column that each slack column copies."""
    price: Floats
    reach: Floats


def slack_of(whole: ExtensiveForm, piece: Ints, guess: Guess) -> Slack:
    (rows, columns, values), count = whole.links, len(guess.x)
    flows = np.abs(guess.x)
    flows[columns] = 0
    owner = piece[whole.rows.node[rows]]
    crossing = (owner != piece[whole.columns.node[columns]]) & (values != 0)
    rows, columns, values = rows[crossing], columns[crossing], values[crossing]
    keys, copy = np.unique(owner[crossing] * count + columns, return_inverse=True)
    matrix = sparse.csc_array((values, (rows, copy)), shape=(len(guess.y), len(keys)))
    reach = np.full(len(keys), np.inf)
    np.minimum.at(reach, copy, (abs(whole.linear.matrix[rows]) @ flows) / np.abs(values))
    first = offsets(np.bincount(keys // count, minlength=piece.max() + 1))
    return Slack(matrix, first, keys % count, guess.y @ matrix, _PLAY * reach + 1e-3)


class Blends(NamedTuple):
    """A blend is the sum of a leaf's closing rows, weighted by the guessed duals.

    A short last piece cannot tell which of those rows will bind, so the blend stands in for them.
    """

    weights: sparse.csr_array
    """A row for each blend, over the tree's rows."""
    node: Ints
    lower: Floats


def blends_of(whole: ExtensiveForm, guess: Guess) -> Blends:
    side = np.where(guess.y > 0, whole.linear.row_lower, whole.linear.row_upper)
    rows = np.flatnonzero(whole.closing[whole.rows.kind] & np.isfinite(side) & (guess.y != 0))
    nodes, blend = np.unique(whole.rows.node[rows], return_inverse=True)
    weights = guess.y[rows] / sum_at(blend, np.abs(guess.y[rows]), len(nodes))[blend]
    places = blend.astype(np.int32), rows.astype(np.int32)
    matrix = sparse.csr_array((weights, places), shape=(len(nodes), len(side)))
    return Blends(matrix, nodes, sum_at(blend, weights * side[rows], len(nodes)))
