"""Fit drafts of the arms' cuts to a limit on error, at the first look or at a later one.

The steps are the same at every look. Each interim still to come has its cuts shifted until its
largest error so far is at most the plan's. The last look has its cuts shifted until the limit
holds, and then lowered one at a time while it still does.

The limit at the first look is alpha. The new cuts are monotone and pairwise, so their error on the
edge of every null hypothesis bounds the FWER at any rates. At a later look the limit is the plan's
conditional error: given the data so far, no set of the arms that go on may be likelier to have a
false rejection than it was, at any control rate (Müller and Schäfer, 2001).

A trial that is too large for all that is fitted *briskly*. Its interims are shifted by a rough walk
at a few rates, which is safe, as only the last look's error must keep the limit. That error comes
from pooled paths if it must, and is then held short of the limit by more than pooling can move it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from multiarm.conduct.procedure import ArmPlan
from multiarm.conduct.replanning.drafts import Draft
from multiarm.conduct.replanning.false_rejections import Errors, Sets, paths_at_a_rate
from multiarm.conduct.replanning.nodes import Nodes, null_ranges
from multiarm.conduct.replanning.shifting import STEP, least_shift, lower_singly
from multiarm.errors import LimitExceeded
from multiarm.evaluation.probes import hardest_rate
from multiarm.kernels import chebyshev, pools
from multiarm.support import limits
from multiarm.support.progress import Progress
from multiarm.support.values import Floats, Ints
from multiarm.trial import Trial

# The most by which a conditional error may pass the plan's: at the rates tried, and anywhere.
_AT_THE_RATES, _ANYWHERE = 1e-11, 1e-9
# Fits of the cuts, each with the rates at which those before broke the limit.
_ROUNDS = 6
# The rates at which a shift is tried first, where a walk of the control's paths is slow.
_FEW_RATES = 10
# Errors are rounded to this many places before they are compared, so that exact ties stay ties.
_PLACES = 15
# The paths, over all rates, up to which a fit is thorough, and up to which a brisk one pools none.
_THOROUGH, _UNPOOLED = 3e9, 3e7
# A fit of more stages than this, or of a stage past limits.STAGE_SIZE, is always brisk.
_THOROUGH_STAGES = 5
# The rates at which a brisk fit shifts an interim.
_ROUGH_RATES = 24
# The share of an error that is given up for pooling, which moves it by under a third of that.
_POOLING = 3e-3


def _short_of(chances: Floats, share: float) -> Floats:
    """Chances less a share of their distance from 0 or 1."""
    return chances - share * np.minimum(chances, 1 - chances)


class Levels(NamedTuple):
    """The limits on the FWER, and on each arm's own error. 1 is no limit."""

    familywise: float
    each: float


class _Limit(NamedTuple):
    """A limit on errors, which are given as ``[set, rate]``."""

    #: What no error may pass.
    ceiling: Floats
    #: Any further condition.
    also: Callable[[Floats], bool] | None = None

    def holds(self, errors: Floats) -> bool:
        within = bool((errors.round(_PLACES) <= self.ceiling).all())
        return within and (self.also is None or self.also(errors))


