"""The clock of time limits. It stands still while the solver is compiled, which happens once for an installation."""

import time


class Clock:
    def __init__(self) -> None:
        self._stops, self._stopped_at, self._lost = 0, 0.0, 0.0

    def now(self) -> float:
        return (self._stopped_at if self._stops else time.perf_counter()) - self._lost

    def stop(self) -> None:
        """Stops may be nested."""
        if not self._stops:
            self._stopped_at = time.perf_counter()
        self._stops += 1

    def resume(self) -> None:
        if self._stops == 1:
            self._lost += time.perf_counter() - self._stopped_at
        self._stops -= 1


CLOCK = Clock()
