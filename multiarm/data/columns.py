"""Which row is the header, and which column plays which part."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import attrs

from multiarm.data.table import quote, show_values, text
from multiarm.errors import InvalidInput
from multiarm.support.values import fold

#: The header is looked for among so many rows.
TITLE_ROWS = 200

# After the plain name come those of CDISC's ADaM: the planned treatment, and the analysis value.
_USUAL = {"arm": ("arm", "trt01p", "trtp"), "outcome": ("outcome", "avalc"), "stage": ("stage",)}
# Matched against a name without its spaces and punctuation.
_PERSON = "(unique|study)?(patient|participant|subject|subj|pat|pt)"
_NUMBER = "(id|identifier|code|no|nr|num|number)"
_ID = re.compile(
    f"id|pid|uid|mrn|usubjid|patient|participant|subject|id{_PERSON}"
    f"|({_PERSON}|id|record|case|person|screening){_NUMBER}"
    "|(rand|randomi[sz]ation)(id|no|num|number)"
)


@attrs.frozen
class Places:
    """The positions of the columns that are used."""

    arm: int
    outcome: int
    stage: int | None
    order: int | None
    where: tuple[int, ...]
    #: Each entry is the columns that together identify a patient.
    ids: tuple[tuple[int, ...], ...]

    @property
    def essential(self) -> list[int]:
        """The columns without which a row cannot be placed."""
        return [x for x in (self.arm, self.stage, self.order, *self.where) if x is not None]


@attrs.frozen
class Columns:
    """The names that the user gave. None stands for the usual name, and False for no column."""

    arm: str | None
    outcome: str | None
    stage: str | Literal[False] | None
    id: tuple[str, ...] | Literal[False] | None
    order: str | None
    where: tuple[str, ...]

    @property
    def given(self) -> list[str]:
        """Every name that the user gave."""
        names = (self.arm, self.outcome, self.stage, self.order, *(self.id or ()), *self.where)
        return [name for name in names if name]

    def _choices(self, part: str) -> Sequence[str]:
        given = getattr(self, part)
        return [fold(given)] if given else _USUAL[part]

    def matches(self, cells: Iterable[Any]) -> int:
        """How many of the names that are looked for are among a row's cells."""
        usual = [name for part in _USUAL for name in self._choices(part)]
        return len({fold(text(cell)) for cell in cells} & {"id", *usual, *map(fold, self.given)})

    def suits(self, header: Iterable[Any]) -> bool:
        """Whether a header has both an arm and an outcome."""
        names = {fold(text(cell)) for cell in header}
        return all(names.intersection(self._choices(part)) for part in ("arm", "outcome"))

    def rank(self, cells: Sequence[Any]) -> tuple[int, int]:
        """Highest for the header: the row with most of the names, or else the fullest row."""
        matches = self.matches(cells)
        return matches, 0 if matches else sum(bool(text(cell).strip()) for cell in cells)

    def places(self, header: Sequence[str]) -> Places:
        """Find the columns. The stage and the id need be there only if they were named."""
        names = [fold(name) for name in header]

        def find(name: str, option: str) -> int:
            count = names.count(fold(name))
            if count > 1:
                raise InvalidInput(f"it has {count} columns named {quote(name)}")
            if not count:
                raise InvalidInput(
                    f"it has no column {quote(name)}; its columns are "
                    f"{show_values(filter(str.strip, header))}. Name the one to use with {option}"
                )
            return names.index(fold(name))

        def place(part: str) -> int:
            usual = next((name for name in _USUAL[part] if name in names), part)
            return find(getattr(self, part) or usual, f"{part}= (--{part}-column)")

        arm, outcome = place("arm"), place("outcome")
        staged = self.stage or (self.stage is None and "stage" in names)
        stage = place("stage") if staged else None
        named_id = tuple(find(name, "id= (--id-column)") for name in self.id or ())
        parts = [x for x in (arm, outcome, stage) if x is not None]
        if len(set(parts)) < len(parts) or (len(named_id) == 1 and named_id[0] in parts):
            raise InvalidInput(
                "the columns for the arm, the outcome, the stage and the id must be different "
                f"from each other; got {', '.join(quote(header[x]) for x in (*parts, *named_id))}"
            )
        ids = [named_id] if named_id else []
        if self.id is None:
            ids = [(x,) for x in _usual_ids(names) if x not in parts]
        order = find(self.order, "order= (--order)") if self.order else None
        where = tuple(find(name, "where= (--where)") for name in self.where)
        return Places(arm, outcome, stage, order, where, tuple(ids))


def _usual_ids(names: Sequence[str]) -> list[int]:
    """The columns whose names say that they identify a patient."""
    # CDISC's SUBJID may start again at each site, but its USUBJID never repeats.
    if "usubjid" in names:
        return [names.index("usubjid")]
    bare = (re.sub(r"[\W_]", "", name.replace("#", "no")) for name in names)
    return [place for place, name in enumerate(bare) if _ID.fullmatch(name)]
