"""Control of the FWER at all rates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from multiarm.controls.weak import WeakControl
from multiarm.core.control import ErrorControl, Verdict
from multiarm.core.design import Design
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK, Probe
from multiarm.support import checks
from multiarm.trial import Trial

# The maxima can be interior, and a coarse grid misses some.
_ODDS_RATIOS = (0.0, 1.0, math.inf, *np.exp(np.linspace(-8, 8, 160)).tolist())


@attrs.frozen
class StrongControl(ErrorControl):
    """Strong control of the familywise error rate. Named ``"strong"``, and the default.

    The chance of rejecting any true null hypothesis is at most alpha, whatever the experimental
    arms' rates, and for every control rate in the trial's ``p_null``.

    Parameters
    ----------
    conditional
        Build a Fisher design's boundaries from each conditional probability's maximum over
        the odds ratios, as Grayling, Mander and Wason (2017) do, for up to three arms. The
        design is then checked as usual. It changes nothing for other families.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> design = ma.optimise(trial, "fisher", ma.StrongControl()).design
    >>> round(design.max_fwer("strong").value, 3)
    0.162
    """

    name = "strong"

    conditional: bool = checks.field(checks.flag, False)

    def worst(self, design: Design, p_null: tuple[float, float]) -> Extreme:
        return design.max_error(p_null=p_null)

    def check(self, design: Design) -> Verdict:
        alpha = design.trial.alpha
        return Verdict.of(design.max_error(stop_above=alpha + SLACK), alpha)

    def vouches_for(self, trial: Trial, probe: Probe) -> bool:
        return True

    def probes(self, trial: Trial, p: float) -> list[Probe]:
        probes = WeakControl().probes(trial, p)
        if trial.arms > 1 and not trial.balanced:
            # With unequal allocation, errors peak when the other arms shift the totals most.
            far = 0.0 if max(trial.ratios) > 1 else 1.0
            probes.append(
                Probe(trial.null_rates(p)[:2] + (far,) * (trial.arms - 1), (1,), trial.alpha)
            )
        return probes

    def odds_ratios(self, trial: Trial) -> Sequence[float]:
        return _ODDS_RATIOS if self.conditional else (1.0,)
