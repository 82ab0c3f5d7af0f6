"""The tailored design."""

from __future__ import annotations

import math

import attrs

from multiarm.core.cuts import CutDesign
from multiarm.support.table import Table
from multiarm.support.text import Section
from multiarm.support.values import Ints

# Counts across one block of a table in the summary.
_ACROSS = 17


@attrs.frozen(slots=False, eq=False, repr=False)
class TailoredDesign(CutDesign):
    """A design of the :class:`Tailored` family."""

    #: ``stay``, ``reject`` and ``final``, with None for a boundary that does not apply.
    given: tuple[Ints | None, Ints | None, Ints | None]

    def cuts(self) -> tuple[Ints | None, Ints | None, Ints | None]:
        return self.given

    def rules(self) -> list[str]:
        trial = self.trial
        worse, better = ("at most", "at least")[:: trial.stated.sign]
        first = "At the interim," if trial.stages == 2 else "At the end,"
        count = f"its {trial.outcomes} are"
        lines = [f"Each arm is judged against cuts that depend on the control's {trial.outcomes}."]
        if trial.may_reject_early:
            lines.append(f"{first} reject an arm's null hypothesis if {count} {better} the cut.")
        if trial.may_drop_early:
            lines.append(f"{first} drop an arm if {count} {worse} the cut for dropping.")
        if trial.stages == 2:
            lines.append(
                f"At the end, reject a continuing arm's null hypothesis if {count} {better} the "
                "cut, with both counts taken over both stages."
            )
        return lines

    def _summary_tables(self) -> list[Section]:
        sections: list[Section] = []
        for title, table in self.boundary_tables().items():
            blocks = []
            width = math.ceil(len(table) / math.ceil(len(table) / _ACROSS))
            for start in range(0, len(table), width):
                head, *rows = zip(table.columns, *table.rows[start : start + width], strict=True)
                cells = (tuple("-" if x == "never" else x for x in row) for row in rows)
                blocks.append(Table(tuple(map(str, head)), tuple(cells)))
            never = any("never" in row for row in table.rows)
            sections.append((f"Cuts. {title}", [*blocks, *["A dash is never."] * never]))
        return sections
