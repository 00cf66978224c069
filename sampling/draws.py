"""Random points in the unit cube, by each sampling method, and what is made from them."""

from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

import numpy as np

from sampling.arrays import Floats, Ints, Seed
from sampling.errors import SamplingError, period_count, whole_number

Method: TypeAlias = Literal["plain", "lhs", "sobol", "antithetic"]

_SOBOL_BLOCK = 1024
_EDGE = 2.0**-53


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise SamplingError(f"`seed` must be a whole number of 0 or more, or a Generator, not {seed!r}") from None


def uniforms(count: int, dimensions: int, method: Method, rng: np.random.Generator) -> Floats:
    """Points over (count, dimensions), never 0 or 1, so that every quantile function is finite at them."""
    if not isinstance(method, str) or method not in get_args(Method):
        raise SamplingError(f"`method` must be one of {', '.join(map(repr, get_args(Method)))}, not {method!r}")
    if method == "plain":
        points = rng.random((count, dimensions))
    elif method == "antithetic":
        half = rng.random(((count + 1) // 2, dimensions))
        points = np.stack([half, 1 - half], axis=1).reshape(-1, dimensions)[:count]
    elif method == "lhs":
        # The design of scipy.stats.qmc.LatinHypercube. It is the default for openings, so it spares that slow import.
        strata = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
        points = (strata + rng.random((count, dimensions))) / count
    else:
        points = _sobol(count, dimensions, rng)
    return points.clip(_EDGE, 1 - _EDGE)


def normals(count: int, dimensions: int, method: Method, rng: np.random.Generator) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(uniforms(count, dimensions, method, rng)))


def choose(probability: Floats, points: Floats) -> Ints:
    """The outcome in whose share of the unit interval each point falls; never one of probability 0."""
    cumulative = np.cumsum(probability)
    return np.searchsorted(cumulative / cumulative[-1], points, side="right")


def opening_counts(count: int | Iterable[int], periods: int) -> list[int]:
    """The number of openings in each period, from one number or a list of them."""
    periods = period_count(periods)
    counts = list(count) if isinstance(count, Iterable) and not isinstance(count, str) else [count] * periods
    if len(counts) != periods:
        raise SamplingError(f"`count` has {len(counts)} entries for {periods} periods")
    return [whole_number(entry, "`count`") for entry in counts]


def _sobol(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    from scipy.stats import qmc

    # Sobol sequences run out of dimensions, so long paths are made of blocks. Unshuffled, the blocks' leading
    # digits would move together.
    widths = [min(_SOBOL_BLOCK, dimensions - start) for start in range(0, dimensions, _SOBOL_BLOCK)]
    blocks = [qmc.Sobol(width, rng=rng).random_base2((count - 1).bit_length())[:count] for width in widths]
    return np.hstack([rng.permutation(block) for block in blocks])
