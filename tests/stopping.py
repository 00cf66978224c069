"""Ends a sampled run once it has the answer that a test waits for."""

from itertools import count

import pytest


def reaching(optimum, **tolerance):
    """An `on_iteration` that stops three iterations after the bound is close, so that a wrong cut can still show."""
    close = count()

    def stop(run):
        bound = run.lower_bound if run.sense == "min" else run.upper_bound
        return bound == pytest.approx(optimum, **tolerance) and next(close) >= 3

    return stop
