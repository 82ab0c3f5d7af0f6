"""How many rates a plot is computed at: fewer for a design that is slow to evaluate."""

from __future__ import annotations

import math

from multiarm.core.design import Design


def _paths(design: Design) -> int:
    """The product of the control's stage sizes, with which the cost of a chance grows."""
    return math.prod(design.schedule.control)


def is_dear(design: Design) -> bool:
    """Whether a chance takes seconds, as when several arms can be dropped at many large looks."""
    trial = design.trial
    return trial.arms > 1 and trial.may_drop_early and trial.stages > 3 and _paths(design) > 10**9


def curve_points(design: Design, points: int) -> int:
    """The number of control rates on a curve, if a quick design would have ``points``."""
    if design.trial.fits_two_stages or _paths(design) <= 10**5:
        return points
    if _paths(design) <= 10**6:
        thinning = 2
    elif _paths(design) <= 10**9:
        thinning = 4
    else:
        thinning = 6
    return max(math.ceil(points / thinning), 2)


def map_points(design: Design) -> int:
    """The number of rates along each side of a map."""
    if design.trial.fits_two_stages:
        if _paths(design) > 10**5:
            return 21
        return 61 if design.trial.arms <= 2 else 31
    if _paths(design) <= 10**6:
        return 21
    return 11 if _paths(design) <= 10**9 else 7
