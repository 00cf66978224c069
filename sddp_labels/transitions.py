"""How the rows of a Markov chain's `transition` belong to its states."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

CYCLE = "cycle_transition"
"""The coordinate with the moves from the last period back into period 1."""
_TOLERANCE = 1e-5


def transition_matrices(chain: xr.Dataset, error: type[Exception]) -> NDArray[np.float64]:
    """`transition` over (period, from_state, state), with rows in the order of the states.

    Every row of period 1 is the initial distribution. A fault of the chain raises `error`.
    """
    matrices, rows = _ordered(chain, "transition", error)
    starts = np.flatnonzero(np.nan_to_num(matrices[0]).any(axis=1))
    first = starts[0] if len(starts) else 0
    if "from_state" in chain.indexes and (abs(matrices[0, starts] - matrices[0, first]) > _TOLERANCE).any():
        cause = "the rows of `transition` differ in period 1"
        remedy = "give the initial distribution in each of them"
        if (rows != np.arange(len(rows))).any():
            raise error(f"{cause}, and `from_state` and `state` are in different orders, so none is first: {remedy}")
        name = str(chain.get_index("from_state")[first])
        warnings.warn(f"{cause}, so the chain starts from the first, {name!r}; to choose, {remedy}", stacklevel=3)
    matrices[0] = matrices[0, first]
    return matrices


def cycle_matrix(chain: xr.Dataset, error: type[Exception]) -> NDArray[np.float64] | None:
    """The moves by which a cycle leads back into period 1, or None if the chain does not tell them.

    Period 1's own matrix usually holds only the initial distribution, which would restart the chain in every lap.
    """
    if CYCLE in chain.coords:
        return np.array(_ordered(chain, CYCLE, error)[0][0])
    matrices = np.nan_to_num(_ordered(chain, "transition", error)[0])
    filled = np.asarray(matrices.any(axis=2))
    first = matrices[0, filled[0]]
    if matrices.shape[1] == 1 or "period" not in chain["transition"].dims or _differ(first, first[:1]):
        return np.array(matrices[0])
    if len(matrices) == 1:
        return None
    # A state that a period cannot be in may have an empty row there.
    usual = matrices[1:].max(axis=0)
    return None if _differ(matrices[1:][filled[1:]], usual[np.nonzero(filled[1:])[1]]) else np.array(usual)


def with_cycle_matrix(chain: xr.Dataset, matrix: NDArray[np.float64] | None, error: type[Exception]) -> xr.Dataset:
    """A chain whose rows are in the order of its states, with `matrix` as a coordinate unless that goes without saying.

    A needless copy would go stale when the user edits `transition`.
    """
    chain = chain.drop_vars(CYCLE, errors="ignore")
    if matrix is None or ((implied := cycle_matrix(chain, error)) is not None and not _differ(implied, matrix)):
        return chain
    return chain.assign_coords({CYCLE: (("from_state", "state"), matrix)})


def _differ(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
    return bool((abs(one - other) > _TOLERANCE).any())


def _ordered(chain: xr.Dataset, name: str, error: type[Exception]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """A variable over (period, from_state, state) with its rows in the order of the states, and where they were."""
    dims, states = ("period", "from_state", "state"), chain.sizes.get("state", 1)
    shape = (chain.sizes["period"], states, states)
    try:
        given = np.broadcast_to(chain[name].variable.set_dims(dims).values.astype(float), shape)
    except ValueError:
        over = ", ".join(dims[name == CYCLE :])
        raise error(f"`{name}` must lie over {over}, with a row for each state") from None
    rows = _rows(chain, error) if chain[name].sizes.get("from_state", 1) > 1 else np.arange(states)
    return given[:, rows], rows


def _rows(chain: xr.Dataset, error: type[Exception]) -> NDArray[np.int64]:
    """The row of each state. Where one side has no labels, rows and states pair off by position."""
    origins, states = ([str(label) for label in chain.get_index(dim)] for dim in ("from_state", "state"))
    if origins == states:
        return np.arange(len(states))
    if len(set(states)) == len(states) and set(origins) == set(states):
        return np.array([origins.index(state) for state in states])
    if "from_state" in chain.indexes and "state" in chain.indexes:
        raise error(f"`from_state` must have the labels of `state`, each once: {states}, not {origins}")
    return np.arange(len(states))
