"""The further coordinates that a problem gives its trajectories."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError
from sddp.model.program import Program
from sddp_labels.periods import in_period_order


def checked_coords(coords: Mapping[str, Any], program: Program) -> dict[str, xr.DataArray]:
    """The coordinates, with periods labelled from 1. What would fail once the run is over is refused now."""
    known: dict[str, dict[Any, None]] = {"period": dict.fromkeys(range(1, program.periods + 1))}
    seen = set()
    for report in (report for block in program.blocks for report in block.reports) if coords else ():
        for dim, axis in zip(report.dims, report.axes, strict=True):
            if (dim, id(axis.labels)) not in seen:
                seen.add((dim, id(axis.labels)))
                known.setdefault(dim, {}).update(dict.fromkeys(axis.labels if dim == axis.name else range(len(axis))))
    checked = {}
    for name, array in coords.items():
        if not isinstance(array, xr.DataArray):
            raise InputError(f"the coordinate {name!r} must be a DataArray, not {type(array).__name__}")
        if array.ndim == 1 and (dim := str(array.dims[0])) in known:
            if dim == "period" and dim in array.indexes:
                array = _by_number(array, name, program)
            if dim not in array.indexes:
                if array.size != len(known[dim]):
                    raise InputError(f"the coordinate {name!r} has {array.size} values for {len(known[dim])} {dim}s")
            elif not array.indexes[dim].is_unique:
                raise InputError(f"the coordinate {name!r} repeats a label of {dim!r}")
            elif pd.Index(list(known[dim]), tupleize_cols=False).dtype == object:
                # The trajectories spell such labels as text.
                array = xr.DataArray(array.variable, {dim: [str(label) for label in array.indexes[dim]]})
        checked[name] = array
    return checked


def _by_number(array: xr.DataArray, name: str, program: Program) -> xr.DataArray:
    """Labels may be the uncertainty's, or numbers of periods. Any others go by the rule for periods."""
    given, labels, periods = array.indexes["period"].tolist(), program.lattice.period_labels, program.periods
    own = [] if labels is None else labels.tolist()
    if own == given:
        return array.drop_vars("period")
    numbers = set(range(1, periods + 1))
    if own and len(set(own)) == periods and (set(own) <= set(given) or set(given) <= set(own) - numbers):
        kept = [i for i, label in enumerate(given) if label in own]
        return array.isel(period=kept).assign_coords(period=np.array([own.index(given[i]) + 1 for i in kept]))
    if len(given) == periods and set(given) != numbers:
        return in_period_order(array, f"the coordinate {name!r}").drop_vars("period")
    return array
