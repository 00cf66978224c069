"""One set of paths for policies whose problems may model the uncertainty differently."""

from functools import cached_property

import numpy as np
import xarray as xr

from sddp.errors import warn
from sddp.model.axes import Axes, shape_of
from sddp.model.fingerprint import PARTS, digests
from sddp.model.paths import path_data, problem_seasons
from sddp.model.problem import Problem, program_of, unrolled
from sddp.model.program import Program
from sddp.results.following import Follower, check_periods, fresh_scenarios, shared_names
from sddp.results.knowledge import values_read
from sddp.results.restore import described_changes
from sddp.solver.simulation.scenarios import Scenarios, matched
from sddp.studies.benchmarks import Planner
from sddp_labels.par import NOISE, PARAMETERS
from sddp_labels.seasons import described_seasons, season_offset


class CommonPaths:
    """The user's own paths, or so many samples of the uncertainty of `problem`."""

    def __init__(
        self, problem: Problem, paths: int | xr.Dataset | xr.DataArray, periods: int | None, seed: int
    ) -> None:
        check_periods(problem, periods)
        self._problem, self._periods, self._lattice = problem, periods, program_of(problem, cyclic=True).lattice
        self._seed = seed
        self.given = paths if isinstance(paths, xr.Dataset | xr.DataArray) else None
        if self.given is None:
            self._drawn = fresh_scenarios(self._lattice, paths, periods, seed)

    def scenarios(self, follower: Follower | Planner) -> Scenarios:
        """The paths as the follower's problem sees them."""
        if follower.problem is not self._problem:
            self._compare_systems(follower.problem)
        if self.given is not None:
            return follower.given(self.given, self._periods)
        if follower.problem is self._problem:
            return follower.drawn(len(self._drawn.outcome), self._periods, self._seed)
        program, data = self._along(follower.problem), self._data
        lattice = (follower.plan.program if isinstance(follower, Follower) else follower.world).lattice.declared
        if (model := program.lattice.autoregression) and model.name in data:
            # Without PAR, periods that share an inflow have it in the first of them only.
            data = data.assign({model.name: data[model.name].isel(period=np.flatnonzero(model.draws)[model.group])})
        paths = path_data(program, data)._replace(names=shared_names(self._lattice, self._drawn, lattice))
        return matched(lattice, paths, obey_names=lattice.kind == "markov")

    def _compare_systems(self, own: Problem) -> None:
        """A policy that operates a problem of its own must meet the same system there, or its cost means little."""
        one, other = (program_of(each, cyclic=True) for each in (self._problem, own))
        differences = [f"it has no random {name!r}" for name in sorted(_used(one) - _drawn_names(other))]
        # The rows of a PAR model hold its parameters, which may well differ.
        if not (one.lattice.autoregression or other.lattice.autoregression):
            changed = np.array([np.not_equal(*pair) for pair in zip(digests(one), digests(other), strict=False)])
            if not changed[:, 0].any() and list(one.lattice.variables) == list(other.lattice.variables):
                differences += described_changes(changed & (np.array(PARTS) != "uncertainty"))
        wanted, given = problem_seasons(self._problem), problem_seasons(own)
        if wanted is not None and given is not None and season_offset(given, wanted) != 0:
            differences.append(f"it is for {described_seasons(given)}, not {described_seasons(wanted)}")
        if differences:
            warn(f"a policy operates its own problem, which is another system: {'; '.join(differences)}")

    def _along(self, problem: Problem) -> Program:
        return unrolled(problem, self._drawn.outcome.shape[1]) if problem.cycle else program_of(problem)

    @cached_property
    def _data(self) -> xr.Dataset:
        """The samples by their values. A PAR model gives its inflows, since its noise means nothing to others."""
        lattice, values = self._lattice, self._drawn.data(self._lattice)

        def labelled(array: np.ndarray, axes: Axes) -> xr.DataArray:
            coords = {str(axis.name): axis.labels for axis in axes}
            shaped = array.reshape(*array.shape[:2], *shape_of(axes))
            return xr.DataArray(shaped, coords, ("scenario", "period", *coords))

        data = {name: labelled(values[..., group.indices], group.axes) for name, group in lattice.variables.items()}
        if lattice.autoregression and (model := self._along(self._problem).lattice.autoregression):
            factor, shift = (values[..., at] for at in model._indices(lattice.variables))
            data = {name: array for name, array in data.items() if name not in (*NOISE, *PARAMETERS)}
            data[model.name] = labelled(model.walk(factor, shift).inflow, model.axes)
        return xr.Dataset(data, {"scenario": np.arange(len(values)), "period": np.arange(1, values.shape[1] + 1)})


def _drawn_names(program: Program) -> set[str]:
    """The random variables as paths name them."""
    names, model = set(program.lattice.variables), program.lattice.autoregression
    return names - {*NOISE, *PARAMETERS} | {model.name} if model else names


def _used(program: Program) -> set[str]:
    """Those of them on which the costs depend."""
    read, groups = values_read(program), program.lattice.variables
    return {name for name in _drawn_names(program) if name not in groups or read[:, groups[name].indices].any()}
