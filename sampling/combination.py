"""Independent forms of uncertainty as one."""

import warnings
from functools import reduce
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats, from_one
from sampling.errors import SamplingError, distribution, whole_number
from sddp_labels.par import variable_with_memory
from sddp_labels.periods import has_own_order, in_period_order
from sddp_labels.seasons import described_seasons, season_offset, seasons_of
from sddp_labels.transitions import CYCLE, cycle_matrix, transition_matrices, with_cycle_matrix

_STRUCTURE = ("period", "state", "from_state", "opening")


def combine(*forms: xr.Dataset | xr.DataArray, max_outcomes: int = 100_000) -> xr.Dataset:
    """Known data, openings, PAR openings and Markov chains that are independent of each other, as one dataset.

    Its openings are all combinations of theirs, and so are its states, with names such as "dry,high". No two forms
    may have a variable of the same name. More than `max_outcomes` states times openings are refused.

    >>> import sampling
    >>> prices = sampling.markov_chain(12, [[0.9, 0.1], [0.5, 0.5]], states=["low", "high"], price=[40, 90])
    >>> both = combine(prices, sampling.independent(12, inflow=[0, 50, 100]))
    >>> dict(both.probability.sizes)
    {'period': 12, 'state': 2, 'opening': 3}
    """
    parts = _on_same_labels(_on_same_periods([_checked(form, number) for number, form in enumerate(forms, 1)]))
    _check_names(parts)
    _compare_seasons(parts)
    states, openings = ([part.sizes.get(dim, 1) for part in parts] for dim in ("state", "opening"))
    if (outcomes := prod(states) * prod(openings)) > whole_number(max_outcomes, "`max_outcomes`"):
        raise SamplingError(
            f"a period would have {outcomes:,} outcomes, and max_outcomes is {max_outcomes:,}: "
            "raise it, or use fewer openings"
        )
    state, opening = (np.indices(sizes).reshape(len(parts), -1) for sizes in (states, openings))
    variables: dict[Any, Any] = {}
    coords: dict[Any, list[Any]] = {}
    for part, own_state, own_opening in zip(parts, state, opening, strict=True):
        data = part.drop_vars(["probability", "transition", CYCLE, *_STRUCTURE[1:]], errors="ignore")
        data = data.isel(state=own_state, opening=own_opening, missing_dims="ignore")
        variables |= {name: array.variable for name, array in data.data_vars.items()}
        for name, coord in data.coords.items():
            coords.setdefault(name, []).append(coord.variable)
    # A coordinate on which the forms disagree, such as the year of an opening, describes neither.
    agreed = {name: first for name, (first, *rest) in coords.items() if all(map(first.equals, rest))}
    combined = xr.Dataset(variables, {name: coord for name, coord in agreed.items() if name not in variables})

    chance = reduce(_pairs, (_probabilities(part, number) for number, part in enumerate(parts, 1)))
    if chains := [part for part in parts if "transition" in part.variables]:
        names = _state_names(chains)
        moves = (_rows_checked(transition_matrices(chain, SamplingError), "the transitions") for chain in chains)
        combined["transition"] = (("period", "from_state", "state"), reduce(_pairs, moves))
        combined["probability"] = (("period", "state", "opening"), chance)
        combined = combined.assign_coords(state=names, from_state=names)
        around = [matrix for chain in chains if (matrix := cycle_matrix(chain, SamplingError)) is not None]
        if len(around) == len(chains):
            (joint,) = reduce(_pairs, [matrix[None] for matrix in around])
            combined = with_cycle_matrix(combined, joint, SamplingError)
    elif any("opening" in part.dims for part in parts):
        combined["probability"] = (("period", "opening"), chance[:, 0])
    if "opening" in combined.dims:
        combined = combined.assign_coords(opening=from_one(prod(openings)))
    return combined.copy(deep=True)


def _checked(form: object, number: int) -> xr.Dataset:
    if isinstance(form, xr.DataArray) and form.name is not None:
        form = form.to_dataset()
    if not isinstance(form, xr.Dataset):
        hint = "; pass its .openings(...)" if hasattr(form, "openings") else ""
        raise SamplingError(f"form {number} must be a Dataset or a named DataArray, not {type(form).__name__}{hint}")
    if "parent" in form.variables or "scenario" in form.dims:
        raise SamplingError(f"form {number} is a tree or a set of paths; only known data, openings and chains combine")
    if "state" in form.dims and "transition" not in form.variables:
        raise SamplingError(f"form {number} has a dimension `state`, but no `transition`")
    for dim in _STRUCTURE:
        if form.sizes.get(dim) == 0:
            raise SamplingError(f"form {number} has no {dim}s")
    return in_period_order(form, f"form {number}")


