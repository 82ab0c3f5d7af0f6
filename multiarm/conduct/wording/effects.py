"""An analysis's estimates and p-values as tables, and where they seem at odds with a decision."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from multiarm.conduct import conclusions
from multiarm.conduct.analysed import Analysed
from multiarm.conduct.estimates import Estimate, Request
from multiarm.document import Block, shown
from multiarm.support.table import Table
from multiarm.support.text import show_list

_MEASURES = {
    "difference": "A difference is the arm's {0} rate minus the control's.",
    "risk_ratio": "A risk ratio is the arm's {0} rate over the control's.",
    "odds_ratio": "An odds ratio is the arm's odds of {1} over the control's.",
}


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values adjusted for their number, by Holm's step-down method."""
    order = np.argsort(p_values)
    rising = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return [min(float(p), 1.0) for p in rising[np.argsort(order)]]


def interval(estimate: Estimate) -> str:
    """An interval as "0.002 to 0.428"."""
    return " to ".join(shown.effect(end, estimate.measure) for end in (estimate.low, estimate.high))


def effect_table(analysis: Analysed, request: Request) -> Table:
    """Each arm's effect on one scale."""
    found = analysis.estimates(**request._asdict())
    kind = shown.interval_name(request.level, request.simultaneous, all(x.repeated for x in found))
    unbiased = request.measure == "difference"
    return Table.from_records(
        {
            "Arm": x.name,
            shown.MEASURES[x.measure]: shown.effect(x.median, x.measure),
            kind[0].upper() + kind[1:]: interval(x),
            "Observed": shown.effect(x.observed, x.measure),
        }
        | ({"Mean-unbiased": shown.effect(x.unbiased, x.measure)} if unbiased else {})
        for x in found
    )


def evidence(analysis: Analysed, request: Request) -> Table:
    """The counts behind each estimate, and the p-values."""
    found = analysis.estimates(**request._asdict())
    columns = {
        "Arm": [x.name for x in found],
        analysis.design.trial.outcomes.title(): [
            f"{x.events[1]} of {x.patients[1]}" for x in found
        ],
        "Control": [f"{x.events[0]} of {x.patients[0]}" for x in found],
    }
    columns["Bonferroni-adjusted" if request.simultaneous else "p-value"] = [
        shown.p_value(x.p_value) for x in found
    ]
    if len(found) > 1:
        alone = analysis.estimates(**request._replace(simultaneous=False)._asdict())
        columns["Holm-adjusted"] = [shown.p_value(p) for p in holm([x.p_value for x in alone])]
    if any(x.p_at_decision is not None for x in found):
        columns["p at the decision"] = [
            shown.p_value(x.p_value if x.p_at_decision is None else x.p_at_decision) for x in found
        ]
    return Table(tuple(columns), tuple(zip(*columns.values(), strict=True)))


def _concurrent(analysis: Analysed, request: Request) -> list[str]:
    """For an arm with late outcomes, the plain comparison with every control enrolled beside it."""
    said = []
    for x in analysis.estimates(**request._asdict()):
        (_, events), (counted, patients), control = x.events, x.patients, x.concurrent_controls
        if control[1] > counted:
            difference = shown.fixed(events / patients - control[0] / control[1], 3)
            said.append(
                f"The estimate for {x.name} has its late outcomes, but only the {counted} controls "
                "up to the look at which it left. Against all concurrent controls it has "
                f"{shown.out_of(events, patients, 'of')} to {shown.out_of(*control, 'of')}: a "
                f"plain difference of {difference}, which does not allow for the looks."
            )
    return said


