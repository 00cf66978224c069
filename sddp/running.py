"""What surrounds a run: the cuts that it starts from, the paths that it is given, and those who watch it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.lp.deadline import Deadline
from sddp.model.paths import read_paths
from sddp.model.problem import Problem, hints_of
from sddp.model.scaling import scale
from sddp.progress import Show, progress_display
from sddp.results.checkpoint import Checkpoint
from sddp.results.collect import Collector, oriented, proven_bound
from sddp.results.points import saved_points
from sddp.results.restore import check_cuts_hold, load_cuts
from sddp.results.result import Result
from sddp.results.run import Run, view
from sddp.results.saved_risk import other_risk
from sddp.signals import catching_signals
from sddp.solver.loop import Loop
from sddp.solver.method import Iteration
from sddp.solver.plan import Plan
from sddp.solver.simulation.scenarios import matched, source
from sddp.solver.train import first_method
from sddp.solver.training import Training
from sddp.workers.started import started

Callback = Callable[[Run], object]


def check_surroundings(checkpoint: object, resume: object, progress: object) -> None:
    if not isinstance(checkpoint, str | PathLike | None):
        raise InputError(f"checkpoint is the name of a file, not {checkpoint!r}")
    if not isinstance(resume, Result | str | PathLike | None):
        raise InputError(f"resume is a result or the name of its file, not {resume!r}")
    if not (
        callable(progress) or (isinstance(progress, Integral | np.bool_ | None) and progress in (True, False, None))
    ):
        raise InputError(f"progress is True, False or a function of each iteration's figures, not {progress!r}")


def listed(on_iteration: Callback | Iterable[Callback] | None) -> list[Callback]:
    given: list[Any] = list(on_iteration) if isinstance(on_iteration, Iterable) else [on_iteration]
    for each in given:
        if on_iteration is not None and not callable(each):
            raise InputError(f"on_iteration is a function of the run, or a list of them, not {each!r}")
    return [] if on_iteration is None else given


@contextmanager
def prepared(
    problem: Problem,
    plan: Plan,
    deadline: Deadline,
    cluster: Any,
    saved: Result | None,
    fingerprint: str,
    observed: bool,
) -> Iterator[Loop]:
    """A run that is ready to start, with its workers, and with the cuts of a `saved` one."""
    paths = source(
        plan.options.sampler,
        plan.program.lattice,
        plan.horizon,
        plan.risk_share,
        lambda given: matched(plan.program.lattice, read_paths(problem, given)),
    )
    plan.risk.warn_if_incoherent()
    if saved:
        check_cuts_hold(saved.cuts, plan.program, problem, plan.risk)
    scaled = scale(plan.program, ceiling=None)
    with (
        hints_of(problem).advising(),
        catching_signals(deadline.interrupt),
        started(plan.setup(scaled), deadline, plan.options.workers, cluster) as engine,
    ):
        if saved:
            load_cuts(saved.cuts, scaled, engine.context.store, plan.graph)
        training = Training(plan, engine, observed, paths)
        if saved and saved.fingerprint == fingerprint and not other_risk(saved.cuts, plan.risk).any():
            training.bounds.raise_lower(proven_bound(saved))
        if saved and plan.options.prove:
            training.points = saved_points(saved.cuts, scaled)
        yield Loop(training, first_method(training))


@contextmanager
def watched(
    problem: Problem,
    loop: Loop,
    collect: Collector,
    callbacks: list[Callback],
    saver: Checkpoint | None,
    progress: bool | Show,
) -> Iterator[None]:
    """After each iteration: the checkpoint, the progress line, and the user's functions, which may stop the run."""
    training = loop.training

    def save() -> None:
        if saver:
            saver.offer(lambda: collect(loop, "running", xr.Dataset()))

    def on_iteration(finished: Iteration) -> bool:
        save()
        if show:
            show({"iteration": len(training.history)} | oriented(training.history[-1], problem.sense))
        if not callbacks:
            return False
        run = view(problem, loop, finished, collect)
        answers = [callback(run) for callback in callbacks]
        return any(map(_is_true, answers))

    adjusted = not training.plan.risk.neutral
    with (
        progress_display(problem.name, adjusted)
        if progress and not callable(progress)
        else nullcontext(progress or None) as show
    ):
        loop.on_iteration, training.meanwhile = on_iteration, save if saver else None
        try:
            yield
        except BaseException:
            # Whatever went wrong, the cuts made so far hold.
            if saver and training.history:
                saver.save(lambda: collect(loop, "interrupted", xr.Dataset()))
            raise


def _is_true(answer: object) -> bool:
    """A function that only watches may well return something else, such as the lines that it plotted."""
    return isinstance(answer, bool | np.bool_ | np.ndarray | xr.DataArray) and np.array(answer).tolist() is True
