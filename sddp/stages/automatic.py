"""The stages that ``k="auto"`` chooses. The clock has no say, so a run repeats exactly on any machine."""

from math import ceil

import numpy as np

from sddp.model.program import Program
from sddp.stages.partition import stage_sizes

_SINGLE = 10_000
"""Up to this many columns, nothing beats the single LP."""
_SINGLE_ROWS = 16_000
"""With up to this many rows, a tree that branches in most periods may have four times the columns."""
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
    rows = nodes @ [block.rows for block in program.blocks]
    small = nodes @ columns <= (4 * _SINGLE if bushy and rows <= _SINGLE_ROWS else _SINGLE)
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


def short_stages(program: Program) -> list[int] | None:
    """Stages that end wherever a large tree branches, if they are worth a try before the automatic ones.

    Paths with the same future that reach the same state share their LPs, which they cannot within a stage.
    """
    nodes = program.lattice.node_counts()
    if has_stretches(program) or not _shares_cuts(program) or nodes @ np.diff(program.first_column) <= 3 * _STAGE:
        return None
    return automatic(program, sampled=True, wants_cuts=True)


def _shares_cuts(program: Program) -> bool:
    """Whether many nodes have the same future, as with openings."""
    return bool(program.lattice.node_counts()[:-1].sum() > 2 * len(program.lattice.period))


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
