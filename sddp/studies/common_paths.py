"""One set of paths for policies whose problems may model the uncertainty differently."""

from functools import cached_property

import numpy as np
import xarray as xr

from sddp.model.autoregression import INFLOW, NOISE, PARAMETERS
from sddp.model.axes import Axes, shape_of
from sddp.model.paths import path_data
from sddp.model.problem import Problem, program_of, unrolled
from sddp.model.program import Program
from sddp.results.following import Follower, check_periods, fresh_scenarios
from sddp.running import given_scenarios
from sddp.solver.simulation.scenarios import Scenarios, matched


class CommonPaths:
    """The user's own paths, or so many samples of the uncertainty of `problem`."""

    def __init__(
        self, problem: Problem, paths: int | xr.Dataset | xr.DataArray, periods: int | None, seed: int
    ) -> None:
        check_periods(problem, periods)
        self._problem, self._periods, self._lattice = problem, periods, program_of(problem, cyclic=True).lattice
        self.given = paths if isinstance(paths, xr.Dataset | xr.DataArray) else None
        if self.given is None:
            self._drawn = fresh_scenarios(self._lattice, paths, periods, seed)

    def scenarios(self, follower: Follower) -> Scenarios:
        """The paths as the follower's problem sees them."""
        if self.given is not None:
            return given_scenarios(follower.problem, follower.plan, self.given, self._periods)
        if follower.problem is self._problem:
            return self._drawn
        program, data = self._along(follower.problem), self._data
        if (model := program.lattice.autoregression) and INFLOW in data:
            # Without PAR, periods that share an inflow have it in the first of them only.
            data = data.assign({INFLOW: data[INFLOW].isel(period=np.flatnonzero(model.draws)[model.group])})
        return matched(follower.plan.program.lattice, *path_data(program, data))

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
            data[INFLOW] = labelled(model._path(factor, shift), model.axes)
        if lattice.kind == "markov":
            states = np.array(lattice.labels)[lattice.target[self._drawn.outcome]]
            data["state"] = xr.DataArray(states, dims=("scenario", "period"))
        return xr.Dataset(data, {"scenario": np.arange(len(values)), "period": np.arange(1, values.shape[1] + 1)})
