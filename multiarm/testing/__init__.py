"""Conformance tests, for a plugin's own pytest suite to inherit.

There is one class for each abstract class. Subclass it under a name that starts with ``Test``,
and set the attribute that holds the thing to test::

    class TestMyCriterion(CriterionConformance):
        criterion = MyCriterion()

The tests use trials small enough to check by brute force.
"""

from multiarm.support import checks

# This must come before the imports, for a failure to show the values that were compared.
checks.optional_module("pytest", "testing").register_assert_rewrite(
    *(f"{__name__}.{name}" for name in ("control", "criterion", "design", "family", "optimiser"))
)

from multiarm.testing.control import ControlConformance  # noqa: E402
from multiarm.testing.criterion import CriterionConformance  # noqa: E402
from multiarm.testing.design import DesignConformance  # noqa: E402
from multiarm.testing.family import FamilyConformance  # noqa: E402
from multiarm.testing.optimiser import OptimiserConformance  # noqa: E402

__all__ = [
    "ControlConformance",
    "CriterionConformance",
    "DesignConformance",
    "FamilyConformance",
    "OptimiserConformance",
]
