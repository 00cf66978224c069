"""A stage's LP, with a copy of its data outside the back end against which every answer is checked."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints, ranges, sum_at
from sddp.lp.backend import AT_LOWER, BASIC, TOLERANCE, Algorithm, Status, Statuses
from sddp.lp.checks import ROUNDING, Verdict, at_bounds, least_terms, sifted, violations
from sddp.lp.context import Context
from sddp.lp.fixed_columns import FixedColumns
from sddp.lp.lazy_rows import LazyRows
from sddp.lp.refinement import refined
from sddp.stages.automatic import is_narrow
from sddp.stages.template import LpData, Template

VIOLATED = 10 * TOLERANCE
"""A smaller violation is tolerated, because the stage before could not tell its cut from rounding."""


class Answer(NamedTuple):
    """A solution of the whole LP, known columns included."""

    x: Floats
    duals: Floats
    cut_duals: Floats
    reduced: Floats


class CheckedLp:
    """`copies` of a template along the diagonal, followed by cuts. The back end sees it without the known columns.

    A cut is a row ``values · x[columns[slot]] >= lower`` on the columns of one *slot*: its arguments, then
    the variable that it bounds.
    """

    def __init__(self, template: Template, copies: int, context: Context, work: Counter[str]) -> None:
        linear = template.linear.repeated(copies)
        self._template, self._copies, self._scaled = template, copies, context.scaled
        self._new_lp = partial(context.new_lp, work=work)
        self.cost, self.lower, self.upper = linear.cost.copy(), linear.lower.copy(), linear.upper.copy()
        self.row_lower, self.row_upper = linear.row_lower.copy(), linear.row_upper.copy()
        self._matrix = matrix = sparse.csr_array(linear.matrix, copy=True)
        matrix.sort_indices()
        self._sizes = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        # These are views, so they follow the entries as they change.
        self._transposed, self._sizes_transposed = matrix.T, self._sizes.T
        rows, columns = template.linear.matrix.shape
        start, first_row = columns * np.arange(copies)[:, None], rows * np.arange(copies)[:, None]
        entry_row = np.repeat(np.arange(rows * copies), np.diff(matrix.indptr))
        self._places = entry_row * len(self.cost) + matrix.indices
        self.incoming: Ints = start + np.arange(0 if template.free_states else template.states)
        self.columns: Ints = (start[:, :, None] + template.slots).reshape(-1, template.slots.shape[1])
        varying = self.locate(first_row + template.varying_entries[0], start + template.varying_entries[1])
        bounded = (start + template.varying_bounds).ravel()
        self._fixed = fixed = FixedColumns(linear, matrix, self.incoming.ravel(), varying.ravel(), bounded)
        self._open_columns, self._column_in_lp = np.flatnonzero(~fixed.columns), np.cumsum(~fixed.columns) - 1
        moving = np.zeros(len(self.row_lower), dtype=bool)
        moving[entry_row[fixed.columns[matrix.indices]]] = moving[(first_row + template.varying_rows).ravel()] = True
        self._moving = np.flatnonzero(moving & ~fixed.rows)
        optional = (self.row_lower < self.row_upper) & ~fixed.rows & context.setup.lazy_rows
        optional[(first_row + template.varying_rows).ravel()] = optional[entry_row[varying.ravel()]] = False
        self._rows, self._last = LazyRows(~fixed.rows, optional, _kinds(template, copies), context.tuning), NO_FLOATS
        self._passing = bool(fixed.columns[self.columns[:, :-1][np.tile(template.slot_used, (copies, 1))]].any())
        """Whether the cuts have fixed columns as arguments, so that their right-hand sides change with the state."""
        self._dearest = np.abs(np.append(template.linear.cost, template.node_cost)).max(initial=0.0)
        self._given, self._stale = np.zeros(len(self.cost)), True
        self.cut_slot, self.cut_lower, self.cut_values = NO_INTS, NO_FLOATS, np.empty((0, self.columns.shape[1]))

        mine, own = self._open_columns, self._rows.held
        part = sparse.csc_array(matrix[own][:, mine])
        part.eliminate_zeros()
        seen = LpData(
            self.cost[mine], self.lower[mine], self.upper[mine], part, self.row_lower[own], self.row_upper[own]
        )
        periods, tuning = len(template.shape.layers), context.tuning
        narrow = len(mine) >= tuning.large_columns and is_narrow(context.program, len(mine) / periods, tuning)
        self.lp = self._new_lp(seen, branching=len(template.weight) > periods, narrow=narrow)

    def locate(self, rows: Ints, columns: Ints) -> Ints:
        """The positions of these entries, for `set_entries`."""
        return np.searchsorted(self._places, rows * len(self.cost) + columns)

    def set_states(self, states: Floats) -> None:
        """Set the incoming states of the first copies."""
        self._given[self.incoming[: len(states)]], self._stale = states, True

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.row_lower[rows], self.row_upper[rows], self._stale = lower, upper, True

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        mine = ~self._fixed.columns[columns]
        self.lp.set_bounds(self._column_in_lp[columns[mine]], lower[mine], upper[mine])

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self.cost[columns], mine = costs, ~self._fixed.columns[columns]
        self._dearest = np.abs(costs).max(initial=self._dearest)
        self.lp.set_costs(self._column_in_lp[columns[mine]], costs[mine])

    def set_entries(self, positions: Ints, values: Floats) -> None:
        changed = self._matrix.data[positions] != values
        self._matrix.data[positions], self._sizes.data[positions], self._stale = values, np.abs(values), True
        if (changed := changed & ~self._fixed.columns[self._matrix.indices[positions]]).any():
            rows, columns = np.divmod(self._places[positions[changed]], len(self.cost))
            self.lp.set_entries(self._rows.place[rows], self._column_in_lp[columns], values[changed])

    def add_cuts(self, slots: Ints, values: Floats, lower: Floats) -> None:
        columns = self.columns[slots]
        present, sides = values != 0, lower
        if self._passing:
            present &= ~self._fixed.columns[columns]
            sides = lower - np.einsum("ij,ij->i", values, self._given[columns])
        counts = present.sum(axis=1)
        self.lp.add_rows(sides, counts.cumsum() - counts, self._column_in_lp[columns[present]], values[present])
        self._rows.add_cuts(len(slots))
        self.cut_slot, self.cut_lower = np.concatenate([self.cut_slot, slots]), np.concatenate([self.cut_lower, lower])
        self.cut_values = np.concatenate([self.cut_values, values])

    def delete_cuts(self, gone: Bools) -> None:
        self._delete(self._rows.cuts[gone])
        kept = ~gone
        self.cut_slot, self.cut_lower, self.cut_values = (
            self.cut_slot[kept],
            self.cut_lower[kept],
            self.cut_values[kept],
        )

    def cut_activity(self, x: Floats) -> Floats:
        activity: Floats = np.einsum("ij,ij->i", self.cut_values, x[self.columns][self.cut_slot])
        return activity

    def solve(self, cold: Algorithm | None = None, feasibility: float | None = None) -> Status:
        if cold is None and (idle := self._rows.idle()) is not None:
            activity = self._matrix @ self._last
            slack = np.minimum(activity - self.row_lower, self.row_upper - activity) > VIOLATED
            self._delete(self._rows.place[idle & slack])
        self._move_sides()
        return self.lp.solve() if cold is None else self.lp.solve_cold(cold, feasibility)

    def solve_finely(self) -> Status:
        self._move_sides()
        return self.lp.solve_finely()

    def primal(self) -> tuple[Floats, Floats]:
        """The last solve's columns, and the duals of the rows and then the cuts."""
        point, x = self.lp.point(), self._given.copy()
        x[self._open_columns] = point.x[: len(self._open_columns)]
        self._rows.note(duals := self._rows.ordered(point.row_dual))
        self._last = x
        return x, duals

    def complete(self, x: Floats | None) -> bool:
        """Add the lazy rows that `x` violates, or all of them if there is no `x`. Returns True if none was added."""
        rows = self._rows.out
        if len(rows) and x is not None:
            activity = self._matrix @ x
            rows = self._rows.violated(activity, self.row_lower, self.row_upper, 1e-9, ROUNDING)
        self._take(rows)
        return not len(rows)

    def answer(self, x: Floats, duals: Floats) -> Answer:
        return self._priced(x, duals[: len(self.row_lower)], duals[len(self.row_lower) :])

    def refine(self, start: Answer | None) -> Answer | None:
        """Refine `start` in a separate LP, and return the more accurate answer."""
        self._move_sides()
        point = None if start is None else (start.x, np.append(start.duals, start.cut_duals))
        found = refined(self.current(), point, start and self.basis(), self._new_lp)
        if found is None:
            return None
        duals, cut_duals = np.split(found[1], [len(self.row_lower)])
        return self._priced(found[0], duals * ~self._fixed.rows, cut_duals)

    def check(self, answer: Answer) -> Verdict:
        """Judge an answer. Its columns are moved into their bounds, so that only rows can be violated."""
        (x, y, cut_duals, reduced), copies, scaled = answer, self._copies, self._scaled
        states, slope = self._given[self.incoming], reduced[self.incoming]
        np.minimum(np.maximum(x, self.lower, out=x), self.upper, out=x)
        x[self.incoming] = states
        activity, owner = self._matrix @ x, self.cut_slot // max(len(self._template.slots), 1)
        sizes = np.abs(y)
        price = max(sizes.max(initial=0.0), self._dearest)
        reduced, faint = sifted(reduced, self._sizes_transposed @ sizes + np.abs(self.cost), price)
        reduced[self.incoming] = 0
        reach = np.where(faint, np.abs(x) + scaled.quantity, scaled.magnitude)
        columns = least_terms(reduced, x, self.lower, self.upper, reach)
        rows = least_terms(y, activity, self.row_lower, self.row_upper, scaled.magnitude)
        cuts = cut_duals * self.cut_lower
        terms = np.concatenate([columns.reshape(copies, -1), rows.reshape(copies, -1)], axis=1)
        intercept = terms.sum(axis=1) + sum_at(owner, cuts, copies)
        # Where huge terms cancel, their rounding must not lift the bound.
        margin = 1e-15 * (np.abs(terms).sum(axis=1) + sum_at(owner, np.abs(cuts), copies))
        intercept -= margin * (margin * scaled.cost_scale > scaled.resolution)
        value = intercept + np.einsum("ij,ij->i", slope, states)

        beyond = violations(activity, self.row_lower, self.row_upper) - ROUNDING * (self._sizes @ np.abs(x))
        infeasibility_cost = price * np.maximum(beyond, 0.0).reshape(copies, -1).sum(axis=1)
        # A violated optimality cut understates the future cost. A violated feasibility cut counts like a row.
        short = self.cut_lower - self.cut_activity(x) - ROUNDING * np.abs(self.cut_lower)
        error = (self.cost * x).reshape(copies, -1).sum(axis=1) - value
        if short.max(initial=0.0) > 0:
            worth = self._template.magnify / np.maximum(self.cut_values[:, -1], self._template.magnify / max(price, 1))
            error += sum_at(owner, np.maximum(short, 0.0) * worth, copies)
        wrong = (np.abs(reduced) * (columns != reduced * x)).reshape(copies, -1) * self._template.per_unit
        prices = at_bounds(y, rows, self.row_lower, self.row_upper), at_bounds(reduced, columns, self.lower, self.upper)
        violated = beyond.max(initial=0.0) > 3 * VIOLATED and self._is_violated(beyond, x)
        return Verdict(
            intercept, slope, value, error, infeasibility_cost, wrong.max(axis=1, initial=0.0), violated, prices
        )

    def proves_infeasible(self) -> bool:
        """Whether the back end's dual ray shows that the last solve was truly infeasible (Farkas's lemma)."""
        if (ray := self.lp.dual_ray()) is None:
            return False
        y, cuts = np.split(self._rows.ordered(ray), [len(self.row_lower)])
        _, y, cuts, reduced = self._priced(self._given, y, cuts, cost=0.0)
        reduced[np.abs(reduced) <= ROUNDING * np.abs(ray).max(initial=0.0)] = 0
        sides = np.where(reduced > 0, self.lower, self.upper)
        sides[self.incoming] = self._given[self.incoming]
        prices = np.concatenate([reduced, y, cuts])
        sides = np.concatenate([sides, np.where(y > 0, self.row_lower, self.row_upper), self.cut_lower])
        terms = prices[prices != 0] * sides[prices != 0]
        return bool(terms.sum() > 1e-9 * np.abs(terms).sum())

    def basis(self) -> tuple[Statuses, Statuses] | None:
        """The status of each column, and of each row and cut, if the last solve left a basis."""
        if (basis := self.lp.basis()) is None:
            return None
        columns, rows = np.full(len(self.cost), BASIC), self._rows.ordered(basis[1], BASIC)
        columns[self.incoming] = rows[np.flatnonzero(self._fixed.rows)] = AT_LOWER
        columns[self._open_columns] = basis[0][: len(self._open_columns)]
        return columns, rows

    def start_from(self, columns: Statuses, rows: Statuses, cuts: Statuses) -> None:
        if len(self._open_columns):
            if not len(self._last):
                self._delete(
                    self._rows.place[self._rows.optional & (self._rows.place >= 0) & ~self._rows.akin(rows != BASIC)]
                )
            self._take(self._rows.out[rows[self._rows.out] != BASIC])
            self.lp.start_from(columns[self._open_columns], self._rows.placed(rows, cuts))

    def current(self) -> LpData:
        """The whole LP as it stands, with its incoming states fixed by their bounds."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.incoming] = upper[self.incoming] = self._given[self.incoming]
        row, place = np.nonzero(self.cut_values)
        entries = self.cut_values[row, place], (row, self.columns[self.cut_slot[row], place])
        cuts = sparse.csr_array(entries, shape=(len(self.cut_slot), len(lower)))
        matrix = sparse.vstack([self._matrix, cuts], "csc")
        matrix.eliminate_zeros()
        sides = np.append(self.row_lower, self.cut_lower), np.append(self.row_upper, np.full(cuts.shape[0], np.inf))
        return LpData(self.cost.copy(), lower, upper, matrix, *sides)

    def _take(self, rows: Ints) -> None:
        if len(rows):
            counts = np.diff(self._matrix.indptr)[rows]
            entries, row = ranges(self._matrix.indptr[rows], counts), np.repeat(np.arange(len(rows)), counts)
            columns, values = self._matrix.indices[entries], self._matrix.data[entries]
            shift, mine = sum_at(row, values * self._given[columns], len(rows)), ~self._fixed.columns[columns]
            starts, sides = row[mine].searchsorted(np.arange(len(rows))), (self.row_lower, self.row_upper)
            lower, upper = (side[rows] - shift for side in sides)
            self.lp.add_rows(lower, starts, self._column_in_lp[columns[mine]], values[mine], upper)
            self._rows.add(rows)

    def _delete(self, places: Ints) -> None:
        if len(places):
            self.lp.delete_rows(np.sort(places))
            self._rows.delete(places)

    def _is_violated(self, beyond: Floats, x: Floats) -> bool:
        return bool((beyond > 3 * VIOLATED + 1e-9 * (self._sizes @ np.abs(x))).any())

    def _priced(self, x: Floats, duals: Floats, cut_duals: Floats, cost: float | None = None) -> Answer:
        binding = np.flatnonzero(cut_duals > 0)
        reduced = (self.cost if cost is None else cost) - self._transposed @ duals
        if len(binding):
            weighted = self.cut_values[binding] * cut_duals[binding, None]
            reduced -= sum_at(self.columns[self.cut_slot[binding]].ravel(), weighted.ravel(), len(reduced))
        self._fixed.price(duals, reduced)
        return Answer(x, duals, np.maximum(cut_duals, 0.0), reduced)

    def _move_sides(self) -> None:
        """Move the terms of the fixed columns to the right-hand sides, in one call to the back end."""
        if not self._stale:
            return
        self._fixed.complete(self._given, self.row_lower)
        moving, self._stale = self._moving[self._rows.place[self._moving] >= 0], False
        shift = (self._matrix @ self._given)[moving]
        rows, lower, upper = self._rows.place[moving], self.row_lower[moving] - shift, self.row_upper[moving] - shift
        if self._passing and (count := len(self.cut_slot)):
            rows = np.concatenate([rows, self._rows.cuts])
            lower = np.concatenate([lower, self.cut_lower - self.cut_activity(self._given)])
            upper = np.concatenate([upper, np.full(count, np.inf)])
        if len(rows):
            self.lp.set_row_bounds(rows, lower, upper)


def _kinds(template: Template, copies: int) -> Ints:
    """Give each row a kind: the row at the same position in the first node that has as many rows."""
    counts = np.diff(template.first_row)
    _, first, own = np.unique(counts, return_index=True, return_inverse=True)
    kinds = np.arange(len(template.linear.row_lower))
    kinds[: template.first_row[-1]] = ranges(template.first_row[first[own]], counts)
    return np.tile(kinds, copies)
