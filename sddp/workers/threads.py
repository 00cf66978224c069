"""Workers on this machine."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from itertools import count as count_from

from sddp.lp.context import Context
from sddp.lp.solution import Solution
from sddp.workers.lp_slots import Done, LpSlot, LpSlots, T, Task


class Threads:
    """Runs tasks in threads, which works because both back ends release the interpreter lock while they solve."""

    def __init__(self, context: Context, count: int) -> None:
        self._lp_slots = LpSlots(context)
        self._pool = ThreadPoolExecutor(count, "sddp") if count > 1 else None
        self._seconds_per_job, self._tasks = 0.0, count_from(0)

    def run(self, tasks: list[Task]) -> list[Done]:
        if not tasks[0].errand and self._seconds_per_job < self._lp_slots.context.tuning.thread_seconds:
            return list(map(self._timed, tasks))
        return self.side_by_side([partial(self._timed, task) for task in tasks])

    def side_by_side(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        if self._pool is None or len(calls) == 1:
            return [call() for call in calls]
        futures = list(map(self._pool.submit, calls))
        wait(futures)
        return [future.result() for future in futures]

    def fetch(self, solutions: list[Solution]) -> bool:
        return True

    def release(self, lp_slots: Iterable[LpSlot]) -> None:
        self._lp_slots.release(lp_slots)

    def restart(self) -> None:
        self._lp_slots = LpSlots(self._lp_slots.context)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
        self.restart()  # a view of the run, or a traceback, may outlive it and must not keep its LPs

    def _timed(self, task: Task) -> Done:
        # Reading a thread's clock is a system call, which costs a small LP a tenth of its time.
        if task.errand or ((number := next(self._tasks)) > 20 and number % 17):
            return self._lp_slots.run(task)
        start = time.thread_time()
        done = self._lp_slots.run(task)
        self._seconds_per_job += 0.2 * ((time.thread_time() - start) / len(task.jobs) - self._seconds_per_job)
        return done
