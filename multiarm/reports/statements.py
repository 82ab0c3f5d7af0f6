"""Paragraphs on a design that its protocol has in the present tense, and its paper in the past."""

from __future__ import annotations

from collections.abc import Sequence

from multiarm.conduct.estimates import Request
from multiarm.core import summary
from multiarm.core.design import Design
from multiarm.document import Block, Steps, references
from multiarm.document.shown import Tense
from multiarm.errors import LimitExceeded
from multiarm.evaluation.probes import SLACK
from multiarm.support import limits
from multiarm.support.text import show_list, show_range
from multiarm.trial import Trial


def _allocation(trial: Trial) -> str:
    shares = [f"{x.denominator}:{x.numerator}" for x in trial.ratios]
    if len(set(shares)) > 1:
        shares = [f"{share} in stage {stage}" for stage, share in enumerate(shares, 1)]
    return show_list(dict.fromkeys(shares))


def outline(design: Design, names: Sequence[str] | None, tense: Tense) -> str:
    """The arms, the allocation and the hypotheses."""
    trial, control = design.trial, "a control" if design.trial.arms == 1 else "a shared control"
    arms = "one experimental arm" if trial.arms == 1 else f"{trial.arms} experimental arms"
    if names and names[0] != "Control":
        arms, control = f"{arms} ({show_list(names[1:])})", f"{control} ({names[0]})"
    kind = "group sequential design" if trial.has_interim else "fixed-sample design"
    return (
        f"The trial {tense('compares', 'compared')} {arms} with {control} on a binary outcome, in "
        f"a {kind}. The planned allocation to the control and to each arm {tense('is', 'was')} "
        f"{_allocation(trial)}. {summary.hypothesis(trial, tense)}"
    )


def test(design: Design, tense: Tense) -> str:
    """The test, and where its boundaries come from."""
    account, come = design.account(), tense("come", "came")
    said = [f"Each arm {tense('is', 'was')} compared with the control by {account.test}."]
    if account.efficacy:
        said.append(f"The efficacy boundaries {come} from {account.efficacy}.")
    if account.futility:
        said.append(f"The futility boundaries {come} from {account.futility}.")
    if account.step_down:
        said.append(
            f"The plan {tense('has', 'had')} a step-down test at the final analysis, in the manner "
            "of Holm (1979): after each rejection, the other arms are tested again at the boundary "
            "for the number of hypotheses not yet rejected."
        )
    return " ".join(said)


def _effective(trial: Trial) -> str:
    """How an effective arm's rate stands to the control's."""

    def gain(delta: float) -> str:
        side = "below" if (delta > 0) == trial.lower else "above"
        return f"{100 * abs(delta):g} percentage points {side}" if delta else "the same as"

    if len(set(trial.deltas)) == 1:
        return f"{gain(trial.deltas[0])} the control's"
    each = enumerate(trial.deltas, 1)
    return show_list(f"{gain(x)} the control's for {trial.name_of(arm)}" for arm, x in each)


def _achieved(design: Design, error_rate: str) -> str:
    """The exact error rate and power, and whether either misses its target."""
    trial, verdict = design.trial, design.control.verdict(design)
    worst, least = design.max_fwer(design.control).value, design.min_power().value
    if verdict.holds:
        said = [f"By exact binomial calculation, its {error_rate} is {worst:.4f} at worst."]
    elif verdict.broken:
        said = [f"It does not keep that level: its exact error rate reaches {worst:.4f}."]
    else:
        said = [f"That level is not established: the largest error rate found is {worst:.4f}."]
    if least < 1 - trial.beta - SLACK:
        places = 1 if round(least, 3) < round(1 - trial.beta, 3) else 4
        said.append(
            f"It falls short of that power: its exact power is as low as {least:.{places}%}."
        )
    else:
        said.append(f"Its power is {least:.1%} at worst.")
    return " ".join([*said, *summary.one_effective_arm(design)])


