"""How the rows of a Markov chain's `transition` belong to its states."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

_TOLERANCE = 1e-5


def transition_matrices(chain: xr.Dataset, error: type[Exception]) -> NDArray[np.float64]:
    """`transition` over (period, from_state, state), with rows in the order of the states.

    Every row of period 1 is the initial distribution. A fault of the chain raises `error`.
    """
    dims, states = ("period", "from_state", "state"), chain.sizes.get("state", 1)
    shape = (chain.sizes["period"], states, states)
    try:
        given = np.broadcast_to(chain["transition"].variable.set_dims(dims).values.astype(float), shape)
    except ValueError:
        raise error("`transition` must lie over period, from_state, state, with a row for each state") from None
    rows = _rows(chain, error) if chain["transition"].sizes.get("from_state", 1) > 1 else np.arange(states)
    matrices = given[:, rows]
    starts = np.flatnonzero(np.nan_to_num(matrices[0]).any(axis=1))
    first = starts[0] if len(starts) else 0
    if "from_state" in chain.indexes and (abs(matrices[0, starts] - matrices[0, first]) > _TOLERANCE).any():
        cause = "the rows of `transition` differ in period 1"
        remedy = "give the initial distribution in each of them"
        if (rows != np.arange(states)).any():
            raise error(f"{cause}, and `from_state` and `state` are in different orders, so none is first: {remedy}")
        name = str(chain.get_index("from_state")[first])
        warnings.warn(f"{cause}, so the chain starts from the first, {name!r}; to choose, {remedy}", stacklevel=3)
    matrices[0] = matrices[0, first]
    return matrices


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
