"""A protocol's plots, as HTML figures that hold their own images."""

from __future__ import annotations

import base64
import contextlib
import html
import io
import threading
from collections.abc import Callable, Iterator
from typing import Any

from multiarm.core.design import Design
from multiarm.reports import canvas
from multiarm.reports.boundary_plot import boundaries
from multiarm.reports.comparison_plot import compare
from multiarm.reports.fwer_plot import fwer

_DPI = 150
_PIXELS_AN_INCH = 96
_STYLE_LOCK = threading.RLock()


@contextlib.contextmanager
def plain_style() -> Iterator[None]:
    """Draw for a white page, whatever style the caller's own plots have.

    The settings are global, so two threads that each saved and restored them would lose them.
    """
    with _STYLE_LOCK, canvas.library("style").context("default"):
        yield


def figure(
    draw: Callable[[Any], object], shape: tuple[int, int], size: tuple[float, float], *texts: str
) -> str:
    """Draw on new axes; the texts are the description and the caption."""
    drawing = canvas.library("figure").Figure(figsize=size, layout="constrained")
    draw(drawing.subplots(*shape))
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    data = base64.b64encode(buffer.getvalue()).decode("ascii")
    alt, caption = map(html.escape, texts)
    return (
        f'<figure><img alt="{alt}" width="{round(size[0] * _PIXELS_AN_INCH)}" '
        f'src="data:image/png;base64,{data}">\n<figcaption>{caption}</figcaption></figure>'
    )


def figures(design: Design) -> list[str]:
    """The operating characteristics, the FWER over two rates, and the boundaries."""
    trial = design.trial
    points = 51 if trial.arms <= 2 else 29
    with plain_style():
        return [
            figure(
                lambda axes: compare({"This design": design}, axes, points=points),
                (2, 2),
                (9, 6.4),
                "Four line charts of the FWER, the power and the expected sample size against the "
                "control's rate. The tables of operating characteristics give values.",
                "Figure 1. The FWER and the expected sample size when no arm is effective (left), "
                "and the power and the expected sample size under the alternative (right).",
            ),
            figure(
                lambda ax: fwer(design, ax),
                (1, 1),
                (6.4, 6),
                "A contour map of the FWER over two rates, hatched wherever it exceeds "
                f"alpha = {trial.alpha:g}.",
                "Figure 2. The FWER when the arms' rates differ. The map interpolates a grid of "
                "rates, so the worst case can lie between its points"
                + (", or at rates that it does not show." if trial.arms > 1 else "."),
            ),
            figure(
                lambda axes: boundaries(design, axes),
                (1, trial.stages),
                (4.8 * trial.stages, 4.8),
                "The decision boundaries, with one panel for each analysis.",
                "Figure 3. The boundaries. Decide by the rules and the tables, not by this figure.",
            ),
        ]
