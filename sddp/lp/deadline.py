"""Stops a run in the middle of an iteration, at the time limit or on an interrupt."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

from sddp.clock import CLOCK

_OVERTIME = ContextVar("overtime", default=False)


@contextmanager
def overtime() -> Iterator[None]:
    """Let this thread finish a short step that saves work, even if the deadline has passed."""
    token = _OVERTIME.set(True)
    try:
        yield
    finally:
        _OVERTIME.reset(token)


class Halt(Exception):
    """Unwinds an iteration that has to end now. Its argument is the run's status."""


class Deadline:
    """The run's clock, and whether it has been asked to stop."""

    def __init__(self, limit: float | None = None) -> None:
        self._start = CLOCK.now()
        self.limit = inf if limit is None else limit
        self.interrupted = False

    @property
    def seconds(self) -> float:
        return CLOCK.now() - self._start

    @property
    def remaining(self) -> float:
        return inf if _OVERTIME.get() else self.limit - self.seconds

    @property
    def over(self) -> bool:
        return (self.interrupted or (self.limit < inf and self.seconds >= self.limit)) and not _OVERTIME.get()

    def interrupt(self) -> None:
        self.interrupted = True

    def check(self) -> None:
        if self.over:
            raise Halt("interrupted" if self.interrupted else "time_limit")

    @contextmanager
    def within(self, share: float) -> Iterator[None]:
        """Give up on a step that is not done when this share of the time limit has passed."""
        limit, self.limit = self.limit, share * self.limit
        try:
            yield
        except Halt:
            pass
        finally:
            self.limit = limit
