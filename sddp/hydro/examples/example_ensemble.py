"""An invented ensemble of forecasts, to try a case with."""

from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError
from sddp.hydro.case.dataset import check_case
from sddp.hydro.case.groups import Groups
from sddp.hydro.ensembles.days import day_starts, inflow_hours
from sddp.hydro.ensembles.forecast import usual_inflow
from sddp.hydro.examples.weather import rivers_of, shocks

_FIRST_ERROR, _LATER_ERROR = 0.03, 0.2  # the deviation that the first day, and each later one, adds to the logarithm
_MEMORY = 0.85  # the share of a day's error that is left the next day


def example_ensemble(case: xr.Dataset, members: int = 30, seed: int = 0) -> pd.DataFrame:
    """Synthetic daily forecasts about a case's own inflows, as the table that `ensemble_tree` reads.

    The members differ by about 3% on day 1, 20% on day 2 and 35% on day 7, and more between rivers than along one.
    The column of times is `date`, or `period` if the case has no dates or its periods do not fill whole days.

    >>> import sddp
    >>> example_ensemble(sddp.hydro.example("small", days=2)).columns.tolist()
    ['member', 'date', 'Summit', 'Gorge', 'Mill', 'Lagoon']
    """
    for name, value, least in (("members", members, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    case = check_case(case)
    groups, usual = Groups(case), usual_inflow(case)
    hours = inflow_hours(case)
    starts = day_starts(hours)
    noise = shocks(np.random.default_rng(seed), rivers_of(case), len(starts), members)
    errors, variances = [_FIRST_ERROR * noise[0]], [_FIRST_ERROR**2]
    for shock in noise[1:]:
        errors.append(_MEMORY * errors[-1] + _LATER_ERROR * shock)
        variances.append(_MEMORY**2 * variances[-1] + _LATER_ERROR**2)
    factors = np.exp(np.stack(errors, axis=1) - np.array(variances)[:, None] / 2)  # with a mean of 1

    if "start" in case and np.allclose(np.add.reduceat(hours, starts), 24):
        name, times = "date", case.start.values[groups.first[starts]]
        flows = factors * np.add.reduceat(hours[:, None] * usual, starts) / 24
    else:
        name, times = "period", np.arange(len(hours)) + 1
        flows = np.repeat(factors, np.diff(starts, append=len(hours)), axis=1) * usual
    index = pd.MultiIndex.from_product([range(1, members + 1), times], names=["member", name])
    return pd.DataFrame(flows.reshape(len(index), -1).round(1), index, case.hydro.values).reset_index()
