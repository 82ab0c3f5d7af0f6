import math

import pytest
from multiarm_arcsine import Arcsine

from multiarm.testing import FamilyConformance


class TestArcsine(FamilyConformance):
    family = Arcsine()


def test_statistic():
    # Rates of 1/4 and 3/4 have the angles pi/6 and pi/3, and the standard error is 1/4.
    assert Arcsine.statistic(2, 8, 6, 8) == pytest.approx(4 * math.pi / 6)
