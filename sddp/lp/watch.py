"""Stopping in the middle of an iteration: the time limit and interrupts."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf


class Halt(Exception):
    """Unwinds an iteration that has to end now. Its argument is the run's status."""


class Watch:
    """The run's clock, and whether it has been asked to stop."""

    def __init__(self, limit: float | None = None) -> None:
        self._start = time.perf_counter()
        self.limit = inf if limit is None else limit
        self.interrupted = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.seconds

    @property
    def over(self) -> bool:
        return self.interrupted or self.remaining <= 0

    def check(self) -> None:
        if self.over:
            raise Halt("interrupted" if self.interrupted else "time_limit")

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turn Ctrl-C and SIGTERM into a request to stop, so that no update is left half done."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def request(*_: object) -> None:
            self.interrupted = True

        earlier = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
