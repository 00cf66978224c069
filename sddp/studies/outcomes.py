"""One run of a grid: calling the user's function, and reading what it returns."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import nan
from os import times
from time import process_time
from typing import Any

import numpy as np
import xarray as xr

from sddp.errors import InputError, SddpError, StagesTooLarge
from sddp.results.result import Result
from sddp.signals import signals_caught

Errors = tuple[type[Exception], ...]


@dataclass(frozen=True)
class Outcome:
    status: str = "not_run"
    error: str = ""
    traceback: str = ""
    summary: dict[str, Any] = field(default_factory=dict)
    units: str = ""
    """Of the objective."""
    figures: xr.Dataset = field(default_factory=xr.Dataset)
    """What the function returned beside a result."""
    cpu_seconds: float = nan
    result: Result | None = None
    file: str = ""

    @property
    def failed(self) -> bool:
        return self.status in ("failed", "too_large")

    @staticmethod
    def of(result: Result) -> "Outcome":
        bound = result.convergence.get("lower_bound", result.cuts.get("intercept"))
        units = "" if bound is None else str(bound.attrs.get("units", ""))
        return Outcome(result.status, summary=result.summary(), units=units, result=result)

    @staticmethod
    def of_error(error: BaseException) -> "Outcome":
        text = str(error) if isinstance(error, SddpError) else f"{type(error).__name__}: {error}"
        frames = error.__traceback__ and error.__traceback__.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames))
        return Outcome("too_large" if isinstance(error, StagesTooLarge) else "failed", text, trace)


def attempt(function: Callable[..., Any], arguments: Mapping[str, Any], tolerated: Errors = (Exception,)) -> Outcome:
    start, signals = cpu_seconds(), signals_caught()
    try:
        returned = function(**arguments)
        spent = cpu_seconds() - start
        outcome = replace(_read(returned), cpu_seconds=spent)
    except tolerated as error:
        outcome = Outcome.of_error(error)
    # `solve` turns Ctrl-C into a status, which the function need not pass on.
    return outcome if signals_caught() == signals else replace(outcome, status="interrupted")


def cpu_seconds() -> float:
    """Under a time limit, a large LP is solved in a process of its own."""
    return process_time() + times().children_user + times().children_system


def _read(returned: Any) -> Outcome:
    if isinstance(returned, Result):
        return Outcome.of(returned)
    if isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[0], Result):
        return replace(Outcome.of(returned[0]), figures=_figures(returned[1]))
    return Outcome("done", figures=_figures(returned))


def _figures(returned: Any) -> xr.Dataset:
    if isinstance(returned, xr.DataArray | int | float | np.number):
        returned = {getattr(returned, "name", None) or "value": returned}
    if not isinstance(returned, Mapping):
        raise InputError(
            "the function must return a result, or figures such as a number, a dict or a Dataset, or a pair "
            f"(result, figures); it returned {type(returned).__name__}"
        )
    figures = {}
    for name, value in returned.items():
        if not isinstance(value, xr.DataArray):
            value = np.asarray(nan if value is None else value)
            value = xr.DataArray(value, dims=[f"{name}_{i}" for i in range(value.ndim)])
        if value.dtype == object and not all(isinstance(each, str) for each in value.values.flat):
            raise InputError(f"the figure {name!r} must be a number, text or an array of those")
        # A label left by `sel` says where one figure came from, and may contradict that of another.
        figures[str(name)] = value.drop_vars([key for key, coord in value.coords.items() if not coord.dims])
    # The function may go on to change an array that it has returned.
    return xr.merge([xr.Dataset({n: v}) for n, v in figures.items()], join="outer", compat="override").copy(deep=True)
