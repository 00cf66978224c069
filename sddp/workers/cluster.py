"""Workers on a Dask cluster. Each keeps its lanes' LPs warm, and is sent only what it lacks."""

import pickle
import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any

from sddp.errors import InputError, warn
from sddp.lp.context import Context
from sddp.lp.cuts import PoolKey
from sddp.lp.solution import Solution
from sddp.workers import remote
from sddp.workers.lp_slots import Done, LpSlot, T, Task
from sddp.workers.scheduler import ClusterLost, Scheduler
from sddp.workers.threads import Threads

_ATTEMPTS = 10
"""At one round of work. If workers die in every one, it is likely the work that kills them."""


@dataclass
class _Known:
    """What a worker's session has been sent."""

    session: int
    lp_slots: set[LpSlot] = field(default_factory=set)
    parts: set[int] = field(default_factory=set)
    cuts: dict[PoolKey, int] = field(default_factory=dict)
    released: list[LpSlot] = field(default_factory=list)
    expired: list[int] = field(default_factory=list)
    opened: bool = False
    unanswered: bool = False
    """Whether an order is out. If it is given up, there is no telling how much of the above arrived."""


class Cluster:
    """`target` is a scheduler's address or a `distributed.Client`.

    A lost worker's lanes start anew on another. If the cluster is lost, they do so on `threads` local threads.
    """

    def __init__(self, context: Context, target: Any, threads: int) -> None:
        self._context, self._run, self._threads = context, uuid.uuid4().hex, threads
        self._scheduler = Scheduler(target, context.deadline)
        self._local: Threads | None = None
        self._workers: dict[str, _Known] = {}
        self._sessions = count()
        self._numbers: dict[object, int] = {}
        self._tickets: weakref.WeakKeyDictionary[Solution, tuple[int, int]] = weakref.WeakKeyDictionary()
        """The session that holds a solution's decisions, and their number there."""

    def run(self, tasks: list[Task]) -> list[Done]:
        if self._local:
            return self._local.run(tasks)
        try:
            return self._run_remotely(tasks)
        except ClusterLost as reason:
            self._go_local(reason)
        return self.run(tasks)

    def side_by_side(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        with closing(Threads(self._context, self._threads)) as threads:
            return threads.side_by_side(calls)

    def fetch(self, solutions: list[Solution]) -> bool:
        homes = {known.session: worker for worker, known in self._workers.items()}
        wanted: dict[str, dict[int, Solution]] = {}
        for solution in solutions:
            if (place := self._tickets.get(solution)) is not None:
                if place[0] not in homes:
                    return False
                wanted.setdefault(homes[place[0]], {})[place[1]] = solution
        if not wanted:
            return True
        try:
            replies = self._call(remote.decisions, {worker: list(tickets) for worker, tickets in wanted.items()})
        except ClusterLost as reason:
            self._go_local(reason)
            return False
        for worker, arrays in replies.items():
            for solution, x in zip(wanted[worker].values(), arrays, strict=True):
                assert solution.detail is not None
                solution.detail = solution.detail._replace(x=x)
                del self._tickets[solution]
        return len(replies) == len(wanted)

    def release(self, lp_slots: Iterable[LpSlot]) -> None:
        if self._local:
            self._local.release(lp_slots)
        for known in self._workers.values():
            known.released += (gone := known.lp_slots.intersection(lp_slots))
            known.lp_slots -= gone

    def restart(self) -> None:
        if self._local:
            self._local.restart()
        self._workers = {}
        vars(self).pop("_setup", None)

    def close(self) -> None:
        if self._local:
            self._local.close()
        self._scheduler.close(remote.close, self._run)

    @cached_property
    def _setup(self) -> bytes:
        """Cloudpickle also carries classes that workers cannot import, such as a notebook's risk measure."""
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self._context.setup))
        except Exception as error:
            raise InputError(f"a plug-in, such as the risk measure, cannot be sent to the cluster: {error}") from error

    def _go_local(self, reason: ClusterLost) -> None:
        self._workers, self._local = {}, Threads(self._context, self._threads)
        warn(f"the Dask cluster is lost ({reason}), so the run goes on with local threads")

    def _run_remotely(self, tasks: list[Task]) -> list[Done]:
        done: dict[int, Done] = {}
        for _ in range(_ATTEMPTS):
            if not self._workers or any(known.unanswered for known in self._workers.values()):
                self._enlist()
            shares: dict[str, list[int]] = {}
            for i, task in enumerate(tasks):
                if i not in done:
                    shares.setdefault(self._home(task.lp_slot), []).append(i)
            orders = {worker: self._order(worker, [tasks[i] for i in share]) for worker, share in shares.items()}
            for worker, replies in self._call(remote.serve, orders).items():
                known = self._workers[worker]
                known.unanswered = False
                for i, (reply, tickets) in zip(shares[worker], replies, strict=True):
                    done[i] = reply
                    for solution, ticket in zip(reply.solutions, tickets, strict=True):
                        if ticket is not None:
                            self._tickets[solution] = known.session, ticket
                            weakref.finalize(solution, known.expired.append, ticket)
            if len(done) == len(tasks):
                return [done[i] for i in range(len(tasks))]
        raise ClusterLost(f"workers died on the same jobs {_ATTEMPTS} times")

    def _home(self, lp_slot: LpSlot) -> str:
        for worker, known in self._workers.items():
            if lp_slot in known.lp_slots:
                return worker

        def load(worker: str) -> tuple[int, int]:
            lp_slots = self._workers[worker].lp_slots
            return sum(other[0] == lp_slot[0] for other in lp_slots), len(lp_slots)

        self._workers[worker := min(self._workers, key=load)].lp_slots.add(lp_slot)
        return worker

    def _enlist(self) -> None:
        """Keep the sessions that are sound, and give each of the cluster's other workers a new one."""
        sound = {worker: known for worker, known in self._workers.items() if not known.unanswered}
        addresses = self._scheduler.workers()
        self._workers = {worker: sound.get(worker) or _Known(next(self._sessions)) for worker in addresses}

    def _order(self, worker: str, tasks: list[Task]) -> remote.Order:
        known, context = self._workers[worker], self._context
        known.unanswered = True
        parts: dict[int, Any] = {}
        cuts = {}

        def number(part: Any, portable: Any = None) -> int:
            key = self._numbers.setdefault(part, len(self._numbers))
            if key not in known.parts:
                known.parts.add(key)
                parts[key] = portable() if portable else part
            return key

        def send(key: PoolKey) -> None:
            if (sent := known.cuts.get(key, 0)) < (pool := context.store.pool(*key)).size:
                cuts[key], known.cuts[key] = pool.since(sent), pool.size

        for key in context.store.pools if tasks[0].errand else ():
            send(key)
        for body in dict.fromkeys(job.node.body for task in tasks for job in task.jobs):
            for future in body.exits:
                number(future, lambda future=future: replace(future, children=[]))
                send(context.store.key(future))
            number(
                body,
                lambda b=body: (
                    b.index,
                    number(b.shape),
                    (b.values, b.branches, b.situations),
                    list(map(number, b.futures)),
                ),
            )
        packed = [
            task._replace(jobs=[job._replace(node=(number(job.node.body), job.node.root_values)) for job in task.jobs])  # type: ignore[arg-type]
            for task in tasks
        ]
        packed = [task._replace(errand=task.errand and (number(task.errand[0]), task.errand[1])) for task in packed]  # type: ignore[arg-type]
        order = remote.Order(
            setup=None if known.opened else self._setup,
            parts=parts,
            cuts=cuts,
            tasks=packed,
            released=known.released,
            expired=[known.expired.pop() for _ in range(len(known.expired))],
            state=(context.tolerances, context.deadline.remaining),
        )
        known.opened, known.released = True, []
        return order

    def _call(self, function: Callable[..., Any], messages: dict[str, Any]) -> dict[str, Any]:
        """Run `function` on each worker. Those that have lost their session are missing from the answer."""
        arguments = {
            worker: (self._run, self._workers[worker].session, pickle.dumps(message))
            for worker, message in messages.items()
        }
        replies = self._scheduler.call(function, arguments)
        for worker, reply in replies.items():
            if reply is None:
                self._workers[worker].unanswered = True
        return {worker: reply for worker, reply in replies.items() if reply is not None}
