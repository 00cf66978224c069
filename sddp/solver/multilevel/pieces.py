"""A tree cut into pieces, which keep their basis and duals from the LP of one subtree to that of the next."""

import numpy as np
from scipy import sparse

from sddp.arrays import Bools, Floats, Ints, offsets, ranges, sum_at
from sddp.lp.backend import AT_LOWER, BASIC, Statuses
from sddp.lp.context import Context
from sddp.lp.warm_starts import by_kind
from sddp.solver.multilevel.extensive_form import ExtensiveForm
from sddp.solver.multilevel.look_ahead import Guess, blends_of, slack_of
from sddp.solver.multilevel.subtree_lp import Part, ProximalTerm, solve_subtree
from sddp.stages.template import LpData


class Pieces:
    """The tree's columns are followed by those of the slack, and its rows by the blends."""

    def __init__(self, whole: ExtensiveForm, ends: Bools, guess: Guess, context: Context) -> None:
        nodes, linear = whole.nodes, whole.linear
        self.whole, self.guess, self._context = whole, guess, context
        self.piece = piece = nodes.grouped(ends)
        """The piece of each node."""
        self._order, self._first = np.argsort(piece, kind="stable"), offsets(np.bincount(piece))
        self.root = self._order[self._first[:-1]]
        """The first node of each piece."""
        self.above = np.where(nodes.parent[self.root] < 0, -1, piece[nodes.parent[self.root]])
        self._slack, self._blends = slack, blends = slack_of(whole, piece, guess), blends_of(whole, guess)
        self._slack_by_row, self._blended = sparse.csr_array(slack.matrix), blends.weights @ linear.matrix
        self._blended_slack = blends.weights @ self._slack_by_row
        self._replaced = whole.closing[whole.rows.kind] & np.isin(whole.rows.node, blends.node)
        self.y, self._blend_y = np.zeros(len(guess.y)), np.zeros(len(blends.node))
        self._column_status = np.append(guess.columns, np.full(len(slack.state), AT_LOWER))
        self._row_status = np.append(np.where(self._replaced, BASIC, guess.rows), np.full(len(blends.node), AT_LOWER))
        # Rows of a kind that was never binding stay out of the LPs until they are violated.
        self._needed = np.zeros(len(whole.closing), dtype=bool)
        self._needed[whole.rows.kind[(linear.row_lower == linear.row_upper) | (guess.rows != BASIC)]] = True
        self._needed &= ~whole.closing
        self._prices = np.zeros(len(slack.state))
        """The prices that the duals of each piece's rows put on its incoming states."""
        self._by_state = np.argsort(slack.state, kind="stable")
        self._first_of_node = np.searchsorted(slack.state[self._by_state], whole.columns.first)

    def nodes(self, pieces: Ints) -> Ints:
        return np.sort(self._order[ranges(self._first[pieces], np.diff(self._first)[pieces])])

    @property
    def duals(self) -> Floats:
        """The duals of the tree's rows."""
        duals: Floats = self.y + self._blend_y @ self._blends.weights
        return duals

    @property
    def basis(self) -> tuple[Statuses, Statuses]:
        """The basis of the tree's columns and rows. A row that takes part in a binding blend counts as binding."""
        rows = self._row_status[: len(self.y)]
        return self._column_status[: len(self.guess.x)], np.where((rows == BASIC) & (self.duals != 0), AT_LOWER, rows)

    def solve(self, pieces: Ints, effort: float, states: Floats | None = None) -> Part:
        """Solve a subtree, with the duals of later subtrees as prices on its outgoing states. Nothing is changed.

        To get duals, it starts near the guessed states. To get decisions, it starts from the given `states`.
        """
        whole, slack, linear, nodes = self.whole, self._slack, self.whole.linear, self.nodes(pieces)
        own, rows = whole.columns.of(nodes), whole.rows.of(nodes)
        blends = np.flatnonzero(np.isin(self._blends.node, nodes))
        guessing = states is None and self.above[pieces[0]] >= 0
        rows = rows[~self._replaced[rows]] if guessing else rows
        # Any other slack is fixed at 0, and matters only while it is in the basis.
        copies = self._copies(pieces)
        free = (copies < slack.first[pieces[0] + 1]) & guessing
        kept = free | (self._column_status[len(linear.cost) + copies] == BASIC)
        copies, reach = copies[kept], (slack.reach[copies] * free)[kept]

        incoming = (self.guess.x if states is None else states).copy()
        incoming[own] = 0
        matrix = sparse.vstack([linear.matrix[rows], self._blended[blends]], "csr")
        beside = sparse.vstack([self._slack_by_row[rows], self._blended_slack[blends]], "csr")
        given, (prices, outgoing, play) = matrix @ incoming, self._outgoing(own, nodes, pieces)
        # Unlikely nodes must stay above the dual tolerance.
        magnify = float(np.exp2(np.round(-np.log2(whole.nodes.weight[nodes]).mean())))
        subtree = LpData(
            cost=magnify * np.append(linear.cost[own] - prices, slack.price[copies]),
            lower=np.append(linear.lower[own], -reach),
            upper=np.append(linear.upper[own], reach),
            matrix=sparse.hstack([matrix[:, own], beside[:, copies]], "csr"),
            row_lower=np.append(linear.row_lower[rows], self._blends.lower[blends]) - given,
            row_upper=np.append(linear.row_upper[rows], np.full(len(blends), np.inf)) - given,
        )
        proximal = ProximalTerm(outgoing, self.guess.x[own[outgoing]], magnify * prices[outgoing], play)
        pulled = proximal.added_to(subtree) if states is not None and len(outgoing) else subtree
        needed = np.append(self._needed[whole.rows.kind[rows]], np.ones(len(blends), dtype=bool))
        rows, own = np.append(rows, len(self.y) + blends), np.append(own, len(linear.cost) + copies)
        columns = np.append(self._column_status[own], np.full(len(pulled.cost) - len(own), AT_LOWER))
        found = solve_subtree(pulled, (columns, self._row_status[rows]), needed, effort, self._context, states is None)
        x = found.x[: len(own)] if pulled is subtree else proximal.taken_from(found.x)
        return found._replace(
            columns=own, rows=rows[found.rows], x=np.clip(x, subtree.lower, subtree.upper), y=found.y / magnify
        )

    def keep(self, pieces: Ints, part: Part) -> None:
        """Take over the basis and duals of a subtree. An LP that its guess made infeasible still has them."""
        if part.basis is None:
            return
        count, slack = len(self.y), self._slack
        self._column_status[part.columns], self._row_status[part.rows] = part.basis
        own = part.rows < count
        self.y[self.whole.rows.of(self.nodes(pieces))] = 0
        self.y[part.rows[own]], self._blend_y[part.rows[~own] - count] = part.y[own], part.y[~own]
        self._needed[self.whole.rows.kind[part.rows[own & (part.basis[1] != BASIC)]]] = True
        self._needed &= ~self.whole.closing
        copies = self._copies(pieces)
        self._prices[copies] = self.y @ slack.matrix[:, copies] + (self._blend_y @ self._blended_slack)[copies]

    def borrow(self, piece: int, donor: int) -> None:
        """Let a piece start from the basis of another, node by node and kind by kind."""
        whole, layer = self.whole, self.whole.nodes.layer
        mine, theirs = self.nodes(np.array([piece])), self.nodes(np.array([donor]))
        depth, their_depth = layer[mine] - layer[mine[0]], layer[theirs] - layer[theirs[0]]
        alike = len(mine) == len(theirs) and (depth == their_depth).all()
        models = theirs if alike else theirs[np.searchsorted(their_depth, np.minimum(depth, their_depth[-1]))]
        for elements, status, blank in (
            (whole.columns, self._column_status, AT_LOWER),
            (whole.rows, self._row_status, BASIC),
        ):
            counts, starts = np.diff(elements.first), len(elements.group) * np.arange(len(mine))
            source, target = elements.of(models), elements.of(mine)
            offered = np.repeat(starts, counts[models]) + elements.kind[source]
            wanted = np.repeat(starts, counts[mine]) + elements.kind[target]
            status[target] = by_kind(status[source], offered, wanted, blank)
        kinds, status = whole.columns.kind, self._column_status[len(self.guess.x) :]
        target, source = self._copies(np.array([piece])), self._copies(np.array([donor]))
        if np.array_equal(kinds[self._slack.state[target]], kinds[self._slack.state[source]]):
            status[target] = status[source]

    def _copies(self, pieces: Ints) -> Ints:
        """The slack columns of these pieces."""
        return ranges(self._slack.first[pieces], np.diff(self._slack.first)[pieces])

    def _outgoing(self, columns: Ints, nodes: Ints, pieces: Ints) -> tuple[Floats, Ints, Floats]:
        """Return later subtrees' prices on these columns, the columns that they refer to, and the reach of those."""
        slack, first = self._slack, self._first_of_node
        copies = self._by_state[ranges(first[nodes], np.diff(first)[nodes])]
        copies = copies[~np.isin(np.searchsorted(slack.first, copies, side="right") - 1, pieces)]
        places = np.searchsorted(columns, slack.state[copies])
        outgoing, one = np.unique(places, return_index=True)
        return sum_at(places, self._prices[copies], len(columns)), outgoing, slack.reach[copies[one]]
