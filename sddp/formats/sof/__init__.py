"""Reads and writes StochOptFormat 1.x: a policy graph whose subproblems are in MathOptFormat."""

from sddp.formats.sof.reader import read_sof
from sddp.formats.sof.writer import write_sof

__all__ = ["read_sof", "write_sof"]
