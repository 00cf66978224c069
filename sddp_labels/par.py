"""The names in a dataset of PAR(p) openings."""

import xarray as xr

LAGGED = ("intercept", "coefficient", "past")
ANNUAL = ("annual_coefficient", "annual_weight", "annual_past")
"""Only the openings of a model with an annual term have these."""
PARAMETERS = (*LAGGED, *ANNUAL)
NOISE = ("factor", "shift")
VARIABLE = "autoregressive"
"""The coordinate, without dimensions, that names the variable which the openings describe."""


def variable_with_memory(data: xr.Dataset) -> str | None:
    """The random variable that depends on its own past, if `data` holds PAR openings. By default it is the inflow."""
    if "parent" in data.variables or not {*LAGGED, *NOISE} <= set(data.data_vars):
        return None
    name = str(data[VARIABLE].values) if VARIABLE in data.coords else "inflow"
    return None if name in data.data_vars else name
