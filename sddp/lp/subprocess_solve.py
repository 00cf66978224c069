"""Runs a function in a process of its own, which is ended as soon as the run's time is up."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

from sddp.lp.deadline import Deadline

T = TypeVar("T")


def run_in_subprocess(function: Callable[..., T], arguments: tuple[Any, ...], deadline: Deadline) -> T | None:
    """Return the function's result, or None if the process could not be started or gave no answer."""
    command = [sys.executable, "-P", "-c", "from sddp.lp.subprocess_solve import serve; serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(entry for entry in sys.path if isinstance(entry, str))}
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
    except OSError:
        return None

    def exchange() -> T | None:
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            answer: T = pickle.load(process.stdout)
            return answer
        return None

    with suppress(BrokenPipeError), process, ThreadPoolExecutor(1) as pool:
        answer = pool.submit(exchange)
        try:
            while not wait([answer], timeout=0.05).done:
                deadline.check()
        finally:
            process.kill()
    deadline.check()
    return answer.result()


def serve() -> None:
    """Run the function in the child process. The child ends with its parent, whose death closes the input."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get into the answer
    function, arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    pickle.dump(function(*arguments), answers)
    answers.flush()
