"""Plots of designs and of results. They need the ``plot`` extra, which is loaded on first use.

Each function draws on the matplotlib axes that it is given, or makes a figure for them, and
returns the axes. Each takes a :class:`~multiarm.Result` in place of a design.
"""

from multiarm.reports.admissible_plot import admissible
from multiarm.reports.boundary_plot import boundaries
from multiarm.reports.comparison_plot import compare
from multiarm.reports.enrolment_plot import enrolment
from multiarm.reports.forest_plot import estimates
from multiarm.reports.fwer_plot import fwer
from multiarm.reports.looks_plot import looks
from multiarm.reports.path_plot import paths

__all__ = [
    "admissible",
    "boundaries",
    "compare",
    "enrolment",
    "estimates",
    "fwer",
    "looks",
    "paths",
]
