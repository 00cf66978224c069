"""The measure of each period, applied to the outcomes of a lattice."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from numbers import Integral
from typing import TypeAlias

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, warn
from sddp.model.lattice import Lattice
from sddp.risk.chi_squared import ChiSquared
from sddp.risk.mean_cvar import Expectation, MeanCVaR
from sddp.risk.mixture import Mixture
from sddp.risk.protocol import Measure
from sddp.risk.weigher import Weigher

Risk: TypeAlias = Measure | Mapping[int, Measure] | None
"""As users give it: for every period, or by the period whose outcomes are weighed."""

_PROBES, _PROBED_SITUATIONS = 6, 8


def is_neutral(risk: Risk) -> bool:
    """Whether it is known to be the mean throughout."""
    if isinstance(risk, Mapping):
        return all(map(is_neutral, risk.values()))
    if type(risk) is Mixture:
        return all(is_neutral(measure) or not share for share, measure in risk.parts)
    if type(risk) is ChiSquared:
        return risk.radius == 0
    return risk is None or type(risk) is Expectation or (type(risk) is MeanCVaR and risk.neutral)


def measure_in(risk: Risk, period: int) -> Measure | None:
    """The measure that weighs this period's outcomes; None for the mean."""
    measure = risk.get(period) if isinstance(risk, Mapping) else risk
    return None if is_neutral(measure) else measure


class Nested:
    def __init__(self, risk: Risk, lattice: Lattice) -> None:
        last = lattice.number(lattice.periods)
        for period in risk if isinstance(risk, Mapping) else ():
            if not isinstance(period, Integral) or not 1 <= period <= last:
                raise InputError(f"the keys of `risk` are periods from 1 to {last}, not {period!r}")
        self.risk: Risk = dict(risk) if isinstance(risk, Mapping) else risk
        self.lattice = lattice
        if isinstance(risk, Mapping):
            measures = [measure_in(risk, lattice.number(period)) for period in range(1, lattice.periods + 1)]
        else:
            measures = [measure_in(risk, 1)] * lattice.periods
        weighers = {id(measure): Weigher(measure) for measure in measures if measure is not None}
        self._weighers = [weighers.get(id(measure)) for measure in measures]
        self.neutral = not weighers

    def averse(self, period: int) -> bool:
        return self._weighers[self.lattice.own(period) - 1] is not None

    def weights(self, situation: int, probabilities: Floats, costs: Floats) -> Floats:
        """The weights of all the outcomes that follow a situation, in their order."""
        lattice = self.lattice
        if self.neutral or len(costs) == 1 or (weigher := self._weighers[lattice.period[situation]]) is None:
            return probabilities
        rows: Ints = lattice.value[lattice.first[situation] : lattice.first[situation + 1]]
        try:
            weights: Floats = weigher(probabilities, costs, lambda: lattice.values[rows])
        except InputError as error:
            raise InputError(f"period {lattice.period_at(lattice.period[situation] + 1)}: {error}") from None
        return weights

    def of(self, situation: int, probabilities: Floats, costs: Floats) -> float:
        return float(self.weights(situation, probabilities, costs) @ costs) if np.isfinite(costs).all() else np.inf

    @cached_property
    def signature(self) -> Floats:
        """For each period, the risk of some fixed costs. Measures that agree in it are taken to be the same."""
        if self.lattice.steps:
            return Nested(self.risk, self.lattice.declared).signature
        found = np.zeros((self.lattice.periods, _PROBES + 1))
        for row, weigher, branching in zip(found, self._weighers, self._branching(), strict=True):
            if weigher is None:
                continue
            for situation in branching[:: max(len(branching) // _PROBED_SITUATIONS, 1)]:
                chance = self._chances(situation)
                row[:-1] += [self.of(situation, chance, costs) - chance @ costs for costs in _probes(len(chance))]
            # Measures often differ only where a rare outcome is the worst, so every situation is asked about that.
            known: dict[object, float] = {}
            for situation in branching:
                chance = self._chances(situation)
                if (key := situation if weigher.on_data else chance.tobytes()) not in known:
                    costs = 1 / (1.0 + chance.argsort(kind="stable").argsort())
                    known[key] = self.of(situation, chance, costs) - float(chance @ costs)
                row[-1] += known[key]
        return found

    def warn_if_incoherent(self) -> None:
        """Try each measure on a few costs: its weights must be the worst of all that it gives, in any unit of money."""
        if self.lattice.steps:
            return Nested(self.risk, self.lattice.declared).warn_if_incoherent()
        tried = set()
        for period, (weigher, branching) in enumerate(zip(self._weighers, self._branching(), strict=True), 1):
            if weigher is None or weigher in tried or not branching:
                continue
            tried.add(weigher)
            chance = self._chances(situation := max(branching, key=lambda each: self.lattice.degree[each]))
            costs = np.vstack([probes := _probes(len(chance)), -probes])
            given = np.vstack([costs, 100 * costs[:2] + 50])
            means = np.vstack([costs, costs[:2]]) @ np.array([self.weights(situation, chance, c) for c in given]).T
            if (means.max(axis=1) - means.diagonal() > 1e-3).any():
                warn(
                    f"the risk measure {type(weigher.measure).__name__} of period {period} is not coherent, so the "
                    "bounds mean little: `weights` must return the distribution with the largest mean cost, from a "
                    "set that does not depend on the costs"
                )

    def _chances(self, situation: int) -> Floats:
        return self.lattice.probability[self.lattice.first[situation] : self.lattice.first[situation + 1]]

    def _branching(self) -> Iterator[list[int]]:
        """For each period that has a measure, the situations before it that have several outcomes."""
        for period, weigher in enumerate(self._weighers):
            situations = self.lattice.situations(period) if weigher else ()
            yield [situation for situation in situations if self.lattice.degree[situation] > 1]


def _probes(outcomes: int) -> Floats:
    """Irregular costs. They are no random numbers, which might differ between versions of numpy."""
    probes: Floats = np.sin(np.outer(1.7 + np.arange(_PROBES), 1.0 + np.arange(outcomes)) ** 2)
    return probes
