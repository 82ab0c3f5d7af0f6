"""What a design's tables and saved boundaries say that it decides, set against what it does.

Only the forms that multiarm itself writes can be read: cuts by the control's successes, and the
constants of a threshold design.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from multiarm.core.cuts import CutDesign
from multiarm.core.design import Design
from multiarm.evaluation.rules import Comparison
from multiarm.families.threshold.design import ThresholdDesign
from multiarm.support.inheritance import sound
from multiarm.testing.trials import Trials

_HEADING = re.compile(r"(?P<verb>reject|drop) at or \w+( with (?P<after>\d+) already rejected)?")


class Statement(NamedTuple):
    """A claim about when one look, numbered from 0, rejects or drops an arm."""

    source: str
    look: int
    #: ``"reject"`` or ``"drop"``.
    verb: str
    #: By the control's successes so far: the fewest that reject an arm, or the most that drop it.
    counts: Mapping[int, float]
    #: In a step-down, the other arms that must have been rejected for it to apply.
    after: int = 0


def _count(cell: Any, verb: str) -> float:
    if cell == "never":
        return math.inf if verb == "reject" else -1
    return int(cell)


def _in_tables(design: Design) -> Iterator[Statement]:
    for title, table in sound(design, "boundary_tables")().items():
        if stage := re.match(r"Stage (\d+): an arm's successes", title):
            for column, heading in enumerate(table.columns):
                if found := _HEADING.fullmatch(heading):
                    verb, after = found["verb"], int(found["after"] or 0)
                    counts = {row[0]: _count(row[column], verb) for row in table.rows}
                    yield Statement("boundary_tables()", int(stage[1]) - 1, verb, counts, after)


def _in_summary(design: Design) -> Iterator[Statement]:
    rows = sound(design, "boundaries_by_look")()
    controls = rows.get("If the control's successes are", [])
    for verb, side in (("reject", "at least"), ("drop", "at most")):
        cells = zip(controls, rows.get(f"... {verb} an arm with {side}", []), strict=False)
        for look, (control, cell) in enumerate(cells):
            yield Statement("boundaries_by_look()", look, verb, {int(control): _count(cell, verb)})


def _in_saved_cuts(design: Design) -> Iterator[Statement]:
    saved, stages = design.boundaries(), design.trial.stages
    for look in range(stages):
        row = saved.get(f"fewest_successes_to_reject_after_stage_{look + 1}", [])
        yield Statement("boundaries()", look, "reject", dict(enumerate(row)))
    stay = saved.get("fewest_successes_to_continue", [])
    for look, row in enumerate([stay] if stages == 2 else stay if stages > 2 else []):
        yield Statement("boundaries()", look, "drop", {x: cut - 1 for x, cut in enumerate(row)})


def _in_saved_constants(design: ThresholdDesign) -> Iterator[Statement]:
    saved = design.boundaries()
    for name, look, verb in (("f1", 0, "drop"), ("e1", 0, "reject"), ("e2", 1, "reject")):
        if saved.get(name) is not None and look < design.trial.stages:
            control_size, arm_size = design.schedule.looks[look]
            control, arm = np.ogrid[: control_size + 1, : arm_size + 1]
            statistic = design.statistic(control, control_size, arm, arm_size)
            shape = (control.size, arm.size)
            if verb == "reject":
                counts = (~Comparison(statistic, reject=saved[name]).rejects(shape)).sum(axis=1)
            else:
                counts = Comparison(statistic, drop=saved[name]).drops(shape).sum(axis=1) - 1
            yield Statement(f"{name} in boundaries()", look, verb, dict(enumerate(counts.tolist())))


def statements(design: Design) -> Iterator[Statement]:
    """Every claim that can be read from the design's tables, summary and saved boundaries."""
    yield from _in_tables(design)
    yield from _in_summary(design)
    yield from _in_saved_cuts(design)
    if isinstance(design, ThresholdDesign):
        yield from _in_saved_constants(design)


def contradictions(trials: Trials) -> list[str]:
    """For each claim that some of the trials contradict, one example in words."""
    found, totals = [], trials.counts.cumsum(axis=1)
    design = trials.design
    steps_down = isinstance(design, CutDesign) and design.checked_cuts.steps
    # A step-down rejects just the arms that reach the last boundary that it comes to.
    step = np.minimum(trials.rejected.sum(axis=1, keepdims=True), design.trial.arms - 1)
    for source, look, verb, counts, after in statements(design):
        applies = step == after if steps_down and look == design.trial.stages - 1 else True
        control, arm = totals[:, look, 0], totals[:, look, 1:]
        limits = np.array([counts.get(x, math.nan) for x in range(control.max() + 1)])
        limit = limits[control][:, None]
        if verb == "reject":
            said, done = arm >= limit, trials.rejects[:, look]
        else:
            said, done = (arm <= limit) & ~trials.rejects[:, look], trials.drops[:, look]
        wrong = np.argwhere((said != done) & trials.judged[:, look] & ~np.isnan(limit) & applies)
        if len(wrong):
            row, k = wrong[0]
            does = f"{verb}s" if done[row, k] else f"does not {verb}"
            found.append(
                f"at look {look + 1} the rule {does} an arm with {arm[row, k]} successes to the "
                f"control's {control[row]}, and {source} says otherwise"
            )
    return found
