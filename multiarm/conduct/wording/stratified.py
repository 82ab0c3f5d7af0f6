"""The stratified analysis in tables and words."""

from __future__ import annotations

import math
from typing import Any

from multiarm.conduct import strata
from multiarm.conduct.analysed import Analysed
from multiarm.document import Block, Titled, references, shown
from multiarm.support.table import Table
from multiarm.support.text import show_list

REFERENCES = (
    references.GREENLAND_ROBINS,
    references.MANTEL_HAENSZEL,
    references.ROBINS_BRESLOW_GREENLAND,
    references.SATO,
)
# A summary lists the strata if they take no more rows than this.
_MOST_ROWS = 30


def with_interval(row: dict[str, Any], measure: str) -> str:
    """An effect as "0.227 (0.002 to 0.428)"."""
    effect = strata.effect_in(row, measure)
    value, low, high = (shown.effect(x, measure) for x in effect)
    if math.isinf(effect.high):
        return f"{value} (no interval)"
    return value if math.isnan(effect.value) else f"{value} ({low} to {high})"


def _tests(analysis: Analysed) -> str:
    if analysis.design.trial.margin:
        return "Miettinen and Nurminen's stratified z at the margin, with its approximate"
    return "the Cochran-Mantel-Haenszel z, with the exact conditional"


def method(analysis: Analysed) -> str:
    """What was done, for a paper's Methods."""
    assert analysis.strata is not None
    return (
        f"In a supporting analysis, each arm was compared with its concurrent controls within the "
        f"strata of {show_list(analysis.strata.columns)}: by the Mantel-Haenszel difference "
        "(Sato's variance), risk ratio (Greenland and Robins's) and odds ratio (Robins, Breslow "
        f"and Greenland's), and by {_tests(analysis)} one-sided p-value. These do not allow "
        "for the looks or for the number of arms; the decisions are the design's, on the totals."
    )


def _counts(analysis: Analysed, level: float) -> Table:
    return Table.from_records(
        {
            "Arm": row["name"],
            "Stratum": row["stratum"],
            "On the arm": f"{row['events']} / {row['patients']}",
            "On the control": f"{row['control_events']} / {row['control_patients']}",
            "Difference": shown.effect(row["difference"], "difference"),
        }
        for row in analysis.by_stratum(level)
    )


def section(analysis: Analysed, level: float, whole: bool = False) -> list[Block]:
    """Nothing if the data have no strata. A long list of them is given only if ``whole``."""
    if analysis.strata is None:
        return []
    found, counts = analysis.stratified(level), _counts(analysis, level)
    effects = Table.from_records(
        {"Arm": row["name"]}
        | {name: with_interval(row, measure) for measure, name in shown.MEASURES.items()}
        for row in found
    )
    tests = Table.from_records(
        {
            "Arm": row["name"],
            "Strata": row["strata"],
            "Stratified z": shown.fixed(row["z"], 3) if row["strata"] else "none",
            "Unstratified z": shown.fixed(row["unstratified_z"], 3),
            "p-value": shown.p_value(row["p_value"]) if row["strata"] else "none",
        }
        for row in found
    )
    said: list[Block] = [
        f"Each arm against its concurrent controls, within the strata of "
        f"{show_list(analysis.strata.columns)}. These figures do not allow for the looks or for "
        "the number of arms, and they change no decision.",
        Titled(f"Mantel-Haenszel estimates, with {100 * level:g}% intervals", effects),
        tests,
        f"The test is {_tests(analysis)} one-sided p-value. A larger z favours the arm.",
        *(
            f"For {row['name']}, these strata lack the arm or the control, and add nothing: "
            f"{row['left_out']}."
            for row in found
            if row["left_out"]
        ),
    ]
    if not whole and len(counts) > _MOST_ROWS:
        return [*said, "The results report and by_stratum() give the counts in each stratum."]
    return [*said, Titled(f"{analysis.design.trial.outcomes.title()} by stratum", counts)]
