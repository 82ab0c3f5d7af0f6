"""The Methods of a results report: what was done, in short paragraphs."""

from __future__ import annotations

from collections.abc import Sequence

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Estimate, Request
from multiarm.core import summary
from multiarm.core.design import Design
from multiarm.evaluation.probes import SLACK
from multiarm.reports import page
from multiarm.support.text import show_range
from multiarm.trial import Trial
from multiarm.version import __version__


def _listed(items: Sequence[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def _design(design: Design, names: Sequence[str]) -> str:
    trial, named = design.trial, names[0] != "Control"
    arms = "one experimental arm" if trial.arms == 1 else f"{trial.arms} experimental arms"
    if named:
        arms += f" ({_listed(names[1:])})"
    kind = "fixed-sample" if trial.stages == 1 else f"{trial.stages}-stage adaptive"
    hypothesis = summary.question(trial)[-1].removesuffix(" Alpha is one-sided.")
    return (
        f"The trial compared {arms} with {names[0] if named else 'a control'} on a binary outcome, "
        f"in a {kind} design of the {design.family.label} family. "
        + hypothesis.replace(" is that", " was that").replace("declares", "declared")
    )


def _sample_size(design: Design) -> str:
    trial, (control, arm) = design.trial, design.schedule.cumulative
    gains = " or ".join(f"{x:g}" for x in dict.fromkeys(trial.deltas))
    effective = "the same as" if gains == "0" else f"{gains} better than"
    if max(trial.deltas) < 0:
        effective = f"{gains.replace('-', '')} worse than"
    error_rate = design.control.error_rate.replace("FWER", "familywise error rate")
    narrow = trial.null_range != trial.all_null_rates
    level = f"{trial.alpha:g} for {show_range(trial.null_range)}" if narrow else f"{trial.alpha:g}"
    text = (
        f"The design was made for {design.control.label} control of the {error_rate} at a "
        f"one-sided level of {level}, and for {100 * (1 - trial.beta):g}% power when an "
        f"effective arm's {trial.outcome} rate is {effective} the control's, for "
        f"{show_range(trial.power_range)}. Power was {summary.POWER_IN_WORDS[trial.power]}. "
        f"It planned {'up to ' if trial.stages > 1 else ''}{control} patients on the control and "
        f"{arm} on each arm, and at most {design.max_n} in all."
    )
    if trial.dropout:
        text += f" A further allowance was made for {100 * trial.dropout:g}% to give no outcome."
    return text


def _shortcomings(design: Design) -> str:
    """Which of those targets the design misses, as one with given boundaries may."""
    text = ""
    if not design.control.verdict(design).holds:
        worst = design.max_fwer(design.control).value
        text += f" It does not keep that level: its exact error rate reaches {worst:.4f}."
    if (least := design.min_power().value) < 1 - design.trial.beta - SLACK:
        text += f" It falls short of that power: its exact power is as low as {least:.1%}."
    return text


def _interims(design: Design) -> str:
    trial = design.trial
    control, arm = zip(*design.schedule.looks[:-1], strict=True)
    planned = "An interim analysis was" if trial.stages == 2 else "Interim analyses were"
    text = f"{planned} planned after {_listed(control)} patients on the control"
    text += " and on each arm." if control == arm else f", with {_listed(arm)} on each arm."
    stops = ["efficacy"] if trial.efficacy else []
    if trial.may_drop_early:
        stops.append(f"futility ({'non-binding' if trial.non_binding else 'binding'})")
    if stops:
        text += f" An arm could be stopped for {' or for '.join(stops)}."
    if trial.efficacy and trial.arms > 1 and trial.separate:
        text += " The other arms went on after one was stopped for efficacy."
    elif trial.efficacy and trial.arms > 1:
        text += " Stopping one arm for efficacy stopped the whole trial."
    return text


def _allowance(trial: Trial, found: Sequence[Estimate]) -> list[str]:
    """How the figures allow for the interim analyses."""
    repeated = [x.name for x in found if x.repeated]
    if trial.stages == 1:
        return []
    holds = "repeated ones, which hold whatever the reason for going on or stopping."
    if len(repeated) == len(found):
        return [f"They are {holds}"]
    said = ["They allow for the stopping rule."]
    return [*said, f"For {_listed(repeated)} they are {holds}"] if repeated else said


def _estimation(trial: Trial, found: Sequence[Estimate], request: Request) -> str:
    said = [
        f"One-sided p-values and two-sided {100 * request.level:g}% confidence intervals came "
        "from unconditional tests on the binomial distribution, with outcomes ordered by the score "
        "statistic (Farrington and Manning, 1990; Miettinen and Nurminen, 1985) and the tests "
        "inverted as by Chan and Zhang (1999).",
        *_allowance(trial, found),
    ]
    if trial.arms > 1 and request.simultaneous:
        said.append("They were adjusted for the number of arms by Bonferroni's method.")
    elif trial.arms > 1:
        said.append("They were not adjusted for the number of arms.")
    said.append("Each point estimate is the median-unbiased one that those tests give.")
    return " ".join(said)


def as_done(analysis: Analysis, found: Sequence[Estimate], request: Request) -> list[str]:
    """The Methods of a results report. ``found`` is empty if there are no estimates."""
    design, accounting = analysis.design, analysis.accounting
    trial = design.trial
    said = {"Design.": _design(design, analysis.names), "Sample size.": _sample_size(design)}
    if analysis.record.procedure.quick_to_check:
        said["Sample size."] += _shortcomings(design)
    if trial.stages > 1:
        said["Interim analyses."] = _interims(design)
    if analysis.adapted:
        said["Boundaries."] = (
            "As the trial departed from its plan, the design's boundaries were computed again for "
            "the patients observed, by a rule that was fixed in advance."
        )
    if accounting is not None and accounting.missing:
        counted = "as having the event" if trial.lower else "as failures"
        treated = "left out" if accounting.excluded else f"counted {counted}"
        said["Missing outcomes."] = f"Patients with no outcome were {treated}."
    if found:
        said["Estimation."] = _estimation(trial, found, request)
    said["Software."] = f"Calculations used multiarm {__version__}."
    return [page.led(lead, text) for lead, text in said.items()]