def meaning(analysis: Analysed, request: Request, measures: Sequence[str]) -> list[Block]:
    """How to read those tables."""
    trial, found = analysis.design.trial, analysis.estimates(**request._asdict())
    event = "an event" if trial.lower else "success"
    said = [
        *(_MEASURES[measure].format(trial.outcome, event) for measure in measures),
        "Each estimate is median-unbiased. The p-values are one-sided, against a difference of "
        f"{0.0 - trial.sign * trial.margin:g}.",
    ]
    if trial.arms > 1:
        scope = "hold for all arms at once (Bonferroni)" if request.simultaneous else None
        said.append(
            f"The intervals {scope or 'are for each arm by itself'}, and Holm's p-values allow for "
            "the number of arms."
        )
    if repeated := [x.name for x in found if x.repeated]:
        said.append(
            f"For {show_list(repeated)} the figures are repeated ones, which hold whatever the "
            "reason that the trial goes on or stops."
        )
    if len(set(analysis.stages)) > 1:
        said.append("An arm that left early is compared with the control's patients up to then.")
    return [" ".join(said)]


def _against_p_value(analysis: Analysed, arm: int, estimate: Estimate) -> Iterator[str]:
    """Say why a p-value is on the other side of alpha from the decision."""
    trial, name, then = analysis.design.trial, estimate.name, estimate.p_at_decision
    decision, claim = analysis.record.last_look(arm).decisions[arm - 1], conclusions.claim(trial)
    rejected = decision == "reject"
    if (estimate.p_value <= trial.alpha) == rejected:
        return
    if then is not None and (then < estimate.p_value) == rejected:
        yield (
            f"Late outcomes {'weakened' if rejected else 'strengthened'} the result for {name}: "
            f"{shown.p_is(then)} at the decision, and {shown.p_is(estimate.p_value)} with them, "
            f"against alpha = {trial.alpha:g}. They do not change the decision, but belong beside "
            "it in any report."
        )
        if (then <= trial.alpha) == rejected:
            return
    if rejected:
        side, but = "above", f"it was shown {claim}"
    elif decision == "undecided":
        side, but = "within", "the trial stopped before that arm was decided"
    else:
        side, but = "within", f"it has not been shown {claim}"
    yield (
        f"The p-value of {name} is {side} alpha = {trial.alpha:g}, but {but}. The boundaries "
        "decide, and they share alpha among the arms and analyses in their own way."
    )


def _against_interval(analysis: Analysed, arm: int, request: Request) -> Iterator[str]:
    """Where an arm was shown better and its interval does not say so, give alpha's own interval."""
    trial, level = analysis.design.trial, round(1 - 2 * analysis.design.trial.alpha, 12)
    if analysis.decisions[arm - 1] != "reject" or not 0 < level < request.level:
        return
    # A margin is a difference, so that is the scale on which to hold an interval against it.
    if trial.margin:
        request = request._replace(measure="difference")
    null = 0.0 - trial.sign * trial.margin if request.measure == "difference" else 1.0
    found = analysis.estimates(**request._asdict())[arm - 1]
    if found.low <= null <= found.high:
        own = analysis.estimates(**request._replace(level=level)._asdict())[arm - 1]
        yield (
            f"{found.name} was shown {conclusions.claim(trial)}, yet the {100 * request.level:g}% "
            f"interval for its {request.measure.replace('_', ' ')} includes "
            f"{'the margin, ' if trial.margin else ''}{null:g}. The design tests at a one-sided "
            f"alpha of {trial.alpha:g}, which matches a level of {100 * level:g}%. The "
            f"{100 * level:g}% interval is {interval(own)}."
        )


def disagreements(analysis: Analysed, request: Request) -> list[str]:
    """Why an estimate, its p-value or its interval seems at odds with the data or a decision."""
    said = _concurrent(analysis, request)
    for arm, estimate in enumerate(analysis.estimates(**request._asdict()), 1):
        said += _against_interval(analysis, arm, request)
        said += _against_p_value(analysis, arm, estimate)
    return said


def assumptions(analysis: Analysed, request: Request) -> list[str]:
    """What the estimates assume."""
    found = analysis.estimates(**request._asdict())
    return list(dict.fromkeys(note for estimate in found for note in estimate.notes))
