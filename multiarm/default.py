"""The family that is used when none is named.

A rule on the trial chooses it before any search: Fisher's family where that serves, otherwise
the tailored family, and the spending family where the trial is too large to tailor. Sizes here
come from the normal approximation, so the choice is instant and the same on every machine.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from multiarm.core import approximate
from multiarm.core.control import ErrorControl
from multiarm.evaluation.probes import early_success_costs_power, hardest_rate
from multiarm.families.general import can_tailor
from multiarm.support import limits
from multiarm.trial import Trial


class Choice(NamedTuple):
    """The default family for a trial."""

    #: The family's registered name.
    family: str
    #: Why it is not Fisher's, in a sentence for the summary; empty if it is.
    reason: str


class _Optimiser(Protocol):
    """What the rule reads from an optimiser."""

    @property
    def name(self) -> str: ...
    def limits(self) -> tuple[int | None, int | None]: ...
    def gives_parameters(self) -> bool: ...


class _FisherLimits(NamedTuple):
    """The sizes from which a Fisher search takes too long, for one number of arms."""

    #: On the control's patients in all stages, for any search.
    patients: int
    #: The rest are on :func:`_first_stage`, and only for the usual search.
    plain: int
    #: Marginal or all-arms power, which another arm's early rejection lowers.
    each_arm: int
    #: The same kinds of power under separate stopping.
    separate: int
    #: Least favourable power.
    least_favourable: int
    #: Arms of at most two thirds of the control's size.
    small_arms: int
    #: A second stage whose size is searched too.
    free: int
    #: Efficacy or futility stopping off, which widens the window in which arms continue.
    one_way: int


# A trial that has had a Fisher design by default must keep it, so these err towards Fisher.
_FISHER = {
    # arms: patients, plain, each_arm, separate, least_favourable, small_arms, free, one_way
    2: _FisherLimits(450, 200, 90, 120, 165, 200, 85, 130),
    3: _FisherLimits(350, 150, 37, 68, 95, 23, 55, 50),
    4: _FisherLimits(250, 100, 37, 46, 58, 23, 55, 24),
    5: _FisherLimits(200, 40, 37, 40, 40, 23, 40, 20),
    6: _FisherLimits(200, 16, 16, 16, 16, 16, 16, 16),
}
# Lower limits for two arms at an alpha of 0.025 or less, unless stage two is the shorter.
_STRICT_TWO = _FISHER[2]._replace(least_favourable=140, one_way=90)
# Lower limits for three arms: at an alpha of 0.025 or less, and with no futility stopping.
_STRICT_THREE = _FISHER[3]._replace(plain=118, least_favourable=68, one_way=38)
_THREE_WITHOUT_FUTILITY = 30
# With one arm the search stays quick until its tables pass ``limits.FISHER_CELLS``.
_ONE_ARM_PATIENTS = 3200
# The limits are this much higher for an alpha above 0.1, and for any but the usual search.
_LEEWAY = 1.5


def default_family(trial: Trial, control: ErrorControl, optimiser: _Optimiser) -> Choice:
    """Choose the family for a search that names none.

    Only a search can show that no Fisher design has both the power and strong control. The
    caller then turns to :func:`instead_of_fisher`.
    """
    if optimiser.gives_parameters():
        return Choice("fisher", "")  # values given with no family are for Fisher's parameters
    trial = trial.in_successes
    obstacle = _fisher_refuses(trial, control) or _fisher_is_slow(trial, control, optimiser)
    return instead_of_fisher(trial, obstacle) if obstacle else Choice("fisher", "")


def instead_of_fisher(trial: Trial, obstacle: str) -> Choice:
    """The family that steps in where Fisher's does not serve. ``obstacle`` says why not."""
    why = f"Fisher's test does not serve: {obstacle}."
    if can_tailor(trial):
        return Choice("tailored", f"No family was named, and this is a tailored design, as {why}")
    return Choice(
        "spending",
        "No family was named, and this is a spending design, as the trial is too large to tailor "
        f"quickly and {why}",
    )


def is_slow(family: str, trial: Trial, control: ErrorControl, optimiser: _Optimiser) -> bool:
    """Whether the rule expects a search of the family with this name to take too long."""
    if family == "fisher" and not _fisher_refuses(trial, control):
        return bool(_fisher_is_slow(trial.in_successes, control, optimiser))
    return family == "tailored" and not can_tailor(trial)


