"""Turns a whole tree's decisions, duals and basis into the cuts, solutions and warm starts of any stages."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import NO_FLOATS, NO_INTS, Floats, Ints, sum_at
from sddp.lp.backend import AT_LOWER, AT_UPPER, BASIC, Statuses
from sddp.lp.checks import ROUNDING, WHOLE, violations
from sddp.lp.cuts import CutSource, CutStore
from sddp.lp.solution import Detail, Duals, Solution
from sddp.lp.warm_starts import NodeBasis, WarmStart
from sddp.model.scaling import Scaled
from sddp.solver.multilevel.extensive_form import ExtensiveForm
from sddp.solver.multilevel.proof import Proof
from sddp.stages.graph import CostToGo, StageGraph, SuperNode


class _Place(NamedTuple):
    """One occurrence of a cost-to-go function in the tree."""

    future: CostToGo
    after: int
    """The node that it follows, or −1."""
    nodes: list[Ints]
    """The nodes of each child."""
    roots: list[Ints]


def node_bases(whole: ExtensiveForm, columns: Statuses, rows: Statuses) -> WarmStart:
    by_node = np.split(columns, whole.columns.first[1:-1]), np.split(rows, whole.rows.first[1:-1])
    return list(map(NodeBasis, whole.nodes.end.tolist(), *by_node))


def at_point(whole: ExtensiveForm, columns: Statuses, x: Floats) -> Statuses:
    """The statuses, with each column at the bound where `x` has it. A reduced cost of 0 does not tell which that is."""
    nearer = np.where(whole.linear.upper - x < x - whole.linear.lower, AT_UPPER, AT_LOWER)
    return np.where(columns == BASIC, BASIC, nearer)


class ToStages:
    def __init__(self, scaled: Scaled, whole: ExtensiveForm, graph: StageGraph) -> None:
        self._scaled, self._whole = scaled, whole
        first_child = np.searchsorted(whole.nodes.parent, np.arange(len(whole.nodes)))
        self._places: list[_Place] = []
        pending = [(graph.root, -1)]
        for future, after in pending:  # the list grows in this loop
            roots = [(first_child[after] if after >= 0 else 0) + branches for branches in future.branches]
            self._places.append(place := _Place(future, after, [], roots))
            for child, heads in zip(future.children, roots, strict=True):
                shape, nodes = child.body.shape, np.append(heads, child.body.branches)
                for _, layer in shape.layers[1:]:
                    nodes[layer] += first_child[nodes[shape.parent[layer]]]
                place.nodes.append(nodes)
                pending += zip(child.body.futures, nodes[shape.exit_node].tolist(), strict=True)

    def add_cuts(self, store: CutStore, proof: Proof, x: Floats) -> int:
        """Offer each future the cut of these duals, at the state of `x`. Returns how many were new.

        Each cut records the later cuts that it rests on, so that the duals behind it can be reported.
        """
        nodes, states = self._whole.nodes, self._scaled.program.states
        values, slopes = nodes.summed(proof.values), self._slopes(proof.y)
        made: dict[tuple[CostToGo, int], tuple[int, float]] = {}
        for future, after, own, heads in reversed(self._places[1:]):
            roots, pool = np.concatenate(heads), store[future]
            if not np.isfinite(intercept := values[roots].sum() / (mass := nodes.weight[roots].sum())):
                continue
            sources = []
            for i, child in enumerate(future.children):
                exits = zip(child.body.futures, own[i][child.body.shape.exit_node].tolist(), strict=True)
                if None not in (later := [made.get(exit_) for exit_ in exits]):
                    share = nodes.weight[heads[i]].sum()
                    duals = self._duals(proof.y, own[i], share, np.array(later).reshape(-1, 2))
                    sources.append(CutSource(i, child, share / mass, duals))
            slope, state = np.zeros(pool.width), x[self._columns_of(states[future.period], after)]
            for root in roots.tolist():
                entries = slice(*slopes.indptr[root : root + 2])
                slope[states[future.period].searchsorted(slopes.indices[entries])] -= slopes.data[entries] / mass
            if pool.offer(intercept, slope, state, False, sources if len(sources) == len(own) else None):
                made[future, after] = pool.size - 1, mass
            pool.reference = state
        return len(made)

    def warm_starts(self, columns: Statuses, rows: Statuses) -> dict[SuperNode, WarmStart]:
        bases = node_bases(self._whole, columns, rows)
        pairs = (pair for place in self._places for pair in zip(place.future.children, place.nodes, strict=True))
        return {child: [bases[node] for node in nodes.tolist()] for child, nodes in pairs}

    def rounds(self, x: Floats) -> bool:
        """Whether only rounding keeps the integers of `x` from being whole. If so, they are made whole."""
        own = np.flatnonzero(self._scaled.program.whole.integer[self._in_program(np.arange(len(x)))])
        values = x[own] * (unit := self._whole.columns.unit[own])
        if whole := bool((np.abs(values - values.round()) <= WHOLE).all()):
            x[own] = values.round() / unit
        return whole

    def solutions(self, x: Floats, proof: Proof) -> list[Solution]:
        """The solutions of a graph that has a single stage, one for each root."""
        whole, scaled, linear, count = self._whole, self._scaled, self._whole.linear, len(self._whole.nodes)
        weight, node = whole.nodes.weight, whole.columns.node
        stated = terms = linear.cost / weight[node] * x
        if scaled.surcharge is not None:
            terms = terms + scaled.surcharge[self._in_program(np.arange(len(x)))] * x
        costs, sizes = sum_at(node, terms, count), sum_at(node, np.abs(terms), count)
        beyond = violations(linear.matrix @ x, linear.row_lower, linear.row_upper) - ROUNDING * (whole.sizes @ abs(x))
        price = max(
            (np.abs(linear.cost) / weight[node]).max(), (np.abs(proof.y) / weight[whole.rows.node]).max(initial=0)
        )
        infeasibility, found = price * sum_at(whole.rows.node, np.maximum(beyond, 0.0), count), []
        for nodes, roots in zip(self._places[0].nodes, self._places[0].roots, strict=True):
            columns, shares = whole.columns.of(nodes), weight[nodes] / (mass := weight[roots].sum())
            value, infeasibility_cost = float(proof.values[nodes].sum() / mass), float(shares @ infeasibility[nodes])
            solution = Solution(value, value, NO_FLOATS, True, NO_FLOATS, NO_FLOATS, 0, float(shares @ costs[nodes]))
            solution.error = abs(float(weight[node[columns]] @ stated[columns]) / mass - value) + infeasibility_cost
            solution.infeasibility_cost, solution.dual_residual = infeasibility_cost, proof.residual
            solution.duals = self._duals(proof.y, nodes, mass, np.empty((0, 2)))
            solution.detail = Detail(x[columns], costs[nodes], float(shares @ sizes[nodes]))
            found.append(solution)
        return found

    def _duals(self, y: Floats, nodes: Ints, mass: float, later: Floats) -> Duals:
        """The duals of a super-node. `later` has a row for each exit: its cut, and the probability of reaching it."""
        whole, program, start = self._whole, self._scaled.program, self._whole.nodes.start[nodes]
        picked, counts = program.within("row_lower", start + 1, program.reported_rows)
        reported = program.reported_rows[picked] + (whole.rows.first[nodes] - program.first_row[start]).repeat(counts)
        cuts = np.arange(len(later)), later[:, 0].astype(np.int64), later[:, 1] / mass
        return Duals(y[reported] / mass, whole.nodes.weight[nodes] / mass, *cuts)

    def _slopes(self, y: Floats) -> sparse.csr_array:
        """For each node that starts a stage, what its rows and all later ones pay for the program's earlier columns."""
        whole, (rows, columns, values) = self._whole, self._whole.links
        wanted = np.zeros(len(whole.nodes), dtype=bool)
        wanted[np.concatenate([roots for place in self._places for roots in place.roots])] = True
        node, values, parts = whole.rows.node[rows], values * y[rows], [(NO_FLOATS, NO_INTS, NO_INTS)]
        while len(node):
            parts.append((values[wanted[node]], node[wanted[node]], columns[wanted[node]]))
            further = (node := whole.nodes.parent[node]) != whole.columns.node[columns]
            node, columns, values = node[further], columns[further], values[further]
        values, node, columns = map(np.concatenate, zip(*parts, strict=True))
        shape = len(wanted), self._scaled.program.first_column[-1]
        return sparse.csr_array((values, (node, self._in_program(columns))), shape)

    def _in_program(self, columns: Ints) -> Ints:
        whole, node = self._whole, self._whole.columns.node[columns]
        return columns - whole.columns.first[node] + self._scaled.program.first_column[whole.nodes.start[node]]

    def _columns_of(self, columns: Ints, node: int) -> Ints:
        """The positions in the tree's LP of these columns of the program, as seen from a node."""
        whole, program = self._whole, self._scaled.program
        ages, path = whole.nodes.end[node] - (period := program.period_of(columns)), [node]
        for _ in range(ages.max(initial=0)):
            path.append(int(whole.nodes.parent[path[-1]]))
        found: Ints = whole.columns.first[np.array(path)[ages]] + columns - program.first_column[period - 1]
        return found
