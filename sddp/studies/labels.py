"""Labels for the values along an axis of a study, which may be any objects."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from sddp.risk.record import described

_LONGEST = 80


def labels_of(values: Sequence[Any]) -> np.ndarray:
    """Numbers, truth values and dates stand for themselves if they are all of one kind. Anything else is text."""
    truths = [isinstance(value, bool | np.bool_) for value in values]
    if all(truths) or (not any(truths) and all(isinstance(value, Real) for value in values)):
        if (numbers := np.array(values)).dtype != object:
            return numbers
    elif all(isinstance(value, date | np.datetime64) and not getattr(value, "tzinfo", None) for value in values):
        return np.array([np.datetime64(value) for value in values]).astype("datetime64[ns]")
    texts = list(map(text_of, values))
    counts = Counter(texts)
    return np.array([f"{text} #{i}" if counts[text] > 1 else text for i, text in enumerate(texts, 1)], dtype=str)


def text_of(value: Any) -> str:
    """Short, and the same in every run.

    >>> import sddp
    >>> [text_of(value) for value in (None, (0.5, "wet"), sddp.MeanCVaR(0.5, 0.1), len, object())]
    ['None', '(0.5, wet)', 'MeanCVaR(weight=0.5, tail=0.1)', 'len', 'object']
    """
    if isinstance(value, str | Real | date | np.generic) or value is None:
        return str(value)
    if hasattr(value, "weights") and not isinstance(value, xr.Dataset | xr.DataArray):
        text = described(value)
    elif isinstance(value, tuple | list) and not hasattr(value, "_fields"):
        text = ("({})" if isinstance(value, tuple) else "[{}]").format(", ".join(map(text_of, value)))
    elif isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        text = "{" + ", ".join(f"{text_of(key)}: {text_of(each)}" for key, each in value.items()) + "}"
    else:
        text = repr(value)
    if len(text) <= _LONGEST and not re.search(r"\n|^<| at 0x", text):
        return text
    names = (getattr(value, attribute, None) for attribute in ("__name__", "name"))
    return next((name for name in names if isinstance(name, str) and name), type(value).__name__)
