"""Paths through the uncertainty: drawn, chosen by a sampler, or given by the user."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError
from sddp.model.lattice import Lattice
from sddp.model.paths import PathData, path_probabilities
from sddp.plugins import declares
from sddp.solver.samplers import Shuffled
from sddp.solver.simulation.matching import matched_outcomes


class Scenarios(NamedTuple):
    """Paths through a lattice, over (scenario, period)."""

    outcome: Ints
    given: Floats | None = None
    """The paths' own random data. None if the paths have the data of their outcomes."""

    def part(self, chosen: slice | list[int]) -> "Scenarios":
        return Scenarios(self.outcome[chosen], None if self.given is None else self.given[chosen])

    def data(self, lattice: Lattice) -> Floats:
        return lattice.values[lattice.value[self.outcome]] if self.given is None else self.given

    def in_steps(self, lattice: Lattice) -> "Scenarios":
        """Paths through the declared lattice, as paths through this one."""
        if not lattice.steps:
            return self
        own = np.array(lattice.ends(self.outcome.shape[1])) - 1
        outcome = np.zeros((len(self.outcome), own[-1] + 1), dtype=np.int64)
        outcome[:, own] = lattice.declared_outcomes[self.outcome]
        ahead = np.setdiff1d(np.arange(1, own[-1]), own)
        outcome[:, ahead] = lattice.first[lattice.onward[outcome[:, ahead - 1]]]
        if self.given is None:
            return Scenarios(outcome)
        data = Scenarios(outcome).data(lattice)
        data[:, own] = self.given
        return Scenarios(outcome, data)


PathSource = Callable[[int, np.random.Generator, Mapping[int, Floats]], Scenarios]
"""A function that gives a number of paths. Its last argument has the risk measure's latest weights, by situation."""


def source(
    sampler: Any,
    lattice: Lattice,
    periods: int,
    risk_share: float,
    read: Callable[[xr.Dataset | xr.DataArray], Scenarios],
) -> PathSource:
    """Turn the option `sampler` into a `PathSource`. One that draws gives paths of so many `periods`."""
    if sampler is None:
        return drawing(lattice, periods, risk_share)
    if isinstance(sampler, xr.Dataset | xr.DataArray):
        paths = _long_enough(read(sampler), lattice)
        order = Shuffled(len(paths.outcome), path_probabilities(sampler))
        return lambda count, rng, _: paths.part(order.take(count, rng))
    if not isinstance(sampler, type) and callable(getattr(sampler, "choose", None)):
        return choosing(sampler, lattice, periods)
    if not isinstance(sampler, type) and callable(getattr(sampler, "draw", None)):
        return lambda count, rng, _: _long_enough(read(sampler.draw(count, rng)), lattice)
    raise InputError(
        "sampler is a Dataset of paths, or an object with a method choose(probabilities, period, rng) or "
        f"draw(count, rng), such as sddp.MonteCarlo(); it is not {sampler!r}"
    )


def _long_enough(paths: Scenarios, lattice: Lattice) -> Scenarios:
    """Refuse paths that are too short for a cycle, since they would leave its later laps without cuts."""
    if (count := paths.outcome.shape[1]) < lattice.periods:
        raise InputError(
            f"with this cycle, a sampler's paths need {lattice.declared.periods} periods or more, and better several "
            f"laps; these have {lattice.period_at(count)}"
        )
    return paths


def choosing(sampler: Any, lattice: Lattice, periods: int) -> PathSource:
    weighs = declares(sampler.choose, "weights", 4)
    first, target, chances = lattice.first.tolist(), lattice.onward.tolist(), lattice.probability.view()
    chances.flags.writeable, numbers = False, list(map(lattice.number, range(1, periods + 1)))
    asked = set(lattice.ends(lattice.period_at(periods)))

    def paths(count: int, rng: np.random.Generator, weights: Mapping[int, Floats]) -> Scenarios:
        outcome = np.empty((count, periods), np.int64)
        for path in outcome:
            situation = 0
            for t in range(len(path)):
                own = chances[first[situation] : first[situation + 1]]
                more = [weights.get(int(lattice.representative[situation]), own).copy()] if weighs else []
                branch = sampler.choose(own, numbers[t], rng, *more) if t + 1 in asked else 0
                if not (isinstance(branch, int | Integral) and 0 <= int(branch) < len(own)):
                    raise InputError(
                        f"{type(sampler).__name__}.choose returned {branch!r} in period {numbers[t]}, "
                        f"and not a whole number from 0 to {len(own) - 1}"
                    )
                path[t] = chosen = first[situation] + int(branch)
                situation = target[chosen]
        return Scenarios(outcome)

    return paths


def drawing(lattice: Lattice, periods: int, risk_share: float = 0.0) -> Callable[..., Scenarios]:
    """The default `PathSource`: as `RiskAdjusted`, for all paths at once. They may also start from given situations."""
    steps = _steps(lattice, lattice.probability)

    def paths(
        count: int,
        rng: np.random.Generator,
        weights: Mapping[int, Floats],
        start: Ints | None = None,
        length: int = periods,
    ) -> Scenarios:
        mixed = lattice.probability.copy() if weights and risk_share else None
        for situation, own in weights.items() if mixed is not None else ():
            part = mixed[lattice.first[situation] : lattice.first[situation + 1]]  # type: ignore[index]
            part += risk_share * (own - part)
        # In each period the paths share out the outcomes among them (a Latin hypercube), so fewer of them coincide.
        chance = (rng.permuted(np.tile(np.arange(count), (length, 1)), axis=1) + rng.random((length, count))) / count
        return _walked(lattice, steps if mixed is None else _steps(lattice, mixed), chance, start)

    return paths


def drawn(lattice: Lattice, count: int, rng: np.random.Generator, periods: int | None = None) -> Scenarios:
    """Independent Monte Carlo paths, of so many declared periods."""
    if lattice.steps:
        return drawn(lattice.declared, count, rng, periods).in_steps(lattice)
    periods = periods or (lattice.loop.long_horizon if lattice.loop else lattice.periods)
    return _walked(lattice, _steps(lattice, lattice.probability), rng.random((count, periods)).T)


def _steps(lattice: Lattice, probability: Floats) -> Floats:
    """For each outcome, twice its situation plus the probability of the outcomes before it there."""
    before = np.cumsum(probability) - probability
    steps: Floats = 2 * lattice.source + (before - before[lattice.first[lattice.source]])
    return steps


def _walked(lattice: Lattice, steps: Floats, chance: Floats, start: Ints | None = None) -> Scenarios:
    """`chance` has a number from 0 to 1 for each period and path."""
    outcome = np.empty(chance.shape, dtype=np.int64)
    situation = np.zeros(chance.shape[1], dtype=np.int64) if start is None else start
    for t, own in enumerate(chance):
        alike = lattice.representative[situation]
        outcome[t] = lattice.first[situation] + lattice.branch[steps.searchsorted(2 * alike + own, side="right") - 1]
        situation = lattice.onward[outcome[t]]
    return Scenarios(outcome.T.copy())


def matched(lattice: Lattice, paths: PathData, obey_names: bool = True) -> Scenarios:
    """Pair the user's paths with the outcomes whose cuts they use."""
    return Scenarios(matched_outcomes(lattice.declared, paths, obey_names), paths.values).in_steps(lattice)
