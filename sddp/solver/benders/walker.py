"""A forward and a backward pass along some sampled paths: SDDP, with the paper's alternative A inside each stage.

A walker has LPs of its own, and sees the others' cuts and duals only from the next iteration on. So it needs nobody
while it works, on a thread or on another machine, and what it finds does not depend on where it ran.
"""

from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.lp.context import Context
from sddp.lp.cuts import NewCuts, PoolKey, negligible
from sddp.lp.diagnosis import conflict_of, infeasible_error
from sddp.lp.drafts import DraftStore
from sddp.lp.solution import Answers
from sddp.solver.benders.families import Family, Openings, relatives
from sddp.solver.benders.spread import Spread
from sddp.stages.graph import Body, CostToGo, StageGraph, SuperNode
from sddp.workers.lp_slots import LpSlots

Trial = tuple[int, int, Floats]
"""The time, the index of the cost-to-go, and the state."""


Duals = dict[tuple[int, int], list[Floats]]
"""Shared duals, by the index of a cost-to-go and the number of a group in its family."""


class Path(NamedTuple):
    outcomes: Ints
    time: int = 0
    state: Floats = np.empty(0)
    """Where it starts, if that is not the root: after this time, and in the situation before its first outcome."""


class Order(NamedTuple):
    paths: list[Path]
    counted: int = 0
    """So many of the first paths are fair samples. The others only find trial points."""
    guesses: Sequence[Trial] = ()
    """Trial points for a backward pass before the forward one."""
    trials: Sequence[Trial] = ()
    """Further ones for the pass after it."""
    detail: bool = False
    """Whether to report the decisions of the counted paths."""
    duals: Sequence[Duals] = ()
    """Those that the other walkers found in the last iteration."""


class Passage(NamedTuple):
    """Paths that went through super-nodes of one body, after this time."""

    time: int
    paths: list[int]
    nodes: list[int]
    answers: Answers


class Report(NamedTuple):
    costs: Floats
    """Of each path, with the future cost at its end; infinite if it met an infeasible stage."""
    ends: list[Floats | None]
    """The last state of each path, if it got there."""
    passages: list[Passage]
    visits: list[tuple[int, Floats, int]]
    """For each cost-to-go that counted paths reached: its index, the sum of their states, and their number."""
    cuts: dict[PoolKey, NewCuts]
    duals: Duals
    weights: dict[int, Floats]
    """What the risk measure last made of each situation's outcomes."""
    work: Counter[str]
    dual_residual: float
    unbounded_column: int | None
    bound: float
    """The lower bound that the cuts which the walker knows give."""


Trials = dict[int, dict[Family, dict[bytes, tuple[Floats, SuperNode | None]]]]
"""By time and family, the distinct states, each with the child that the forward pass went on to."""


