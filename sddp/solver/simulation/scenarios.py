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
from sddp.solver.samplers import MonteCarlo, Shuffled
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


PathSource = Callable[[int, np.random.Generator, Mapping[int, Floats]], Scenarios]
"""A function that gives a number of paths. Its last argument has the risk measure's latest weights, by situation."""


def source(sampler: Any, lattice: Lattice, read: Callable[[xr.Dataset | xr.DataArray], Scenarios]) -> PathSource:
    """Turn the option `sampler`, which may be paths or either kind of sampler, into a `Source`."""
    if isinstance(sampler, xr.Dataset | xr.DataArray):
        paths = _long_enough(read(sampler), lattice)
        order = Shuffled(len(paths.outcome), path_probabilities(sampler))
        return lambda count, rng, _: paths.part(order.take(count, rng))
    sampler = MonteCarlo() if sampler is None else sampler
    if not isinstance(sampler, type) and callable(getattr(sampler, "choose", None)):
        return choosing(sampler, lattice)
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
            f"with this cycle, a sampler's paths need {lattice.periods} periods or more, and better several laps; "
            f"these have {count}"
        )
    return paths


def choosing(sampler: Any, lattice: Lattice) -> PathSource:
    weighs = declares(sampler.choose, "weights", 4)
    first, target, chances = lattice.first.tolist(), lattice.onward.tolist(), lattice.probability.view()
    chances.flags.writeable = False

    def paths(count: int, rng: np.random.Generator, weights: Mapping[int, Floats]) -> Scenarios:
        outcome = np.empty((count, lattice.loop.random_horizon(rng) if lattice.loop else lattice.periods), np.int64)
        numbers = list(map(lattice.number, range(1, outcome.shape[1] + 1)))
        for path in outcome:
            situation = 0
            for t in range(len(path)):
                own = chances[first[situation] : first[situation + 1]]
                more = [weights.get(int(lattice.representative[situation]), own).copy()] if weighs else []
                branch = sampler.choose(own, numbers[t], rng, *more)
                if not (isinstance(branch, int | Integral) and 0 <= int(branch) < len(own)):
                    raise InputError(
                        f"{type(sampler).__name__}.choose returned {branch!r} in period {numbers[t]}, "
                        f"and not a whole number from 0 to {len(own) - 1}"
                    )
                path[t] = chosen = first[situation] + int(branch)
                situation = target[chosen]
        return Scenarios(outcome)

    return paths


def drawn(lattice: Lattice, count: int, rng: np.random.Generator, periods: int | None = None) -> Scenarios:
    """Draw many paths at once by Monte Carlo."""
    periods = periods or (lattice.loop.long_horizon if lattice.loop else lattice.periods)
    outcome, situation = np.empty((count, periods), dtype=np.int64), np.zeros(count, dtype=np.int64)
    chance = rng.random(outcome.shape)
    for t in range(periods):
        for s in np.unique(situation):
            first, end = lattice.first[s : s + 2]
            steps = np.cumsum(lattice.probability[first:end])[:-1]
            outcome[situation == s, t] = first + np.searchsorted(steps, chance[situation == s, t], side="right")
        situation = lattice.onward[outcome[:, t]]
    return Scenarios(outcome)


def matched(lattice: Lattice, paths: PathData, obey_names: bool = True) -> Scenarios:
    """Pair the user's paths with the outcomes whose cuts they use."""
    return Scenarios(matched_outcomes(lattice, paths, obey_names), paths.values)
