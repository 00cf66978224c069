"""Policies that need no training, against which a trained one is judged."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from sddp.arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints, shares
from sddp.errors import InputError, SolverError, UnboundedError
from sddp.lp.backend import AT_LOWER, BASIC, Algorithm, Basis, Status
from sddp.lp.checked import VIOLATED, Answer, CheckedLp
from sddp.lp.checks import WHOLE
from sddp.lp.context import Context, Setup
from sddp.lp.deadline import Deadline
from sddp.model.ahead import in_steps
from sddp.model.autoregression import by_element
from sddp.model.block import FIELDS
from sddp.model.paths import read_paths
from sddp.model.problem import Problem, program_of, unrolled
from sddp.model.program import Program
from sddp.model.scaling import scale, unscaled
from sddp.results.following import fresh_scenarios
from sddp.results.trajectories import simulated
from sddp.risk.nested import Nested
from sddp.signals import interruptible
from sddp.solver.multilevel.extensive_form import extensive_form
from sddp.solver.multilevel.growing import Growing
from sddp.solver.options import Options, require_count
from sddp.solver.simulation.paths import Paths, Recorder
from sddp.solver.simulation.scenarios import Scenarios, matched
from sddp.stages.automatic import suits_look_ahead
from sddp.stages.data import realise
from sddp.stages.graph import Shape
from sddp.stages.template import Template, assemble
from sddp.studies.common import one_path
from sddp.tuning import Tuning
from sddp.workers.started import started

_HELD = 10_000_000
"""About so many numbers are held at once. More paths are followed in parts."""
_ACCURACY = 1e-8
"""A plan is accepted at once if its duals prove it optimal to this share of its costs."""
_INTEGER_GAP = 1e-6


@dataclass(frozen=True)
class RollingMean:
    """A policy for `compare_policies` that plans again in each period, on the mean of the future given the past.

    A plan covers `horizon` periods, the present one included, and gives no value to what it leaves. By default it
    covers all that remain.
    """

    horizon: int | None = None

    def __post_init__(self) -> None:
        require_count("horizon", self.horizon)


@dataclass(frozen=True)
class PerfectForesight:
    """A policy for `compare_policies` that knows each path from its start. No policy does better on any path."""


class Planner:
    """Follows a benchmark along paths, as a `Follower` does a trained policy."""

    differences = ()

    def __init__(self, problem: Problem, policy: RollingMean | PerfectForesight) -> None:
        self.problem, self.world = problem, program_of(problem, cyclic=True)
        self._foresight = isinstance(policy, PerfectForesight)
        self._horizon = policy.horizon if isinstance(policy, RollingMean) else None
        self._steps = in_steps(self.world)
        lattice, count = self._steps.lattice, len(self._steps.lattice.period)

        def step(to: Ints, width: int) -> sparse.csr_array:
            return sparse.csr_array((lattice.probability, (lattice.source, to)), (count, width))

        self._moves, chances = step(lattice.onward, count), step(lattice.value, len(lattice.values))
        self._next = chances @ lattice.values
        """For each situation, the mean of the next period's data."""
        if self._foresight:
            return
        if problem.cycle and not self._horizon:
            raise InputError("under a cycle the future has no end, so give RollingMean a horizon")
        if model := self.world.lattice.autoregression:
            # The rows multiply mean factors by mean inflows. That gives the mean only if the two are uncorrelated.
            before = np.unique(lattice.source[lattice.declared_outcomes])
            factors = self._next[np.ix_(before, by_element(lattice.variables["factor"], model.axes))]
            if not np.allclose(factors, model.factor[lattice.declared.period[: len(factors)]], rtol=1e-9):
                raise InputError("RollingMean needs a PAR model whose mean `factor` is the same in all states or nodes")

    def given(self, paths: xr.Dataset | xr.DataArray, periods: int | None) -> Scenarios:
        return matched(self.world.lattice, read_paths(self.problem, paths, periods))

    def drawn(self, count: int, periods: int | None, seed: int) -> Scenarios:
        return fresh_scenarios(self.world.lattice, count, periods, seed)

    def simulate(self, scenarios: Scenarios, given: Any, *_: Any, only: Collection[str]) -> xr.Dataset:
        (count, periods), program = scenarios.outcome.shape, self._steps
        if self.problem.cycle:
            program = in_steps(unrolled(self.problem, periods + (self._horizon or 1) - 1))
        shape = (scenarios := scenarios.in_steps(self._steps.lattice)).outcome.shape
        context = Context(Setup(scale(program), None, Nested(None, program.lattice), 1, False, Tuning()), Deadline())
        size = program.first_column[-1] + program.periods * program.lattice.values.shape[1]
        parts = (self._follow(context, scenarios.part(part)) for part in shares(np.full(count, size), _HELD))
        with interruptible(context.deadline.interrupt):
            return simulated(self.problem, unscaled(self._steps), parts, shape, Options.max_values, given, only)

    def _follow(self, context: Context, scenarios: Scenarios) -> Paths:
        """The decisions along the paths, in the user's units."""
        scaled, program, lattice = context.scaled, context.program, self._steps.lattice
        recorder, data, outcome = Recorder(self._steps, scenarios), scenarios.data(lattice), scenarios.outcome
        news = (~recorder.planned | (lattice.degree[lattice.source[outcome]] > 1)) & (not self._foresight)
        columns, rows = program.first_column, program.reported_rows.searchsorted(program.first_row)
        x, duals = np.zeros((len(data), columns[-1])), np.zeros((len(data), rows[-1]))
        feasible, planned_until, last = np.ones(len(data), dtype=bool), 0, program.lattice.declared.periods
        basis = np.full(columns[-1], AT_LOWER), np.full(program.first_row[-1], BASIC)
        for t, discount in enumerate(recorder.paths.discounts(self._steps)):
            end = lattice.end_of(min(lattice.period_at(t + 1) - 1 + (self._horizon or last), last))
            # Without news, the rest of the last plan is still optimal.
            if len(due := np.flatnonzero(feasible & (news[:, t] | (end > planned_until)))):
                ahead = data[due, 1:] if self._foresight else self._means(lattice.onward[outcome[due, t]], end - t - 1)
                seen, states = np.concatenate([data[due, t, None], ahead], axis=1), x[np.ix_(due, program.states[t])]
                plans = _plans(context, t, states, seen, basis, lattice.loop.weight(t + 1) if lattice.loop else 1.0)
                x[due, columns[t] : columns[end]], duals[due, rows[t] : rows[end]], feasible[due] = plans
            planned_until, block, values = end, scaled.original.blocks[t], recorder.paths.periods[t]
            own, priced = slice(*columns[t : t + 2]), slice(*rows[t : t + 2])
            values.x[feasible] = scaled.shift[own] + scaled.column_scale[own] * x[feasible, own]
            unit = scaled.cost_scale / scaled.row_scale[program.reported_rows[priced]] / discount
            values.duals[feasible] = unit * duals[feasible, priced]
            costs = block.realise("cost", data[:, t]) * values.x
            values.cost[feasible] = costs[feasible].sum(axis=1) / discount
        return recorder.paths

    def _means(self, situations: Ints, periods: int) -> Floats:
        """The mean data of the periods that follow each of the situations, over (situation, period, value)."""
        distinct, place = np.unique(situations, return_inverse=True)
        reach = sparse.eye_array(len(self._next), format="csr")[distinct]
        means = np.empty((len(distinct), periods, self._next.shape[1]))
        for t in range(periods):
            means[:, t], reach = reach @ self._next, reach @ self._moves
        return means[place]


