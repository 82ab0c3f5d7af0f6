"""The method, written plainly from its definitions in exact fractions. It shares no code with
the package, and is only fit for tiny trials."""

import collections
import functools
import itertools
from fractions import Fraction
from math import comb, prod

TOLERANCE = Fraction(1, 10**12)


def counts(sizes):
    return itertools.product(*(range(size + 1) for size in sizes))


def ways(sizes, successes):
    return prod(map(comb, sizes, successes))


@functools.lru_cache(maxsize=None, typed=True)
def binomial(size, successes, rate):
    return comb(size, successes) * rate**successes * (1 - rate) ** (size - successes)


def chance(sizes, successes, rates):
    return prod(map(binomial, sizes, successes, rates))


def stage_sizes(design, continuing=None):
    arms, sizes = design.trial.arms, design.sizes
    if continuing is None:
        return [sizes.control1] + [sizes.arm1] * arms
    return [sizes.control2] + [sizes.arm2 * (arm in continuing) for arm in range(1, arms + 1)]


def lookup(boundary, *index):
    """A constant boundary, or an entry of a Fisher design's tables."""
    if isinstance(boundary, int | None):
        return boundary
    for position in index:
        boundary = boundary[position]
    return int(boundary)


def interim(design, first):
    """The arms rejected, dropped and continuing."""
    trial, arms = design.trial, range(1, design.trial.arms + 1)
    e1 = lookup(design.e1, sum(first))
    rejected = {k for k in arms if e1 is not None and first[k] - first[0] >= e1}
    dropped = {k for k in arms if design.f1 is not None and first[k] - first[0] <= design.f1}
    if trial.stages == 1 or (rejected and trial.stopping == "simultaneous"):
        return rejected, dropped, set()
    return rejected, dropped, set(arms) - rejected - dropped


def outcomes(design, rates):
    """P(psi, omega), from the design's published boundaries."""
    arms, found = range(1, design.trial.arms + 1), collections.Counter()
    later = functools.cache(
        lambda continuing: [
            (second, chance(stage_sizes(design, continuing), second, rates))
            for second in counts(stage_sizes(design, continuing))
        ]
    )
    for first in counts(stage_sizes(design)):
        rejected, _, continuing = interim(design, first)
        ends = collections.Counter()
        for second, mass in later(frozenset(continuing)) if continuing else [((), 1)]:
            late = set()
            if continuing:
                e2 = lookup(design.e2, len(continuing), sum(first), sum(second))
                late = {k for k in continuing if first[k] + second[k] - first[0] - second[0] >= e2}
            ends[tuple(int(k in rejected | late) for k in arms)] += mass
        omega = tuple(1 + (k in continuing) for k in arms)
        weight = chance(stage_sizes(design), first, rates)
        for psi, mass in ends.items():
            found[psi, omega] += weight * mass
    return {key: mass for key, mass in found.items() if mass}


def characteristics(design, rates):
    found, sizes, trial = outcomes(design, rates), design.sizes, design.trial

    def total(event):
        return sum(mass for (psi, omega), mass in found.items() if event(psi, omega))

    sample_size = collections.Counter()
    for (_, omega), mass in found.items():
        later = sizes.control2 * (2 in omega) + sizes.arm2 * omega.count(2)
        sample_size[sizes.control1 + trial.arms * sizes.arm1 + later] += mass
    nulls = [rate <= rates[0] for rate in rates[1:]]
    two = trial.stages == 2
    return {
        "fwp": total(lambda psi, _: any(psi)),
        "fwer": total(lambda psi, _: any(a and b for a, b in zip(psi, nulls, strict=True))),
        "reject": [total(lambda psi, _, k=k: psi[k]) for k in range(trial.arms)],
        "reject_all": total(lambda psi, _: all(psi)),
        "stop_efficacy": total(lambda psi, omega: two and 2 not in omega and any(psi)),
        "stop_futility": total(lambda psi, omega: two and 2 not in omega and not any(psi)),
        "ess": sum(size * mass for size, mass in sample_size.items()),
        "sample_size": sample_size,
        "outcomes": found,
    }


def power(design, control):
    """The power of the trial's kind at one control rate."""
    trial = design.trial
    better = [min(control + Fraction(str(delta)), 1) for delta in trial.deltas]
    if trial.power == "least_favourable":
        alone = [
            [better[k] if j == k else control for j in range(trial.arms)] for k in range(trial.arms)
        ]
        return min(characteristics(design, [control, *x])["reject"][k] for k, x in enumerate(alone))
    found = characteristics(design, [control, *better])
    return {
        "familywise": found["fwp"],
        "marginal": min(found["reject"]),
        "all": found["reject_all"],
    }[trial.power]


def given_total(sizes, odds=None):
    """For each total, the outcomes with their conditional probabilities."""
    found = collections.defaultdict(dict)
    for x in counts(sizes):
        found[sum(x)][x] = ways(sizes, x) * prod(map(pow, odds or [1] * len(x), x))
    return {
        z: {x: Fraction(w) / total for x, w in xs.items()}
        for z, xs in found.items()
        for total in [sum(xs.values())]
    }


def interim_error(law, boundary):
    """P(some arm reaches the boundary), under the law of stage one given its total."""
    return sum(mass for x, mass in law.items() if max(x[1:]) - x[0] >= boundary)


def final_leads(design, z1, k):
    """For each z2, the null law of the best continuing arm's lead, when k arms continue."""
    starts = collections.Counter()
    for first, mass in given_total(stage_sizes(design))[z1].items():
        rejected, _, continuing = interim(design, first)
        if not rejected and len(continuing) == k:
            starts[tuple(sorted(first[arm] - first[0] for arm in continuing))] += mass
    leads = {}
    for z2, law in given_total([design.sizes.control2] + [design.sizes.arm2] * k).items():
        leads[z2] = collections.Counter()
        for (start, mass), (second, more) in itertools.product(starts.items(), law.items()):
            leads[z2][max(t + y - second[0] for t, y in zip(start, second[1:], strict=True))] += (
                mass * more
            )
    return leads


def tail(leads, boundary):
    return sum(mass for lead, mass in leads.items() if lead >= boundary)
