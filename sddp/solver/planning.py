"""From a problem and options to a stage graph, refusing what would be too large."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, StagesTooLarge
from sddp.model.lattice import Lattice
from sddp.model.program import Program
from sddp.solver.options import Options
from sddp.stages.automatic import automatic
from sddp.stages.foresight import with_foresight
from sddp.stages.graph import StageGraph
from sddp.stages.partition import stage_ends, stage_sizes

_PATIENCE = 10
"""Iterations that a run which is after cuts gets to make them, before its stages may merge."""
_TINY_COLUMNS, _TINY_BATCH = 250, 4
"""A call to HiGHS costs such an LP more than its pivots do, so several go in one call: alternative B."""


class Plan(NamedTuple):
    program: Program
    """Foresight changes its lattice."""
    graph: StageGraph
    options: Options
    """With the number of paths and the batch filled in."""
    merge_after: int | None = None
    """The iterations after which the stages are to be merged into one, if the gap is still open."""


def plan(
    program: Program,
    options: Options,
    partition: Any = None,
    keeps_cuts: bool = False,
    resumed: Sequence[int] = (),
    hinted: Sequence[int] = (),
) -> Plan:
    """`resumed` are the stage ends of a saved run, which an automatic choice keeps. It samples with `hinted` ones."""
    if options.method == "tree":
        _check_tree(program.lattice, options)
    if partition is not None:
        owner = _owners(program.lattice, partition, options)
        # Risk does not add up over parts of a node's outcomes, but it can be taken of one value for each.
        multicut = options.multicut or not options.risk.neutral
        graph = StageGraph(program.lattice, [], owner, multicut)
        if not options.risk.neutral and any(len(node.root_values) > 1 for node in graph.nodes):
            raise InputError("under risk aversion, sibling sub-trees cannot be merged")
        return Plan(program, graph, replace(options, batch=options.batch or 1))
    merge_after = None
    chosen: Sequence[int] | None = options.stage_ends
    if options.k is None and chosen is None:
        if options.foresight and not resumed:
            raise InputError("with foresight the stages change the answer, so give k or stage_ends")
        wants_cuts = keeps_cuts or options.plain or options.future_cost_at or options.iterations or options.simulate
        sampled = options.method == "sample"
        chosen = resumed or (hinted if sampled else ()) or automatic(program, sampled, bool(wants_cuts))
        if options.method == "tree" and not options.simulate:
            merge_after = _PATIENCE if wants_cuts else 0
    ends = stage_ends(program.periods, options.k, chosen, options.future_cost_at)
    if options.foresight:
        program = replace(program, lattice=with_foresight(program.lattice, ends, options.max_tree_nodes))
    sizes = stage_sizes(program, ends)
    _check_stages(sizes, ends, options)
    graph = StageGraph(program.lattice, ends, multicut=options.multicut)
    return Plan(program, graph, _with_batch(options, sizes), merge_after)


def _with_batch(options: Options, sizes: Floats) -> Options:
    if options.method == "tree":
        return replace(options, batch=options.batch or 1)
    tiny = not options.plain and len(sizes) > 1 and sizes.max() <= _TINY_COLUMNS
    paths = options.paths or (_TINY_BATCH if tiny else 2)
    return replace(options, paths=paths, batch=options.batch or (min(paths, _TINY_BATCH) if tiny else 1))


def _check_tree(lattice: Lattice, options: Options) -> None:
    counts = lattice.node_counts()
    if counts.sum() > options.max_tree_nodes:
        about = "more than " if counts[-1] >= 1e300 else ""
        raise InputError(
            f"the tree has {about}{counts.sum():,.4g} nodes and {about}{counts[-1]:,.4g} scenarios, too many to visit "
            f"(max_tree_nodes is {options.max_tree_nodes:,}); sample it instead, with method='sample' (--method sample)"
        )


def _check_stages(sizes: Floats, ends: list[int], options: Options) -> None:
    if sizes.sum() > options.max_lp_columns:
        worst = int(np.argmax(sizes))
        raise StagesTooLarge(
            f"the LP of periods {[0, *ends][worst] + 1} to {ends[worst]} would have {sizes[worst]:,.4g} columns, and "
            f"those of all stages {sizes.sum():,.4g} (max_lp_columns is {options.max_lp_columns:,}). A stage holds "
            "every combination of its periods' outcomes: choose a smaller k, or end stages where the tree branches"
        )


def _owners(lattice: Lattice, partition: Any, options: Options) -> Ints:
    """The super-node of each situation, from a `trees.Partition`."""
    import trees

    if not isinstance(partition, trees.Partition):
        raise InputError(f"partition must be a trees.Partition, not {type(partition).__name__}")
    if options.k or options.stage_ends or options.future_cost_at or options.foresight or options.method != "tree":
        raise InputError("a partition takes the place of k, stage_ends and future_cost_at, and needs the method 'tree'")
    if options.simulate:
        raise InputError("only stages that end in whole periods can be simulated, not a partition")
    tree = partition.tree.to_xarray()
    position = tree.get_index("node").get_indexer(lattice.labels[1:])
    parents = np.repeat(lattice.labels, lattice.degree)
    if lattice.kind != "tree" or (position < 0).any() or (tree.parent.values[position] != parents).any():
        raise InputError("the partition is of another tree than the problem's")
    return np.append(-1, partition.super_node.sel(node=lattice.labels[1:]).values)
