"""Calls a measure, built in or not, and checks what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.risk.protocol import Measure, needs_outcomes

_TOLERANCE = 1e-6


class Weigher:
    def __init__(self, measure: Measure) -> None:
        if isinstance(measure, type) or not callable(getattr(measure, "weights", None)):
            raise InputError(
                "a risk measure is an object with a method weights(probabilities, costs), such as "
                f"sddp.MeanCVaR(0.5, 0.1), and not {measure!r}"
            )
        self.measure: Any = measure
        self._on_data = needs_outcomes(measure)

    def __call__(self, probabilities: Floats, costs: Floats, outcomes: Callable[[], Floats | None]) -> Floats:
        more = [outcomes()] if self._on_data else []
        # Copies, since a measure may well sort or scale its arguments in place.
        returned = self.measure.weights(probabilities.copy(), costs.copy(), *more)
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
