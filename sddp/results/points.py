"""The points of an inner approximation, in the user's units. A resumed run works out their values anew."""

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.model.scaling import Scaled


def with_points(cuts: xr.Dataset, scaled: Scaled, points: dict[int, Floats]) -> xr.Dataset:
    if not len(periods := np.repeat(list(points), [len(own) for own in points.values()])):
        return cuts
    declared = np.array(list(map(scaled.program.lattice.period_at, periods.tolist())))
    table = np.full((len(periods), cuts.sizes["state"]), np.nan)
    for period, own in points.items():
        states, columns = (
            scaled.program.states[period],
            cuts.get_index("state").get_indexer(scaled.program.state_names(period)),
        )
        table[np.ix_(periods == period, columns)] = scaled.shift[states] + scaled.column_scale[states] * own
    return cuts.assign(
        point_period=("point", declared, {"units": "1"}),
        point_state=(("point", "state"), table, {"units": "those of the state"}),
    )


def saved_points(cuts: xr.Dataset, scaled: Scaled) -> dict[int, Floats]:
    points = {}
    for period in np.unique(cuts.get("point_period", [])).tolist():
        step = scaled.program.lattice.end_of(period)
        own, states = cuts.point_state[cuts.point_period.values == period], scaled.program.states[step]
        table = own.reindex(state=scaled.program.state_names(step)).dropna("point").values
        points[step] = (table - scaled.shift[states]) / scaled.column_scale[states]
    return points
