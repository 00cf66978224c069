"""The stages that ``k="auto"`` chooses. Only sizes decide, so a run repeats exactly on any machine."""

from math import ceil

import numpy as np

from sddp.model.program import Program
from sddp.stages.partition import stage_sizes

_SINGLE = 10_000
"""Up to this many columns, nothing beats the single LP."""
_STAGE = 12_000
"""Beyond about this many columns, the dearer pivots of a stage's LP outweigh the iterations that it saves."""
_SAMPLED_STAGE = 3_000
_GROWN = 400_000
"""The largest single LP worth reaching by merges."""
_FIRST_STAGES = 14


def automatic(program: Program, sampled: bool, wants_cuts: bool) -> list[int]:
    """The ends of the stages that a run starts with."""
    periods, nodes = program.periods, program.lattice.node_counts()
    columns = np.diff(program.first_column)
    if sampled:
        # Combinations of openings cost more than they save, so only periods without branching join a stage.
        return _greedy(program, _SAMPLED_STAGE, np.append(nodes[1:] > nodes[:-1], True) | (nodes >= 1e300))
    if nodes @ columns <= _SINGLE and not wants_cuts:
        return [periods]
    if nodes[-1] == 1:
        if not wants_cuts and (ends := first_stages(program)):
            return ends
        return _greedy(program, min(_STAGE / 2, columns.sum() / 4))
    return _greedy(program, min(_STAGE, float(nodes @ columns) / 2))


def first_stages(program: Program) -> list[int]:
    """The ends of the stages that a coarse look-ahead guides; none for a problem that it does not suit."""
    periods, length = program.periods, ceil(program.periods / _FIRST_STAGES)
    suits = length > 1 and _SINGLE < program.first_column[-1] <= _GROWN and program.lattice.node_counts()[-1] == 1
    suits = suits and not program.lattice.loop
    return [*range(length, periods, length), periods] if suits else []


def _greedy(program: Program, budget: float, forced: np.ndarray | None = None) -> list[int]:
    """From the first period on, the longest stages whose LPs stay within the budget."""
    ends: list[int] = []
    for period in range(1, program.periods):
        after = ends[-1] if ends else 0
        if (forced is not None and forced[period - 1]) or stage_sizes(program, [period + 1], after)[0] > budget:
            ends.append(period)
    return ends
