"""Solves a super-node with integer variables, for its decisions or for a cut."""

from dataclasses import replace
from functools import cached_property, partial
from math import inf

import numpy as np

from sddp.arrays import NO_FLOATS, NO_INTS, Floats
from sddp.errors import InputError
from sddp.lp.backend import Status
from sddp.lp.checked import Answer
from sddp.lp.context import Context
from sddp.lp.integer.cuts import BendersCuts, IntegerCuts, IntegerStage, LagrangianCuts, Plane, StrengthenedCuts
from sddp.lp.integer.search import Search
from sddp.lp.live import LiveLp
from sddp.lp.optimise import make_consistent, optimise
from sddp.lp.solution import RELAXED, Duals, Involved, Job, Solution
from sddp.lp.subproblem import Subproblem
from sddp.lp.warm_starts import WarmStart
from sddp.stages.template import Template, with_free_states


class IntegerSubproblem(Subproblem):
    def __init__(self, template: Template, context: Context) -> None:
        super().__init__(template, context)
        self._small = None  # the compiled back end knows no integers
        self._search: tuple[object, Search] | None = None
        self._cuts: dict[object, Solution] = {}

    @cached_property
    def _free(self) -> LiveLp:
        context = self._context
        return LiveLp(with_free_states(self.template, context.program, context.scaled.column_scale), context, self.work)

    def _solve_each(self, jobs: list[Job], warm_start: WarmStart | None) -> list[Solution]:
        return [self._solve_job(job, None if i else warm_start) for i, job in enumerate(jobs)]

    def _solve_job(self, job: Job, warm_start: WarmStart | None) -> Solution:
        if job.rule is None:
            return self._decide(job._replace(detail=True), warm_start)
        if job.rule == RELAXED:
            return self._solve_one(job, warm_start)
        # Paths often come back to a state before anything has changed after it.
        seen = sum(self._context.store[future].size for future in job.node.body.exits)
        if (key := (job.node, job.state.tobytes(), job.rule, seen, self._gap)) not in self._cuts:
            if len(self._cuts) >= self._context.tuning.kept_planes:
                self._cuts.clear()
            self._cuts[key] = self._cut(job._replace(detail=False), job.rule, warm_start)
        return self._cuts[key]

    @property
    def _gap(self) -> float:
        return self._context.tolerances.integer_gap

    def _decide(self, job: Job, warm_start: WarmStart | None) -> Solution:
        """The value is the MIP's dual bound. The decisions and duals are those of the LP with the integers fixed."""
        key = job.node, job.state.tobytes(), [self._context.store[future].bounded for future in job.node.body.exits]
        if job.data is None and self._search and self._search[0] == key:
            self._load(self._single, [job], None)
        else:
            if warm_start and not (len(job.state) or job.node.body.futures):  # it is that of the solved relaxation
                self._single.lp.lp.expect_feasible_basis()
            self._search, relaxed = None, self._solve_one(job, warm_start)
            if not relaxed.feasible or relaxed.unbounded_column is not None:
                return replace(relaxed, detail=None)
            self._search = job.data is None and key, Search(self._single, job, self.work, relaxed)
        if (best := (search := self._search[1]).run(self._gap).solution()) is None:
            return self._infeasible(job)
        best.integer_gap = min(best.value - search.bound, self._gap)
        best.value = best.intercept = min(search.bound, best.value)
        best.slope, best.proven = 0 * best.slope, best.proven and not len(job.state)
        if job.consistent and not best.consistent:
            make_consistent(self._single, best, partial(self._solve_again, job))
        return best

    def _solve_again(self, job: Job) -> Answer | None:
        return self._single.answer if Search(self._single, job, self.work).run(self._gap).solution() else None

    def _infeasible(self, job: Job) -> Solution:
        """No whole values fit. Binary states can be cut off one by one, and others get no cut."""
        template, apart = self.template, self.apart(job.state)
        node = template.first_column.searchsorted(template.integer, side="right") - 1
        places = zip(template.shape.period[node], template.integer - template.first_column[node], strict=True)
        value, slope = (0.0, 0 * job.state) if apart is None else (1.0, apart)
        exits = np.zeros(template.outgoing.shape)
        found = Solution(value, value - float(slope @ job.state), slope, False, exits, exits.sum(axis=1), -1)
        found.conflict = [Involved(int(period), "integer", int(position)) for period, position in places]
        found.duals = Duals(NO_FLOATS, NO_FLOATS, NO_INTS, NO_INTS, NO_FLOATS)
        return found

    def apart(self, state: Floats) -> Floats | None:
        """If all states are binary, a slope along which every other one lies lower than this by 1 or more."""
        scaled, columns = self._context.scaled, self._context.program.states[self.template.shape.period[0] - 1]
        values = scaled.shift[columns] + (unit := scaled.column_scale[columns]) * state
        return (2 * values - 1) * unit if (scaled.original.binary[columns] & np.isin(values, (0, 1))).all() else None

    def _cut(self, job: Job, number: int, warm_start: WarmStart | None) -> Solution:
        if not (relaxed := self._solve_one(job, warm_start)).proven:
            return relaxed
        rule, stage = self._context.setup.integer_cuts[number], _Stage(self, job, relaxed)
        plane = rule.cut(stage)
        if not any(plane is own for own in stage.planes):
            raise InputError(f"{type(rule).__name__}.cut must return a plane that the stage has given, not {plane!r}")
        if stage.bound == inf and stage.apart is not None:
            return self._infeasible(job)
        plane = plane if plane.height > relaxed.value else stage.relaxation
        return replace(relaxed, value=plane.height, intercept=plane.intercept, slope=plane.slope, seen=-1)

    def bound(self, job: Job, relaxed: Solution) -> float:
        """The MIP's dual bound for the job whose relaxation was the last to be solved."""
        return Search(self._single, job, self.work, relaxed).run(self._gap).bound

    def lagrangian(self, job: Job, slope: Floats) -> tuple[float, Floats]:
        """A bound on the least of ``cost − slope · state`` over all states, and the state where that lies."""
        live, job, states = self._free, job._replace(state=NO_FLOATS), np.arange(len(slope))
        live.load([job])
        live.lp.set_costs(states, -slope * self.template.magnify)
        if isinstance(root := optimise(live, [job], self.work), Status):  # too steep for a state without bounds
            return -inf, 0 * slope
        search = Search(live, job, self.work, root[0]).run(self._gap, self._context.tuning.lagrangian_nodes)
        return (-inf, 0 * slope) if search.x is None else (search.bound, search.x[states])


