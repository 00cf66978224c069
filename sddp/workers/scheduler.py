"""The connection to a Dask scheduler. No call here waits past the run's limits, or lets a Dask error through."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from sddp.errors import InputError, SddpError
from sddp.lp.deadline import Deadline, Halt

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 5
_POLL_SECONDS = 0.25
_SILENT_SECONDS = 60.0
"""How long a scheduler may take to list its workers."""
_EMPTY_SECONDS = 120.0
"""How long to wait for a worker when the cluster has none."""


class ClusterLost(Exception):
    """The cluster can do no more for this run. The argument says why."""


class Scheduler:
    """`target` is an address or a `distributed.Client`."""

    def __init__(self, target: Any, deadline: Deadline) -> None:
        self._client, self._own, self._deadline = _connect(target), isinstance(target, str), deadline
        self._restarts = self._client.generation
        self._listed: list[str] = []

    def workers(self) -> list[str]:
        """The workers' addresses, once there is one."""
        until = time.monotonic() + _EMPTY_SECONDS
        with self._guarded():
            while not self._list():
                if time.monotonic() > until:
                    raise ClusterLost(f"it has had no worker for {_EMPTY_SECONDS:g} s")
                time.sleep(_POLL_SECONDS)
        return self._listed

    def call(self, function: Callable[..., Any], arguments: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
        """Run `function` on each of these workers, however busy it is. One that has gone answers None."""
        futures: dict[str, Any] = {}
        with self._guarded():
            try:
                self._check()
                for worker, given in arguments.items():
                    # No other worker has this one's LPs, so none may take the task over.
                    futures[worker] = self._client.submit(
                        function, *given, workers=[worker], allow_other_workers=False, pure=False
                    )
                return {worker: self._answer(worker, future) for worker, future in futures.items()}
            finally:
                for future in futures.values():
                    future.release()

    def close(self, farewell: Callable[..., None], *arguments: Any) -> None:
        """Run `farewell` on the workers that can still be reached, and let go."""
        if self._client.status == "running":
            wait([_aside(lambda: self._client.run(farewell, *arguments, on_error="ignore"))], _CLOSE_SECONDS)
        if self._own:
            wait([_aside(self._client.close)], _CLOSE_SECONDS)

    def _answer(self, worker: str, future: Any) -> Any:
        answer = _aside(future.result)
        while not wait([answer], _POLL_SECONDS).done:
            if worker not in self._list():
                return None
        error = answer.exception()
        if error is None or isinstance(error, SddpError | Halt) or worker in self._list():
            return answer.result()
        return None

    def _list(self) -> list[str]:
        self._check()
        answer, until = _aside(self._client.nthreads), time.monotonic() + _SILENT_SECONDS
        while not wait([answer], _POLL_SECONDS).done:
            self._check()
            if time.monotonic() > until:
                raise ClusterLost(f"its scheduler has not answered for {_SILENT_SECONDS:g} s")
        self._listed = sorted(answer.result())
        return self._listed

    def _check(self) -> None:
        self._deadline.check()
        if self._client.status != "running":
            raise ClusterLost("the connection to its scheduler is closed")
        if self._client.generation != self._restarts:
            raise ClusterLost("it was restarted")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Dask's errors share no base class. One that is really the model's comes again in the local finish."""
        try:
            yield
        except (SddpError, Halt, ClusterLost):
            raise
        except Exception as error:
            self._check()
            raise ClusterLost(f"{type(error).__name__}: {error}") from error


def _connect(target: Any) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('a cluster needs the extra `cluster`: run pip install ".[cluster]" in the checkout') from None
    if isinstance(target, str):
        try:
            return distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {target!r}: {error}") from None
    if not isinstance(target, distributed.Client):
        raise InputError(f"cluster must be an address or a distributed.Client, not {type(target).__name__}")
    if target.asynchronous:
        raise InputError("cluster must be a blocking Client, not an asynchronous one: give the scheduler's address")
    if target.status != "running":
        raise InputError(f"the Dask client is {target.status}: give a running one, or the scheduler's address")
    return target


def _aside(function: Callable[[], Any]) -> Future[Any]:
    """Run a blocking call in a thread that can be abandoned: Dask's may never return once the scheduler has gone."""
    answer: Future[Any] = Future()

    def run() -> None:
        try:
            answer.set_result(function())
        except Exception as error:
            answer.set_exception(error)
        except BaseException as error:  # asyncio's CancelledError
            answer.set_exception(ConnectionError(repr(error)))

    threading.Thread(target=run, name="sddp-dask", daemon=True).start()
    return answer