@attrs.frozen(kw_only=True)
class _Fit:
    """One fit of the drafts. ``p`` starts with the nodes."""

    trial: Trial
    planned: Sequence[ArmPlan]
    drafts: Sequence[Draft]
    sets: Sets
    nodes: Nodes
    p: Floats
    #: What the kernel may leave out of a walk through 1, 2, and more stages.
    neglect: tuple[float, float, float]
    #: The lowest shift, in patients.
    lowest: float
    #: The control's rate from which single cuts are lowered first, and by how much at most.
    centre: float
    passes: int
    #: Whether the fit is brisk, and how the control's paths are pooled.
    brisk: bool
    step: float

    @property
    def last(self) -> int:
        return self.drafts[0].schedule.stages - 1

    @property
    def caution(self) -> float:
        """How far short of the limit a few rates are held, so that the rest need one walk."""
        return 0.0 if self.trial.fits_two_stages else 0.01

    def errors(self, plans: Sequence[ArmPlan], look: int, p: Floats) -> Errors:
        return Errors(self.trial, plans, look, self.sets, p, self.neglect[min(look, 2)], self.step)

    def at_own_cuts(self, plans: Sequence[ArmPlan], look: int, p: Floats) -> Floats:
        return self.errors(plans, look, p).at([plan.cuts.reject[look] for plan in plans])

    def plans(self, rows: Sequence[Sequence[Ints]]) -> list[ArmPlan]:
        """Each arm's plan so far, from the cuts for rejection by look and arm."""
        return [x.with_cuts([row[arm] for row in rows]) for arm, x in enumerate(self.drafts)]

    def shifted(self, rows: list[list[Ints]], limit: _Limit) -> tuple[Errors, list[Ints]]:
        """The next look's cuts, at the least shift at which a limit holds."""
        look, plans = len(rows), self.plans(rows)
        errors = self.errors(plans, look, self.p)

        def cuts(shift: float) -> list[Ints]:
            return [draft.reject(look, shift) for draft in self.drafts]

        def least(errors: Errors, limit: _Limit, lowest: float) -> float:
            return least_shift(lambda shift: limit.holds(errors.at(cuts(shift))), lowest)

        if errors.kept:
            return errors, cuts(least(errors, limit, self.lowest))
        lowest, few = self.lowest, np.linspace(0, len(self.p) - 1, _FEW_RATES).astype(int)
        while True:
            screen = self.errors(plans, look, self.p[few])
            shift = least(screen, _Limit(_short_of(limit.ceiling[:, few], self.caution)), lowest)
            found = errors.at(cuts(shift))
            if math.isinf(shift) or limit.holds(found):
                return errors, cuts(shift)
            room = (limit.ceiling - found).min(axis=0).round(_PLACES - 3)
            lowest, few = shift + STEP, np.sort(np.argsort(room, kind="stable")[:_FEW_RATES])

    def at_interim(self, look: int, limit: _Limit) -> _Limit:
        """The limit, and no more error by an interim than the plan has there at its worst."""

        def largest(errors: Floats) -> float:
            return self.nodes.bracket(errors[-1, : len(self.nodes.p)])[0]

        most = largest(self.at_own_cuts(self.planned, look, self.nodes.p)) + 1e-9
        return _Limit(
            np.minimum(limit.ceiling, most), lambda x: largest(x) <= most and limit.holds(x)
        )

    def roughly(self, rows: list[list[Ints]], limit: _Limit) -> list[Ints]:
        """As :meth:`shifted` at an interim, from a few rates that crowd where events are few."""
        look, last = len(rows), len(self.nodes.p) - 1
        few = np.unique(np.rint(chebyshev.nodes(_ROUGH_RATES) * last).astype(int))
        rough = attrs.evolve(self, p=self.p[few], step=pools.BY_TOTAL)
        most = rough.at_own_cuts(self.planned, look, rough.p)[-1].max() + 1e-9
        return rough.shifted(rows, _Limit(np.minimum(limit.ceiling[:, few], most)))[1]

    def kinds(self, plans: Sequence[ArmPlan]) -> list[Hashable]:
        """Equal for two arms if nothing that bears on their errors tells them apart."""

        def key(plan: ArmPlan) -> Hashable:
            cuts = plan.cuts.without_drops() if self.trial.non_binding else plan.cuts
            return plan.schedule, cuts.key()

        each = zip(plans, self.planned, self.drafts, strict=True)
        return [(key(new), key(old), draft.boundaries[-1].tobytes()) for new, old, draft in each]

    def run(self, limit: _Limit, progress: Progress) -> tuple[list[list[Ints]], Floats]:
        """The cuts for rejection by look and arm, and their errors."""
        rows: list[list[Ints]] = []
        for look in range(self.last):
            if self.brisk and look:
                rows.append(self.roughly(rows, limit))
            else:
                rows.append(self.shifted(rows, self.at_interim(look, limit))[1])
            progress.step()
        errors, cuts = self.shifted(rows, limit)
        progress.step()
        if self.brisk and self.last > 1 and not limit.holds(errors.at(cuts)):
            return attrs.evolve(self, brisk=False, passes=0).run(limit, progress)
        kinds, passes = self.kinds(self.plans([*rows, cuts])), self.passes
        if not self.trial.fits_two_stages and self.last and not errors.kept:
            kinds, passes = [0] * len(kinds), min(passes, 1)
        if self.brisk and not (errors.kept and errors.totals <= limits.STAGE_SIZE):
            passes = 0
        floors = [draft.floors[-1] for draft in self.drafts]
        centre = self.centre * (errors.totals - 1)
        cuts, found = lower_singly(errors, cuts, floors, kinds, centre, passes, limit.holds)
        progress.step()
        return [*rows, cuts], found


