"""The small trials, rates and designs that the conformance tests try."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pytest

from multiarm.core import registry
from multiarm.core.control import ErrorControl
from multiarm.core.design import Design
from multiarm.core.family import Space, TestFamily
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
}

#: Two exact results may differ by this much, from rounding.
ROUNDING = 1e-9


def varied(trial: Trial, option: str) -> Trial:
    """The trial with one of the changes in ``CONDUCT``."""
    changes = CONDUCT[option]
    if "arms" in changes:
        changes = changes | {"delta": min(trial.deltas)}
    return attrs.evolve(trial, **changes)


def space_of(family: TestFamily, trial: Trial, n: int, control: ErrorControl) -> Space:
    """The family's designs at ``n``. The test is skipped if the family refuses the trial."""
    space = Space(
        family, trial, trial.sizes(n, n if trial.stage_ratio == "free" else None), control
    )
    try:
        family.check_space(space)
    except InvalidInput as refusal:
        pytest.skip(f"the family refuses this trial: {refusal}")
    return space


def spread(space: Space, count: int) -> list[Design]:
    """At most ``count`` designs, spread over the family's likely values."""
    likely = space.family.likely(space)
    designs = list(space.designs({name: thinned(values, 5) for name, values in likely.items()}))
    if not designs:
        pytest.fail(f"the family builds no design from its likely values at {space.sizes}")
    return [designs[place] for place in thinned(range(len(designs)), count)]


def some_rates(trial: Trial, count: int) -> Floats:
    """Rows of rates: the scored ones, some with 0 and 1 in them, and ``count`` at random."""
    width = trial.arms + 1
    edges = [np.zeros(width), np.ones(width), np.resize([0.5, 0.5, 0.0], width)]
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
