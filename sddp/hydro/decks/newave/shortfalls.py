"""The plants that must buy water even with mean inflows, which can be most of the cost that a policy affects."""

import numpy as np
from scipy import sparse

from sddp.arrays import Floats
from sddp.hydro.case.energy import HM3_PER_M3S_HOUR
from sddp.hydro.decks.newave.cascade import Cascade
from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.losses import surfaces
from sddp.hydro.decks.newave.plant import Plant
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import MONTHS
from sddp.hydro.model.losses import M3S_PER_MM_DAY_KM2

_NOTICEABLE = 0.005  # m³/s


def note_shortfalls(
    deck: Deck, cascade: Cascade, means: Floats, taken: dict[Plant, Floats], evaporated: dict[Plant, Floats]
) -> None:
    """`means` are the inflows over (month, plant), from the study's first month on."""
    months, net = len(means), means.T.copy()
    for i, plant in enumerate(cascade.plants):
        # Every lake has the surface that loses least, so that no operation could need less water.
        evaporation = M3S_PER_MM_DAY_KM2 * np.outer(surfaces(plant), evaporated[plant]).min(axis=0)
        net[i] -= (evaporation + taken.get(plant, 0))[:months]
    if (net >= 0).all():
        return

    bought, sizes = _least_bought(deck, cascade, net), []
    for i in np.argsort(-bought.sum(axis=1), kind="stable"):
        if (short := bought[i] > _NOTICEABLE).any():
            when = [MONTHS[month] for month in np.unique(deck.timeline.dates[:months][short] % 12)]
            flow = f"up to {bought[i].max():,.2f} m³/s, in {'every month' if len(when) == 12 else listed(when)}"
            sizes.append(f"{cascade.plants[i].name} ({flow})")
    if sizes:
        deck.notes.approximated.append(
            f"Even in a mean year, whatever the reservoirs do, water must be bought at {listed(sizes, len(sizes))}. "
            "Withdrawals, evaporation or negative inflows take more than the river brings. Dry years need more, and "
            "its price can be most of the cost that a policy affects. See withdrawals.csv, and shortfall_cost in "
            "hydros.csv."
        )


def _least_bought(deck: Deck, cascade: Cascade, net: Floats) -> Floats:
    """The m³/s over (plant, month) that keep every river from running dry, if the reservoirs serve nothing else."""
    plants, (count, months) = cascade.plants, net.shape
    hm3 = np.tile(HM3_PER_M3S_HOUR * 24 * deck.timeline.days[:months], count)
    least, initial, most = np.array([plant.storage for plant in plants]).T
    is_open = np.array([deck.timeline.frozen[:months] >= plant.opens for plant in plants])
    supply = hm3.reshape(net.shape) * net
    supply[:, 0] += initial - least
    # The columns are the hm³ that each plant stores, releases and buys in each month.
    feeds = np.array([[cascade.below[upper] is plant for upper in plants] for plant in plants])
    stored = sparse.kron(sparse.eye(count), sparse.eye(months) - sparse.eye(months, k=-1), "csr")
    released = sparse.kron(sparse.csr_matrix(np.eye(count) - feeds), sparse.eye(months), "csr")
    # Water is dearer upstream and earlier, so it is bought where and when it is missing.
    price = np.add.outer([len(list(cascade.river(plant))) / count for plant in plants], -np.arange(months) / months)
    top = np.append((most - least)[:, None] * is_open, np.full(2 * net.size, np.inf))
    from scipy.optimize import linprog  # every user of `sddp.hydro` would otherwise wait for it

    solved = linprog(
        np.append(np.zeros(2 * net.size), 100 + price),
        A_eq=sparse.hstack([stored, released, -sparse.eye(net.size)]),
        b_eq=supply.ravel(),
        bounds=np.column_stack([np.zeros(len(top)), top]),
    )
    assert solved.success, solved.message  # buying and releasing are unlimited, so there is always a solution
    return np.reshape(solved.x[2 * net.size :] / hm3, net.shape)