def _plans(
    context: Context, after: int, states: Floats, data: Floats, basis: Basis, discount: float
) -> tuple[Floats, Floats, Bools]:
    """For each path, the columns and reported duals of its best plan for `data`, and whether it has one.

    The paths take turns in one LP, so each starts from the basis of the one before. The first starts from `basis`,
    which covers all periods and is kept up to date.
    """
    steps, program = np.arange(data.shape[1]), context.program
    # The first node's weight undoes the discount, or late costs would fall below the tolerances.
    chain = Shape(after + 1 + steps, steps - 1, np.where(steps, 1.0, 1 / discount), NO_INTS, NO_FLOATS)
    template = assemble(program, chain, magnified=False, column_scale=context.scaled.column_scale)
    lp, first = CheckedLp(template, 1, context, Counter()), template.first_column
    period = program.lattice.period_at(after + 1)
    entries = lp.locate(*template.varying_entries)
    tables = [realise(program.blocks[after + t], data[:, t]) for t in steps.tolist()]
    cost, lower, upper, row_lower, row_upper, entry = (
        np.hstack([getattr(table, name) for table in tables]) for name in FIELDS
    )
    x, duals = np.zeros((len(data), first[-1] - first[0])), np.zeros((len(data), len(template.reported_rows)))
    twins: dict[bytes, int] = {}  # paths that know the same decide the same, even where plans tie
    twin = [twins.setdefault(states[i].tobytes() + data[i].tobytes(), i) for i in range(len(data))]
    feasible = np.zeros(len(data), dtype=bool)
    if not after and len(steps) == program.periods:
        _grow(context, data[0], basis)
    columns = basis[0][program.first_column[after] : program.first_column[after + len(steps)]]
    rows = basis[1][program.first_row[after] : program.first_row[after + len(steps)]]
    if (columns == BASIC).any():
        lp.start_from(np.append(np.full(first[0], AT_LOWER), columns), rows, rows[:0])
    for i in twins.values():
        lp.set_states(states[i, None])
        lp.set_costs(template.varying_costs, cost[i] / discount)
        lp.set_bounds(template.varying_bounds, lower[i], upper[i])
        lp.set_row_bounds(template.varying_rows, row_lower[i], row_upper[i])
        lp.set_entries(entries, entry[i])
        if (answer := _solved(lp, period)) and len(template.integer):
            answer = _with_integers(context, template, lp, answer, period)
        if answer:
            x[i], duals[i], feasible[i] = answer.x[first[0] :], discount * answer.duals[template.reported_rows], True
    if last := lp.basis():
        columns[:], rows[:] = last[0][first[0] :], last[1]
    return x[twin], duals[twin], feasible[twin]


