"""Where the runs of a grid take place: in this process, in others on this machine, or on a Dask cluster.

Each function yields the runs as they finish, and None now and then while it waits.
"""

import os
import pickle
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, TypeAlias

import cloudpickle

from sddp.errors import InputError, warn
from sddp.studies.axes import Axis, Point, arguments_at
from sddp.studies.outcomes import Errors, Outcome, attempt
from sddp.studies.processes import Answer, Process, Task, ask_once
from sddp.workers.scheduler import _connect

Answers: TypeAlias = Generator[tuple[Point, Answer] | None, None, None]

_POLL_SECONDS = 0.25


def cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))


def tasks_of(function: Any, axes: Sequence[Axis], points: Sequence[Point], wants_result: bool) -> dict[Point, Task]:
    sent = _pickled(function, "the function")
    values = [[_pickled(value, f"a value of {axis.name!r}") for value in axis.values] for axis in axes]
    return {
        point: Task(sent, {axis.name: own[at] for axis, own, at in zip(axes, values, point, strict=True)}, wants_result)
        for point in points
    }


def here(function: Callable[..., Any], axes: Sequence[Axis], points: Sequence[Point], tolerated: Errors) -> Answers:
    for point in points:
        outcome = attempt(function, arguments_at(axes, point), tolerated)
        yield point, Answer(outcome)
        if outcome.status == "interrupted":
            return


def in_processes(tasks: Mapping[Point, Task], count: int) -> Answers:
    """The processes share out the cores. Each would otherwise start a thread for every core."""
    shares = [cores()[i::count] if hasattr(os, "sched_setaffinity") else [] for i in range(count)]
    shares = shares if all(shares) else [[]] * count
    waiting, idle = list(tasks)[::-1], list(range(count))
    processes: dict[int, Process] = {}
    running: dict[Future[bytes], tuple[int, Point]] = {}
    pool = ThreadPoolExecutor(count, "sddp-grid")
    try:
        while waiting or running:
            while waiting and idle:
                slot, point = idle.pop(), waiting.pop()
                if slot in processes and not processes[slot].alive:
                    processes.pop(slot).close()
                if slot not in processes:
                    processes[slot] = Process(shares[slot])
                running[pool.submit(processes[slot].ask, tasks[point])] = slot, point
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                slot, point = running.pop(future)
                idle.append(slot)
                yield point, _opened(future)
            yield None
    finally:
        for process in processes.values():
            process.kill()
        pool.shutdown()
        for process in processes.values():
            process.close()


def on_cluster(tasks: Mapping[Point, Task], cluster: Any) -> Answers:
    client = _connect(cluster)
    running: dict[Point, Any] = {}
    try:
        # As tasks of their own, the function and each value travel once, and not once for each run.
        parts = {id(part): part for task in tasks.values() for part in (task.function, *task.arguments.values())}
        sent = {key: client.submit(bytes, part, pure=False) for key, part in parts.items()}
        for point, task in tasks.items():
            arguments = {name: sent[id(value)] for name, value in task.arguments.items()}
            running[point] = client.submit(ask_once, sent[id(task.function)], arguments, task.wants_result, pure=False)
        while running:
            if client.status != "running":
                warn("the Dask cluster is lost, so the grid ends here")
                return
            for point in [point for point, future in running.items() if future.done()]:
                yield point, _opened(running.pop(point))
            yield None
            time.sleep(_POLL_SECONDS * bool(running))
    finally:
        for future in running.values():
            future.release()
        if client is not cluster:
            client.close()


def _pickled(value: Any, what: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"{what} cannot be sent to another process ({error}); workers=1 runs it in this one") from None


def _opened(future: Any) -> Answer:
    try:
        answer: Answer = pickle.loads(future.result())
    except Exception as error:
        return Answer(Outcome.of_error(error))
    return answer
