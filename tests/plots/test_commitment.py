"""The dispatch of a case with committed plants and pumps."""

import numpy as np
import pytest

import sddp
from sddp import plots
from sddp.plots.report import gallery, tables
from tests.hydro.cases import lake, random_units
from tests.plots.helpers import extent, svg_texts


@pytest.fixture(scope="module")
def result():
    def wind(m, system):
        system.add_power("S", 30 if m.number == 2 else 0)
        system.add_power("N", -45 if m.number == 3 else 0)

    return sddp.solve(sddp.hydro.build_problem(random_units(1), extend=wind), k=8)


@pytest.mark.parametrize(("area", "units"), [(None, ["Gas", "Coal", "Oil"]), ("S", ["Gas", "Oil"])])
def test_the_strip_has_the_plants_of_the_area_and_the_stack_balances(result, area, units):
    paths, ax = result.trajectories.isel(scenario=0), plots.dispatch(result, area, commitment=True)
    (strip,) = ax.child_axes
    assert [label.get_text() for label in strip.get_yticklabels()] == units
    np.testing.assert_allclose(strip.collections[0].get_array(), paths.commitment.sel(unit=units).T)
    assert "added power" in [band.get_label() for band in ax.collections]
    demand = paths.demand.sum("area") if area is None else paths.demand.sel(area=area)
    for middle, load in zip(paths.hours.values.cumsum() - paths.hours.values / 2, demand.values, strict=True):
        ends = [end for band in ax.collections for end in extent(band, middle)]
        assert max(ends) + min(ends) == pytest.approx(load)


def test_the_report_shows_what_was_added(result):
    paths, table = result.trajectories, tables.areas(result.trajectories)
    assert "Coal" in svg_texts(next(gallery.of_the_system(paths)).svg())
    added = paths.added_power.isel(scenario=0).weighted(paths.hours).mean("period")
    np.testing.assert_allclose(table["added power (MW)"], added)


def test_a_commitment_that_cannot_be_drawn_is_refused(result):
    for source, words in [(sddp.solve(lake()), "no commitment"), ({"a": result, "b": result}, "one run only")]:
        with pytest.raises(sddp.InputError, match=words):
            plots.dispatch(source, commitment=True)
