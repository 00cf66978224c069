"""The stages that ``k="auto"`` chooses. Only sizes decide, so a run repeats exactly on any machine."""

from math import ceil

import numpy as np

from sddp.model.program import Program
from sddp.stages.partition import stage_sizes

_SINGLE = 10_000
"""Up to this many columns, nothing beats the single LP."""
_SINGLE_ROWS = 16_000
"""Nor up to this many rows, where the tree branches in most periods."""
_STAGE = 12_000
"""Beyond about this many columns, the dearer pivots of a stage's LP outweigh the iterations that it saves."""
_SAMPLED_STAGE = 3_000
_FIRST_STAGES = 14
"""Known data get cuts at the ends of this many stages, or of more if those would be long."""


def automatic(program: Program, sampled: bool, wants_cuts: bool) -> list[int]:
    """The ends of the stages that a run starts with."""
    periods, nodes = program.periods, program.lattice.node_counts()
    columns = np.diff(program.first_column)
    if sampled:
        # Combinations of openings cost more than they save, so only periods without branching join a stage.
        return _greedy(program, _SAMPLED_STAGE, np.append(nodes[1:] > nodes[:-1], True) | (nodes >= 1e300))
    bushy = nodes[-1] > 1 and not has_stretches(program)
    small = nodes @ columns <= _SINGLE or (bushy and nodes @ [block.rows for block in program.blocks] <= _SINGLE_ROWS)
    if small and not wants_cuts:
        return [periods]
    if nodes[-1] == 1:
        if not wants_cuts and has_stretches(program):
            length = min(ceil(periods / _FIRST_STAGES), ceil(3 * _STAGE / columns.mean()))
            return [*range(length, periods, length), periods]
        return _greedy(program, min(_STAGE / 2, columns.sum() / 4))
    branching = np.append(nodes[1:] > nodes[:-1], True)
    if has_stretches(program):
        return _greedy(program, 1.1 * _STAGE, branching)
    return _greedy(program, min(_STAGE, float(nodes @ columns) / 2))


def has_stretches(program: Program) -> bool:
    """Whether most nodes lie in runs of periods without branching, which a coarser problem can lump together."""
    nodes = np.minimum(program.lattice.node_counts(), 1e100)
    if nodes[-1] == 1:
        return program.periods > _FIRST_STAGES
    return bool(nodes[np.append(True, nodes[1:] > nodes[:-1])].sum() <= nodes.sum() / 3)


def suits_look_ahead(program: Program) -> bool:
    """Where the tree branches in most periods, no coarser problem guesses its states well enough to save pivots."""
    columns = np.minimum(program.lattice.node_counts(), 1e100) @ np.diff(program.first_column)
    return bool(columns > _SINGLE and program.lattice.probability.all()) and has_stretches(program)


def _greedy(program: Program, budget: float, forced: np.ndarray | None = None) -> list[int]:
    """From the first period on, the longest stages whose LPs stay within the budget."""
    ends: list[int] = []
    for period in range(1, program.periods):
        after = ends[-1] if ends else 0
        if (forced is not None and forced[period - 1]) or stage_sizes(program, [period + 1], after)[0] > budget:
            ends.append(period)
    return ends
