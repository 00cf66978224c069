"""Experiments that take many runs, each as one call that returns a dataset."""

from sddp.studies.value import stochastic_value

__all__ = ["stochastic_value"]
