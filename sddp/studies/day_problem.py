"""The first day of a problem, with the week's cuts in all its states."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from sddp.hydro.case.schema import GROUP
from sddp.hydro.model.formulation import CaseProblem, HydrothermalModel, problem_of
from sddp.hydro.model.inflows import HELD, Inflows
from sddp.model.block import group_at
from sddp.model.expression import Expression
from sddp.model.period import Period
from sddp.model.problem import Problem, hints_of, program_of
from sddp.results.policy import FutureCost
from sddp.studies.window import Window, flat


def day_problem(week: CaseProblem, case: xr.Dataset, function: FutureCost, plan: xr.Dataset) -> Problem:
    """`case` is the week's, perhaps with more targets after its own. `plan` gives the day's inflow and demand."""
    day = case.drop_dims(["node", "opening", GROUP], errors="ignore").drop_vars("inflow_period", errors="ignore")
    day = day.isel(period=slice(function.period)).assign_attrs(name=f"{week.name}, periods 1 to {function.period}")
    day = day.assign({key: plan[key].variable for key in ("inflow", "demand")})
    inflows = Inflows(day, None)
    return problem_of(Window(_Day(week, case, inflows, function), week.periods), day, inflows)


class _Day(HydrothermalModel):
    def __init__(self, week: CaseProblem, case: xr.Dataset, inflows: Inflows, function: FutureCost) -> None:
        super().__init__(case, inflows, week.extend)
        program, cuts, self._last = program_of(week), function.cuts, function.period
        columns = dict(zip(week.states(self._last), program.states[self._last].tolist(), strict=True))
        self._intercept, self._slope = cuts.intercept.values.copy(), cuts.slope.values
        self._is_optimality = (cuts.kind.values == "optimality").astype(float)
        self._states = defaultdict[tuple[str, int], dict[int, int]](dict)
        """By variable and lag, the element that each state is."""
        for state, label in enumerate(cuts.state.values.tolist()):
            born = int(program.period_of(np.array([columns[label]]))[0])
            place = columns[label] - int(program.first_column[born - 1])
            group = group_at(program.blocks[born - 1].variables, place)
            if group.name in (*HELD, *hints_of(week).carried):  # random data, which the day knows
                self._intercept += self._slope[:, state] * function.state.values[state]
            else:
                self._states[group.name, self._last - born][state] = place - group.start

    def terminal_cost(self, m: Period, storage: Expression) -> Expression | float:
        own = super().terminal_cost(m, storage)
        if m.number < self._last:
            return own
        height: Any = self._intercept
        for (name, lag), places in self._states.items():
            height = self._slope[:, list(places)] @ flat(m.past(name, lag))[list(places.values())] + height
        cost = m.variable("future_cost", lower=-np.inf, report=False)
        cuts = {"cut": np.arange(1, len(self._intercept) + 1)}
        m.constraint("future_cost", cost * self._is_optimality >= height, cuts, report=False)
        # The cuts are discounted already, and the model will discount what it is given.
        return cost / float(self.data["discount"][m.number - 1])
