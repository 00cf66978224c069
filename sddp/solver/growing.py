"""Stages that grow until they are the single LP.

A stage is solved at a guessed incoming state, with the duals of all later rows as prices on its
outgoing state: one Benders cut. Bases found that way, last stage first, join into a basis that is
dual feasible for the stages together, and the dual simplex has only the seam to repair. So
neighbours are merged, pair by pair, and most pivots are made in small LPs, where they are cheap.
"""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sddp.model.program import Program
from sddp.model.scaling import Scaled
from sddp.solver.cuts import CutStore
from sddp.solver.highs import AT_LOWER, BASIC, PRESOLVED, TOLERANCE, Lp, Point, Status
from sddp.solver.seeds import NodeBasis, Seed
from sddp.solver.watch import Watch
from sddp.stages.coarse import Kinds, coarsen
from sddp.stages.graph import StageGraph
from sddp.stages.template import Linear, assemble


class GrowingStages:
    """For a deterministic problem, starting from the stages that end in `ends`."""

    def __init__(self, scaled: Scaled, ends: list[int], watch: Watch, work: Counter[str]) -> None:
        self._scaled, self._ends, self._watch, self._work = scaled, [0, *ends], watch, work
        blocks = scaled.program.blocks
        self._columns, self._rows = Kinds.of([b.variables for b in blocks]), Kinds.of([b.constraints for b in blocks])
        self._first_column = scaled.program.first_column
        self._first_row = np.searchsorted(self._rows.period, np.arange(len(blocks) + 1))
        self._whole = _single_lp(scaled.program)
        self._matrix = self._whole.matrix.tocsr()
        self._guess = np.clip(0.0, self._whole.lower, self._whole.upper)
        self._y = np.zeros(len(self._rows.kind))
        self._column_status = np.full(len(self._guess), AT_LOWER)
        self._row_status = np.full(len(self._y), BASIC)
        # Rows of a kind that was never binding stay out of the LPs until they are violated.
        self._needed = np.zeros(self._rows.size, dtype=bool)
        self._needed[self._rows.kind[self._whole.row_lower == self._whole.row_upper]] = True
        self._ends_only = self._y.astype(bool)
        self._blend = sparse.csr_array((0, len(self._y)))
        self._blend_status = np.empty(0, dtype=np.int8)

    def sweep(self) -> None:
        """Solve each first stage once, last to first."""
        self._look_ahead()
        spans = list(zip(self._ends, self._ends[1:], strict=False))[::-1]
        for (first, last), done in zip(spans, [None, *spans], strict=False):
            if done:
                self._borrow(first, last, done[0])
            self._solve(first, last, cold=not done)

    def merge(self) -> Seed | None:
        """The optimal basis of the single LP, or None if it is not to be had this way."""
        if not self._merge(0, len(self._ends) - 1):
            return None
        columns = np.split(self._column_status, self._first_column[1:-1])
        rows = np.split(self._row_status, self._first_row[1:-1])
        return list(map(NodeBasis, range(1, len(columns) + 1), columns, rows))

    def lower_bound(self, store: CutStore | None = None) -> float:
        """The bound that the present duals prove. With a `store`, also add their cut at each stage's end."""
        whole, y, periods = self._whole, self._y, self._ends[-1]
        reduced = whole.cost - y @ self._matrix
        values = np.zeros(periods)
        for dual, lower, upper, kinds in (
            (y, whole.row_lower, whole.row_upper, self._rows),
            (reduced, whole.lower, whole.upper, self._columns),
        ):
            side = np.where(dual > 0, lower, upper)
            side[np.isinf(side) & (np.abs(dual) <= TOLERANCE)] = 0
            values += np.bincount(kinds.period, dual * side, periods)
        for end in self._ends[1:-1] if store else ():
            if store and np.isfinite(after := values[end:].sum()):
                states, later = store.program.states[end], self._first_row[end]
                slope = -(y[later:] @ self._matrix[later:])[states]
                pool = store.pool(store.program.lattice.situations(end)[0], ())
                pool.offer(after + slope @ self._guess[states], slope, self._guess[states], False, None)
        return float(values.sum())

    def _look_ahead(self) -> None:
        """Guess the states from a coarse problem, and weigh the rows that close the horizon as it does.

        A short last stage cannot tell which of those rows, such as terminal cuts, will bind. Their
        weighted sum is a valid row that prices the end about right, and stands in until the last merge.
        """
        coarse = coarsen(self._scaled, self._whole, self._columns, self._rows, self._ends[1])
        lp = Lp(coarse.linear, self._watch, self._work)
        if lp.solve_cold(PRESOLVED) is not Status.OPTIMAL:
            return
        point, whole = lp.point(), self._whole
        self._guess = np.clip(coarse.columns @ point.x, whole.lower, whole.upper)
        earlier = np.bincount(self._rows.kind[: self._first_row[-2]], minlength=self._rows.size)
        closing = (earlier[self._rows.kind] == 0) & (whole.row_lower < whole.row_upper)
        weights = np.where(closing, point.row_dual @ coarse.rows, 0.0)
        weights[np.isinf(np.where(weights > 0, whole.row_lower, whole.row_upper))] = 0
        if weights.any():
            self._ends_only, self._blend = closing, sparse.csr_array(weights[None] / np.abs(weights).max())
            self._blend_status = np.full(1, BASIC)

    def _merge(self, first: int, last: int) -> bool:
        if last - first > 1:
            middle = (first + last) // 2
            self._merge(middle, last)
            self._merge(first, middle)
        return self._solve(self._ends[first], self._ends[last])

    def _borrow(self, first: int, last: int, donor: int) -> None:
        """Start periods `first + 1 .. last` from the basis of those that follow `donor`."""
        for kinds, starts, status, blank in (
            (self._columns, self._first_column, self._column_status, AT_LOWER),
            (self._rows, self._first_row, self._row_status, BASIC),
        ):
            for step, period in enumerate(range(first, last)):
                model = min(donor + step, self._ends[-1] - 1)
                source, target = slice(*starts[model : model + 2]), slice(*starts[period : period + 2])
                by_kind = np.full(kinds.size, blank)
                by_kind[kinds.kind[source]] = status[source]
                status[target] = by_kind[kinds.kind[target]]

    def _solve(self, first: int, last: int, cold: bool = False) -> bool:
        """Solve periods `first + 1 .. last` as one LP, and keep its basis and duals."""
        whole, final = self._whole, last == self._ends[-1]
        own, rows = slice(*self._first_column[[first, last]]), np.arange(*self._first_row[[first, last]])
        self._y[rows] = 0
        cost = (whole.cost - self._y @ self._matrix)[own]
        blend = self._blend if final else self._blend[:0]
        blended = blend.data @ np.where(blend.data > 0, whole.row_lower[blend.indices], whole.row_upper[blend.indices])
        matrix = sparse.vstack([self._matrix[slice(*self._first_row[[first, last]])], blend @ self._matrix], "csr")
        given = matrix[:, : own.start] @ self._guess[: own.start]
        lower = np.append(whole.row_lower[rows], np.full(blend.shape[0], blended)) - given
        upper = np.append(whole.row_upper[rows], np.full(blend.shape[0], np.inf)) - given
        status = np.append(self._row_status[rows], self._blend_status[: blend.shape[0]])
        matrix = matrix[:, own]
        allowed, held = np.ones(len(lower), dtype=bool), status != BASIC
        allowed[: len(rows)] = ~self._ends_only[rows] | (first == 0)
        held[: len(rows)] |= self._needed[self._rows.kind[rows]] | self._ends_only[rows] | cold
        held[len(rows) :] = True
        order = np.flatnonzero(held & allowed)

        linear = Linear(cost, whole.lower[own], whole.upper[own], matrix[order].tocsc(), lower[order], upper[order])
        lp = Lp(linear, self._watch, self._work)
        if not cold:
            lp.start_from(self._column_status[own], status[order])
        relaxing = bool(first == 0 and blend.shape[0])
        while isinstance(point := self._optimise(lp, cold), Point):
            activity, cold = matrix @ point.x, False
            violated = allowed & ((activity < lower - TOLERANCE) | (activity > upper + TOLERANCE))
            violated[order] = False
            if len(new := np.flatnonzero(violated)):
                self._needed[self._rows.kind[rows[new]]] = True
                part = matrix[new]
                lp.add_rows(lower[new], part.indptr[:-1], part.indices, part.data, upper[new])
                order = np.append(order, new)
            elif relaxing:  # the real rows have taken over, so let the stand-in go slack
                relaxing, at = False, np.flatnonzero(order == len(rows))
                lp.set_row_bounds(at, lower[-1:] - 1 - 1e-6 * np.abs(lower[-1:]), upper[-1:])
            else:
                break
        # An LP that the guessed state made infeasible still ends on a dual feasible basis.
        if (basis := lp.basis()) is not None:
            duals = np.zeros(len(lower))
            status[:], duals[order] = BASIC, lp.point().row_dual
            self._column_status[own], status[order] = basis
            self._row_status[rows], self._y[rows] = status[: len(rows)], duals[: len(rows)]
            self._needed[self._rows.kind[rows[status[: len(rows)] != BASIC]]] = True
            if blend.shape[0]:
                self._blend_status = status[-1:]
                self._y += duals[-1:] @ blend
        return isinstance(point, Point)

    def _optimise(self, lp: Lp, cold: bool) -> Point | None:
        status = lp.solve_cold(PRESOLVED) if cold else lp.solve()
        if status is Status.FAILED:
            self._work["retry_presolve"] += 1
            status = lp.solve_cold(PRESOLVED)
        return lp.point() if status is Status.OPTIMAL else None


def _single_lp(program: Program) -> Linear:
    """The whole horizon with its data filled in."""
    blocks = []
    for period, block in enumerate(program.blocks, 1):
        data = program.lattice.values[program.lattice.value_rows(period)]
        known: dict[str, Any] = {
            name: block.realise(name, data, np.arange(len(block.field(name))))[0] for name in block.random
        }
        blocks.append(replace(block, random={}, **known))
    shape = StageGraph(program.lattice, [program.periods]).nodes[0].body.shape
    return assemble(Program(blocks, program.lattice), shape).linear
