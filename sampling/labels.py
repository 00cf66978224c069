"""Lines a user's array up with known labels."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats
from sampling.errors import SamplingError, numbers


def conform(values: Any, what: str, coords: dict[str, Any], *, missing: bool = False) -> Floats:
    """`values` over all of `coords`: a DataArray is matched by its labels, anything else broadcast as by numpy."""
    sizes = {dim: len(labels) for dim, labels in coords.items()}
    if isinstance(values, xr.DataArray):
        if not set(values.dims) <= set(sizes):
            raise SamplingError(f"{what} must lie over ({', '.join(sizes)}), not over {values.dims}")
        for dim in map(str, values.indexes):
            if len(absent := pd.Index(coords[dim]).difference(values.indexes[dim])):
                raise SamplingError(f"{what} has no {dim} {absent.tolist()[0]!r}")
            values = values.sel({dim: np.asarray(coords[dim])})
        values = values.variable.set_dims(tuple(sizes)).values
    array = numbers(values, what, missing=missing)
    try:
        return np.broadcast_to(array, tuple(sizes.values())).copy()
    except ValueError:
        wanted = ", ".join(f"{dim}: {size}" for dim, size in sizes.items())
        raise SamplingError(f"{what} has shape {array.shape}, which does not fit ({wanted})") from None
