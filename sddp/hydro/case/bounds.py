"""A case's limits and targets as DataFrames, for code that adds or rewrites rows."""

from typing import Any, Literal

import pandas as pd
import xarray as xr

Kind = Literal["limit", "target"]

COLUMNS = ["quantity", "name", "first", "last", "min", "max", "penalty"]
_TYPES = dict(zip(COLUMNS, (object, object, "int64", "int64", float, float, float), strict=True))


def _types(case: xr.Dataset, kind: Kind) -> dict[str, Any]:
    return _TYPES | ({"label": object} if f"{kind}_label" in case else {})


def bounds_of(case: xr.Dataset, kind: Kind) -> pd.DataFrame:
    """The table of a checked case, with the columns that it has on disk."""
    return pd.DataFrame({column: case[f"{kind}_{column}"].values for column in _types(case, kind)})


def with_bounds(case: xr.Dataset, kind: Kind, *tables: pd.DataFrame) -> xr.Dataset:
    """A checked case with the rows of `tables` in place of its own."""
    types = _types(case, kind)
    rows = pd.concat([table.assign(label=table.get("label", ""))[list(types)].astype(types) for table in tables])
    columns = {f"{kind}_{column}": rows[column].to_numpy(types[column], copy=True) for column in types}
    return case.drop_dims(kind).assign({name: (kind, values, case[name].attrs) for name, values in columns.items()})
