"""Compiles functions with numba, once for each installation."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numba.core import event

from sddp.clock import CLOCK

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, so that they use vector instructions. Infinities and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    # The functions allocate nothing, and counting references to their arrays would take most of their time.
    "_nrt": False,
}


class _Notice(event.Listener):  # type: ignore[misc]
    """Numba reports a compilation only if its cache lacks the function."""

    said = False

    def on_start(self, started: Any) -> None:
        if _is_ours(started):
            CLOCK.stop()
            if not self.said:
                self.said = True
                print("sddp-trees is compiling its solver for small LPs. This happens only once.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            CLOCK.resume()


def _is_ours(compilation: Any) -> bool:
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("sddp.")


NOTICE = _Notice()
event.register("numba:compile", NOTICE)


def compiled(function: F) -> F:
    """For a function that Python calls. It may call compiled functions of its own folder."""
    # Numba's cache notices only a change in the function's own file, so the others go into the name of the cache.
    sources = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    function.__qualname__ += f"_{crc32(b''.join(map(Path.read_bytes, sources))):x}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # there is no folder to write the cache to
        dispatcher.enable_caching()
        # Numba would first import all that it can compile, which takes half a second and serves no cached function.
        with suppress(AttributeError):
            dispatcher._cache.load_overload = dispatcher._cache._load_overload
    return cast(F, dispatcher)


def inner(function: F) -> F:
    """For a function that only compiled ones call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """For one so short that passing its arrays would take longer than its work."""
    return cast(F, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function))
