"""Samples of SMPS distributions, against optima that are known in closed form."""

import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import sddp
from sddp.cli import main
from sddp.formats import read_smps
from tests.formats.test_smps import LONG_CORE, LONG_TIME, STOCH, section, write


def shops(folder, count, stoch=None):
    """Each buys at 1, and pays 1.5 for each unit short of 2 or, one time in four, 6: 2 + 1.5 apiece."""
    each = range(count)
    columns = [f"BUY{i} COST 1 NEED{i} 1" for i in each] + [f"SHORT{i} COST 1.5 NEED{i} 1" for i in each]
    core = section("ROWS", "N COST", *(f"G NEED{i}" for i in each)).replace("ENDATA\n", section("COLUMNS", *columns))
    lines = (f"RHS NEED{i} {need} SECOND {chance}" for i in each for need, chance in ((2, 0.75), (6, 0.25)))
    time = section("PERIODS", "BUY0 COST FIRST", "SHORT0 NEED0 SECOND")
    return write(folder, stoch or section("INDEP DISCRETE", *lines), core, time)


def draws(problem):
    return problem.uncertainty.value.values[-1]


def optimum(problem):
    return sddp.solve(problem, k=problem.periods).upper_bound


def test_a_product_too_large_to_list_is_sampled(tmp_path):
    path = shops(tmp_path, 80)
    with pytest.raises(sddp.InputError, match=r"about 1e24 openings .* sample it with `openings` \(--openings N\)"):
        read_smps(path)
    problem = read_smps(path, openings=100, seed=3)
    assert (problem.scenarios, problem.method) == (100, "tree") and optimum(problem) == pytest.approx(80 * 3.5)
    correlation = np.corrcoef(draws(problem).T)[np.triu_indices(80, 1)]
    assert abs(correlation.mean()) < 0.01 and correlation.std() == pytest.approx(0.1, rel=0.2)


def test_the_seed_decides_the_sample(tmp_path):
    first, again, other = (draws(read_smps(shops(tmp_path, 9), openings=20, seed=seed)) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


@settings(max_examples=20)
@given(st.lists(st.integers(0, 9), min_size=2, max_size=5).filter(any), st.integers(1, 60), st.integers(0, 99))
def test_blocks_stay_whole_and_keep_their_frequencies(tmp_path, weights, size, seed):
    chances = np.array(weights) / sum(weights)
    lines = [
        line
        for block in range(8)
        for i, chance in enumerate(chances)
        for line in (f"BL B{block} SECOND {chance}", f"RHS NEED{2 * block} {i} NEED{2 * block + 1} {10 * i}")
    ]
    problem = read_smps(shops(tmp_path, 16, section("BLOCKS DISCRETE", *lines)), openings=size, seed=seed)
    if np.count_nonzero(weights) > 1:
        values = draws(problem).reshape(size, 16)
        assert (values[:, 1::2] == 10 * values[:, ::2]).all()
        counts = (values[:, ::2, None] == np.arange(len(chances))).sum(axis=0)
        assert (abs(counts - size * chances) < 2).all() and not counts[:, chances == 0].any()


def test_what_fits_in_the_sample_is_listed_exactly(tmp_path):
    problem = read_smps(shops(tmp_path, 3), openings=8)
    assert problem.name == "shop"
    xr.testing.assert_identical(problem.uncertainty, read_smps(shops(tmp_path, 3)).uncertainty)


@pytest.mark.parametrize(
    ("header", "line", "expected"),
    [
        # The shop buys the quantile 1/3.
        ("INDEP UNIFORM", "B NEED 2 SECOND 8", 4 + 1.5 * 16 / 12),
        ("INDEP uniform ADD", "B NEED -2 4", 4 + 1.5 * 16 / 12),
        ("INDEP NORMAL", "B NEED 5 SECOND 4", 5 + 1.5 * 2 * norm.pdf(norm.ppf(1 / 3))),
        ("INDEP NORMAL", "B NEED 5 SECOND 0", 5),
        ("INDEP UNIFORM", "SHORT COST 0.2 SECOND 0.8", 4 * 0.5),
        ("INDEP UNIFORM", "LO BND SHORT 4 SECOND 8", 1.5 * 6),
    ],
)
def test_continuous_laws(tmp_path, header, line, expected):
    problem = read_smps(write(tmp_path, section(header, line)), openings=300)
    assert optimum(problem) == pytest.approx(expected, rel=3e-3) and "a sample of 300 openings" in problem.name


def test_each_period_is_sampled_and_early_news_still_makes_a_tree(tmp_path):
    def read(known, size):
        stoch = section("INDEP UNIFORM", "B RENT 0 ZERO 2", f"B NEED 2 {known} 8")
        return read_smps(write(tmp_path, stoch, LONG_CORE, LONG_TIME), openings=size)

    assert optimum(read("SECOND", 25)) == pytest.approx(1 + 6, rel=0.01)
    assert optimum(early := read("FIRST", 25)) == pytest.approx(1 + 5, rel=0.01) and early.scenarios == 625
    assert read("SECOND", 200).method == "sample"


def test_the_result_says_that_it_is_a_sample(tmp_path):
    label, saved = "shop (a sample of 40 openings, seed 7)", tmp_path / "result.nc"
    arguments = ["solve", str(shops(tmp_path, 30)), "--openings", "40", "--seed", "7", "-k", "2"]
    assert label in CliRunner().invoke(main, [*arguments, "--out", str(saved)]).stdout
    assert json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout)["name"] == label
    result = sddp.open_result(saved)
    assert label in repr(result) and result.summary()["name"] == label
    assert result.fingerprint == sddp.solve(read_smps(arguments[1], openings=40, seed=7), k=2).fingerprint


@pytest.mark.parametrize(
    ("stoch", "options", "message"),
    [
        (STOCH, {"openings": 0}, "openings must be a whole number"),
        (STOCH, {"openings": 2.5}, "openings must be a whole number"),
        (STOCH, {"openings": 5, "seed": -1}, "seed must be a whole number"),
        (section("INDEP NORMAL", "B NEED 5 1"), {}, "line 1: NORMAL .* pass `openings`"),
        (section("INDEP NORMAL", "B NEED 5 -1"), {"openings": 5}, "line 2: a variance cannot be -1"),
        (section("INDEP NORMAL", "B NEED 5 1e30"), {"openings": 5}, "line 2: .* must be finite"),
        (section("INDEP UNIFORM", "B NEED 5 1"), {"openings": 5}, "line 2: the lower end"),
        (section("INDEP UNIFORM", "B NEED 1 5", "B NEED 2 6"), {"openings": 5}, "line 3: .* already has a distrib"),
        (section("INDEP UNIFORM", "B NEED 1 5"), {"openings": 10**12}, "take a smaller sample"),
        (section("INDEP GAMMA", "B NEED 1 5"), {"openings": 5}, "GAMMA distributions are not supported"),
        (section("BLOCKS NORMAL", "BL D SECOND 1"), {"openings": 5}, "NORMAL distributions are not supported"),
        (section("SCENARIOS", "SC A ROOT 1 SECOND", "B NEED 2"), {"openings": 5}, "line 2: .* not SCENARIOS"),
    ],
)
def test_faults(tmp_path, stoch, options, message):
    with pytest.raises(sddp.InputError, match=message):
        read_smps(write(tmp_path, stoch), **options)
