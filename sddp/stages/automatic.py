"""The stages that ``k="auto"`` chooses. Sizes decide, and the clock has no say."""

from bisect import bisect_left
from math import ceil

import numpy as np

from sddp.arrays import NO_INTS, sum_at
from sddp.model.program import Program
from sddp.stages.partition import stage_sizes
from sddp.tuning import Tuning


def automatic(program: Program, sampled: bool, wants_cuts: bool, tuning: Tuning) -> list[int]:
    """The ends of the stages that a run starts with."""
    periods, nodes = program.periods, program.lattice.node_counts()
    columns = np.diff(program.first_column)
    branching, capped = np.append(nodes[1:] > nodes[:-1], True), nodes >= 1e300
    nodes = np.minimum(nodes, 1e100)
    bushy = nodes[-1] > 1 and not has_stretches(program, tuning)
    rows = nodes @ np.diff(program.first_row)
    small = nodes @ columns <= (4 if bushy and rows <= tuning.single_rows else 1) * tuning.single_columns
    if small and not wants_cuts and not program.lattice.loop:
        return [periods]
    if sampled:
        # Combinations of openings cost more than they save, so only periods without branching join a stage.
        return _at_narrow_states(program, _greedy(program, tuning.sampled_stage_columns, branching | capped), tuning)
    if nodes[-1] == 1:
        if not wants_cuts and has_stretches(program, tuning):
            length = min(ceil(periods / tuning.first_stages), ceil(3 * tuning.stage_columns / columns.mean()))
            return [*range(length, periods, length), periods]
        return _greedy(program, min(tuning.stage_columns / 2, columns.sum() / 4))
    if has_stretches(program, tuning):
        return _greedy(program, 1.1 * tuning.stage_columns, branching)
    return _greedy(program, min(tuning.stage_columns, float(nodes @ columns) / nodes[0] / 2))


def _at_narrow_states(program: Program, ends: list[int], tuning: Tuning) -> list[int]:
    """Put off each end that many more states cross than the periods around it, as between a bid and its delivery.

    The cuts that a function needs grow quickly with its states, whereas inside a stage those cost nothing.
    """
    widths, kept = [len(states) for states in program.states], [0]
    for end in ends:
        if end <= (after := kept[-1]):
            continue
        least, wide = widths[end], tuning.state_ratio * max(widths[after], 1)
        for later in range(end + 1, program.periods + bool(after)):  # a policy needs two stages at least
            if least < wide or stage_sizes(program, [later], after)[0] > tuning.stage_columns:
                break
            if least >= tuning.state_ratio * widths[later]:
                end = later
                break
            least = min(least, widths[later])
        kept.append(end)
    return kept[1:]


def short_stages(program: Program, tuning: Tuning) -> list[int] | None:
    """Stages that end wherever a large tree branches, if they are worth a try before the automatic ones.

    Paths with the same future that reach the same state share their LPs, which they cannot within a stage.
    """
    nodes = program.lattice.node_counts()
    if (
        has_stretches(program, tuning)
        or not _shares_cuts(program)
        or nodes @ np.diff(program.first_column) <= 3 * tuning.stage_columns
    ):
        return None
    return _greedy(program, tuning.sampled_stage_columns, np.append(nodes[1:] > nodes[:-1], True))


def _shares_cuts(program: Program) -> bool:
    """Whether many nodes have the same future, as with openings."""
    return bool(program.lattice.node_counts()[:-1].sum() > 2 * len(program.lattice.period))


def has_stretches(program: Program, tuning: Tuning) -> bool:
    """Whether most nodes lie in runs of periods without branching, which a coarser problem can lump together."""
    nodes = np.minimum(program.lattice.node_counts(), 1e100)
    if nodes[-1] == 1:
        return program.periods > tuning.first_stages
    return bool(nodes[np.append(True, nodes[1:] > nodes[:-1])].sum() <= nodes.sum() / 3)


def suits_look_ahead(program: Program, tuning: Tuning) -> bool:
    """Where the tree branches in most periods, no coarser problem guesses its states well enough to save pivots."""
    columns = np.minimum(program.lattice.node_counts(), 1e100) @ np.diff(program.first_column)
    return bool(columns > tuning.single_columns and program.lattice.probability.all()) and has_stretches(
        program, tuning
    )


def is_narrow(program: Program, width: float, tuning: Tuning) -> bool:
    """Whether an LP with `width` columns per period is narrow, and each stock can fill or empty in a few periods.

    Such stocks are often at a bound, which breaks the basis into short runs, so that pivots stay cheap at any length.
    """
    if width > tuning.narrow_columns:
        return False
    whole, (lower, upper) = program.whole, program.bounds
    row, column = whole.entry_row, whole.entry_column
    earlier = column < program.first_column[:-1].repeat(np.diff(program.first_entry))
    spans = np.abs(whole.entries) * np.nan_to_num(upper - lower, posinf=0.0)[column]
    stock, widest = np.zeros((2, whole.rows))
    np.maximum.at(stock, row[earlier], spans[earlier])
    np.maximum.at(widest, row, spans)
    # A row holds its stock twice. A flow that is wider than the stock has a bound that stands for no limit.
    quick = (stock > 0) & (stock >= widest) & (stock <= tuning.turnover * (sum_at(row, spans, whole.rows) - 2 * stock))
    slow = ~np.isin(column[earlier], column[earlier & quick[row] & (spans > 0)])
    return bool(slow.sum() <= len(slow) / 100)  # the last periods may lack a row


def _greedy(program: Program, budget: float, forced: np.ndarray | None = None) -> list[int]:
    """From the first period on, the longest stages whose LPs stay within the budget."""
    stops = np.append(np.flatnonzero(forced) + 1 if forced is not None else NO_INTS, program.periods)
    ends: list[int] = []
    after = 0

    def too_large(last: int) -> bool:
        return bool(stage_sizes(program, [last], after)[0] > budget)

    while True:
        # Sizing a stage takes time in proportion to its length, so its end is found by doubling and bisection.
        most, length = int(stops[stops.searchsorted(after, side="right")]), 2
        while after + length < most and not too_large(after + length):
            length *= 2
        tried = range(after + length // 2 + 1, min(after + length, most) + 1)
        if (after := tried.start - 1 + bisect_left(tried, True, key=too_large)) == program.periods:
            return ends
        ends.append(after)
