"""Stand-ins for the names, values and attributes that netCDF cannot hold, and the way back.

A dataset that needs any gets the attribute ``sddp_escaped``, which tells in JSON what they stand for. One without
that attribute is read as it is.
"""

import json
import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sddp.results.tagged import tagged, untagged

_KEY = "sddp_escaped"
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_NOT_NAME = re.compile(r"[\0-\x1f\x7f/\ud800-\udfff]|^(?!\w)[\0-\x7f]| $|^_nc4_non_coord_")
_LONGEST_NAME = 255
"""In bytes."""
_INTERPRETED = {
    *("add_offset", "scale_factor", "missing_value", "least_significant_digit", "dtype", "coordinates", "bounds"),
    *("NAME", "CLASS", "DIMENSION_LIST", "REFERENCE_LIST", _KEY),
}
"""Attributes that xarray, netCDF or HDF5 would act on, as they would on those that begin with an underscore."""
_DURATIONS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


def escaped(data: xr.Dataset) -> xr.Dataset:
    """The dataset as netCDF can hold it.

    >>> prices = xr.Dataset({"R$/MWh": ("hour", [40.0, 90.0])}, attrs={"seed": 2**64})
    >>> list(escaped(prices)), restored(escaped(prices)).identical(prices)
    (['R__MWh'], True)
    """
    names = _stand_ins(data)
    notes: dict[str, Any] = {"names": {new: tagged(old) for old, new in names.items()}, "dtypes": {}, "attrs": {}}

    def held(owner: Hashable, attrs: Mapping[Any, Any], timed: bool = False) -> dict[str, Any]:
        kept = {key: value for key, value in attrs.items() if _is_plain_attribute(key, value, timed)}
        if len(kept) < len(attrs):
            notes["attrs"][owner] = tagged(dict(attrs))
        return kept

    variables = {}
    for old, variable in data.variables.items():
        name, values = names.get(old, old), variable.values
        attrs = held(name, variable.attrs, values.dtype.kind in "mM")
        if values.dtype.kind == "m":
            notes["attrs"][name] = tagged(variable.attrs)
            attrs["units"] = _DURATIONS[np.datetime_data(values.dtype)[0]]
        if not _is_plain_array(values):
            notes["dtypes"][name], values = values.dtype.str, _spelt(values)
        variables[name] = xr.Variable([names.get(dim, dim) for dim in variable.dims], values, attrs)
    attrs = held("", data.attrs)
    if any(notes.values()):
        attrs[_KEY] = json.dumps(notes)
    return _assembled(variables, {names.get(name, name) for name in data.coords}, attrs)


def restored(data: xr.Dataset) -> xr.Dataset:
    """The dataset that was `escaped`."""
    if _KEY not in data.attrs:
        return data
    notes = json.loads(data.attrs[_KEY])
    names, dtypes = {new: untagged(old) for new, old in notes["names"].items()}, notes["dtypes"]
    attrs = {owner: untagged(own) for owner, own in notes["attrs"].items()}
    variables = {}
    for name, variable in data.variables.items():
        values = _parsed(variable.values, np.dtype(dtypes[name])) if name in dtypes else variable.values
        dims = [names.get(dim, dim) for dim in variable.dims]
        variables[names.get(name, name)] = xr.Variable(dims, values, attrs.get(name, variable.attrs))
    own = attrs.get("", {key: value for key, value in data.attrs.items() if key != _KEY})
    return _assembled(variables, {names.get(name, name) for name in data.coords}, own)


def _assembled(variables: dict[Hashable, Any], coords: set[Hashable], attrs: dict[Any, Any]) -> xr.Dataset:
    return xr.Dataset(
        {name: variable for name, variable in variables.items() if name not in coords},
        {name: variable for name, variable in variables.items() if name in coords},
        attrs,
    )


def _stand_ins(data: xr.Dataset) -> dict[Hashable, str]:
    """A new name for each variable or dimension that needs one."""
    given = dict.fromkeys([*data.variables, *data.dims])
    # The file lists such coordinates with spaces between them.
    listed = set(data.coords) - set(data.dims)
    names, taken = {}, set(given)
    for name in given:
        if not _is_plain_name(name) or (name in listed and re.search(r"\s", str(name))):
            new = stem = re.sub(r"\W", "_", str(name), flags=re.ASCII).lstrip("_")[:60] or "unnamed"
            count = 1
            while new in taken:
                new = f"{stem}_{(count := count + 1)}"
            taken.add(new)
            names[name] = new
    return names


def _is_plain_name(name: object) -> bool:
    if not isinstance(name, str) or _NOT_NAME.search(name):
        return False
    return 0 < len(name.encode()) <= _LONGEST_NAME and unicodedata.is_normalized("NFC", name)


def _is_plain_attribute(key: Any, value: object, timed: bool) -> bool:
    if not _is_plain_name(key) or key in _INTERPRETED or key.startswith("_"):
        return False
    # xarray takes any units with "since" for those of dates, and gives dates units of its own.
    if (key == "units" and "since" in str(value)) or (timed and key in ("units", "calendar")):
        return False
    if isinstance(value, str):
        return not _NOT_TEXT.search(value)
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and _is_plain_number(value.dtype)
    return isinstance(value, int | float | np.number) and _is_plain_number(np.asarray(value).dtype)


def _is_plain_number(dtype: np.dtype[Any]) -> bool:
    return dtype.isnative and (dtype.kind in "iu" or dtype.char in "fd")


def _is_plain_array(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "M":
        years = values[~np.isnat(values)].astype("datetime64[Y]").astype(np.int64) + 1970
        # Dates are read back in nanoseconds, which span these years, and are written as distances from the first.
        return bool(len(years) and years.min() >= 1678 and years.max() <= min(2261, years.min() + 290))
    if values.dtype.kind == "U":
        return not _NOT_TEXT.search("".join(values.ravel().tolist()))
    return values.dtype.kind == "b" or _is_plain_number(values.dtype)


def _spelt(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "m":
        return values.astype(np.int64)
    if values.dtype.kind in "iufcM":
        return values.astype(str)
    return np.array([json.dumps(tagged(item)) for item in values.ravel().tolist()], dtype=str).reshape(values.shape)


def _parsed(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind in "iufcMm":
        return values.astype(dtype)
    items = (untagged(json.loads(text)) for text in values.ravel().tolist())
    objects = np.fromiter(items, object, values.size).reshape(values.shape)
    return objects.astype(dtype) if dtype.kind in "SU" else objects
