"""The small trials, rates and designs that the conformance tests try."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pytest

from multiarm.controls.strong import StrongControl
from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.family import Space, TestFamily, likely_values
from multiarm.criteria.weighted import WeightedSize
from multiarm.errors import InvalidInput
from multiarm.evaluation.enumeration import count_outcomes
from multiarm.families.fisher.family import Fisher
from multiarm.families.tailored.family import Tailored
from multiarm.families.threshold.binomial import ExactBinomial
from multiarm.kernels.plan import Schedule
from multiarm.search.state import Search
from multiarm.support.values import Floats, thinned
from multiarm.testing.lead import Lead
from multiarm.trial import Trial

#: Three patients an arm in each stage can meet these requirements.
TRIAL = Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)
#: The control of errors, where that is not what is under test.
STRONG = StrongControl()
#: The families on which the other kinds of extension are tried, unless a suite names its own.
FAMILIES: Sequence[TestFamily] = (ExactBinomial(), Fisher())
_LEAD = Lead()

#: Changes to a trial that alter how it runs.
CONDUCT: dict[str, dict[str, Any]] = {
    "default": {},
    "no-efficacy": {"efficacy": False},
    "no-futility": {"futility": False},
    "separate": {"stopping": "separate"},
    "one-stage": {"stages": 1, "stage_ratio": 1},
    "one-arm": {"arms": 1},
    "unequal": {"ratio": (1, 2)},
    "margin": {"margin": 0.1},
    "non-binding": {"futility": "non-binding"},
}

#: The same past two stages. The timing gives stages of unequal and rounded sizes.
MORE_STAGES: dict[str, dict[str, Any]] = {
    "three-stages": {"stages": 3},
    "three-timed-separate": {"stages": 3, "timing": (0.4, 0.6, 1), "stopping": "separate"},
    "three-non-binding-margin": {"stages": 3, "futility": "non-binding", "margin": 0.1},
    "four-unequal-no-efficacy": {"stages": 4, "arms": 1, "ratio": 2, "efficacy": False},
    "five-stages": {"stages": 5, "arms": 1},
    "seven-stages": {"stages": 7, "arms": 1},
}

_OPTIONS: dict[str, dict[str, Any]] = {
    **CONDUCT,
    **MORE_STAGES,
    # Here one false rejection and several differ most.
    "three-arms": {"arms": 3, "stopping": "separate"},
    "accrual": {"accrual": 10, "delay": 0},
    "free": {"stages": 2, "stage_ratio": "free"},
}

#: Two exact results may differ by this much, from rounding.
ROUNDING = 1e-9
#: The most outcomes that are listed for one design, and the most designs for one size.
OUTCOMES, DESIGNS = 300_000, 4000
# How far past its own ``n`` a test looks for a size that suits the family.
_FURTHER = 60


class Conformance:
    """Makes each failure of the kit's tests say, in words, what does not hold."""

    def __init_subclass__(cls) -> None:
        for name, test in list(vars(cls).items()):
            if name.startswith("test_") and cls.__module__.startswith("multiarm."):
                setattr(cls, name, _explained(test))