def _patients(plans: Sequence[ArmPlan | Draft], stages: int | None = None) -> int:
    """The patients of the control and all the arms, in all stages or the first so many."""
    control = plans[0].schedule.control[:stages]
    return sum(control) + sum(sum(plan.schedule.arm[:stages]) for plan in plans)


def _effort(trial: Trial, drafts: Sequence[Draft], rates: int) -> tuple[bool, float]:
    """Whether a fit must be brisk, and how it pools the control's paths."""
    control, largest = drafts[0].schedule.control, max(max(map(max, x.schedule)) for x in drafts)
    paths = rates * paths_at_a_rate(control, len(drafts))
    brisk = paths > _THOROUGH or trial.stages > _THOROUGH_STAGES or largest > limits.STAGE_SIZE
    if not brisk or len(control) <= 2:
        return brisk, pools.WHOLE
    if len(drafts) == 1:
        return brisk, pools.BY_TOTAL  # which loses nothing
    return brisk, pools.FINE if paths > _UNPOOLED else pools.WHOLE


def from_the_start(
    trial: Trial, own: ArmPlan, drafts: Sequence[Draft], levels: Levels
) -> list[ArmPlan]:
    """Each arm's plan, for a first stage that missed the sizes of the design's ``own``."""
    planned, sets = [own] * trial.arms, Sets.familywise(trial.arms, levels.each < 1)
    patients = max(_patients(drafts), _patients(planned, max(trial.stages - 1, 1)))
    # Alpha can spare a little for a quicker walk of many stages.
    error, noise = (1e-11, 1e-14) if trial.fits_two_stages else (1e-6, 1e-7)
    nodes = Nodes(null_ranges(trial), patients, error=error, noise=noise)
    brisk, step = _effort(trial, drafts, len(nodes.p))
    fit = _Fit(
        trial=trial,
        planned=planned,
        drafts=drafts,
        sets=sets,
        nodes=nodes,
        p=nodes.p,
        neglect=(1e-17, noise / 10, noise),
        lowest=-1,
        centre=hardest_rate(trial),
        passes=2,
        brisk=brisk,
        step=step,
    )
    by_set = np.array([*[levels.each] * (sets.number - 1), levels.familywise])
    if step == pools.FINE:
        by_set = np.where(by_set < 1, by_set * (1 - _POOLING), by_set)

    def between_the_nodes(errors: Floats) -> bool:
        each = zip(errors, by_set.tolist(), strict=True)
        return all(level >= 1 or nodes.bracket(x)[1] <= level for x, level in each)

    limit = _Limit(np.tile(by_set[:, None], len(nodes.p)), between_the_nodes)
    with Progress("Adapting the boundaries", "steps", trial.stages + 1) as progress:
        return fit.plans(fit.run(limit, progress)[0])