def _on_same_periods(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Periods go by label where forms share the labels, and else in order."""
    counts = list(dict.fromkeys(part.sizes["period"] for part in parts if "period" in part.dims))
    if not counts:
        raise SamplingError("at least one of the forms must have a dimension `period`")
    if len(counts) > 1:
        raise SamplingError(f"the forms must cover the same periods, but one has {counts[0]} and another {counts[1]}")
    plain = pd.Index(from_one(counts[0]))
    given = [part.indexes.get("period", plain) for part in parts]
    labels = next((own for own in given if not own.equals(plain)), plain)
    aligned = []
    for number, (part, own) in enumerate(zip(parts, given, strict=True), 1):
        if not (own.equals(labels) or own.equals(plain) or set(own).isdisjoint(labels)):
            if has_own_order(own) or set(own) != set(labels) or not own.is_unique:
                raise SamplingError(
                    f"form {number} covers the periods {own[0]} to {own[-1]}, and an earlier one {labels[0]} to "
                    f"{labels[-1]}; drop the coordinate `period` to pair them by position"
                )
            part = part.sel(period=labels.to_numpy())
        aligned.append(part.assign_coords(period=labels.rename("period")))
    return aligned


def _on_same_labels(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Further dimensions, such as plants, in the order of the first form that has them."""
    known: dict[Any, pd.Index] = {}
    aligned = []
    for number, part in enumerate(parts, 1):
        for dim in [dim for dim in part.dims if dim not in _STRUCTURE]:
            own = part.get_index(dim)
            if not own.equals(labels := known.setdefault(dim, own)):
                if set(own) != set(labels) or not (own.is_unique and labels.is_unique):
                    raise SamplingError(f"form {number} has other labels of `{dim}` than an earlier one; rename it")
                part = part.isel({dim: own.get_indexer(labels)}).assign_coords({dim: labels})
        aligned.append(part)
    return aligned


def _check_names(parts: list[xr.Dataset]) -> None:
    owners: dict[str, int] = {}
    dims = {dim for part in parts for dim in part.dims} | set(_STRUCTURE)
    for number, part in enumerate(parts, 1):
        names = set(map(str, part.data_vars)) - {"probability", "transition"}
        for name in sorted(names | set(filter(None, [variable_with_memory(part)]))):
            if owners.setdefault(name, number) != number:
                raise SamplingError(f"forms {owners[name]} and {number} both have `{name}`; rename one of them")
            if name in dims:
                raise SamplingError(f"`{name}` is both a variable of form {number} and a dimension; rename it")


def _compare_seasons(parts: list[xr.Dataset]) -> None:
    dated = [(number, own) for number, part in enumerate(parts, 1) if (own := seasons_of(part)) is not None]
    for (one, first), (other, second) in pairwise(dated):
        if season_offset(first, second) != 0:
            warnings.warn(
                f"form {one} is for {described_seasons(first)}, but form {other} is for {described_seasons(second)}; "
                "make them with the same `first_season`, or drop `season` if this is meant",
                stacklevel=3,
            )


def _probabilities(part: xr.Dataset, number: int) -> Floats:
    """A form's probabilities, over (period, state, opening)."""
    sizes = {dim: part.sizes.get(dim, 1) for dim in ("period", "state", "opening")}
    given = part.get("probability", xr.DataArray(1 / sizes["opening"]))
    if not set(given.dims) <= set(sizes):
        raise SamplingError(f"form {number}: `probability` must lie over (period, state, opening), not {given.dims}")
    return _rows_checked(given.variable.set_dims(sizes).values.astype(float), f"the probabilities of form {number}")


def _rows_checked(shares: Floats, what: str) -> Floats:
    """Two forms' faults could cancel in their product. A state that is never reached may have an empty row."""
    shares = shares.copy()
    for t, row in np.argwhere(np.nan_to_num(shares).any(axis=2)):
        shares[t, row] = distribution(shares[t, row], f"period {t + 1}: {what}")
    return np.nan_to_num(shares)


def _pairs(first: Floats, second: Floats) -> Floats:
    """The Kronecker product in each period."""
    return np.array([np.kron(a, b) for a, b in zip(first, second, strict=True)])


def _state_names(chains: list[xr.Dataset]) -> list[Any]:
    labels = [chain.get_index("state").tolist() if "state" in chain.dims else [1] for chain in chains]
    if len(chains) == 1:
        return list(labels[0])
    names = [",".join(map(str, parts)) for parts in product(*labels)]
    return names if len(set(names)) == len(names) else [",".join(map(repr, parts)) for parts in product(*labels)]
