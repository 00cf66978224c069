"""The half of a cluster run that lives in a Dask worker."""

import pickle
import threading
from collections import deque
from itertools import count
from typing import Any, NamedTuple

from sddp.arrays import NO_FLOATS, Floats
from sddp.lp.context import Context, Setup, Tolerances
from sddp.lp.cuts import NewCuts, PoolKey
from sddp.lp.deadline import Deadline
from sddp.lp.solution import Solution
from sddp.stages.graph import Body, SuperNode
from sddp.workers.lp_slots import Done, LpSlot, Task
from sddp.workers.threads import Threads


class Order(NamedTuple):
    """One round of work. A job names its super-node by the number of its body and its root values."""

    setup: bytes | None
    """A pickled `Setup`, in a session's first order."""
    parts: dict[int, Any]
    """New shapes, futures, bodies and builders for errands, by number."""
    cuts: dict[PoolKey, NewCuts]
    tasks: list[Task]
    released: list[LpSlot]
    expired: list[int]
    """Tickets of decisions that no one will ask for."""
    state: tuple[Tolerances, float]


class Session:
    def __init__(self, setup: Setup, threads: int) -> None:
        self.context = Context(setup, Deadline())
        self.threads = Threads(self.context, threads)
        self.kept: dict[int, Floats] = {}
        self._parts: dict[int, Any] = {}
        self._nodes: dict[Any, SuperNode] = {}
        self._tickets = count()

    def serve(self, order: Order) -> list[tuple[Done, list[int | None]]]:
        context = self.context
        context.tolerances, remaining = order.state
        context.deadline.limit = context.deadline.seconds + remaining
        for number, part in order.parts.items():
            if isinstance(part, tuple):
                index, shape, (values, branches, situations), futures = part
                part = Body(index, self._parts[shape], values, branches, situations, [self._parts[f] for f in futures])
                for future in part.exits:  # before any thread could race to make its pool
                    context.store[future]
            self._parts[number] = part
        for key, new in order.cuts.items():
            context.store.pool(*key).take(new, range(len(new.table)))
        for ticket in order.expired:
            self.kept.pop(ticket, None)
        self.threads.release(order.released)
        tasks = [
            task._replace(jobs=[job._replace(node=self._node(job.node)) for job in task.jobs]) for task in order.tasks
        ]
        tasks = [task._replace(errand=task.errand and (self._parts[task.errand[0]], task.errand[1])) for task in tasks]  # type: ignore[index]
        return [(done, list(map(self._keep, done.solutions))) for done in self.threads.run(tasks)]

    def stop(self) -> None:
        """Cut short any order that is running. Its LP may take a while to notice, so that is not waited for."""
        self.context.deadline.interrupted = True
        threading.Thread(target=self.threads.close, daemon=True).start()

    def _node(self, name: Any) -> SuperNode:
        if name not in self._nodes:
            self._nodes[name] = SuperNode(len(self._nodes), self._parts[name[0]], name[1])
        return self._nodes[name]

    def _keep(self, solution: Solution) -> int | None:
        """Decisions stay here until they turn out to be the best."""
        if solution.detail is None:
            return None
        self.kept[ticket := next(self._tickets)] = solution.detail.x
        solution.detail = solution.detail._replace(x=NO_FLOATS)
        return ticket


_SESSIONS: dict[tuple[str, str], tuple[int, Session]] = {}
"""The latest session, and its number, by run and by worker: several workers may share a process."""
_CLOSED: deque[str] = deque(maxlen=100)
"""Recent runs that have ended. An order that was given up may yet be run, and must not open a session."""
_LOCK = threading.Lock()


def serve(run: str, number: int, message: bytes) -> list[tuple[Done, list[int | None]]] | None:
    """Carry out an order in the session of this number. The answer is None if this worker does not have it."""
    order: Order = pickle.loads(message)
    if order.setup is not None:
        _open(run, number, Session(pickle.loads(order.setup), _worker().state.nthreads))
    session = _session(run, number)
    return session.serve(order) if session else None


def decisions(run: str, number: int, message: bytes) -> list[Floats] | None:
    session = _session(run, number)
    return [session.kept[ticket] for ticket in pickle.loads(message)] if session else None


def close(run: str) -> None:
    with _LOCK:
        _CLOSED.append(run)
        for key in [key for key in _SESSIONS if key[0] == run]:
            _SESSIONS.pop(key)[1].stop()


def _open(run: str, number: int, session: Session) -> None:
    key = run, _worker().address
    with _LOCK:
        latest, earlier = _SESSIONS.get(key, (-1, None))
        if run not in _CLOSED and number > latest:
            _SESSIONS[key] = number, session
            if earlier:
                earlier.stop()


def _session(run: str, number: int) -> Session | None:
    latest, session = _SESSIONS.get((run, _worker().address), (-1, None))
    return session if latest == number else None


def _worker() -> Any:
    from distributed import get_worker

    return get_worker()
