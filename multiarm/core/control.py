"""The abstract control of errors."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import ClassVar, Self

import attrs

from multiarm.core.design import Design
from multiarm.core.registry import Extension
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK, Probe
from multiarm.support.text import show_range, show_rates
from multiarm.trial import Trial


@attrs.frozen
class Verdict:
    """Whether a design's error rate is acceptable, and on what grounds."""

    holds: bool
    #: ``"construction"``, ``"proof"``, ``"certified bound"`` or ``"search"``.
    method: str
    #: A limit that the design broke. A search tries it first on later designs.
    broken: Probe | None = None

    @classmethod
    def of(cls, worst: Extreme, alpha: float) -> Self:
        """Hold the worst error rate, and its bound if it has one, to ``alpha``."""
        if worst.value > alpha + SLACK:
            return cls(False, worst.method, Probe(worst.p, worst.arms, alpha))
        return cls(worst.bound is None or worst.bound <= alpha + SLACK, worst.method)


class ErrorControl(Extension, abc.ABC):
    """Is this design's error rate acceptable?

    A subclass writes :meth:`worst`, usually with :meth:`Design.max_error` or
    :meth:`Design.max_null_error`. The other methods have correct defaults.
    """

    kind = "control"
    #: What summaries call the error rate.
    error_rate: ClassVar[str] = "FWER"

    @abc.abstractmethod
    def worst(self, design: Design, p_null: tuple[float, float]) -> Extreme:
        """The largest error rate, with the control's rate anywhere in ``p_null``."""

    def check(self, design: Design) -> Verdict:
        """Decide on a design. A search calls it only for designs that would win."""
        return Verdict.of(self.worst(design, design.trial.null_range), design.trial.alpha)

    def probes(self, trial: Trial, p: float) -> list[Probe]:
        """Limits that every acceptable design meets when the control's rate is ``p``.

        A search uses them to rule out designs and sample sizes quickly. With none it is slower.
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
        trial, rate = design.trial, self.error_rate
        worst, verdict = self.worst(design, trial.null_range), self.check(design)
        subject = (
            f"{self.label[:1].upper()}{self.label[1:]} control of the {rate} at alpha = "
            f"{trial.alpha:g}"
        )
        if not verdict.holds:
            lines = [f"{subject} {'FAILS' if verdict.broken else 'is NOT established'}."]
        elif verdict.method == "search":
            lines = [
                f"{subject} is supported by search: a global search found no rates that break it. "
                "That is not a proof, as no bound is affordable at this size."
            ]
        else:
            lines = [f"{subject} is established by {verdict.method}."]
        lines.append(f"Worst {rate}: {_figure(worst)}.")
        if trial.null_range != (0, 1):
            lines.append(
                f"This covers only {show_range(trial.null_range)}. The worst {rate} over all "
                f"rates is {_figure(self.worst(design, (0.0, 1.0)))}."
            )
        return lines + self.caveats(design)


def _figure(worst: Extreme) -> str:
    # Rounded up, so that it is still a bound.
    grounds = (
        "found by search"
        if worst.bound is None
        else f"upper bound {min(worst.bound + 5e-7, 1):.6f}"
    )
    return f"{worst.value:.4f} at rates {show_rates(worst.p)}; {grounds}"
