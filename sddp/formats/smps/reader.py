"""`read_smps`, from three paths to a problem."""

import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path

from sddp.errors import counted
from sddp.formats.smps.core import CoreReader
from sddp.formats.smps.files import companion, stem_of
from sddp.formats.smps.formulation import Formulation
from sddp.formats.smps.openings import from_distributions
from sddp.formats.smps.outcomes import Limits
from sddp.formats.smps.periods import TimeReader
from sddp.formats.smps.sample import Sample
from sddp.formats.smps.scenarios import from_scenarios
from sddp.formats.smps.source import Source
from sddp.formats.smps.stoch import read_stoch
from sddp.formats.text import read_text
from sddp.model.problem import Problem
from sddp.solver.options import require_count

_OPTION = "`openings` (--openings N)"
_SMALL_TREE = 10_000


def read_smps(
    stoch: str | PathLike[str],
    core: str | PathLike[str] | None = None,
    time: str | PathLike[str] | None = None,
    *,
    openings: int | None = None,
    seed: int = 0,
    max_bytes: int = 500_000_000,
    max_outcomes: int = 1_000_000,
    max_values: int = 100_000_000,
) -> Problem:
    """Read a problem from its three SMPS files: the stoch file, the core file and the time file.

    `core` and `time` default to the files named like `stoch`, or else to the only ones in its folder.
    Any of the three may be compressed with gzip. The columns become the variable ``x`` and the rows
    the constraint ``row``, labelled with the names in the core file.

    With `openings`, a period that has more outcomes than that, or a continuous distribution, gets a sample of
    that size, drawn with `seed`. The bounds are then the sample's, and the problem's name says so.

    `max_bytes` limits each file after decompression, `max_outcomes` the openings of a period or the
    nodes of a tree, and `max_values` the random numbers held for all outcomes together.
    """
    if openings is not None:
        require_count("openings", openings)
    require_count("seed", seed, least=0)

    def opened(path: Path) -> Source:
        return Source(path, read_text(path, max_bytes))

    stoch_file = opened(Path(stoch))
    core_file = opened(companion(stoch_file.path, "core") if core is None else Path(core))
    time_file = opened(companion(stoch_file.path, "time") if time is None else Path(time))

    program = CoreReader(core_file).read()
    periods = TimeReader(time_file, program).read()
    limits = Limits(stoch_file, max_outcomes, max_values)
    listed = replace(limits, remedy=f"{'take a smaller sample' if openings else 'sample it'} with {_OPTION}")
    sample = Sample(int(openings), seed, listed) if openings else None
    distributions, scenarios = read_stoch(stoch_file, program, periods, sample)
    if scenarios and sample:
        raise stoch_file.error(f"{_OPTION} samples INDEP and BLOCKS, not SCENARIOS", scenarios[0].line)
    if scenarios:
        outcomes = from_scenarios(scenarios, program, periods, stoch_file, limits)
    else:
        outcomes = from_distributions(distributions, program, periods, stoch_file, listed, sample)

    for source in (core_file, time_file, stoch_file):
        if source.doubts:
            warnings.warn(f"{source.path}: {'; '.join(source.doubts.values())}", stacklevel=2)
    name = stem_of(stoch_file.path)
    if sample and sample.drawn:
        name += f" (a sample of {counted(sample.size, 'opening')}, seed {seed})"
    model = Formulation(program, periods, outcomes)
    problem = Problem(model, uncertainty=outcomes.data, sense=program.sense, name=name)
    # These files state a whole tree, even where its branches are independent. Sampled ones may be too large to visit.
    if not (sample and sample.drawn) or problem.scenarios <= max(sample.size, _SMALL_TREE):
        problem.method = "tree"
    return problem
