"""Plots as the figures of a document."""

from __future__ import annotations

import contextlib
import io
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Request
from multiarm.conduct.wording.looks import scale_of
from multiarm.core.design import Design
from multiarm.document import Figure, shown
from multiarm.reports import canvas, detail, enrolment_plot, forest_plot, looks_plot, path_plot
from multiarm.reports.boundary_plot import PANEL, boundaries
from multiarm.reports.comparison_plot import compare
from multiarm.reports.fwer_plot import fwer

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing

_DPI = 150
_PIXELS_AN_INCH = 96
_STYLE_LOCK = threading.RLock()


@contextlib.contextmanager
def _plain_style() -> Iterator[None]:
    """Draw for a white page, whatever style the caller's own plots have.

    The settings are global, so two threads that each saved and restored them would lose them.
    """
    with _STYLE_LOCK, canvas.library("style").context("default"):
        yield


def figure(draw: Callable[[Drawing], object], description: str, caption: str) -> Figure:
    """What is drawn on a new figure. The description is for those who cannot see it."""
    with _plain_style():
        drawing = canvas.library("figure").Figure(layout="constrained")
        draw(drawing)
        buffer = io.BytesIO()
        drawing.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    width = round(drawing.get_figwidth() * _PIXELS_AN_INCH)
    return Figure(buffer.getvalue(), width, description, caption)


def looks(design: Design) -> Figure:
    """The boundaries against the looks."""
    name = scale_of(design).name
    caption = "An arm's null hypothesis is rejected on or above the efficacy boundary"
    if design.trial.may_drop_early:
        caption += ", and the arm is dropped on or below the futility boundary"
    return figure(
        lambda on: looks_plot.looks(design, *canvas.panels(1, 1, looks_plot.SIZE, on)),
        f"A line chart of the boundaries for {name}, against the share of the patients seen.",
        f"The boundaries for {name} at each look. {caption}.",
    )


def enrolment(design: Design) -> Figure:
    """The patients enrolled against time."""
    return figure(
        lambda on: enrolment_plot.enrolment(design, *canvas.panels(1, 1, enrolment_plot.SIZE, on)),
        "A line chart of the mean number enrolled against time, with each look marked.",
        "The mean number enrolled over time, with no arm effective and with all.",
    )


def _curves(design: Design) -> Figure:
    # The cost of Fisher's chances grows quickly with the arms.
    points = 29 if design.trial.arms > 2 and design.trial.fits_two_stages else 51
    return figure(
        lambda on: compare(
            {"This design": design}, canvas.panels(4, 2, (3.8, 3), on), points=points
        ),
        "Four line charts of the FWER, the power and the expected sample size against the "
        "control's rate. The tables of operating characteristics give values.",
        "The FWER and the expected sample size when no arm is effective (left), and the power "
        "and the expected sample size under the alternative (right). Each curve joins exact "
        f"values at {detail.curve_points(design, points)} control rates.",
    )


def _error_map(design: Design) -> Figure:
    trial = design.trial
    return figure(
        lambda on: fwer(design, *canvas.panels(1, 1, (6.4, 6), on)),
        "A contour map of the FWER over two rates, hatched wherever it exceeds "
        f"alpha = {trial.alpha:g}.",
        "The FWER when the arms' rates differ. The map interpolates a grid of rates, so the worst "
        "case can lie between its points"
        + (", or at rates that it does not show." if trial.arms > 1 else "."),
    )


def decisions(design: Design) -> Figure:
    """The decision for each count."""
    stages = design.trial.stages
    return figure(
        lambda on: boundaries(design, canvas.panels(stages, 2 if stages <= 4 else 3, PANEL, on)),
        "The decision for each count, with one panel for each look.",
        "The boundaries in counts. Decide by the rules and the tables, not by this figure.",
    )


def characteristics(design: Design) -> list[Figure]:
    """The error rate, the power and the expected size over the rates.

    Past two stages there is no map of the FWER. It is slow to compute, and such a design's worst
    case is proven to lie on the curve of the global null.
    """
    if detail.is_dear(design):
        return []
    drawn = [_curves(design)]
    if design.trial.fits_two_stages:
        drawn.append(_error_map(design))
    return drawn


def paths(analysis: Analysis) -> Figure:
    """Each arm's path between the boundaries."""
    arms, size = len(analysis.decisions), path_plot.panel_size(analysis)
    across = 2 if arms <= 4 else 3
    return figure(
        lambda on: path_plot.draw(analysis, canvas.panels(arms, across, size, on), True),
        "A line chart for each arm of its statistic and the boundaries, by look. The table "
        "gives the counts.",
        "Each arm's path between the boundaries. An arm on or past a boundary has crossed it.",
    )


def forest(analysis: Analysis, request: Request) -> Figure:
    """Each arm's estimate and interval."""
    measure, size = shown.MEASURES[request.measure].lower(), forest_plot.size(analysis)
    return figure(
        lambda on: forest_plot.estimates(
            analysis, *canvas.panels(1, 1, size, on), **request._asdict()
        ),
        f"A forest plot of each arm's {measure} against the control. The tables give the values.",
        f"Each arm's {measure} against the control, with its interval.",
    )
