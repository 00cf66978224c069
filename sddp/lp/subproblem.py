"""Solving a super-node, whatever goes wrong: infeasible, unbounded or numerically hard."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from sddp.arrays import NO_INTS, Floats, Ints
from sddp.errors import SolverError
from sddp.lp.cut_rows import Slots
from sddp.lp.diagnosis import unbounded_error
from sddp.lp.highs import LADDER, TOLERANCE, Lp, Point, Settings, Status
from sddp.lp.live import Context, LiveLp
from sddp.lp.seeds import WORTH_A_SEED, Seed
from sddp.lp.solution import Involved, Job, Solution
from sddp.model.period import HELPER
from sddp.stages.template import Linear, Template, elastic

_VIOLATED = 10 * TOLERANCE
"""A smaller violation is tolerated: the stage before could not tell a cut for it from rounding."""


class Subproblem:
    """The live LPs of one template: the plain one and, when they are needed, a batch and an elastic one."""

    def __init__(self, template: Template, context: Context) -> None:
        self.template, self._context = template, context
        self.work: Counter[str] = Counter()
        self._last: LiveLp | None = None

    @cached_property
    def _single(self) -> LiveLp:
        return LiveLp(self.template, self._context, self.work)

    @cached_property
    def _batched(self) -> LiveLp:
        return LiveLp(self.template, self._context, self.work, copies=self._context.batch)

    @cached_property
    def _elastic(self) -> LiveLp:
        return LiveLp(elastic(self.template), self._context, self.work, elastic=True)

    def seed(self) -> Seed | None:
        return self._last.seed() if self._last else None

    def solve(self, jobs: list[Job], seed: Seed | None = None) -> list[Solution]:
        """Solve up to a batch of jobs as one LP. One bad block spoils it, and then each goes alone."""
        if len(jobs) > 1:
            live = self._batched
            if isinstance(found := self._optimise(live, self._load(live, jobs, seed)), Point):
                return live.read(found, jobs)
            live.unload()
        return [self._solve_one(job, seed) for job in jobs]

    def _load(self, live: LiveLp, jobs: list[Job], seed: Seed | None) -> list[Slots]:
        if seed is None and len(self.template.node_cost) >= WORTH_A_SEED and live.swaps_cuts(jobs[0]):
            seed = live.seed()
        groups, self._last = live.load(jobs), live
        if seed is not None:
            live.start_from(seed)
        return groups

    def _optimise(self, live: LiveLp, groups: list[Slots], retry: Settings | None = None) -> Point | Status:
        """Solve until no cut outside the LP is violated."""
        if retry is None and (tolerance := self._context.tolerance):
            live.lp.configure({"primal_feasibility_tolerance": tolerance, "dual_feasibility_tolerance": tolerance})
        while True:
            status = live.lp.solve() if retry is None else live.lp.solve_cold(retry)
            if status is Status.OPTIMAL:
                point = live.lp.point()
                if live.cut_rows.complete(groups, point):
                    return point
            elif status is not Status.UNBOUNDED or not live.cut_rows.take_all(groups):
                return status

    def _solve_one(self, job: Job, seed: Seed | None) -> Solution:
        live = self._single
        groups = self._load(live, [job], seed)
        found = self._optimise(live, groups)
        if isinstance(found, Point):
            return live.read(found, [job])[0]
        # A warm start can be wrong about anything but optimality, so the elastic LP decides on feasibility.
        if (violation := self._violation(job)) is not None:
            return violation
        if found is Status.UNBOUNDED and (boxed := self._boxed(job, groups)) is not None:
            return boxed
        found = self._climb(live, groups)
        if isinstance(found, Point):
            return live.read(found, [job])[0]
        if (boxed := self._boxed(job, groups)) is not None:
            return boxed
        raise self._failure()

    def _climb(self, live: LiveLp, groups: list[Slots]) -> Point | Status:
        """Go down the retry ladder, for an LP known to be feasible to within `_VIOLATED`."""
        loose: Settings = {}
        for step, settings in LADDER.items():
            self.work[f"retry_{step}"] += 1
            found = self._optimise(live, groups, settings | loose)
            if isinstance(found, Point):
                break
            if found is Status.INFEASIBLE:
                loose = {"primal_feasibility_tolerance": 2 * _VIOLATED}
        return found

    def _violation(self, job: Job) -> Solution | None:
        """The least violation of the rows, unless it is negligible."""
        live, job = self._elastic, job._replace(detail=True)
        groups = live.load([job])
        found = self._optimise(live, groups)
        if not isinstance(found, Point) and not isinstance(found := self._climb(live, groups), Point):
            raise self._failure()
        solution = live.read(found, [job])[0]
        if solution.value <= _VIOLATED:
            return None
        return replace(solution, proven=False, detail=None, conflict=self._conflict(found))

    def _conflict(self, point: Point) -> list[Involved]:
        template, involved = self.template, []
        reduced = point.reduced_costs(template.first_column[-1])
        reduced[: template.states] = 0
        rows = point.row_dual[: template.first_row[-1]]
        for kind, sizes, first in (
            ("row", np.abs(rows), template.first_row),
            ("lower", reduced, template.first_column),
            ("upper", -reduced, template.first_column),
        ):
            index = np.flatnonzero(sizes > TOLERANCE)
            node = np.searchsorted(first, index, side="right") - 1
            places = zip(template.shape.period[node].tolist(), (index - first[node]).tolist(), strict=True)
            involved += [Involved(period, kind, position) for period, position in places]
        return involved

    def _boxed(self, job: Job, groups: list[Slots]) -> Solution | None:
        """For an LP with a ray: a trial state far along it, where the future can answer with a cut."""
        live, template = self._single, self.template
        live.cut_rows.take_all(groups)
        linear = live.lp.current()
        exits = (template.outgoing[slots, : pool.width].ravel() for pool, slots in groups)
        states = np.unique(np.concatenate([NO_INTS, *exits]))
        if (ray := self._ray(linear, fixed=states)) is not None:
            raise unbounded_error(self._context.program, self._column(ray))
        if (ray := self._ray(linear, fixed=NO_INTS)) is None:
            return None
        lower, upper = linear.lower[states], linear.upper[states]
        try:
            # A box may be too small to hold any feasible point.
            for radius in self._context.reach * self._context.magnitude * 10.0 ** np.arange(8):
                box = np.where(np.isinf(lower), -radius, lower), np.where(np.isinf(upper), radius, upper)
                live.lp.set_bounds(states, *box)
                if isinstance(found := self._optimise(live, groups, {}), Point):
                    return replace(live.read(found, [job])[0], proven=False, runaway=self._column(ray))
        finally:
            live.lp.set_bounds(states, lower, upper)
        return None

    def _ray(self, linear: Linear, fixed: Ints) -> Floats | None:
        """A direction of endless gain that leaves the columns `fixed` alone, weighted by its share in the gain."""

        def cone(bounds: Floats, reach: float) -> Floats:
            return np.where(np.isinf(bounds), np.copysign(reach, bounds), 0.0)

        lower, upper = cone(linear.lower, 1.0), cone(linear.upper, 1.0)
        lower[fixed] = upper[fixed] = 0
        rows = {"row_lower": cone(linear.row_lower, np.inf), "row_upper": cone(linear.row_upper, np.inf)}
        recession = Lp(replace(linear, lower=lower, upper=upper, **rows), self._context.watch, self.work)
        if recession.solve() is not Status.OPTIMAL:
            return None
        ray = recession.point().x
        if linear.cost @ ray > -TOLERANCE:
            return None
        # Where only the future cost gains, the state that moves most takes the blame.
        return np.maximum(-linear.cost * ray, 1e-9 * np.abs(ray))

    def _column(self, ray: Floats) -> int:
        """The user's column that gains most along a ray."""
        template, program = self.template, self._context.program
        ranked = template.states + np.argsort(-ray[template.states : template.first_column[-1]])
        node = np.searchsorted(template.first_column, ranked, side="right") - 1
        columns = program.first_column[template.shape.period[node] - 1] + ranked - template.first_column[node]
        return next(int(column) for column in columns if not program.column_name(column)[1].startswith(HELPER))

    def _failure(self) -> SolverError:
        periods = self.template.shape.period
        return SolverError(
            f"the LP of periods {periods[0]} to {periods[-1]} failed with every method ({', '.join(LADDER)}); "
            "look for coefficients of very different sizes in the model"
        )
