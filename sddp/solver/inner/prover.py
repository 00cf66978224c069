"""Upper passes (Philpott, de Matos and Finardi, 2013): new points going forward, and all values going back."""

from collections import Counter
from functools import partial
from math import inf

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.lp.checks import DIGITS
from sddp.solver.benders.families import Family
from sddp.solver.benders.walker import Trial
from sddp.solver.inner.boxes import boxes, refusal
from sddp.solver.inner.hulls import HullLp, heights
from sddp.solver.training import Training
from sddp.stages.graph import CostToGo, Shape, StageGraph
from sddp.workers.lp_slots import LpSlots

Arrivals = tuple[Ints, Floats, Floats]
"""Where paths arrive: the indices of the cost-to-go functions, the states, and their probabilities."""


class Prover:
    """Keeps the upper bound of a sampled run. It refuses a problem for which it can find none."""

    def __init__(self, training: Training, graph: StageGraph) -> None:
        training.precision.raise_ceiling(inf)  # lowered penalties would give no upper bound
        self._training, self._graph, self._context = training, graph, training.context
        futures: dict[int, list[CostToGo]] = {}
        for future in sorted(graph.futures, key=lambda future: future.period):
            futures.setdefault(future.period, []).append(future)
        self._boxes = boxes(self._context.program, list(futures), self._context.tuning.proof_states)
        self._families = {period: Family(own, self._context, shares=False) for period, own in futures.items()}
        self._points = {period: box.corners for period, box in self._boxes.items()}
        """All the cost-to-go functions of a period have the same points, so that they can share their solves."""
        for period in self._points.keys() & training.points.keys():
            self._add(period, training.points[period])
        self._values: dict[CostToGo, Floats] = {}
        self._arrivals: dict[int, list[Arrivals]] = {}
        self._lps, self._effort, self._passes = LpSlots(self._context), 0, 0
        self._rng = np.random.default_rng([training.plan.options.seed, 3, self._context.store.size])

    def step(self) -> list[Trial]:
        """Make a pass, unless passes have had their half of the work. Returns its new points, for cuts."""
        training, work, scaled = self._training, self._training.engine.work, self._context.scaled
        # While the cuts alone close the gap quickly, new points would follow a policy that is about to change.
        lower, history = training.bounds.lower, training.history
        rising = history and lower - history[-1]["lower_bound"] > 0.05 * (training.bounds.upper - lower)
        if (rising or 2 * self._effort > work["effort"]) and len(history) + 1 != training.plan.iterations:
            return []
        before, trials = work["effort"], self._forward() if self._values else []
        self._backward()
        upper = scaled.total(float(self._values[self._graph.root][0]))
        size = (
            scaled.cost_scale * max(np.abs(own).min() for own in self._values.values()) + np.abs(scaled.constants).sum()
        )
        training.bounds.take_inner(upper, scaled.resolution + 1e-14 * size + DIGITS * abs(upper))
        self._effort, self._passes = self._effort + work["effort"] - before, self._passes + 1
        return trials

    def _forward(self) -> list[Trial]:
        """Follow the cuts' policy, and add points where it often goes and the two approximations lie far apart."""
        trials = list[Trial]()
        self._arrivals[0] = [(np.zeros(1, dtype=np.int64), np.empty((1, 0)), np.ones(1))]
        for period, box in self._boxes.items():
            index, states, chance = map(np.concatenate, zip(*self._arrivals.pop(period), strict=True))
            # The points double, since a pass values them all anew, and small steps would waste that work.
            # So does the search, which then reaches rare branches even if the common ones need no more points.
            count = min(max(len(self._points[period]) + 2, 2**self._passes), self._context.tuning.proof_points)
            drawn = self._rng.choice(len(chance), 8 * count, p=chance / chance.sum())
            onward, times = np.unique(drawn[:count], return_counts=True)
            self._follow(self._families[period], index[onward], states[onward].clip(box.low, box.high), times / count)
            index, states = index[drawn], states[drawn].clip(box.low, box.high)
            gaps = np.concatenate(
                [self._gaps(period, index[i:][:256], states[i:][:256]) for i in range(0, 8 * count, 256)]
            )
            # The very widest gaps lie side by side and far out, so they only get the best odds.
            order = np.argsort(-gaps / self._rng.exponential(size=len(gaps)))[: (gaps > 0).sum()]
            trials += [(period, int(index[i]), states[i]) for i in order[self._add(period, states[order], count)]]
        return trials

    def _gaps(self, period: int, index: Ints, states: Floats) -> Floats:
        """How far the inner approximation lies above the cuts at each state, beyond rounding."""
        self._context.deadline.check()
        futures, box, lower = self._graph.futures, self._boxes[period], np.empty(len(index))
        for i in np.unique(index):
            lower[index == i] = self._lower(futures[i], states[index == i])
        values = np.array([self._values[futures[i]] for i in index])
        self._training.engine.work["effort"] += values.size // 20
        return heights(box.shares(self._points[period]), values, box.shares(states)) - lower - DIGITS * np.abs(lower)

    def _add(self, period: int, states: Floats, most: int | None = None) -> Ints:
        """Add the first states that are not yet points. Returns their positions."""
        box, old = self._boxes[period], self._points[period]
        both = np.vstack([old, states.clip(box.low, box.high)])
        first = np.sort(np.unique(both.round(7), axis=0, return_index=True)[1])
        new = first[first >= len(old)][:most]
        self._points[period] = np.vstack([old, both[new]])
        self._training.points[period] = self._points[period][len(box.corners) :]
        return np.asarray(new - len(old))

    def _follow(self, family: Family, index: Ints, states: Floats, share: Floats) -> None:
        """Note where the cuts' decisions lead from these states, in every outcome."""
        values, exits, work = np.empty((len(states), len(family.position))), [], self._training.engine.work
        for nodes, rows, at, _ in family.groups:
            self._context.deadline.check()
            chosen = np.tile(np.arange(len(nodes)), len(states))
            answers = self._lps.solve_all(nodes, rows, chosen, states.repeat(len(nodes), axis=0), False, False, work)
            values[:, at] = answers.value.reshape(len(states), -1)
            exits.append(np.nan_to_num(answers.exits[:, :, :-1]))
        chance, members = np.zeros(values.shape), dict(zip(family.futures, family.members, strict=True))
        for row, future in enumerate(self._graph.futures[i] for i in index):
            weights = self._context.setup.risk.weights(future.situation, future.weights, values[row, members[future]])
            # The measure may ignore an outcome under the cuts, and yet weigh it under the upper values.
            np.add.at(chance[row], members[future], (0.8 * weights + 0.2 * future.weights) * share[row])
        for (nodes, _, at, _), reached in zip(family.groups, exits, strict=True):
            if futures := (body := nodes[0].body).futures:
                index = np.tile([future.index for future in futures], len(reached))
                shares = np.outer(chance[:, at], body.shape.exit_weight).ravel()
                arrivals = index, reached.reshape(len(index), reached.shape[2]), shares
                self._arrivals.setdefault(futures[0].period, []).append(arrivals)

    def _backward(self) -> None:
        periods, loop = list(self._points)[::-1], self._graph.lattice.loop
        if loop:
            self._around(periods[: periods.index(loop.start) + 1], loop.cycle.discount)
        for period in periods:
            if not loop or period < loop.start:
                self._evaluate(period)

    def _around(self, lap: list[int], discount: float) -> None:
        """Go round a cycle, starting from the cuts' values, and then add a constant that makes them upper values.

        Under a coherent measure, if a lap adds at most d to any values, the next adds at most ``d · discount``.
        """
        futures, ever = self._families[lap[-1]].futures, discount / (1 - discount)
        lower = np.array([self._lower(future, self._points[lap[-1]]) for future in futures])
        self._values |= zip(futures, values := lower, strict=True)
        for _ in range(2 + 5 * self._passes):
            for period in lap:
                self._evaluate(period)
            before, values = values, np.array([self._values[future] for future in futures])
            rest = ever * (values - before).max()
            if ever * np.ptp(values - before) <= 0.1 * (values + rest - lower).min():
                break
        for future in (future for period in lap for future in self._families[period].futures):
            self._values[future] = self._values[future] + rest

    def _evaluate(self, period: int) -> None:
        """Give each of the period's points an upper value, from those of the next stage."""
        family, points, risk = self._families[period], self._points[period], self._context.setup.risk
        parts = min(1 + len(points) * family.columns // self._context.tuning.proof_columns, len(points))
        calls = [partial(self._costs, family, some) for some in np.array_split(points, parts)]
        found = self._training.engine.workers.side_by_side(calls)
        self._training.engine.work.update(sum((work for _, work in found), Counter[str]()))
        costs = np.vstack([some for some, _ in found])
        for point in points[~np.isfinite(costs).all(axis=1)][:1]:
            raise refusal(self._infeasible(period, point))
        for future, members in zip(family.futures, family.members, strict=True):
            self._values[future] = (
                costs[:, members] @ future.weights
                if risk.neutral
                else np.array([risk.of(future.situation, future.weights, row) for row in costs[:, members]])
            )

    def _costs(self, family: Family, points: Floats) -> tuple[Floats, Counter[str]]:
        """The cost of each child from each point. The LPs are new, so the result does not depend on the thread."""
        costs, lps = np.empty((len(points), len(family.position))), dict[Shape, HullLp]()
        for group in family.groups:
            if (body := group.nodes[0].body).shape not in lps:
                later = self._families[body.futures[0].period].futures if body.futures else []
                ends, values = self._points[later[0].period if later else 0], {f: self._values[f] for f in later}
                lps[body.shape] = HullLp(self._context.template(body.shape), self._context, ends, values)
            costs[:, group.at] = lps[body.shape].costs(group, points)
        return costs, sum((lp.work for lp in lps.values()), Counter[str]())

    def _lower(self, future: CostToGo, states: Floats) -> Floats:
        table = self._context.store[future].table
        cuts = table[table[:, -1] == 1]
        return (states @ cuts[:, :-2].T + cuts[:, -2]).max(axis=1) if len(cuts) else np.zeros(len(states))

    def _infeasible(self, period: int, point: Floats) -> str:
        scaled, program = self._context.scaled, self._context.program
        state = scaled.shift[program.states[period]] + scaled.column_scale[program.states[period]] * point
        named = ", ".join(f"{name} = {value:g}" for name, value in zip(program.state_names(period), state, strict=True))
        return (
            f"the stage from period {program.lattice.number(period + 1)} is infeasible in some outcome from "
            f"{named or 'the start'}, a corner of the states' range; a slack with a penalty would make it feasible"
        )