def _with_integers(context: Context, template: Template, lp: CheckedLp, relaxed: Answer, period: int) -> Answer | None:
    """The answer of the LP with the integers fixed at their best, or None if no whole values fit."""
    own, unit, data = template.integer, np.ones(len(lp.cost)), lp.current()
    unit[own], bounds = template.integer_unit, (lp.lower[own], lp.upper[own])
    mip, gap = data.in_units(unit), _INTEGER_GAP * (1 + abs(float(data.cost @ relaxed.x)))
    mip.lower[own], mip.upper[own] = np.ceil(mip.lower[own] - WHOLE), np.floor(mip.upper[own] + WHOLE)
    bound, x = context.new_lp(mip, Counter()).solve_integer(own, gap, None, None)
    if bound == np.inf:
        return None
    if x is not None:
        lp.set_bounds(own, whole := x[own].round() / unit[own], whole)
        answer = _solved(lp, period)
        lp.set_bounds(own, *bounds)
        # The MIP's solution may rest on values that are only nearly whole, as beside a huge coefficient.
        if answer and data.cost @ answer.x - bound <= 2 * (gap + _INTEGER_GAP * abs(bound)):
            return answer
    raise SolverError(f"a benchmark found no integers for its plan in period {period}; look for a huge big-M")


def _grow(context: Context, data: Floats, basis: Basis) -> None:
    """Find the basis of a long plan by the multilevel method, which is many times as fast as a solve from cold."""
    program = Program(context.program.blocks, one_path(context.program.lattice, data))
    if suits_look_ahead(program, context.tuning):
        scaled = replace(context.scaled, program=program)
        with started(context.setup._replace(scaled=scaled), context.deadline, workers=1) as engine:
            found = Growing(extensive_form(scaled), engine).solution()
        basis[0][:], basis[1][:] = found.columns, found.rows


def _solved(lp: CheckedLp, period: int) -> Answer | None:
    """The most accurate answer that passes the checks, or None if the LP is infeasible."""
    best, least, statuses = None, np.inf, []
    # The tolerance from cold is looser, so that rounding in the states is not taken for infeasibility.
    for solve in (
        partial(lp.solve),
        partial(lp.solve_finely),
        *(partial(lp.solve, cold, VIOLATED) for cold in Algorithm),
    ):
        statuses.append(solve())
        if statuses[-1] is Status.OPTIMAL:
            verdict = lp.check(answer := lp.answer(*lp.primal()))
            if not verdict.violated and abs(verdict.error[0]) < least:
                best, least = answer, abs(verdict.error[0])
                if least <= _ACCURACY * (1 + np.abs(lp.cost * answer.x).sum()):
                    break
        elif best is None and Status.INFEASIBLE in statuses[2:]:
            return None
    if best is None and Status.UNBOUNDED in statuses:
        raise UnboundedError(f"the plan that a benchmark policy makes in period {period} can improve without end")
    if best is None:
        raise SolverError(f"the plan that a benchmark policy makes in period {period} could not be solved")
    return best
