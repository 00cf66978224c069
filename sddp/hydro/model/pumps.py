"""Pumping stations and diversions: ``pumps.csv``."""

import numpy as np
import pandas as pd
import xarray as xr

from sddp import Period
from sddp.hydro.model.system import System


class Pumps:
    def __init__(self, case: xr.Dataset) -> None:
        self._pumps, self._area = {"pump": pd.Index(case.pump_name.values)}, case.pump_area.values
        self._from, self._to = case.pump_from.values, case.pump_to.values
        self._most, self._consumption = case.pump_flow_max.values, case.pump_consumption.values

    def __call__(self, m: Period, system: System) -> None:
        flow = m.variable("pumped", self._pumps, upper=self._most, units="m3/s")
        arrives = np.flatnonzero(self._to != "")
        system.add_water(self._from, -flow)
        system.add_water(self._to[arrives], flow[arrives])
        system.add_power(self._area, -self._consumption * flow)
