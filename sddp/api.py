"""`solve`, which joins the layers."""

from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace

import xarray as xr

from sddp.errors import InputError, UnboundedError
from sddp.model.problem import Problem, program_of
from sddp.model.program import Program
from sddp.model.scaling import scale
from sddp.progress import progress_display
from sddp.results.collect import collect, oriented
from sddp.results.result import Result
from sddp.solver.cuts import CutStore
from sddp.solver.engine import Engine
from sddp.solver.live import Context
from sddp.solver.options import Options
from sddp.solver.passes import Passes
from sddp.solver.training import Training
from sddp.solver.watch import Watch
from sddp.stages import partition
from sddp.stages.graph import StageGraph


def solve(
    problem: Problem | xr.Dataset,
    k: int | None = None,
    *,
    stage_ends: Iterable[int] | None = None,
    future_cost_at: Iterable[int] = (),
    gap: float = 1e-6,
    iterations: int | None = None,
    time_limit: float | None = None,
    plain: bool = False,
    progress: bool | Callable[[dict[str, float]], None] = False,
) -> Result:
    """Solve a problem, or a hydrothermal case, by nested Benders decomposition."""
    options = Options(
        k=k,
        stage_ends=None if stage_ends is None else tuple(stage_ends),
        future_cost_at=tuple(future_cost_at),
        gap=gap,
        iterations=iterations,
        time_limit=time_limit,
        plain=plain,
    )
    watch = Watch(time_limit)
    problem = as_problem(problem)
    training = _prepare(program_of(problem), options, watch)
    display = progress_display(problem.name) if progress is True else nullcontext(progress or None)
    with watch.catching_signals(), display as show:

        def on_iteration() -> None:
            if show:
                show({"iteration": len(training.history)} | oriented(training.history[-1], problem.sense))

        try:
            status = training.run(on_iteration)
        except UnboundedError:
            _confirm_feasible(program_of(problem), options, watch)
            raise
        return collect(problem, training, status)


def as_problem(problem: Problem | xr.Dataset) -> Problem:
    if isinstance(problem, xr.Dataset):
        from sddp.hydro.formulation import build_problem

        return build_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem or a hydrothermal case, not {type(problem).__name__}")
    return problem


def _prepare(program: Program, options: Options, watch: Watch) -> Training:
    k = options.k or (None if options.stage_ends is not None else max(1, round(program.periods**0.5)))
    ends = partition.stage_ends(program.periods, k, options.stage_ends, options.future_cost_at)
    scaled = scale(program)
    context = Context(scaled.program, CutStore(scaled.program), watch, select=not options.plain)
    return Training(scaled, Passes(StageGraph(program.lattice, ends), Engine(context), reuse=True), options)


def _confirm_feasible(program: Program, options: Options, watch: Watch) -> None:
    """A ray proves nothing if there is no solution to start it from, so look for one without the costs."""
    blocks = [
        replace(block, cost=0 * block.cost, random={f: terms for f, terms in block.random.items() if f != "cost"})
        for block in program.blocks
    ]
    _prepare(Program(blocks, program.lattice), options, watch).run(lambda: None)
