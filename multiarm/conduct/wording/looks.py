"""The looks that were held: where each arm stood against its boundaries, and what was decided."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from multiarm.conduct import conclusions
from multiarm.conduct.analysed import Analysed
from multiarm.conduct.departures import look_in_words
from multiarm.conduct.procedure import Conducted
from multiarm.document import Block, Cards, Paragraph, shown
from multiarm.document.account import Scale
from multiarm.kernels.outcomes import Pair
from multiarm.kernels.score import score_statistic
from multiarm.support.table import Table


def scale_of(design: Conducted) -> Scale:
    """The design's own statistic; or z, with no boundaries, if it has none."""
    z = functools.partial(score_statistic, difference=0.0 - design.trial.margin)
    return design.account().scale or Scale(name="z", value=z, reject=(), drop=())


def status(analysis: Analysed) -> str:
    """Whether the trial goes on, and if not why it ended."""
    trial, look = analysis.design.trial, analysis.record.latest
    if not analysis.stopped:
        return "The trial goes on."
    if look.final:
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
    scale = scale_of(analysis.design)

    def at(count: int) -> float:
        patients = row["control_patients"], row["patients"]
        control, arm = analysis.record.own(np.array([row["control_events"], count]), patients)
        return float(np.asarray(scale.value(control, patients[0], arm, patients[1])))

    if scale.name == "z":
        found = [row[name] for name in ("z", "reject_z", "drop_z")]
    elif math.isclose(row["statistic"], at(row["events"])):
        found = [row[name] for name in ("statistic", "reject_at", "drop_at")]
    else:
        counts = (row[name] for name in ("events", "reject_count", "drop_count"))
        found = [None if count is None else at(count) for count in counts]
    return Standing(*(math.nan if value is None else value for value in found))


def _on_scale(value: float, scale: Scale) -> str:
    if math.isnan(value):
        return "none"
    return shown.chance(value) if scale.probability else shown.fixed(value, 3)


def _may_drop(analysis: Analysed, row: dict[str, Any]) -> bool:
    return analysis.design.trial.may_drop_early and row["look"] < analysis.record.final_look


def in_counts(analysis: Analysed, row: dict[str, Any], before: Pair = (0, 0)) -> dict[str, str]:
    """The cells of a row's boundaries, as counts beyond the events and patients ``before``."""
    trial, (events, patients) = analysis.design.trial, before

    def crossing(count: int | None, upwards: bool) -> str:
        most = row["patients"] - patients
        if count is None or (count - events > most if upwards else count < events):
            return "never"
        return f"{min(max(count - events, 0), most)} or {'more' if upwards else 'fewer'}"

    claim = conclusions.claim(trial).capitalize()
    cells = {f"{claim} if": crossing(row["reject_count"], not trial.lower)}
    if _may_drop(analysis, row):
        cells["Futile if"] = crossing(row["drop_count"], trial.lower)
    return cells


def on_scale(analysis: Analysed, row: dict[str, Any]) -> dict[str, str]:
    """The cells of a row's boundaries, on the design's scale."""
    found, scale = standing(analysis, row), scale_of(analysis.design)
    cells = {"Efficacy boundary": _on_scale(found.reject, scale)}
    if _may_drop(analysis, row):
        cells["Futility boundary"] = _on_scale(found.drop, scale)
    return cells


def information(row: dict[str, Any]) -> dict[str, str]:
    """The cells that say how far the trial had got."""
    cells = {"Information": f"{row['information']:.3f}"}
    if row["alpha_spent"] is not None:
        cells["Alpha spent"] = shown.small(row["alpha_spent"])
    return cells


def _key(analysis: Analysed) -> str:
    trial, scale = analysis.design.trial, scale_of(analysis.design)
    what = scale.name
    if scale.name == "z":
        what = "Farrington-Manning z against the margin" if trial.margin else "pooled z"
    key = (
        "Counts are totals so far. Information is the control's share of its planned patients. "
        f"A higher {what} favours the arm."
    )
    if not scale.reject or (analysis.adapted and not analysis.record.procedure.any_looks):
        key += f" A boundary is the {scale.name} of the count that would just have crossed it."
    if analysis.record.latest.final and analysis.design.account().step_down:
        key += " An arm's final boundary is that of the last step of the step-down that tested it."
    return key


def decisions(analysis: Analysed) -> list[Block]:
    """Every arm at every look that it had: in counts, and on the design's scale."""
    record, trial, scale = analysis.record, analysis.design.trial, scale_of(analysis.design)
    counts, statistics = [], []
    for row in analysis.history:
        if row["decision"] == "left":
            continue
        which = {"Look": row["look"], "Arm": row["name"]}
        seen = {
            trial.outcomes.title(): f"{row['events']} of {row['patients']}",
            "Control": f"{row['control_events']} of {row['control_patients']}",
        }
        verdict = conclusions.verdict(record, record.looks[row["look"] - 1], row["arm"])
        counts.append(which | seen | in_counts(analysis, row) | {"Decision": verdict})
        value = {scale.heading: _on_scale(standing(analysis, row).value, scale)}
        statistics.append(which | information(row) | value | on_scale(analysis, row))
    tables = (Cards(Table.from_records(rows)) for rows in (counts, statistics))
    return [*tables, Paragraph(_key(analysis), style="quiet")]
