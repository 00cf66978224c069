"""A case's limits and targets as DataFrames, for code that adds or rewrites rows."""

from typing import Literal

import pandas as pd
import xarray as xr

Kind = Literal["limit", "target"]

COLUMNS = ["quantity", "name", "first", "last", "min", "max", "penalty"]
_TYPES = dict(zip(COLUMNS, (object, object, "int64", "int64", float, float, float), strict=True))


def bounds_of(case: xr.Dataset, kind: Kind) -> pd.DataFrame:
    """The table of a checked case, with the columns that it has on disk."""
    return pd.DataFrame({column: case[f"{kind}_{column}"].values for column in COLUMNS})


def with_bounds(case: xr.Dataset, kind: Kind, *tables: pd.DataFrame) -> xr.Dataset:
    """A checked case with the rows of `tables` in place of its own."""
    rows = pd.concat([table[COLUMNS].astype(_TYPES) for table in tables])
    columns = {f"{kind}_{column}": rows[column].to_numpy(_TYPES[column], copy=True) for column in COLUMNS}
    return case.drop_dims(kind).assign({name: (kind, values, case[name].attrs) for name, values in columns.items()})
