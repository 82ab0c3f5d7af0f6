"""What a search does when the plain way would take too long.

A class with no shortcut of its own is searched plainly, and the optimum can be proven. Past a
counted amount of work the search steers by assumptions that nobody vouched for, and so withdraws
the proof. The design that it returns is checked as fully as any.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Sequence

from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.family import Region, Space, TestFamily
from multiarm.evaluation.probes import Probe
from multiarm.search.boxes import Boxes
from multiarm.support.values import thinned

# Regions opened, designs listed, and full checks failed with no probe to learn from.
_OPENED, _LISTED, _UNEXPLAINED = 3000, 20_000, 300
# Designs of one size that must all score infinite for it to be passed over.
_SAMPLE = 1500


class Hints:
    """Counts one search's work, and applies each assumption once its count is passed."""

    def __init__(self) -> None:
        self.opened = self.listed = self.unexplained = 0
        #: Whether any assumption has been relied on.
        self.used = False

    def is_long(self, scored: int) -> bool:
        """Whether a search that has scored so many designs has done more than is usual."""
        return max(self.opened / 4, scored * 2, self.unexplained * 100) > _OPENED

    def lower_bound(self, criterion: Criterion, region: Region) -> float:
        """The criterion's bound; later, the one that it inherited from another score."""
        bound = float(criterion.lower_bound(region))
        if (
            bound == -math.inf
            and self.opened > _OPENED
            and "lower_bound" in criterion._lost_shortcuts
        ):
            owner, inherited = criterion._lost_shortcuts["lower_bound"]
            self.used = True
            try:
                return float(inherited(criterion, region))
            except AttributeError:
                # The new score reads what only a design has, so the old one must do.
                parent = copy.copy(criterion)
                with contextlib.suppress(TypeError, AttributeError):
                    object.__setattr__(parent, "__class__", owner)
                    return float(parent.lower_bound(region))
        return bound

    def is_barren(self, criterion: Criterion, space: Space) -> bool:
        """Whether a criterion seems to rule out every design of a size."""
        if max(self.opened, self.listed // 10) <= _OPENED:
            return False
        likely = space.family.likely(space)
        each = max(round(_SAMPLE ** (1 / max(len(likely), 1))), 2)
        sample = space.designs({name: thinned(values, each) for name, values in likely.items()})
        scores = (abs(float(criterion.score(design))) for design in sample)
        barren = next(scores, 0) == math.inf and all(score == math.inf for score in scores)
        self.used |= barren
        return barren

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        """The designs at one size; later, by the bounds or directions of a parent."""
        family = space.family
        if type(family).region is not TestFamily.region:
            return family.region(space, probes)
        # A family of the first release may have a setting of this name.
        if callable(family.directions) and (directions := family.directions(space)):
            return Boxes(space, directions)
        count = math.prod(map(len, family.ranges(space).values()))
        self.listed += count
        if self.listed > _LISTED and "region" in family._lost_shortcuts:
            owner, inherited = family._lost_shortcuts["region"]
            if family._keeps(owner, ("ranges", "design_type")):
                self.used = True
                return inherited(family, space, probes)
        if self.listed > _LISTED and "directions" in family._lost_shortcuts:
            self.used = True
            return Boxes(space, family._lost_shortcuts["directions"][1](family, space))
        return family.region(space, probes)

    def errs_throughout(self, control: ErrorControl, region: Region) -> bool:
        """Whether a region's strictest design fails, so that presumably all of it does."""
        strictest = region._strictest() if self.unexplained > _UNEXPLAINED else None
        fails = strictest is not None and not control.check(strictest.judged).holds
        self.used |= fails
        return fails