def _explained(test: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(test)
    def run(*arguments: Any, **named: Any) -> None:
        try:
            test(*arguments, **named)
        except AssertionError as error:
            raise AssertionError(
                f"This should hold, and does not: {test.__doc__}\n{error}"
            ) from error

    return run


def varied(trial: Trial, option: str) -> Trial:
    """The trial with one of the named changes."""
    changes = _OPTIONS[option]
    if "arms" in changes:
        changes = changes | {"delta": min(trial.deltas)}
    if "stages" in changes:
        # These options have a value for each of the trial's own stages.
        changes = {"stage_ratio": 1, "timing": None, "ratio": trial.ratios[0]} | changes
    try:
        return attrs.evolve(trial, **changes).in_successes
    except InvalidInput as refusal:
        pytest.skip(f"the option does not suit this trial: {refusal}")


@contextlib.contextmanager
def may_refuse_stages(extension: registry.Extension) -> Iterator[None]:
    """Skip the test if an extension refuses a trial of more than two stages.

    A family must serve its ``max_stages``, unless it is the tailored family, whose subclasses and
    suites may have been written for two.
    """
    try:
        yield
    except InvalidInput as refusal:
        promised = isinstance(extension, TestFamily) and not isinstance(extension, Tailored)
        if promised:
            raise
        pytest.skip(f"the {extension.kind} refuses more than two stages: {refusal}")


def with_three_stages(families: Sequence[TestFamily], default: TestFamily = _LEAD) -> TestFamily:
    """The family on which another extension is tried at three stages."""
    if families is FAMILIES:
        return default
    for family in families:
        if family.max_stages >= 3:
            return family
    pytest.skip("none of the suite's families serves three stages")


def space_of(family: TestFamily, trial: Trial, n: int, control: ErrorControl) -> Space:
    """The family's designs at ``n``. The test is skipped if the family refuses the trial."""
    if trial.stages > family.max_stages:
        pytest.skip(f"the family's max_stages is {family.max_stages}")
    schedule = trial.schedule(n, n if trial.stage_ratio == "free" else None)
    space = Space(family, trial.in_successes, schedule, control)
    try:
        family.check_space(space)
    except InvalidInput as refusal:
        pytest.skip(f"the family refuses this trial: {refusal}")
    return space


def spaces_of(
    families: Sequence[TestFamily], trial: Trial, n: int, control: ErrorControl
) -> list[Space]:
    """:func:`space_of` for each family that takes the trial."""
    spaces = []
    for family in families:
        with contextlib.suppress(pytest.skip.Exception):
            spaces.append(space_of(family, trial, n, control))
    return spaces


def allowed_size(trial: Trial, n: int) -> int:
    """The first size from ``n`` on that the trial's allocation and timing allow."""
    return max(math.ceil(n / trial.n_step) * trial.n_step, trial.allocation.least_n)


def outcomes(space: Space | Design) -> int:
    """The most sets of data that a design of these sizes can meet."""
    return count_outcomes(space.trial.arms, space.schedule)


def from_size(family: TestFamily, trial: Trial, n: int, control: ErrorControl) -> Iterator[Space]:
    """The family's designs at ``n``, and then at larger sizes, for one whose ranges need them."""
    first = allowed_size(trial, n)
    for size in range(first, first + _FURTHER, trial.n_step):
        yield space_of(family, trial, size, control)


@attrs.frozen
class Itself:
    """A key for a cache that holds any object, and is equal only for that very object."""

    value: Any = attrs.field(eq=id)


def likely_designs(space: Space) -> Sequence[Design]:
    """Designs that are spread over the family's likely values; if it lists none, its own choice."""
    key = (Itself(space.family), Itself(space.control), space.trial.stated, space.schedule)
    return _likely_designs(*key)


@functools.lru_cache(maxsize=16)
def _likely_designs(
    family: Itself, control: Itself, trial: Trial, schedule: Schedule
) -> Sequence[Design]:
    space = Space(family.value, trial.in_successes, schedule, control.value)
    if space.is_bare:
        return tuple(filter(None, [_own_choice(space)]))
    likely = likely_values(space)
    each = min(max(int(700 ** (1 / max(len(likely), 1))), 2), 5)
    return tuple(space.designs({name: thinned(values, each) for name, values in likely.items()}))


def _own_choice(space: Space) -> Design | None:
    """The design that needs no parameter but the sizes; or else what the family's search finds."""
    try:
        space.family.check_parameters(space, {})
    except InvalidInput:
        search = Search(space.trial, space.family, space.control, WeightedSize())
        return space.family.improve(search, None, [[n] for n in space.named_sizes.values()])
    return space.build({})


def first_built(family: TestFamily, trial: Trial, n: int, control: ErrorControl) -> Space:
    """The first space, from ``n`` on, in which the family builds anything."""
    found = next(filter(likely_designs, from_size(family, trial, n, control)), None)
    if found is None:
        pytest.fail(f"the family builds no design from its likely values, with n from {n} up")
    return found


def spread(space: Space, count: int) -> list[Design]:
    """At most ``count`` designs, spread over the family's likely values."""
    designs = likely_designs(space)
    if not designs:
        pytest.fail(f"the family builds no design from its likely values at {space.schedule}")
    return [designs[place] for place in thinned(range(len(designs)), count)]


def some_rates(trial: Trial, count: int) -> Floats:
    """Rows of rates: the scored ones, some with 0 and 1 in them, and ``count`` at random."""
    width = trial.arms + 1
    edges = [np.zeros(width), np.ones(width), np.resize([0.5, 0.5, 0.0], width)]
    edges.append(np.array(trial.null_rates(sum(trial.null_range) / 2)))
    edges.append(np.resize([0.4, 1.0, 0.4], width))
    return np.vstack([*trial.scored_rates, *edges, np.random.default_rng(0).random((count, width))])


@contextlib.contextmanager
def registered(extension: registry.Extension) -> Iterator[None]:
    """Register an object's class for a while, unless it is registered already."""
    cls = type(extension)
    with contextlib.ExitStack() as stack:
        if all(plugin.cls is not cls for plugin in registry.plugins()):
            stack.callback(registry.unregister, registry.register(cls))
        yield
