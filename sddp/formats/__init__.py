"""Other tools' files: SMPS, StochOptFormat, MPS and SDDP.jl's cuts."""

from sddp.formats.cuts import read_cuts, write_cuts
from sddp.formats.mps import write_mps
from sddp.formats.smps import read_smps
from sddp.formats.sof import read_sof, write_sof

__all__ = ["read_cuts", "read_smps", "read_sof", "write_cuts", "write_mps", "write_sof"]