class _Stage:
    """An `IntegerStage` that remembers the planes which it has given."""

    def __init__(self, subproblem: IntegerSubproblem, job: Job, relaxed: Solution) -> None:
        self._subproblem, self._job, self.planes = subproblem, job, list[Plane]()
        self.state, self.apart = _frozen(job.state), subproblem.apart(job.state)
        self.relaxation = self._plane(relaxed.intercept, relaxed.slope, job.state)
        self._relaxed = relaxed
        self.bound: float | None = None

    def cost(self) -> float:
        self.bound = self._subproblem.bound(self._job, self._relaxed) if self.bound is None else self.bound
        return self.bound

    def lagrangian(self, slope: Floats) -> Plane:
        if (slope := np.asarray(slope, dtype=float)).shape != self.state.shape or not np.isfinite(slope).all():
            raise InputError(f"a slope has a finite number for each of the {len(self.state)} states, unlike {slope}")
        intercept, contact = self._subproblem.lagrangian(self._job, slope)
        return self._plane(intercept, slope, contact)

    def l_shaped(self, apart: Floats) -> Plane:
        """The relaxation's plane, tilted up to the MIP's cost here. It is no higher at any other binary state."""
        relaxed = self.relaxation
        if not 0 < (rise := self.cost() - relaxed.height) < inf:
            return relaxed
        return self._plane(
            relaxed.intercept + rise * float(1 - apart @ self.state), relaxed.slope + rise * apart, self.state
        )

    def _plane(self, intercept: float, slope: Floats, contact: Floats) -> Plane:
        self.planes.append(Plane(intercept, _frozen(slope), intercept + float(slope @ self.state), _frozen(contact)))
        return self.planes[-1]


def _frozen(array: Floats) -> Floats:
    """A copy that a user's rule cannot change."""
    (array := array.copy()).flags.writeable = False
    return array


class _Tightest:
    """Integer L-shaped cuts (Laporte and Louveaux, 1993) where all states are binary, and Lagrangian ones elsewhere."""

    def cut(self, stage: IntegerStage) -> Plane:
        assert isinstance(stage, _Stage)
        return LagrangianCuts().cut(stage) if stage.apart is None else stage.l_shaped(stage.apart)


DEFAULT_RULES: tuple[IntegerCuts, ...] = (BendersCuts(), StrengthenedCuts(), _Tightest())
