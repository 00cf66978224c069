"""Stages that grow until they are the single LP.

A stage is solved at a guessed incoming state, with the duals of all later rows as prices on its
outgoing state: one Benders cut. Bases found that way, last stage first, join into a basis that is
dual feasible for the stages together, and the dual simplex has only the seam to repair. So
neighbours are merged, pair by pair, and most pivots are made in small LPs, where they are cheap.
"""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sddp.arrays import NO_FLOATS, NO_INTS, Floats, Ints, sum_at
from sddp.lp.checks import ROUNDING, sifted, violations
from sddp.lp.cuts import Source
from sddp.lp.highs import AT_LOWER, BASIC, PRESOLVED, TOLERANCE, Lp, Status
from sddp.lp.solution import Detail, Duals, Solution
from sddp.lp.watch import Watch
from sddp.model.scaling import Scaled
from sddp.solver.accelerations.look_ahead import Horizon, look_ahead
from sddp.solver.passes import Passes
from sddp.stages.template import Linear


class OverBudget(Exception):
    """The merges have cost more than they could save."""


class GrowingStages:
    """For a deterministic problem, starting from the stages that end in `ends`."""

    def __init__(self, scaled: Scaled, ends: list[int], watch: Watch, work: Counter[str]) -> None:
        self.scaled, self._ends, self._watch, self._work = scaled, [0, *ends], watch, work
        self.budget = np.inf
        """The count `effort` at which to give up."""
        self.after_merge: Callable[[], None] = lambda: None
        """Called when some of the stages have become one."""
        self._horizon = horizon = Horizon.of(scaled)
        self._aids = aids = look_ahead(scaled, horizon, ends, watch, work)
        self._x, self._y = aids.guess, np.zeros(len(aids.linear.row_lower))
        self._column_status, self._row_status = aids.basis
        # Rows of a kind that was never binding stay out of the LPs until they are violated.
        self._needed = np.zeros(horizon.rows.size + 1, dtype=bool)
        self._needed[aids.row_kind[(aids.linear.row_lower == aids.linear.row_upper) | aids.closing]] = True
        self._needed[aids.row_kind[self._row_status != BASIC]] = True

    def sweep(self) -> None:
        """Solve each of the first stages once, last to first."""
        for first, last in reversed(list(pairwise(self._ends))):
            if last < self._ends[-1]:
                self._borrow(first, last)
            self._solve(first, last)

    def merge(self) -> Solution | None:
        """The solution of the single LP, or None if it is not to be had this way."""
        if (x := self._merge(0, len(self._ends) - 1)) is None:
            return None
        horizon, whole, periods = self._horizon, self._horizon.linear, self._ends[-1]
        self._x = x = np.clip(x[: len(whole.cost)], whole.lower, whole.upper)
        y, (values, residual) = self._y @ self._aids.rows, self._values()
        terms = (whole.cost + (0.0 if self.scaled.surcharge is None else self.scaled.surcharge)) * x
        beyond = violations(whole.matrix @ x, whole.row_lower, whole.row_upper) - ROUNDING * (
            abs(whole.matrix) @ abs(x)
        )
        doubt = float(np.abs(np.append(y, whole.cost)).max() * np.maximum(beyond, 0.0).sum())
        return Solution(
            value=(value := float(values.sum())),
            intercept=value,
            slope=NO_FLOATS,
            proven=True,
            states=NO_FLOATS,
            theta=NO_FLOATS,
            seen=0,
            cost=float(terms.sum()),
            error=abs(float(whole.cost @ x) - value) + doubt,
            doubt=doubt,
            dual_residual=residual,
            duals=Duals(y[horizon.reported_rows], np.ones(periods), NO_INTS, NO_INTS, NO_FLOATS),
            detail=Detail(x, sum_at(horizon.columns.period, terms, periods), float(np.abs(terms).sum())),
        )

    def _values(self) -> tuple[Floats, float]:
        """Each period's part of the bound that the present duals prove, and their largest error in the user's units."""
        horizon, whole, y, scaled = self._horizon, self._horizon.linear, self._y @ self._aids.rows, self.scaled
        x, values = self._x[: len(whole.cost)], np.zeros(self._ends[-1])
        price = np.abs(np.append(y, whole.cost)).max()
        sizes = np.abs(y) @ abs(whole.matrix) + np.abs(whole.cost)
        reduced, faint = sifted(whole.cost - y @ whole.matrix, sizes, price)
        near = np.where(faint, np.abs(x) + scaled.quantity, np.inf)
        for dual, at, lower, upper, kinds in (
            (y, whole.matrix @ x, whole.row_lower, whole.row_upper, horizon.rows),
            (reduced, x, np.maximum(whole.lower, x - near), np.minimum(whole.upper, x + near), horizon.columns),
        ):
            side = np.where(dual > 0, lower, upper)
            wrong = np.isinf(side) & (np.abs(dual) <= TOLERANCE)
            side[wrong] = (at - np.copysign(scaled.magnitude, dual))[wrong]
            values += sum_at(kinds.period, dual * side, len(values))
        return values, float((np.abs(reduced) / scaled.column_scale).max(where=wrong, initial=0.0) * scaled.cost_scale)

    def add_cuts(self, passes: Passes) -> float:
        """Add the cut of the present duals at the end of each stage of `passes`. Returns the bound that they prove."""
        store, graph, values = passes.store, passes.graph, self._values()[0]
        horizon, whole, y = self._horizon, self._horizon.linear, self._y @ self._aids.rows
        reported, last = horizon.reported_rows, len(values)
        next_cut = NO_INTS
        for future in sorted(graph.futures[1:], key=lambda future: -future.period):
            end, pool = future.period, store[future]
            if not np.isfinite(after := values[end:].sum()):
                break
            # Each cut rests on the next, so that the duals behind it can be reported.
            own = reported[(end <= horizon.rows.period[reported]) & (horizon.rows.period[reported] < last)]
            duals = Duals(y[own], np.ones(last - end), 0 * next_cut, next_cut, np.ones(len(next_cut)))
            sources = [Source(0, future.children[0], 1.0, duals)] if last == len(values) or len(next_cut) else None
            states = store.program.states[end]
            slope, state = -((y * (horizon.rows.period >= end)) @ whole.matrix[:, states]), self._x[states]
            added = pool.offer(after, slope, state, False, sources)
            passes.cuts_added, pool.reference = passes.cuts_added + added, state
            next_cut, last = np.array([pool.size - 1]) if added else NO_INTS, end
        return float(values.sum())

    def _merge(self, first: int, last: int) -> Floats | None:
        if last - first > 1:
            middle = (first + last) // 2
            self._merge(middle, last)
            self._merge(first, middle)
            self.after_merge()
        return self._solve(self._ends[first], self._ends[last])

    def _borrow(self, first: int, last: int) -> None:
        """Start periods `first + 1 .. last` from the basis of those that follow."""
        horizon = self._horizon
        for kinds, starts, status, blank in (
            (horizon.columns, horizon.first_column, self._column_status, AT_LOWER),
            (horizon.rows, horizon.first_row, self._row_status, BASIC),
        ):
            for period in range(first, last):
                model = min(period + last - first, self._ends[-1] - 1)
                source, target = slice(*starts[model : model + 2]), slice(*starts[period : period + 2])
                by_kind = np.full(kinds.size, blank)
                by_kind[kinds.kind[source]] = status[source]
                status[target] = by_kind[kinds.kind[target]]

    def _solve(self, first: int, last: int) -> Floats | None:
        """Solve periods `first + 1 .. last` as one LP, and keep its basis and duals. Returns its solution."""
        aids = self._aids
        rows = np.flatnonzero((first <= aids.row_period) & (aids.row_period < last) & (~aids.closing | (first == 0)))
        # Slack at a seam inside the stage is now fixed at 0, and matters only while it is in the basis.
        healing = aids.slack & (aids.column_period > first)
        inside = (first <= aids.column_period) & (aids.column_period < last)
        columns = np.flatnonzero(inside & (~healing | (self._column_status == BASIC)))
        self._y[rows] = 0
        whole, matrix = aids.linear, aids.linear.matrix[rows]
        given = matrix @ np.where(aids.column_period < first, aids.guess, 0.0)
        matrix, lower, upper = matrix[:, columns], whole.row_lower[rows] - given, whole.row_upper[rows] - given
        cost = (whole.cost - self._y @ whole.matrix)[columns]
        bounds = (np.where(healing, 0.0, side)[columns] for side in (whole.lower, whole.upper))
        held: Ints = np.flatnonzero(self._needed[aids.row_kind[rows]] | (self._row_status[rows] != BASIC))
        linear = Linear(cost, next(bounds), next(bounds), matrix[held].tocsc(), lower[held], upper[held])
        lp = Lp(linear, self._watch, self._work)
        lp.start_from(self._column_status[columns], self._row_status[rows[held]])
        while True:
            status = lp.solve_within(self.budget - self._work["effort"])
            if status is Status.FAILED and self._work["effort"] >= self.budget:
                raise OverBudget
            if status is Status.FAILED:
                self._work["retry_presolve"] += 1
                status = lp.solve_cold(PRESOLVED)
            point = lp.point()
            missing = np.full(len(rows), status is not Status.INFEASIBLE)
            missing[held] = False
            if status is Status.OPTIMAL:
                activity = matrix @ point.x
                missing &= (activity < lower - TOLERANCE) | (activity > upper + TOLERANCE)
            if not len(new := np.flatnonzero(missing)):
                break
            part, held = matrix[new], np.append(held, new)
            lp.add_rows(lower[new], part.indptr[:-1], part.indices, part.data, upper[new])
        # An LP that the guessed state made infeasible still ends on a dual feasible basis.
        if (basis := lp.basis(point)) is not None:
            self._column_status[columns], self._row_status[rows[held]] = basis
            self._y[rows[held]] = point.row_dual
            self._needed[aids.row_kind[rows[held][basis[1] != BASIC]]] = True
        return point.x if status is Status.OPTIMAL else None
