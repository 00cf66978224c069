"""The half of a cluster run that lives in a Dask worker."""

import pickle
from itertools import count
from typing import Any, NamedTuple

from sddp.arrays import NO_FLOATS, Floats
from sddp.lp.cuts import CutStore, PoolKey
from sddp.lp.live import Context
from sddp.lp.solution import Solution
from sddp.lp.watch import Watch
from sddp.model.program import Program
from sddp.stages.graph import Body, SuperNode
from sddp.stages.risk import MeanCVaR
from sddp.workers.lanes import Done, Lane, Task, Threads


class Setup(NamedTuple):
    program: Program
    select: bool
    risk: MeanCVaR
    batch: int


class Order(NamedTuple):
    """One round of work. A job names its super-node by the number of its body and its root values."""

    setup: Setup | None
    parts: dict[int, Any]
    """New shapes, futures and bodies, by number."""
    cuts: dict[PoolKey, Floats]
    tasks: list[Task]
    released: list[Lane]
    expired: list[int]
    """Tickets of decisions that no one will ask for."""
    state: tuple[float, float | None, float]


class Session:
    def __init__(self, setup: Setup, threads: int) -> None:
        self.context = Context(setup.program, CutStore(setup.program), Watch(), setup.select, setup.risk, setup.batch)
        self.threads = Threads(self.context, threads)
        self.kept: dict[int, Floats] = {}
        self._parts: dict[int, Any] = {}
        self._nodes: dict[Any, SuperNode] = {}
        self._tickets = count()

    def serve(self, order: Order) -> list[tuple[Done, list[int | None]]]:
        context = self.context
        context.reach, context.tolerance, remaining = order.state
        context.watch.limit = context.watch.seconds + remaining
        for number, part in order.parts.items():
            if isinstance(part, tuple):
                index, shape, values, branches, futures = part
                part = Body(index, self._parts[shape], values, branches, [self._parts[f] for f in futures])
                for future in part.exits:  # before any thread could race to make its pool
                    context.store[future]
            self._parts[number] = part
        for key, table in order.cuts.items():
            context.store.pool(*key).extend(table)
        for ticket in order.expired:
            self.kept.pop(ticket, None)
        self.threads.release(order.released)
        tasks = [
            task._replace(jobs=[job._replace(node=self._node(job.node)) for job in task.jobs]) for task in order.tasks
        ]
        return [(done, list(map(self._keep, done.solutions))) for done in self.threads.run(tasks)]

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


_SESSIONS: dict[tuple[str, str], Session] = {}


def _worker() -> Any:
    from distributed import get_worker

    return get_worker()


def serve(run: str, address: str, message: bytes) -> list[tuple[Done, list[int | None]]] | None:
    if _worker().address != address:
        return None
    order: Order = pickle.loads(message)
    if order.setup is not None:
        _SESSIONS[run, address] = Session(order.setup, _worker().state.nthreads)
    return _SESSIONS[run, address].serve(order) if (run, address) in _SESSIONS else None


def decisions(run: str, address: str, message: bytes) -> list[Floats] | None:
    if _worker().address != address or (run, address) not in _SESSIONS:
        return None
    return [_SESSIONS[run, address].kept[ticket] for ticket in pickle.loads(message)]


def close(run: str) -> None:
    for key in [key for key in list(_SESSIONS) if key[0] == run]:
        if session := _SESSIONS.pop(key, None):
            session.context.watch.interrupted = True
            session.threads.close()
