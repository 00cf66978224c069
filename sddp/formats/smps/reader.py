"""`read_smps`, from three paths to a problem."""

import warnings
from os import PathLike
from pathlib import Path

from sddp.formats.smps.core import read_core
from sddp.formats.smps.files import companion, stem_of
from sddp.formats.smps.formulation import Formulation
from sddp.formats.smps.openings import from_distributions
from sddp.formats.smps.outcomes import Limits
from sddp.formats.smps.periods import read_periods
from sddp.formats.smps.scenarios import from_scenarios
from sddp.formats.smps.source import Source
from sddp.formats.smps.stoch import read_stoch
from sddp.formats.text import read_text
from sddp.model.problem import Problem


def read_smps(
    stoch: str | PathLike[str],
    core: str | PathLike[str] | None = None,
    time: str | PathLike[str] | None = None,
    *,
    max_bytes: int = 500_000_000,
    max_outcomes: int = 1_000_000,
    max_values: int = 100_000_000,
) -> Problem:
    """Read a multistage linear program with discrete random data.

    `core` and `time` default to the files named like `stoch`, or else to the only ones in its folder.
    Any of the three may be compressed with gzip. The columns become the variable ``x`` and the rows
    the constraint ``row``, labelled with the names in the core file.

    `max_bytes` limits each file after decompression, `max_outcomes` the openings of a period or the
    nodes of a tree, and `max_values` the random numbers held for all outcomes together.
    """

    def opened(path: Path) -> Source:
        return Source(path, read_text(path, max_bytes))

    stoch_file = opened(Path(stoch))
    core_file = opened(companion(stoch_file.path, "core") if core is None else Path(core))
    time_file = opened(companion(stoch_file.path, "time") if time is None else Path(time))

    program = read_core(core_file)
    periods = read_periods(time_file, program)
    distributions, scenarios = read_stoch(stoch_file, program, periods)
    limits = Limits(stoch_file, max_outcomes, max_values)
    if scenarios:
        outcomes = from_scenarios(scenarios, program, periods, stoch_file, limits)
    else:
        outcomes = from_distributions(distributions, program, periods, stoch_file, limits)

    for source in (core_file, time_file, stoch_file):
        if source.doubts:
            warnings.warn(f"{source.path}: {'; '.join(source.doubts.values())}", stacklevel=2)
    problem = Problem(
        Formulation(program, periods, outcomes),
        uncertainty=outcomes.data,
        sense=program.sense,
        name=stem_of(stoch_file.path),
    )
    problem.method = "tree"  # these files state a whole tree, even where its branches are independent
    return problem
