"""Reads back what was drawn."""

import io
from xml.etree import ElementTree

import numpy as np
import xarray as xr

NAMES = ("<script>", "a&b", "$x$", "_hidden")


def paths(values, probability, **coords):
    storage = xr.DataArray(np.array(values, dtype=float), dims=("scenario", "period", "hydro"), attrs={"units": "hm3"})
    labels = {"period": 1 + np.arange(storage.shape[1]), "hydro": [f"P{i}" for i in range(storage.shape[2])]}
    return xr.Dataset({"storage": storage, "probability": ("scenario", probability)}, labels | coords)


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def extent(band, x):
    """The bottom and the top of a filled band at `x`."""
    (path,) = band.get_paths()
    heights = [
        np.interp(x, *np.transpose(sorted([tuple(a), tuple(b)])))
        for a, b in zip(path.vertices, path.vertices[1:], strict=False)
        if min(a[0], b[0]) < x < max(a[0], b[0])
    ]
    return min(heights), max(heights)


def svg_texts(svg):
    """Mathematics is set letter by letter, so only plain text comes out whole."""
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return {text.text.replace("\N{ZERO WIDTH SPACE}", "") for text in texts if text.text}


def shown(ax):
    import matplotlib as mpl

    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(buffer := io.BytesIO(), format="svg")
    return svg_texts(buffer.getvalue())
