"""Random processes for multistage problems: openings, Markov chains, PAR(p) inflows, paths, and checks of them.

>>> import sampling
>>> sampling.independent(12, inflow=[0, 50, 100]).inflow.shape
(12, 3)
>>> history = sampling.synthetic_history(["upper", "lower"], years=60, seed=1)
>>> sampling.fit_par(history).paths(periods=24, scenarios=100, seed=1).inflow.shape
(100, 24, 2)
"""

from sampling.checks import compare
from sampling.combination import combine
from sampling.errors import SamplingError
from sampling.fitting import fit_par
from sampling.histories.reader import history_from_table, read_history
from sampling.lattice import fit_lattice
from sampling.markov import fit_markov, markov_chain
from sampling.openings import from_distributions, historical_openings, independent
from sampling.par import PAR
from sampling.paths import historical_paths, sample_paths
from sampling.resampling import resample_history
from sampling.synthetic import synthetic_history

__all__ = [
    "PAR",
    "SamplingError",
    "combine",
    "compare",
    "fit_lattice",
    "fit_markov",
    "fit_par",
    "from_distributions",
    "historical_openings",
    "historical_paths",
    "history_from_table",
    "independent",
    "markov_chain",
    "read_history",
    "resample_history",
    "sample_paths",
    "synthetic_history",
]
