"""Workers on a Dask cluster. Each keeps its lanes' LPs warm, and is sent only what it lacks."""

import pickle
import uuid
import weakref
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from sddp.errors import InputError, SolverError
from sddp.lp.cuts import PoolKey
from sddp.lp.live import Context
from sddp.lp.solution import Solution
from sddp.workers import remote
from sddp.workers.lanes import Done, Lane, Task

_CONNECT_SECONDS = 10
_EMPTY_SECONDS = 120
"""How long to wait for a worker when the cluster has none."""


@dataclass
class _Known:
    """What a worker has been sent."""

    lanes: set[Lane] = field(default_factory=set)
    parts: set[int] = field(default_factory=set)
    cuts: dict[PoolKey, int] = field(default_factory=dict)
    released: list[Lane] = field(default_factory=list)
    expired: list[int] = field(default_factory=list)
    opened: bool = False


class Cluster:
    """`target` is a scheduler's address or a `distributed.Client`. A lost worker's lanes start anew on another."""

    def __init__(self, context: Context, target: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'a cluster needs the extra `cluster`: run pip install ".[cluster]" in the checkout'
            ) from None
        self._dask: Any = distributed
        self._context, self._run, self._own = context, uuid.uuid4().hex, isinstance(target, str)
        if not self._own and not isinstance(target, distributed.Client):
            raise InputError(f"cluster must be an address or a distributed.Client, not {type(target).__name__}")
        try:
            self._client = (
                self._dask.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False) if self._own else target
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {target!r}: {error}") from None
        self._setup = remote.Setup(context.program, context.select, context.risk, context.batch)
        self._workers: dict[str, _Known] = {}
        self._numbers: dict[object, int] = {}
        self._tickets: weakref.WeakKeyDictionary[Solution, tuple[str, int]] = weakref.WeakKeyDictionary()

    def run(self, tasks: list[Task]) -> list[Done]:
        done: dict[int, Done] = {}
        while len(done) < len(tasks):
            shares: dict[str, list[int]] = {}
            for i, task in enumerate(tasks):
                if i not in done:
                    shares.setdefault(self._home(task.lane), []).append(i)
            orders = {worker: self._order(worker, [tasks[i] for i in share]) for worker, share in shares.items()}
            for worker, replies in self._call(remote.serve, orders).items():
                for i, (reply, tickets) in zip(shares[worker], replies, strict=True):
                    done[i] = reply
                    for solution, ticket in zip(reply.solutions, tickets, strict=True):
                        if ticket is not None:
                            self._tickets[solution] = worker, ticket
                            weakref.finalize(solution, self._workers[worker].expired.append, ticket)
        return [done[i] for i in range(len(tasks))]

    def fetch(self, solutions: list[Solution]) -> bool:
        wanted: dict[str, dict[int, Solution]] = {}
        for solution in solutions:
            if (place := self._tickets.get(solution)) is not None:
                wanted.setdefault(place[0], {})[place[1]] = solution
        if not wanted.keys() <= self._workers.keys():
            return False
        replies = self._call(remote.decisions, {worker: list(tickets) for worker, tickets in wanted.items()})
        for worker, arrays in replies.items():
            for solution, x in zip(wanted[worker].values(), arrays, strict=True):
                assert solution.detail is not None
                solution.detail = solution.detail._replace(x=x)
                del self._tickets[solution]
        return len(replies) == len(wanted)

    def release(self, lanes: Iterable[Lane]) -> None:
        for known in self._workers.values():
            known.released += (gone := known.lanes.intersection(lanes))
            known.lanes -= gone

    def close(self) -> None:
        with suppress(OSError):
            self._client.run(remote.close, self._run, on_error="ignore")
        if self._own:
            self._client.close()

    def _home(self, lane: Lane) -> str:
        for worker, known in self._workers.items():
            if lane in known.lanes:
                return worker
        if not self._workers:
            self._enlist()

        def load(worker: str) -> tuple[int, int]:
            lanes = self._workers[worker].lanes
            return sum(other[0] == lane[0] for other in lanes), len(lanes)

        self._workers[worker := min(self._workers, key=load)].lanes.add(lane)
        return worker

    def _enlist(self) -> None:
        watch = self._context.watch
        deadline = watch.seconds + _EMPTY_SECONDS
        while not (addresses := self._client.nthreads()):
            watch.check()
            if watch.seconds > deadline:
                raise SolverError(f"the cluster has had no worker for {_EMPTY_SECONDS} s")
            with suppress(TimeoutError):
                self._client.wait_for_workers(1, timeout=0.5)
        self._workers = {address: self._workers.get(address) or _Known() for address in sorted(addresses)}

    def _order(self, worker: str, tasks: list[Task]) -> remote.Order:
        known, context = self._workers[worker], self._context
        parts: dict[int, Any] = {}
        cuts = {}

        def number(part: Any, portable: Any = None) -> int:
            key = self._numbers.setdefault(part, len(self._numbers))
            if key not in known.parts:
                known.parts.add(key)
                parts[key] = portable() if portable else part
            return key

        for body in dict.fromkeys(job.node.body for task in tasks for job in task.jobs):
            for future in body.exits:
                number(future, lambda future=future: replace(future, children=[]))
                pool, key = context.store[future], context.store.key(future)
                if (sent := known.cuts.get(key, 0)) < pool.size:
                    cuts[key], known.cuts[key] = pool.table[sent:], pool.size
            number(body, lambda b=body: (b.index, number(b.shape), b.values, b.branches, list(map(number, b.futures))))
        packed = [
            task._replace(jobs=[job._replace(node=(number(job.node.body), job.node.root_values)) for job in task.jobs])  # type: ignore[arg-type]
            for task in tasks
        ]
        order = remote.Order(
            setup=None if known.opened else self._setup,
            parts=parts,
            cuts=cuts,
            tasks=packed,
            released=known.released,
            expired=[known.expired.pop() for _ in range(len(known.expired))],
            state=(context.reach, context.tolerance, context.watch.remaining),
        )
        known.opened, known.released = True, []
        return order

    def _call(self, function: Any, arguments: dict[str, Any]) -> dict[str, Any]:
        """Run `function` on each worker. Those that are gone are missing from the answer, and forgotten."""
        # A task whose worker dies moves to another, which has no such session and answers None.
        futures = {
            worker: self._client.submit(
                function,
                self._run,
                worker,
                pickle.dumps(argument),
                workers=[worker],
                allow_other_workers=True,
                pure=False,
            )
            for worker, argument in arguments.items()
        }
        replies = {}
        for worker, future in futures.items():
            while worker not in replies:
                self._context.watch.check()
                try:
                    replies[worker] = future.result(timeout=0.25)
                except TimeoutError:
                    self._enlist()
                except self._dask.KilledWorker:
                    replies[worker] = None
        if lost := [worker for worker, reply in replies.items() if reply is None or worker not in self._workers]:
            self._workers = {worker: known for worker, known in self._workers.items() if worker not in lost}
            self._enlist()
        return {worker: reply for worker, reply in replies.items() if worker not in lost}
