"""What a risk measure is."""

from typing import Protocol, TypeAlias

from sddp.arrays import Floats


class RiskMeasure(Protocol):
    """A coherent risk measure: the largest mean of the costs over a convex set of distributions.

    The costs are in the solver's units, which differ from the user's by a positive factor and a constant.
    A measure that needs the outcomes' data declares a third parameter, and is given an array with a row for
    each outcome and a column for each random value.
    """

    def weights(self, probabilities: Floats, costs: Floats, /) -> Floats:
        """The distribution in the set under which the mean of `costs` is largest."""
        ...


class RiskMeasureOnData(Protocol):
    def weights(self, probabilities: Floats, costs: Floats, outcomes: Floats, /) -> Floats: ...


Measure: TypeAlias = RiskMeasure | RiskMeasureOnData
