"""The exact tests behind the estimates, against their definitions path by path."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from multiarm.kernels import outcomes as kernel
from multiarm.kernels.measures import MEASURES
from multiarm.kernels.outcomes import Outcomes, TwoArmLook
from multiarm.kernels.unconditional import ExactTest

each_measure = pytest.mark.parametrize("name", MEASURES)


def arm_rate(name, control, effect):
    if name == "difference":
        return control + effect
    scaled = control * math.exp(effect)
    return scaled if name == "risk_ratio" else scaled / (1 - control + scaled)


def control_range(name, effect):
    if name == "difference":
        return max(0, -effect), min(1, 1 - effect)
    return 0, min(1, math.exp(-effect)) if name == "risk_ratio" else 1


def plain_statistic(name, x0, n0, x1, n1, effect):
    """The textbook formula, at rates that a numerical search finds most likely."""

    def misfit(p):
        q = arm_rate(name, p, effect)
        return -(x0 * np.log(p) + (n0 - x0) * np.log1p(-p) + x1 * np.log(q)) - (n1 - x1) * np.log1p(
            -q
        )

    bounds = control_range(name, effect)
    p = optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-12}).x
    q = arm_rate(name, p, effect)
    if name == "odds_ratio":
        return (x1 - n1 * q) * math.sqrt(1 / (n1 * q * (1 - q)) + 1 / (n0 * p * (1 - p)))
    factor, shift = (1, effect) if name == "difference" else (math.exp(effect), 0)
    variance = q * (1 - q) / n1 + factor**2 * p * (1 - p) / n0
    return (x1 / n1 - factor * x0 / n0 - shift) / math.sqrt(variance)


def table(sizes, lowest=0, highest=-1):
    """The totals at which the arm's lead in successes is between two values."""
    control, arm = np.ogrid[: sizes[0] + 1, : sizes[1] + 1]
    return (lowest <= arm - control) & (arm - control <= highest)


def closed(*looks):
    return Outcomes(
        tuple(TwoArmLook(sizes, table(sizes, *leads), False, sizes) for sizes, *leads in looks)
    )


@each_measure
@pytest.mark.parametrize("effect", [-0.6, -0.2, 0.05, 0.4])
def test_each_statistic_uses_the_most_likely_rates(name, effect):
    for x0, x1 in itertools.product(range(6), range(4)):
        assert MEASURES[name].statistic(x0, 5, x1, 3, effect) == pytest.approx(
            plain_statistic(name, x0, 5, x1, 3, effect), abs=1e-3 if x0 + x1 in (0, 8) else 1e-5
        )


@each_measure
@given(st.integers(1, 60), st.integers(1, 60), st.integers(-19, 19), st.floats(1e-4, 0.1))
def test_each_statistic_falls_with_the_effect_and_changes_sign_with_the_arms(name, n0, n1, k, step):
    measure, (x0, x1) = MEASURES[name], np.ogrid[: n0 + 1, : n1 + 1]
    effect = (k / 20) ** 3 * measure.reach
    found = measure.statistic(x0, n0, x1, n1, effect)
    assert (measure.statistic(x0, n0, x1, n1, effect + step) <= found + 1e-7).all()
    assert np.allclose(-measure.statistic(x1, n1, x0, n0, -effect), found, 1e-7, 1e-7)


@each_measure
@given(st.integers(1, 60), st.integers(1, 60), st.integers(-19, 19), st.integers(0, 2**32))
def test_a_tail_holds_the_outcomes_whose_statistic_is_large_enough(name, n0, n1, k, seed):
    measure, sizes = MEASURES[name], ((n0, n1), (n0 + 3, 2 * n1))
    effect = (k / 20) ** 3 * measure.reach
    seen = np.random.default_rng(seed).integers([n0 + 1, n1 + 1])
    least = float(measure.statistic(seen[0], n0, seen[1], n1, effect)) - 1e-6
    for (control, arm), cuts in zip(sizes, measure.tail(sizes, effect, least), strict=True):
        x0, x1 = np.ogrid[: control + 1, : arm + 1]
        assert ((x1 >= cuts) == (measure.statistic(x0, control, x1, arm, effect) >= least)).all()


