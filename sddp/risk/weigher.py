"""Calls a measure, built in or not, and checks what it returns."""

from collections.abc import Callable
from contextlib import suppress
from inspect import signature
from typing import Any

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plugins import declares
from sddp.risk.protocol import Measure

_TOLERANCE = 1e-6


class Weigher:
    def __init__(self, measure: Measure) -> None:
        method: Any = getattr(measure, "weights", None)
        self._by_name = callable(method) and declares(method, "outcomes") and _takes(method, 2, outcomes=None)
        self.on_data = self._by_name or (callable(method) and declares(method, "outcomes", position=3))
        if isinstance(measure, type) or not callable(method) or not (self._by_name or _takes(method, 2 + self.on_data)):
            raise InputError(
                "a risk measure is an object with a method weights(probabilities, costs), such as "
                f"sddp.MeanCVaR(0.5, 0.1), and not {measure!r}"
            )
        self.measure: Any = measure

    def __call__(self, probabilities: Floats, costs: Floats, outcomes: Callable[[], Floats | None]) -> Floats:
        least, most = float(costs.min()), float(costs.max())
        if most - least > 1e-14 * abs(most) + 1e-100:
            return self._checked(probabilities, costs, outcomes)
        # A measure may divide by the spread of the costs. Where there is none, its weights for any costs will do.
        with suppress(InputError, ZeroDivisionError), np.errstate(all="ignore"):
            return self._checked(probabilities, np.zeros(len(costs)), outcomes)
        return self._checked(probabilities, np.arange(len(costs), dtype=float), outcomes)

    def _checked(self, probabilities: Floats, costs: Floats, outcomes: Callable[[], Floats | None]) -> Floats:
        # Copies, since a measure may well sort or scale its arguments in place.
        given = probabilities.copy(), costs.copy()
        if self.on_data:
            data = None if (data := outcomes()) is None else data.copy()
            weigh = self.measure.weights
            returned = weigh(*given, outcomes=data) if self._by_name else weigh(*given, data)
        else:
            returned = self.measure.weights(*given)
        if returned is None:
            raise self._refusal("are None")
        try:
            weights: Floats = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            raise self._refusal(f"are {returned!r}, not numbers") from None
        if weights.shape != costs.shape:
            raise self._refusal(f"have the shape {weights.shape}, for {len(costs)} outcomes")
        if not (weights >= -_TOLERANCE).all():
            raise self._refusal(f"include {weights[np.argmin(weights >= -_TOLERANCE)]:.6g}")
        if abs((total := weights.sum()) - 1) > _TOLERANCE:
            raise self._refusal(f"sum to {total:.9g}")
        weights = np.maximum(weights, 0.0)
        weights /= weights.sum()
        return weights

    def _refusal(self, fault: str) -> InputError:
        return InputError(
            f"the weights of the risk measure {type(self.measure).__name__} {fault}; they must be a distribution: "
            "one number of 0 or more for each outcome, with a sum of 1"
        )


def _takes(method: Callable[..., object], count: int, **named: object) -> bool:
    """Whether it can be called with `count` arguments and those `named`, as far as its signature tells."""
    try:
        parameters = signature(method)
    except (TypeError, ValueError):
        return True
    try:
        parameters.bind(*range(count), **named)
    except TypeError:
        return False
    return True
