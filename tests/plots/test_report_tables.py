"""The report's tables."""

import pytest

import sddp
from sddp.plots.report.tables import hydro_plants
from tests.hydro.cases import hydros, lake


def test_the_plants_have_their_mean_shortfall_if_it_is_priced():
    # The lake holds 100 m³/s for an hour, and loses 130 in the second.
    leaking = lake(hydros=hydros(shortfall_cost=1000), inflow={"period": [1, 2], "Lake": [0, -130]})
    assert hydro_plants(sddp.solve(leaking).trajectories)["shortfall (m³/s)"].item() == pytest.approx(15)
    assert "shortfall (m³/s)" not in hydro_plants(sddp.solve(lake()).trajectories)
