"""The forms in which a subclass may give its cuts."""

import attrs
import numpy as np
import pytest

import multiarm as ma

TRIAL = ma.Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)


def rows(cuts, stages):
    """The cuts to go on and to be rejected, for a design with one patient an arm in each stage."""

    class Given(ma.TestFamily):
        design_type = type("GivenDesign", (ma.CutDesign,), {"cuts": lambda _: cuts})
        max_stages = 5

        def ranges(self, space):
            return {}

    checked = Given().design(attrs.evolve(TRIAL, stages=stages), n=1).checked_cuts
    return [row.tolist() for row in checked.stay[:-1]], [row.tolist() for row in checked.reject]


@pytest.mark.parametrize("cuts", [([], [], [1, 2]), (None, None, [1, 2]), (None, [1, 2], [2, 2])])
def test_one_stage_takes_the_only_row(cuts):
    assert rows(cuts, 1) == ([], [[1, 2]])


@pytest.mark.parametrize("interim", [([0, 1], [1, 2]), ([[0, 1]], [np.array([1, 2])])])
def test_two_stages_take_a_row_or_a_list_of_it(interim):
    assert rows((*interim, [1, 2, 3]), 2) == ([[0, 1]], [[1, 2], [1, 2, 3]])


def test_whole_floats_infinities_and_single_numbers_are_cuts():
    cuts = [-np.inf, np.ceil([0.5, 1, 1.5])], [None, [2, np.inf, 9]], 2
    assert rows(cuts, 3) == ([[0, 0], [1, 1, 2]], [[2, 2], [2, 3, 3], [2, 2, 2, 2]])


@pytest.mark.parametrize(
    ("cuts", "message"),
    [
        ((None, [1, 1.5], 2), "reject at look 2 must be whole numbers"),
        ((None, None, [1, 2, np.nan, 3]), "reject at the end must be whole numbers"),
        (([[0, 1], [0, 1]], None, 2), r"continue at look 2 must be a row of 3.*shape \(2,\)"),
        ((None, 2), r"GivenDesign.cuts returns must be the three values \(stay, reject, final\)"),
        (([[0, 1]], None, 2), "continue must be 2 rows"),
        ((None, [1, 2, 3], 2), "reject must be 2 rows"),
    ],
)
def test_faulty_cuts_are_refused_by_look(cuts, message):
    with pytest.raises(ma.InvalidInput, match=message):
        rows(cuts, 3)
