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

#: The units of :mod:`multiarm.support.work` that a default search may spend on Fisher designs.
DEFAULT_WORK = 36.0

# By the number of arms, the size of stage one from which a search is far too slow: always; if
# another arm's early rejection costs power; and if the arms are much smaller than the control.
_ANY = {2: 200, 3: 90, 4: 55, 5: 26, 6: 9}
_EACH_ARM = {2: 90, 3: 55, 4: 35}
_SMALL_ARMS = {3: 25, 4: 20, 5: 15}


def _size(trial: Trial) -> float:
    """Roughly ``n``, scaled down where outcomes vary little, as the tables then do too."""
    p = hardest_rate(trial) + min(trial.deltas) / 2
    return approximate.fixed_size(trial) * approximate.stage_shares(trial)[0] * 4 * p * (1 - p)


def too_slow(trial: Trial, control: ErrorControl, optimiser_name: str) -> str:
    """Why a Fisher search is not worth starting, or "" if it may be. It is decided at once."""
    trial = trial.in_successes
    usual = optimiser_name == "exhaustive" and type(control) is StrongControl
    if not usual or trial.stages == 1 or trial.null_range != trial.all_null_rates:
        return ""
    arms, size = trial.arms, _size(trial)
    each_arm = trial.power in ("marginal", "all") and trial.efficacy and not trial.separate
    small_arms = 3 * max(trial.ratios) <= 2 and trial.efficacy and trial.futility
    for applies, limits, what in (
        (True, _ANY, ""),
        (each_arm, _EACH_ARM, f" and {trial.power!r} power"),
        (small_arms, _SMALL_ARMS, " that are smaller than the control"),
    ):
        if applies and any(arms >= fewest and size >= least for fewest, least in limits.items()):
            return f"a Fisher search of this size with {arms} arms{what} would be too slow"
    return ""
