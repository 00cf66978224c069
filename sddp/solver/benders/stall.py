"""Whether the bound of a sampled run has stopped rising."""

from collections.abc import Sequence
from math import isfinite


def stalled(bounds: Sequence[float], tolerance: float, window: int | None = None, provable: bool = False) -> bool:
    """Whether the bound has risen by less than `tolerance` over a window of iterations.

    Without a `window`, it is the later half of the run, and 50 iterations at least. A bound that has never moved may
    not have met its first costs yet, so it gets that long, unless a stall is `provable` by a quick exact pass.

    >>> stalled([0, 5, 5, 5, 5], 1e-6, 3), stalled([5, 5, 5, 5, 5], 1e-6, 3), stalled([5] * 51, 1e-6, 3)
    (True, False, True)
    """
    usual = max(window or 0, 50, len(bounds) // 2)
    if len(bounds) > usual and bounds[-1] - bounds[-1 - usual] <= 0:
        return True
    window = window or usual
    if len(bounds) <= window or not isfinite(earlier := bounds[-1 - window]):
        return False
    first = next(bound for bound in bounds if isfinite(bound))
    return (provable or bounds[-1] - first > 1e-12 * abs(first)) and bounds[-1] - earlier <= tolerance * abs(earlier)
