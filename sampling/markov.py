"""Markov chains of states such as wet and dry, built by hand or fitted to a history."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats, Ints, Seed, equal_shares, from_one, padded
from sampling.draws import Method, generator
from sampling.errors import SamplingError, distribution, numbers, period_count, whole_number
from sampling.labels import in_order
from sampling.listing import tabulate
from sampling.openings import pick_years
from sampling.seasons import period_coords, period_seasons, to_record
from sddp_labels.periods import has_own_order, in_period_order
from sddp_labels.transitions import with_cycle_matrix

_NAMES = {2: ["dry", "wet"], 3: ["dry", "normal", "wet"]}


def markov_chain(
    periods: int,
    transition: Any,
    *,
    states: Iterable[Any] | None = None,
    initial: Any = None,
    probability: Any = None,
    **variables: Any,
) -> xr.Dataset:
    """A Markov chain: states with given probabilities of moving between them, and values or openings for each.

    The result has `transition(period, from_state, state)`, and data over (period, state, opening, ...).

    Args:
        periods: The number of periods.
        transition: A matrix whose row is the state left and whose column is the state entered, or a list with one
            matrix for each period after the first. A DataFrame, or a DataArray over `from_state` and `state`, goes by
            its labels.
        states: Their names; by default the labels of `transition`, or else 1, 2, ...
        initial: The state in period 1, or the probabilities of the states; by default they are equal. In the result it
            is every row of period 1's matrix.
        probability: Of the openings within a state: one list, or one per state. By default they are equally likely.
        **variables: Each is a list with an entry per state, which is a value or a list of openings; or a DataArray over
            `state` and any of `period`, `opening` and other dimensions.

    >>> chain = markov_chain(
    ...     12, [[0.8, 0.2], [0.3, 0.7]], states=["dry", "wet"], initial="dry", inflow=[[0, 20], [60, 100]]
    ... )
    >>> chain.transition.sel(period=[1, 2], from_state="wet").values
    array([[1. , 0. ],
           [0.3, 0.7]])
    """
    periods = period_count(periods)
    states = None if states is None else _state_names(states)
    transition, states = _by_label(transition, states)
    moves = numbers(transition, "`transition`")
    size = moves.shape[-1] if moves.ndim else 0
    if not size or moves.shape not in [(size, size), (periods - 1, size, size)]:
        raise SamplingError(
            f"`transition` must be a square matrix or {periods - 1} of them, not of shape {moves.shape}"
        )
    names = _state_names(range(1, size + 1) if states is None else states)
    if len(names) != size:
        raise SamplingError(f"there are {len(names)} `states`, but `transition` has {size}")
    matrices = np.empty((periods, size, size))
    matrices[0], matrices[1:] = _initial(initial, names, np.full(size, 1 / size)), moves
    for t, row in np.ndindex(periods, size):
        matrices[t, row] = distribution(matrices[t, row], f"period {t + 1}: the transitions from {names[row]!r}")
    listed = {name: _with_openings(values, names) for name, values in variables.items()}
    if isinstance(probability, Mapping):
        probability = in_order(probability, "state", names)
    data = tabulate({"period": from_one(periods), "state": names}, listed, probability)
    chain = data.assign(transition=(("period", "from_state", "state"), matrices)).assign_coords(from_state=names)
    return with_cycle_matrix(chain, moves if moves.ndim == 2 else None, SamplingError)


def fit_markov(
    history: xr.DataArray,
    periods: int,
    states: int | Iterable[Any] = 2,
    *,
    count: int | None = None,
    first_season: int = 1,
    initial: Any = None,
    method: Method = "lhs",
    seed: Seed = None,
) -> xr.Dataset:
    """The chain whose states split each season's years into equal groups by their total inflow.

    `states` is a number, or names from driest to wettest. Transitions are the history's frequencies, season by
    season. A state's openings are its years, all plants together: all of them, or `count` drawn as by
    `historical_openings`. `initial` is that of `markov_chain`, by default each state's share of the years.

    >>> import sampling
    >>> chain = fit_markov(sampling.synthetic_history(["upper", "lower"], years=40, seed=1), periods=12)
    >>> dict(chain.inflow.sizes), chain.state.values.tolist()
    ({'period': 12, 'state': 2, 'opening': 20, 'hydro': 2}, ['dry', 'wet'])
    """
    record, rng = to_record(history), generator(seed)
    seasons = period_seasons(periods, first_season, record.seasons)
    count = None if count is None else whole_number(count, "`count`")
    if not isinstance(states, Iterable):
        states = _NAMES.get(whole_number(states, "`states`"), range(1, states + 1))
    names = _state_names(states)
    size = len(names)

    groups = {}
    state = np.full(record.values.shape[:2], -1)
    for season in np.unique(seasons):
        if len(ranked := record.ranked_years(season)) < size:
            raise SamplingError(f"season {season + 1}: {len(ranked)} complete years are too few for {size} states")
        groups[season] = np.array_split(ranked, size)
        for number, rows in enumerate(groups[season]):
            state[rows, season] = number
    matrices = np.array([_transitions(state, season, size) for season in seasons])
    around = matrices[0].copy()
    matrices[0] = _initial(initial, names, _shares(state[:, seasons[0]], size))

    picks = [(pick_years(rows, count, method, rng), season) for season in seasons for rows in groups[season]]
    dims, shape = ("period", "state", "opening"), (periods, size, -1)
    values = padded([record.values[rows, season] for rows, season in picks]).reshape(*shape, len(record.plants))
    variables = {
        record.name: ((*dims, record.plants.name), values),
        "probability": (dims, equal_shares([len(rows) for rows, _ in picks]).reshape(shape)),
        "transition": (("period", "from_state", "state"), matrices),
    }
    labels = {"state": names, "from_state": names, "opening": from_one(values.shape[2])}
    years = padded([record.years[rows] for rows, _ in picks]).reshape(shape)
    coords = {**period_coords(seasons, record.seasons), **labels, record.plants.name: record.plants}
    coords["year"] = dims, years
    return with_cycle_matrix(xr.Dataset(variables, coords), around, SamplingError)


def _by_label(transition: Any, names: list[Any] | None) -> tuple[Any, list[Any] | None]:
    """Labelled matrices with rows and columns in the order of the states, and the states' names if they are known."""
    if isinstance(transition, list | tuple) and any(isinstance(m, pd.DataFrame | xr.DataArray) for m in transition):
        matrices = []
        for matrix in transition:
            matrix, names = _by_label(matrix, names)
            matrices.append(matrix)
        return matrices, names
    if isinstance(transition, xr.DataArray):
        transition = in_period_order(transition, "`transition`")
        last = [dim for dim in ("from_state", "state") if dim in transition.dims]
        transition = transition.transpose(..., *last) if len(last) == 2 else transition
        if transition.ndim == 3:
            return _by_label(list(transition), names) if len(transition) else (transition, names)
        transition = transition.to_pandas()
    if not isinstance(transition, pd.DataFrame):
        return transition, names
    if transition.index.name == "state" and transition.columns.name == "from_state":
        transition = transition.T
    rows, columns = transition.index.tolist(), transition.columns.tolist()
    if names is None and transition.columns.inferred_type == "string":
        names = _state_names(columns)
    wanted = list(range(1, len(columns) + 1)) if names is None else names
    if set(wanted).isdisjoint(columns) or sorted(columns, key=str) == sorted(range(len(columns)), key=str):
        # Labels that are not the states' names still pair the rows with the columns.
        own = sorted(columns) if has_own_order(transition.columns) else columns
        wanted = wanted if set(wanted) == set(columns) else own
    picks = [in_order(pd.Series(range(len(labels)), labels), "state", wanted) for labels in (rows, columns)]
    return transition.to_numpy()[np.ix_(*picks)], names


