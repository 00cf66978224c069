"""The points of an inner approximation, in the user's units. A resumed run works out their values anew."""

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.model.scaling import Scaled


def with_points(cuts: xr.Dataset, scaled: Scaled, points: dict[int, Floats]) -> xr.Dataset:
    if not len(periods := np.repeat(list(points), [len(own) for own in points.values()])):
        return cuts
    table = np.full((len(periods), cuts.sizes["state"]), np.nan)
    for period, own in points.items():
        states, columns = (
            scaled.program.states[period],
            cuts.get_index("state").get_indexer(scaled.program.state_names(period)),
        )
        table[np.ix_(periods == period, columns)] = scaled.shift[states] + scaled.column_scale[states] * own
    return cuts.assign(
        point_period=("point", periods, {"units": "1"}),
        point_state=(("point", "state"), table, {"units": "those of the state"}),
    )


def saved_points(cuts: xr.Dataset, scaled: Scaled) -> dict[int, Floats]:
    points = {}
    for period in np.unique(cuts.get("point_period", [])).tolist():
        own, states = cuts.point_state[cuts.point_period.values == period], scaled.program.states[period]
        table = own.reindex(state=scaled.program.state_names(period)).dropna("point").values
        points[period] = (table - scaled.shift[states]) / scaled.column_scale[states]
    return points
