"""Stopping rules: functions of a view of the run, like those that users give as `on_iteration`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, Self, TypeAlias

from sddp.solver.plan import Plan
from sddp.solver.simulation.statistics import Estimate


@dataclass(frozen=True, eq=False)
class Progress:
    """The figures of a run after an iteration. A bound that it has not established is None."""

    iteration: int
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    seconds: float
    sense: str
    estimate: Callable[[int], Estimate | None] = field(repr=False)
    """Gives the mean objective of the present policy over a number of fresh paths."""

    @classmethod
    def of(
        cls, iteration: int, row: dict[str, float], sense: str, estimate: Callable[[int], Estimate | None], **more: Any
    ) -> Self:
        lower, upper, gap = (
            row[name] if isfinite(row[name]) else None for name in ("lower_bound", "upper_bound", "gap")
        )
        return cls(iteration, lower, upper, gap, row["seconds"], sense, estimate, **more)


Rule: TypeAlias = Callable[[Progress], bool]


def rules_of(plan: Plan) -> list[tuple[Rule, str]]:
    """The rules that the keywords of `sddp.solve` stand for, each with the status that it gives."""
    options = plan.options
    rules: list[tuple[Rule, str]] = [(GapMet(options.gap), "optimal")]
    if plan.sampled and options.confidence_test:
        rules.append((ConfidenceTest(options.confidence_test), "converged"))
    if plan.stalls:
        rules.append((Stall(StalledBound(options.gap, options.stall)), "converged"))
    if (iterations := plan.iterations) is not None:
        rules.append((lambda run: run.iteration >= iterations, "iteration_limit"))
    if (seconds := options.time_limit) is not None:
        rules.append((lambda run: run.seconds >= seconds, "time_limit"))
    return rules


@dataclass(frozen=True)
class GapMet:
    gap: float

    def __call__(self, run: Progress) -> bool:
        return run.gap is not None and 0 <= run.gap <= self.gap


@dataclass(frozen=True)
class StalledBound:
    """The bound has moved, and then risen by less than `tolerance` over a window of iterations.

    Without a `window`, it is the later half of the run and 50 iterations at least.
    """

    tolerance: float
    window: int | None = None

    def __call__(self, bounds: Sequence[float]) -> bool:
        window = self.window or max(50, len(bounds) // 2)
        if len(bounds) <= window or not isfinite(earlier := bounds[-1 - window]):
            return False
        first = next(bound for bound in bounds if isfinite(bound))
        moved = bounds[-1] - first > 1e-12 * abs(first)
        return moved and bounds[-1] - earlier <= self.tolerance * abs(earlier)


@dataclass
class Stall:
    """The bound has stalled. One that never moved may not have met its first costs yet, so it gets more time."""

    stalled: StalledBound
    _bounds: list[float] = field(default_factory=list)

    def __call__(self, run: Progress) -> bool:
        bounds, patience = self._bounds, max(self.stalled.window or 0, 50)
        bounds.append(_proven(run))
        flat = len(bounds) > patience and bounds[-1] - bounds[-1 - max(patience, len(bounds) // 2)] <= 0
        return flat or self.stalled(bounds)


@dataclass(frozen=True)
class ConfidenceTest:
    """The paper's test, made `every` so many iterations: the bound lies in the interval of the policy's cost."""

    paths: int
    every: int = 10

    def __call__(self, run: Progress) -> bool:
        if run.iteration % self.every or (estimate := run.estimate(self.paths)) is None:
            return False
        least = estimate.low if run.sense == "min" else -estimate.high
        return least - 1e-9 * abs(least) <= _proven(run)


def _proven(run: Progress) -> float:
    """The bound that the cuts give, as for a minimisation."""
    bound, sign = (run.lower_bound, 1) if run.sense == "min" else (run.upper_bound, -1)
    return float("-inf") if bound is None else sign * bound
