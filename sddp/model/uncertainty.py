"""Reads the xarray forms of uncertainty into a lattice."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats, Ints, offsets
from sddp.errors import InputError, did_you_mean
from sddp.model.axes import Axis, element_name, size_of
from sddp.model.block import Group
from sddp.model.lattice import Lattice
from sddp_labels.periods import in_period_order, period_labels
from sddp_labels.transitions import transition_matrices

_STRUCTURE = ("probability", "parent", "node_period", "transition")
_SUM_TOLERANCE = 1e-5


def as_dataset(uncertainty: Any, periods: int | None) -> xr.Dataset:
    """A dataset, or that of an object with ``to_xarray``: a tree, or else with its periods in order."""
    if uncertainty is None:
        if periods is None:
            raise InputError("give the number of `periods`, or an `uncertainty` that has them")
        uncertainty = xr.Dataset()
    data = uncertainty.to_xarray() if hasattr(uncertainty, "to_xarray") else uncertainty
    if isinstance(data, xr.DataArray) and data.name:
        data = data.to_dataset()
    if not isinstance(data, xr.Dataset):
        raise InputError(f"the uncertainty must be an xarray.Dataset or a scenario tree, not {type(data).__name__}")
    if "parent" in data.variables:
        return data
    if "period" not in data.dims:
        if periods is None:
            raise InputError("the uncertainty has no `period` dimension, so give the number of `periods`")
        data = data.assign_coords(period=np.arange(1, periods + 1))
    return in_period_order(data, "the uncertainty")


def to_lattice(uncertainty: Any, periods: int | None) -> Lattice:
    data = as_dataset(uncertainty, periods)
    lattice = _tree(data) if "parent" in data.variables else replace(_chain(data), period_labels=period_labels(data))
    if periods is not None and periods != lattice.periods:
        raise InputError(f"the uncertainty covers {lattice.periods} periods, not {periods}")
    _check_values(lattice)
    return lattice


def flatten(data: xr.Dataset, dims: tuple[str, ...]) -> tuple[Floats, dict[str, Group]]:
    """All random variables side by side, as an array over `dims` and one more axis."""
    shape = tuple(data.sizes.get(dim, 1) for dim in dims)
    parts, groups, start = [np.empty((*shape, 0))], {}, 0
    for name, array in data.data_vars.items():
        if name in _STRUCTURE:
            continue
        if array.dtype.kind not in "fiub":
            raise InputError(f"the random variable {name!r} must hold numbers")
        own = [str(dim) for dim in array.dims if dim not in dims]
        axes = tuple(Axis(dim, data.get_index(dim)) for dim in own)
        values = array.variable.set_dims((*dims, *own)).values.astype(float)
        parts.append(np.broadcast_to(values, shape + values.shape[len(dims) :]).reshape(*shape, size_of(axes)))
        groups[str(name)] = Group(str(name), axes, start)
        start += size_of(axes)
    return np.concatenate(parts, axis=-1), groups


def _chain(data: xr.Dataset) -> Lattice:
    """Known data and openings are Markov chains with one state."""
    markov = "transition" in data.variables
    dims = ("period", "state" if markov else "", "opening")
    values, groups = flatten(data, dims)
    periods, _, openings = values.shape[:3]
    if not periods:
        raise InputError("the uncertainty has no periods")
    chance = _over(data, "probability", dims, values.shape[:3], 1 / max(openings, 1))
    transition = transition_matrices(data, InputError) if markov else np.ones((periods, 1, 1))
    names = [str(label) for label in data.get_index("state")] if markov else [""]

    period, labels, degree = [0], [""], []
    probability, target, value, rows = [], [], [], []
    reached, row_count = np.array([0]), 0
    seen = None
    for t in range(periods):
        # Most periods branch as the one before did.
        if (branching := (transition[t].tobytes(), chance[t].tobytes(), reached.tobytes())) != seen:
            moves = np.array([_normalised(transition[t, s], f"period {t + 1}: the transitions") for s in reached])
            reached, seen = np.flatnonzero(moves.any(axis=0)), branching
            draws = np.array([_normalised(chance[t, s], f"period {t + 1}: the probabilities") for s in reached])
            state, opening = np.nonzero(draws)
            joint = moves[:, reached[state]] * draws[state, opening]
            source, row = np.nonzero(joint)
            degrees, shares, targets, drawn = np.bincount(source), joint[source, row], state[row], reached[state]
            reached_names = [names[s] for s in reached]
        degree.append(degrees)
        probability.append(shares)
        target.append(len(period) + targets)
        value.append(row_count + row)
        rows.append(values[t][drawn, opening])
        row_count += len(state)
        period += [t + 1] * len(reached)
        labels += reached_names
    return Lattice(
        kind="markov" if markov else "openings" if "opening" in data.dims else "known",
        period=np.array(period),
        labels=labels,
        first=offsets(np.concatenate([*degree, np.zeros(len(reached), dtype=np.int64)])),
        probability=np.concatenate(probability),
        target=np.concatenate(target),
        value=np.concatenate(value),
        values=np.concatenate(rows),
        variables=groups,
    )


def _tree(data: xr.Dataset) -> Lattice:
    if "probability" not in data.variables or data["parent"].dims != ("node",):
        raise InputError("a scenario tree needs `parent` and `probability` over the dimension `node`")
    names = pd.Index(data.get_index("node").astype(str))
    parents = pd.Index(data["parent"].values.astype(str))
    if not names.is_unique:
        raise InputError(f"node {names[names.duplicated()][0]!r} appears twice")
    parent: Ints = names.get_indexer(parents)
    if (unknown := (parent < 0) & (parents != "")).any():
        at = int(np.argmax(unknown))
        raise InputError(f"node {names[at]!r} has an unknown parent {parents[at]!r}{did_you_mean(parents[at], names)}")
    chance = data["probability"].values.astype(float)
    children: list[list[int]] = [[] for _ in range(len(names) + 1)]
    for node, above in enumerate(parent.tolist()):
        children[above].append(node)

    # Breadth first, so that situation i + 1 is the target of outcome i.
    order, period, degree, probability = [-1], [0], [], []
    for position, node in enumerate(order):
        below = children[node]
        if below:
            where = f"the children of node {names[node]!r}" if node >= 0 else "the first period's nodes"
            shares = _normalised(chance[below], f"the probabilities of {where}")
            below = [child for child, share in zip(below, shares, strict=True) if share]
            probability.append(shares[shares > 0])
        degree.append(len(below))
        order += below
        period += [period[position] + 1] * len(below)
    if len(order) == 1 or (len(order) <= len(names) and chance.all()):
        lost = np.setdiff1d(np.arange(len(names)), order)
        raise InputError(f"node {names[lost[0]]!r} does not descend from a root" if len(lost) else "the tree is empty")
    if period[early := degree.index(0)] < period[-1]:
        raise InputError(f"node {names[order[early]]!r} has no children, but the last period is {period[-1]}")
    values, groups = flatten(data, ("node",))
    outcomes = np.arange(len(order) - 1)
    return Lattice(
        kind="tree",
        period=np.array(period),
        labels=["", *names[order[1:]]],
        first=offsets(degree),
        probability=np.concatenate(probability),
        target=outcomes + 1,
        value=outcomes,
        values=values[order[1:]],
        variables=groups,
    )


def _over(data: xr.Dataset, name: str, dims: tuple[str, ...], shape: tuple[int, ...], default: float) -> Floats:
    if name not in data.variables:
        return np.full(shape, default)
    try:
        return np.broadcast_to(data[name].variable.set_dims(dims).values.astype(float), shape)
    except ValueError:
        raise InputError(f"`{name}` must lie over {', '.join(filter(None, dims))}") from None


def _normalised(probabilities: Floats, what: str) -> Floats:
    total = probabilities.sum()
    if not (probabilities >= 0).all():
        raise InputError(f"{what} must be numbers of 0 or more")
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"{what} sum to {total:.9g}, not 1")
    shares: Floats = probabilities / total
    return shares


def _check_values(lattice: Lattice) -> None:
    rows, columns = np.nonzero(np.isnan(lattice.values))
    if len(rows):
        group = next(group for group in lattice.variables.values() if columns[0] in group.indices)
        situation = lattice.target[np.argmax(lattice.value == rows[0])]
        name = element_name(group.name, group.axes, int(columns[0]) - group.start)
        node = f" at {lattice.labels[situation]!r}" if lattice.labels[situation] else ""
        raise InputError(f"period {lattice.period[situation]}: {name} is NaN{node}")
