"""Fisher boundaries conditional on the sizes that a trial really had.

They keep the FWER under the global null within alpha, so long as the sizes do not depend on the
outcomes. They do not keep strong control.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from multiarm.core.registry import Extension
from multiarm.errors import InvalidInput
from multiarm.evaluation.rules import Rule
from multiarm.families.fisher.kernels import boundaries, differences, interim
from multiarm.families.fisher.kernels.courses import Course, Member, Rows, course_chance
from multiarm.families.fisher.kernels.interim import Role
from multiarm.families.fisher.kernels.pools import Arm
from multiarm.families.fisher.rule import FisherRule
from multiarm.support.values import Bools, Floats, Ints


class Planned(Rule, Protocol):
    """The fields of a design that the adjustment reads."""

    @property
    def rule(self) -> FisherRule: ...
    @property
    def f1(self) -> int | None: ...
    @property
    def e1(self) -> Ints | None: ...
    @property
    def spent(self) -> Floats: ...
    @property
    def parameters(self) -> Mapping[str, Any]: ...
    @property
    def control(self) -> Extension: ...


def _level(design: Planned) -> float:
    """The error that the interim may spend."""
    if design.trial.stages == 1:
        return design.trial.alpha
    if "alpha1" in design.parameters:
        return float(design.parameters["alpha1"])
    return float(design.spent.max())


def interim_boundary(design: Planned, z1: int, sizes1: Ints) -> tuple[int | None, float]:
    """``e1`` at the realised sizes, and the error that it spends."""
    if design.rule.counted < design.trial.arms:
        raise InvalidInput(
            f"sizes must be as planned for a design with {design.control.label} control: the "
            "adjustment for realised sizes spends a familywise error rate, and this design's "
            f"boundaries do not; got {sizes1.tolist()} in stage one"
        )
    if design.e1 is None:
        return None, 0.0
    control, *arms = sizes1.tolist()
    tried = range(-control, max(arms) + 2)
    pool = tuple(sorted(map(Arm, arms)))
    tails = differences.some_arm_reaches(Arm(control), pool, (), tried, range(z1, z1 + 1))
    if (control, *set(arms)) == design.sizes[:2]:
        e1 = int(design.e1[z1])
    else:
        e1 = int(boundaries.smallest_within(tails, tried, _level(design))[0])
        e1 = e1 if design.f1 is None else max(e1, design.f1 + 2)
    return e1, float(tails[min(e1, tried[-1]) - tried.start, 0])


def final_boundary(
    design: Planned, z1: int, z2: int, continuing: Bools, sizes1: Ints, sizes2: Ints
) -> int:
    """``e2`` for the arms that continued, at the realised sizes."""
    rule = design.rule
    e1, spent = interim_boundary(design, z1, sizes1)
    control, *arms = map(Member, sizes1.tolist(), sizes2.tolist())
    never = max(arm.size1 for arm in arms) + 1
    f1 = -control.size1 - 1 if design.f1 is None else design.f1
    rows = Rows(np.array([z1]), np.array([never if e1 is None else min(e1, never)]), f1)
    stayed = continuing.tolist()
    course = Course(
        control,
        tuple(sorted(arm for arm, stays in zip(arms, stayed, strict=True) if stays)),
        (),
        tuple(
            (Role.DROPPED, arm.first) for arm, stays in zip(arms, stayed, strict=True) if not stays
        ),
    )
    pool = tuple(arm.first for arm in arms)
    as_many = interim.number_continuing(control.first, pool, f1, rows.z1, rows.e1, False)
    whole = float(as_many[course.continuing - 1, 0])
    share = float(course_chance(course, rows)[0]) / whole if whole > 0 else 0.0
    budget = rule.budget(course.continuing, spent) * share
    floor = 1 if rule.floor == 1 else -control.size1 - control.size2
    e2 = boundaries.final_boundaries(
        {course: 1}, rows, range(z2, z2 + 1), np.array([budget]), floor
    )
    return int(e2[0, 0])
