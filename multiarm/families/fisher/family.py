"""The Fisher family."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.family import Judge, Region, Space, TestFamily, checked_space
from multiarm.core.parameters import like_ranges
from multiarm.core.space import added_ranges
from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.evaluation.probes import Probe, stops_for_efficacy
from multiarm.families.fisher import floor, regions
from multiarm.families.fisher import rule as fisher_rule
from multiarm.families.fisher.calculator import FisherCalculator
from multiarm.families.fisher.design import FisherDesign, keeps_the_rule
from multiarm.families.fisher.kernels.boundaries import TOLERANCE
from multiarm.families.fisher.rule import FisherRule
from multiarm.families.general import can_tailor, check_stage_size, general_family
from multiarm.support import checks, limits
from multiarm.support.inheritance import overrides, sound
from multiarm.support.values import FrozenDict, Ints, read_only
from multiarm.trial import FORMAT_2, Trial


class _Shares(tuple[float, ...]):
    """Tells these from whatever a subclass of the first release called its shares."""


def _shares(value: Any) -> tuple[float, ...] | None:
    name = "shares"
    if value is None:
        return None
    allowed = "weights of at least 0, not all 0: one for each number of continuing arms"
    listed = checks.plain(value) if checks.is_sequence(value) else [value]
    weights = tuple(checks.number(name, weight, allowed) for weight in listed)
    if not any(weights) or min(weights) < 0:
        raise checks.invalid(name, value, allowed)
    return _Shares(weights)


def _instead(trial: Trial) -> str:
    """The family that serves this trial where Fisher's does not, for a refusal."""
    return f'family "{general_family(trial)}"'


def _least_z(name: str, value: Any) -> float:
    allowed = "a number of standard errors, at least 0"
    if (least_z := checks.number(name, value, allowed)) < 0:
        raise checks.invalid(name, value, allowed)
    return least_z


def _saved_table(name: str, value: Any, shape: tuple[int, ...]) -> Ints:
    allowed = f"whole numbers in the shape {shape}"
    try:
        table = np.array(value)
    except ValueError:
        raise checks.invalid(name, value, allowed) from None
    numeric = table.shape == shape and table.dtype.kind in "if"
    if not (numeric and (np.abs(table) < 2**31).all() and (table == table.round()).all()):
        raise checks.invalid(name, value, allowed)
    return read_only(table.astype(np.int32))


