"""The problem that users build and solve."""

import gc
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.arrays import sum_at
from sddp.errors import InputError, counted
from sddp.model.axes import size_of
from sddp.model.block import Block
from sddp.model.checks import check_program
from sddp.model.coordinates import checked_coords
from sddp.model.cycle import Cycle, Loop
from sddp.model.hints import Hints
from sddp.model.horizon import Horizon, check_horizon
from sddp.model.lattice import Lattice
from sddp.model.par_openings import axes_with_memory, read_autoregression, with_autoregression
from sddp.model.period import Period, declare
from sddp.model.program import Program
from sddp.model.uncertainty import as_dataset, to_lattice
from sddp.model.unrolling import Build, along, discounted, looped
from sddp_labels.par import variable_with_memory


class Problem:
    """A multistage linear program, written as a function of one period.

    Args:
        model: A function that is called with a `Period` for each period in turn, and declares its variables,
            constraints and costs.
        periods: The number of periods, up to a million. By default, that of `uncertainty`.
        uncertainty: The random data that the model reads with `Period.random`: known data, openings, a Markov chain
            or a scenario tree, as `sampling` and `trees` make them.
        sense: Whether to minimise or to maximise the objective.
        name: A name for the result. By default, that of the function.
        units: The units of the objective, for labels.
        coords: Further coordinates for the trajectories, each with one dimension.
        translate_paths: Turns the paths given to `sddp.simulate` into the random data, if those differ.
        cycle: Makes the horizon infinite, by repeating its last periods.
        stage_ends: Where ``k="auto"`` is to end the stages when it samples, such as at the end of each week.
        carried: Names of reports that keep their last value in the periods that do not make them.
        advice: A function that is called if the problem is infeasible. Its text ends the error's message.
        formerly: A function that builds an earlier formulation with the same states and future costs. Cuts that were
            saved for that one are then accepted for this one.

    >>> import sddp
    >>> def reservoir(m):
    ...     storage = m.variable("storage", upper=100, initial=60)
    ...     hydro, thermal = m.variable("hydro"), m.variable("thermal")
    ...     m.constraint("water", storage == storage.lag(1) - hydro)
    ...     m.constraint("load", hydro + thermal == 40)
    ...     m.objective(10 * m.number * thermal)
    >>> round(sddp.solve(sddp.Problem(reservoir, periods=3), k=1).upper_bound, 6)
    800.0
    """

    def __init__(
        self,
        model: Callable[[Period], object],
        periods: int | None = None,
        uncertainty: Any = None,
        *,
        sense: Literal["min", "max"] = "min",
        name: str | None = None,
        units: str | None = None,
        coords: Mapping[str, xr.DataArray] | None = None,
        translate_paths: Callable[[xr.Dataset], xr.Dataset] | None = None,
        cycle: Cycle | None = None,
        stage_ends: Iterable[int] = (),
        carried: Iterable[str] = (),
        advice: Callable[[], str] | None = None,
        formerly: "Callable[[], Problem] | None" = None,
    ) -> None:
        if sense not in ("min", "max"):
            raise InputError(f"sense is 'min' or 'max', not {sense!r}")
        if periods is not None and (not isinstance(periods, Integral) or periods < 1):
            raise InputError(f"periods must be a whole number of 1 or more, not {periods!r}")
        check_horizon(periods or 0)
        for keyword, function in (("advice", advice), ("formerly", formerly)):
            if not (function is None or callable(function)):
                raise InputError(f"{keyword} is a function without arguments, not {function!r}")
        self.sense = sense
        self.name: str = str(name or getattr(model, "__name__", "problem"))
        self.units = str(units or "objective units")
        """The units of the objective."""
        self.translate_paths = translate_paths
        """Turns the paths given to `sddp.simulate` into the random variables, where those differ."""
        data = as_dataset(uncertainty, periods)
        check_horizon(data.sizes.get("period", 0))
        lattice = to_lattice(data, periods)
        self.uncertainty = uncertainty
        self.method: Literal["tree", "sample"] = "sample" if lattice.kind in ("openings", "markov") else "tree"
        """What `sddp.solve` uses unless it is told otherwise."""
        self.cycle = cycle
        self._periods, sign = lattice.periods, 1.0 if sense == "min" else -1.0
        self._unrolled: Build | None = None
        if cycle is None:
            self._program = _compiled(model, data, lattice, sign)[0]
        else:
            loop, self.method = Loop.of(cycle, lattice.periods), "sample"
            self._unrolled = partial(_along_cycle, model, data, sign, loop)
            self._program = looped(self._unrolled, data, loop)
        blocks = self._program.blocks
        par = self._program.lattice.autoregression
        drawn = [part.name for part in (par, par and par.annual) if part]
        carried = dict.fromkeys([*([carried] if isinstance(carried, str) else carried), *drawn])
        ends = _checked_ends(stage_ends, self._periods)
        self._hints = Hints(advice, ends, tuple(carried), partial(_blocks_of, formerly) if formerly else None)
        check_program(self._program)
        self.coords = checked_coords(coords or {}, Program(blocks[: self._periods], lattice))
        """Further coordinates for the trajectories, such as the hours of each period."""

    @property
    def periods(self) -> int:
        """The number of periods. Under a cycle, those of one pass."""
        return self._periods

    @property
    def scenarios(self) -> float:
        """The number of paths through the uncertainty; a float, as it may be astronomic."""
        count = float(self._program.lattice.node_counts()[-1])
        return np.inf if self.cycle and count > 1 else count

    def states(self, period: int) -> list[str]:
        """The names of the states at the end of `period`: the variables up to there that later periods use."""
        if not 1 <= period <= self.periods:
            raise InputError(f"the periods are 1 to {self.periods}, not {period}")
        return self._program.state_names(period)

    def __repr__(self) -> str:
        program = self._program

        def span(counts: list[int]) -> str:
            return f"{min(counts):,}" if min(counts) == max(counts) else f"{min(counts):,} to {max(counts):,}"

        variables = dict.fromkeys(group.name for block in program.blocks for group in block.variables)
        constraints = dict.fromkeys(group.name for block in program.blocks for group in block.constraints)
        return "\n".join([
            f"<sddp.Problem {self.name!r}: {self.sense}imise over {self.periods} periods>",
            *([f"  cycle        to period {c.to}, discounted by {c.discount:g}"] if (c := self.cycle) else []),
            f"  uncertainty  {program.lattice.kind}, {counted(self.scenarios, 'scenario')}",
            f"  variables    {span([b.columns for b in program.blocks])} per period: {', '.join(variables)}",
            f"  constraints  {span([b.rows for b in program.blocks])} per period: {', '.join(constraints)}",
            f"  states       {span([len(s) for s in program.states[1:-1]] or [0])}",
        ])  # fmt: skip


