"""Trees from one path, from branching factors and from openings."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from decimal import Decimal
from typing import Any

import numpy as np
import xarray as xr

from trees.arrays import Array, Floats, Ints, equal_shares
from trees.data import as_dataset, is_pair, label_data, variables_over
from trees.errors import TreeError, positive_integer
from trees.structure import SUM_TOLERANCE, as_numbers
from trees.tree import ScenarioTree

MAX_NODES = 1_000_000


def from_path(path: xr.Dataset | xr.DataArray) -> ScenarioTree:
    """The tree with one branch, from data over (period, ...). Variables without `period` are ignored.

    >>> from_path(xr.DataArray([50, 20, 80], dims="period", name="inflow"))
    <ScenarioTree: 3 nodes, 3 periods, 1 scenario; inflow(node)>
    """
    dataset = as_dataset(path, "the path", "period")
    count = dataset.sizes["period"]
    data = variables_over(dataset, "period")
    if data:
        data = data.rename_dims(period="node")
    return assemble(np.arange(count) - 1, np.ones(count), data)


def from_branching(
    factors: Iterable[int | Sequence[int]],
    data: Mapping[Any, Any] | None = None,
    *,
    probability: Sequence[Sequence[float] | None] | None = None,
    coords: Mapping[Any, Any] | None = None,
    seed: int | np.random.Generator | None = None,
    max_nodes: int = MAX_NODES,
) -> ScenarioTree:
    """A tree with given numbers of children. Its nodes are n1, n2, ..., period by period.

    Args:
        factors: One entry per period: how many children each node of the period before has. The first entry is the
            number of roots. For irregular branching an entry is a list, with a count for each of those nodes.
        data: Maps names to values in the order of the nodes, or to a function ``draw(period, parent, rng)`` that gives
            one node's value from its parent's (None in period 1). Values with more dimensions come as a pair, such as
            ``(("node", "hydro"), values_or_function)``, or as a DataArray.
        probability: One entry per period: the conditional probabilities of its nodes, or of one node's children where
            the factor is a number, or None for equal shares.
        coords: The labels of the data's other dimensions.
        seed: Seeds the generator `rng` that the functions in `data` are given.
        max_nodes: A larger tree is refused before it is built.

    >>> def inflow(period, parent, rng):
    ...     return 50.0 if parent is None else parent * rng.lognormal(0, 0.2)
    >>> from_branching([1, 2, [3, 1]], {"inflow": inflow}, probability=[None, [0.3, 0.7], None], seed=1)
    <ScenarioTree: 7 nodes, 3 periods, 4 scenarios; inflow(node)>
    """
    if not isinstance(factors, Iterable):
        raise TreeError(f"`factors` must be a list with one entry per period, not {factors!r}")
    counts = [_checked_factor(factor, period) for period, factor in enumerate(factors, 1)]
    parent, widths = _grow(counts, max_nodes)
    chance = equal_shares(parent)
    if probability is not None:
        _set_probabilities(chance, probability, counts, widths)
    period = np.repeat(np.arange(1, len(widths) + 1), widths)
    rng = np.random.default_rng(seed)
    variables = {}
    for name, entry in ({} if data is None else data).items():
        dims, values = entry if is_pair(entry) else ("node", entry)
        variables[name] = (dims, _draw(values, parent, period, rng)) if callable(values) else entry
    return assemble(parent, chance, label_data(variables, numbered(len(parent)), coords))


def from_openings(openings: xr.Dataset | xr.DataArray, *, max_nodes: int = MAX_NODES) -> ScenarioTree:
    """The tree of all combinations of independent openings, from data over (period, opening, ...).

    `probability(period, opening)` defaults to equal shares. Openings of probability 0 are padding and get
    no node. Variables without `opening` are ignored. A tree above `max_nodes` is refused before it is built.

    >>> openings = xr.Dataset({
    ...     "inflow": (("period", "opening"), [[50, np.nan], [20, 80], [10, 90]]),
    ...     "probability": (("period", "opening"), [[1, 0], [0.5, 0.5], [0.3, 0.7]]),
    ... })
    >>> from_openings(openings)
    <ScenarioTree: 7 nodes, 3 periods, 4 scenarios; inflow(node)>
    """
    dataset = as_dataset(openings, "the openings", "period", "opening")
    chance = _opening_probabilities(dataset)
    possible = [np.flatnonzero(row) for row in chance]
    parent, widths = _grow([len(row) for row in possible], max_nodes)
    period = np.repeat(np.arange(len(widths)), widths)
    opening = np.concatenate([np.tile(row, width // len(row)) for row, width in zip(possible, widths, strict=True)])
    data = variables_over(dataset, "opening")
    data = data.drop_vars([name for name, coord in data.coords.items() if "period" in coord.dims])
    picks = {"period": xr.Variable("node", period), "opening": xr.Variable("node", opening)}
    return assemble(parent, chance[period, opening], data.isel(picks, missing_dims="ignore"))


def numbered(count: int) -> Array:
    """The labels n1, n2, ..."""
    return np.array([f"n{number}" for number in range(1, count + 1)])


def assemble(parent: Ints, probability: Floats, data: xr.Dataset) -> ScenarioTree:
    """The tree with numbered nodes, from the position of each one's parent."""
    labels = numbered(len(parent))
    above = np.where(parent < 0, "", labels[parent])
    dataset = data.assign(parent=("node", above), probability=("node", probability))
    return ScenarioTree.from_xarray(dataset.assign_coords(node=labels))


