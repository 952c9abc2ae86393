"""Plots and self-contained pages."""

from linksim.report.plots import save_chart

__all__ = ["save_chart"]
