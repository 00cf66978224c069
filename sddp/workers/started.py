"""Starts an engine with its workers, and stops them when the run ends."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from sddp.errors import InputError
from sddp.lp.context import Context, Setup
from sddp.lp.deadline import Deadline
from sddp.workers.cluster import Cluster
from sddp.workers.engine import Engine
from sddp.workers.threads import Threads


@contextmanager
def started(setup: Setup, deadline: Deadline, workers: int | None = None, cluster: Any = None) -> Iterator[Engine]:
    context = Context(setup, deadline)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cluster is not None and workers:
        raise InputError("give workers or a cluster, not both")
    pool = Threads(context, workers or cores) if cluster is None else Cluster(context, cluster, cores)
    with closing(pool):
        yield Engine(context, pool)
