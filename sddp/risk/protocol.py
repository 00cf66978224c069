"""What a risk measure is."""

from typing import Protocol, TypeAlias

from sddp.arrays import Floats
from sddp.plugins import declares


class RiskMeasure(Protocol):
    """A coherent risk measure: the largest mean of the costs over a convex set of distributions.

    A measure that needs the outcomes' data declares a third parameter, and is given an array with a row for
    each outcome and a column for each random value.
    """

    def weights(self, probabilities: Floats, costs: Floats, /) -> Floats:
        """The distribution in the set under which the mean of `costs` is largest."""
        ...


class RiskMeasureOnData(Protocol):
    def weights(self, probabilities: Floats, costs: Floats, outcomes: Floats, /) -> Floats: ...


Measure: TypeAlias = RiskMeasure | RiskMeasureOnData


def needs_outcomes(measure: Measure) -> bool:
    return declares(measure.weights, position=3, name="outcomes")
