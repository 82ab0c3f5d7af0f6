"""How much work the Fisher family gets when the user names no family.

The first release answered every such call with a Fisher design. Any that took it 30 seconds or
less must still give that design, so the figures here err towards trying.
"""

from __future__ import annotations

from multiarm.controls.strong import StrongControl
from multiarm.core import approximate
from multiarm.core.control import ErrorControl
from multiarm.evaluation.probes import hardest_rate
from multiarm.trial import Trial

#: The units of :mod:`multiarm.support.work` that suffice for any search of 30 seconds then.
DEFAULT_WORK = 40.0
# What suffices for the usual searches, whose bounds have since become much closer.
_USUAL_WORK = 26.0
# With many arms and fewer patients than this, the time goes to a bound that is no quicker now.
_TINY = 10

# By the number of arms, the :func:`_size` from which a search is far too slow: always; if
# another arm's early rejection costs power; if the arms are much smaller than the control; if
# stage two's size is searched too; and if a kind of stopping is off, which widens the window.
_ANY = {2: 200, 3: 150, 4: 100, 5: 40, 6: 16}
_EACH_ARM = {2: 90, 3: 60, 4: 40}
_SMALL_ARMS = {3: 23}
_FREE = {2: 85, 3: 55}
_WIDE = {2: 130, 3: 50, 4: 24, 5: 20}


def _size(trial: Trial) -> float:
    """Stage one's smallest arm by a normal approximation, less where outcomes vary little."""
    least = min(trial.deltas)
    # Familywise power can come from the best arm alone.
    easier = least / max(trial.deltas) if trial.power == "familywise" else 1
    n = approximate.fixed_size(trial) * approximate.stage_shares(trial)[0] * easier**2
    p = hardest_rate(trial) + least / 2
    return n * min(1.0, float(min(trial.ratios))) * 4 * p * (1 - p)


def _is_usual(trial: Trial, control: ErrorControl, optimiser_name: str) -> bool:
    return optimiser_name == "exhaustive" and type(control) is StrongControl and trial.stages == 2


def allowance(trial: Trial, control: ErrorControl, optimiser_name: str) -> float:
    """The work that a default search may spend on Fisher designs: :data:`DEFAULT_WORK` or less."""
    trial = trial.in_successes
    quicker = (
        _is_usual(trial, control, optimiser_name)
        and len(control.odds_ratios(trial)) == 1
        and trial.balanced
        and trial.efficacy
        and trial.futility
        and trial.stage_ratio != "free"
        and _size(trial) >= _TINY
    )
    return _USUAL_WORK if quicker else DEFAULT_WORK


def too_slow(trial: Trial, control: ErrorControl, optimiser_name: str) -> str:
    """Why a Fisher search is not worth starting, or "" if it may be. It is decided at once."""
    trial = trial.in_successes
    if not _is_usual(trial, control, optimiser_name) or trial.null_range != trial.all_null_rates:
        return ""
    # Lax error rates narrow the window in which arms continue, and a short stage two is cheap.
    if max(trial.alpha, trial.beta) > 0.2 or 1 - approximate.stage_shares(trial)[0] < 1 / 3:
        return ""
    arms, size = trial.arms, _size(trial) / (1.5 if trial.alpha > 0.1 else 1)
    each_arm = trial.power in ("marginal", "all") and trial.efficacy and not trial.separate
    small_arms = 3 * max(trial.ratios) <= 2 and trial.efficacy and trial.futility
    for applies, limits, what in (
        (True, _ANY, ""),
        (each_arm, _EACH_ARM, f" and {trial.power!r} power"),
        (small_arms, _SMALL_ARMS, " that are smaller than the control"),
        (trial.stage_ratio == "free", _FREE, " and a free stage two"),
        (not (trial.efficacy and trial.futility), _WIDE, " and a kind of stopping off"),
    ):
        if applies and any(arms >= fewest and size >= least for fewest, least in limits.items()):
            return f"a Fisher search of this size with {arms} arms{what} would be too slow"
    return ""
