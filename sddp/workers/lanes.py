"""The live LPs of one process, and the threads that run them."""

import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import groupby
from typing import NamedTuple, Protocol
from weakref import WeakValueDictionary

from sddp.lp.live import Context
from sddp.lp.seeds import Seed, borrowed
from sddp.lp.solution import Job, Solution
from sddp.lp.subproblem import Subproblem
from sddp.stages.graph import Shape
from sddp.stages.risk import risk_averse
from sddp.stages.template import Template, assemble

Lane = tuple[int, ...]

_WORTH_A_THREAD = 4e-4
"""Seconds per job. Shorter ones are mostly Python, which threads only slow down."""


class Task(NamedTuple):
    """Jobs for one lane, to be solved in this order."""

    lane: Lane
    jobs: list[Job]
    seed: Seed | None = None
    wants_seed: bool = False


class Done(NamedTuple):
    solutions: list[Solution]
    work: Counter[str]
    seed: Seed | None


class Workers(Protocol):
    def run(self, tasks: list[Task]) -> list[Done]: ...

    def fetch(self, solutions: list[Solution]) -> bool:
        """Bring these solutions' decisions here, and tell whether they were all still to be had."""

    def release(self, lanes: Iterable[Lane]) -> None:
        """Free these lanes' LPs."""

    def close(self) -> None: ...


class Lanes:
    """A lane holds one live LP. What it answers depends on its own past tasks alone, whoever runs it."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._held: dict[Lane, Subproblem] = {}
        self._templates: WeakValueDictionary[Shape, Template] = WeakValueDictionary()

    def run(self, task: Task) -> Done:
        solutions: list[Solution] = []
        work: Counter[str] = Counter()
        seed, batch = task.seed, self.context.batch
        for shape, same in groupby(task.jobs, lambda job: job.node.body.shape):
            held = self._held.get(task.lane)
            if held is None or held.template.shape is not shape:
                if held is not None and (last := held.seed()):
                    seed = borrowed(self.context.program, last, shape)
                held = self._held[task.lane] = Subproblem(self._template(shape), self.context)
            jobs = list(same)
            for start in range(0, len(jobs), batch):
                solutions += held.solve(jobs[start : start + batch], seed)
                seed = None
            work += held.work
            held.work.clear()
        return Done(solutions, work, self._held[task.lane].seed() if task.wants_seed else None)

    def release(self, lanes: Iterable[Lane]) -> None:
        for lane in lanes:
            self._held.pop(lane, None)

    def _template(self, shape: Shape) -> Template:
        if (template := self._templates.get(shape)) is None:
            template = self._templates[shape] = risk_averse(assemble(self.context.program, shape), self.context.risk)
        return template


class Threads:
    """Workers on this machine. HiGHS releases the interpreter while it solves."""

    def __init__(self, context: Context, count: int) -> None:
        self._lanes = Lanes(context)
        self._pool = ThreadPoolExecutor(count, "sddp") if count > 1 else None
        self._seconds_per_job = 0.0

    def run(self, tasks: list[Task]) -> list[Done]:
        if self._pool is None or len(tasks) == 1 or self._seconds_per_job < _WORTH_A_THREAD:
            return list(map(self._timed, tasks))
        futures = [self._pool.submit(self._timed, task) for task in tasks]
        wait(futures)
        return [future.result() for future in futures]

    def fetch(self, solutions: list[Solution]) -> bool:
        return True

    def release(self, lanes: Iterable[Lane]) -> None:
        self._lanes.release(lanes)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def _timed(self, task: Task) -> Done:
        start = time.thread_time()
        done = self._lanes.run(task)
        self._seconds_per_job += 0.2 * ((time.thread_time() - start) / len(task.jobs) - self._seconds_per_job)
        return done
