"""Random trees and fans."""

import numpy as np
import xarray as xr
from hypothesis import strategies as st

import trees


@st.composite
def random_trees(draw):
    """Irregular trees with unequal probabilities, perhaps several roots, and nodes given in any order."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    parents, probability, layer = {}, {}, [None]
    for _ in range(draw(st.integers(1, 4))):
        above, layer = layer, []
        for parent in above:
            for share in rng.dirichlet(np.ones(draw(st.integers(1, 3)))):
                node = f"v{len(parents)}"
                parents[node], probability[node] = parent, share
                layer.append(node)
    shuffled = {str(node): parents[node] for node in rng.permutation(list(parents))}
    inflow = xr.DataArray(
        rng.normal(size=(len(parents), 2)),
        {"node": list(parents), "hydro": ["Médio", "a=b, 5%"]},
        ("node", "hydro"),
        attrs={"units": "m3/s"},
    )
    return trees.ScenarioTree(shuffled, probability, {"inflow": inflow, "price": rng.random(len(parents))})


@st.composite
def random_fans(draw, ties=True):
    """Small fans with unequal probabilities. With `ties`, many values and some whole paths are equal."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = (draw(st.integers(1, 8)), draw(st.integers(1, 4)), draw(st.integers(1, 2)))
    values = rng.integers(0, 3, shape) if ties and draw(st.booleans()) else rng.normal(size=shape)
    return xr.Dataset(
        {
            "inflow": (("scenario", "period", "hydro"), values),
            "probability": ("scenario", rng.dirichlet(np.ones(shape[0]))),
        }
    )
