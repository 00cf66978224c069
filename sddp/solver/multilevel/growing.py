"""Merges the subtrees of a tree until they are the single LP.

A subtree is solved near a guessed incoming state, with the duals of all later rows as prices on its
outgoing states: one Benders cut. Bases found that way, last subtree first, join into a basis that is
dual feasible for the subtrees together, and the dual simplex has only the seams to repair. So most
pivots are made in small LPs, where they are cheap. The guess is the solution of a coarser problem,
which is solved in the same way.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sddp.arrays import Floats, Ints, sum_at
from sddp.lp.backend import Status
from sddp.solver.multilevel.coarse import coarsen
from sddp.solver.multilevel.extensive_form import ExtensiveForm
from sddp.solver.multilevel.look_ahead import Guess
from sddp.solver.multilevel.pieces import Pieces
from sddp.solver.multilevel.subtree_lp import Part
from sddp.solver.multilevel.subtrees import Subtrees
from sddp.solver.multilevel.windows import Windows
from sddp.workers.engine import Engine


class OverBudget(Exception):
    """The subtrees have cost more than they could save."""


class Growing:
    def __init__(self, whole: ExtensiveForm, engine: Engine, longest: float = np.inf) -> None:
        """The subtrees of a coarser problem stop short of `longest` columns along a path. Its guess is then `rough`."""
        self.whole, self._engine, self.rough = whole, engine, False
        windows = Windows(whole, engine.context.tuning)
        if (lumps := windows.lumps()) is None:
            guess, ends = Guess.blind(whole), np.zeros_like(windows.ends)
        else:
            coarse, ends = coarsen(whole, lumps), windows.ends
            below = Growing(coarse.whole, engine, longest)
            guess, self.rough = below.solution(longest).refined(coarse, whole), len(below.subtrees.seams) > 0
        pieces = Pieces(whole, ends, guess, engine.context)
        self.pieces: Pieces = pieces
        self.subtrees: Subtrees = Subtrees(
            pieces.above, sum_at(pieces.piece, np.diff(whole.columns.first), len(pieces.above))
        )
        self.x = guess.x.copy()
        """The decisions of the subtrees when they were last solved for their duals."""
        self.exact = False
        """Whether those decisions are the optimum of the single LP."""
        self.budget = np.inf
        """A merge gives up when the count of `effort` reaches this value."""
        self._limit = float(self.subtrees.sizes.max())

    def sweep(self) -> None:
        """Solve each piece once, last to first. It starts from the basis of a piece like it that was solved before."""
        pieces, solved = self.pieces, []
        child = np.full(len(pieces.above), -1)
        child[pieces.above[self.subtrees.seams]] = self.subtrees.seams
        for wave in self.subtrees.backward():
            for heads, neighbours in _spreading(wave):
                donors = np.where(neighbours < 0, child[heads], neighbours)
                for head, donor in zip(heads.tolist(), donors.tolist(), strict=True):
                    if donor >= 0:
                        pieces.borrow(head, donor)
                solved.append(self._for_duals(heads))
        self.exact = all(solved) and not len(self.subtrees.seams)

    def next_size(self, growth: float) -> float:
        """The most columns that a subtree may have after the next merge."""
        size, total = growth * self._limit, float(self.subtrees.sizes.sum())
        return total if total <= 1.5 * size else size

    def merge(self, size: float, gaps: Floats | None = None, tolerated: float = 0.0) -> None:
        """Join subtrees up to `size` columns, and solve them again.

        Seams are closed from the last one on or, given the `gaps` of the nodes, from the one with the widest gap
        beside it. Those that together have no more than `tolerated` stay open.
        """
        subtrees, seams = self.subtrees, self.subtrees.seams[::-1]
        if gaps is not None and size < subtrees.sizes.sum():
            gap = sum_at(subtrees.head[self.pieces.piece], np.maximum(gaps, 0.0), len(subtrees.head))
            parents = subtrees.parent(seams)
            shares = gap[seams] + gap[parents] / np.bincount(parents)[parents]
            order = np.argsort(-shares, kind="stable")
            left = np.cumsum(shares[order][::-1])[::-1]
            seams = seams[order[: max(int((left > tolerated).sum()), 1)]]
        while len(self.subtrees.seams) == len(subtrees.seams) > 0:
            self.subtrees, self._limit, size = subtrees.joined(seams, size), size, 2 * size
        solved = [self._for_duals(wave) for wave in self.subtrees.backward()]
        self.exact = all(solved) and not len(self.subtrees.seams)

    def forward(self) -> Floats | None:
        """Decide for the whole tree, from the root on. An infeasible subtree is joined to the one before."""
        if self.exact:
            return self.x.copy()
        subtrees, x = self.subtrees, self.pieces.guess.x.copy()
        done = np.zeros(len(subtrees.above) + 1, dtype=bool)
        done[-1] = True  # this entry stands for the parent of a root
        while len(wave := subtrees.heads[~done[subtrees.heads] & done[subtrees.above[subtrees.heads]]]):
            failed = []
            for head, part in zip(wave.tolist(), self._solve(subtrees, wave, x), strict=True):
                if part.status is Status.OPTIMAL:
                    _write(x, part)
                    done[subtrees.pieces(head)] = True
                elif part.status is Status.INFEASIBLE and subtrees.above[head] >= 0:
                    failed.append(head)
                else:
                    return None
            if failed:
                done[np.flatnonzero(np.isin(subtrees.head, subtrees.parent(np.array(failed))))] = False
                subtrees = subtrees.joined(np.array(failed))
                for piece, above in enumerate(subtrees.above.tolist()):
                    done[piece] &= done[above]
        return x

    def solution(self, longest: float = np.inf) -> Guess:
        """Solve the single LP, unless a subtree would have more than `longest` columns along one path."""
        self.sweep()
        path = np.diff(self.whole.columns.first)[self.whole.nodes.first[:-1]].sum()
        growth = self._engine.context.tuning.growth
        while len(self.subtrees.seams) and min(size := self.next_size(growth), path) <= longest:
            self.merge(size)
        x = self.forward() if len(self.subtrees.seams) else None
        return Guess(self.x if x is None else x, self.pieces.duals, *self.pieces.basis)

    def _for_duals(self, heads: Ints) -> bool:
        parts = self._solve(self.subtrees, heads)
        for head, part in zip(heads.tolist(), parts, strict=True):
            self.pieces.keep(self.subtrees.pieces(head), part)
            if part.status is Status.OPTIMAL:
                _write(self.x, part)
        if self._engine.work["effort"] >= self.budget:
            raise OverBudget
        return all(part.status is Status.OPTIMAL for part in parts)

    def _solve(self, subtrees: Subtrees, heads: Ints, states: Floats | None = None) -> list[Part]:
        effort = self.budget - self._engine.work["effort"]
        calls = [partial(self.pieces.solve, subtrees.pieces(head), effort, states) for head in heads]
        parts = self._engine.workers.side_by_side(calls)
        for part in parts:
            self._engine.work.update(part.work)
        return parts


def _write(x: Floats, part: Part) -> None:
    own = part.columns < len(x)
    x[part.columns[own]] = part.x[own]


def _spreading(wave: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Split a wave into rounds that double in size. Each piece comes with a neighbour from an earlier round, or −1."""
    step = 1 << max((len(wave) - 1).bit_length() - 1, 0)
    yield wave[::step], np.full(len(wave[::step]), -1)
    while step := step // 2:
        places = np.arange(step, len(wave), 2 * step)
        yield wave[places], wave[places - step]
