"""A policy's mean cost, with its cuts as control variates.

The cost is the mean value of the first stage, plus the *shortfalls* along a path: at each state, the mean value of the
next stage less the future cost that the cuts expected there. The future costs cancel in the mean, so this holds for
any cuts. Good ones leave little to vary.
"""

from collections import Counter

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.lp.context import Context
from sddp.lp.solution import Answers
from sddp.solver.benders.families import Family, Openings, relatives
from sddp.solver.limits import check_scenarios
from sddp.solver.simulation.statistics import Estimate, skewed_estimate
from sddp.stages.graph import StageGraph
from sddp.workers.lp_slots import LpSlots

_AT_ONCE = 128
_LEAST_WEIGHT = 0.25
"""Under a cycle, paths end at random rather than count less than this. That cuts off no cost, as a last lap would."""


def estimate(context: Context, graph: StageGraph, paths: int, seed: list[int], sense: str = "min") -> Estimate | None:
    """Along fresh paths. Returns None if the policy meets an infeasible stage."""
    check_scenarios("paths", paths, graph.lattice.periods)
    estimator, sign = _Estimator(context, graph, np.random.default_rng(seed)), 1 if sense == "min" else -1
    try:
        costs = [estimator.costs(min(_AT_ONCE, paths - start)) for start in range(0, paths, _AT_ONCE)]
    except _Infeasible:
        return None
    return skewed_estimate(sign * (np.concatenate(costs) * context.scaled.cost_scale + context.scaled.total(0.0)))


class _Infeasible(Exception):
    """An outcome that may follow a path's state has no feasible decision."""


