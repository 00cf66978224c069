"""Refuses, before any work is done, what would be too large."""

import os
from contextlib import suppress
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError, StagesTooLarge, warn
from sddp.model.program import Program
from sddp.solver.options import Options

_PER_VISIT = 2000
"""Bytes that a forward pass keeps for a solved LP, besides its numbers."""


def memory() -> float:
    """The bytes that this process could have at most."""
    found = [inf]
    with suppress(ImportError, AttributeError, ValueError, OSError):
        import resource

        found += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    with suppress(OSError, ValueError):  # a container's limit
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(size for size in found if size > 0)


def check_tree(program: Program, options: Options) -> None:
    counts = program.lattice.node_counts()
    if counts.sum() > options.max_tree_nodes:
        about = "more than " if counts[-1] >= 1e300 else ""
        raise InputError(
            f"the tree has {about}{counts.sum():,.4g} nodes and {about}{counts[-1]:,.4g} scenarios, too many to visit "
            f"(max_tree_nodes is {options.max_tree_nodes:,}); sample it instead, with method='sample' (--method sample)"
        )
    _require(tree_bytes(program), "the decisions at all the tree's nodes", "sample it instead, with method='sample'")


def tree_bytes(program: Program) -> float:
    """The bytes that two forward passes over the whole tree need. Nodes with the same state share a solution."""
    cleared = [period for period, states in enumerate(program.states) if not len(states)]
    nodes = np.concatenate([program.lattice.node_counts(after, last) for after, last in pairwise(cleared)])
    return 16.0 * float(np.minimum(nodes, 1e100) @ np.diff(program.first_column))


def holds_whole(program: Program) -> bool:
    """Whether the memory has room for the extensive form, and for the pieces that are cut from it."""
    sizes = 400 * np.diff(program.first_column) + 50 * np.diff(program.first_entry)
    return has_room(2 * float(program.tree_nodes @ sizes), "use the multilevel method")


def has_room(size: float, purpose: str) -> bool:
    """Whether the memory has so many bytes. If not, warn that the run differs from one on a larger machine."""
    if size > (most := memory()):
        warn(
            f"it would take {size / 1e9:,.3g} GB to {purpose}, and there are {most / 1e9:,.3g} GB; the run does without"
        )
    return size <= most


def check_stages(sizes: Floats, ends: list[int], options: Options) -> None:
    if sizes.sum() > options.max_lp_columns:
        worst = int(np.argmax(sizes))
        raise StagesTooLarge(
            f"the LP of periods {[0, *ends][worst] + 1} to {ends[worst]} would have {sizes[worst]:,.4g} columns, and "
            f"those of all stages {sizes.sum():,.4g} (max_lp_columns is {options.max_lp_columns:,}). A stage holds "
            "every combination of its periods' outcomes: choose a smaller k, or end stages where the tree branches"
        )


def check_batch(batch: int, columns: float, options: Options) -> None:
    if batch > 1 and batch * columns > max(options.max_lp_columns, Options.max_lp_columns):
        raise InputError(
            f"batches of {batch:,} subproblems would have {batch * columns:,.4g} columns in all "
            f"(max_lp_columns is {options.max_lp_columns:,}); choose a smaller batch"
        )


def check_paths(program: Program, stages: int, paths: int, batch: int) -> None:
    """Refuse more paths per iteration than fit in memory. Each keeps its solutions, and a few share an LP."""
    columns = float(program.first_column[-1])
    size = paths * ((stages + float(program.lattice.degree.max())) * _PER_VISIT + 100 * columns / max(batch, 4))
    _require(size, f"{paths:,} paths in each iteration", "choose fewer")


def check_scenarios(name: str, count: int, periods: int) -> None:
    """Refuse more paths than fit in memory. Each needs at least its outcome and its cost in every period."""
    _require(40.0 * count * periods, f"{name}={count:,} paths of {periods} periods", "choose fewer")


def _require(size: float, what: str, advice: str) -> None:
    if size > 1e8 and size > (most := memory()):
        raise InputError(f"{what} would take {size / 1e9:,.3g} GB, and there are {most / 1e9:,.3g} GB; {advice}")
