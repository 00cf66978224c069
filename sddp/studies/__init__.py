"""Experiments that take many runs, each as one call that returns a dataset."""

from sddp.studies.bang_bang import bang_bang
from sddp.studies.compare_policies import compare_policies
from sddp.studies.day_ahead import day_ahead
from sddp.studies.rolling import rolling
from sddp.studies.stability import stability
from sddp.studies.stochastic_value import stochastic_value
from sddp.studies.sweep import sweep

__all__ = ["bang_bang", "compare_policies", "day_ahead", "rolling", "stability", "stochastic_value", "sweep"]
