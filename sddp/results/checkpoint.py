"""Saves a run as it goes."""

from collections.abc import Callable
from os import PathLike
from time import monotonic

from sddp.errors import InputError, warn
from sddp.results.files import check_writable
from sddp.results.result import Result

_INTERVAL = 4.0
_SHARE = 0.1
"""Of the running time, at most, that saving may take."""


class Checkpoint:
    def __init__(self, path: str | PathLike[str]) -> None:
        check_writable(path)
        self._path, self._due = path, 0.0

    def offer(self, snapshot: Callable[[], Result]) -> None:
        """Save, if it is time to."""
        if (start := monotonic()) >= self._due:
            self.save(snapshot)
            self._due = start + max(_INTERVAL, (monotonic() - start) / _SHARE)

    def save(self, snapshot: Callable[[], Result]) -> bool:
        """Tells whether it worked. A checkpoint that cannot be written is no reason to lose the run."""
        try:
            snapshot().to_netcdf(self._path)
        except Exception as error:
            warn(str(error) if isinstance(error, InputError) else f"cannot save: {error!r}")
            return False
        return True
