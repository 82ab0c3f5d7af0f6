"""The abstract control of errors."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import ClassVar, Self

import attrs

from multiarm.core.design import Design
from multiarm.core.registry import Extension
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK, Probe
from multiarm.support import checks
from multiarm.support.inheritance import sound
from multiarm.support.text import show_range, show_rates
from multiarm.trial import Trial

_OWN_SEARCH = "none of the rates that the control tried breaks it. That is not a proof."
_ESTABLISHED = ("construction", "proof", "certified bound")


def _bound(worst: Extreme) -> float | None:
    """The bound, unless the value itself refutes it."""
    return None if worst.bound is None or worst.bound < worst.value - SLACK else worst.bound


@attrs.frozen
class Verdict:
    """Whether a design's error rate is acceptable, and on what grounds."""

    holds: bool
    #: ``"construction"``, ``"proof"``, ``"certified bound"`` or ``"search"``.
    method: str
    #: A limit that the design broke. If the control vouches for it, a search tries it on others.
    broken: Probe | None = None

    @classmethod
    def of(cls, worst: Extreme, alpha: float) -> Self:
        """Hold the worst error rate, and its bound if it has one, to ``alpha``."""
        if math.isnan(worst.value):
            raise checks.invalid("a control's worst error", worst.value, "a number")
        if worst.value > alpha + SLACK:
            return cls(False, worst.method, Probe(worst.p, worst.arms, alpha))
        bound = _bound(worst)
        if bound is None:
            return cls(True, "search" if worst.method in _ESTABLISHED else worst.method)
        return cls(bound <= alpha + SLACK, worst.method)


class ErrorControl(Extension, abc.ABC):
    """Base class of controls of errors. A control says which error rate is held to alpha.

    **A subclass writes** :meth:`worst`, usually with :meth:`Design.max_error` or
    :meth:`Design.max_null_error`. The other methods have correct defaults, and are called in
    this order:

    1. :meth:`probes`, at the start of a search, for quick limits that screen designs.
    2. :meth:`counted` and :meth:`odds_ratios`, by a family that builds its boundaries from error
       probabilities.
    3. :meth:`check` and then :meth:`worst`, for each design that would win. If it fails,
       :meth:`vouches_for` says whether the rates that broke it may screen other designs.
    4. :meth:`describe` and :meth:`caveats`, for the summary.

    A parent's :meth:`check`, :meth:`probes` and :meth:`vouches_for` are not relied on for a
    subclass that overrides :meth:`worst`.

    Examples
    --------
    Protect the first arm's comparison alone:

    >>> class PrimaryArm(ma.ErrorControl):
    ...     error_rate = "first arm's error rate"
    ...     def worst(self, design, p_null):
    ...         return design.max_error(arms=[1], p_null=p_null)
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> ma.optimise(trial, "binomial", PrimaryArm()).design
    <exact binomial design: n=3, f1=-1, e1=3, f2=1>
    """

    kind = "control"
    #: What summaries call the error rate.
    error_rate: ClassVar[str] = "FWER"

    @abc.abstractmethod
    def worst(self, design: Design, p_null: tuple[float, float]) -> Extreme:
        """The largest error rate, with the control's rate anywhere in ``p_null``."""

    def check(self, design: Design) -> Verdict:
        """Decide whether a design is acceptable: by default, if :meth:`worst` is within alpha."""
        return Verdict.of(self.worst(design, design.trial.null_range), design.trial.alpha)

    def verdict(self, design: Design) -> Verdict:
        """Run :meth:`check`, then confirm a pass against :meth:`worst`.

        That enforces a subclass's stricter definition of error. Searches and summaries go by this.
        """
        design = design.worst_case
        claimed: Verdict = sound(self, "check")(design)
        if not claimed.holds:
            return claimed
        found = Verdict.of(self.worst(design, design.trial.null_range), design.trial.alpha)
        return claimed if claimed.method == "construction" and not found.broken else found

    def vouches_for(self, trial: Trial, probe: Probe) -> bool:
        """Whether every acceptable design meets a limit that one design broke.

        That is so if the error rate is the chance of rejecting any of ``Extreme.arms``. By
        default a control vouches only for its own :meth:`probes`.
        """
        return probe in sound(self, "probes")(trial, probe.rates[0])

    def probes(self, trial: Trial, p: float) -> list[Probe]:
        """Limits that every acceptable design meets when the control's rate is ``p``.

        A search uses them to rule out designs and sample sizes quickly. With none it soon steers
        by the designs that have failed, and the optimum is then not called proven.
        """
        return []

    def counted(self, trial: Trial) -> int:
        """How many arms' rejections count together as one error: by default, all.

        A family that builds its boundaries from error probabilities asks this.
        """
        return trial.arms

    def odds_ratios(self, trial: Trial) -> Sequence[float]:
        """The other arms' odds ratios, over which such a family maximises each probability."""
        return (1.0,)

    def caveats(self, design: Design) -> list[str]:
        """What this control does not promise, for summaries."""
        return []

    def describe(self, design: Design) -> list[str]:
        """Say in words whether the control holds for a design, and how that is known."""
        design, rate = design.judged, self.error_rate
        trial = design.trial
        worst, verdict = self.worst(design, trial.null_range), self.verdict(design)
        subject = (
            f"{self.label[:1].upper()}{self.label[1:]} control of the {rate} at alpha = "
            f"{trial.alpha:g}"
        )
        if not verdict.holds:
            lines = [f"{subject} {'FAILS' if verdict.broken else 'is NOT established'}."]
        elif _bound(worst) is None and verdict.method != "construction":
            lines = [f"{subject} is supported by {verdict.method}: {worst.how or _OWN_SEARCH}"]
        else:
            lines = [f"{subject} is established by {verdict.method}."]
        lines.append(f"Worst {rate}: {_figure(trial, worst)}.")
        if trial.null_range != trial.all_null_rates:
            lines.append(
                f"This covers only {show_range(trial.stated.null_range)}. The worst {rate} over "
                f"all rates is {_figure(trial, self.worst(design, trial.all_null_rates))}."
            )
        return lines + self.caveats(design)


def _figure(trial: Trial, worst: Extreme) -> str:
    where = f"at rates {show_rates(trial.stated.flip(worst.p))}"
    if (bound := _bound(worst)) is None:
        return f"{worst.value:.4f} {where}; found by search"
    # Rounded up, so that it is still a bound.
    bound = round(min(bound + 5e-7, 1), 6)
    places = 6 if round(worst.value, 4) > bound else 4
    return f"{worst.value:.{places}f} {where}; upper bound {bound:.6f}"
