"""The distribution of costs, and the map of water values."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.colors import LogNorm

import sampling
import sddp
from sddp import InputError, plots
from tests.plots.helpers import legend, line
from tests.reservoir import reservoir


def costs(values, probability):
    cost = ("scenario", "period"), np.array(values, dtype=float), {"units": "k$"}
    return xr.Dataset({"cost": cost, "probability": ("scenario", probability)}, {"period": [1, 2]})


def marks(ax, marker):
    return [each.get_xydata()[0].tolist() for each in ax.lines if each.get_marker() == marker and len(each.get_xdata())]


def test_costs_are_summed_along_each_path_and_weighed():
    ax = plots.cost_distribution(costs([[5, 3], [1, 1], [2, 2]], [0.25, 0.5, 0.25]))
    assert ax.lines[0].get_xydata().tolist() == [[2, 0], [2, 0.5], [4, 0.75], [8, 1]]
    assert (marks(ax, "o"), ax.get_xlabel()) == ([[4, 0.75]], r"total cost (k\$)")


def test_an_infeasible_path_keeps_its_probability_and_leaves_no_mean():
    ax = plots.cost_distribution(costs([[1, np.inf], [1, 1]], [0.25, 0.75]), label="bold")
    assert line(ax, "bold").get_ydata().max() == 0.75
    assert legend(ax) == ["bold", "bold: 25% infeasible"]


def test_a_rare_disaster_does_not_flatten_the_rest():
    assert plots.cost_distribution(costs([[1, 1], [1, 2], [1, 900]], [0.4, 0.4, 0.2])).get_xscale() == "log"


def test_the_marks_of_a_comparison_are_its_own_figures(sampled):
    problem = sddp.Problem(reservoir, uncertainty=sampling.independent(4, [0.2, 0.5, 0.3], inflow=[0, 45, 110]))
    policies = {"trained": sampled, "raw": sddp.solve(problem, iterations=1, simulate=0, workers=1)}
    table = sddp.studies.compare_policies(problem, policies, 20, workers=1)
    ax = plots.cost_distribution(table)
    assert legend(ax) == ["trained", "raw", "mean", "CVaR"]
    np.testing.assert_array_equal(line(ax, "raw").get_xdata()[1:], np.sort(table.cost.sel(policy="raw")))
    np.testing.assert_allclose([x for x, _ in marks(ax, "o")], table.mean_cost)
    np.testing.assert_allclose([x for x, _ in marks(ax, "D")], table.cvar)
    both = plots.cost_distribution({"fresh": table, "again": table})
    assert legend(both)[:4] == ["fresh", "again", "trained", "raw"]


def test_the_map_of_a_seller(seller):
    # After period 1, four units fetch 3 and four more fetch 2. After period 2, only four can be sold, at 3.
    ax = plots.water_value_map(sddp.solve(seller, k=1, plain=True), variable="stock", levels=[1, 3])
    (mesh,) = ax.collections
    assert mesh.get_coordinates()[0, :, 0].tolist() == [0.5, 1.5, 2.5]
    assert mesh.get_coordinates()[:, 0, 1].tolist() == [0, 2, 4]
    np.testing.assert_allclose(mesh.get_array()[:, 1], 3)
    assert (mesh.get_array()[:, 0] >= 2).all()
    assert line(ax, "solution").get_ydata()[-3:] == pytest.approx([8, 4, 0])


def test_each_cell_is_the_policys_water_value(day):
    (mesh,) = (ax := plots.water_value_map(day, "Gorge")).collections
    assert ax.get_ylim() == pytest.approx((5, 25))
    edges = mesh.get_coordinates()[:, 0, 1]
    for row in (0, 50, -1):
        level = ((edges[:-1] + edges[1:]) / 2)[row]
        expected = [day.policy.water_values(t, storage={"Gorge": level}).sel(hydro="Gorge") for t in (6, 12, 18)]
        np.testing.assert_allclose(mesh.get_array()[row], expected)
    assert mesh.colorbar.ax.get_ylabel() == "water value (currency/hm³)"


def test_maps_share_one_scale_which_a_deficit_does_not_flatten(sampled):
    # In older versions of xarray, arithmetic would drop the units.
    cuts, names = sampled.cuts, ("slope", "intercept")
    dear = replace(sampled, cuts=cuts.assign({n: cuts[n].copy(data=100 * cuts[n].data) for n in names}))
    _, panels = pyplot.subplots(1, 2)
    left, right = (ax.collections[0] for ax in plots.water_value_map({"a": sampled, "b": dear}, ax=panels))
    assert left.norm is right.norm and isinstance(left.norm, LogNorm)
    assert left.norm.vmax == pytest.approx(100 * left.get_array().max())


def test_a_cycle_has_water_values_after_its_last_period_and_needs_no_simulation():
    problem = sddp.Problem(reservoir, uncertainty=sampling.independent(2, inflow=[0, 110]), cycle=sddp.Cycle(1, 0.5))
    result = sddp.solve(problem, iterations=3, simulate=0, workers=1)
    with pytest.raises(InputError, match="give the levels"):
        plots.water_value_map(result)
    values = plots.water_value_map(result, levels=[10, 90]).collections[0].get_array()
    assert values[0, 1] == pytest.approx(result.policy.water_values(2, storage=10).item())
    result = replace(result, trajectories=sddp.simulate(problem, result, 3, periods=4, workers=1))
    assert plots.water_values(result, period=2).get_title("left") == "end of period 2"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": "Sumit"}, "did you mean 'Summit'"),
        ({"plant": ["Summit", "Gorge"]}, "one reservoir"),
        ({"levels": 50}, "two or more"),
        ({"color": "virids"}, "colormap"),
    ],
)
def test_a_mistake_in_a_map_is_named(day, options, message):
    with pytest.raises(InputError, match=message):
        plots.water_value_map(day, **options)
    assert not pyplot.get_fignums()


def test_a_map_keeps_one_markov_state_and_names_those_it_cannot_keep():
    # The chain is surely dry in period 1. Dry is the likelier state in period 3 too, but wet is likelier overall.
    wet = np.array([0, 0.9, 0.4, 0.9, 0.5])
    moves = np.stack([1 - wet, wet], axis=1)[:, None].repeat(2, axis=1)
    moves[1:, 0] += [0.05, -0.05]
    inflow = {"inflow": ("state", [0.0, 60.0]), "transition": (("period", "from_state", "state"), moves)}
    problem = sddp.Problem(reservoir, uncertainty=xr.Dataset(inflow, {"state": ["dry", "wet"]}))
    result = sddp.solve(problem, k=1, method="tree", workers=1)
    ax = plots.water_value_map(result, levels=[10, 90])
    assert [label.get_text() for label in ax.child_axes[0].get_xticklabels()] == ["dry", "wet"]
    expected = result.policy.water_values(3, "wet", storage=xr.DataArray([10, 90]))
    np.testing.assert_allclose(ax.collections[0].get_array()[:, 2], expected)
    assert plots.water_value_map(result, node="dry").get_title("left") == "node dry"


def test_revenue_is_not_called_a_cost(seller):
    result = sddp.solve(seller, k=1, workers=1)
    for source in (result, result.trajectories, sddp.simulate(seller, result, 2, workers=1).isel(scenario=[0])):
        assert plots.cost_distribution(source).get_xlabel().startswith("total value")
        assert plots.trajectory(source, "cost").get_ylabel().startswith("value")
