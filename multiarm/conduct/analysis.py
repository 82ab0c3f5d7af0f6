"""The interim and final analyses of one real trial."""

from __future__ import annotations

from typing import Any, Protocol

import attrs
import numpy as np

from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation import rules
from multiarm.evaluation.rules import Comparison
from multiarm.support import checks, limits
from multiarm.support.table import Table
from multiarm.support.text import Summarised, Summary
from multiarm.support.values import Bools, Ints
from multiarm.trial import Sizes

_REALISED = (
    "The sizes differ from the plan, so the boundaries were computed for the sizes observed. "
    "Only weak control of the FWER is then assured, and only if the sizes did not depend on "
    "the outcomes."
)


class Conducted(rules.Rule, Protocol):
    """What an analysis needs of a design."""

    def realised_interim(self, stage1: Ints, sizes1: Ints) -> Comparison: ...
    def realised_final(
        self, stage1: Ints, stage2: Ints, continuing: Bools, sizes1: Ints, sizes2: Ints
    ) -> Comparison: ...


@attrs.frozen(repr=False)
class Analysis(Summarised):
    """Each experimental arm's decision, with the statistic and the boundaries behind it."""

    #: ``"interim"`` or ``"final"``.
    kind: str
    #: At the interim: ``"reject"``, ``"drop"``, ``"continue"``, or ``"undecided"`` if another
    #: arm's rejection stopped the trial. At the end: ``"reject"``, ``"drop"`` or ``"accept"``.
    decisions: tuple[str, ...]
    #: The stage after which each arm was last judged.
    stages: tuple[int, ...]
    #: Each arm's statistic at that stage.
    statistics: tuple[float, ...]
    #: The boundary for rejection that applied to each arm, or None.
    reject_at: tuple[float | None, ...]
    #: The boundary for dropping that applied to each arm, or None.
    drop_at: tuple[float | None, ...]
    #: What a reader must know of how the analysis was done.
    notes: tuple[str, ...] = ()

    @property
    def stopped(self) -> bool:
        """Whether the trial is over."""
        return "continue" not in self.decisions

    def table(self) -> Table:
        """One row an arm."""
        columns = (self.decisions, self.stages, self.statistics, self.reject_at, self.drop_at)
        rows = tuple((arm, *row) for arm, row in enumerate(zip(*columns, strict=True), 1))
        return Table(("arm", "decision", "stage", "statistic", "reject_at", "drop_at"), rows)

    def summary(self) -> Summary:
        """The decisions as text."""
        lines: list[str | Table] = [self.table()]
        if self.kind == "interim":
            lines.append("The trial stops." if self.stopped else "The trial goes on to stage two.")
        return Summary(
            f"{self.kind.title()} analysis", [("Decisions", lines), ("Notes", self.notes)]
        )

    def __repr__(self) -> str:
        return str(self.summary())


def cannot_adapt(planned: Sizes, family: str, sizes: Any) -> InvalidInput:
    """The refusal of realised sizes by a design that has no way to use them."""
    later = f", then {planned.control2} and {planned.arm2}" if planned.control2 else ""
    return InvalidInput(
        f"sizes must be as planned ({planned.control1} on the control and {planned.arm1} an arm"
        f"{later}); got {sizes}. The {family} family's error rate is established "
        "for the planned sizes alone; the Fisher family can condition on the sizes observed"
    )


def _counts(name: str, value: Any, present: list[bool], least: int = 0) -> Ints:
    """Read one whole number for each arm that is present, and None for each that is not."""
    entries = list(checks.plain(value)) if checks.is_sequence(value) else []
    if len(entries) != len(present):
        raise checks.invalid(name, value, f"{len(present)} counts: the control's, then each arm's")
    counts = []
    for arm, (entry, expected) in enumerate(zip(entries, present, strict=True)):
        who = f"arm {arm}" if arm else "the control"
        if expected and entry is None:
            raise checks.invalid(f"{name}[{arm}]", entry, f"a count, as {who} was in that stage")
        if not expected and entry is not None:
            raise checks.invalid(f"{name}[{arm}]", entry, f"None, as {who} left at the interim")
        counts.append(checks.whole(f"{name}[{arm}]", entry, least) if expected else 0)
        if counts[-1] > limits.STAGE_SIZE:
            raise LimitExceeded(f"{name}[{arm}] must be at most {limits.STAGE_SIZE}; got {entry}")
    return np.array(counts)


