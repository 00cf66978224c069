"""Experiments that take many runs, each as one call that returns a dataset."""

from sddp.studies.aggregation import sweep
from sddp.studies.agreement import stability
from sddp.studies.handover import day_ahead
from sddp.studies.replanning import rolling
from sddp.studies.value import stochastic_value
from sddp.studies.variation import bang_bang

__all__ = ["bang_bang", "day_ahead", "rolling", "stability", "stochastic_value", "sweep"]
