"""Whatever a user holds an ensemble in, to a `Forecast`."""

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.hydro.case.schema import GROUP
from sddp.hydro.ensembles.forecast import Forecast, Unit, spelt
from sddp.hydro.ensembles.table import from_tables
from sddp_sheets.dates import utc_offsets
from sddp_sheets.files import MAX_BYTES

Ensemble: TypeAlias = str | PathLike[str] | pd.DataFrame | xr.DataArray | xr.Dataset

MEMBER_DIMS = ("member", "scenario")
_UNITS: dict[str, Unit] = {
    "period": "period",
    GROUP: "period",
    "day": "day",
    "hour": "hour",
    "date": "date",
    "time": "date",
}


def as_forecast(
    ensemble: Ensemble, case: xr.Dataset, max_bytes: int = MAX_BYTES, *, allow_nan: bool = False, missing: Any = None
) -> Forecast:
    if isinstance(ensemble, str | PathLike | pd.DataFrame):
        return from_tables(ensemble, case, max_bytes, missing)
    if missing is not None:
        raise InputError("`missing` goes with a file or a DataFrame")
    if isinstance(ensemble, xr.DataArray | xr.Dataset):
        return _from_xarray(ensemble, case.hydro.values.tolist(), allow_nan)
    raise InputError(f"an ensemble is a file, a DataFrame, a DataArray or a Dataset, not a {type(ensemble).__name__}")


def _from_xarray(data: xr.DataArray | xr.Dataset, known: list[str], allow_nan: bool) -> Forecast:
    data = data.to_dataset(name="inflow") if isinstance(data, xr.DataArray) else data
    dims = data["inflow"].dims if "inflow" in data else ()
    member, time = (next((dim for dim in options if dim in dims), "") for options in (MEMBER_DIMS, _UNITS))
    if set(dims) != {member, time, "hydro"} or "hydro" not in data.indexes or not data.inflow.size:
        raise InputError(
            "the ensemble must have `inflow` over `member`, a labelled `hydro`, "
            f"and one of `period`, `date`, `day` and `hour`, not over {dims}"
        )
    if time not in data.indexes:
        data = data.assign_coords({time: np.arange(data.sizes[time]) + 1})
    for dim in (member, time, "hydro"):
        if not data.get_index(dim).is_unique:
            raise InputError(f"the ensemble repeats a {dim}")
    offsets = None
    if getattr(index := data.get_index(time), "tz", None):
        data, offsets = data.assign_coords({time: index.tz_convert(None)}), utc_offsets(list(index.sort_values()))
    data = data.sortby(time)
    plants, members, times = data.hydro.values.tolist(), data[member].values.tolist(), data[time].values
    for name in (name for name in plants if name not in known):
        raise InputError(
            f"the ensemble has {name!r}, which is not a hydro plant of the case{did_you_mean(name, known)}"
        )
    unit: Unit = "date" if times.dtype.kind == "M" else _UNITS[time]
    if unit == "date":
        if times.dtype.kind != "M" or np.isnat(times).any():
            raise InputError(f"the ensemble's `{time}` must hold dates, as pandas.to_datetime gives them")
    elif times.dtype.kind not in "iuf" or not ((times >= 1) & (times % 1 == 0)).all():
        raise InputError(f"the ensemble's `{time}` must hold whole numbers, counted from 1")
    if data.inflow.dtype.kind not in "iuf":
        raise InputError(f"the ensemble's inflows must be numbers, not {data.inflow.dtype}")
    flows = data.inflow.transpose(member, time, "hydro").values.astype(float)
    for m, t, h in np.argwhere(np.isinf(flows) if allow_nan else ~np.isfinite(flows)):
        where = f"member {members[m]!r}, {spelt(unit, times[t])}"
        raise InputError(f"the ensemble's inflow of {plants[h]!r} is {flows[m, t, h]} in {where}")
    return Forecast("the ensemble", members, _weights(data, member), unit, times, plants, flows, offsets)


def _weights(data: xr.Dataset, member: str) -> Floats:
    name = next((name for name in ("weight", "probability") if name in data.variables), None)
    weight = xr.DataArray(np.ones(data.sizes[member]), dims=member) if name is None else data[name]
    values = weight.values
    if (
        weight.dims != (member,)
        or values.dtype.kind not in "iuf"
        or not (values.min() >= 0 and 0 < values.sum() < np.inf)
    ):
        raise InputError(f"the ensemble's `{name}` must give each member a number of 0 or more, and not all 0")
    return np.asarray(values / values.sum())
