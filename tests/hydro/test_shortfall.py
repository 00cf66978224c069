"""The priced slack for negative inflows."""

import numpy as np
import pytest
import xarray as xr

import sddp
from sddp.hydro import CaseError, build_problem, read_case, write_case
from sddp.hydro.case.plausibility import likely_mistakes
from tests.hydro.cases import hydros, lake, write_folder
from tests.hydro.reference import reference_optimum


def leaking(cost, **changes):
    """The lake holds 100 m³/s for an hour, and loses 130 in the second."""
    periods = {"period": [1, 2], "hours": 1, "discount": [1, 0.5]}
    tables = {"periods": periods, "inflow": {"period": [1, 2], "Lake": [0, -130]}}
    return lake(hydros=hydros(shortfall_cost=cost), **tables | changes)


def par(shift):
    """Each inflow is half the one before, plus 10, plus one of two shifts."""
    return xr.Dataset(
        {
            "intercept": (("period", "hydro"), [[10.0]] * 2),
            "coefficient": (("period", "lag", "hydro"), [[[0.5]]] * 2),
            "past": (("lag", "hydro"), [[0.0]]),
            "factor": (("period", "opening", "hydro"), np.ones((2, 2, 1))),
            "shift": (("period", "opening", "hydro"), np.reshape(shift, (2, 2, 1)).astype(float)),
            "probability": (("period", "opening"), np.full((2, 2), 0.5)),
        },
        {"period": [1, 2], "opening": [1, 2], "lag": [1], "hydro": ["Lake"]},
    )


@pytest.mark.parametrize("k", [1, 2])
def test_the_missing_water_is_bought_and_discounted(k):
    result = sddp.solve(leaking(1000), k=k)
    expected = 500 + 50 * 50 + 0.5 * (500 + 100 * 50 + 30 * 1000)
    assert (result.upper_bound, reference_optimum(leaking(1000))) == pytest.approx((expected, expected))
    paths = result.trajectories.squeeze(["scenario", "hydro"])
    np.testing.assert_allclose(paths.shortfall, [0, 30], atol=1e-7)
    np.testing.assert_allclose(paths.inflow, [0, -130])
    assert paths.running_cost.sum() == pytest.approx(expected)


def test_a_plant_with_an_empty_cell_has_no_slack(tmp_path):
    case = read_case(write_folder(tmp_path)).assign(shortfall_cost=("hydro", [np.nan, 2.0]))
    result = sddp.solve(case)
    assert result.upper_bound == pytest.approx(reference_optimum(case))
    bought = result.trajectories.shortfall.sum(["scenario", "period"])
    assert bought.sel(hydro="Upper") == 0 < bought.sel(hydro="Lower")
    write_case(case, tmp_path / "copy")
    assert read_case(tmp_path / "copy").identical(sddp.hydro.check_case(case))


def test_the_slack_changes_no_past_inflow_of_par():
    paths = sddp.solve(build_problem(leaking(1000), par([-210, -210, 0, 0])), k=1, method="tree").trajectories
    np.testing.assert_allclose(paths.inflow[0, :, 0], [-200, -90])
    np.testing.assert_allclose(paths.shortfall[0, :, 0], [100, 90])


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("inflows", [None, par([0, 0, 0, -500])], ids=["known", "par"])
def test_an_infeasible_case_suggests_the_column(inflows, k):
    with pytest.raises(sddp.InfeasibleError, match=r"(?s)water\[Lake\].*'Lake' may be negative.*shortfall_cost"):
        sddp.solve(build_problem(leaking(None), inflows), k=k)


@pytest.mark.parametrize(("cost", "inflows"), [(1000, None), (None, par([0, 5, -14, 5]))], ids=["priced", "positive"])
def test_no_suggestion_where_it_cannot_help(cost, inflows):
    with pytest.raises(sddp.InfeasibleError) as error:
        sddp.solve(build_problem(leaking(cost, demand={"period": [1, 2], "Town": 999}), inflows))
    assert "shortfall_cost" not in str(error.value)


def test_a_negative_cost_is_refused_and_a_low_one_is_doubted():
    with pytest.raises(CaseError, match=r"hydros\.csv, row 2: shortfall_cost cannot be negative"):
        leaking(-1)
    assert "shortfall_cost is less than the fuel" in likely_mistakes(leaking(29))[0]
    assert likely_mistakes(leaking(31)) == []