def _shares(states: Ints, size: int) -> Floats:
    counts = np.bincount(states[states >= 0], minlength=size)
    return np.asarray(counts / counts.sum())


def _transitions(state: Ints, season: int, size: int) -> Floats:
    """The frequencies of the moves into a season. A state that was never seen to move forgets where it was."""
    entered = state[:, season]
    left = np.append(-1, state.ravel()[:-1]).reshape(state.shape)[:, season]
    seen = [entered[(left == origin) & (entered >= 0)] for origin in range(size)]
    return np.array([_shares(moves if len(moves) else entered, size) for moves in seen])


def _state_names(states: Iterable[Any]) -> list[Any]:
    names = list(states) if isinstance(states, Iterable) and not isinstance(states, str) else []
    if not names or len(set(names)) < len(names):
        raise SamplingError(f"`states` must be a list of distinct names, not {states!r}")
    return names


def _initial(initial: Any, names: list[Any], default: Floats) -> Floats:
    if initial is None:
        return default
    if isinstance(initial, Mapping | pd.Series):
        initial = in_order(initial, "state", names)
    elif isinstance(initial, xr.DataArray):
        initial = in_order(initial.to_series(), "state", names) if initial.ndim == 1 else initial.values.tolist()
    if np.ndim(initial) == 0 and initial in names:
        return np.array([float(name == initial) for name in names])
    if np.shape(initial) != (len(names),):
        raise SamplingError(f"`initial` must be one of {names} or {len(names)} probabilities, not {initial!r}")
    return distribution(initial, "the initial probabilities")


def _with_openings(values: Any, names: list[Any]) -> Any:
    """A state's single value, as its one opening."""
    if isinstance(values, xr.DataArray):
        return values if "opening" in values.dims else values.expand_dims("opening")
    if isinstance(values, pd.DataFrame):
        return values
    if isinstance(values, Mapping | pd.Series):
        values = in_order(values, "state", names)
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise SamplingError(f"a variable must be a list with one entry per state, or a DataArray, not {values!r}")
    return [entry if isinstance(entry, Iterable) else [entry] for entry in values]
