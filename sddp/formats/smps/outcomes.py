"""The random data in the form that a problem takes, and the checks on the way there."""

from dataclasses import dataclass
from math import fsum, log10

import numpy as np
import xarray as xr

from sddp.arrays import Bools, Floats
from sddp.formats.smps.program import Element
from sddp.formats.smps.source import Source

_ROUNDING = 1e-7
_RESCALED = 1e-3


@dataclass(frozen=True)
class Outcomes:
    """In period t, slot i of the dataset's variable ``value`` replaces ``elements[t][i]``."""

    data: xr.Dataset
    elements: list[list[Element]]
    certain: dict[Element, float]
    """What the stoch file changes alike in every outcome, which the solver need not treat as random."""


@dataclass(frozen=True)
class Limits:
    source: Source
    max_outcomes: int
    max_values: int
    remedy: str = "use a sample"

    def check_values(self, count: int) -> None:
        self.check(count, "random values", "max_values")

    def check(self, count: int, what: str, option: str = "max_outcomes") -> None:
        if count > (limit := getattr(self, option)):
            size = f"{count:,}" if count < 10**15 else f"about 1e{log10(count):.0f}"
            raise self.source.error(
                f"it describes {size} {what}, and the limit is {limit:,}; {self.remedy}, or raise `{option}`"
            )


def rescaled(probabilities: list[float], whose: str, source: Source, line: int) -> Floats:
    """Files round their probabilities, so a sum near 1 stands for 1."""
    total = fsum(probabilities)
    if abs(total - 1) > _RESCALED + _ROUNDING:
        raise source.error(f"the probabilities of {whose} sum to {total:.10g}, not 1", line)
    if abs(total - 1) > _ROUNDING:
        source.doubt("sum", f"probabilities were rescaled to sum to 1 (from {total:.10g} on line {line})")
    return np.array([probability / total for probability in probabilities])


def split_certain(elements: list[Element], table: Floats) -> tuple[list[Element], Floats, dict[Element, float]]:
    """The elements that differ among the rows of a table, their columns, and the value of each other."""
    varies: Bools = (table != table[0]).any(axis=0)
    certain = {elements[i]: float(table[0, i]) for i in np.flatnonzero(~varies)}
    return [elements[i] for i in np.flatnonzero(varies)], table[:, varies], certain


def tree_dataset(names: list[str], parents: list[str], probability: Floats, tables: list[Floats]) -> xr.Dataset:
    """A scenario tree whose nodes come period by period, with a table of values for each period."""
    width = max(table.shape[1] for table in tables)
    values = np.concatenate([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables])
    return xr.Dataset(
        {"parent": ("node", parents), "probability": ("node", probability), "value": (("node", "slot"), values)},
        coords={"node": names},
    )