def walk(looks, tail, rates, totals=(0, 0), sizes=(0, 0)):
    """The tail's chance, if an open look stops the trial just when that raises it."""

    def onward(totals, before, after):
        added = np.subtract(after, before)
        for more in itertools.product(*(range(n + 1) for n in added)):
            each = zip(added.tolist(), more, rates, strict=True)
            mass = math.prod(math.comb(n, x) * p**x * (1 - p) ** (n - x) for n, x, p in each)
            yield (totals[0] + more[0], totals[1] + more[1]), mass

    if not looks:
        return 0
    look, chance = looks[0], 0
    for here, mass in onward(totals, sizes, look.sizes):
        ends = onward(here, look.sizes, look.final_sizes)
        stop = sum(late for (x0, x1), late in ends if x1 >= tail[0][x0, x1])
        if not look.continues[here]:
            chance += mass * stop
        else:
            go_on = walk(looks[1:], tail[1:], rates, here, look.sizes)
            chance += mass * (max(stop, go_on) if look.open else go_on)
    return chance


@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans())
def test_a_tail_has_the_chance_of_the_worst_way_to_stop(seed, count, late):
    rng, looks = np.random.default_rng(seed), []
    for n0, n1 in rng.integers(1, 3, (count, 2)).cumsum(axis=0).tolist():
        last = len(looks) == count - 1
        continues = rng.random((n0 + 1, n1 + 1)) < (0 if last else 0.7)
        looks.append(TwoArmLook((n0, n1), continues, bool(rng.integers(2)), (n0, n1)))
    index = rng.integers(count)
    if late:
        final_sizes = tuple((looks[index].sizes + rng.integers(0, 3, 2)).tolist())
        looks[index] = looks[index]._replace(final_sizes=final_sizes)
    tail = [rng.integers(0, x.final_sizes[1] + 2, np.add(x.final_sizes, 1)) for x in looks]
    rates = rng.random(2)
    outcomes, expected = Outcomes(tuple(looks)), walk(looks, tail, rates.tolist())
    (found,) = outcomes.chances(tail, rates[:1], rates[1:])
    assert outcomes.surface(tail)(rates[:1], rates[1:])[0, 0] == pytest.approx(found)
    if late and looks[index].open:
        # The bound lets whoever stops the trial see the late data first.
        assert found >= expected - 1e-12
    else:
        assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("rates", [(0.0, 0.01), (0.02, 0.05), (0.5, 0.52), (0.97, 1.0)])
