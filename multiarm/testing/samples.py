"""The small trials, rates and designs that the conformance tests try."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np
import pytest

from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.family import Space, TestFamily, likely_values
from multiarm.errors import InvalidInput
from multiarm.support.values import Floats, thinned
from multiarm.trial import Trial

#: Three patients an arm in each stage can meet these requirements.
TRIAL = Trial(arms=2, alpha=0.3, beta=0.3, delta=0.5, p_ess=0.25)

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

#: Here one false rejection and several differ most.
THREE_ARMS: dict[str, Any] = {"arms": 3, "stopping": "separate"}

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
    """The trial with one of the changes in ``CONDUCT``."""
    changes = THREE_ARMS if option == "three-arms" else CONDUCT[option]
    if "arms" in changes:
        changes = changes | {"delta": min(trial.deltas)}
    try:
        return attrs.evolve(trial, **changes).in_successes
    except InvalidInput as refusal:
        pytest.skip(f"the option does not suit this trial: {refusal}")


def space_of(family: TestFamily, trial: Trial, n: int, control: ErrorControl) -> Space:
    """The family's designs at ``n``. The test is skipped if the family refuses the trial."""
    space = Space(
        family,
        trial.in_successes,
        trial.sizes(n, n if trial.stage_ratio == "free" else None),
        control,
    )
    try:
        family.check_space(space)
    except InvalidInput as refusal:
        pytest.skip(f"the family refuses this trial: {refusal}")
    return space


def outcomes(space: Space | Design) -> int:
    """How many sets of data a design of these sizes can meet."""
    control, arm = ((space.sizes[i] + 1) * (space.sizes[i + 2] + 1) for i in (0, 1))
    return int(control * arm**space.trial.arms)


def from_size(family: TestFamily, trial: Trial, n: int, control: ErrorControl) -> Iterator[Space]:
    """The family's designs at ``n``, and then at larger sizes, for one whose ranges need them."""
    for size in range(n, n + _FURTHER, trial.n_step):
        yield space_of(family, trial, size, control)


def likely_designs(space: Space) -> list[Design]:
    """Designs that are spread over the family's likely values."""
    likely = likely_values(space)
    each = min(max(int(700 ** (1 / max(len(likely), 1))), 2), 5)
    return list(space.designs({name: thinned(values, each) for name, values in likely.items()}))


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
        pytest.fail(f"the family builds no design from its likely values at {space.sizes}")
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