def program_of(problem: Problem, cyclic: bool = False) -> Program:
    """A caller that knows of cycles says so."""
    if problem.cycle and not cyclic:
        raise InputError("this needs a horizon with an end, but the problem has a cycle")
    return problem._program


def unrolled(problem: Problem, periods: int) -> Program:
    """A problem with a cycle, written out for so many periods."""
    assert problem._unrolled is not None
    return problem._unrolled(periods)[0]


def _compiled(
    model: Callable[[Period], object], data: xr.Dataset, lattice: Lattice, sign: float, loop: Loop | None = None
) -> tuple[Program, int]:
    """The program, and the most periods that it reaches back."""
    times = range(1, lattice.periods + 1)
    numbers, name = [loop.number(time) if loop else time for time in times], variable_with_memory(data)
    reader = partial(read_autoregression, data, lattice, name or "")
    horizon = Horizon(loop.last if loop else lattice.periods, sign, lattice.variables, name, reader)
    with _no_full_collections():
        blocks = horizon.blocks(partial(declare, model), numbers, 2 * size_of(axes_with_memory(lattice)) if name else 0)
    if horizon.autoregression:
        blocks, lattice = with_autoregression(blocks, lattice, horizon.autoregression)
    if loop:
        blocks = [discounted(block, loop.weight(time)) for time, block in zip(times, blocks, strict=True)]
    return _without_constant_states(Program(blocks, lattice)), horizon.depth


@contextmanager
def _no_full_collections() -> Iterator[None]:
    """Each would go through all the blocks so far, which took a third of a long model's build. Young ones go on."""
    before, never = gc.get_threshold(), 2**30
    gc.set_threshold(*before[:2], never)
    try:
        yield
    finally:
        if before[2] != never:  # otherwise another build, perhaps on another thread, will restore it
            gc.set_threshold(*before)


def _along_cycle(
    model: Callable[[Period], object], data: xr.Dataset, sign: float, loop: Loop, periods: int
) -> tuple[Program, int]:
    check_horizon(periods)
    data = along(data, loop, periods)
    return _compiled(model, data, to_lattice(data, periods), sign, loop)


def with_program(problem: Problem, program: Program) -> Problem:
    """The same problem to the eye, with other blocks or another lattice."""
    changed = copy(problem)
    changed._program = program
    return changed


def relaxed(problem: Problem, after: int | None) -> Problem:
    """The same problem, with the integers of later periods continuous."""
    if after is None or not problem._program.last_integer:
        return problem
    if problem.cycle and after:
        raise InputError("under a cycle every period comes again, so relax_after can only be 0")
    return with_program(problem, problem._program.relaxed_after(after))


def hints_of(problem: Problem) -> Hints:
    return problem._hints


def _checked_ends(ends: Iterable[int], last: int) -> tuple[int, ...]:
    listed = list(ends) if isinstance(ends, Iterable) else [None]
    if not all(isinstance(end, Integral) and 1 <= int(end) <= last for end in listed):
        raise InputError(f"stage_ends is a list of periods from 1 to {last}, not {ends!r}")
    return tuple(sorted({*map(int, listed), last})) if listed else ()


def _blocks_of(build: Callable[[], Problem]) -> list[Block]:
    return list(program_of(build(), cyclic=True).blocks)


def _without_constant_states(program: Program) -> Program:
    """Replace references to earlier fixed columns by their values, so that those are not states."""
    lower, upper = program.bounds

    def substitute(block: Block, first: int) -> Block:
        column = block.entry_column
        fixed = (column < first) & (lower[column] == upper[column])
        gone = fixed | (block.entries == 0)
        gone[block.varying("entries")] = False
        if not gone.any():
            return block
        fixed &= gone
        shift = sum_at(block.entry_row[fixed], block.entries[fixed] * lower[column[fixed]], block.rows)
        random = dict(block.random)
        if "entries" in random:
            random["entries"] = random["entries"].moved((np.cumsum(~gone) - 1)[random["entries"].element])
        return replace(
            block,
            row_lower=block.row_lower - shift,
            row_upper=block.row_upper - shift,
            entries=block.entries[~gone],
            entry_row=block.entry_row[~gone],
            entry_column=column[~gone],
            random=random,
        )

    blocks, columns = list(program.blocks), program.whole.entry_column
    for at in program.blocks_with((lower == upper)[columns] | (program.whole.entries == 0), "entries"):
        blocks[at] = substitute(blocks[at], program.first_column[at])
    return Program(blocks, program.lattice)
