"""Exact probabilities for a Fisher design."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Hashable, Mapping
from typing import Protocol

import numpy as np

from multiarm.evaluation.calculator import Arms, Calculator, Outcome, from_table
from multiarm.evaluation.looks import Looks
from multiarm.evaluation.probes import Probe, every_arm
from multiarm.evaluation.rules import Rule
from multiarm.families.fisher import bands as fisher_bands
from multiarm.families.fisher import chances as fisher_chances
from multiarm.families.fisher.ceilings import course_ceilings
from multiarm.families.fisher.chances import NEGLIGIBLE, OddsCurve
from multiarm.families.fisher.kernels import counts, interim
from multiarm.families.fisher.kernels.courses import Course, Rows, course_chance
from multiarm.families.fisher.kernels.interim import Role
from multiarm.families.fisher.rule import FisherRule
from multiarm.kernels import binomial, logit
from multiarm.support.values import Floats, Ints

# A table of outcome counts pays for itself at about one point for so many entries.
_ENTRIES_A_POINT = 150_000
# The largest such table that is kept for reuse.
_KEPT_ENTRIES = 1_200_000
# Chances at single points that are kept, as a summary asks for each more than once.
_KEPT_POINTS = 32
# In a bound, a total this unlikely is simply counted as an error.
_UNLIKELY = 1e-6


class Tabulated(Rule, Protocol):
    """What the calculator needs of a design."""

    @property
    def rule(self) -> FisherRule: ...
    @property
    def by_the_rule(self) -> bool: ...
    @property
    def window(self) -> tuple[int, Ints]: ...
    @property
    def e2(self) -> Mapping[int, Ints] | None: ...


def _cost(course: Course) -> float:
    """Roughly how a course's cost compares with others'. Only speed depends on it."""
    return 1 + 4.0 ** (len(course.counted) - 3) * len(set(course.counted)) ** 2


class _FisherLooks(Looks):
    """Chances by look that need no list of every outcome."""

    @property
    def rejected(self) -> Floats:
        each = [self.calculator.rejected_by_look(self.rates, (x,)) for x in every_arm(self.trial)]
        return np.stack(each, axis=2)

    @property
    def first_rejection(self) -> Floats:
        return self.calculator.rejected_by_look(self.rates, every_arm(self.trial))

    def interim_drops(self) -> Floats:
        # An arm at or below f1 is dropped whatever the totals.
        sizes, f1 = self.calculator.sizes, self.calculator.design.window[0]
        controls = binomial.pmfs(sizes.control1, self.rates[:, 0])
        stay = np.clip(np.arange(sizes.control1 + 1) + f1 + 1, 0, sizes.arm1 + 1)
        found = []
        for rates in self.rates[:, 1:].T:
            fewer = np.pad(binomial.pmfs(sizes.arm1, rates), ((0, 0), (1, 0))).cumsum(axis=1)
            found.append((controls * fewer[:, stay]).sum(axis=1))
        return np.column_stack(found)


class FisherCalculator(Calculator):
    """Sums conditional probabilities over the totals z1 and z2."""

    exchangeable = obeys_futility = True
    design: Tabulated

    def __init__(self, design: Tabulated, alpha1: float | None) -> None:
        """``alpha1`` is the level that the boundaries follow from, if they do."""
        super().__init__(design)
        self.alpha1 = alpha1
        self._tables: dict[int, Floats] = {}
        # For each curve that `along_above` has seen, upper bounds on its chances.
        self._bounds: dict[Hashable, Floats] = {}
        self._at_point = functools.lru_cache(_KEPT_POINTS)(self._find_at_point)

    @functools.cached_property
    def _e2(self) -> Mapping[int, Ints]:
        return self.design.e2 or {}

    def _rows(self, curve: OddsCurve) -> tuple[Rows, Floats]:
        z1, mass = curve.likely_z1(NEGLIGIBLE)
        f1, e1 = self.design.window
        return Rows(z1, e1[z1], f1), mass

    def _late(self, curve: OddsCurve, rows: Rows, courses: dict[Course, int]) -> Floats:
        def e2(k: int, z2: range) -> Ints:
            return self._e2[k][rows.z1, z2.start : z2.stop].astype(np.int64)

        return fisher_chances.late_rejection(curve, rows, courses, e2, NEGLIGIBLE)

    def _courses(self, curve: OddsCurve, rows: Rows, mass: Floats, arms: Arms) -> dict[Course, int]:
        """The courses in which one of the arms can be rejected at the end, if not negligible."""
        courses = curve.courses(arms, self.trial.separate, self.design.rule.continuing)
        # Only rates of 0 or 1 make a course as rare as that.
        odds = np.abs([*curve.control_log_odds[:1], *(x.log_odds for x in curve.members)])
        if len(courses) < 2 or odds.max() < logit.INFINITE / 2:
            return courses
        ceilings = course_ceilings(curve, rows, mass, courses)
        return {x: ways for x, ways in courses.items() if ceilings[x].max() > NEGLIGIBLE / 1000}

    def _on_curve(self, curve: OddsCurve, arms: Arms) -> Floats:
        rows, mass = self._rows(curve)
        courses = self._courses(curve, rows, mass, arms)
        given = fisher_chances.early_rejection(curve, rows, arms) + self._late(curve, rows, courses)
        return (mass * given).sum(axis=1)

    def _find_at_point(self, rates: tuple[float, ...], counted: int) -> float:
        """P(one of the first ``counted`` arms is rejected)."""
        curve = OddsCurve.through(self.sizes, rates)
        return float(self._on_curve(curve, tuple(range(1, counted + 1)))[0])

    def along(self, log_odds_ratios: Floats, control_log_odds: Floats, arms: Arms) -> Floats:
        return self._on_curve(
            OddsCurve.of(self.sizes, log_odds_ratios.tolist(), control_log_odds), arms
        )

    def along_above(
        self, log_odds_ratios: Floats, control_log_odds: Floats, arms: Arms, floor: float
    ) -> Floats:
        curve = OddsCurve.of(self.sizes, log_odds_ratios.tolist(), control_log_odds)
        key = curve.members, control_log_odds.tobytes(), arms
        bounds = self._bounds[key] = self._bounds.get(key, np.ones(len(control_log_odds))).copy()
        if (alive := bounds >= floor).any():
            part = curve._replace(control_log_odds=control_log_odds[alive])
            bounds[alive] = self._exact_above(part, arms, floor)
        return bounds * (bounds >= floor)

    def _exact_above(self, curve: OddsCurve, arms: Arms, floor: float) -> Floats:
        """Upper bounds on the chances along a curve. Any that reaches the floor is exact."""
        rows, mass = self._rows(curve)
        courses = self._courses(curve, rows, mass, arms)
        bounds = (mass * fisher_chances.early_rejection(curve, rows, arms)).sum(axis=1)
        ceilings = course_ceilings(curve, rows, mass, courses, _UNLIKELY) if courses else {}
        alive = np.ones(len(bounds), dtype=bool)
        # Courses replace their ceilings one by one, at the rates that could still reach the floor.
        while ceilings:
            rest = sum(courses[x] * ceiling for x, ceiling in ceilings.items())
            failing = alive & (bounds + rest < floor)
            bounds += rest * failing
            alive &= ~failing
            if not alive.any():
                break
            course = max(ceilings, key=lambda x: courses[x] * ceilings[x][alive].max() / _cost(x))
            del ceilings[course]
            part = curve._replace(control_log_odds=curve.control_log_odds[alive])
            rows, mass = self._rows(part)
            bounds[alive] += (mass * self._late(part, rows, {course: courses[course]})).sum(axis=1)
        return bounds

    def follows(self, laxer: Calculator) -> bool:
        """Whether another design differs only in having lower ``e2``. If so, take its bounds."""
        if not isinstance(laxer, FisherCalculator):
            return False
        own, other = self.design, laxer.design
        stricter = (
            (own.trial, own.rule, own.window[0]) == (other.trial, other.rule, other.window[0])
            and np.array_equal(own.window[1], other.window[1])
            and all((table >= laxer._e2[k]).all() for k, table in self._e2.items())
        )
        self._bounds = dict(laxer._bounds) if stricter else {}
        return stricter

    def any_rejected(self, rates: Floats, arms: Arms) -> Floats:
        entries = math.prod(self.table_shape())
        if len(arms) in self._tables or (
            len(rates) > 2 and entries <= _ENTRIES_A_POINT * len(rates)
        ):
            table = self.count_table(arms)
            if table is not None:
                return from_table(table, rates)
        others = [arm for arm in range(1, self.trial.arms + 1) if arm not in arms]
        points = ((p[0], *sorted(p[list(arms)]), *sorted(p[others])) for p in rates)
        return np.array([self._at_point(point, len(arms)) for point in points])

    def rejected_by_look(self, rates: Floats, arms: Arms) -> Floats:
        """P(a look is the first to reject one of the arms), as ``[point, look]``."""
        ever = self.any_rejected(rates, arms)
        if not self.trial.has_interim:
            return ever[:, None]
        early = np.zeros(len(rates))
        for index, row in enumerate(rates):
            curve = OddsCurve.through(self.sizes, row)
            rows, (mass,) = self._rows(curve)
            early[index] = mass @ fisher_chances.early_rejection(curve, rows, arms)
        return np.column_stack([early, np.maximum(ever - early, 0)])

    def by_look(self, rates: Floats) -> Looks:
        return _FisherLooks(self, rates)

    def count_table(self, arms: Arms) -> Floats | None:
        if not self.table_is_affordable():
            return None
        design, trial = self.design, self.trial
        table = self._tables.get(len(arms))
        if table is None:
            table = counts.rejection_table(
                self.sizes,
                trial.arms,
                len(arms),
                *design.window,
                self._e2,
                trial.separate,
            )
            if table.size <= _KEPT_ENTRIES:
                self._tables[len(arms)] = table
        places = [0, *arms, *(arm for arm in range(1, trial.arms + 1) if arm not in arms)]
        return np.moveaxis(table, range(trial.arms + 1), places)

    def ess(self, rates: Floats) -> Floats:
        return fisher_chances.expected_sizes(self.trial, self.sizes, *self.design.window, rates)

    def interim(self, rates: Floats) -> Floats:
        result = np.zeros(rates.shape)
        for index, row in enumerate(rates if self.trial.has_interim else ()):
            curve = OddsCurve.through(self.sizes, row)
            result[index, 0] = self._roles(curve, (Role.DROPPED,) * self.trial.arms)
            result[index, 1:] = fisher_chances.number_continuing(
                curve, *self.design.window, self.trial.separate
            )
        return result

    def _roles(self, curve: OddsCurve, roles: tuple[Role, ...]) -> float:
        rows, (mass,) = self._rows(curve)
        cast = tuple(zip(roles, curve.first_stage, strict=True))
        return float(
            mass @ interim.cast_chance(curve.control.first, cast, rows.f1, rows.z1, rows.e1)
        )

    def _outcomes_at(self, curve: OddsCurve) -> dict[Outcome, float]:
        trial, (rows, (mass,)) = self.trial, self._rows(curve)

        @functools.cache
        def unrejected(course: Course) -> float:
            """P(the course, and no counted arm is rejected at the end)."""
            given = course_chance(course, rows)
            if course.counted:
                given = given - self._late(curve, rows, {course: 1})[0]
            return float(mass @ given)

        def course_of(roles: tuple[Role, ...], counted: tuple[int, ...]) -> Course:
            staying = [arm for arm, role in enumerate(roles) if role is Role.CONTINUING]
            gone = (
                x for x in zip(roles, curve.first_stage, strict=True) if x[0] is not Role.CONTINUING
            )
            return Course(
                curve.control,
                tuple(sorted(curve.members[arm] for arm in counted)),
                tuple(sorted(curve.members[arm] for arm in staying if arm not in counted)),
                tuple(sorted(gone)),
            )

        separate = trial.separate and trial.has_interim
        patterns: list[tuple[Role, ...]] = []
        if trial.has_interim:
            kinds = [Role.DROPPED, Role.CONTINUING] + [Role.REJECTED] * separate
            patterns += itertools.product(kinds, repeat=trial.arms)
        if not separate:
            stops = itertools.product([Role.UNREJECTED, Role.REJECTED], repeat=trial.arms)
            patterns += list(stops)[trial.stages - 1 :]
        found = {}
        for roles in patterns:
            staying = [arm for arm, role in enumerate(roles) if role is Role.CONTINUING]
            if staying and len(staying) not in self.design.rule.continuing:
                continue
            # Axis i says whether the i-th continuing arm is left free (1) or is unrejected (0).
            table = np.empty([2] * len(staying))
            for free in np.ndindex(table.shape):
                counted = tuple(arm for arm, left in zip(staying, free, strict=True) if not left)
                table[free] = unrejected(course_of(roles, counted))
            for axis in range(table.ndim):
                table = np.diff(table, axis=axis, prepend=0)
            omega = tuple(1 + (role is Role.CONTINUING) for role in roles)
            for late in np.ndindex(table.shape):
                psi = np.array([role is Role.REJECTED for role in roles], dtype=int)
                psi[staying] = late
                found[tuple(psi.tolist()), omega] = float(table[late])
        return found

    def outcomes(self, rates: Floats) -> dict[Outcome, Floats]:
        points = [self._outcomes_at(OddsCurve.through(self.sizes, row)) for row in rates]
        return {key: np.array([point[key] for point in points]) for key in points[0]}

    def _in_band(self, probe: Probe) -> tuple[fisher_bands.Query, int, Floats] | None:
        """The design's place among those that share its rows, if it has one."""
        design, trial = self.design, self.trial
        if not trial.has_interim or (alpha1 := self.alpha1) is None:
            return None
        query = fisher_bands.Query(
            design.rule, design.window[0], trial.efficacy, trial.separate, probe
        )
        return query, fisher_bands.band_of(design.rule, alpha1), np.array([alpha1])

    def screen(self, probe: Probe) -> float:
        place = self._in_band(probe)
        return float(fisher_bands.screen(*place)[0]) if place else super().screen(probe)

    def may_meet(self, probe: Probe) -> bool:
        if self.design.by_the_rule and self.design.rule.meets(probe, self.trial.separate):
            return True
        place = self._in_band(probe)
        if place is None:
            return super().may_meet(probe)
        return bool(fisher_bands.may_meet(*place)[0]) and not fisher_bands.narrowly_fails(*place)

    def spends_at_most(self, arms: int) -> float:
        rule = self.design.rule
        covered = rule.covers(arms, self.trial.separate)
        return rule.alpha if covered and self.design.by_the_rule else 1.0
