"""Any form of uncertainty as one table."""

from typing import Any

import numpy as np
import xarray as xr

from sddp.model.axes import shape_of
from sddp.model.uncertainty import to_lattice


def outcomes(uncertainty: Any, periods: int | None = None) -> xr.Dataset:
    """Check an uncertainty as `Problem` does, and list the values that can occur, over `outcome`, period by period.

    Each outcome has its `period`. That of a tree also has its `node`, its `parent`, and its `probability` given the
    parent. The attribute `kind` is ``known``, ``openings``, ``markov`` or ``tree``.

    >>> import sampling
    >>> table = outcomes(sampling.independent(2, first=7, demand=[5, 10]))
    >>> table.kind, table.period.values.tolist(), table.demand.values.tolist()
    ('openings', [1, 2, 2], [7.0, 5.0, 10.0])
    """
    lattice = to_lattice(uncertainty, periods)
    period = np.empty(len(lattice.values), dtype=np.int64)
    period[lattice.value] = lattice.period[lattice.target]
    coords: dict[Any, Any] = {"period": ("outcome", period)}
    if lattice.kind == "tree":
        names = np.array(lattice.labels, dtype=object)
        links = {"node": names[1:], "parent": np.repeat(names, lattice.degree), "probability": lattice.probability}
        coords |= {name: ("outcome", values) for name, values in links.items()}
    variables = {}
    for name, group in lattice.variables.items():
        values = lattice.values[:, group.indices].reshape(len(period), *shape_of(group.axes))
        variables[name] = ("outcome", *(axis.name for axis in group.axes)), values
        coords |= {axis.name: (axis.name, axis.labels.to_numpy()) for axis in group.axes}
    return xr.Dataset(variables, coords, {"kind": lattice.kind})
