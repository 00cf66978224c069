"""Python values as JSON that keeps their types."""

from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

_COLLECTIONS: dict[str, type] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_PARSERS: dict[str, Callable[[Any], Any]] = {
    **_COLLECTIONS,
    "dict": dict,
    "array": lambda parts: np.array(parts[0], parts[1]).reshape(parts[2])[()],
    "bytes": bytes.fromhex,
    "complex": complex,
    "date": date.fromisoformat,
    "time": pd.Timestamp,
    "duration": pd.Timedelta,
}


def tagged(value: object) -> Any:
    """What `json.dumps` takes. A value of a type that is not known here becomes its text.

    >>> tagged({1: (None, 2**64)})
    {'dict': [[1, {'tuple': [None, 18446744073709551616]}]]}
    """
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcmM":
        items = value.astype(np.int64) if value.dtype.kind in "mM" else value
        return {"array": [tagged(items.ravel().tolist()), value.dtype.str, list(value.shape)]}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | np.ndarray):
        return [tagged(item) for item in (value if isinstance(value, list) else np.atleast_1d(value).tolist())]
    if isinstance(value, Mapping):
        return {"dict": [[tagged(key), tagged(item)] for key, item in value.items()]}
    if isinstance(value, tuple | set | frozenset):
        return {next(tag for tag, kind in _COLLECTIONS.items() if isinstance(value, kind)): list(map(tagged, value))}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, complex):
        return {"complex": repr(value)}
    if isinstance(value, date):
        return {"time" if isinstance(value, datetime) else "date": value.isoformat()}
    if isinstance(value, timedelta):
        return {"duration": str(value)}
    return str(value)


def untagged(value: Any) -> Any:
    """The value that was `tagged`."""
    if isinstance(value, list):
        return list(map(untagged, value))
    if isinstance(value, dict):
        ((tag, content),) = value.items()
        return _PARSERS[tag](untagged(content))
    return value
