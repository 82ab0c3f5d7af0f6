"""Answers found the long way, with none of the shortcuts that are under test."""

from __future__ import annotations

import contextlib
import hashlib
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pytest

from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.family import Region, Space, likely_values
from multiarm.errors import LimitExceeded
from multiarm.evaluation.probes import SLACK, Probe, hardest_rate, power_probes
from multiarm.support.inheritance import sound
from multiarm.support.values import thinned
from multiarm.testing import samples
from multiarm.testing.trials import EveryTrial, Trials


def chance(design: Design, probe: Probe) -> float:
    """The exact probability that a probe limits."""
    calculator = design.calculator if probe.power else design.error_calculator
    return float(calculator.chance(np.array([probe.rates]), probe.arms, probe.every)[0])


def is_listed_whole(space: Space) -> bool:
    """Whether :func:`every_design` leaves none out."""
    count = math.prod(map(len, space.family.ranges(space).values()))
    return not space.is_bare and count <= samples.DESIGNS


def every_design(space: Space) -> Iterator[Design]:
    """The design for each combination of the family's ranges; or for many, if they are too many."""
    if space.is_bare:
        return iter(samples.likely_designs(space))
    if is_listed_whole(space):
        return space.designs(space.family.ranges(space))
    likely = likely_values(space)
    each = int(samples.DESIGNS ** (1 / len(likely)))
    return space.designs({name: thinned(values, each) for name, values in likely.items()})


def decisions(design: Design) -> bytes:
    """Equal for two designs of one size if all their trials, or a large sample, end alike."""
    small = samples.outcomes(design) <= samples.OUTCOMES
    run = EveryTrial.of(design) if small else Trials.sampled(design)
    return hashlib.blake2b(run.decisions()).digest()


def first_feasible(spaces: Iterable[Space], criterion: Criterion) -> tuple[Space, Design]:
    """The first space with a feasible design, and its best. If none has one, skip the test."""
    with contextlib.suppress(LimitExceeded):
        for space in spaces:
            if best := best_design(every_design(space), criterion):
                return space, best
    pytest.skip(
        "no feasible design was found to compare with: set a trial and an n that suit the family"
    )


def _is_plausible(design: Design) -> bool:
    """Whether the design meets the requirements at one control rate."""
    trial = design.trial
    probes = power_probes(trial, hardest_rate(trial), exchangeable=False)
    probes += sound(design.control, "probes")(trial, sum(trial.null_range) / 2)
    return all(probe.allows(chance(design, probe)) for probe in probes)


def is_feasible(design: Design) -> bool:
    """Whether the design has its trial's power and meets its control."""
    trial = design.trial
    return (
        _is_plausible(design)
        and design.min_power().value >= 1 - trial.beta - SLACK
        and design.control.worst(design.judged, trial.null_range).value <= trial.alpha + SLACK
    )


def best_design(designs: Iterable[Design], criterion: Criterion) -> Design | None:
    """A feasible design with the lowest score."""
    distinct = {design.identity: design for design in designs}.values()
    ranked = sorted(filter(_is_plausible, distinct), key=criterion.score)
    return next((x for x in ranked if math.isfinite(criterion.score(x)) and is_feasible(x)), None)


def leaves(
    node: Region | Design | None, probes: Sequence[Probe], above: tuple[Region, ...] = ()
) -> Iterator[tuple[Design, tuple[Region, ...]]]:
    """Split a region to the end; give each design, with the regions that held it."""
    if isinstance(node, Design):
        yield node, above
    elif node is not None:
        for part in node.split(probes):
            yield from leaves(part, probes, (*above, node))
