"""A model of any size whose parts are linked loosely or tightly."""

import numpy as np

import sampling
import sddp


def linked(seed, size, links, periods=3):
    """Stores that feed `links` others each, and all serve three loads. Few links make a sparse inverse."""
    rng, stores = np.random.default_rng(seed), {"store": range(size)}
    feeds = np.tril(rng.random((size, size)) < 2 * links / size, -1) * rng.uniform(0.1, 1, (size, size)) / links
    loads, limit = rng.integers(0, 3, (3, size)), rng.integers(1, 9, size)

    def model(m):
        held, let = m.variable("held", stores, upper=4 * limit, initial=1), m.variable("let", stores)
        made, bought = m.variable("made", stores, upper=limit), m.variable("bought", {"load": range(3)})
        m.constraint("balance", held == held.lag(1) + limit * m.random("inflow") + feeds @ let - let)
        m.constraint("steep", made <= let)
        m.constraint("flat", made <= 0.4 * let + 0.1 * held + 1)
        for load, shares in enumerate(loads):
            m.constraint(f"load{load}", (shares * made).sum() + bought.sel(load=load) >= 3 * size)
        m.objective(bought * [1, 2, 4])

    return sddp.Problem(model, uncertainty=sampling.independent(periods, inflow=[0, 0.5, 2]))
