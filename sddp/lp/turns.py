"""Lets the threads of a run take turns at Python, and overlap only while they are in an LP solver.

Left alone, two threads pass the interpreter lock to and fro at every call to numpy, and both finish late.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock, local
from typing import TypeVar

T = TypeVar("T")
_THREAD = local()


def in_turn(turn: Lock, call: Callable[[], T]) -> T:
    with turn:
        _THREAD.turn = turn
        try:
            return call()
        finally:
            _THREAD.turn = None


@contextmanager
def giving_way() -> Iterator[None]:
    """Let another thread have the turn during a call that needs no Python."""
    if turn := getattr(_THREAD, "turn", None):
        turn.release()
    try:
        yield
    finally:
        if turn:
            turn.acquire()
