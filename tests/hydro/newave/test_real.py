"""The operator's deck of October 2023, against the check figures that come with it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sddp
from sddp.hydro import read_newave
from tests.hydro.newave.tables import by_month, dated, notes

AREAS = ["SUDESTE", "SUL", "NORDESTE", "NORTE"]
OCTOBERS = [0, 12]


@pytest.fixture(scope="module")
def deck(shared):
    if not (folder := shared / "newave/deck-2023-10").is_dir():
        pytest.skip("the deck in ../shared is absent")
    return folder


@pytest.fixture(scope="module")
def real(deck):
    return read_newave(deck)


def test_sizes(real):
    assert (real.sizes["group"], real.sizes["period"], real.sizes["hydro"]) == (51 + 60, 333, 155)
    assert len(set(real.thermal_name.values)) == 126 and real.attrs["cvar"] == (0.35, 0.25)


def test_hydro_figures(real):
    assert real.generation_max.sum() == pytest.approx(108_217.2, abs=0.05)
    assert "289,930.8 hm³ of useful storage (108,957.2 MW and 297,262.4 hm³ before" in notes(real)
    assert "store nothing: 3,991.8 hm³" in notes(real)
    assert (real.storage_max - real.storage_min).sum() == pytest.approx(289_930.8 - 3_991.8, abs=0.1)
    assert (real.storage_initial - real.storage_min).sum() == pytest.approx(202_689.3, abs=0.05)
    assert real.productivity.sel(hydro="FURNAS") == pytest.approx(0.8130, abs=5e-5)
    assert (real.turbine_max == 0).sum() == 5
    assert real.generation_max.sel(hydro="JURUENA") == pytest.approx(50, abs=0.005)
    assert_allclose(by_month(dated(real, "limit", "max", quantity="turbine", name="JURUENA"))[14:16, 0], [0, np.nan])


def test_the_links_of_fictitious_plants_remain(real):
    above = real.downstream.sel(hydro=["TRES MARIAS", "QUEIMADO", "LAJEADO", "IRAPE", "MAUA"])
    assert above.values.tolist() == ["SOBRADINHO", "SOBRADINHO", "ESTREITO TOC", "ITAPEBI", "CAPIVARA"]


def test_incremental_inflows(real):
    history = real.history
    assert history.get_index("date").year[[0, -1]].tolist() == [1931, 2021]
    assert_allclose(history.sel(hydro=["FURNAS", "SOBRADINHO"]).mean("date"), [595.5, 1807.4], atol=0.05)
    assert ((history < 0).any("date").sum(), (history == 0).all("date").sum()) == (40, 3)


def test_net_loads(real):
    means = (real.demand * real.hours).groupby(real.inflow_period).sum() / by_month(real.hours).sum(1)[:, None]
    assert_allclose(means.sel(area=AREAS)[OCTOBERS], [[37825, 9424, -3087, 6817], [36462, 9401, -5778, 6886]], atol=0.6)
    blocks = by_month(real.demand.sel(area="SUDESTE"))[OCTOBERS]
    assert_allclose(blocks, [[45550, 39229, 33505], [43992, 36708, 32280]], atol=0.6)


def test_line_limits(real):
    limits = by_month(dated(real, "line", "max_backward", **{"from": "SUDESTE", "to": "SUL"}))[OCTOBERS]
    assert_allclose(limits, [[4545, 4625, 7165], [5591, 5670, 8081]], atol=0.6)


def test_thermal_figures(real):
    assert_allclose(by_month(dated(real, "thermal", "max"))[OCTOBERS, 0], [20_655.7, 18_867.5], atol=0.06)
    assert_allclose(by_month(dated(real, "thermal", "min"))[OCTOBERS, 0], [3_181.7, 5_286.1], atol=0.06)
    rate = dated(real.assign(thermal_rate=real.thermal_min * real.thermal_cost), "thermal", "rate")
    assert (rate * real.hours * real.discount)[: 3 * 51].sum() / 1e6 == pytest.approx(20_909, abs=1)


def test_withdrawals_are_those_of_the_raw_text(deck, real):
    lines = (deck / "confhd.dat").read_text("latin-1").splitlines()
    twins = {line.split()[0] for line in lines if "FICT." in line}
    rows = map(str.split, (deck / "dsvagua.dat").read_text("latin-1").replace("-", " -").splitlines())
    taken = sum(-np.array(row[2:14], float) for row in rows if row[0] == "2024" and row[1] not in twins)
    assert_allclose(by_month(real.withdrawal.sum("hydro"))[3:15, 0], taken)
    assert taken.mean() == pytest.approx(900, rel=0.1)


def test_the_sizes_of_sums_and_evaporation(real):
    for words in ("up to 5,600 MW below the lines' own", "SUDESTE 20%", "SUL 30%"):
        assert words in notes(real)
    assert float(re.search(r"It takes (\S+) m³/s", notes(real))[1]) == pytest.approx(550, rel=0.05)


def test_simplicio_must_buy_water(real):
    """Nothing above it stores water, and it must leave 90 m³/s in the old river bed."""
    river = real.sel(hydro=["PICADA", "SOBRAGI", "SIMPLICIO"])
    lost = by_month((river.withdrawal + river.evaporation * river.surface_max / 86.4).sum("hydro"))[:, 0]
    most = (lost - river.inflow.sum("hydro").values).max()
    assert f"must be bought at SIMPLICIO (up to {most:.2f} m³/s, in August, September). " in notes(real)


def test_the_first_months_end_with_plausible_stored_energies(deck):
    """Only a gross error would show: the figures are those of a shrunken run of another model."""
    paths = sddp.solve(read_newave(deck, months=3, blocks=1), k=3).trajectories
    percent = paths.stored_energy_percent.isel(scenario=0, period=0)
    assert_allclose(percent.sel(area=["SUDESTE", "NORDESTE"]), [62.5, 60.3], atol=10)
    assert_allclose(percent.sel(area=["SUL", "NORTE"]), [81.3, 38.3], atol=30)  # a month can fill or empty these
    assert paths.deficit.max() == 0
