"""Ctrl-C and SIGTERM stop a run in good order. After SIGTERM, the program ends once it has saved the result."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sddp.errors import warn

_terminated, _outlive = threading.Event(), threading.Event()
_caught: list[int] = []


@contextmanager
def catching_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Turn both signals into a call of `stop`, so that no update is left half done.

    The user's own code may never return to heed that, so a third Ctrl-C raises `KeyboardInterrupt` as usual.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []

    def request(number: int, _: object) -> None:
        caught.append(number)
        _caught.append(number)
        stop()
        if number == signal.SIGINT and caught.count(number) >= 3:
            raise KeyboardInterrupt

    heeded = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, request) for number in heeded}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if signal.SIGTERM in caught and callable(earlier[signal.SIGTERM]):
            signal.raise_signal(signal.SIGTERM)  # the program has a handler of its own
        elif signal.SIGTERM in caught and not _outlive.is_set():
            _terminated.set()
            warn("SIGTERM stopped the run. The program will end once the result is saved, or at its next solve")


@contextmanager
def interruptible(stop: Callable[[], None]) -> Iterator[None]:
    """Let Ctrl-C raise `KeyboardInterrupt` as usual, and call `stop` too. A MIP solver would swallow the exception."""
    caught = KeyboardInterrupt()
    pending: list[int] = []

    def request(number: int, _: object) -> None:
        pending.append(number)
        stop()
        raise caught

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if usual := usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, request)
    try:
        yield
    finally:
        if usual:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if pending:
            raise caught from None


@contextmanager
def outliving_sigterm() -> Iterator[None]:
    """For a program that ends by itself after an interrupted run, and has more to say than one file holds."""
    _outlive.set()
    try:
        yield
    finally:
        _outlive.clear()


def signals_caught() -> int:
    """How many have stopped a run so far."""
    return len(_caught)


def end_if_terminated() -> None:
    if _terminated.is_set() and threading.current_thread() is threading.main_thread():
        _terminated.clear()
        raise SystemExit(128 + signal.SIGTERM)
