"""PAR(p) openings as rows of the model, so that past values become states.

The openings name their variable, which is called the inflow here. In each period it is a free column, held by
one row for each plant::

    inflow == factor * (intercept + sum of coefficient[lag] * earlier inflow) + shift

An annual term adds ``annual_coefficient * annual mean`` to the sum. That mean is one more free column, which moves
towards each new inflow by the share `annual_weight`.

Random data multiplies only columns of earlier periods. With a coordinate ``inflow_period(period)``, consecutive
periods share one inflow: the first of them draws it, the others copy it if they read it, and lags count
inflow periods.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sddp.arrays import Bools, Floats, Ints
from sddp.errors import InputError
from sddp.model.axes import Axes, element_name, positions
from sddp.model.block import Group
from sddp.model.terms import NONE, Terms

PAR_ROWS = "PAR model"


def aside(name: str) -> str:
    """What the columns are called in a period where the model has a variable of their name too."""
    return f"PAR {name}"


class Annual(NamedTuple):
    """The term for an exponentially weighted mean of the earlier inflows."""

    name: str
    """Of the mean's columns."""
    coefficient: Floats
    """Over (period, plant)."""
    weight: Floats
    past: Floats
    """The mean before the first period."""


class Walk(NamedTuple):
    """What some noise leads to, over (..., period, plant)."""

    inflow: Floats
    forecast: Floats
    """What the factor multiplies."""
    annual: Floats
    """The annual mean, with the period's own inflow in it."""


@dataclass(frozen=True)
class Autoregression:
    """The parameters, with the plants along the last axis. Periods and lags count from 0 here."""

    name: str
    """Of the random variable that has the memory."""
    axes: Axes
    group: Ints
    """The inflow period of each period."""
    intercept: Floats
    coefficient: Floats
    """Over (period, lag, plant)."""
    past: Floats
    """Over (lag, plant), the latest first."""
    factor: Floats
    shift: Floats
    """The means of the noise, over (period, plant)."""
    certain: Bools
    """Where the factor is the same in all of a period's outcomes."""
    units: str | None
    annual: Annual | None = None

    @cached_property
    def draws(self) -> Bools:
        """Whether each period is the first of its inflow period."""
        return np.diff(self.group, prepend=-1) > 0

    @cached_property
    def _ends(self) -> Ints:
        """The last period of each inflow period."""
        return np.flatnonzero(np.append(self.draws[1:], True))

    @cached_property
    def mean(self) -> Walk:
        """The walk if the noise always takes its mean."""
        return self.walk(self.factor, self.shift)

    @cached_property
    def depth(self) -> int:
        """No inflow depends on one that lies more periods back."""
        longest = int(np.bincount(self.group).max())
        return len(self.past) * longest + longest - 1

    def until(self, period: int) -> "Autoregression":
        names = "group", "intercept", "coefficient", "factor", "shift", "certain"
        annual = self.annual and self.annual._replace(coefficient=self.annual.coefficient[:period])
        return replace(self, annual=annual, **{name: getattr(self, name)[:period] for name in names})

    def earlier(self, t: int, lag: int) -> int:
        """The period that holds the inflow of `lag` inflow periods before period `t`; row ``-1 - result`` of `past`."""
        group = int(self.group[t]) - lag
        return int(self._ends[group]) if group >= 0 else group

    def definition(self, t: int, columns: list[Ints], annual: Terms | None, random: dict[str, Group]) -> Terms:
        """The right side of period `t`'s rows, given the inflow's earlier `columns` and the `annual` mean so far."""
        if not self.draws[t]:
            return Terms.columns(columns[t - 1])
        constant, parts = self.intercept[t].copy(), []
        for lag, coefficient in enumerate(self.coefficient[t], 1):
            if (source := self.earlier(t, lag)) >= 0:
                parts.append(Terms.columns(columns[source]).times(coefficient))
            else:
                constant += np.where(coefficient != 0, coefficient * self.past[-1 - source], 0.0)
        if self.annual and annual is not None:
            parts.append(annual.times(self.annual.coefficient[t]))
        forecast = Terms.joined([*parts, Terms.constants(constant)])
        factor, shift = self._indices(random)
        product = forecast.times(np.where(self.certain[t], self.factor[t], 1.0)[forecast.element])
        product = product._replace(random=np.where(self.certain[t], NONE, factor)[forecast.element])
        # The shift stays random even where it is 0 in all outcomes: it carries a simulation's own inflows.
        return Terms.joined([product.where(product.value != 0), Terms.randoms(shift)])

    def follow(self, values: Floats, random: dict[str, Group], inflow: Floats | None) -> None:
        """Change the noise in `values`, over (scenario, period, random value), so that the rows give `inflow`.

        Without one, they are to give the inflow of the noise as it is, whose factor may not be the rows' constant.
        """
        at_factor, at_shift = self._indices(random)
        factor, shift = values[..., at_factor], values[..., at_shift]
        if inflow is None:
            inflow = self.walk(factor, shift).inflow
            changed = self.certain & (factor != self.factor)
        else:
            changed = np.ones(inflow.shape, dtype=bool)
            for _, t, plant in np.argwhere((inflow != np.roll(inflow, 1, axis=1)) & ~self.draws[:, None])[:1]:
                name = element_name(self.name, self.axes, int(plant))
                raise InputError(
                    f"in the paths, {name} differs in periods {t} and {t + 1}, which share one {self.name}"
                )
        changed &= self.draws[:, None]
        wanted = np.where(self.certain, self.factor, 0.0)
        forecast = self.walk(np.zeros(inflow.shape), inflow).forecast
        values[..., at_factor] = np.where(changed, wanted, factor)
        values[..., at_shift] = np.where(changed, inflow - wanted * forecast, shift)

    def _indices(self, random: dict[str, Group]) -> tuple[Ints, Ints]:
        return by_element(random["factor"], self.axes), by_element(random["shift"], self.axes)

    def forecast(self, t: int, value_in: Callable[[int], Floats], annual_in: Callable[[int], Floats]) -> Floats:
        """Period `t`'s value before the noise, given functions that tell an earlier period's value and annual mean."""
        total: Floats = self.intercept[t]
        if self.annual:
            total = total + self.annual.coefficient[t] * self._annual_before(t, annual_in)
        for lag, coefficient in enumerate(self.coefficient[t], 1):
            source = self.earlier(t, lag)
            before = value_in(source) if source >= 0 else self.past[-1 - source]
            total = total + np.where(coefficient != 0, coefficient * before, 0.0)
        return total

    def _annual_before(self, t: int, annual_in: Callable[[int], Floats]) -> Floats:
        assert self.annual is not None
        return annual_in(source) if (source := self.earlier(t, 1)) >= 0 else self.annual.past

    def walk(self, factor: Floats, shift: Floats) -> Walk:
        inflow, forecast, annual = walk = Walk(*np.zeros((3, *factor.shape)))
        inflow_in, annual_in = (np.moveaxis(array, -2, 0).__getitem__ for array in (inflow, annual))
        for t, draws in enumerate(self.draws):
            forecast[..., t, :] = self.forecast(t, inflow_in, annual_in)
            inflow[..., t, :] = (
                factor[..., t, :] * forecast[..., t, :] + shift[..., t, :] if draws else inflow_in(t - 1)
            )
            if self.annual:
                before = self._annual_before(t, annual_in)
                annual[..., t, :] = before + self.annual.weight * (inflow_in(t) - before)
        return walk


def by_element(group: Group, axes: Axes) -> Ints:
    index = positions(group.axes, axes)
    return group.indices if index is None else group.indices[index]
