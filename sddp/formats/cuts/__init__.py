"""SDDP.jl's files of cuts."""

from sddp.formats.cuts.reader import read_cuts
from sddp.formats.cuts.writer import write_cuts

__all__ = ["read_cuts", "write_cuts"]
