"""Reads stochastic programs in the SMPS format: a core, a time and a stoch file."""

from sddp.formats.smps.reader import read_smps

__all__ = ["read_smps"]
