"""A design's cuts as words, as tables in the user's own events, and as a file holds them."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import Any

from multiarm.document import Section
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support.table import Table
from multiarm.support.values import Ints
from multiarm.trial import Trial

# Counts across one block of a table in the summary.
_ACROSS = 17


def in_words(trial: Trial) -> list[str]:
    """How to use the tables of cuts."""
    worse, better = ("at least", "at most") if trial.stated.lower else ("at most", "at least")
    first = {1: "At the end,", 2: "At the interim,"}.get(trial.stages, "At each interim,")
    count = f"its {trial.outcomes} are"
    lines = [
        f"Each arm is judged against tabulated boundaries, or cuts, that depend on the control's "
        f"{trial.outcomes}."
    ]
    if trial.may_reject_early:
        lines.append(f"{first} reject an arm's null hypothesis if {count} {better} the cut.")
    if trial.may_drop_early:
        lines.append(f"{first} drop an arm if {count} {worse} the cut for dropping.")
    if trial.has_interim:
        lines.append(
            f"At the end, reject a continuing arm's null hypothesis if {count} {better} the "
            "cut. At every look, both counts are totals over the stages so far."
        )
    return lines


def as_saved(trial: Trial, schedule: Schedule, cuts: Cuts) -> dict[str, Any]:
    """The cuts as JSON values."""
    stay, reject = ([row.tolist() for row in rows] for rows in (cuts.stay, cuts.reject))
    if not trial.has_interim:
        reject.append([schedule.arm[0] + 1] * len(reject[0]))
    found = {"fewest_successes_to_continue": stay[0] if trial.fits_two_stages else stay[:-1]}
    for stage, row in enumerate(reject, 1):
        found[f"fewest_successes_to_reject_after_stage_{stage}"] = row
    return found


def _table(
    trial: Trial, size: int, drop: Ints | None, reject: Ints | None, steps: Sequence[Ints]
) -> Table:
    lower = trial.stated.lower
    worse, better = ("above", "below") if lower else ("below", "above")
    given = {f"drop at or {worse}": drop, f"reject at or {better}": reject}
    for rejected, row in enumerate(steps[-2::-1], 1):
        given[f"reject at or {better} with {rejected} already rejected"] = row
    columns = {
        name: [
            x if 0 <= x <= size else "never"
            for x in (size - cuts[::-1] if lower else cuts).tolist()
        ]
        for name, cuts in given.items()
        if cuts is not None
    }
    rows = tuple((count, *row) for count, row in enumerate(zip(*columns.values(), strict=True)))
    control = trial.names[0] if trial.names else "control"
    return Table((f"{control} {trial.outcomes}", *columns), rows)


def by_look(trial: Trial, schedule: Schedule, cuts: Cuts) -> dict[str, Table]:
    """For each look that can decide anything, the counts that cross each boundary."""
    tables = {}
    for look, (_, size) in enumerate(schedule.looks):
        last = look == trial.stages - 1
        drop = cuts.stay[look] - 1 if trial.may_drop_early and not last else None
        reject = cuts.reject[look] if trial.may_reject_early or last else None
        title = f"Stage {look + 1}: an arm's {trial.outcomes}"
        if look:
            title += " over both stages" if trial.stages == 2 else " so far"
        if drop is not None or reject is not None:
            tables[title] = _table(trial, size, drop, reject, cuts.steps if last else ())
    return tables


def at_the_expected_control(trial: Trial, schedule: Schedule, cuts: Cuts) -> dict[str, list[str]]:
    """Each look's cuts if the control's rate so far is nearest to ``p_ess``, by heading."""
    lower, rows = trial.stated.lower, collections.defaultdict(list)
    worse, better = ("at least", "at most") if lower else ("at most", "at least")

    def shown(successes: int, size: int) -> str:
        return str(size - successes if lower else successes) if 0 <= successes <= size else "never"

    for look, (control, arm) in enumerate(schedule.looks):
        count = round(control * trial.p_ess)
        rows[f"If the control's {trial.outcomes} are"].append(shown(count, control))
        rows[f"... reject an arm with {better}"].append(shown(cuts.reject[look][count], arm))
        if trial.may_drop_early and look < trial.stages - 1:
            rows[f"... drop an arm with {worse}"].append(shown(cuts.stay[look][count] - 1, arm))
    return dict(rows)


def across_the_page(tables: dict[str, Table]) -> list[Section]:
    """Such tables turned on their side, so that a summary stays short."""
    sections: list[Section] = []
    for title, table in tables.items():
        blocks: list[str | Table] = []
        width = math.ceil(len(table) / math.ceil(len(table) / _ACROSS))
        for start in range(0, len(table), width):
            head, *rows = zip(table.columns, *table.rows[start : start + width], strict=True)
            cells = (tuple("-" if x == "never" else x for x in row) for row in rows)
            blocks.append(Table(tuple(map(str, head)), tuple(cells)))
        if any("never" in row for row in table.rows):
            blocks.append("A dash is never.")
        sections.append((f"Cuts. {title}", blocks))
    return sections
