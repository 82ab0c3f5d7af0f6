"""The best designs of several families, or numbers of stages, side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from multiarm import default
from multiarm.core import enrolment, registry, storage
from multiarm.core.control import ErrorControl
from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.family import TestFamily
from multiarm.errors import MultiarmError
from multiarm.evaluation import curves
from multiarm.search import timing
from multiarm.search.frontier import GaveUp
from multiarm.search.optimise import optimise, prepared
from multiarm.search.result import Result, find, with_stages
from multiarm.support import checks
from multiarm.support.table import Table
from multiarm.trial import Trial

#: The sets of designs that a search may open before a comparison calls its family slow.
MOST_REGIONS = 10_000
#: The columns of a trial that has an accrual.
FORECAST = ("enrolled_null", "enrolled_alt", "duration_null", "duration_alt")
_COLUMNS = (
    *("timing", "n", "max_n", "ess_null", "ess_alt", "ess_null_below", "ess_null_above"),
    *FORECAST,
    *("max_fwer", "established_by", "min_power", "power_at_p_ess", "reason", "note"),
)
_IF_ANY = {"timing", "note", *FORECAST}
# Settings that get a row of their own, beside the family's defaults.
_VARIANTS: Mapping[str, Mapping[str, Any]] = {
    "sequential": {"spending": "optimal"},
    "tailored": {"spread": None},
}
# How far the control's rate is moved, to show a saving that rests on a guess.
_WRONG_BY = 0.1
_FEWER_STAGES = {1: "one stage", 2: "two stages"}

Row = dict[str, Any]


def _ess_if_wrong(design: Design, shift: float) -> float | None:
    """The ESS with no arm effective at another control rate, or None if that cannot be."""
    trial = design.trial
    rate, (low, high) = round(trial.p_ess + shift, 12), np.round(trial.all_null_rates, 12)
    return design.ess(trial.null_rates(rate)) if low <= rate <= high else None


def _forecast(design: Design) -> Row:
    if design.trial.accrual is None:
        return {}
    found = design.forecast(design.trial.scored_rates)
    means = zip(FORECAST, [*found.enrolled, *found.duration], strict=True)
    return dict(means) | {"note": " ".join(enrolment.remarks(found, design.trial.stages)) or None}


def chosen_timing(design: Design) -> str:
    """The looks' shares of the patients, for a table's cell."""
    return ", ".join(f"{float(share):.2g}" for share in design.trial.timing or ())


def figures(design: Design) -> Row:
    """A design's sample sizes, worst error rate and power, and its forecast if it has one."""
    trial = design.trial
    ess_null, ess_alt = map(design.ess, trial.scored_rates)
    usual_rate = np.clip([trial.p_ess], *trial.all_power_rates)
    return {
        "n": design.n,
        "max_n": design.max_n,
        "ess_null": ess_null,
        "ess_alt": ess_alt,
        "ess_null_below": _ess_if_wrong(design, -_WRONG_BY),
        "ess_null_above": _ess_if_wrong(design, _WRONG_BY),
        "max_fwer": design.max_fwer(design.control).value,
        "established_by": design.control.verdict(design).method,
        "min_power": design.min_power().value,
        "power_at_p_ess": float(curves.power(design, usual_rate)[0]),
    } | _forecast(design)


def _labels(families: Sequence[TestFamily]) -> list[str]:
    """Each family's name, with its own settings if another of that name has other settings."""

    def label(family: TestFamily) -> str:
        name = family.name or family.label
        if all(x == family for x in families if (x.name or x.label) == name):
            return name
        own = ", ".join(f"{key}={x}" for key, x in storage.changed_settings(family).items())
        return f"{name} ({own})" if own else name

    return list(map(label, families))


def _with_variant(name: str) -> list[tuple[str, TestFamily | str]]:
    """The labels and families of the rows that an installed family gets."""
    if name not in _VARIANTS:
        return [(name, name)]
    usual = registry.built_in("family", name)
    both = [usual, attrs.evolve(usual, **_VARIANTS[name])]
    return [(name, name), (_labels(both)[1], both[1])]


def _best(
    trial: Trial, family: TestFamily | str, control: ErrorControl, criterion: Criterion, wait: bool
) -> Row:
    """One family's row. Unless told to ``wait``, it gives up on a search that would be slow."""
    optimiser = registry.resolve("optimiser", "exhaustive")

    def attempt(one: Trial) -> Result | None:
        search = prepared(one, family, control, optimiser, criterion)
        if not wait:
            if default.is_slow(search.family.name, trial, control, optimiser):
                raise GaveUp
            # The default family is always waited for, as it is by optimise.
            if search.family.name != default.default_family(trial, control, optimiser).family:
                search.most_regions = MOST_REGIONS
        return find(search, optimiser, criterion)

    try:
        found = timing.search(trial, attempt)
        if found is None:
            return {"reason": "no feasible design was found"}
        chosen = {"timing": chosen_timing(found.design)} if trial.timing == "free" else {}
        return figures(found.design) | chosen
    except GaveUp:
        name = family if isinstance(family, str) else family.name
        return {"reason": f"slow: name it, as in --family {name}, to wait for it"}
    except MultiarmError as refusal:
        return {"reason": str(refusal)}
    except Exception as error:
        return {"reason": f"it failed: {type(error).__name__}: {error}"}