def _stage(
    name: str,
    successes: Any,
    sizes: Any,
    planned: tuple[int, int],
    present: list[bool],
    first: bool,
    lower: bool,
) -> tuple[Ints, Ints, bool]:
    """One stage's successes and sizes, and whether those sizes are as planned."""
    counts = _counts(name, successes, present)
    plan = np.array([planned[0]] + [planned[1]] * (len(present) - 1)) * present
    actual = plan if sizes is None else _counts("sizes", sizes, present, int(first))
    for arm in np.flatnonzero(counts > actual):
        allowed = f"at most the {actual[arm]} patients in that stage"
        raise checks.invalid(f"{name}[{arm}]", counts[arm], allowed)
    return actual - counts if lower else counts, actual, bool((actual == plan).all())


def _per_arm(value: Any, arms: int) -> list[Any]:
    return [None] * arms if value is None else np.broadcast_to(value, (1, arms))[0].tolist()


def _first_stage(
    design: Conducted, name: str, successes: Any, sizes: Any
) -> tuple[Analysis, Ints, Ints]:
    trial = design.trial
    everyone = [True] * (trial.arms + 1)
    counts, actual, planned = _stage(
        name, successes, sizes, design.sizes[:2], everyone, True, trial.lower
    )
    comparison: Comparison = (
        design.interim_rule(counts[None]) if planned else design.realised_interim(counts, actual)
    ).at_interim(trial)
    settled = rules.settle_interim(trial, comparison, 1)
    decisions = np.select([x[0] for x in settled], ["reject", "drop", "continue"], "undecided")
    parts = (comparison.statistic, comparison.reject, comparison.drop)
    statistics, reject_at, drop_at = (tuple(_per_arm(part, trial.arms)) for part in parts)
    notes = () if planned else (_REALISED,)
    stages = (1,) * trial.arms
    found = Analysis(
        "interim", tuple(decisions.tolist()), stages, statistics, reject_at, drop_at, notes
    )
    return found, counts, actual


def interim(design: Conducted, successes: Any, sizes: Any) -> Analysis:
    """See :meth:`Design.interim`."""
    if design.trial.stages == 1:
        raise InvalidInput("a design with stages=1 has no interim analysis: use final(successes)")
    return _first_stage(design, "successes", successes, sizes)[0]


def _absent(value: Any) -> bool:
    return value is None or (checks.is_sequence(value) and all(x is None for x in value))


def _size_pair(sizes: Any) -> tuple[Any, Any]:
    """Each stage's sizes. A single list stands for stage one."""
    if sizes is None:
        return None, None
    parts = list(checks.plain(sizes)) if checks.is_sequence(sizes) else []
    if not _absent(parts) and not any(map(checks.is_sequence, parts)):
        return parts, None
    if len(parts) != 2:
        raise checks.invalid("sizes", sizes, "a pair: the sizes in stage one, and in stage two")
    return parts[0], parts[1]


def final(design: Conducted, stage1: Any, stage2: Any, sizes: Any) -> Analysis:
    """See :meth:`Design.final`."""
    arms = design.trial.arms
    given1, given2 = _size_pair(sizes)
    first, counts1, sizes1 = _first_stage(design, "stage1", stage1, given1)
    decisions = ["accept" if word == "undecided" else word for word in first.decisions]
    if first.stopped:
        why = "the trial stopped at the interim" if design.trial.stages == 2 else "stages=1"
        for name, value in (("stage2", stage2), ("sizes for stage two", given2)):
            if not _absent(value):
                raise checks.invalid(name, value, f"left out, as {why}")
        return attrs.evolve(first, kind="final", decisions=tuple(decisions))
    if _absent(stage2):
        raise checks.invalid("stage2", stage2, "given, as the trial went on after the interim")
    if given1 is not None and given2 is None:
        raise checks.invalid("sizes", sizes, "given for both stages, as the trial had two")
    continuing = np.array(decisions) == "continue"
    present = [True, *continuing.tolist()]
    counts2, sizes2, planned = _stage(
        "stage2", stage2, given2, design.sizes[2:], present, False, design.trial.lower
    )
    notes = first.notes if planned else (_REALISED,)
    if not notes:
        comparison = design.final_rule(counts1[None], counts2[None], continuing[None])
    else:
        comparison = design.realised_final(counts1, counts2, continuing, sizes1, sizes2)

    def merged(before: Any, after: list[Any]) -> tuple[Any, ...]:
        return tuple(b if goes else a for a, b, goes in zip(before, after, continuing, strict=True))

    verdicts = np.where(comparison.rejects((1, arms))[0], "reject", "accept").tolist()
    return Analysis(
        "final",
        merged(decisions, verdicts),
        merged(first.stages, [2] * arms),
        merged(first.statistics, _per_arm(comparison.statistic, arms)),
        merged(first.reject_at, _per_arm(comparison.reject, arms)),
        merged(first.drop_at, [None] * arms),
        notes,
    )
