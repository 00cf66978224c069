"""What a PAR model remembers of each plant: its lags, the latest first, and then perhaps its annual mean."""

from typing import NamedTuple

import numpy as np

from sampling.arrays import Floats


class Memory(NamedTuple):
    seasons: int
    annual: bool

    @property
    def weight(self) -> float:
        """The latest inflow's weight in the annual mean. It gives that mean the average age of a year's inflows."""
        return 2 / (self.seasons + 1)

    def after(self, memory: Floats, inflow: Floats) -> Floats:
        """The memory, which lies along the first axis, one period later."""
        later = np.concatenate([inflow[None], memory[:-1]])
        if self.annual:
            later[-1] = memory[-1] + self.weight * (inflow - memory[-1])
        return later

    def covariance_after(self, covariance: Floats, with_inflow: Floats, mirrored: Floats, variance: Floats) -> Floats:
        """The memory's next covariances, from the inflow's with it (both ways round) and the inflow's variance."""
        rows = self.after(covariance, with_inflow).swapaxes(0, 1)
        return self.after(rows, self.after(mirrored, variance)).swapaxes(0, 1).copy()

    def annual_means(self, seasonal: Floats) -> Floats:
        """The annual mean before each season, if the inflows always have their `seasonal` values."""
        season = np.arange(self.seasons)
        weights = (1 - self.weight) ** ((season[:, None] - season - 1) % self.seasons)
        return np.asarray(weights / weights[0].sum() @ seasonal)

    def annual_anomalies(self, anomalies: Floats) -> Floats:
        """How far the annual mean is from its usual value, before each period and after the last. A gap counts as 0."""
        means = np.zeros((len(anomalies) + 1, *anomalies.shape[1:]))
        for t, anomaly in enumerate(np.nan_to_num(anomalies)):
            means[t + 1] = means[t] + self.weight * (anomaly - means[t])
        return means