def _check_affordable(drafts: Sequence[Draft], rates: int, step: float) -> None:
    arms, paths = (
        len(drafts),
        rates * paths_at_a_rate(drafts[0].schedule.control, len(drafts), step),
    )
    most = min(limits.RESIZED_ARMS, int(math.log2(limits.RESIZED_PRODUCTS / paths + 1)))
    if arms > most:
        raise LimitExceeded(
            f"sizes after stage one must be as planned if more than {most} arms go on with this "
            f"much of the trial to come, as every set of them is checked; got {arms} arms. "
            "Hold the look when each arm has its planned number of outcomes, or design with "
            "GroupSequential, which has no such limit unless it is adaptive"
        )


def _raised(fit: _Fit, rows: list[list[Ints]], rates: Sequence[float]) -> list[list[Ints]]:
    """Raise the last cut that gives most error at each of some rates, or if none does, all cuts."""
    errors = fit.errors(fit.plans(rows), fit.last, np.array(rates))
    never = [[x.reject(look, math.inf) for x in fit.drafts] for look in range(len(rows))]
    totals = range(errors.totals)
    own = (errors.spared(never[-1], totals) - errors.spared(rows[-1], totals))[-1]
    if not (own > 0).any():
        return never
    worst = np.isin(totals, own.argmax(axis=1))
    return [*rows[:-1], list(np.minimum(np.add(rows[-1], worst), never[-1]))]


def _on_a_fine_grid(nodes: Nodes, allowed: Floats, anywhere: float) -> Callable[[Floats], bool]:
    """The condition that errors stay just short of those ``allowed``, between the nodes too."""
    ceiling = _short_of(nodes.refined(allowed), 1e-3) + anywhere / 4
    return lambda errors: bool((nodes.refined(errors[:, : len(nodes.p)]) <= ceiling).all())


def from_the_data(
    trial: Trial, planned: Sequence[ArmPlan], drafts: Sequence[Draft]
) -> list[ArmPlan]:
    """The rest of each arm's plan, for a later stage that missed the ``planned`` sizes.

    Everything is in the successes still to come, of the arms that go on.
    """
    alone = drafts[0].schedule.stages == 1
    patients = max(_patients(planned), _patients(drafts))
    noise = 1e-17 if alone else 1e-12
    nodes = Nodes(null_ranges(trial), patients, extra=2 if alone else 1, noise=noise)
    brisk, step = _effort(trial, drafts, len(nodes.p))
    _check_affordable(drafts, len(nodes.p), step)
    fit = _Fit(
        trial=trial,
        planned=planned,
        drafts=drafts,
        sets=Sets.every(len(drafts)),
        nodes=nodes,
        p=nodes.p,
        neglect=(1e-17, noise, noise),
        lowest=-2,
        centre=trial.p_ess,
        passes=8 if alone else 4,
        brisk=brisk,
        step=step,
    )
    # Pooled errors are not quite smooth in the rate. What is given up of them pays for that too.
    share, anywhere = 0.0, _ANYWHERE
    if step == pools.FINE:
        share, anywhere = _POOLING, _POOLING * trial.alpha / 3
    most = allowed = _short_of(fit.at_own_cuts(planned, fit.last, nodes.p), share)

    def broken(errors: Floats) -> list[float]:
        return nodes.above(errors[:, : len(nodes.p)] - allowed, anywhere)

    # Fitting many stages again is slow, so they are held to the limit between the nodes at once.
    between_the_nodes = None if alone else _on_a_fine_grid(nodes, allowed, anywhere)
    with Progress("Adapting the boundaries", "steps") as progress:
        for round_ in range(_ROUNDS):
            # A curve that passed between the nodes is held a little further off where it did.
            ceiling = _short_of(most, 1e-4 * 2**round_)
            ceiling[:, : len(nodes.p)] = allowed
            rows, errors = fit.run(_Limit(ceiling + _AT_THE_RATES, between_the_nodes), progress)
            if not (rates := broken(errors)):
                break
            most = np.hstack([most, fit.at_own_cuts(planned, fit.last, np.array(rates))])
            fit = attrs.evolve(fit, p=np.append(fit.p, rates))
    while rates:
        rows = _raised(fit, rows, rates)
        rates = broken(fit.at_own_cuts(fit.plans(rows), fit.last, nodes.p))
    return fit.plans(rows)
