"""NEWAVE's rules for changed and new plants and for missing dates, against figures worked out by hand."""

import struct

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from sddp.hydro import CaseError
from tests.hydro.newave.deck import deck_files, natural_flows, own_flows
from tests.hydro.newave.tables import by_month, dated, notes
from tests.hydro.newave.test_faults import poke

VOLMIN = " VOLMIN   20.000 '%'"  # of LOW, which holds 200 to 700 hm³ in hidr.dat


def without(start):
    return lambda text: "".join(line for line in text.splitlines(keepends=True) if not line.startswith(start))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("least", "most", "volumes"),
    [("800 'h'", "900 'h'", [800, 900]), ("50 'h'", "150 'h'", [50, 150]), ("20 '%'", "60 '%'", [300, 500])],
)
def test_volumes_in_any_order(changed, least, most, volumes, order):
    lines = [" VMAXT 10 2030 50 '%'", f" VOLMIN {least}", f" VOLMAX {most}"][::order]
    case = changed(modif=(VOLMIN, "\n".join(lines)))
    assert [case.storage_min[0], case.storage_max[0]] == volumes
    assert dated(case, "limit", "max", label="maximum storage of LOW")[2] == np.mean(volumes)


def test_a_weir_s_head_follows_its_new_volume(changed):
    case = changed(modif=(" VAZMINT", " VOLMIN 22 'h'\n VOLMAX 22 'h'\n VAZMINT"))
    assert case.productivity.sel(hydro="WEIR") == pytest.approx(0.01 * 0.9 * (28 + 22 - 10))


def test_only_the_numbers_in_use_are_checked(changed, case):
    def spoiled(data):
        data = poke(44, "<f", 50)(poke(724, "<f", 250)(data))  # HIGH's maximum storage and forced outage rate
        return data[: 6 * 792] + bytes(792)  # NEVER, which is left out

    assert changed(hidr=spoiled, modif=(" VAZMIN ", " VOLMAX 1100 'h'\n TEIF 10\n VAZMIN ")).equals(case)


@pytest.mark.parametrize(
    ("machines", "power"),
    [("", 25), (" NUMCNJ 1\n", 25), (" NUMMAQ 3 1\n", 100), (" POTEFE 20 1\n NUMMAQ 1 1\n", 40)],
)
def test_a_growing_plant_has_none_of_the_register_s_machines(changed, machines, power):
    assert changed(modif=(" NUMMAQ     2   1\n", machines)).generation_max.sel(hydro="LOW") == power


def test_a_new_plant_starts_with_no_machines(changed, case):
    new = changed(confhd=("NE      0", "NE      1"), modif=lambda text: text + " USINA 6\n NUMMAQ 1 1\n")
    assert new.equals(case) and "NUMMAQ (line 16), of a plant that is yet to be built" in notes(new)


@pytest.mark.parametrize("rest", ["99.0   1  1", "       1  1", " n/a ( 1  1) (01/04)", "25.0   1  1# late"])
def test_only_the_set_of_a_new_machine_counts(changed, case, rest):
    assert changed(exph=("25.0   1  1", rest)).equals(case)


def test_a_machine_of_a_second_set(changed):
    def second_set(data):
        return poke(4 * 792 + 180, "<f", 8)(poke(4 * 792 + 520, "<i", 11)(data))

    low = changed(hidr=second_set, exph=("25.0   1  1", "25.0 ( 1  2)")).sel(hydro="LOW")
    assert (low.generation_max, low.turbine_max) == (2 * 25 + 8, 2 * 40 + 11)


def test_remarks_beside_the_columns(changed, case):
    remarked = changed(
        exph=("       2      0.0", "  for  2 mo.  0.0%          (dam)"),
        sistema=("NORTH       0", "NORTH      |0"),
        dsvagua=("    1\n", "    1 irrigation\n"),
        modif=("45.00", "45.00 works"),
    )
    assert remarked.equals(case)


@pytest.mark.parametrize("mark", ["FIC  ", "Fic. ", "FICxx"])
def test_other_names_of_fictitious_plants(changed, case, mark):
    twins = changed(
        confhd=lambda text: text.replace("FICT.", mark).replace("4    2  50.00   EX", "4    2  50.00   EE"),
        exph=lambda text: text + f"   3{'':40} 4/2031   12.0   1  1\n9999\n",
    )
    assert twins.equals(case)


def test_a_real_plant_may_begin_with_fic(changed):
    assert "FICUS" in changed(confhd=("LOW  ", "FICUS")).hydro


def test_doubtful_twins_are_named(changed):
    assert "HIGH and COPY share gauge 1 but no river" in notes(changed(confhd=("FICT.HIGH", "COPY     ")))
    astray = changed(confhd=("FICT.HIGH       1", "FICT.HIGH       9"))
    assert "join no rivers: FICT.HIGH (1,000.0 hm³)" in notes(astray)


@pytest.mark.parametrize(("count", "size"), [(7, 792), (104, 792), (99, 832)])
def test_a_register_of_any_length(changed, case, count, size):
    """The last two have the same number of bytes."""

    def resized(data):
        records = [data[792 * i : 792 * (i + 1)] for i in range(count)]
        kind = "<f4" if size == 792 else "<f8"
        return b"".join(r[:64] + np.frombuffer(r[64:104], "<f4").astype(kind).tobytes() + r[104:] for r in records)

    assert changed(hidr=resized).equals(case)


