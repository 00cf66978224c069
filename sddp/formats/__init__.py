"""Other tools' files: SMPS, StochOptFormat and MPS."""

from sddp.formats.mps import write_mps
from sddp.formats.smps import read_smps
from sddp.formats.sof import read_sof, write_sof

__all__ = ["read_smps", "read_sof", "write_mps", "write_sof"]
