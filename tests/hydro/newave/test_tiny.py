"""The synthetic deck's case, against figures worked out by hand. Month 0 is October 2030."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

import sddp
from sddp.hydro import build_problem, fit_inflows, read_case, read_history, read_newave, write_case
from tests.hydro.newave.deck import SHARES, own_flows, setting
from tests.hydro.newave.tables import by_month, dated, notes
from tests.hydro.reference import reference_optimum

MONTH = 0.0036 * 730.5  # hm³ per m³/s


def limit(case, label, side):
    return by_month(dated(case, "limit", side, label=label))


def test_periods_are_the_load_blocks_of_the_study_and_post_study_months(case):
    assert_allclose(by_month(case.hours)[[0, 4, 16]], np.outer([744, 672, 696], SHARES))
    assert case.inflow_period.values.tolist() == np.repeat(np.arange(27) + 1, 3).tolist()
    assert_allclose(by_month(case.discount)[[0, 12, 24]].T, [[1, 1 / 1.1, 1 / 1.21]] * 3)
    assert str(case.start.values[3]).startswith("2030-11-01T00:00")


def test_net_load_has_each_factor(case):
    north, south, hub = (by_month(case.demand.sel(area=area)) for area in ("NORTH", "SOUTH", "HUB"))
    assert_allclose(north[0], [60 * 1.2 - 40 * 0.5, 60 - 40, 60 * 0.9 - 40 * 1.25])
    assert_allclose(north[[3, 26], 2], [70 * 0.9 - 70 * 1.25, 80 * 0.9 - 70 * 1.25])
    assert_allclose(south[[0, 26], 0], [108 * 1.4, 139 * 1.4])
    assert not hub.any() and "HUB" not in case.deficit_area
    assert case.deficit_depth.values.tolist() == [0.1, 0.9] * 2


def test_lines_have_a_limit_each_way(case):
    ends = {"from": "NORTH", "to": "SOUTH"}
    assert_allclose(by_month(dated(case, "line", "max_forward", **ends)), 40)
    assert_allclose(by_month(dated(case, "line", "max_backward", **ends)), [[24, 30, 33]] * 27)


def test_rivers_pass_through_fictitious_and_absent_plants(case):
    assert case.downstream.to_series().to_dict() == {"LOW": "", "HIGH": "WEIR", "WEIR": "LOW", "NEW": "LOW"}
    assert case.hydro_area.values.tolist() == ["SOUTH", "NORTH", "NORTH", "SOUTH"]


def test_hydro_plants(case):
    assert_allclose(case.storage_min, [200 + 0.2 * 500, 100, 12, 5])
    assert_allclose(case.storage_initial, [300 + 0.4 * 400, 600, 12, 5])
    assert_allclose(case.storage_max, [700, 1100, 12, 25])
    assert_allclose(case.productivity, 0.01 * np.array([50, 100 + 7.5 - 20 - 1, 0.9 * 30, 100]), rtol=1e-5)
    assert_allclose(case.generation_max, [75, 100, 30, 12])
    assert_allclose(case.turbine_max, [120, 100 / 0.865 * 0.9 * 0.8, 90, 10], rtol=1e-4)
    assert (case.shortfall_cost >= 3000 * np.array([0.5, 1.635, 0.77, 1.5])).all()


def test_dated_changes_hold_until_the_next_and_repeat_after_the_study(case):
    flood = limit(case, "maximum storage of HIGH", "max")
    assert np.argwhere(flood == 900).tolist() == [[2, 2], [3, 2], [15, 2]] and np.isfinite(flood).sum() == 3
    assert_allclose(limit(case, "minimum storage of LOW", "min")[2:5, 2], [nan, 340, 340])
    assert_allclose(limit(case, "minimum outflow of HIGH", "min"), 15)
    assert_allclose(limit(case, "minimum outflow of WEIR", "min")[3:6, 0], [nan, 12, 12])
    assert_allclose(limit(case, "maximum turbined flow of WEIR", "max")[4:7, 0], [nan, 45, nan])
    assert_allclose(limit(case, "minimum generation of LOW", "min")[2:4], [[20, nan, nan], [nan] * 3])


def test_new_machines_and_reservoirs_wait_for_their_dates(case):
    assert_allclose(limit(case, "maximum turbined flow of LOW", "max")[7:9, 0], [80, nan])
    assert_allclose(limit(case, "maximum turbined flow of NEW", "max")[5:7, 0], [0, nan])
    assert_allclose(limit(case, "maximum storage of NEW", "max")[4:6, 2], [5, nan])


def test_thermal_plants(case):
    def monthly(name, field):
        return by_month(dated(case, "thermal", field, name=name))[:, 0]

    repair, usable = np.array([0, 31 * 6 / 30, 10, 0]), 0.9 * 0.9 * np.array([1, 1, 1, 0.8])
    assert_allclose(monthly("COAL", "max")[:4], (50 - repair) * usable)
    assert_allclose(monthly("COAL", "min")[[0, 1, 2, 3, 26]], [10, 11, 12, 14, 14])
    assert_allclose(monthly("GAS", "max")[[0, 1, 7, 8, 26]], [nan, 40, 40, 20, 20])
    assert_allclose(monthly("GAS", "min")[1:5], [0, 0, 40, 0])
    assert_allclose(monthly("GAS", "cost")[1:5], [200, 333.33, 333.33, 210])
    assert "OIL" not in case.thermal_name


def test_withdrawals_and_evaporation(case):
    assert_allclose(case.withdrawal, [[1 - 0.25, 2.5, 0, 0]] * 81)  # LOW has NEVER's, and the twin's do not count
    assert_allclose(by_month(case.evaporation.sel(hydro="HIGH"))[:2, 0], [62 / 31, 62 / 30], rtol=1e-4)
    assert_allclose([case.surface_min[1], case.surface_max[1]], [11, 21])


def test_sums(case):
    def weights(name):
        terms = case.isel(term=case.term_sum == name)
        return dict(zip(terms.term_name.values, terms.term_weight.values, strict=True))

    assert weights("line group 1") == {"NORTH>SOUTH": 1, "HUB>SOUTH": 0.5}
    assert_allclose(limit(case, "line group 1", "max")[2:4], [[45, 50, nan], [nan] * 3])  # 99 cannot bind
    assert weights("plant group 1") == {"HIGH": 1, "WEIR": 1}
    assert_allclose(limit(case, "plant group 1", "max")[:3, 0], [nan, 55.5, nan])
    upland = (0.865 + 0.27) / MONTH
    assert weights("stored energy of UPLAND") == pytest.approx({"HIGH": upland}, rel=1e-5)
    assert_allclose(limit(case, "stored energy of UPLAND", "min"), [[nan, nan, upland * 200]] * 27, rtol=1e-5)
    assert_allclose(limit(case, "stored energy of UPLAND", "penalty")[0, 2], 700 * 730.5)
    coast = {"LOW": 0.5 / MONTH, "NEW": 1.5 / MONTH, "HIGH": 0.5 / MONTH}
    assert weights("stored energy of COAST") == pytest.approx(coast, rel=1e-5)


def test_the_history_is_incremental_and_ends_in_the_listed_year(case):
    for name, flows in own_flows().items():
        assert_allclose(case.history.sel(hydro=name), flows)
        assert case.inflow.sel(hydro=name)[0] == pytest.approx(flows[9::12].mean(), abs=0.005)
    assert case.get_index("date")[[0, -1]].strftime("%Y-%m").tolist() == ["1991-01", "2010-12"]


def test_the_recent_inflows_start_the_inflow_model(case, changed):
    september, august = own_flows()["HIGH"][[8, 7]] + 1
    drawn = fit_inflows(case, case.history).sel(hydro="HIGH")
    assert_allclose(drawn.past, [september, august])
    wet = changed(vazpast=(f"{september:10.2f}", "    150.00"))
    first = [
        sddp.solve(build_problem(own, fit_inflows(own, case.history, openings=4)), iterations=1, simulate=4)
        .trajectories.inflow.sel(hydro="HIGH", period=1)
        for own in (two_months(case), two_months(wet))
    ]  # fmt: skip
    assert (first[1] > first[0] + 10).all() and first[0].std() > 0


def two_months(case):
    return case.drop_dims("limit").sel(period=slice(6), group=slice(2))


def test_without_recent_inflows_the_first_month_is_its_mean(changed):
    case = changed(dger=setting(34, 0))
    assert "past_inflow" not in case and "the first month's inflow is its historical mean" in notes(case)


def test_months_shortens_the_horizon(deck, case):
    short = read_newave(deck, months=4)
    assert short.demand.equals(case.demand[:12]) and short.limit_last.max() == 12
    assert "The deck's last 23 months." in notes(short)


def test_one_block_keeps_each_month_s_energy(deck, case):
    merged = read_newave(deck, blocks=1)
    assert_allclose(merged.demand * merged.hours, (case.demand * case.hours).groupby(case.inflow_period).sum())
    assert_allclose(dated(merged, "line", "max_backward", **{"from": "NORTH", "to": "SOUTH"}), 30)
    assert_allclose(dated(merged, "limit", "min", label="minimum generation of LOW")[2], 5)
    assert "load blocks are merged" in notes(merged)


@pytest.mark.parametrize("options", [{"months": 0}, {"months": 28}, {"months": 1.5}, {"blocks": 2}])
def test_impossible_options(deck, options):
    with pytest.raises(sddp.InputError, match=f"{next(iter(options))} must be"):
        read_newave(deck, **options)


def test_the_folder_is_an_ordinary_case_with_its_history(case, tmp_path):
    write_case(case, tmp_path)
    saved = read_case(tmp_path)
    assert saved.equals(case.drop_dims("date"))
    assert_allclose(read_history(tmp_path / "history.csv"), case.history)
    assert (tmp_path / "import-notes.txt").read_text(encoding="utf-8").strip() == case.attrs["import_notes"]


def test_the_case_solves_to_the_reference_optimum(deck):
    case = read_newave(deck, months=9)
    assert sddp.solve(case, gap=1e-9).upper_bound == pytest.approx(reference_optimum(case), rel=1e-7)


def test_no_drought_or_flood_makes_the_case_infeasible(deck):
    case = read_newave(deck, months=6)
    for flow in (-50, 0, 5000):
        extreme = case.assign(inflow=case.inflow * 0 + flow)
        assert np.isfinite(reference_optimum(extreme))


def test_nothing_is_dropped_in_silence(changed, tmp_path):
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny/restricao.csv").write_text("")
    case = changed(
        modif=(" VAZMIN ", " VMORTO 3\n CFUGA 1 2031 30.0\n VAZMIN "),
        penalid=(" DESVIO", " ELETRI        1000.00\n DESVIO"),
        adterm="a\nb\n    2  GAS  2\n      12.50   40.00\n",
        dger=lambda text: setting(55, 1)(setting(64, 0)(text)),
    )
    for words in (
        "modif.dat: VMORTO (line 12)",
        "would change the output by up to: HIGH 7 MW",
        "penalid.dat: ELETRI",
        "adterm.dat: the gas generation that is committed ahead, of up to 40 MW",
        "Files that dger.dat switches off: re.dat",
        "Files that were not read: restricao.csv",
        "Switched on in dger.dat: limits on emissions",
        "NEVER (5.0 MW)",
        "OIL (30.0 MW)",
        "store nothing: 4.0 hm³ at 1 plant",
        "Must-run generation is lowered to the available capacity, by up to 5.0 MW, at GAS",
        "Their links remain: WEIR to LOW",
        "is --cvar 0.4,0.2",
    ):
        assert words in notes(case)
    assert case.attrs["cvar"] == (0.4, 0.2)