class _Estimator:
    def __init__(self, context: Context, graph: StageGraph, rng: np.random.Generator) -> None:
        self._context, self._graph, self._rng, self._lps = context, graph, rng, LpSlots(context)
        self._relatives = relatives(graph, sharing=True)
        self._families: dict[int, Family] = {}
        self._chances: dict[int, Floats] = {}
        """By situation, those of its family's children."""

    def costs(self, count: int) -> Floats:
        """A figure for each path, whose mean is the policy's cost."""
        totals, weight, expected = np.zeros(count), np.ones(count), np.zeros(count)
        situation, states = np.zeros(count, dtype=np.int64), np.empty((count, 0))
        while len(alive := np.flatnonzero(weight)):
            families: dict[Family, list[int]] = {}
            for path, own in zip(alive.tolist(), situation[alive].tolist(), strict=True):
                families.setdefault(self._family(own), []).append(path)
            totals -= weight * expected
            discount, reached = np.zeros(count), None
            for family, members in families.items():
                paths, chances = np.array(members), np.array([self._chances[own] for own in situation[members]])
                drawn = self._draw(chances)
                for group in family.groups:
                    if not len(rows := np.flatnonzero(chances[:, group.at].any(axis=1))):
                        continue
                    at, own, opening = paths[rows], chances[rows, group.at], drawn[rows] - group.at.start
                    # Each Markov state that a path could move to has its part in the mean, but one is followed.
                    follows = (opening >= 0) & (opening < len(group.nodes))
                    opening[~follows] = self._draw(own[~follows])
                    find_mean = self._from_one if group.shared else self._from_all
                    mean, exits = find_mean(group, states[at], own, opening)
                    totals[at] += weight[at] * mean
                    if (body := group.nodes[0].body).futures and follows.any():
                        at, exits, shape = at[follows], exits[follows], body.shape
                        taken = self._draw(np.tile(shape.exit_weight, (len(at), 1)))
                        shares = shape.exit_probability * (shape.exit_node == shape.exit_node[taken, None])
                        discount[at] = shares.sum(axis=1)
                        expected[at] = (shares * exits[:, :, -1]).sum(axis=1) / discount[at]
                        situation[at] = [body.futures[exit_].situation for exit_ in taken.tolist()]
                        pool = self._context.store[body.futures[0]]
                        reached = np.empty((count, pool.width)) if reached is None else reached
                        reached[at] = exits[np.arange(len(at)), taken, :-1].clip(pool.lower, pool.upper)
            weight, states = weight * discount, states if reached is None else reached
            weight = np.maximum(weight, _LEAST_WEIGHT) * (_LEAST_WEIGHT * self._rng.random(count) < weight)
        return totals

    def _from_all(self, group: Openings, states: Floats, chances: Floats, drawn: Ints) -> tuple[Floats, Floats]:
        """At each state, the sum of the openings' values times their `chances`, and the exits of the `drawn` one."""
        seen: dict[bytes, int] = {}
        same = np.array([seen.setdefault(state.tobytes(), row) for row, state in enumerate(states)])
        needed, job = np.zeros(chances.shape, dtype=bool), np.zeros(chances.shape, dtype=np.int64)
        np.logical_or.at(needed, same, chances > 0)
        rows, openings = needed.nonzero()
        job[needed] = np.arange(len(rows))
        values, answers = self._solve(group, states[rows], openings)
        return (chances * values[job[same]]).sum(axis=1), answers.exits[job[same, drawn]]

    def _from_one(self, group: Openings, states: Floats, chances: Floats, drawn: Ints) -> tuple[Floats, Floats]:
        """The same in the mean, from the drawn opening alone: the planes of shared duals stand in for the others.

        A path's planes come from the jobs before its own, so they do not know its draw. Its error then has a mean of 0
        whatever came before, and the paths stay uncorrelated. Some jobs at the start only give the first paths planes.
        """
        assert group.shared
        lead, paths = min(len(states), self._context.tuning.leading_jobs), np.arange(len(states))
        points, openings = np.vstack([states[:lead], states]), np.append(self._draw(chances[:lead]), drawn)
        values, answers = self._solve(group, points, openings)
        planes = np.empty((len(points), len(group.nodes), states.shape[1] + 1))
        group.shared.planes(np.roll(points, -1, axis=0), openings[:, None], answers, planes)
        control = (planes[lead - 1 : -1, :, :-1] @ states[:, :, None])[:, :, 0] + planes[lead - 1 : -1, :, -1]
        control[~np.isfinite(control).all(axis=1)] = 0
        missed = values[lead:] - control[paths, drawn]
        return (chances * (control + missed[:, None])).sum(axis=1), answers.exits[lead:]

    def _solve(self, group: Openings, states: Floats, openings: Ints) -> tuple[Floats, Answers]:
        """The values are plain means, with the penalties in full, whatever the LPs minimise."""
        context = self._context
        context.deadline.check()
        capped, averse = context.scaled.surcharge is not None, not context.setup.risk.neutral
        answers = self._lps.solve_all(group.nodes, group.values, openings, states, capped, averse, Counter())
        if not np.isfinite(answers.cost).all():
            raise _Infeasible
        costs = np.array([answers.solution(job).cost for job in range(len(states))]) if capped else answers.cost
        return costs + answers.exits[:, :, -1] @ group.nodes[0].body.shape.exit_weight, answers

    def _family(self, situation: int) -> Family:
        if situation not in self._families:
            context, first = self._context, self._graph.futures_of[situation][0]
            columns = context.program.columns_in(first.children[0].body.shape.period)
            size = self._graph.lattice.degree[situation] * columns
            shares = first.period > 0 and size > context.tuning.estimated_columns
            family = Family(self._relatives[first.index], context, shares)
            for future, members in zip(family.futures, family.members, strict=True):
                self._families[future.situation] = family
                chances = self._chances.setdefault(future.situation, np.zeros(len(family.position)))
                np.add.at(chances, members, future.probability * future.weights)
        return self._families[situation]

    def _draw(self, chances: Floats) -> Ints:
        """A column for each row. A row need not sum to 1."""
        steps = chances.cumsum(axis=1)
        return np.asarray((steps <= self._rng.random((len(steps), 1)) * steps[:, -1:]).sum(axis=1))
