"""Turns a problem and its options into a complete plan of the run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.errors import InputError
from sddp.lp.context import Setup
from sddp.lp.cut_selection import CutSelection, RecentlyBinding
from sddp.lp.integer.subproblem import DEFAULT_RULES
from sddp.model.ahead import in_steps
from sddp.model.lattice import Lattice
from sddp.model.program import Program
from sddp.model.scaling import Scaled
from sddp.risk.nested import Nested, is_neutral
from sddp.solver import limits
from sddp.solver.options import Options
from sddp.solver.samplers import RiskAdjusted
from sddp.stages.automatic import automatic, has_stretches, short_stages, suits_look_ahead
from sddp.stages.foresight import with_foresight
from sddp.stages.graph import StageGraph
from sddp.stages.partition import stage_ends, stage_sizes


class StageHints(NamedTuple):
    """The facts, besides the options, that guide an automatic choice of stages."""

    keeps_cuts: bool = False
    resumed: Sequence[int] = ()
    """The stage ends of a saved run."""
    hinted: Sequence[int] = ()
    """The stage ends that the problem's builder suggests for sampling."""


@dataclass(frozen=True)
class Plan:
    """Everything that is decided before the first LP is built."""

    program: Program
    """The program to solve. With foresight, its lattice differs from the problem's. Its periods may be steps."""
    graph: StageGraph
    options: Options
    risk: Nested
    goal: str
    paths: int = 1
    walkers: int = 1
    """The groups of paths that work side by side."""
    batch: int = 1
    compiled: bool = False
    """Whether small LPs go to the compiled back end."""
    merge_after: int | None = None
    """The iterations after which the stages are to be merged into one, if the gap is still open."""
    falls_back: bool = False
    """Whether the single LP fits, and may take over from stages that make too little progress."""
    longer: tuple[int, ...] = ()
    """The stage ends to switch to, if the paths of the first forward pass reach no common states."""
    first_ends: tuple[int, ...] = ()
    """The ends of the first stages, if they may be joined when cuts cannot close the gap that integers leave."""
    joined: int = 1
    """How many of those stages make one now."""

    @property
    def cuts_are_tight(self) -> bool:
        """Whether cuts can close the gap: at each end of a stage, no integers follow or all the states are binary."""
        program, binary = self.program, self.options.integer_cuts is None
        last = inf if program.last_integer and program.lattice.loop else program.last_integer
        periods = {future.period for future in self.graph.futures if 0 < future.period < last}
        return all(binary and program.binary[program.states[period]].all() for period in periods)

    @cached_property
    def lengthened(self) -> "Plan | None":
        """The plan with longer stages, if those are allowed and not too large. A small tree becomes one at once."""
        program, options, ends, tuning = self.program, self.options, self.first_ends, self.options.tuning
        if not ends:
            return None
        integers = np.array([block.integer.sum() for block in program.blocks])
        small = program.tree_nodes @ integers <= tuning.single_integers * program.tree_nodes[0]
        small &= program.tree_columns <= tuning.single_columns and options.goal != "policy"
        joined = len(ends) if small else ceil(tuning.integer_growth * self.joined)
        kept = map(program.lattice.end_of, options.future_cost_at)
        longer = stage_ends(program.periods, None, ends[joined - 1 :: joined], kept)
        if longer == self.graph.ends or (len(longer), options.goal) == (1, "policy"):
            return None
        if (sizes := stage_sizes(program, longer)).sum() > options.max_lp_columns:
            return None
        if self.sampled and not small and sizes.max() > tuning.sampled_stage_columns:
            return None
        graph = StageGraph(program.lattice, longer, multicut=options.multicut)
        most = max(integers[node.body.shape.period - 1].sum() for node in graph.nodes)
        if self.sampled and not small and most > tuning.sampled_integers:
            return None
        return replace(self, graph=graph, joined=joined, merge_after=None, longer=())

    @property
    def sampled(self) -> bool:
        """Whether the run samples paths. With a single stage it has nothing to sample."""
        return self.options.method == "sample" and self.graph.stages > 1

    @property
    def iterations(self) -> int | None:
        options = self.options
        return options.iterations or (
            options.tuning.default_iterations if self.sampled and options.time_limit is None else None
        )

    @property
    def horizon(self) -> int:
        """The periods of a sampled path. Under a cycle, a few laps are enough, as other paths go on from its end."""
        if (loop := self.program.lattice.loop) is None:
            return self.program.periods
        laps = min(ceil((1 - loop.cycle.discount) ** -0.5), self.options.tuning.path_periods // loop.length)
        return loop.start + loop.length * max(laps, 1)

    @property
    def risk_share(self) -> float:
        """The share of the default paths' outcomes that is drawn by the risk measure's weights."""
        return 0.0 if self.options.plain else RiskAdjusted.share

    @property
    def stalls(self) -> bool:
        """Whether the run ends when its bound has stalled."""
        options = self.options
        return self.sampled and bool(
            options.stall or not (options.confidence_test or options.iterations or options.prove)
        )

    @property
    def selection(self) -> CutSelection | None:
        """The rule of cut selection. The paper's algorithm has none, and keeps every cut."""
        rule = self.options.cut_selection
        return None if self.options.plain and rule == RecentlyBinding() else rule

    @property
    def outer_nodes(self) -> float:
        """The number of super-nodes that an exact pass visits."""
        if self.program.lattice.loop:
            return inf
        return float(self.program.lattice.node_counts()[[0, *self.graph.ends[:-1]]].sum())

    @property
    def single_lp_effort(self) -> float:
        """An estimate of the effort of solving the extensive form."""
        return float(1e6 * (self.program.tree_columns / 1e4) ** 1.2)

    def looks_ahead(self) -> bool:
        """Whether a sweep over the whole tree comes before the first iteration."""
        if self.options.plain or self.graph.stages == 1 or self.program.lattice.loop:
            return False
        if self.sampled and self.program.lattice.node_counts()[-1] > 1:
            return False
        return suits_look_ahead(self.program, self.options.tuning) and limits.holds_whole(self.program)

    @property
    def fits_one_lp(self) -> bool:
        return self.program.tree_columns <= self.options.max_lp_columns

    def setup(self, scaled: Scaled) -> Setup:
        # Sampled states and openings lie far apart, so rows that were left out would have to return in most solves.
        lazy_rows = not (self.options.plain or self.sampled)
        rules = DEFAULT_RULES if (rule := self.options.integer_cuts) is None else (rule,)
        return Setup(
            scaled, self.selection, self.risk, self.batch, lazy_rows, self.options.tuning, self.compiled, rules
        )


class _Aim(NamedTuple):
    """What the goal means for automatic stages."""

    goal: str
    merge_after: int | None
    falls_back: bool


def _aim(options: Options, hints: StageHints) -> _Aim:
    """Work out what the goal asks of the stages. If there is no goal, infer it from the other options."""
    if options.goal == "policy":
        return _Aim("policy", None, False)
    if options.goal == "schedule":
        return _Aim("schedule", 0, not (options.plain or options.foresight))
    studied = options.plain or options.future_cost_at or options.iterations or options.sampler is not None
    wants_cuts = studied or hints.keeps_cuts or options.simulate or options.method == "sample"
    merge_after = None if options.simulate else options.tuning.merge_patience if studied or hints.resumed else 0
    return _Aim("policy" if wants_cuts else "schedule", merge_after, not (studied or options.foresight))


def plan(program: Program, options: Options, partition: Any = None, hints: StageHints = StageHints()) -> Plan:  # noqa: B008
    if loop := program.lattice.loop:
        _check_cycle(options, partition)
    if program.last_integer:
        _check_integers(options)
    if options.method == "tree":
        limits.check_tree(program, options)
    for name in ("simulate", "confidence_test"):
        limits.check_scenarios(name, getattr(options, name) or 0, loop.long_horizon if loop else program.periods)
    if partition is not None:
        return _partitioned(program, options, partition)
    chosen, merge_after, auto = options.stage_ends, None, options.k is None and options.stage_ends is None
    longer: tuple[int, ...] = ()
    aim, tuning = _aim(options, hints), options.tuning
    if auto:
        if options.foresight and not hints.resumed:
            raise InputError("with foresight the stages change the answer, so give k or stage_ends")
        sampled, wants_cuts = options.method == "sample", aim.goal == "policy"
        hinted = hints.hinted if sampled and wants_cuts else ()
        chosen = tuple(hints.resumed or hinted or automatic(program, sampled, wants_cuts, tuning))
        merge_after = aim.merge_after if not sampled and has_stretches(program, tuning) else None
        if not (sampled or wants_cuts) and (short := short_stages(program, tuning)):
            chosen, longer = tuple(short), tuple(stage_ends(program.periods, None, chosen))
        chosen = tuple(end for end in chosen if not loop or end <= loop.last)
    ends = stage_ends(program.lattice.number(program.periods), options.k, chosen, options.future_cost_at)
    if loop:
        ends = [time for time in range(1, program.periods + 1) if loop.number(time) in ends]
    if options.foresight:
        program = replace(program, lattice=with_foresight(program.lattice, ends, options.max_tree_nodes))
    program = in_steps(program)
    steps, longer = list(map(program.lattice.end_of, ends)), tuple(map(program.lattice.end_of, longer))
    sizes = stage_sizes(program, steps)
    limits.check_stages(sizes, ends, options)
    graph = StageGraph(program.lattice, steps, multicut=options.multicut)
    risk = Nested(options.risk, program.lattice)
    compiled = _suits_compiled(graph, options, risk)
    paths, walkers, batch = _paths_and_batch(program, graph, options, sizes, compiled)
    falls_back = auto and aim.falls_back and program.tree_columns <= options.max_lp_columns
    goal = options.goal or (aim.goal if auto else _goal_of(graph))
    first = tuple(steps) if auto and not (loop or options.foresight) else ()
    return Plan(
        program, graph, options, risk, goal, paths, walkers, batch, compiled, merge_after, falls_back, longer, first
    )


def _goal_of(graph: StageGraph) -> str:
    """The goal that the user's own stages serve."""
    return "policy" if graph.stages > 1 else "schedule"


def _check_cycle(options: Options, partition: Any) -> None:
    if options.method == "tree" or partition is not None:
        raise InputError("with a cycle the tree has no end, so it can only be sampled")
    if options.foresight:
        raise InputError("foresight needs a horizon with an end, but the problem has a cycle")
    if options.multicut and not is_neutral(options.risk):
        raise InputError("with a cycle, risk aversion needs one future cost for all outcomes, so leave out multicut")


def _check_integers(options: Options) -> None:
    if options.prove and options.method == "sample":
        raise InputError(
            "no gap can be proven by sampling, as an inner approximation needs convex costs and the model has "
            "integers. Use method='tree', or leave out `prove` and use sddp.estimate"
        )
    if (options.batch or 1) > 1:
        raise InputError("subproblems with integers cannot share one LP, so leave out `batch`")


def _suits_compiled(graph: StageGraph, options: Options, risk: Nested) -> bool:
    """Whether to use the compiled back end. Plain runs, batches and known data (too few solves) use HiGHS."""
    if options.method != "sample" or options.plain or options.batch:
        return False
    # A risk measure inside a stage generates rows in Python, which the compiled simplex cannot wait for.
    shapes = {node.body.shape for node in graph.nodes} if not risk.neutral else ()
    if any(len(shape.period) > len(shape.layers) or len(shape.exit_node) > 1 for shape in shapes):
        return False
    return bool(graph.lattice.loop or (graph.stages > 1 and graph.lattice.degree.max() > 1))


def _paths_and_batch(
    program: Program, graph: StageGraph, options: Options, sizes: Floats, compiled: bool
) -> tuple[int, int, int]:
    """Choose the numbers of paths and walkers, and a batch no larger than the subproblems that are due at once."""
    if options.method == "tree":
        paths, walkers, batch = 1, 1, min(options.batch or 1, int(program.lattice.node_counts()[-1]))
    else:
        tuning, size = options.tuning, float(sizes.max())
        parallel, together, batch = size >= tuning.parallel_columns, options.batch or 1, options.batch or 1
        if program.last_integer:
            paths = options.paths or 2
        elif compiled:
            together = int(np.clip(round(tuning.walker_columns / max(size, 1)), 1, tuning.walker_paths))
            paths = options.paths or together * (1 + parallel)
        elif size <= tuning.tiny_columns and not options.plain:
            paths = options.paths or tuning.tiny_batch
            batch = options.batch or min(paths, tuning.tiny_batch)
            together = max(batch, tuning.tiny_batch)
        else:
            paths = options.paths or 2
        walkers = max(ceil(paths / together), min(paths // batch, 2)) if parallel else 1
        batch = min(batch, paths * max(len(future.children) for future in graph.futures))
        limits.check_paths(program, len(sizes), paths, batch)
    limits.check_batch(batch, float(sizes.sum()), options)
    return paths, walkers, batch


def _partitioned(program: Program, options: Options, partition: Any) -> Plan:
    if program.decides_ahead.any():
        raise InputError("a partition may part the nodes that share a variable with ahead=True; give k or stage_ends")
    owner, risk = _owners(program.lattice, partition, options), Nested(options.risk, program.lattice)
    # Risk is not a sum over groups of a node's outcomes, but it can be computed from one value per outcome.
    graph = StageGraph(program.lattice, [], owner, options.multicut or not risk.neutral)
    if not risk.neutral and any(len(node.root_values) > 1 for node in graph.nodes):
        raise InputError("under risk aversion, sibling sub-trees cannot be merged")
    return Plan(
        program, graph, options, risk, options.goal or _goal_of(graph), batch=min(options.batch or 1, len(graph.nodes))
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
