"""The rules that make a cut from a stage with integer variables (Zou, Ahmed and Sun, 2019)."""

from collections import Counter
from dataclasses import dataclass
from math import inf
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from sddp.arrays import Floats
from sddp.lp.backend import Status
from sddp.lp.deadline import Deadline
from sddp.lp.highs import HighsLp
from sddp.stages.template import LpData
from sddp.tuning import Tuning


class Plane(NamedTuple):
    """A stage costs at least ``intercept + slope @ state``, from every state."""

    intercept: float
    slope: Floats
    height: float
    """Its value at the present state."""
    contact: Floats
    """A state at which it cannot be raised."""


class IntegerStage(Protocol):
    """A stage at one incoming `state`, as a rule for cuts sees it. It minimises, and its units are the solver's."""

    @property
    def state(self) -> Floats: ...

    @property
    def relaxation(self) -> Plane:
        """The plane that the duals of its LP relaxation give."""

    def cost(self) -> float:
        """Solve the MIP at this state. No plane can be higher there."""

    def lagrangian(self, slope: Floats) -> Plane:
        """The highest plane with this slope, from a MIP in which the state is free. Its height may be −∞."""


class IntegerCuts(Protocol):
    """Makes the cut of a stage with integer variables. Only the stage makes planes, so no rule can spoil a bound."""

    def cut(self, stage: IntegerStage, /) -> Plane:
        """Return one of the planes that the stage has given."""
        ...


@dataclass(frozen=True)
class BendersCuts:
    """The cut of the LP relaxation. It costs one LP."""

    def cut(self, stage: IntegerStage) -> Plane:
        return stage.relaxation


@dataclass(frozen=True)
class StrengthenedCuts:
    """The cut of the LP relaxation, raised as far as the integers allow. It costs one MIP."""

    def cut(self, stage: IntegerStage) -> Plane:
        return stage.lagrangian(stage.relaxation.slope)


@dataclass(frozen=True)
class LagrangianCuts:
    """The highest cut at the state, of any slope. It costs several MIPs, and at most `steps`."""

    steps: int = 30

    def cut(self, stage: IntegerStage) -> Plane:
        best = stage.relaxation
        if (most := stage.cost()) - best.height <= (tolerance := 1e-9 * (1 + abs(best.height))) or most == inf:
            return best
        model, tolerance = _DualModel(stage.state, best.slope, most), max(tolerance, 1e-6 * (most - best.height))
        slope: Floats | None = best.slope
        for _ in range(self.steps):
            if slope is None or (plane := stage.lagrangian(slope)).height == -inf:
                break
            best = plane if plane.height > best.height else best
            slope = model.next_slope(plane, best.height + tolerance) if best.height + tolerance < most else None
        return best


class _DualModel:
    """Kelley's model of the Lagrangian dual. Its columns are the rises and falls from `centre`, and the height."""

    def __init__(self, state: Floats, centre: Floats, most: float) -> None:
        self._state, self._centre, self._most, self._all = state, centre, most, np.arange(2 * len(state) + 1)
        lower, none = np.append(np.zeros(2 * len(state)), -inf), np.empty(0)
        upper, matrix = np.full(len(lower), inf), sparse.csc_array((0, len(lower)))
        self._lp = HighsLp(
            LpData(np.zeros(len(lower)), lower, upper, matrix, none, none), Deadline(), Counter(), Tuning()
        )

    def next_slope(self, plane: Plane, least: float) -> Floats | None:
        """Of the slopes that could give the highest plane, the nearest to the centre. None if none passes `least`."""
        lp, step, height = self._lp, self._state - plane.contact, self._all[-1:]
        side = (plane.slope - self._centre) @ step - plane.height
        lp.add_rows(np.array([side]), self._all[:1], self._all, np.concatenate([step, -step, [-1.0]]))
        lp.set_costs(self._all, -1.0 * (self._all == height))
        lp.set_bounds(height, np.array([-inf]), np.array([self._most]))
        if lp.solve() is not Status.OPTIMAL or (top := lp.point().x[-1:])[0] <= least:
            return None
        lp.set_costs(self._all, 1.0 * (self._all != height))
        lp.set_bounds(height, top, top)
        if lp.solve() is not Status.OPTIMAL:
            return None
        rises, falls = lp.point().x[:-1].reshape(2, -1)
        slope: Floats = self._centre + rises - falls
        return slope