class Walker:
    """`shared` is the context of the run. A `plain` walker makes one cut at each trial point, from all its children."""

    def __init__(self, graph: StageGraph, plain: bool, number: int, shared: Context) -> None:
        self._graph, self._plain, self._shared = graph, plain, shared
        self._context = context = Context(shared.setup, shared.deadline)
        self._store = context.store = DraftStore(shared.store, shared.tuning.draft_numbers)
        context.tables, context.templates, self._risk = shared.tables, shared.templates, shared.setup.risk
        self._lps, self._relatives = LpSlots(context), relatives(graph, sharing=not plain)
        self._families: dict[CostToGo, Family] = {}
        self._spreads: dict[Family, Spread] = {}
        self._number = self._turn = number

    def __call__(self, order: Order) -> Report:
        self._weights: dict[int, Floats] = {}
        self._work, self._dual_residual = Counter[str](), 0.0
        self._unbounded: int | None = None
        self._store.refresh()
        tuning = self._context.tuning
        if self._context.setup.compiled and self._store.prune(tuning.pruned_states, tuning.pruned_cuts):
            self._lps = LpSlots(self._context)
        self._turn += 1
        for (index, number), found in (item for other in order.duals for item in other.items()):
            if shared := self._family(self._graph.futures[index]).groups[number].shared:
                shared.take(found)
        self._backward(order.guesses, {})
        # No cut rests on the forward pass, so no LP of it is worth solving again for more digits.
        self._context.tolerances = self._shared.tolerances._replace(accuracy=inf)
        trials: Trials = {}
        costs, ends, passages, visits = self._forward(order, trials)
        self._backward(order.trials, trials)
        bound = self._bound()
        duals = {
            (family.futures[0].index, number): group.shared.drafted()
            for family in dict.fromkeys(family for families in trials.values() for family in families)
            for number, group in enumerate(family.groups)
            if group.shared
        }
        cuts, residual = self._store.drafted(), self._dual_residual
        return Report(
            costs, ends, passages, visits, cuts, duals, self._weights, self._work, residual, self._unbounded, bound
        )

    def _forward(
        self, order: Order, trials: Trials
    ) -> tuple[Floats, list[Floats | None], list[Passage], list[tuple[int, Floats, int]]]:
        lattice, costs, passages, visits = self._graph.lattice, np.zeros(len(order.paths)), [], []
        branches = [[0] * path.time + lattice.branch[path.outcomes].tolist() for path in order.paths]
        ends: list[Floats | None] = [None] * len(branches)
        waiting: dict[int, list[tuple[int, list[CostToGo], Floats]]] = {}
        for number, path in enumerate(order.paths):
            situation = self._graph.representative[lattice.first.searchsorted(path.outcomes[0], side="right") - 1]
            futures = self._graph.futures_of[int(situation)]
            waiting.setdefault(path.time, []).append((number, futures, path.state))
        while waiting:
            by_body: dict[Body, list[tuple[int, CostToGo, SuperNode, Floats]]] = {}
            for number, futures, state in waiting.pop(time := min(waiting)):
                branch = branches[number][time]
                future = futures[branch if len(futures) > 1 else 0]
                node = future.children[branch if len(future.children) > 1 else 0]
                by_body.setdefault(node.body, []).append((number, future, node, state))
                if time:
                    self._note(trials, time, future, state, node)
            for body, jobs in by_body.items():
                numbers, nodes, shape = [job[0] for job in jobs], [job[2] for job in jobs], body.shape
                states, values = np.array([job[3] for job in jobs]), np.array([node.root_values[0] for node in nodes])
                answers = self._solve(nodes, values, np.arange(len(nodes)), states, order.detail, forward=True)
                if order.detail:
                    passages.append(Passage(time, numbers, [node.index for node in nodes], answers))
                end, weight = time + len(shape.layers), self._discount(time + 1)
                # The stage's expected cost has the mean of the path's own, and less variance.
                costs[numbers] += weight * answers.cost
                if not body.futures:
                    continue
                pool = self._store[body.futures[0]]
                reached = np.minimum(np.maximum(answers.exits[:, :, :-1], pool.lower), pool.upper)
                for i, (number, future, _, state) in enumerate(jobs):
                    if i in answers.others and not answers.others[i].feasible:
                        self._exclude(future, nodes[i], state, answers, i)
                        continue
                    exits = shape.exits_along(branches[number][time:end])
                    futures, ends[number] = body.futures[exits.start : exits.stop], reached[i, exits.start]
                    if end < len(branches[number]):
                        waiting.setdefault(end, []).append((number, futures, reached[i, exits.start]))
                    else:
                        self._note(trials, end, futures[0], reached[i, exits.start])
                        costs[number] += weight * (answers.value[i] - answers.cost[i])
                    if number < order.counted:
                        visits += [(future.index, reached[i, exits.start]) for future in futures]
        return (
            costs,
            [end if np.isfinite(cost) else None for end, cost in zip(ends, costs, strict=True)],
            passages,
            _summed(visits),
        )

    def _backward(self, further: Sequence[Trial], trials: Trials) -> None:
        self._context.tolerances = self._shared.tolerances
        for time, index, state in further:
            self._note(trials, time, self._graph.futures[index], state)
        for time in sorted(trials, reverse=True):
            for family, points in trials[time].items():
                self._learn(family, *zip(*points.values(), strict=True))

    def _bound(self) -> float:
        root, family = self._graph.root, self._family(self._graph.root)
        values = np.empty(len(family.position))
        for nodes, rows, at, _ in family.groups:
            answers = self._solve(nodes, rows, np.arange(len(nodes)), np.empty((len(nodes), 0)))
            for row, other in answers.others.items():
                if not other.feasible:
                    raise infeasible_error(self._store, nodes[row], other)
            values[at] = np.where(answers.proven, answers.value, -inf)
        values = values[family.members[0]]
        return float(self._weighed(root, values[None])[0] @ values) if np.isfinite(values).all() else -inf

    def _discount(self, time: int) -> float:
        """The discount of a cycle's later laps, which the program's costs do not hold."""
        loop = self._graph.lattice.loop
        return loop.weight(time) / loop.weight(loop.own(time)) if loop else 1.0

    def _note(self, trials: Trials, time: int, future: CostToGo, state: Floats, node: SuperNode | None = None) -> None:
        trials.setdefault(time, {}).setdefault(self._family(future), {})[state.tobytes()] = state, node

    def _family(self, future: CostToGo) -> Family:
        if (family := self._families.get(future)) is None:
            family = Family(self._relatives[future.index], self._context, shares=not self._plain and future.period > 0)
            self._families |= dict.fromkeys(family.futures, family)
        return family

    def _learn(self, family: Family, points: tuple[Floats, ...], followed: tuple[SuperNode | None, ...]) -> None:
        """Give each member of the family a cut at each of these states: equation (8) of the paper."""
        states = np.array(points[::-1])  # the LPs are still at the last path's state
        if spreads := not (self._plain or family.integer):
            if family not in self._spreads:
                self._spreads[family] = Spread(self._context, family.futures[0], family.columns, self._number)
            states = self._spreads[family].added_to(states)
        first = self._turn + np.arange(len(states)) * 7
        first[: len(points)] = [family.position[node] if node else self._turn for node in followed[::-1]]
        # With integers, a dearer rule is tried if the one before gave no cut.
        for rule in range(len(self._context.setup.integer_cuts) if family.integer else 1):
            if added := self._cut(family, states, first, rule):
                break
        if spreads:
            self._spreads[family].fruitful = 20 * added > len(states)

    def _cut(self, family: Family, states: Floats, first: Ints, rule: int) -> int:
        """Returns the most cuts that a member has gained."""
        planes, proven = np.empty((len(states), len(family.position), states.shape[1] + 1)), True
        parts = []
        for group in family.groups:
            parts.append(
                np.empty((len(states), len(group.nodes), states.shape[1] + 1)) if len(family.groups) > 1 else planes
            )
            proven &= self._fill(family, group, states, first, parts[-1], rule)
        if len(parts) > 1:
            np.concatenate(parts, axis=1, out=planes)
        gained, added = 0.0, 0
        for future, members in zip(family.futures, family.members, strict=True):
            own, at = planes[:, members], states
            if not proven:
                own, at = own[usable := np.isfinite(own[:, :, -1]).all(axis=1)], at[usable]
            if self._risk.neutral or len(members) == 1:
                cuts = future.weights @ own
            else:
                values = np.einsum("ijk,ik->ij", own[:, :, :-1], at) + own[:, :, -1]
                cuts = np.einsum("ij,ijk->ik", self._weighed(future, values), own)
            size = (pool := self._store[future]).size
            gained += pool.offer_all(cuts, at) / len(family.futures)
            added = max(added, pool.size - size)
        for group in family.groups:
            if group.shared and gained < inf:
                group.shared.adapt(gained)
        return added

    def _fill(self, family: Family, group: Openings, states: Floats, first: Ints, planes: Floats, rule: int) -> bool:
        """Find a plane below each of the group's costs at each state. Tells whether there is one for all."""
        count = len(group.nodes)
        if group.shared and group.shared.saves:
            chosen = group.shared.choose((first - group.at.start) % count)
            answers = self._solve(group.nodes, group.values, chosen.ravel(), states.repeat(chosen.shape[1], axis=0))
            if answers.proven.all():
                group.shared.planes(states, chosen, answers, planes)
                if np.isfinite(planes[:, :, -1]).all():
                    return True
        # Each trial point goes through the openings the other way, and so starts near the last solution.
        chosen = np.tile(np.arange(count), (len(states), 1))
        chosen[1::2] = chosen[0, ::-1]
        answers = self._solve(group.nodes, group.values, chosen.ravel(), states.repeat(count, axis=0), rule=rule)
        planes[:, :, :-1] = answers.slope.reshape(len(states), count, -1)
        planes[:, :, -1] = np.where(answers.proven, answers.intercept, -inf).reshape(len(states), count)
        planes[1::2] = planes[1::2, ::-1]
        for i in sorted(
            (i for i, other in answers.others.items() if not other.feasible), key=lambda i: -answers.value[i]
        ):
            node = group.nodes[chosen.flat[i]]
            for future in (future for future in family.futures if node in future.children):
                self._exclude(future, node, states[i // count], answers, i)
        return bool(answers.proven.all())

    def _weighed(self, future: CostToGo, values: Floats) -> Floats:
        weights = np.array([self._risk.weights(future.situation, future.weights, row) for row in values])
        highest = values.max(axis=1, initial=-inf)
        if (telling := highest - values.min(axis=1, initial=inf) > negligible(highest)).any():  # a tie says nothing
            self._weights[future.situation] = weights[telling.argmax()]
        return weights.reshape(values.shape)

    def _exclude(self, future: CostToGo, node: SuperNode, state: Floats, answers: Answers, job: int) -> None:
        solution = answers.others[job]
        self._store[future].exclude(solution, state, conflict_of(self._store, node, solution))

    def _solve(
        self,
        nodes: list[SuperNode],
        values: Ints,
        chosen: Ints,
        states: Floats,
        detail: bool = False,
        forward: bool = False,
        rule: int | None = None,
    ) -> Answers:
        self._context.deadline.check()
        consistent = forward and not self._risk.neutral
        answers = self._lps.solve_all(nodes, values, chosen, states, detail, consistent, self._work, rule)
        if not forward:
            self._dual_residual = max(self._dual_residual, answers.dual_residual.max())
        for other in answers.others.values():
            self._weights |= other.weights or {}
            self._unbounded = self._unbounded if other.unbounded_column is None else other.unbounded_column
        return answers


def _summed(visits: list[tuple[int, Floats]]) -> list[tuple[int, Floats, int]]:
    found: dict[int, list[Floats]] = {}
    for index, state in visits:
        found.setdefault(index, []).append(state)
    return [(index, np.add.reduce(states), len(states)) for index, states in found.items()]
