"""Experiments that take many runs, each as one call that returns a dataset."""

from sddp.studies.bang_bang import bang_bang
from sddp.studies.benchmarks import PerfectForesight, RollingMean
from sddp.studies.collect import collect
from sddp.studies.compare_policies import compare_policies
from sddp.studies.day_ahead import day_ahead
from sddp.studies.grid import grid
from sddp.studies.rolling import rolling
from sddp.studies.sample_size import sample_size
from sddp.studies.stability import stability
from sddp.studies.stochastic_value import stochastic_value
from sddp.studies.sweep import sweep

__all__ = [
    "PerfectForesight",
    "RollingMean",
    "bang_bang",
    "collect",
    "compare_policies",
    "day_ahead",
    "grid",
    "rolling",
    "sample_size",
    "stability",
    "stochastic_value",
    "sweep",
]
