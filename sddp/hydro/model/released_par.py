"""PAR(p) as the first release wrote it, which serves only to recognise the results that it saved."""

import numpy as np
import xarray as xr

from sddp import Expression, Period
from sddp.hydro.model.inflows import Inflows
from sddp_labels.par import LAGGED, NOISE


class ReleasedPar(Inflows):
    """The same inflows and the same states as today's, by way of a column for the forecast."""

    def __init__(self, case: xr.Dataset, given: xr.Dataset) -> None:
        super().__init__(case, given)
        data = self.uncertainty.sortby("lag").transpose(..., "hydro").transpose("period", ...)
        self._intercept, self._coefficient, self._past = (data[name].values for name in LAGGED)
        self._lowest = -np.inf if any((data[name] < 0).any() for name in (*LAGGED, *NOISE)) else 0.0
        self.uncertainty = self.uncertainty.drop_vars(LAGGED)

    def inflow(self, m: Period) -> Expression:
        hydros, t = self._over["hydro"], m.number - 1
        inflow, forecast = m.variable("inflow", hydros, lower=self._lowest), self._intercept[t]
        for lag, coefficient in enumerate(self._coefficient[t], 1):
            forecast = coefficient * inflow.lag(lag, initial=self._past[max(lag - m.number, 0)]) + forecast
        expected = m.variable("expected_inflow", hydros, lower=-np.inf, report=False)
        m.constraint("forecast", expected == forecast, report=False)
        m.constraint("inflow", inflow == m.random("factor") * expected + m.random("shift"), report=False)
        return inflow
