"""Decides which live LP solves which job. Nothing here depends on the number of workers, so no result does."""

from collections import Counter

import numpy as np

from sddp.lp.context import Context
from sddp.lp.seeds import WORTH_A_SEED, Seed, borrowed
from sddp.lp.solution import Job, Solution
from sddp.model.scaling import Scaled
from sddp.stages.graph import Shape, SuperNode
from sddp.workers.lanes import Lane, Task, Workers

_OWN_LPS, _OWN_COLUMNS = 256, 400_000
"""Up to these totals a super-node keeps an LP to itself. The rest take turns in shared ones."""
_SHARED_LANES = 8


class Engine:
    def __init__(self, context: Context, workers: Workers) -> None:
        self.context, self.workers = context, workers
        self.work: Counter[str] = Counter()
        self.dual_residual = 0.0
        """The largest of any solution."""
        self.seeds: dict[SuperNode, Seed] = {}
        """Bases from which these super-nodes start when they are first solved."""
        self._open: set[Lane] = set()
        self._lane_of: dict[SuperNode, Lane] = {}
        self._own_lps = self._own_columns = 0
        self._columns = np.diff(context.program.first_column)
        self._sizes: dict[Shape, int] = {}
        self._donor: Seed | None = None

    def solve(self, jobs: list[Job]) -> list[Solution]:
        by_lane: dict[Lane, list[int]] = {}
        for position, job in enumerate(jobs):
            by_lane.setdefault(self._lane(job), []).append(position)
        solutions: dict[int, Solution] = {}
        self.work["jobs"] += len(jobs)
        waiting = list(by_lane)
        while waiting:
            # With no basis to borrow yet, one LP goes first and lends its own to the others.
            first = jobs[by_lane[waiting[0]][0]]
            alone = self._donor is None and first.node not in self.seeds and self._is_cold(waiting[0], first)
            lanes, waiting = (waiting[:1], waiting[1:]) if alone else (waiting, [])
            tasks = [self._task(lane, [jobs[i] for i in by_lane[lane]], lane == lanes[-1]) for lane in lanes]
            for lane, done in zip(lanes, self.workers.run(tasks), strict=True):
                solutions.update(zip(by_lane[lane], done.solutions, strict=True))
                self.work += done.work
                self.dual_residual = max(self.dual_residual, *(s.dual_residual for s in done.solutions))
                self._donor = done.seed or self._donor
        return [solutions[position] for position in range(len(jobs))]

    def release(self) -> None:
        """Free every live LP."""
        self.workers.release(self._open)
        self._open, self._lane_of = set(), {}
        self._own_lps = self._own_columns = 0

    def reprice(self, scaled: Scaled) -> None:
        """Go on with other penalties."""
        self.release()
        self.context.reprice(scaled)
        self.workers.restart()

    def columns(self, shape: Shape) -> int:
        if shape not in self._sizes:
            self._sizes[shape] = int(self._columns[shape.period - 1].sum())
        return self._sizes[shape]

    def _lane(self, job: Job) -> Lane:
        node, shape = job.node, job.node.body.shape
        if job.lane is not None:
            return int(shape.period[0]), *job.lane
        if node not in self._lane_of:
            columns, batch = self.columns(shape), self.context.setup.batch
            if batch == 1 and self._own_lps < _OWN_LPS and self._own_columns + columns <= _OWN_COLUMNS:
                self._own_lps, self._own_columns = self._own_lps + 1, self._own_columns + columns
                self._lane_of[node] = (-1, node.index)
            else:
                self._lane_of[node] = (int(shape.period[0]), node.index // batch % _SHARED_LANES)
        return self._lane_of[node]

    def _is_cold(self, lane: Lane, job: Job) -> bool:
        return lane not in self._open and self.columns(job.node.body.shape) >= WORTH_A_SEED

    def _task(self, lane: Lane, jobs: list[Job], last: bool) -> Task:
        cold, seed = self._is_cold(lane, jobs[0]), self.seeds.pop(jobs[0].node, None)
        if cold and self._donor and seed is None:
            seed = borrowed(self.context.program, self._donor, jobs[0].node.body.shape)
        self._open.add(lane)
        return Task(
            lane, jobs, seed, wants_seed=cold and last and bool(jobs[0].node.body.futures or jobs[0].state.size)
        )
