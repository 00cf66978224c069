"""A figure of the report, as SVG."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from matplotlib import style
from matplotlib.figure import Figure

from sddp.plots.canvas import Size

WIDE: Size = (10.0, 3.4)
LOW: Size = (10.0, 2.6)
_PHONE: Size = (4.0, 2.8)
# Text stays text, which is smaller and lets the browser find a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sddp", "font.size": 9.5}


@dataclass(frozen=True)
class Picture:
    caption: str
    draw: Callable[..., object]
    size: Size = WIDE
    diagram: bool = False
    """Its size follows from what it shows, so on a narrow screen it scrolls, where a chart is drawn anew."""
    one_series: bool = False
    """So it can take the colour of its run."""

    def svg(self, narrow: bool = False) -> bytes:
        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure = Figure(_PHONE if narrow else self.size, layout="constrained")
            self.draw(ax=(ax := figure.add_subplot()))
            if not self.diagram and (legend := ax.get_legend()) and (box := legend.get_window_extent()).y1 < ax.bbox.y0:
                figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
        return buffer.getvalue()
