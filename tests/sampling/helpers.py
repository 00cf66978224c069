import numpy as np
import pandas as pd
import xarray as xr

METHODS = ["plain", "lhs", "sobol", "antithetic"]


def history_of(values, months=1, start="2001-01"):
    """A history with plants a, b, ... and a step of that many months."""
    values = np.array(values, dtype=float).reshape(len(values), -1)
    dates = (np.datetime64(start) + months * np.arange(len(values))).astype("datetime64[s]")
    return xr.DataArray(values, {"date": dates, "hydro": list("abcdefgh"[: values.shape[1]])}, name="inflow")


def counting(start, end, freq):
    """A history whose values are 0, 1, 2, ..."""
    dates = pd.date_range(start, end, freq=freq)
    return xr.DataArray(np.arange(len(dates))[:, None], {"date": dates, "hydro": ["a"]})
