"""Writes out the laps of a cycle, until they repeat exactly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from sddp.errors import InputError, warn
from sddp.model.block import Block
from sddp.model.cycle import Loop
from sddp.model.program import Program
from sddp.model.uncertainty import to_lattice
from sddp_labels.transitions import CYCLE, cycle_matrix, transition_matrices

Build = Callable[[int], tuple[Program, int]]
"""The program of so many periods along the cycle, and the most periods that it reaches back."""


def along(data: xr.Dataset, loop: Loop, periods: int) -> xr.Dataset:
    """The uncertainty at each time."""
    if "parent" in data.variables:
        raise InputError("a scenario tree has an end, so it cannot have a cycle; use openings or a Markov chain")
    numbers = np.array([loop.number(time) for time in range(1, periods + 1)]) - 1
    repeated = data.isel(period=numbers).drop_vars("period", errors="ignore")
    if _returns_to_start(data, loop) and (around := cycle_matrix(data, InputError)) is not None:
        moves = transition_matrices(data, InputError)[numbers]
        moves[1:][numbers[1:] == 0] = around
        repeated = repeated.drop_vars(["transition", "from_state", CYCLE], errors="ignore")
        repeated["transition"] = ("period", "from_state", "state"), moves
    if "inflow_period" in data.coords and data["inflow_period"].dims == ("period",):
        labels = data["inflow_period"].values
        opens = np.append(True, labels[1:] != labels[:-1])
        if not opens[loop.cycle.to - 1]:
            raise InputError(f"the cycle leads to period {loop.cycle.to}, in the middle of an inflow period")
        repeated = repeated.assign_coords(inflow_period=("period", opens[numbers].cumsum()))
    return repeated if "period" in repeated.dims else repeated.assign_coords(period=np.arange(1, periods + 1))


def _returns_to_start(data: xr.Dataset, loop: Loop) -> bool:
    return "transition" in data.variables and loop.cycle.to == 1


def discounted(block: Block, weight: float) -> Block:
    random = {name: terms.times(weight) if name == "cost" else terms for name, terms in block.random.items()}
    return replace(block, cost=weight * block.cost, constant=weight * block.constant, random=random)


def looped(build: Build, data: xr.Dataset, loop: Loop) -> Program:
    if _returns_to_start(data, loop) and cycle_matrix(data, InputError) is None:
        warn(
            "the Markov chain does not say how it moves from the last period into period 1, so every lap starts from "
            f"its initial distribution; give those moves as a coordinate `{CYCLE}(from_state, state)`"
        )
    depth, length, start = build(loop.last)[1], loop.length, loop.last
    while start < loop.cycle.to - 1 + depth:
        start += length
    # A Markov chain may take some laps to reach all its states.
    for _ in range(data.sizes.get("state", 1) + 1):
        lattice = to_lattice(along(data, loop, start + length), None)
        before, after = ({lattice.labels[s]: s for s in lattice.situations(t)} for t in (start, start + length))
        if after.keys() <= before.keys():
            break
        start += length
    else:
        raise InputError("the Markov chain takes turns among its states from lap to lap; let the cycle hold all turns")
    end = start + length
    longer = build(end + depth)[0]
    lap = longer.first_column[end] - longer.first_column[start]
    if not np.array_equal(longer.states[start] + lap, longer.states[end]):
        raise InputError("the model hands on other variables from lap to lap; it must depend on `m.number` alone")
    cut = longer.lattice.until(end)
    loop = replace(loop, start=start, situations=np.array([before[name] for name in after]), states=longer.states[end])
    return Program(longer.blocks[:end], replace(cut, loop=loop))
