"""A group sequential design in words."""

from __future__ import annotations

from typing import Any

from multiarm.document import references, shown
from multiarm.document.account import Account, Scale
from multiarm.evaluation.probes import SLACK, stops_for_efficacy
from multiarm.families.scale import SequentialScale
from multiarm.families.sequential import spending
from multiarm.families.sequential.boundaries import Boundaries
from multiarm.support.inheritance import sound


def _symbol(design: Any, plan: Boundaries) -> str:
    return "z" if plan.scales[0].is_z else str(design.family.symbol)


def _written(scale: SequentialScale, boundary: float | None, rejects: bool) -> str:
    return "never" if boundary is None else scale.shortest(boundary, rejects)


def _shown(plan: Boundaries, rejects: bool) -> list[str]:
    pairs = zip(plan.scales, plan.reject if rejects else plan.drop, strict=False)
    return [_written(scale, x, rejects) for scale, x in pairs]


def by_look(design: Any, plan: Boundaries) -> dict[str, list[str]]:
    """See :meth:`Design.boundaries_by_look`."""
    symbol = _symbol(design, plan)
    rows, spend = {}, design.spend
    if _efficacy(design) and not isinstance(spend, spending.FixedInterims):
        allowed = [*map(spend.at, design.schedule.fractions[:-1]), spend.level]
        rows["Alpha allowed so far"] = list(map(shown.small, allowed))
    rows[f"Reject if {symbol} is at least"] = _shown(plan, True)
    if design.trial.may_drop_early:
        rows[f"Drop if {symbol} is at most"] = _shown(plan, False)
    return rows


def _efficacy(design: Any) -> str:
    """Where the boundaries to reject come from; empty if no function has a part in that."""
    trial, spend = design.trial, design.spend
    if spend is None or not stops_for_efficacy(trial):
        return ""
    if isinstance(spend, spending.FixedInterims):
        return (
            f"the rule of Haybittle (1971) and Peto, z = {spending.FIXED_Z:g} at every interim "
            "analysis, with the final boundary set to spend the alpha that is left"
        )
    if design.family.spending == spending.OPTIMAL:
        return "a spending function that was chosen to need the fewest patients"
    return str(spend.title)


def _beta_spending(design: Any) -> spending.Formula | None:
    drop = design.family.drop
    own = "drop" not in design.parameters and design.trial.may_drop_early
    if own and spending.is_named(drop) and drop != spending.OPTIMAL:
        return spending.Formula(drop, design.trial.beta)
    return None


def _futility(design: Any) -> str:
    """Where the boundaries to drop come from; empty if they were given."""
    if beta := _beta_spending(design):
        return f"the spending of beta = {beta.level:g}, for one effective arm, by {beta.title}"
    chosen = design.family.drop == spending.OPTIMAL and "reject" not in design.parameters
    if chosen and any(x is not None for x in design.drop):
        return "a search for those that need the fewest patients and keep the power"
    return ""


def rules(design: Any, plan: Boundaries) -> list[str]:
    """See :meth:`Design.rules`."""
    trial, spend, symbol = design.trial, design.spend, _symbol(design, plan)
    reject, drop = (", ".join(_shown(plan, rejects)) for rejects in (True, False))
    by_look = ", by look:" if trial.has_interim else ""
    statistic = sound(design.family, "describe_statistic")(trial)
    subject = symbol if len(symbol) == 1 else f"The {symbol}"
    lines = [
        f"{subject} is {statistic}, on all patients so far.",
        f"Reject an arm's null hypothesis if {symbol} is at least{by_look} {reject}.",
    ]
    if trial.may_drop_early:
        source = f" These come from {words}." if (words := _futility(design)) else ""
        lines.append(f"Drop an arm if {symbol} is at most, by interim: {drop}.{source}")
    pairs = zip(plan.drop, plan.reject, strict=False)
    if any(low is not None and high is not None and low >= high for low, high in pairs):
        lines.append("An arm that meets both boundaries is rejected.")
    if spend is None:
        return [*lines, "The boundaries were given, and not calibrated."]
    if isinstance(spend, spending.FixedInterims) and plan.reject[-1] is None:
        return [*lines, "The interims' fixed boundaries leave the last look no alpha to reject."]
    source = f", by {words}" if (words := _efficacy(design)) else ""
    origin = (
        f"The boundaries spend a one-sided alpha of at most {spend.level:g}{source}. They were "
        "calibrated on exact binomial chances, with no normal approximation."
    )
    if not spending.is_named(given := design.family.spending) and given[-1] < trial.alpha - SLACK:
        origin += (
            f" The rest of alpha = {trial.alpha:g} is left unspent: the spending given is read as "
            "totals so far."
        )
    return [*lines, origin]


def fixed_interims(design: Any, plan: Boundaries) -> str:
    """The rule for efficacy boundaries that are not calibrated at interims; empty if they are."""
    if design.spend is None:
        return (
            "An interim analysis has the efficacy boundary of the planned interim that is nearest "
            "in t, or of the earlier at a tie. The final boundary is the planned one, raised if "
            "need be by the steps below, to keep alpha or any larger error that the plan has."
        )
    if not isinstance(design.spend, spending.FixedInterims):
        return ""
    matching = "" if plan.scales[0].is_z else f"the {design.family.symbol} that matches "
    return (
        f"The efficacy boundary is {matching}z = {spending.FIXED_Z:g} at every interim analysis, "
        "whenever it falls, and the steps below give the final one."
    )


def account(design: Any, plan: Boundaries) -> Account:
    """See :meth:`Design.account`."""
    trial, family, spend, scale = design.trial, design.family, design.spend, plan.scales[0]
    test, cited = f"an exact test on {sound(family, 'describe_statistic')(trial)}", []
    if scale.is_z:
        test = "the pooled z test, with exact binomial error rates"
        if trial.margin:
            test = "the z test of Farrington and Manning (1990), with exact binomial error rates"
            cited.append(references.FARRINGTON_MANNING)
    in_full = ""
    if isinstance(spend, spending.FixedInterims):
        cited.append(references.HAYBITTLE)
    elif spend is not None:
        in_full = f"f(t) = {spend.in_full}"
        cited += spend.references if _efficacy(design) else ()
    if beta := _beta_spending(design):
        cited += beta.references
    steps = (_written(plan.scales[-1], x, True) for x in plan.step_down or ())
    return Account(
        test=test,
        efficacy=_efficacy(design),
        futility=_futility(design),
        spending=in_full,
        scale=Scale(
            name=_symbol(design, plan),
            value=scale.function,
            reject=plan.reject,
            drop=plan.drop,
            probability=family.is_probability,
        ),
        step_down=tuple(steps) if trial.arms > 1 else (),
        references=tuple(dict.fromkeys(cited)),
    )
