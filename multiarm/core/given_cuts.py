"""Read what :meth:`CutDesign.cuts` returns. Past here, every rule has a row for each look.

A design of one or two stages may leave out the lists, and give its rows alone.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from multiarm.errors import InvalidInput
from multiarm.kernels.plan import Cuts, Schedule
from multiarm.support import checks
from multiarm.support.values import Ints
from multiarm.trial import Trial


def _row(name: str, given: Any, look: tuple[int, int], off: int) -> Ints:
    """One look's cuts, within range. ``look`` holds the control's and an arm's patients so far."""
    control, arm = look
    if given is None:
        return np.full(control + 1, off)
    cuts = np.asarray(given)
    if cuts.shape not in ((), (control + 1,)):
        raise InvalidInput(
            f"the cuts to {name} must be a row of {control + 1}, one for each count of the "
            f"control's successes from 0 to {control}; got the shape {cuts.shape}"
        )
    if cuts.dtype.kind in "iu":
        cuts = cuts.astype(np.int64)
    elif cuts.dtype.kind != "f" or (cuts != np.ceil(cuts)).any():
        raise checks.invalid(f"the cuts to {name}", given, "whole numbers, as np.ceil gives")
    return np.full(control + 1, np.clip(cuts, 0, arm + 1), dtype=np.int64)


def _by_interim(name: str, given: Any, stages: int) -> list[Any]:
    """What :meth:`CutDesign.cuts` gave for one boundary, with an entry for each interim."""
    if given is None:
        return [None] * (stages - 1)
    if stages == 2:
        # A row has two entries or more, so one entry is a list that holds the row.
        return [given[0] if np.shape(given)[:1] == (1,) else given]
    if not checks.is_sequence(given) or len(given) != stages - 1:
        allowed = f"{stages - 1} rows, one for each interim analysis"
        raise checks.invalid(f"the cuts to {name}", given, allowed)
    return list(given)


def read_cuts(trial: Trial, schedule: Schedule, stay: Any, reject: Any, final: Any) -> Cuts:
    """The cuts with a row for each look, within range, and the trial's options applied."""
    looks = schedule.looks
    if not trial.has_interim:
        if reject is not None and np.size(reject):
            final = reject
        stay = reject = None
    stay = _by_interim("continue", stay if trial.may_drop_early else None, trial.stages)
    reject = _by_interim("reject", reject if trial.may_reject_early else None, trial.stages)
    rejects, stays = [], []
    for number, (low, high, look) in enumerate(zip(stay, reject, looks, strict=False), 1):
        rejects.append(_row(f"reject at look {number}", high, look, look[1] + 1))
        stays.append(np.minimum(_row(f"continue at look {number}", low, look, 0), rejects[-1]))
    rejects.append(_row("reject at the end", final, looks[-1], looks[-1][1] + 1))
    return Cuts([*stays, rejects[-1]], rejects)