def _checked_factor(factor: int | Sequence[int], period: int) -> int | list[int]:
    what = f"period {period}: a branching factor"
    if isinstance(factor, Iterable):
        return [positive_integer(count, what) for count in factor]
    return positive_integer(factor, what)


def _grow(factors: Sequence[int | list[int]], max_nodes: int) -> tuple[Ints, list[int]]:
    """The position of each node's parent, and the number of nodes in each period."""
    if not factors:
        raise TreeError("a tree needs at least one period")
    # Python's integers, since the size of a tree that is refused may overflow any others.
    widths = [1]
    for period, factor in enumerate(factors, 1):
        if isinstance(factor, list) and len(factor) != widths[-1]:
            raise TreeError(f"period {period}: {len(factor)} branching factors for {widths[-1]} nodes")
        widths.append(sum(factor) if isinstance(factor, list) else widths[-1] * factor)
    if (total := sum(widths) - 1) > positive_integer(max_nodes, "`max_nodes`"):
        size = f"{total:,}" if total < 10**12 else f"{Decimal(total):.2e}"
        raise TreeError(
            f"the tree would have {size} nodes, and max_nodes is {max_nodes:,}: "
            "raise it, or sample paths and reduce them"
        )
    children: list[int] = []
    for factor, width in zip(factors, widths, strict=False):
        children += factor if isinstance(factor, list) else [factor] * width
    return np.repeat(np.arange(len(children)) - 1, children), widths[1:]


def _set_probabilities(chance: Floats, given: Sequence[Any], factors: list[int | list[int]], widths: list[int]) -> None:
    if len(given) != len(widths):
        raise TreeError(f"`probability` must have one entry for each of the {len(widths)} periods")
    start = 0
    for period, (shares, factor, width) in enumerate(zip(given, factors, widths, strict=True), 1):
        if shares is not None:
            lengths = [width] if isinstance(factor, list) or factor == width else [factor, width]
            if np.ndim(shares) != 1 or len(shares) not in lengths:
                wanted = " or ".join(map(str, lengths))
                raise TreeError(f"period {period}: give a list of {wanted} probabilities, not {shares!r}")
            chance[start : start + width] = np.resize(shares, width)
        start += width


def _draw(draw: Callable[..., Any], parent: Ints, period: Ints, rng: np.random.Generator) -> list[Any]:
    values: list[Any] = []
    for above, t in zip(parent.tolist(), period.tolist(), strict=True):
        # Copies both ways, so that a function that works in place cannot change another node.
        values.append(copy(draw(t, None if above < 0 else copy(values[above]), rng)))
    return values


def _opening_probabilities(dataset: xr.Dataset) -> Floats:
    sizes = {dim: dataset.sizes[dim] for dim in ("period", "opening")}
    given = dataset.get("probability", xr.DataArray(1 / sizes["opening"]))
    if not set(given.dims) <= set(sizes):
        raise TreeError(f"`probability` must lie over (period, opening), not over {given.dims}")
    chance = as_numbers(xr.DataArray(given.variable.set_dims(sizes), name="probability"))
    for t in np.flatnonzero(~(chance >= 0).all(axis=1)):
        raise TreeError(f"period {t + 1}: the probabilities must be numbers of 0 or more")
    for t in np.flatnonzero(abs(chance.sum(axis=1) - 1) > SUM_TOLERANCE):
        raise TreeError(f"period {t + 1}: the probabilities sum to {chance[t].sum():.9g}, not 1")
    return chance
