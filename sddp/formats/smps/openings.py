"""Combines the distributions of INDEP and BLOCKS into the outcomes of each period."""

from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from math import prod
from operator import mul

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.formats.smps.outcomes import Limits, Outcomes, rescaled, split_certain, tree_dataset
from sddp.formats.smps.periods import Periods
from sddp.formats.smps.program import Element, Program
from sddp.formats.smps.sample import Sample
from sddp.formats.smps.source import Source
from sddp.formats.smps.stoch import Distribution


@dataclass(frozen=True)
class _Factor:
    """A distribution as a table, with a row for each realisation."""

    probability: Floats
    table: Floats
    elements: list[Element]
    known: int
    """The period that reveals it."""
    used: list[int]
    """The period that takes in each element."""


def from_distributions(
    distributions: list[Distribution],
    program: Program,
    periods: Periods,
    source: Source,
    limits: Limits,
    sample: Sample | None,
) -> Outcomes:
    """Openings, or a tree if some data is known before its period, which makes the periods dependent."""
    owned = _elements(distributions, program, source)
    limits.check_values(sum(len(d.realisations) * len(own) for d, own in zip(distributions, owned, strict=True)))
    certain: dict[Element, float] = {}
    revealed: list[list[_Factor]] = [[] for _ in periods.names]
    for distribution, own in zip(distributions, owned, strict=True):
        probability, table = _realisations(distribution, own, program, source)
        varying, table, same = split_certain(own, table)
        certain |= same
        if varying:
            known, used = _timing(distribution, varying, program, periods, source)
            revealed[known].append(_Factor(probability, table, varying, known, used))
    if sample:
        revealed = [_sampled(factors, sample, limits) for factors in revealed]

    factors = [factor for new in revealed for factor in new]
    elements: list[list[Element]] = [[] for _ in periods.names]
    for factor in factors:
        for element, period in zip(factor.elements, factor.used, strict=True):
            elements[period].append(element)
    width = max(map(len, elements))
    counts = [prod(len(factor.probability) for factor in new) for new in revealed]
    for name, count in zip(periods.names, counts, strict=True):
        limits.check(count, f"openings in {name}")
    if all(max(factor.used) == factor.known for factor in factors):
        limits.check_values(len(periods) * max(counts) * width)
        return Outcomes(_openings(revealed, max(counts), width), elements, certain)
    nodes = sum(accumulate(counts, mul))
    limits.check(nodes, "nodes (a tree, as some data is known before its period)")
    limits.check_values(nodes * width)
    return Outcomes(_tree(revealed), elements, certain)


def _sampled(factors: list[_Factor], sample: Sample, limits: Limits) -> list[_Factor]:
    """One period's factors, as a single one if they have more combinations than the sample."""
    if prod(len(factor.probability) for factor in factors) <= sample.size:
        return factors
    elements = [element for factor in factors for element in factor.elements]
    limits.check_values(sample.size * len(elements))
    table = np.hstack([factor.table[sample.choices(factor.probability)] for factor in factors])
    used = [period for factor in factors for period in factor.used]
    return [_Factor(np.full(sample.size, 1 / sample.size), table, elements, factors[0].known, used)]


def _realisations(
    distribution: Distribution, elements: list[Element], program: Program, source: Source
) -> tuple[Floats, Floats]:
    """The probabilities and the values of those that can happen."""
    if (draws := distribution.draws) is not None:
        return np.full(len(draws), 1 / len(draws)), draws
    whose = "this element" if distribution.block is None else f"block {distribution.block!r}"
    probability = rescaled(distribution.probabilities, whose, source, distribution.line)
    return probability[probability > 0], _table(distribution, elements, program)[probability > 0]


def _elements(distributions: list[Distribution], program: Program, source: Source) -> list[list[Element]]:
    """The elements of each distribution, which no other may have."""
    lines: dict[Element, int] = {}
    owned = []
    for distribution in distributions:
        own = list(dict.fromkeys(element for values in distribution.realisations for element in values))
        for element in own:
            if lines.setdefault(element, distribution.line) != distribution.line:
                cause = f"{program.describe(element)} already has a distribution, on line {lines[element]}"
                raise source.error(cause, distribution.line)
        owned.append(own)
    return owned


def _table(distribution: Distribution, elements: list[Element], program: Program) -> Floats:
    """A realisation takes what it omits from the first, and the first from the core."""
    slot = {element: i for i, element in enumerate(elements)}
    first = distribution.realisations[0]
    base = [first.get(element, program.value(element)) for element in elements]
    table = np.tile(base, (len(distribution.realisations), 1))
    for row, values in zip(table, distribution.realisations, strict=True):
        row[[slot[element] for element in values]] = list(values.values())
    return table


def _timing(
    distribution: Distribution, elements: list[Element], program: Program, periods: Periods, source: Source
) -> tuple[int, list[int]]:
    """When a distribution is revealed, and when each of its elements is used."""
    known = min(map(periods.of, elements)) if distribution.period is None else distribution.period
    used = []
    for element in elements:
        period = periods.of(element)
        if element.row == program.objective:
            # A price may be learnt after the decision, and is then paid in the period that reveals it.
            period = known if element.kind == "rhs" else max(period, known)
        if period < known:
            raise source.error(
                f"{program.describe(element)} is needed in {periods.names[period]}, "
                f"but is not known until {periods.names[known]}",
                distribution.line,
            )
        used.append(period)
    return known, used


def _probabilities(factors: list[_Factor]) -> Floats:
    return reduce(lambda joint, factor: np.outer(joint, factor.probability).ravel(), factors, np.ones(1))


def _values(factors: list[_Factor], period: int) -> Floats:
    """What `period` uses in each combination of realisations. The last factor changes fastest."""
    count = stride = prod(len(factor.probability) for factor in factors)
    parts = [np.empty((count, 0))]
    for factor in factors:
        stride //= len(factor.probability)
        choice = np.arange(count) // stride % len(factor.probability)
        parts.append(factor.table[:, np.equal(factor.used, period)][choice])
    return np.hstack(parts)


def _openings(revealed: list[list[_Factor]], count: int, width: int) -> xr.Dataset:
    """A period with fewer openings than the others is padded with impossible ones."""
    probability, values = np.zeros((len(revealed), count)), np.zeros((len(revealed), count, width))
    for period, factors in enumerate(revealed):
        table = _values(factors, period)
        probability[period, : len(table)] = _probabilities(factors)
        values[period, : len(table), : table.shape[1]] = table
    data = xr.Dataset(
        {"probability": (("period", "opening"), probability), "value": (("period", "opening", "slot"), values)}
    )
    return data if count > 1 else data.isel(opening=0)


def _tree(revealed: list[list[_Factor]]) -> xr.Dataset:
    names: list[str] = []
    parents: list[str] = []
    probability, tables = [], []
    level, known = [""], []
    for period, factors in enumerate(revealed):
        known += factors
        chances = _probabilities(factors)
        probability.append(np.tile(chances, len(level)))
        tables.append(_values(known, period))
        parents += [parent for parent in level for _ in chances]
        level = [f"{node + 1}@{period + 1}" for node in range(len(level) * len(chances))]
        names += level
    return tree_dataset(names, parents, np.concatenate(probability), tables)