def sample_size(design: Design, tense: Tense) -> list[str]:
    """What the design was asked for, the patients that this needs, and what it achieves."""
    trial, (control, arm) = design.trial, design.schedule.cumulative
    error_rate = design.control.error_rate
    if error_rate == "FWER":
        error_rate = "familywise error rate" if trial.arms > 1 else "type I error rate"
    kind = f"{design.control.label} " if trial.arms > 1 else ""
    narrow = trial.null_range != trial.all_null_rates
    level = f"{trial.alpha:g} for {show_range(trial.null_range)}" if narrow else f"{trial.alpha:g}"
    said = [
        f"The trial {tense('is', 'was')} designed for {kind}control of the {error_rate} at a "
        f"one-sided level of {level}, and for {100 * (1 - trial.beta):g}% power when an effective "
        f"arm's {trial.outcome} rate is {_effective(trial)}, for {show_range(trial.power_range)}."
    ]
    if trial.arms > 1:
        said.append(f"Power {tense('is', 'was')} {summary.POWER_IN_WORDS[trial.power]}.")
    up_to, at_most = ("up to ", "at most ") if trial.has_interim else ("", "")
    said.append(
        f"The plan {tense('is', 'was')} for {up_to}{control} patients on the control and {arm} on "
        f"each arm, and {at_most}{design.max_n} in all."
    )
    if trial.dropout:
        said.append(
            f"As {100 * trial.dropout:g}% {tense('are', 'were')} expected to give no outcome, "
            f"{up_to}{trial.to_enrol(control)} {tense('are', 'were')} to be enrolled on the "
            f"control and {trial.to_enrol(arm)} on each arm."
        )
    try:
        return [" ".join(said), _achieved(design, error_rate)]
    except LimitExceeded:
        return [" ".join(said), "Its exact error rate and power are not established."]


def interims(design: Design, tense: Tense) -> str:
    """When the interim analyses fall, and what they can do."""
    trial, can = design.trial, tense("can", "could")
    control, arm = zip(*design.schedule.looks[:-1], strict=True)
    planned = f"Interim analyses {tense('are', 'were')}"
    if trial.stages == 2:
        planned = f"An interim analysis {tense('is', 'was')}"
    text = f"{planned} planned after the outcomes of {show_list(control)} patients on the control"
    text += " and on each arm." if control == arm else f", with {show_list(arm)} on each arm."
    stops = ["efficacy"] if trial.efficacy else []
    if trial.may_drop_early:
        stops.append(f"futility ({'non-binding' if trial.non_binding else 'binding'})")
    if stops:
        text += f" An arm {can} be stopped for {' or for '.join(stops)}."
    if trial.efficacy and trial.arms > 1:
        then = "leave the others going" if trial.separate else "stop the whole trial"
        text += f" Stopping one arm for efficacy {tense('will', 'would')} {then}."
    return text


def estimation(trial: Trial, request: Request, tense: Tense, repeated: str, large: bool) -> str:
    """How p-values and intervals are found. ``repeated`` says which are repeated ones."""
    are = tense("are", "were")
    said = [
        f"One-sided p-values and two-sided {100 * request.level:g}% confidence intervals "
        f"{tense('come', 'came')} from {'' if large else 'exact '}unconditional tests, with "
        "outcomes ordered by the z statistic of Farrington and Manning (1990) and Miettinen and "
        "Nurminen (1985), and the tests inverted as by Chan and Zhang (1999).",
        repeated,
        f"Point estimates {are} median-unbiased.",
    ]
    if large:
        said.append(
            f"Past {limits.EXACT_ESTIMATES:,} patients an arm the tests {are} approximate, with "
            "the control's rate taken near its estimate."
        )
    if trial.arms > 1:
        how = "adjusted by Bonferroni's method" if request.simultaneous else "not adjusted"
        said.append(
            f"Intervals {are} {how} for the number of arms, and p-values {are} also given with "
            "the adjustment of Holm (1979)."
        )
    said.append(f"Decisions {are} made by the boundaries, not by these figures.")
    return " ".join(filter(None, said))


def cited(design: Design, *more: str) -> list[Block]:
    """The references for these paragraphs and any ``more``, by first author."""
    papers = {
        references.CHAN_ZHANG,
        references.FARRINGTON_MANNING,
        references.MIETTINEN_NURMINEN,
        *([references.HOLM] if design.trial.arms > 1 else []),
        *design.account().references,
        *more,
    }
    return [Steps(sorted(papers))]
