"""A template in the arrays of the compiled simplex, into which super-nodes are loaded."""

from collections import Counter
from math import inf
from typing import cast

import numpy as np
from scipy import sparse

from sddp.arrays import NO_INTS, Floats, Ints, ranges
from sddp.lp.backend import AT_LOWER, AT_UPPER, BASIC
from sddp.lp.context import Context
from sddp.lp.cut_selection import CutSelection, RecentlyBinding, kept_by
from sddp.lp.fixed_columns import FixedColumns
from sddp.lp.small import simplex
from sddp.lp.small.arrays import CREDIT, DUAL_RESIDUAL, OWN_ROWS, PIVOTS, ROWS, Lp, Outcomes, Pools, Scratch, Settings
from sddp.lp.solution import Answers, Details
from sddp.lp.warm_starts import WarmStart, by_node
from sddp.stages.data import Realised
from sddp.stages.graph import Body
from sddp.stages.template import Layer, Template

_NOTHING = np.empty((0, 0))
_ADVANCE = 2_000
"""The most pivots whose credit an LP has in hand."""


class SmallLp:
    """It holds one body at a time, and keeps its basis from job to job."""

    def __init__(self, template: Template, context: Context, work: Counter[str]) -> None:
        self._template, self._context, self._work = template, context, work
        linear, scaled = template.linear, context.scaled
        (rows, n), (exits, width) = linear.matrix.shape, template.slots.shape
        matrix = sparse.csr_array(linear.matrix)
        matrix.sort_indices()
        counts = np.diff(matrix.indptr)
        entry_row = np.repeat(np.arange(rows), counts)
        self._keys = entry_row * n + matrix.indices
        varying = self._places(*template.varying_entries)
        fixed = FixedColumns(linear, matrix, np.arange(template.states), varying, template.varying_bounds)
        defining, defined, pivots = fixed.equations()
        own = np.flatnonzero(~fixed.rows)
        built_in = context.setup.selection == RecentlyBinding()
        # At a vertex, no more cuts bind than there are variables for them to determine. Other rules may keep more.
        needed = int((~fixed.columns[template.slots]).sum()) + 2 * exits if built_in or not exits else inf
        room = int(min(needed, context.tuning.compiled_cuts + 3 * exits))
        most = len(own) + room
        self._variable = np.empty(rows, dtype=np.int64)
        """The logical variable of each of the template's rows."""
        self._variable[own], self._variable[defining] = n + np.arange(len(own)), n + most + np.arange(len(defining))
        spare = matrix.nnz + width * np.arange(room)
        start, stop = (np.concatenate([at[own], spare, at[defining]]) for at in (matrix.indptr[:-1], matrix.indptr[1:]))
        places = ranges(start[: len(own)], counts[own])
        places = places[np.argsort(matrix.indices[places], kind="stable")]
        size = n + len(start)
        lower, upper = np.append(linear.lower, np.zeros(len(start))), np.append(linear.upper, np.full(len(start), inf))
        lower[self._variable], upper[self._variable] = linear.row_lower, linear.row_upper
        arguments, argument = np.unique(template.slots[~fixed.columns[template.slots]]), np.full(n, -1)
        argument[arguments] = np.arange(len(arguments))
        self._allowance = context.tuning.compiled_fill * (1_000 + len(places)) // 1_000
        self._lp = Lp(
            start=start.astype(np.uint32),
            split=stop.astype(np.uint32),
            stop=stop.astype(np.uint32),
            column=np.append(matrix.indices, np.zeros(room * width)).astype(np.uint32),
            entry=np.append(matrix.data, np.zeros(room * width)),
            first=np.searchsorted(matrix.indices[places], np.arange(n + 1)).astype(np.uint32),
            row=(self._variable[entry_row[places]] - n).astype(np.uint32),
            place=places.astype(np.uint32),
            argument=argument,
            in_cuts=np.zeros((len(arguments), room)),
            known=fixed.columns,
            defined=defined.astype(np.uint32),
            pivot=pivots,
            slots=np.ascontiguousarray(template.slots, dtype=np.uint32),
            per_unit=template.per_unit,
            cost=np.append(linear.cost, np.zeros(len(start))),
            lower=lower,
            upper=upper,
            x=np.zeros(size),
            reduced=np.zeros(size),
            way=np.zeros(size, dtype=np.int64),
            position=np.full(size, -1),
            basic=np.zeros(most, dtype=np.uint32),
            cuts=np.zeros((room, 4), dtype=np.int64),
            counters=np.array([len(own), len(own), 0, 0, 1, 0, _ADVANCE * self._allowance, 0, 0]),
        )
        self._selection = None if built_in else context.setup.selection
        patience = context.tuning.compiled_patience if built_in else 2**62
        resolution = scaled.resolution / scaled.cost_scale
        self._settings = float(scaled.quantity), float(scaled.magnitude), float(resolution), template.magnify, patience
        self._body: Body | None = None
        table, first = context.tables.lookup(template.layers[0].period, np.zeros(1, dtype=np.int64))
        self._outcomes, self._first = self._placed(template.layers[0], table), int(first[0])

    def __bool__(self) -> bool:
        """False once the inverse has proved so dense that another back end is faster."""
        return bool(self._lp.counters[CREDIT] >= 0)

    def solve(self, body: Body, values: Ints | Realised, states: Floats, detail: bool) -> Answers:
        """For each row of `states`, with a row of the lattice's `values` or of other data at the root.

        A job whose value is NaN is left to another back end.
        """
        lp, template, count = self._lp, self._template, len(states)
        if isinstance(values, Realised):
            outcomes, chosen = self._placed(template.layers[0], values), np.arange(count)
        else:
            outcomes, chosen = self._outcomes, values + self._first
        pools, proven = self._load(body)
        figures, slopes = np.empty((count, 6)), np.empty((count, template.states))
        exits = np.empty((count, *template.slots.shape))
        prices = np.empty((count, len(outcomes.bounded) + len(outcomes.places)))
        solutions = np.zeros((count, len(lp.x))) if detail else _NOTHING
        settings = Settings(float(self._context.tolerances.accuracy), *self._settings, self._allowance)
        given = lp, self._scratch(), outcomes, pools, settings, chosen, states
        simplex.solve(*given, figures, slopes, exits, prices, solutions)
        lp.counters[CREDIT] = min(lp.counters[CREDIT], _ADVANCE * self._allowance)
        figures[:, DUAL_RESIDUAL] *= self._context.scaled.cost_scale
        pivots, lp.counters[PIVOTS] = int(lp.counters[PIVOTS]), 0
        self._work["lp_solves"] += count
        self._work["pivots"] += pivots
        self._work["effort"] += 100 + (count + pivots) * (100 + len(lp.x)) // 100
        if self._selection:
            self._select(self._selection)
        details = self._details(solutions, outcomes, chosen) if detail else None
        return Answers(figures, slopes, exits, prices, np.full(count, proven), details, {})

    def warm_start(self) -> WarmStart | None:
        lp = self._lp
        statuses = np.where(lp.position >= 0, BASIC, np.where(lp.way < 0, AT_UPPER, AT_LOWER))
        statuses[lp.defined] = BASIC
        return by_node(self._template, statuses, statuses[self._variable]) if self._body else None

    def start_from(self, warm_start: WarmStart) -> None:
        lp, template = self._lp, self._template
        statuses = np.full(len(lp.x), AT_LOWER)
        statuses[template.states : template.first_column[-1]] = np.concatenate([node.columns for node in warm_start])
        statuses[self._variable] = np.concatenate([node.rows for node in warm_start])
        statuses[np.flatnonzero(lp.known)] = AT_LOWER
        lp.position[:], lp.way[:] = np.where(statuses == BASIC, 0, -1), np.where(statuses == AT_UPPER, -1, 1)

    def _load(self, body: Body) -> tuple[Pools, bool]:
        """Put in a body, and return its cuts. Also tells whether each of its pools bounds its future cost."""
        lp, template, store = self._lp, self._template, self._context.store
        if body is not self._body:
            if self._body is None or body.futures != self._body.futures:
                lp.counters[ROWS] = lp.counters[OWN_ROWS]
            self._body = body
            for layer in template.layers[1:]:
                self._fill(
                    layer,
                    *self._context.tables.lookup(
                        layer.period, body.values[layer.nodes.start - 1 : layer.nodes.stop - 1]
                    ),
                )
        own = [store[future] for future in body.exits]
        tables = [pool.columns for pool in own] or [np.empty((lp.slots.shape[1] + 1, 0))]
        spans, start, longest = np.empty((len(lp.slots), 2), dtype=np.int64), 0, 0
        for pool, table, exits_ in zip(own, tables, body.exits.values(), strict=False):
            spans[exits_], start, longest = (start, start + pool.size), start + table.shape[1], max(longest, pool.size)
            if pool.bounded != (lp.upper[template.theta[exits_[0]]] > 0):
                lp.upper[template.theta[exits_]] = reach = inf if pool.bounded else 0.0
                lp.lower[template.theta[exits_]] = -reach
        table = tables[0] if len(tables) == 1 else np.ascontiguousarray(np.hstack(tables))
        pools = Pools(table, spans, np.empty((len(spans), longest)), np.empty((len(spans), len(table) - 2)))
        return pools, all(pool.bounded for pool in own)

    def _scratch(self) -> Scratch:
        local, sizes = self._context.local, (len(self._lp.basic), len(self._lp.x))
        rows, variables = getattr(local, "sizes", (-1, -1))
        if sizes[0] > rows or sizes[1] > variables:
            local.sizes = max(rows, sizes[0] * 9 // 8), max(variables, sizes[1] * 9 // 8)
            local.scratch = Scratch.blank(*local.sizes)
        return cast(Scratch, local.scratch)

    def _select(self, selection: CutSelection) -> None:
        """Take out the slack cuts that the user's rule does not keep, and move the others up."""
        lp, (rows, own, clock) = self._lp, self._lp.counters[:3].tolist()
        if rows == own:
            return
        logical = len(lp.known) + np.arange(own, rows)
        kept = kept_by(selection, *(clock - lp.cuts[: rows - own, 2:]).T) | (lp.position[logical] < 0)
        if not kept.all():
            old, width = np.flatnonzero(kept), lp.slots.shape[1]
            new = np.arange(len(old))
            for entries in (lp.column, lp.entry):
                by_cut = entries[lp.start[own] :].reshape(-1, width)
                by_cut[new] = by_cut[old]
            lp.split[own + new], lp.stop[own + new] = (
                end[own + old] - width * (old - new) for end in (lp.split, lp.stop)
            )
            lp.in_cuts[:, new], lp.cuts[new] = lp.in_cuts[:, old], lp.cuts[old]
            lp.in_cuts[:, len(new) :] = 0
            lp.lower[logical[new]], lp.position[logical[new]] = lp.lower[logical[old]], lp.position[logical[old]]
            lp.counters[ROWS] = own + len(new)

    def _fill(self, layer: Layer, table: Realised, rows: Ints) -> None:
        """Put in the data of the nodes below the root: one of the table's `rows` for each."""
        lp, placed = self._lp, self._placed(layer, table, rows)
        lp.cost[placed.costed], lp.entry[placed.places] = placed.cost[0], placed.entries[0]
        lp.lower[placed.bounded], lp.upper[placed.bounded] = placed.lower[0], placed.upper[0]

    def _placed(self, layer: Layer, table: Realised, rows: Ints | None = None) -> Outcomes:
        """Where a layer's random data go: each row of the table at a root, or else one of its `rows` at each node."""
        template = self._template
        first_column, first_row = template.first_column[layer.nodes, None], template.first_row[layer.nodes, None]

        def side_by_side(*parts: Floats, weights: Floats | float = 1.0) -> Floats:
            joined = np.hstack(parts)
            return np.ascontiguousarray(weights * joined if rows is None else (weights * joined[rows]).reshape(1, -1))

        entry_rows = (first_row + table.entry_rows).ravel()
        return Outcomes(
            costed=(first_column + table.costed).ravel(),
            cost=side_by_side(table.cost, weights=template.weight[layer.nodes, None]),
            bounded=np.hstack([self._variable[first_row + table.rows], first_column + table.bounded]).ravel(),
            lower=side_by_side(table.row_lower, table.lower),
            upper=side_by_side(table.row_upper, table.upper),
            places=self._places(entry_rows, layer.random_entry_columns.ravel()),
            entries=side_by_side(table.entries),
            entry_rows=self._variable[entry_rows],
        )

    def _places(self, rows: Ints, columns: Ints) -> Ints:
        return np.searchsorted(self._keys, rows * len(self._template.node_cost) + columns) if len(rows) else NO_INTS

    def _details(self, solutions: Floats, outcomes: Outcomes, chosen: Ints) -> Details:
        template = self._template
        own = slice(template.states, template.first_column[-1])
        terms = self._lp.cost * solutions
        terms[:, outcomes.costed] = outcomes.cost[chosen] * solutions[:, outcomes.costed]
        terms[:, own.stop] = 0  # where a node has no columns, `reduceat` reads the next
        terms, starts = terms[:, : own.stop + 1], template.first_column[:-1]
        costs = np.add.reduceat(terms, starts, axis=1) * (np.diff(template.first_column) > 0) / template.weight
        if (surcharge := self._context.scaled.surcharge) is not None:
            first = self._context.program.first_column
            for node, period in enumerate(template.shape.period.tolist()):
                costs[:, node] += (
                    solutions[:, slice(*template.first_column[node : node + 2])]
                    @ surcharge[first[period - 1] : first[period]]
                )
        duals = solutions[:, self._variable[template.reported_rows]] / template.magnify
        return Details(
            solutions[:, own], costs, np.abs(terms).sum(axis=1) / template.magnify, duals, template.shape.weight
        )
