"""The numbers that define a measure."""

from dataclasses import fields
from typing import Any

import numpy as np

from sddp.errors import InputError


def store_as_floats(measure: Any) -> None:
    """Make floats of a frozen dataclass's fields, so that it prints alike before and after it is saved."""
    for name in (each.name for each in fields(measure)):
        value = getattr(measure, name)
        if not hasattr(value, "__float__") or isinstance(value, str) or np.ndim(value):
            raise InputError(f"the {name} of {type(measure).__name__} must be a number, not {value!r}")
        object.__setattr__(measure, name, float(value))
