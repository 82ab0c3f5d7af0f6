"""The looks that were held: where each arm stood against its boundaries, and what was decided."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from multiarm.conduct import conclusions
from multiarm.conduct.departures import look_in_words
from multiarm.conduct.record import Record
from multiarm.conduct.wording.analysed import Analysed
from multiarm.document import Block, Cards, Paragraph, shown
from multiarm.document.account import Scale
from multiarm.kernels.score import score_statistic
from multiarm.support.table import Table
from multiarm.trial import Trial


def scale_of(design: Any) -> Scale:
    """The design's own statistic; or z, with no boundaries, if it has none."""
    z = functools.partial(score_statistic, difference=0.0 - design.trial.margin)
    return design.account().scale or Scale(name="z", value=z, reject=(), drop=())


def final_look(record: Record) -> int:
    """The number of this trial's last look."""
    return record.final_look


def status(analysis: Analysed) -> str:
    """Whether the trial goes on, and if not why it ended."""
    trial, look = analysis.design.trial, analysis.record.latest
    if not analysis.stopped:
        return "The trial goes on."
    if look.number == final_look(analysis.record):
        return "The trial ran to its final analysis."
    if "reject" in look.decisions and not trial.separate:
        why = "for efficacy"
    elif look.withdrawn.any():
        why = "as no arm remained after a withdrawal"
    elif "reject" in analysis.decisions:
        why = "as every arm had been decided"
    else:
        why = "for futility"
    at = look_in_words(analysis.record, look.number)
    if analysis.record.may_overrule.any():
        return f"The trial stops early {why} at {at}, unless a drop is overruled."
    return f"The trial stopped early {why}, at {at}."


class Standing(NamedTuple):
    """An arm's statistic at a look, and its boundaries. One that cannot be crossed is NaN."""

    value: float
    reject: float
    drop: float


def standing(analysis: Analysed, row: dict[str, Any]) -> Standing:
    """A row of the history on the design's scale.

    A boundary is the look's own if the look went by that statistic, and otherwise the statistic
    at the count with which the arm would just have crossed.
    """
    record, scale, index = analysis.record, scale_of(analysis.design), row["arm"] - 1
    look, sizes = record.looks[row["look"] - 1], (row["control_patients"], row["patients"])

    def at(count: int | None) -> float:
        if count is None:
            return math.nan
        control, arm = record.own(np.array([row["control_events"], count]), np.array(sizes))
        return float(
            np.asarray(scale.value(np.array([control]), sizes[0], np.array([arm]), sizes[1])).item()
        )

    found = Standing(*(at(row[name]) for name in ("events", "reject_count", "drop_count")))
    if not scale.reject or not math.isclose(look.statistics[index], found.value, abs_tol=1e-12):
        return found
    own = (x[index] for x in (look.reject_at, look.drop_at))
    return Standing(
        found.value, *(x if x is not None and math.isfinite(x) else math.nan for x in own)
    )


def on_scale(value: float, scale: Scale) -> str:
    """A statistic or a boundary, for a table."""
    if math.isnan(value):
        return "none"
    return shown.chance(value) if scale.probability else shown.fixed(value, 3)


def crossing(trial: Trial, count: int | None, rejects: bool) -> str:
    """The counts of the trial's outcome that cross a boundary."""
    if count is None:
        return "never"
    return f"{count} or {'more' if rejects != trial.lower else 'fewer'}"


def decisions(analysis: Analysed) -> list[Block]:
    """Every arm at every look that it had: in counts, and on the design's scale."""
    record, trial, scale = analysis.record, analysis.design.trial, scale_of(analysis.design)
    counts, statistics = [], []
    for row in analysis.history:
        if row["decision"] == "left":
            continue
        found, which = standing(analysis, row), {"Look": row["look"], "Arm": row["name"]}
        counted = which | {
            trial.outcomes.title(): f"{row['events']} of {row['patients']}",
            "Control": f"{row['control_events']} of {row['control_patients']}",
            f"{conclusions.claim(trial).capitalize()} if": crossing(
                trial, row["reject_count"], True
            ),
        }
        scaled = which | {
            scale.heading: on_scale(found.value, scale),
            "Efficacy boundary": on_scale(found.reject, scale),
        }
        if trial.may_drop_early and row["look"] < final_look(record):
            counted["Futile if"] = crossing(trial, row["drop_count"], False)
            scaled["Futility boundary"] = on_scale(found.drop, scale)
        verdict = conclusions.verdict(record, record.looks[row["look"] - 1], row["arm"])
        counts.append(counted | {"Decision": verdict})
        statistics.append(scaled)
    what = scale.name
    if scale.name == "z":
        what = "Farrington-Manning z against the margin" if trial.margin else "pooled z"
    key = f"Counts are totals so far. A higher {what} favours the arm."
    if not scale.reject:
        key += " Each boundary is the z of the count with which the arm would just have crossed it."
    return [
        Cards(Table.from_records(counts)),
        Cards(Table.from_records(statistics)),
        Paragraph(key, style="quiet"),
    ]
