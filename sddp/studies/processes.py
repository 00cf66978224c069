"""A process that carries out runs, so that a crash in one of them ends nothing else.

It is a fresh interpreter, and never imports the user's script, which thus needs no ``if __name__ == "__main__"``.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import NamedTuple

import cloudpickle

from sddp.studies.outcomes import Outcome, attempt

_START = """
import os, sys
if sys.argv[1:]:
    os.sched_setaffinity(0, map(int, sys.argv[1:]))
from sddp.studies.processes import serve
serve()
"""


class Task(NamedTuple):
    """The function and its arguments are pickled by value, so those of a notebook can be sent too."""

    function: bytes
    arguments: dict[str, bytes]
    wants_result: bool


class Answer(NamedTuple):
    outcome: Outcome
    warnings: tuple[str, ...] = ()


class Process:
    """Given `cores`, it keeps to those, and a solve in it starts only so many threads."""

    def __init__(self, cores: Collection[int] = ()) -> None:
        command = [sys.executable, "-P", "-c", _START, *map(str, cores)]
        environment, pipe = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}, subprocess.PIPE
        # In a session of its own, it leaves Ctrl-C to its parent.
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, task: Task) -> bytes:
        """The pickled answer."""
        process = self._process
        assert process.stdin and process.stdout
        try:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            answer: bytes = pickle.load(process.stdout)
            return answer
        except (OSError, EOFError, pickle.UnpicklingError):
            code = process.wait()
        cause = f"with exit code {code}" if code >= 0 else f"by signal {-code} ({signal.strsignal(-code)})"
        hint = "; it may have run out of memory, so try fewer workers" if code == -9 else ""
        return pickle.dumps(Answer(Outcome("failed", f"its process ended {cause}{hint}")))

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self.kill()


def ask_once(function: bytes, arguments: dict[str, bytes], wants_result: bool) -> bytes:
    """For a worker of a cluster, which would be lost in a crash, and then lose others to the same run."""
    process = Process()
    try:
        return process.ask(Task(function, arguments, wants_result))
    finally:
        process.close()


def serve() -> None:
    """The other end. It ends with its parent, whose death closes the input."""
    asked, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the function prints must not get into the answer
    tasks: SimpleQueue[Task] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(asked))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answer = _answer(tasks.get())
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()


def _answer(task: Task) -> bytes:
    try:
        with warnings.catch_warnings(record=True) as caught:
            arguments = {name: pickle.loads(value) for name, value in task.arguments.items()}
            outcome = attempt(pickle.loads(task.function), arguments)
        outcome = outcome if task.wants_result else replace(outcome, result=None)
        return bytes(cloudpickle.dumps(Answer(outcome, tuple(dict.fromkeys(str(each.message) for each in caught)))))
    except (Exception, SystemExit) as error:
        return pickle.dumps(Answer(Outcome.of_error(error)))
