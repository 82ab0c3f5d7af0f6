"""What is pinned of a design and of its analyses: numbers and decisions, never wording."""

import numpy as np

ESTIMATED = ("difference", "unbiased", "unbiased_control", "unbiased_arm", "p_value", "low", "high")
DETAILS = ("stages", "statistics", "reject_at", "drop_at", "events", "patients", "adapted")
HISTORY = ("look", "arm", "reject_count", "drop_count", "decision", "departure")


def figures(design):
    """Its sizes, its chances with every arm effective, and its worst cases."""
    oc = design.evaluate(design.trial.alternative_rates())
    chances = [oc.fwp, oc.ess, oc.stop_efficacy, oc.stop_futility, *oc.reject]
    worst = [design.min_power().value, design.max_fwer(design.control).value]
    return [*design.sizes, design.max_n, *map(float, chances + worst)]


def analyse(design, stage1, stage2, sizes, withdrawn=None):
    """The interim analysis if ``stage2`` is "interim", and otherwise the final one."""
    if stage2 == "interim":
        return design.interim(stage1, sizes and sizes[0], withdrawn=withdrawn)
    return design.final(stage1, stage2, sizes, withdrawn=withdrawn)


def verdict(analysis):
    """The decisions, and the counts at which each would have changed."""
    return [" ".join(analysis.decisions), list(analysis.reject_counts), list(analysis.drop_counts)]


def details(analysis):
    return {name: np.array(getattr(analysis, name), dtype=object).tolist() for name in DETAILS}


def estimates(analysis, level, simultaneous):
    found = analysis.estimates(level, simultaneous)
    return {name: [getattr(arm, name) for arm in found] for name in ESTIMATED}


def searched(result):
    """What a search settled. Fisher's final boundaries are left out: a floor may raise them."""
    design = result.design
    found = {"family": result.family.name, "sizes": list(design.sizes), "proven": result.proven}
    if result.family.name == "fisher":
        found["interim"] = [design.f1, None if design.e1 is None else design.e1.tolist()]
    else:
        found["parameters"] = dict(design.parameters)
    return found


def history(analysis):
    """Each look's cuts and decisions."""
    return {name: list(analysis.history[name]) for name in HISTORY}


def by_look(analysis):
    """What is pinned of an analysis at any look, but for its estimates."""
    found = {"kind": analysis.kind, "verdict": verdict(analysis), "history": history(analysis)}
    found["details"] = details(analysis)
    if not analysis.stopped:
        rates = analysis.design.trial.alternative_rates()
        found["power"] = analysis.conditional_power(rates).tolist()
    return found


def whole_design(design):
    """Its sizes, its chances with no arm and every arm effective, and its worst cases."""
    found = {"schedule": [list(x) for x in design.schedule], "chances": []}
    for rates in (design.trial.null_rates(), design.trial.alternative_rates()):
        oc = design.evaluate(rates)
        chances = [oc.fwer, oc.fwp, oc.ess, oc.stop_efficacy, oc.stop_futility, *oc.reject]
        found["chances"] += map(float, chances)
    found["worst"] = [design.min_power().value, design.max_fwer(design.control).value]
    return found
