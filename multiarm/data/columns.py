"""Which row is the header, and which column plays which part."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import attrs

from multiarm.data.table import quote, show_values, text
from multiarm.errors import InvalidInput
from multiarm.support import checks
from multiarm.support.values import fold

#: The header is looked for among so many rows.
TITLE_ROWS = 200

# After the plain name come those of CDISC's ADaM: the planned treatment, and the analysis value.
_USUAL = {
    "arm": ("arm", "trt01p", "trtp"),
    "outcome": ("outcome", "avalc"),
    "stage": ("stage", "look"),
}
# Matched against a name without its spaces and punctuation.
_PERSON = "(unique|study)?(patient|participant|subject|subj|pat|pt)"
_NUMBER = "(id|identifier|code|no|nr|num|number)"
_ID = re.compile(
    f"id|pid|uid|mrn|usubjid|patient|participant|subject|id{_PERSON}"
    f"|({_PERSON}|id|record|case|person|screening){_NUMBER}"
    "|(rand|randomi[sz]ation)(id|no|num|number)"
)
_STAGE = re.compile(
    "(trial|study|design|interim|analysis)?(stage|look|interim|analysis)(no|num.*)?"
)
_COUNT = "(cum|cumul|cumulative)?(n|no|noof|num|number|numberof|total)?({})(n|count|cum.*|sofar)?"
_EVENTS = re.compile(_COUNT.format("events|successes|responders|responses|failures|deaths|[rx]"))
_SEEN = (
    "patients|participants|subjects|n|total|sizes?|samplesize|evalua(ble|ted)|analy[sz]ed|assessed"
)
_PATIENTS = re.compile(_COUNT.format(_SEEN))
_CUMULATIVE = re.compile("^cum|cum(ul|ulative)?$|sofar$")
_COUNT_OPTION = "counts= (--count-columns)"


def bare(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", fold(name).replace("#", "no"))


def names_a_stage(name: str) -> bool:
    """Whether a column's name is one that the trial's stage may have."""
    return bool(_STAGE.fullmatch(bare(name)))


def names_an_arm(name: str) -> bool:
    """Whether a column's name is one under which the arm is found."""
    return fold(name) in _USUAL["arm"]


def names_a_frequency(name: str) -> bool:
    """Whether a column's name says that it counts patients."""
    return bool(_PATIENTS.fullmatch(bare(name))) or bare(name) in ("count", "freq", "frequency")


def says_cumulative(name: str) -> bool:
    """Whether a column's name says that it holds running totals."""
    return bool(_CUMULATIVE.search(bare(name)))


@attrs.frozen
class Places:
    """The positions of the columns that are used."""

    arm: int
    #: In a table of counts, the events.
    outcome: int
    #: None unless it is a table of counts.
    patients: int | None
    stage: int | None
    order: int | None
    where: tuple[int, ...]
    strata: tuple[int, ...]
    #: Each entry is the columns that together identify a patient.
    ids: tuple[tuple[int, ...], ...]

    @property
    def essential(self) -> list[int]:
        """The columns without which a row cannot be placed."""
        places = (self.arm, self.patients, self.stage, self.order, *self.where, *self.strata)
        return [x for x in places if x is not None]

    @property
    def used(self) -> list[int]:
        """The columns that decide how a row is counted."""
        return [*self.essential, self.outcome]


@attrs.frozen
class Columns:
    """The names that the user gave. None stands for the usual name, and False for no column."""

    arm: str | None
    outcome: str | None
    stage: str | Literal[False] | None
    id: tuple[str, ...] | Literal[False] | None
    order: str | None
    where: tuple[str, ...]
    strata: tuple[str, ...]
    #: The columns of events and of patients, or none.
    counts: tuple[str, ...]

    @property
    def given(self) -> list[str]:
        """Every name that the user gave."""
        several = (*(self.id or ()), *self.where, *self.strata, *self.counts)
        return [name for name in (self.arm, self.outcome, self.stage, self.order, *several) if name]

    def _choices(self, part: str) -> Sequence[str]:
        given = getattr(self, part)
        return [fold(given)] if given else _USUAL[part]

    def _count_names(self, names: Sequence[str]) -> list[list[str]]:
        """The names that could be the events' and the patients', if there is no outcome."""
        if self.counts:
            return [[name] for name in self.counts]
        if self.outcome or set(names).intersection(_USUAL["outcome"]):
            return []
        found = [[x for x in names if form.fullmatch(bare(x))] for form in (_EVENTS, _PATIENTS)]
        return found if all(found) else []

    def matches(self, cells: Iterable[Any]) -> int:
        """How many of the names that are looked for are among a row's cells."""
        usual = [name for part in _USUAL for name in self._choices(part)]
        return len({fold(text(cell)) for cell in cells} & {"id", *usual, *map(fold, self.given)})

    def suits(self, header: Iterable[Any], counts: bool = False) -> bool:
        """Whether a header has an arm, and an outcome or else ``counts``."""
        names = [fold(text(cell)) for cell in header]
        wanted = [self._choices("outcome")]
        if counts or self.counts:
            wanted = [*self._count_names(names)] or [[]]
        return all({*map(fold, x)}.intersection(names) for x in (self._choices("arm"), *wanted))

    def rank(self, cells: Sequence[Any]) -> tuple[int, int]:
        """Highest for the header: the row with most of the names, or else the fullest row."""
        if matches := self.matches(cells):
            return matches, self.suits(cells, counts=True)
        return 0, sum(bool(text(cell).strip()) for cell in cells)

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

        def place(part: str, otherwise: str = "") -> int:
            usual = next((name for name in _USUAL[part] if name in names), part)
            return find(getattr(self, part) or usual, f"{part}= (--{part}-column){otherwise}")

        def only(choices: Sequence[str], plain: str) -> int:
            choices = [x for x in choices if not says_cumulative(x)] or choices
            if len(choices) > 1:
                raise InvalidInput(
                    f"the columns {show_values(choices)} could each give the {plain}: name those "
                    f"of events and patients with {_COUNT_OPTION}"
                )
            return find(choices[0], _COUNT_OPTION)

        arm, patients = place("arm"), None
        if counts := self._count_names(names):
            outcome, patients = map(only, counts, ("events", "patients"))
        else:
            outcome = place("outcome", f", or those of events and patients with {_COUNT_OPTION}")
        staged = self.stage or (self.stage is None and set(names).intersection(_USUAL["stage"]))
        stage = place("stage") if staged else None
        named_id = tuple(find(name, "id= (--id-column)") for name in self.id or ())
        parts = [x for x in (arm, outcome, patients, stage) if x is not None]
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
        strata = tuple(find(name, "strata= (--strata)") for name in self.strata)
        if {arm, outcome, patients}.intersection(strata):
            raise checks.invalid("strata", self.strata, "other columns than the arm and outcome")
        return Places(arm, outcome, patients, stage, order, where, strata, tuple(ids))


def _usual_ids(names: Sequence[str]) -> list[int]:
    """The columns whose names say that they identify a patient."""
    # CDISC's SUBJID may start again at each site, but its USUBJID never repeats.
    if "usubjid" in names:
        return [names.index("usubjid")]
    return [place for place, name in enumerate(names) if _ID.fullmatch(bare(name))]
