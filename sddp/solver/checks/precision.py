"""Adjusts the accuracy of the LPs, and the cap on the penalties, as a run goes on."""

from math import inf, isfinite

from sddp.lp.context import Tolerances
from sddp.model.scaling import Scaled, scale
from sddp.solver.checks.bounds import Bounds
from sddp.workers.engine import Engine

_FINE_TOLERANCE = 1e-9
_FARTHEST_REACH = 1e7
_TIGHTEST = 1e-4


def accuracy_for(scaled: Scaled, size: float, gap: float, stages: int) -> float:
    """The accuracy, in the solver's units, that each LP needs for an objective of this `size` to meet the gap."""
    return max(0.1 * min(max(gap, 1e-10), 1e-6) * size, 0.1 * scaled.resolution) / stages / scaled.cost_scale


def _integer_gap(scaled: Scaled, size: float, gap: float, stages: int) -> float:
    """The same for each MIP. Its gap counts in the cuts and in the decisions, unless it is the only stage."""
    return (0.95 if stages == 1 else 0.3 / stages) * gap * size / scaled.cost_scale


def final_tolerances(scaled: Scaled, bound: float, gap: float, stages: int) -> Tolerances:
    """Those with which to follow a policy whose cuts prove this bound."""
    if not (isfinite(bound) and bound):
        return Tolerances()
    accuracy = accuracy_for(scaled, abs(bound), 1e-6, stages)
    return Tolerances(accuracy=accuracy, integer_gap=_integer_gap(scaled, abs(bound), gap, stages))


class Precision:
    def __init__(self, engine: Engine, bounds: Bounds, stages: int) -> None:
        self._engine, self._bounds, self.stages, self._factor = engine, bounds, stages, 1.0
        self._set(engine.context.tolerances._replace(integer_gap=inf))

    @property
    def capped(self) -> bool:
        """Whether some penalties are lower than the user's."""
        return self._engine.context.scaled.ceiling < inf

    def follow(self, cost: float = inf) -> None:
        """Set the LPs' accuracy from the size of the objective. `cost` is an early estimate of that size."""
        context, bounds = self._engine.context, self._bounds
        if sizes := [abs(value) for value in (bounds.proven, bounds.upper, cost) if isfinite(value)]:
            # A lower bound of 0 is usually only the initial one, and says nothing of the size.
            size = min(sizes) or max(sizes)
            accuracy = self._factor * accuracy_for(context.scaled, size, bounds.target, self.stages)
            # The single MIP first stops at any solution, so that there is a schedule whatever happens later.
            hurried = self.stages == 1 and bounds.upper == inf and bounds.audit is None
            gap = inf if hurried else self._factor * _integer_gap(context.scaled, size, bounds.target, self.stages)
            self._set(context.tolerances._replace(accuracy=accuracy, integer_gap=gap))

    def raise_ceiling(self, factor: float = 1.0) -> bool:
        """Raise the cap on penalties by `factor`, or as far as the objective's size allows. Returns True if it rose."""
        scaled, bound = self._engine.context.scaled, self._bounds.proven
        borne = 2.0**20 * abs(bound) / scaled.quantity if isfinite(bound) else 0.0
        if not self.capped or (factor == 1 and borne < 2.0**6 * scaled.ceiling):
            return False
        self._engine.reprice(scale(scaled.original, max(borne, factor * scaled.ceiling)))
        self.follow()
        return True

    def settle(self) -> None:
        """Give the LPs the penalties and tolerances that `sddp.simulate` would use."""
        self.raise_ceiling(inf)
        self._set(final_tolerances(self._engine.context.scaled, self._bounds.proven, self._bounds.target, self.stages))

    def reach_further(self) -> bool:
        tolerances = self._engine.context.tolerances
        return tolerances.reach < _FARTHEST_REACH and self._set(tolerances._replace(reach=100 * tolerances.reach))

    def tighten(self) -> bool:
        """Tighten the tolerances. Returns False if they were already the tightest."""
        if self._factor <= _TIGHTEST:
            return False
        self._factor /= 100
        self.follow()
        return self._set(self._engine.context.tolerances._replace(tolerance=_FINE_TOLERANCE))

    def _set(self, tolerances: Tolerances) -> bool:
        self._engine.context.tolerances = tolerances
        return True
