"""The stages that ``k="auto"`` chooses. Sizes decide, and the clock has no say."""

from bisect import bisect_left
from math import ceil

import numpy as np

from sddp.arrays import NO_INTS, Bools, sum_at
from sddp.model.program import Program
from sddp.stages.partition import stage_sizes
from sddp.tuning import Tuning


def automatic(program: Program, sampled: bool, wants_cuts: bool, tuning: Tuning) -> list[int]:
    """The ends of the stages that a run starts with."""
    periods, nodes, columns = program.periods, program.tree_nodes, program.tree_columns
    stretches = has_stretches(program, tuning)
    bushy = nodes[-1] > 1 and not stretches and nodes @ np.diff(program.first_row) <= tuning.single_rows
    if not wants_cuts and columns <= (tuning.single_bushy if bushy else 1) * tuning.single_columns:
        return [periods]
    if sampled:
        # Combinations of openings cost more than they save, so only periods without branching join a stage.
        forced = _branches(program) | (program.lattice.node_counts() >= 1e300)
        return _at_narrow_states(program, _greedy(program, tuning.sampled_stage_columns, forced), tuning)
    if nodes[-1] == 1:
        if not wants_cuts and stretches:
            length = ceil(min(periods / tuning.first_stages, 3 * tuning.stage_columns / (columns / periods)))
            return [*range(length, periods, length), periods]
        return _greedy(program, min(tuning.stage_columns / 2, columns / tuning.fewest_stages))
    if stretches:
        return _greedy(program, 1.1 * tuning.stage_columns, _branches(program))
    return _greedy(program, min(tuning.stage_columns, columns / nodes[0] / 2))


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
    shares_cuts = program.tree_nodes[:-1].sum() > 2 * len(program.lattice.period)  # as openings do
    if has_stretches(program, tuning) or not shares_cuts or program.tree_columns <= 3 * tuning.stage_columns:
        return None
    return _greedy(program, tuning.sampled_stage_columns, _branches(program))


def _branches(program: Program) -> Bools:
    """Whether the tree branches, or ends, after each period."""
    return np.append(np.diff(program.lattice.node_counts()) > 0, True)


def has_stretches(program: Program, tuning: Tuning) -> bool:
    """Whether most nodes lie in runs of periods without branching, which a coarser problem can lump together."""
    nodes = program.tree_nodes
    if nodes[-1] == 1:
        return program.periods > tuning.first_stages
    return bool(nodes[np.append(True, nodes[1:] > nodes[:-1])].sum() <= nodes.sum() / tuning.stretch_periods)


def suits_look_ahead(program: Program, tuning: Tuning) -> bool:
    """Where the tree branches in most periods, no coarser problem guesses its states well enough to save pivots."""
    large = program.tree_columns > tuning.single_columns
    return large and bool(program.lattice.probability.all()) and has_stretches(program, tuning)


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


def _greedy(program: Program, budget: float, forced: Bools | None = None) -> list[int]:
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
