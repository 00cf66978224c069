"""Statistics of several policies' costs on the same paths."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.solver.simulation.statistics import Estimate


def checked_shares(tail: float, quantiles: Iterable[float]) -> list[float]:
    if not (isinstance(tail, Real) and 0 < float(tail) <= 1):
        raise InputError(f"tail is a share above 0 and up to 1, such as 0.1, not {tail!r}")
    shares: list[Any] = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not all(isinstance(share, Real) and 0 <= float(share) <= 1 for share in shares):
        raise InputError(f"quantiles are shares from 0 to 1, such as 0.95, not {quantiles!r}")
    return list(dict.fromkeys(map(float, shares)))


def cost_statistics(
    cost: xr.DataArray, probability: Floats, sense: str, units: str, tail: float, quantiles: list[float]
) -> xr.Dataset:
    """`cost` lies over (policy, scenario). Intervals need equally likely paths, as a sample has."""
    sign, sample = 1.0 if sense == "min" else -1.0, bool(np.ptp(probability) < 1e-12)
    costs, chance = cost.values[:, probability > 0], probability[probability > 0]
    table = xr.Dataset(
        {
            "cost": cost.assign_attrs(units=units, long_name="cost" if sense == "min" else "objective"),
            "probability": ("scenario", probability, {"units": "1"}),
            "infeasible": ("policy", np.isinf(cost.values).sum(axis=1), {"units": "paths"}),
        },
        {"baseline": cost.policy.values, "quantile": quantiles},
        {"sense": sense, "tail": float(tail)},
    )

    def add(name: str, dims: tuple[str, ...], terms: Floats, meaning: str, enough: bool = sample) -> None:
        """The mean of each row of `terms`, with its interval."""
        rows = terms.reshape(-1, len(chance))
        estimates = [Estimate.of(row) if enough else None for row in rows]
        for suffix, values, what in (
            ("", rows @ chance, meaning),
            ("_low", [each.low if each else np.nan for each in estimates], "low end of its 95% interval"),
            ("_high", [each.high if each else np.nan for each in estimates], "high end of its 95% interval"),
        ):
            table[name + suffix] = dims, np.reshape(values, terms.shape[:-1]), {"units": units, "long_name": what}

    tails = sign * np.array([_tail_terms(sign * row, chance, tail) for row in costs])
    # One path in the tail tells nothing of the spread there.
    pairs, filled = ("policy", "baseline"), sample and tail * len(chance) >= 2
    # Two policies that both met an infeasible stage have no difference.
    with np.errstate(invalid="ignore"):
        add("mean_cost", ("policy",), costs, "mean over the paths")
        add("cvar", ("policy",), tails, f"mean of the worst {100 * tail:g}% of the paths", filled)
        add("difference", pairs, costs[:, None] - costs, "the policy's mean less the baseline's")
        add("cvar_difference", pairs, tails[:, None] - tails, "the policy's CVaR less the baseline's", filled)
    found = np.reshape([_quantiles(row, chance, quantiles, sample) for row in costs], (len(costs), len(quantiles)))
    table["cost_quantile"] = ("policy", "quantile"), found, {"units": units}
    return table


def _tail_terms(costs: Floats, chance: Floats, tail: float) -> Floats:
    """A term for each path, whose mean is the CVaR: ``v + max(cost − v, 0) / tail``, where v begins the tail.

    An error in v moves that mean only to second order, so the terms' spread gives its interval.
    """
    if np.isinf(costs).any():
        return costs
    ranked = np.argsort(-costs, kind="stable")
    # If the tail holds a whole number of paths, v is the next one's cost.
    edge = costs[ranked[min(int(np.searchsorted(np.cumsum(chance[ranked]), tail + 1e-12)), len(costs) - 1)]]
    terms: Floats = edge + np.maximum(costs - edge, 0.0) / tail
    return terms


def _quantiles(costs: Floats, chance: Floats, shares: list[float], sample: bool) -> Floats:
    """Those of a sample are interpolated, as numpy's are. With weights, they are the cost of some path."""
    if not sample:
        return np.asarray(np.quantile(costs, shares, weights=chance, method="inverted_cdf"))
    below, above = (np.quantile(costs, shares, method=side) for side in ("lower", "higher"))
    with np.errstate(invalid="ignore"):
        between = below + (above - below) * (np.multiply(shares, len(costs) - 1) % 1)
    return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))
