"""Small random trials and designs, over every option."""

from fractions import Fraction

from hypothesis import assume
from hypothesis import strategies as st

import multiarm as ma

PAPER = {"alpha": 0.15, "beta": 0.2, "delta": 0.15, "p_ess": 0.7}
EASY = {"alpha": 0.2, "beta": 0.25, "delta": 0.45, "p_ess": 0.2}
RATES = [Fraction(x, 20) for x in (0, 1, 5, 6, 10, 13, 19, 20)]
# The largest stage for which plain enumeration is quick, by the number of arms.
LARGEST = {1: 7, 2: 4, 3: 3, 4: 2}


def rates(arms):
    return st.lists(st.sampled_from(RATES), min_size=arms + 1, max_size=arms + 1)


@st.composite
def options(draw, arms):
    """Trial arguments other than those that set the sizes."""
    deltas = st.sampled_from([0.2, 0.35, 0.5])
    return {
        "arms": arms,
        "alpha": draw(st.sampled_from([0.05, 0.1, 0.2, 0.25, 0.4])),
        "beta": 0.3,
        "delta": draw(deltas | st.lists(deltas, min_size=arms, max_size=arms)),
        "p_ess": 0.3,
        "stages": draw(st.sampled_from([2, 2, 2, 2, 1])),
        "efficacy": draw(st.sampled_from([True, True, False])),
        "futility": draw(st.sampled_from([True, True, False])),
        "power": draw(st.sampled_from(["familywise", "marginal", "least_favourable", "all"])),
        "stopping": draw(st.sampled_from(["simultaneous", "separate"])),
        "p_null": draw(st.sampled_from([None, None, 0.3, (0.1, 0.6), (0.7, 1)])),
        "p_power": draw(st.sampled_from([None, None, 0.25, (0.1, 0.4)])),
    }


@st.composite
def designs(draw, families=("fisher", "binomial"), arms=(1, 2, 3, 4), largest=LARGEST):
    arms = draw(st.sampled_from(arms))
    fields = draw(options(arms))
    size = st.integers(1, largest[arms]).map(lambda x: largest[arms] + 1 - x)
    c1, a1, c2, a2 = (draw(size) for _ in range(4))
    parameters, two = {"n": c1}, fields["stages"] == 2
    fields["ratio"] = (Fraction(a1, c1), Fraction(a2, c2)) if two else Fraction(a1, c1)
    if two and draw(st.booleans()):
        fields["stage_ratio"], parameters["n2"] = "free", c2
    elif two:
        fields["stage_ratio"] = Fraction(c2, c1)
    trial = ma.Trial(**fields)
    f1 = draw(st.integers(-c1, a1 - 1))
    e1 = draw(st.integers(f1 + 2, a1 + 1))
    if draw(st.sampled_from(families)) == "binomial":
        family = ma.ExactBinomial()
        efficacy, futility = {"e1": e1}, {"f1": f1}
        parameters |= {"f2": draw(st.integers(f1 - c2, e1 + a2))} if two else efficacy
    else:
        assume(trial.futility or not trial.separate or not two)
        family = ma.Fisher(require_lead=draw(st.booleans()))
        alpha1 = trial.alpha * draw(st.sampled_from([0.1, 0.25, 0.5, 0.9]))
        efficacy = draw(st.sampled_from([{"alpha1": alpha1}] * 3 + [{"e1": e1}]))
        futility = draw(st.sampled_from([{"f1": f1}, {"beta1": 0.05}, {"beta1": 0.25}]))
    parameters |= (efficacy if two and trial.efficacy else {}) | (
        futility if two and trial.futility else {}
    )
    try:
        return family.design(trial, **parameters)
    except ma.InvalidInput as error:
        if not str(error).startswith("e1 must be at least"):
            raise
        return assume(False)


def without_floor(design):
    """A search's design as it was before it got a floor on evidence."""
    plain = {name: x for name, x in design.parameters.items() if name != "least_z"}
    return design.family.design(design.trial, control=design.control, **plain)