def _with_fewer_stages(
    trial: Trial, stages: int, control: ErrorControl, criterion: Criterion
) -> Row:
    """The row of a simpler trial. Past two stages it keeps the default family, to be fair."""
    family = None if trial.fits_two_stages else default.instead_of_fisher(trial, "").family
    try:
        design = optimise(with_stages(trial, stages), family, control, criterion=criterion).design
    except MultiarmError as refusal:
        return {"family": _FEWER_STAGES[stages], "reason": str(refusal)}
    return {"family": f"{_FEWER_STAGES[stages]} ({design.family.name})"} | figures(design)


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if checks.is_sequence(value) else [value]
    if not values:
        raise checks.invalid(name, value, "one or more values")
    return values


def _table(rows: Iterable[Row], *first: str) -> Table:
    rows = list(rows)
    shown = [x for x in _COLUMNS if x not in _IF_ANY or any(row.get(x) for row in rows)]
    return Table.from_records({name: row.get(name) for name in (*first, *shown)} for row in rows)


def _of_designs(given: Any) -> Table:
    designs = [x.design if isinstance(x, Result) else x for x in _listed("trial", given)]
    if not all(isinstance(x, Design) for x in designs):
        raise checks.invalid("trial", given, "a Trial, or a list of designs or results")
    rows = (
        {"family": label, "stages": x.trial.stages} | figures(x)
        for label, x in zip(_labels([x.family for x in designs]), designs, strict=True)
    )
    return _table(rows, "family", "stages")


def compare(
    trial: Trial | Iterable[Design | Result],
    control: str | ErrorControl = "strong",
    criterion: str | Criterion = "weighted",
    *,
    stages: int | Iterable[int] | None = None,
    families: str | TestFamily | Iterable[str | TestFamily] | None = None,
) -> Table:
    """Tabulate a trial's best design in each family, or with each number of stages.

    By default there is a row for each installed family, for the sequential family with optimal
    spending and for the tailored one with free cuts; and then one for the same trial with two
    stages, if it has more, and with one.

    Parameters
    ----------
    trial
        What the trial must achieve. Or a list of designs or results, to tabulate as they are.
    control, criterion
        As for :func:`optimise`.
    stages
        The numbers of stages to compare, such as ``[1, 2, 3]``. Each gets a row for every family
        that serves so many. Stages are of equal size, except at the trial's own number.
    families
        The families to compare, as names or instances. They are waited for, however slow.
        Instances of one family are labelled with their settings.

    Returns
    -------
    Table
        A row has the control's size in stage one (``n``), the largest total size (``max_n``), the
        expected total with no arm effective and with all, the worst error rate and how that is
        known, the least power, and the power at ``p_ess``. If a family cannot serve, or would be
        slow, ``reason`` says so. ``ess_null_below`` and ``ess_null_above`` are at control rates
        0.1 either side of ``p_ess``, or None where there is no such rate. With an ``accrual``, the
        row has the mean enrolment and duration, and a ``note`` on any look that is of little use.

    Examples
    --------
    >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2)
    >>> table = ma.compare(trial, stages=[1, 2, 3], families=ma.GroupSequential(drop=0))
    >>> table["stages"], [round(size, 1) for size in table["ess_null"]]
    ([1, 2, 3], [28.0, 21.8, 19.0])
    """
    if not isinstance(trial, Trial):
        if stages is not None or families is not None:
            raise checks.invalid("trial", trial, "a Trial when stages or families is given")
        return _of_designs(trial)
    held, scorer = registry.resolve("control", control), registry.resolve("criterion", criterion)
    offered: Mapping[Any, Any] = {x.name: x.cls for x in registry.plugins() if x.kind == "family"}
    named = families is not None
    chosen = [registry.resolve("family", x) for x in _listed("families", families)] if named else []

    def rows_of(one: Trial, every: bool) -> list[Row]:
        if named:
            return [
                {"family": label} | _best(one, x, held, scorer, wait=True)
                for label, x in zip(_labels(chosen), chosen, strict=True)
            ]
        return [
            {"family": label} | _best(one, family, held, scorer, wait=False)
            for name, cls in offered.items()
            if every or cls.max_stages >= one.stages
            for label, family in _with_variant(name)
        ]

    if stages is None:
        fewer = [count for count in (2, 1) if count < trial.stages and not named]
        rows = rows_of(trial, every=True)
        return _table(
            [*rows, *(_with_fewer_stages(trial, x, held, scorer) for x in fewer)], "family"
        )
    counts = [checks.whole("stages", x, 1) for x in _listed("stages", stages)]
    trials = [with_stages(trial, count) for count in dict.fromkeys(counts)]
    rows = [{"stages": one.stages} | row for one in trials for row in rows_of(one, every=False)]
    return _table(rows, "family", "stages")
