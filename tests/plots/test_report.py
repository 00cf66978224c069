"""The HTML report and its command."""

import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib import pyplot

import sddp
from sddp import plots
from sddp.cli.report import report
from sddp.plots.report import comparison, gallery, tables
from tests.plots.helpers import NAMES, line, svg_texts


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.texts, self.links, self.narrow, self._open = {}, [], [], None
        self.feed(path.read_text(encoding="utf-8"))
        images = [link for link in self.links if link.startswith("data:image/svg+xml;base64,")]
        self.figures = [svg_texts(b64decode(link.partition(",")[2])) for link in images]
        self.facts = dict(zip(self.texts.get("dt", []), self.texts.get("dd", []), strict=True))

    def handle_starttag(self, tag, attrs):
        self._open = self.texts.setdefault(tag, [])
        self.links += [value for name, value in attrs if name in ("src", "href")]
        self.narrow += [value for name, value in attrs if name == "srcset"]

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open is not None:
            self._open.append(data)


def page_of(result, folder):
    plots.report(result, folder / "report.html")
    return Page(folder / "report.html")


@pytest.fixture(scope="module")
def page(odd, tmp_path_factory):
    return page_of(odd, tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def unsolved():
    return sddp.solve(sddp.hydro.example("small"), k=1, time_limit=0)


def test_the_page_stands_alone(page, odd):
    assert all(link.startswith(("data:", "#")) for link in page.links + page.narrow)
    assert {"Scenarios", "System", "Areas", "Hydro plants", "Thermal plants", "Options"} <= set(page.texts["h2"])
    assert float(page.facts["lower bound"].replace(",", "")) == pytest.approx(odd.lower_bound)
    assert (page.facts["k"], page.facts["scenarios shown"]) == ("1", "2")
    assert not any("left out" in note for note in page.texts.get("p", []))
    assert page.texts["h2"][:2] == ["Summary", "Stored energy"]
    assert len(page.narrow) == len(page.figures) - 2, "all but the tree and the cascade are drawn for a phone too"


def test_names_stay_text(page, odd):
    assert not {"script", "b"} & set(page.texts)
    assert page.texts["title"] == page.texts["h1"] == [odd.name]
    assert {*NAMES, "</td><b>"} <= set(page.texts["td"])
    assert set(NAMES) <= set().union(*page.figures)


def test_the_tree_is_read_back_from_the_scenarios(odd):
    (picture,) = gallery.of_the_tree(odd)
    assert {"$x$", "dry", "wet", "0.3", "0.7"} <= svg_texts(picture.svg())


def test_tables_weigh_scenarios_and_hours(odd):
    paths = odd.trajectories.assign_coords(hours=("period", [1.0, 3.0]))
    areas = tables.areas(paths).set_index("area")
    assert areas["demand (MW)"].tolist() == pytest.approx([325, -17.5])
    deficit = paths.deficit.sel(area="<script>", period=2).values
    assert areas["deficit (MWh)"]["<script>"] == pytest.approx(3 * (0.3 * deficit[0] + 0.7 * deficit[1]))
    assert deficit[0] > deficit[1]
    assert areas["net imports (MW)"].sum() == pytest.approx(0, abs=1e-9)


def test_stored_energy_is_given_by_area_in_both_units(page):
    assert {"<script> (MW-month)", "<script> (%)", "a&b (MW-month)", "a&b (%)"} <= set(page.texts["th"])
    assert any({"stored energy (MW-month)", "<script>", "a&b"} <= figure for figure in page.figures)


def test_the_table_of_stored_energy_has_a_row_for_each_month():
    """Two months of two load blocks, in an area that holds 200 MW-months."""
    energy = xr.DataArray(
        [[[90.0], [80], [70], [60]], [[90], [120], [150], [200]]], dims=("scenario", "period", "area")
    )
    coords = {
        "period": [1, 2, 3, 4],
        "area": ["North"],
        "inflow_period": ("period", [1, 1, 2, 2]),
        "hours": ("period", [240, 504, 240, 432]),
        "start": ("period", pd.to_datetime(["2030-01-01", "2030-01-11", "2030-02-01", "2030-02-11"])),
        "stored_energy_initial": ("area", [100]),
        "stored_energy_percent_initial": ("area", [50]),
    }
    chance = ("scenario", [0.75, 0.25])
    paths = xr.Dataset({"stored_energy": energy, "stored_energy_percent": energy / 2, "probability": chance}, coords)
    rows = [["start", "2030-01-01", 100, 50], ["2", "2030-02-01", 90, 45], ["4", "2030-03-01", 95, 47.5]]
    assert tables.stored_energy(paths, ["North"]).values.tolist() == rows
    older = paths.drop_vars(["stored_energy_initial", "stored_energy_percent_initial"])
    assert tables.stored_energy(older, ["North"]).values.tolist() == rows[1:]
    assert gallery.fullness_caption(paths, "North").endswith("100% is 200 MW-months.")

    hourly = paths.drop_vars(["inflow_period", "start"]).isel(period=[0] * 170).assign_coords(period=np.arange(1, 171))
    assert tables.stored_energy(hourly, ["North"])["end of period"].tolist()[-3:] == ["156", "168", "170"]


def test_a_sampled_model_of_the_users_own(sampled, tmp_path):
    few = sampled.trajectories[["storage", "thermal", "cost", "probability"]]
    page = page_of(replace(sampled, trajectories=few), tmp_path)
    assert page.facts["upper bound"] == "none"
    assert float(page.facts["mean of 20 simulated paths"].replace(",", "")) == pytest.approx(sampled.estimate.mean)
    assert {"storage", "thermal", "cost"} <= set(page.texts["td"])
    assert sum("median of 20 scenarios" in figure for figure in page.figures) == len(page.figures) - 2 == 3
    assert not pyplot.get_fignums()


def test_variables_left_out_of_the_result(day, tmp_path):
    large = [name for name, array in day.trajectories.items() if "hydro" in array.dims or "thermal" in array.dims]
    large += ["stored_energy", "stored_energy_percent"]  # as in a result of the first release
    page = page_of(replace(day, trajectories=day.trajectories.drop_vars(large)), tmp_path)
    assert any("no variable 'storage'" in note for note in page.texts["p"])
    assert "marginal cost (currency/MWh)" in page.texts["th"]
    assert "hydro (MW)" not in page.texts["th"]
    assert "Stored energy" not in page.texts["h2"]


@pytest.mark.slow
def test_the_command_compares_several_results(seller, unsolved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = sddp.solve(seller, k=1)
    replace(result, trajectories=result.trajectories[["cost", "probability"]]).to_netcdf("a&b.nc")
    unsolved.to_netcdf("none.nc")
    assert CliRunner().invoke(report, ["a&b.nc", "none.nc", "-o", "both.html"]).exit_code == 0
    page = Page(tmp_path / "both.html")
    assert page.texts["th"][:2] == ["a&b", "none"]
    assert page.texts["td"][:6] == ["status", "optimal", "time limit", "lower bound", "22", "none"]
    assert len(page.figures) == 3 and all("a&b" in figure for figure in page.figures)
    assert page.texts["p"][-1].startswith("none: The run stopped")


def test_a_run_keeps_its_colour_where_another_is_absent(day, unsolved):
    for pictures in comparison.sections({"none": unsolved, "day": day}, {"none": "red", "day": "teal"}).values():
        for picture in pictures[:1]:
            assert line(picture.draw(), "day").get_color() == "teal"


def test_the_command_on_a_run_without_a_solution(unsolved, tmp_path):
    unsolved.to_netcdf(tmp_path / "run.nc")
    done = CliRunner().invoke(report, [str(tmp_path / "run.nc")])
    assert (done.exit_code, done.output) == (0, f"Wrote {tmp_path / 'run.html'}\n")
    page = Page(tmp_path / "run.html")
    assert (page.facts["status"], page.figures) == ("time limit", [])
    assert "before it had a solution" in page.texts["p"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.nc"], "no such file"),
        (["run.nc", "run.nc"], "name the page"),
        (["run.nc", "-o", "run.nc"], "would replace the result"),
        (["run.nc", "-o", "absent/run.html"], "cannot write"),
    ],
)
def test_bad_paths(unsolved, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    unsolved.to_netcdf("run.nc")
    done = CliRunner().invoke(report, arguments)
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]


WITHOUT_MATPLOTLIB = """
import sys
sys.modules["matplotlib"] = None
try:
    import sddp.plots
except ImportError as error:
    print(isinstance(error, sys.modules["sddp"].SddpError))
from sddp.cli.report import report
report(["run.nc"])
"""


@pytest.mark.slow
def test_without_matplotlib_the_message_says_what_to_install():
    done = subprocess.run([sys.executable, "-c", WITHOUT_MATPLOTLIB], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (1, "True\n")
    (message,) = done.stderr.splitlines()
    assert 'pip install ".[plot]"' in message