def test_windows_leave_out_less_than_is_added_back(rates):
    sizes = [(150, 120), (300, 250), (500, 400)]
    outcomes = Outcomes(
        tuple(TwoArmLook(x, table(x, -x[0] // 5, 10), x == sizes[1], x) for x in sizes)
    )
    tail = [np.indices((n0 + 1, n1 + 1))[0] * n1 / n0 + 4 for n0, n1 in sizes]
    control, arm = np.array(rates)[:, None]
    short = outcomes.surface(tail)(control, arm)[0, 0] - outcomes.chances(tail, control, arm)[0]
    assert -1e-13 < short < kernel.NEGLECTED


def largest_chance(name, outcomes, observed, effect):
    """The upper tail's largest chance on a fine grid of rates, for looks that are not open."""
    measure = MEASURES[name]
    lowest, highest = control_range(name, effect)
    p = lowest + (highest - lowest) * np.sin(np.linspace(0, np.pi / 2, 150)) ** 2
    if name == "odds_ratio":
        p = np.append(p, arm_rate(name, p, -effect))
    q = np.clip(arm_rate(name, p, effect), 0, 1)
    seen, chance = measure.statistic(*observed, effect) - 1e-9, 0
    for (n0, n1), weights in outcomes:
        x0, x1 = np.ogrid[: n0 + 1, : n1 + 1]
        tail = weights * (measure.statistic(x0, n0, x1, n1, effect) >= seen)
        first, second = (
            binomial_ways(n) * rate[:, None] ** x * (1 - rate[:, None]) ** (n - x)
            for n, x, rate in ((n0, x0.T, np.clip(p, 0, 1)), (n1, x1, q))
        )
        chance += ((first @ tail) * second).sum(axis=1)
    return chance.max()


def binomial_ways(n):
    return np.array([math.comb(n, x) for x in range(n + 1)], dtype=float)


def ending_weights(outcomes):
    """Each look's sizes, with the share of the ways to each pair of totals that end there."""
    found, share, before = [], np.ones((1, 1)), (0, 0)
    for look in outcomes.looks:
        control, arm = (
            stats.hypergeom.pmf(np.arange(old + 1)[:, None], new, np.arange(new + 1), old)
            for old, new in zip(before, look.sizes, strict=True)
        )
        share = control.T @ share @ arm
        found.append((look.sizes, share * ~look.continues))
        share, before = share * look.continues, look.sizes
    return found


@pytest.mark.slow
@each_measure
@pytest.mark.parametrize(
    ("outcomes", "observed"),
    [
        (closed([(7, 9)]), (1, 7, 6, 9)),
        (closed([(10, 4)]), (0, 10, 1, 4)),
        (closed([(14, 9)]), (1, 14, 8, 9)),
        (closed([(12, 13)]), (11, 12, 5, 13)),
        (closed([(5, 5), 0, 2], [(10, 11), 1, 4], [(15, 16)]), (3, 15, 9, 16)),
    ],
)
def test_an_end_is_the_outermost_of_a_fine_scan(name, outcomes, observed):
    test = ExactTest(outcomes, MEASURES[name], observed)
    for side in (test, test.swapped()):
        weights, end = ending_weights(side.outcomes), side.lowest(0.025)

        def accepted(effect, side=side, weights=weights):
            return largest_chance(name, weights, side.observed, effect) > 0.025

        start = -0.999 if name == "difference" else -12
        if end == -math.inf:
            assert accepted(start)
        else:
            scan = end - (end - start) * np.linspace(0.002, 1, 80) ** 2
            assert not any(map(accepted, scan))
            assert any(accepted(end + x) for x in (1e-5, 5e-5, 2e-4, 1e-3))


def test_a_narrow_stretch_of_accepted_ratios_is_found():
    """For 0 of 20 and 5 of 20, the test accepts 1.172 to 1.179, and next from 1.227 and 1.297."""
    cells = list(itertools.product(range(21), repeat=2))
    arm = np.linspace(0, 1, 500)[:, None]

    def p_value(ratio):
        values = np.array(
            [plain_statistic("risk_ratio", x0, 20, x1, 20, math.log(ratio)) for x0, x1 in cells]
        ).reshape(21, 21)
        first, second = (stats.binom.pmf(np.arange(21), 20, p) for p in (arm / ratio, arm))
        return ((first @ (values >= values[0, 5])) * second).sum(axis=1).max()

    assert p_value(1.177) > 0.026 > 0.025 > p_value(1.2)
    test = ExactTest(closed([(20, 20)]), MEASURES["risk_ratio"], (0, 20, 5, 20))
    assert math.exp(test.lowest(0.025)) == pytest.approx(1.1718, abs=2e-4)


@pytest.mark.slow
@each_measure
def test_an_end_in_a_trial_that_is_large_enough_for_windows(name):
    outcomes, observed = closed([(110, 110), 0, 20], [(220, 220)]), (40, 220, 61, 220)
    end = ExactTest(outcomes, MEASURES[name], observed).lowest(0.025)
    weights = ending_weights(outcomes)
    below, above = (largest_chance(name, weights, observed, end + x) for x in (0, 1e-4))
    assert below <= 0.025 < above + 1e-5
