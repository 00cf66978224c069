"""Decides which live LP solves which job. Nothing here depends on the number of workers, so no result does."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from sddp.lp.context import Context
from sddp.lp.solution import Job, Solution
from sddp.lp.warm_starts import WarmStart, borrowed
from sddp.model.scaling import Scaled
from sddp.stages.graph import SuperNode
from sddp.workers.lp_slots import LpSlot, T, Task, Workers


class Engine:
    def __init__(self, context: Context, workers: Workers) -> None:
        self.context, self.workers = context, workers
        self.work: Counter[str] = Counter()
        self.dual_residual = 0.0
        """The largest dual residual of any solution."""
        self.warm_starts: dict[SuperNode, WarmStart] = {}
        """Bases from which these super-nodes start when they are first solved."""
        self._open: set[LpSlot] = set()
        self._slot_of: dict[SuperNode, LpSlot] = {}
        self._own_lps = self._own_columns = 0
        self._donor: WarmStart | None = None

    def solve(self, jobs: list[Job]) -> list[Solution]:
        by_slot: dict[LpSlot, list[int]] = {}
        for position, job in enumerate(jobs):
            by_slot.setdefault(self._lp_slot(job), []).append(position)
        solutions: dict[int, Solution] = {}
        self.work["jobs"] += len(jobs)
        waiting = list(by_slot)
        while waiting:
            # With no basis to borrow yet, one LP goes first and lends its own to the others.
            first = jobs[by_slot[waiting[0]][0]]
            alone = self._donor is None and first.node not in self.warm_starts and self._is_cold(waiting[0], first)
            lp_slots, waiting = (waiting[:1], waiting[1:]) if alone else (waiting, [])
            tasks = [
                self._task(lp_slot, [jobs[i] for i in by_slot[lp_slot]], lp_slot == lp_slots[-1])
                for lp_slot in lp_slots
            ]
            for lp_slot, done in zip(lp_slots, self.workers.run(tasks), strict=True):
                solutions.update(zip(by_slot[lp_slot], done.solutions, strict=True))
                self.work += done.work
                self.dual_residual = max(self.dual_residual, *(s.dual_residual for s in done.solutions))
                self._donor = done.warm_start or self._donor
        return [solutions[position] for position in range(len(jobs))]

    def run_errands(self, errands: list[tuple[Callable[[Context], Callable[[Any], T]], Any]]) -> list[T]:
        """Call each object with its message. An object is built on the worker where it first runs, and stays there."""
        tasks = [Task((-2, number), [], errand=errand) for number, errand in enumerate(errands)]
        self._open |= {task.lp_slot for task in tasks}
        return [done.reply for done in self.workers.run(tasks)]

    def release(self) -> None:
        """Free every live LP."""
        self.workers.release(self._open)
        self._open, self._slot_of = set(), {}
        self._own_lps = self._own_columns = 0

    def reprice(self, scaled: Scaled) -> None:
        """Switch to other penalties."""
        self.release()
        self.context.reprice(scaled)
        self.workers.restart()

    def _lp_slot(self, job: Job) -> LpSlot:
        node, shape = job.node, job.node.body.shape
        if job.lp_slot is not None:
            return int(shape.period[0]), *job.lp_slot
        if node not in self._slot_of:
            columns, batch, tuning = (
                self.context.program.columns_in(shape.period),
                self.context.setup.batch,
                self.context.tuning,
            )
            if batch == 1 and self._own_lps < tuning.own_lps and self._own_columns + columns <= tuning.own_columns:
                self._own_lps, self._own_columns = self._own_lps + 1, self._own_columns + columns
                self._slot_of[node] = (-1, node.index)
            else:
                self._slot_of[node] = (int(shape.period[0]), node.index // batch % tuning.shared_lps)
        return self._slot_of[node]

    def _is_cold(self, lp_slot: LpSlot, job: Job) -> bool:
        return (
            lp_slot not in self._open
            and self.context.program.columns_in(job.node.body.shape.period) >= self.context.tuning.warm_start_columns
        )

    def _task(self, lp_slot: LpSlot, jobs: list[Job], last: bool) -> Task:
        cold, warm_start = self._is_cold(lp_slot, jobs[0]), self.warm_starts.pop(jobs[0].node, None)
        if cold and self._donor and warm_start is None:
            warm_start = borrowed(self.context.program, self._donor, jobs[0].node.body.shape)
        self._open.add(lp_slot)
        return Task(
            lp_slot,
            jobs,
            warm_start,
            wants_basis=cold and last and bool(jobs[0].node.body.futures or jobs[0].state.size),
        )