def _fisher_refuses(trial: Trial, control: ErrorControl) -> str:
    """What Fisher's family cannot do for this trial at any size, or "" if there is nothing."""
    if not trial.fits_two_stages:
        return f"it has one or two stages, and this trial has {trial.stages}"
    if trial.margin:
        return "margin must be 0 for its conditioning on the totals to remove the control rate"
    if trial.non_binding:
        return "its final boundaries depend on the drops, so futility cannot be non-binding"
    if trial.has_interim and trial.separate and not trial.futility:
        return "it allows separate stopping only together with stopping for futility"
    if trial.arms > limits.FISHER_ARMS:
        return f"arms must be at most {limits.FISHER_ARMS}"
    if trial.arms > limits.CONDITIONAL_ARMS and len(control.odds_ratios(trial)) > 1:
        return f"arms must be at most {limits.CONDITIONAL_ARMS} for conditional boundaries"
    return ""


def _fisher_is_slow(trial: Trial, control: ErrorControl, optimiser: _Optimiser) -> str:
    """Why a Fisher search would take too long, or "" if it may not."""
    too_slow = "a search of this size with {} would be too slow".format
    patients = _patients(trial)
    if trial.arms == 1:
        return too_slow("one arm") if patients >= _ONE_ARM_PATIENTS else ""

    arms, row = f"{trial.arms} arms", _fisher_limits(trial)
    usual = _is_usual(trial, control, optimiser)
    leeway = 1 if usual and trial.alpha <= 0.1 else _LEEWAY
    if patients >= row.patients * leeway:
        return too_slow(arms)
    if not usual:
        return ""

    both_ways = trial.efficacy and trial.futility
    each_arm, power = trial.power in ("marginal", "all"), f" and {trial.power!r} power"
    for applies, limit, what in (
        (True, row.plain, ""),
        (early_success_costs_power(trial), row.each_arm, power),
        (each_arm and trial.separate, row.separate, power),
        (trial.power == "least_favourable", row.least_favourable, power),
        (both_ways and 3 * max(trial.ratios) <= 2, row.small_arms, " smaller than the control"),
        (trial.stage_ratio == "free", row.free, " and a free stage two"),
        (not both_ways, row.one_way, " and a kind of stopping off"),
    ):
        if applies and _first_stage(trial) >= limit * leeway:
            return too_slow(arms + what)
    return ""


def _fisher_limits(trial: Trial) -> _FisherLimits:
    """The limits for a trial of two or more arms."""
    row = _FISHER[min(trial.arms, max(_FISHER))]
    if trial.arms == 2 and trial.alpha <= 0.025 and approximate.stage_shares(trial)[-1] >= 1 / 2:
        row = _STRICT_TWO
    if trial.arms == 3 and trial.alpha <= 0.025:
        row = _STRICT_THREE
    if trial.arms == 3 and not trial.futility:
        row = row._replace(one_way=_THREE_WITHOUT_FUTILITY)
    return row


def _is_usual(trial: Trial, control: ErrorControl, optimiser: _Optimiser) -> bool:
    """Whether the search is the usual one. Each departure from it can make Fisher's far quicker."""
    return (
        control.name == "strong"
        and optimiser.name == "exhaustive"
        and not any(optimiser.limits())
        and trial.stages == 2
        and approximate.stage_shares(trial)[1] >= 1 / 3
        and trial.null_range == trial.all_null_rates
        and max(trial.alpha, trial.beta) <= 0.2
    )


def _patients(trial: Trial) -> float:
    """About how many patients the control needs in all."""
    size = approximate.fixed_size(trial)
    if trial.power == "familywise":
        # That size is for the smallest delta, but the best arm alone can give this power.
        return size * (min(trial.deltas) / max(trial.deltas)) ** 2
    return size


def _first_stage(trial: Trial) -> float:
    """The patients in stage one's smallest arm, times ``4 p (1 - p)`` at the hardest rates.

    A search's time follows the spread of the counts, which is less at rates near 0 and 1.
    """
    n = _patients(trial) * approximate.stage_shares(trial)[0] * min(1.0, float(min(trial.ratios)))
    p = hardest_rate(trial) + min(trial.deltas) / 2
    return n * 4 * p * (1 - p)