@attrs.frozen
class Fisher(TestFamily):
    """Fisher exact tests in one or two stages (Grayling, Mander and Wason, 2017).

    Named ``"fisher"``. The boundaries depend on each stage's total successes, so that the error
    given those totals is within alpha when all arms are alike. The family takes no margin and no
    non-binding futility. Its designs are of the class :class:`FisherDesign`.

    Parameters
    ----------
    require_lead
        Raise each final boundary to a lead of at least one success, if an arm is planned to be no
        smaller than the control; and let a search give its design a floor on evidence. If False,
        the boundaries are the paper's, and after unlikely data an arm can be rejected with fewer
        successes than the control.
    shares
        K weights, by which the error that the interim leaves is shared among the cases of 1 to K
        arms continuing. By default they are equal. With ``futility=False`` only K arms can
        continue, and that case gets it all.

    Notes
    -----
    :meth:`~TestFamily.design` takes ``n`` and, in a two-stage trial, these parameters.

    ``alpha1`` or ``e1``
        The error that the interim may spend, or a fixed lead at which it rejects.
    ``beta1`` or ``f1``
        The chance of dropping an effective arm, or a fixed lead at or below which an arm is
        dropped. Fixing both leads gives the design of Jung and Sargent (2014).
    ``least_z``
        Optional: the floor on evidence. No arm is rejected at the end unless its lead is this
        many standard errors above its mean at the pooled rate. A search sets it to the normal
        quantile of alpha, or to the highest value below that which keeps the power.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> ma.Fisher().design(trial, n=18, alpha1=0.01, beta1=0.1, least_z=1.28)
    <Fisher exact design: n=18, alpha1=0.01, beta1=0.1, least_z=1.28>
    """

    name = "fisher"
    design_type: ClassVar[type[Design]] = FisherDesign
    bounds_longer_stage_two = True
    scope = "with any alpha1 and f1 (before any floor on evidence)"

    require_lead: bool = checks.field(checks.flag, True)
    shares: tuple[float, ...] | None = attrs.field(
        default=None, converter=_shares, metadata=FORMAT_2, kw_only=True
    )

    @property
    def label(self) -> str:
        return "Fisher exact"

    def _rule(self, space: Space) -> FisherRule:
        trial, control = space.trial, space.control
        odds = tuple(control.odds_ratios(trial)) if trial.arms > 1 else ()
        if not trial.has_interim:
            continuing = range(0)
        else:
            continuing = range(1 if trial.futility else trial.arms, trial.arms + 1)
        return fisher_rule.make_rule(
            space.sizes,
            trial.arms,
            trial.alpha,
            control.counted(trial),
            odds,
            continuing,
            self.require_lead,
            self.shares if isinstance(self.shares, _Shares) else None,
        )

    def check_space(self, space: Space) -> None:
        trial, rule = space.trial, self._rule(space)
        if isinstance(self.shares, _Shares) and len(self.shares) != trial.arms:
            allowed = (
                f"{trial.arms} weight{'s' * (trial.arms > 1)}, one for each number of continuing "
                "arms"
            )
            raise checks.invalid("shares", self.shares, allowed)
        if trial.margin:
            raise InvalidInput(
                "margin must be 0 in the Fisher family, whose conditioning on the totals does not "
                f"then remove the control rate; got {trial.margin:g}: use {_instead(trial)}"
            )
        if trial.non_binding:
            raise InvalidInput(
                "futility must be True or False in the Fisher family, whose final boundaries "
                f"depend on the drops; got 'non-binding': use {_instead(trial)}"
            )
        if trial.has_interim and trial.separate and not trial.futility:
            also = " or the exact binomial family" if can_tailor(trial) else ""
            raise InvalidInput(
                "stopping='separate' needs futility=True in the Fisher family, which otherwise has "
                f"no boundaries for fewer than all arms: use {_instead(trial)}{also}"
            )
        if len(rule.log_odds) > 1 and trial.arms > limits.CONDITIONAL_ARMS:
            raise LimitExceeded(
                f"arms must be at most {limits.CONDITIONAL_ARMS} for boundaries that are maximised "
                f"over odds ratios (conditional=True); got {trial.arms}. Leave conditional out, "
                f"or use {_instead(trial)}"
            )
        if trial.arms > limits.FISHER_ARMS:
            raise LimitExceeded(
                f"arms must be at most {limits.FISHER_ARMS} in the Fisher family; got "
                f"{trial.arms}. Use {_instead(trial)}, which takes up to {limits.ARMS}"
            )
        check_stage_size(space)
        cells = len(rule.totals) * sum(len(rule.second_totals(k)) for k in rule.continuing)
        if cells > limits.FISHER_CELLS:
            raise LimitExceeded(
                f"n must be smaller in the Fisher family: n={space.sizes.control1} with arms="
                f"{trial.arms} has {cells:,} final boundaries, and the limit is "
                f"{limits.FISHER_CELLS:,}. Use {_instead(trial)}"
            )

    def check_search(self, space: Space) -> None:
        trial, sizes = space.trial, space.sizes
        if not trial.has_interim or (trial.efficacy and trial.futility):
            return
        width = sizes.arm1 * (not trial.efficacy) + sizes.control1 * (not trial.futility)
        if (patterns := math.comb(width + trial.arms - 1, trial.arms)) > limits.FISHER_PATTERNS:
            raise LimitExceeded(
                "arms must be fewer for a Fisher search with efficacy or futility off: with "
                f"arms={trial.arms} and n near {sizes.control1}, the continuing arms' statistics "
                f"form {patterns:,} patterns, and the limit is {limits.FISHER_PATTERNS:,}. Allow "
                f"both kinds of stopping, or use {_instead(trial)}"
            )

    def check_parameters(self, space: Space, parameters: Mapping[str, Any]) -> dict[str, Any]:
        trial = space.trial
        choices = []
        if stops_for_efficacy(trial):
            choices.append(["alpha1", "e1"])
        if trial.may_drop_early:
            choices.append(["beta1", "f1"])
        added = added_ranges(space, Fisher, ("alpha1", "e1", "beta1", "f1", "least_z"))
        if "least_z" in parameters:
            if not trial.has_interim:
                raise InvalidInput(
                    "least_z must be left out of a one-stage design, whose one test is exact at "
                    f"alpha and needs no floor; got {parameters['least_z']!r}"
                )
            choices.append(["least_z"])
        checks.parameter_names(parameters, choices + [[x] for x in added])
        checked = {
            name: check(name, parameters[name])
            for name, check in (
                ("f1", checks.whole),
                ("e1", checks.whole),
                ("alpha1", checks.probability),
                ("beta1", checks.probability),
                ("least_z", _least_z),
            )
            if name in parameters
        }
        for name in {"f1", "e1"} & checked.keys():
            if abs(checked[name]) > 2 * limits.STAGE_SIZE:
                raise checks.invalid(name, checked[name], f"at most {2 * limits.STAGE_SIZE} from 0")
        if checked.get("alpha1", 0) >= trial.alpha:
            raise checks.invalid("alpha1", checked["alpha1"], f"below alpha = {trial.alpha:g}")
        return checked | like_ranges(added, parameters)

    def build(self, space: Space, parameters: Mapping[str, Any]) -> Design:
        trial, rule = space.trial, self._rule(space)
        f1, e1 = parameters.get("f1"), None
        if "beta1" in parameters:
            f1 = fisher_rule.futility_boundary(trial, space.sizes, parameters["beta1"])
        if "e1" in parameters:
            fixed = parameters["e1"]
            if f1 is not None and fixed < f1 + 2:
                raise checks.invalid(
                    "e1", fixed, f"at least f1 + 2 = {f1 + 2}, so that an arm can continue"
                )
            e1 = np.full(len(rule.totals), fixed)
            lowest = int(fisher_rule.efficacy_boundary(rule, trial.alpha).max())
            if fixed < lowest:
                raise checks.invalid(
                    "e1",
                    fixed,
                    f"at least {lowest} at n={space.sizes.control1}, or the interim alone "
                    f"spends more than alpha = {trial.alpha:g}",
                )
        elif trial.may_reject_early:
            e1 = fisher_rule.efficacy_boundary(rule, parameters.get("alpha1", trial.alpha))
            e1 = e1 if f1 is None else np.maximum(e1, f1 + 2)
        e1 = None if e1 is None else read_only(e1.astype(np.int32))
        return self._make_design(space, parameters, f1, e1, None)

    def _make_design(self, space: Space, parameters: Mapping[str, Any], *boundaries: Any) -> Design:
        if not issubclass(self.design_type, FisherDesign):
            return super().build(space, parameters)
        plain = {name: checks.plain(value) for name, value in parameters.items()}
        start = (self, space.trial, space.sizes, plain, space.control, self._rule(space))
        design = self.design_type(*start, *boundaries)
        if not keeps_the_rule(type(design)) or overrides(type(self), Fisher, ("_rule",)):
            return design
        return design.replaced(by_the_rule=True)

    def finalise(self, search: Judge, design: Design) -> Design:
        """Give a search's design the highest floor on evidence that keeps its power."""
        ours = isinstance(design, FisherDesign) and design.by_the_rule
        if not (ours and self.require_lead) or not design.trial.has_interim:
            return design
        if "least_z" in design.parameters:
            return design
        space = Space(self, design.trial, design.schedule, design.control)
        floored = floor.highest_with_power(
            design.trial.alpha, lambda z: self.build(space, {**design.parameters, "least_z": z})
        )
        if floored is None:
            return design
        calculator = floored.calculator
        if isinstance(calculator, FisherCalculator) and calculator.follows(design.calculator):
            search.inherit_verdict(floored, design)
        return floored if search.is_feasible(floored) else design

    def restore(
        self,
        trial: Trial,
        parameters: Mapping[str, Any],
        boundaries: Mapping[str, Any],
        control: ErrorControl,
    ) -> Design:
        space, checked = checked_space(self, trial, control, parameters, restoring=True)
        rule = self._rule(space)
        rows = len(rule.totals)
        f1 = checks.whole("f1", boundaries["f1"]) if trial.may_drop_early else None
        e1 = _saved_table("e1", boundaries["e1"], (rows,)) if trial.may_reject_early else None
        e2 = FrozenDict(
            (
                k,
                _saved_table(
                    f"e2[{k}]", boundaries["e2"][str(k)], (rows, len(rule.second_totals(k)))
                ),
            )
            for k in rule.continuing
        )
        return self._make_design(space, checked, f1, e1, e2)

    def _values(self, space: Space, f1: range, least: float) -> dict[str, Sequence[Any]]:
        trial = space.trial
        values: dict[str, Sequence[Any]] = {"f1": f1} if trial.may_drop_early else {}
        if stops_for_efficacy(trial):
            lows, highs = regions.steps(self._rule(space), -space.sizes.control1 - 1)
            pairs = zip(lows.tolist(), highs.tolist(), strict=True)
            values["alpha1"] = [regions.simplest(*pair) for pair in pairs if pair[1] > least]
        return values

    def ranges(self, space: Space) -> Mapping[str, Sequence[Any]]:
        return self._values(space, range(-space.sizes.control1 - 1, space.sizes.arm1), -TOLERANCE)

    def likely(self, space: Space) -> Mapping[str, Sequence[Any]]:
        trial = space.trial
        most = trial.beta ** (1 / trial.arms) if trial.power == "familywise" else trial.beta
        low, high = (
            fisher_rule.futility_boundary(trial, space.sizes, x) for x in (trial.beta / 30, most)
        )
        values = self._values(space, range(low, high + 1), trial.alpha / 16)
        return space.within_ranges(values) if overrides(type(self), Fisher, ("ranges",)) else values

    def grid(self, space: Space, given: Collection[str]) -> Mapping[str, Sequence[Any]]:
        """The paper's grid, scaled: ``alpha1`` in 15ths of alpha, ``beta1`` in 20ths of beta."""
        trial, values = space.trial, {}
        if stops_for_efficacy(trial) and not {"alpha1", "e1"} & set(given):
            values["alpha1"] = [float(f"{trial.alpha * i / 15:.12g}") for i in range(1, 15)]
        if trial.may_drop_early and not {"beta1", "f1"} & set(given):
            values["beta1"] = [float(f"{trial.beta * i / 20:.12g}") for i in range(1, 20)]
        return values

    def headroom(self, trial: Trial, control: ErrorControl) -> float:
        # With unequal allocation, plain boundaries err more as n grows if arms may differ.
        probes = sound(control, "probes")(trial, trial.null_range[1])
        uneven = any(len(set(probe.rates)) > 1 for probe in probes)
        drifts = uneven and not trial.balanced and len(control.odds_ratios(trial)) == 1
        return 1.5 if drifts else super().headroom(trial, control)

    def advice(self, trial: Trial) -> str:
        other = general_family(trial)
        remedy = f'Use family="{other}" (--family {other}), whose strong control is always proven.'
        seldom_breaks = trial.balanced and (trial.has_interim or trial.arms == 2)
        if trial.arms == 1 or seldom_breaks:
            return remedy
        # With three arms in two stages, a search of conditional designs takes far too long.
        if trial.arms == 2 or (trial.arms <= limits.CONDITIONAL_ARMS and not trial.has_interim):
            remedy += " StrongControl(conditional=True) (--set control.conditional=true) may serve."
        where = "with three or more arms" if trial.balanced else "with unequal allocation"
        return (
            "One arm's rate shifts the Fisher boundaries for the others, which often breaks strong "
            f"control {where}. {remedy}"
        )

    def region(self, space: Space, probes: Sequence[Probe]) -> Region | None:
        rule = self._rule(space)
        if not space.trial.has_interim:
            return regions.OneStage(space, rule)
        return regions.every_design(space, rule, probes)
