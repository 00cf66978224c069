"""Solves a super-node, also where its LP is infeasible, unbounded or numerically hard."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from sddp.arrays import NO_INTS, Floats, Ints
from sddp.errors import SolverError
from sddp.lp.backend import TOLERANCE, Algorithm, Status
from sddp.lp.checked import VIOLATED
from sddp.lp.context import Context
from sddp.lp.diagnosis import Ray
from sddp.lp.live import LiveLp
from sddp.lp.optimise import make_consistent, optimise, refined_from_nothing
from sddp.lp.solution import Answers, Involved, Job, Solution
from sddp.lp.warm_starts import WarmStart
from sddp.model.period import HELPER
from sddp.stages.data import Realised, realise
from sddp.stages.graph import Body
from sddp.stages.template import Template, elastic

if TYPE_CHECKING:
    from sddp.lp.small.lp import SmallLp


def _free_columns(template: Template) -> int:
    """Count the free columns. An equation defines most of them, and then takes no row in the LP."""
    return int((np.isinf(template.linear.lower) & np.isinf(template.linear.upper)).sum())


class Subproblem:
    """The live LPs of one template: each is built when it is first needed."""

    def __init__(self, template: Template, context: Context) -> None:
        self.template, self._context = template, context
        self.work: Counter[str] = Counter()
        self._large = len(template.node_cost) >= context.tuning.warm_start_columns
        self._last: LiveLp | SmallLp | None = None

    @cached_property
    def _single(self) -> LiveLp:
        return LiveLp(self.template, self._context, self.work)

    @cached_property
    def _batched(self) -> LiveLp:
        return LiveLp(self.template, self._context, self.work, copies=self._context.setup.batch)

    @cached_property
    def _elastic(self) -> LiveLp:
        return LiveLp(elastic(self.template), self._context, self.work, elastic=True)

    @cached_property
    def _small(self) -> "SmallLp | None":
        context, template = self._context, self.template
        if not context.setup.compiled or template.value_scale is not None:
            return None
        if template.linear.matrix.shape[0] - _free_columns(template) > context.tuning.compiled_rows:
            return None
        from sddp.lp.small.lp import SmallLp

        return SmallLp(template, context, self.work)

    def warm_start(self) -> WarmStart | None:
        return None if self._last is None else self._last.warm_start()

    def solve(self, jobs: list[Job], warm_start: WarmStart | None = None) -> list[Solution]:
        if not self._small:
            return self._solve_each(jobs, warm_start)
        context, solutions = self._context, []
        for (body, detail, own), same in groupby(jobs, lambda job: (job.node.body, job.detail, job.data is None)):
            part, block = list(same), context.program.blocks[self.template.layers[0].period - 1]
            data = np.array([job.node.root_values[0] if own else job.data for job in part])
            states = np.array([job.state for job in part])
            answers = self._solve_small(body, data if own else realise(block, data), states, detail, warm_start)
            self._complete(answers, part.__getitem__, warm_start)
            warm_start = None
            seen = sum(context.store[future].size for future in body.exits)
            solutions += [answers.solution(row, seen) for row in range(len(part))]
        return solutions

    def solve_all(
        self,
        body: Body,
        values: Ints,
        states: Floats,
        detail: bool,
        job: Callable[[int], Job],
        warm_start: WarmStart | None,
    ) -> Answers:
        """Solve a body for each of the lattice's `values`, from its row of `states`. `job` gives one as a `Job`."""
        if self._small:
            answers = self._solve_small(body, values, states, detail, warm_start)
        else:
            root = self._context.program.blocks[self.template.layers[0].period - 1]
            prices = sum(
                len(root.varying(*names)) for names in (("row_lower", "row_upper"), ("lower", "upper"), ("entries",))
            )
            answers = Answers.blank(len(values), self.template.states, self.template.outgoing.shape, prices)
        self._complete(answers, job, warm_start)
        return answers

    def _solve_small(
        self, body: Body, data: Ints | Realised, states: Floats, detail: bool, warm_start: WarmStart | None
    ) -> Answers:
        assert self._small is not None
        if warm_start is not None:
            self._small.start_from(warm_start)
        self._last = self._small
        return self._small.solve(body, data, states, detail)

    def _complete(self, answers: Answers, job: Callable[[int], Job], warm_start: WarmStart | None) -> None:
        """Solve the jobs that have no answer yet. One that the compiled back end has left may well be infeasible."""
        if not (rows := np.isnan(answers.value).nonzero()[0].tolist()):
            return
        if self._small is not None and self._large and "_single" not in vars(self):
            warm_start = self.warm_start()
        failed = 0
        for row, solution in zip(rows, self._solve_each(list(map(job, rows)), warm_start), strict=True):
            answers.put(row, solution)
            failed += bool(self._small) and solution.feasible and solution.unbounded_column is None
        if failed:
            self.work["retry_highs"] += failed
            if self._large:  # such failures are rare, and HiGHS's copy of the LP takes many times the memory
                self._last = self._small
                del self._single

    def _solve_each(self, jobs: list[Job], warm_start: WarmStart | None) -> list[Solution]:
        size = self._context.setup.batch
        batches = (self._solve_batch(jobs[i : i + size], None if i else warm_start) for i in range(0, len(jobs), size))
        return [solution for batch in batches for solution in batch]

    def _solve_batch(self, jobs: list[Job], warm_start: WarmStart | None) -> list[Solution]:
        """Solve several jobs as one LP (alternative B). If one of them makes it fail, solve each alone."""
        if len(jobs) > 1 and not (self.template.value_scale and any(job.consistent for job in jobs)):
            live = self._batched
            self._load(live, jobs, warm_start)
            if not isinstance(found := optimise(live, jobs, self.work), Status):
                return found
            live.unload()
        return [
            self._consistent(job, warm_start) if job.consistent else self._solve_one(job, warm_start) for job in jobs
        ]

    def _load(self, live: LiveLp, jobs: list[Job], warm_start: WarmStart | None) -> None:
        if warm_start is None and self._large and live.swaps_cuts(jobs[0]):
            warm_start = live.warm_start()
        live.load(jobs)
        self._last = live
        if warm_start is not None:
            live.start_from(warm_start)

    def _consistent(self, job: Job, warm_start: WarmStart | None) -> Solution:
        solution = self._solve_one(job._replace(detail=True) if self.template.value_scale else job, warm_start)
        if not solution.consistent and solution.unbounded_column is None:
            make_consistent(self._single, solution)
        return solution

    def _solve_one(self, job: Job, warm_start: WarmStart | None) -> Solution:
        live = self._single
        self._load(live, [job], warm_start)
        if not isinstance(found := optimise(live, [job], self.work), Status):
            return found[0]
        # A warm solve is trusted only if it is optimal, so the elastic LP decides on feasibility.
        if (violation := self._violation(job)) is not None:
            return violation
        if found is Status.UNBOUNDED and (boxed := self._boxed(job)) is not None:
            return boxed
        solution = self._climb(live, job) or self._boxed(job)
        return solution or self._last_resort(live, job)

    def _climb(self, live: LiveLp, job: Job) -> Solution | None:
        """Try each algorithm in turn on an LP that is known to be feasible to within `VIOLATED`."""
        loose = None
        for algorithm in Algorithm:
            self.work[f"retry_{algorithm.name.lower()}"] += 1
            if not isinstance(found := optimise(live, [job], self.work, algorithm, loose), Status):
                return found[0]
            if found is Status.INFEASIBLE:
                loose = 2 * VIOLATED
        return None

    def _last_resort(self, live: LiveLp, job: Job) -> Solution:
        self.work["retry_refined"] += 1
        if not isinstance(found := refined_from_nothing(live, [job]), Status):
            return found[0]
        periods = self.template.shape.period
        raise SolverError(
            f"the LP of periods {periods[0]} to {periods[-1]} failed with every method; "
            "look for coefficients of very different sizes in the model"
        )

    def _violation(self, job: Job) -> Solution | None:
        """The least violation of the rows, unless it is negligible."""
        live, job = self._elastic, job._replace(detail=True)
        live.load([job])
        if isinstance(found := optimise(live, [job], self.work), Status):
            found = [self._climb(live, job) or self._last_resort(live, job)]
        if found[0].value <= VIOLATED:
            return None
        return replace(found[0], proven=False, detail=None, cost=np.inf, error=0.0, conflict=self._conflict(live))

    def _conflict(self, live: LiveLp) -> list[Involved]:
        template, involved = self.template, []
        assert live.answer is not None
        reduced = live.answer.reduced[: template.first_column[-1]].copy()
        reduced[: template.states] = 0
        rows = live.answer.duals[: template.first_row[-1]]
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

    def _boxed(self, job: Job) -> Solution | None:
        """Solve an unbounded LP within a box. That gives a trial state far along the ray, where a cut can be made."""
        live, context = self._single, self._context
        live.cut_rows.take_all(live.groups)
        exits = (live.lp.columns[slots, : pool.width].ravel() for pool, slots in live.groups)
        states = np.unique(np.concatenate([NO_INTS, *exits]))
        rows = len(live.lp.cut_slot)
        if (ray := self._ray(fixed=states)) is not None:
            raise Ray(self._column(ray))
        if (ray := self._ray(fixed=NO_INTS)) is None:
            # The LP may have been unbounded only because it lacked rows of the risk measure.
            return self._solve_one(job, None) if len(live.lp.cut_slot) > rows else None
        lower, upper = live.lp.lower[states], live.lp.upper[states]
        try:
            # A box may be too small to hold any feasible point.
            for radius in context.tolerances.reach * min(context.scaled.magnitude, 1e15) * 10.0 ** np.arange(8):
                box = np.where(np.isinf(lower), -radius, lower), np.where(np.isinf(upper), radius, upper)
                live.lp.set_bounds(states, *box)
                if not isinstance(found := optimise(live, [job], self.work, Algorithm.COLD), Status):
                    return replace(found[0], proven=False, unbounded_column=self._column(ray))
        finally:
            live.lp.set_bounds(states, lower, upper)
        return None

    def _ray(self, fixed: Ints) -> Floats | None:
        """Find an unbounded direction that keeps the columns `fixed`, weighted by each column's share in the gain."""

        def cone(bounds: Floats, reach: float) -> Floats:
            return np.where(np.isinf(bounds), np.copysign(reach, bounds), 0.0)

        live = self._single
        while True:
            linear = live.lp.current()
            lower, upper = cone(linear.lower, 1.0), cone(linear.upper, 1.0)
            lower[fixed] = upper[fixed] = 0
            rows = {"row_lower": cone(linear.row_lower, np.inf), "row_upper": cone(linear.row_upper, np.inf)}
            recession = self._context.new_lp(replace(linear, lower=lower, upper=upper, **rows), self.work)
            if recession.solve() is not Status.OPTIMAL or linear.cost @ (ray := recession.point().x) > -TOLERANCE:
                return None
            if live.complete_risk(ray, 0.0):
                # Where only the future cost falls, the state that moves most is reported.
                return np.maximum(-self.template.node_cost * ray, 1e-9 * np.abs(ray))

    def _column(self, ray: Floats) -> int:
        """The user's column that gains most along a ray."""
        template, program = self.template, self._context.program
        ranked = template.states + np.argsort(-ray[template.states : template.first_column[-1]])
        node = np.searchsorted(template.first_column, ranked, side="right") - 1
        columns = program.first_column[template.shape.period[node] - 1] + ranked - template.first_column[node]
        return next(int(column) for column in columns if not program.column_name(column)[1].startswith(HELPER))
