"""The HTML report: `page` lays it out, from the figures of `gallery` or `comparison`, the `facts` and the `tables`."""

from sddp.plots.report.page import report

__all__ = ["report"]
