"""The bounds of a run, in the user's units and as for a minimisation, with the evidence behind them."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite

import numpy as np

from sddp.lp.checks import DIGITS
from sddp.model.scaling import Scaled
from sddp.solver.checks.audit import Audit, audit
from sddp.solver.decisions import Levels, chances


@dataclass(eq=False)
class Incumbent:
    """A full forward pass with a decision at every node."""

    scaled: Scaled
    levels: Levels

    def __post_init__(self) -> None:
        scaled, infeasibility_cost, size = self.scaled, 0.0, 0.0
        for trial, chance in chances(self.levels).items():
            for share, visit in zip(trial.future.weights.tolist(), trial.visits, strict=True):
                assert visit.solution.detail is not None
                infeasibility_cost += chance * share * visit.solution.infeasibility_cost
                size += chance * share * visit.solution.detail.size
        self.cost = scaled.total(self.levels[0][0].cost)
        self.infeasibility_cost = infeasibility_cost * scaled.cost_scale
        """The cost that the pass may have saved by violating rows within the solver's tolerance."""
        size = size * scaled.cost_scale + float(np.abs(scaled.constants).sum())
        self.rounding = scaled.resolution + 1e-14 * size + DIGITS * abs(self.cost)

    @cached_property
    def audit(self) -> Audit:
        return audit(self.scaled, self.levels)


class Bounds:
    def __init__(self, target: float) -> None:
        self.target = target
        """The gap to reach."""
        self.proven = -inf
        """The highest bound that the cuts have given."""
        self.upper = inf
        self.best: Incumbent | None = None
        """The decisions behind the upper bound, unless it is that of the inner approximation."""
        self._inner, self._inner_rounding = inf, 0.0
        self.audit: Audit | None = None
        """The audit of the last forward pass that was verified."""
        self.settled = True
        """False while the best decisions may be poor in a branch that the risk measure ignores."""

    @property
    def lower(self) -> float:
        """The lower bound. If only rounding puts it above the upper bound, it equals that. A larger excess is shown."""
        return self.proven if self.crossed else min(self.proven, self.upper)

    @property
    def crossed(self) -> bool:
        tolerated = self.best.rounding + self.best.infeasibility_cost if self.best else self._inner_rounding
        return self.proven - self.upper > tolerated + 1e-9 * abs(self.upper)

    @property
    def gap(self) -> float:
        return self._gap(self.upper, self.best)

    @property
    def met(self) -> bool:
        return 0 <= self.gap <= self.target

    @property
    def solved(self) -> bool:
        """Whether the gap is met, by decisions that pass the audit."""
        if self.met:
            self.verify()
        return self.met and self.settled

    @property
    def nearly_met(self) -> bool:
        """Whether what is left of the gap is within the LP solver's tolerance."""
        return 0 <= self.gap <= max(self.target, 1e-7)

    def figures(self) -> dict[str, float]:
        return {"lower_bound": self.lower, "upper_bound": self.upper, "gap": self.gap}

    def raise_lower(self, value: float) -> None:
        self.proven = max(self.proven, value)

    def takes(self, candidate: Incumbent, preferred: bool) -> bool:
        """Whether a forward pass is the best yet. For a `preferred` one, it is enough to meet the gap."""
        upper = self._upper(candidate)
        return upper < self.upper or (preferred and self._gap(upper, candidate) <= self.target)

    def take(self, candidate: Incumbent, settled: bool = True) -> None:
        self.upper, self.best, self.settled = self._upper(candidate), candidate, settled

    def take_inner(self, upper: float, rounding: float) -> None:
        """Take an upper bound from an inner approximation, which comes without decisions."""
        if upper < self._inner:
            self._inner, self._inner_rounding = upper, rounding
        if upper < self.upper:
            self.upper, self.best, self.settled = upper, None, True

    def set_aside(self) -> None:
        """Drop the best decisions and their bound but keep their audit, unless they are evidence of a wrong cut."""
        if self.best is not None and not self.crossed:
            self.audit, self.upper, self.best = self.best.audit, self._inner, None

    def verify(self) -> None:
        """Give up an upper bound whose decisions fail the audit."""
        if self.best is not None:
            self.audit = self.best.audit
            if self.audit.fault:
                self.upper, self.best = self._inner, None

    def _upper(self, candidate: Incumbent) -> float:
        tolerated = max(0.2 * min(self.target, 1e-6) * abs(candidate.cost), candidate.rounding)
        return candidate.cost + candidate.infeasibility_cost * (candidate.infeasibility_cost > tolerated)

    def _gap(self, upper: float, best: Incumbent | None) -> float:
        lower = self.proven if self.crossed else min(self.proven, upper)
        if not isfinite(difference := upper - lower):
            return inf
        # A relative gap has no meaning where the optimum is 0.
        if abs(difference) <= (best.rounding if best else self._inner_rounding):
            return 0.0
        return difference / abs(lower) if lower else float(np.copysign(inf, difference))