def test_a_register_that_ends_too_soon(changed):
    with pytest.raises(CaseError, match=r"line 8: the plant 6 is not in hidr\.dat, which ends after record 5"):
        changed(hidr=lambda data: data[: 5 * 792])


def test_more_lines_than_inewave_has_room_for(changed, case):
    more = "".join(f"{gauge:5} {'':12}{'      1.00' * 12}\n" for gauge in range(10, 400))
    assert changed(vazpast=("    5 ", f"{more}    5 ")).equals(case)


def test_blank_years_and_unused_must_run(changed, case):
    blank = changed(
        confhd=("EX      1     1991     2010", "EX      1"),
        postos=struct.pack("<12s2i", b"", 1991, 2010),
        term=("   7.00" * 13, ""),
    )
    assert blank.equals(case)


@pytest.mark.parametrize(
    ("dates", "costs"),
    [
        ("", [50, 80, 80, 90]),
        (" 0    0   0    0", [50, 80, 80, 90]),
        ("11 2030", [80, 50, 50, 50]),
        ("         11 2030", [50, 50, 80, 90]),
    ],
)
def test_a_cost_that_lacks_dates(changed, dates, costs):
    case = changed(clast=lambda text: text + f"    1     50.00  {dates}\n")
    assert by_month(dated(case, "thermal", "cost", name="COAL"))[[0, 1, 2, 26], 0].tolist() == costs


def test_limits_that_lack_dates(changed):
    case = changed(agrint=("10 2030 12 2030", "        11 2030"), re=("11 2030 11 2030", " " * 15))
    assert_allclose(by_month(dated(case, "limit", "max", label="line group 1"))[:3, 0], [45, 45, nan])
    assert_allclose(dated(case, "limit", "max", label="plant group 1"), 55.5)
    assert "re.dat, line 7: with no dates, it holds in every month" in notes(case)


def test_a_line_named_twice_in_a_group_has_its_last_coefficient(changed, case):
    assert changed(agrint=("   1   1   2", "   1   1   2  3.0000\n   1   1   2")).equals(case)


def test_what_cannot_be_followed_is_named(changed):
    case = changed(
        clast=("12 2030   1 2031", "12 2031   1 2031"),
        modif=(" VAZMIN       15", " VAZMIN 15 10\n VAZMAXT 1 2031 50 60 70"),
        penalid=("500.00                1", "500.00                1    2"),
        vazpast=("XXXX XXXX", "MESPLAN =    9     ANOPLAN = 2030"),
    )
    for words in (
        "clast.dat, line 8: it ends before it starts",
        "the second flow of VAZMIN (line 12), VAZMAXT (line 13), which is by load block",
        "the load blocks of VAZMIN",
        "vazpast.dat is headed 9/2030, but the study starts in October 2030",
    ):
        assert words in notes(case)


def test_a_new_plant_with_no_recent_inflows_gets_its_share_of_those_below(changed, case):
    new = changed(vazpast=without("    6 "))
    usual = {name: flows[8::12].mean() for name, flows in own_flows().items()}
    september = (natural_flows()[5][8] + 5) - (natural_flows()[2][8] + 2)
    expected = september * np.array([usual["NEW"], usual["LOW"]]) / (usual["NEW"] + usual["LOW"])
    assert_allclose(new.past_inflow.sel(hydro=["NEW", "LOW"])[-1], expected, atol=0.005)
    assert_allclose(new.past_inflow.sum("hydro"), case.past_inflow.sum("hydro"), atol=0.011)
    assert "vazpast.dat has no line for NEW" in notes(new)


def test_a_new_plant_with_no_gauge_below_gets_its_mean(changed):
    case = changed(vazpast=without("    6 "), confhd=("6     7    2", "6     0    2"))
    assert case.past_inflow.sel(hydro="NEW").values.tolist() == [15, 16, 17, *range(6, 15)]


def withdrawing(code, months):
    """A deck whose only inflow is 20 m³/s at HIGH, which has 500 hm³ to give and room for 1,000. No lake evaporates."""
    files = deck_files()
    flows = np.zeros((252, 320), "<i4")
    flows[:, [0, 1, 4]] = 20
    row = "".join(f"{-months.get(month, 0):7.1f}" for month in range(1, 13))
    return files | {
        "vazoes.dat": flows.tobytes(),
        "hidr.dat": files["hidr.dat"][:104] + bytes(48) + files["hidr.dat"][152:],
        "dsvagua.dat": f"a\nb\n2030{code:5}{row}    1\n2031{code:5}{row}    1\n9999\n",
    }


def test_a_plant_that_must_buy_water_is_named(changed, case):
    assert "must be bought" not in notes(case)
    assert "must be bought at NEW (up to 7.00 m³/s, in October, November)." in notes(
        changed(withdrawing(6, {10: 3, 11: 7}))
    )


def test_a_reservoir_above_spares_a_plant_until_it_is_empty(changed):
    assert "must be bought" not in notes(changed(withdrawing(2, {10: 150})))
    missing = 400 - 20 - 500e6 / (31 * 86400)
    # By the next October the lake has gained eleven months of inflow, which is more than it began with.
    assert f"at WEIR (up to {missing:.2f} m³/s, in October)." in notes(changed(withdrawing(2, {10: 400})))
