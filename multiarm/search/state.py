"""The state of one search: it scores, checks and ranks whatever designs an optimiser offers."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from statistics import NormalDist
from typing import Any

import attrs
import numpy as np

from multiarm.controls.strong import StrongControl
from multiarm.controls.weak import WeakControl
from multiarm.core.control import ErrorControl, Verdict
from multiarm.core.criterion import Criterion
from multiarm.core.design import Design, screen
from multiarm.core.family import Region, Space, TestFamily
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation.extremes import Extreme
from multiarm.evaluation.probes import SLACK, Probe, hardest_rate, power_probes
from multiarm.search import steering
from multiarm.search.boxes import Boxes
from multiarm.search.sizing import Sizing
from multiarm.support.inheritance import sound
from multiarm.support.progress import Progress
from multiarm.trial import Trial

#: Scores, sample sizes and powers this close are equal.
TIE = 1e-9
# Probes of each kind that are kept; the least recently useful goes first.
_KEPT_PROBES = {True: 6, False: 24}
# Designs that may fail a full check before the search assumes: in a design of up to so many
# patients, or with a control that has probes; and otherwise.
_SMALL_DESIGN, _QUICK_FAILURES, _SLOW_FAILURES = 40, 300, 10
# Designs that are scored against the one from a family's own search.
_MOST_RIVALS = 1500

FEASIBLE = "feasible"
LOW_POWER = "too little power"
HIGH_ERROR = "error too high"
OUTSCORED = "outscored"
RULED_OUT = "infinite score"


@attrs.frozen
class Candidate:
    """A design that a search considered."""

    #: The arguments that build it: ``family.design(trial, **parameters)``.
    parameters: Mapping[str, Any]
    #: Its score.
    score: float
    #: Its largest sample size.
    max_n: int
    #: ``"feasible"``, ``"too little power"``, ``"error too high"``, ``"infinite score"``, or
    #: ``"outscored"`` if a better design made the full checks needless.
    status: str


def _quantile(chance: float) -> float:
    return NormalDist().inv_cdf(min(max(chance, 1e-9), 1 - 1e-9))


class Search:
    """The state of one search, which :meth:`Optimiser.run` is given.

    An optimiser takes sizes from :meth:`spaces`, builds designs there, and hands them to
    :meth:`best`. To guide its choice it may ask for a design's :meth:`score` or :meth:`shortfall`,
    which are cheap. The search remembers every verdict, and the rates at which earlier designs
    failed, so that resuming with another criterion repeats nothing.
    """

    def __init__(
        self, trial: Trial, family: TestFamily, control: ErrorControl, criterion: Criterion
    ) -> None:
        trial = trial.in_successes
        self.trial, self.family, self.control = trial, family, control
        self.sizing = Sizing(trial, family, control)
        #: Limits that every feasible design meets, the most recently useful first.
        self.probes: list[Probe] = []
        #: A place for the optimiser to keep work for when the search resumes.
        self.memory: dict[str, Any] = {}
        #: Whether a design was set aside that may have been feasible.
        self.incomplete = not family.listed
        #: Whether regions may come from a parent's shortcuts, which prove nothing for this family.
        self.borrows = False
        #: Directions that were only seen in a few designs, and so prove nothing either.
        self.directions: Mapping[str, int] = {}
        #: Whether, in the end, a failed design may be taken to show that laxer ones fail too.
        self.may_assume = True
        self._assumed: Probe | None = None
        self._unexplained, self._has_erred = 0, False
        #: How many regions an optimiser may open before it gives up.
        self.most_regions = math.inf
        #: Regions of larger sizes that a cap has set aside.
        self.capped: list[Any] = []
        #: The last design that was given another's verdict.
        self.spared: Design | None = None
        self._powers: dict[Hashable, Extreme] = {}
        self._screens: dict[Hashable, float] = {}
        self._verdicts: dict[Hashable, Verdict] = {}
        self._winners: dict[Hashable, Design] = {}
        low, high = trial.null_range
        self._own_probes = sound(control, "probes")
        pairs = zip(
            (hardest_rate(trial), *trial.power_range),
            (min(max(0.5, low), high), high, low),
            strict=True,
        )
        for p_power, p_null in pairs:
            self.probes += power_probes(trial, p_power) + self._own_probes(trial, p_null)
        self.probes = list(dict.fromkeys(self.probes))
        self.start(criterion)

    def start(self, criterion: Criterion) -> Progress:
        """Begin a run with a criterion, keeping what does not depend on it."""
        self.criterion = criterion
        #: The criterion's bound on the scores of a set of designs.
        self.bound: steering.Bound = sound(criterion, "lower_bound")
        #: Whether the run has relied on an assumption, so that it proves nothing.
        self.steered = self.borrows or self._assumed is not None
        #: A feasible design from the family's own search, which the optimiser need only beat.
        self.incumbent: Design | None = None
        self._scores: dict[Hashable, float] = {}
        self.considered: dict[Hashable, Candidate] = {}
        self.progress = Progress(f"Searching {self.family.label} designs", "steps")
        return self.progress

    def __reduce__(self) -> tuple[Any, ...]:
        # The working state is large, so a copy starts afresh.
        return type(self), (self.trial, self.family, self.control, self.criterion)

    def spaces(self, n_min: int | None = None, n_max: int | None = None) -> Iterator[Space]:
        """The family's designs at each size worth trying, smallest ``n`` first.

        Sizes at which no test can have enough power are left out. Without ``n_max`` they end
        at a generous cap.
        """
        sizing = self.sizing
        for n in sizing.first_sizes(n_min, n_max):
            later = (
                range(sizing.smallest_n2(n), sizing.cap2 + 1, sizing.step2)
                if sizing.free
                else [None]
            )
            yield from filter(None, (self.space(n, n2) for n2 in later))

    def space(self, n: int, n2: int | None = None) -> Space | None:
        """The family's designs at these sizes, or None if they are past its limits or the cap."""
        try:
            space = self.sizing.space(n, n2)
            return space if self.sizing.fits(space.max_n) else None
        except LimitExceeded:
            self.incomplete = True
            return None

    def is_worth_a_look(self, bound: float) -> bool:
        """Whether designs that score at least so much could still be returned."""
        if self.incumbent is None:
            return bound < math.inf
        # No proof is at stake, so a search that bounds cannot end is simply cut short.
        return bound < self.score(self.incumbent) and len(self._scores) < _MOST_RIVALS

    def region(self, space: Space) -> Region | None:
        """The designs of a space that may meet the probes, or None if there are none."""
        if self.directions:
            return Boxes(space, self.directions)
        return steering.region(space, self.probes, self.borrows)

    def score(self, design: Design) -> float:
        """The design's score under the criterion: infinite if that rules it out."""
        if design.identity not in self._scores:
            given = self.criterion.score(design)
            score = math.nan if given is None else float(given)
            if math.isnan(score):
                raise InvalidInput(
                    f"criterion {self.criterion.label} must give numbers; got "
                    f"{'None' if given is None else 'NaN'} for {design!r}"
                )
            self._scores[design.identity] = score if math.isfinite(score) else math.inf
        return self._scores[design.identity]

    def note(self, design: Design, status: str = OUTSCORED) -> None:
        """List a design among those considered."""
        if status != OUTSCORED or design.parameters not in self.considered:
            score = self.score(design)
            self.considered[design.parameters] = Candidate(
                design.parameters, score, design.max_n, RULED_OUT if score == math.inf else status
            )

    def promote(self, probe: Probe) -> None:
        """Try a probe first from now on, as it has just ruled something out."""
        others = [other for other in self.probes if other != probe]
        alike = [other for other in others if other.power == probe.power]
        if len(alike) >= _KEPT_PROBES[probe.power] + self.trial.arms:
            others.remove(alike[-1])
        self.probes = [probe, *others]

    def _passes(self, design: Design, power: bool) -> bool:
        calculator = design.calculator if power else design.error_calculator
        for probe in self.probes:
            if probe.power == power and not calculator.may_meet(probe):
                self.promote(probe)
                return False
        return True

    def shortfall(self, design: Design) -> float:
        """How far the design is from meeting the quick checks, in normal quantiles.

        It is 0 for every feasible design, and costs much less than :meth:`is_feasible`.
        """
        gaps = {True: 0.0, False: 0.0}
        for probe in self.probes:
            if (key := (design.identity, probe)) not in self._screens:
                self._screens[key] = screen(design, probe)
            chance = self._screens[key]
            if not probe.allows(chance):
                gap = max(abs(_quantile(chance) - _quantile(probe.limit)), TIE)
                gaps[probe.power] = max(gaps[probe.power], gap)
        self.progress.step()
        self.note(design, LOW_POWER if gaps[True] else HIGH_ERROR if gaps[False] else OUTSCORED)
        return sum(gaps.values())

    def _least_power(self, design: Design) -> Extreme:
        if design.identity not in self._powers:
            self.progress.step(f"checking power at n={design.n}")
            self._powers[design.identity] = design.min_power()
        return self._powers[design.identity]

    def may_have_power(self, design: Design) -> bool:
        """False if a quick check shows that the design lacks power."""
        return design.identity in self._powers or self._passes(design, True)

    def has_power(self, design: Design) -> bool:
        """Whether the design is proven to have enough power at every rate required."""
        if not self.may_have_power(design):
            return False
        least, target = self._least_power(design), 1 - self.trial.beta
        if least.value < target - SLACK:
            self.promote(Probe(least.p, least.arms, target, True, self.trial.power == "all"))
            return False
        proven = least.bound is not None and least.bound >= target - SLACK
        self.incomplete |= not proven
        return proven

    def _is_plausible(self, design: Design) -> bool:
        for power, status in ((True, LOW_POWER), (False, HIGH_ERROR)):
            if not self._passes(design, power):
                self.note(design, status)
                return False
        return True

    def _is_refused(self, design: Design) -> bool:
        """Whether the family would refuse these parameters from a user, or from a file."""
        space = Space(self.family, self.trial, design.schedule, self.control)
        own = {name: x for name, x in design.parameters.items() if name not in ("n", "n2")}
        try:
            self.family.check_parameters(space, own)
        except InvalidInput:
            return True
        return False

    def _learn(self, design: Design, broken: Probe) -> None:
        """Screen later designs at the rates at which this one failed the control.

        If the control does not vouch for that, each design needs a full check. Once too many have
        failed one, assume that a design fails if it rejects there about as often as this one.
        """
        if sound(self.control, "vouches_for")(design.judged.trial, broken):
            self.promote(broken)
            return
        self._unexplained += 1
        quick = design.max_n <= _SMALL_DESIGN or self._own_probes(self.trial, broken.rates[0])
        if self.may_assume and self._unexplained > (_QUICK_FAILURES if quick else _SLOW_FAILURES):
            assumed = steering.assumed_limit(self.control, design, broken)
            # One at a time, as each costs a screen of every later design.
            self.probes = [assumed, *(probe for probe in self.probes if probe != self._assumed)]
            self._assumed, self.steered = assumed, True

    def _is_controlled(self, design: Design) -> bool:
        """Whether the control accepts the design, by its full check."""
        if design.identity not in self._verdicts:
            self.progress.step(f"checking errors at n={design.n}")
            self._verdicts[design.identity] = verdict = self.control.verdict(design)
            if verdict.broken:
                self._learn(design, verdict.broken)
            self._has_erred = not verdict.holds
            self.incomplete |= not (verdict.holds or verdict.broken)
        holds = self._verdicts[design.identity].holds
        if not holds:
            self.note(design, HIGH_ERROR)
        return holds

    def inherit_verdict(self, design: Design, laxer: Design) -> None:
        """Spare a design its check of errors, as a feasible one makes every rejection it does."""
        # Another control's error rate might rise as rejections are taken away.
        if type(self.control) in (StrongControl, WeakControl) and self._is_controlled(laxer):
            self._verdicts[design.identity] = self._verdicts[laxer.identity]
            self.spared = design

    def is_feasible(self, design: Design) -> bool:
        """Whether it has the power, meets the control and has a finite score. This is costly."""
        if (
            not self.sizing.fits(design.max_n)
            or self.score(design) == math.inf
            or self._is_refused(design)
        ):
            self.note(design)
            return False
        if design.identity not in self._verdicts and not self._is_plausible(design):
            return False
        # Both checks are costly. If the last design failed on error, most that fail do so.
        if self._has_erred and not self._is_controlled(design):
            return False
        if not self.has_power(design):
            self.note(design, LOW_POWER)
            return False
        if not self._is_controlled(design):
            return False
        self.note(design, FEASIBLE)
        return True

    def _favourite(self, tied: list[Design]) -> Design:
        """Break a tie: by smaller max N, smaller ESS, higher power, then smaller parameters."""
        fewest = min(design.max_n for design in tied)
        tied = [design for design in tied if design.max_n == fewest]
        if len(tied) > 1:
            sizes = [design.ess(self.trial.null_rates()) for design in tied]
            tied = [
                design for design, size in zip(tied, sizes, strict=True) if size <= min(sizes) + TIE
            ]
        best, *others = sorted(tied, key=lambda design: tuple(design.parameters.values()))
        for design in others:
            if design.identity != best.identity and self._is_stronger(design, best):
                best = design
        return best

    def _is_stronger(self, design: Design, holder: Design) -> bool:
        """Whether its least power is higher. Its power where the holder's is lowest often tells."""
        least, every = self._least_power(holder), self.trial.power == "all"
        needed, calculator = least.value + TIE, design.calculator
        return bool(
            calculator.may_meet(Probe(least.p, least.arms, needed, True, every))
            and calculator.chance(np.array([least.p]), least.arms, every)[0] > needed
            and self._least_power(design).value > needed
        )

    def best(
        self, designs: Iterable[Design], admit: Callable[[Design], bool] | None = None
    ) -> Design | None:
        """The best feasible one of the designs, or None. Only those that would win are checked.

        ``admit`` is a further condition, tried before the others.
        """

        def stands(design: Design) -> bool:
            self.progress.step()
            return (admit is None or admit(design)) and self._is_plausible(design)

        queue = sorted(designs, key=self.score, reverse=True)
        ruled_out = bisect.bisect_left(queue, True, key=lambda x: self.score(x) < math.inf)
        for design in queue[:ruled_out]:
            self.note(design)
        queue = queue[ruled_out:]
        tied: list[Design] = []
        while queue or tied:
            while queue and (not tied or self.score(queue[-1]) <= self.score(tied[0]) + TIE):
                tied += filter(stands, [queue.pop()])
            if len(tied) > 1 and self._has_erred and not self._is_controlled(tied[0]):
                # Breaking a tie certifies powers, which is wasted on designs that fail on error.
                tied = list(filter(stands, tied[1:]))
            elif tied:
                favourite = self._favourite(tied)
                if self.is_feasible(favourite):
                    for design in itertools.chain(tied, queue if admit is None else ()):
                        self.note(design)
                    return self._winners.setdefault(favourite.parameters, favourite)
                tied = [design for design in tied if design is not favourite and stands(design)]
        return None
