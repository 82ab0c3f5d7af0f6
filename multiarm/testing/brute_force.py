"""Answers found the long way, with none of the shortcuts that are under test."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytest

from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.family import Region, Space, likely_values
from multiarm.core.storage import fingerprint
from multiarm.errors import LimitExceeded
from multiarm.evaluation.calculator import Outcome
from multiarm.evaluation.probes import SLACK, Probe, hardest_rate, power_probes
from multiarm.support.inheritance import sound
from multiarm.support.values import Bools, Floats, Ints, thinned
from multiarm.testing import samples


class EveryTrial(NamedTuple):
    """Every set of data for a design, as if stage two always ran, and what the rule decides."""

    design: Design
    #: Successes as ``[trial, arm]``, control first.
    stage1: Ints
    stage2: Ints
    #: The rest are ``[trial, experimental arm]``.
    dropped: Bools
    continuing: Bools
    rejected: Bools

    @classmethod
    def of(cls, design: Design) -> EveryTrial:
        """Run the design's rule on every outcome."""
        trial, sizes = design.trial, design.sizes
        counts = np.indices([size + 1 for size in _patients(design)])
        stage1, stage2 = np.hsplit(counts.reshape(len(counts), -1).T, 2)
        shape = (len(stage1), trial.arms)
        comparison = design.interim_rule(stage1).at_interim(trial)
        rejected, dropped = comparison.rejects(shape).copy(), comparison.drops(shape)
        continuing = ~rejected & ~dropped & (sizes.control2 > 0)
        if not trial.separate:
            continuing[rejected.any(axis=1)] = False
        going = continuing.any(axis=1)
        if going.any():
            seen = stage2[going]
            seen[:, 1:] *= continuing[going]
            final = design.final_rule(stage1[going], seen, continuing[going])
            rejected[going] |= final.rejects(seen[:, 1:].shape) & continuing[going]
        return cls(design, stage1, stage2, dropped, continuing, rejected)

    def chances(self, rates: Iterable[float]) -> Floats:
        """Each trial's probability."""
        chances = np.ones(1)
        for n, p in zip(_patients(self.design), 2 * list(rates), strict=True):
            mass = [math.comb(n, x) * p**x * (1 - p) ** (n - x) for x in range(n + 1)]
            chances = np.outer(chances, mass).ravel()
        return chances

    def any_rejected(self, rates: Iterable[float], arms: Iterable[Any]) -> float:
        """P(one of the arms, numbered from 1, is rejected)."""
        return float(self.chances(rates) @ self.rejected[:, [k - 1 for k in arms]].any(axis=1))

    def sample_sizes(self) -> Ints:
        """Each trial's total of patients."""
        sizes, going = self.design.sizes, self.continuing.sum(axis=1)
        first = sizes.first_stage(self.design.trial.arms)
        return first + sizes.control2 * (going > 0) + sizes.arm2 * going

    def kinds(self) -> dict[Outcome, Ints]:
        """The trials that end in each ``(psi, omega)``."""
        bits = np.hstack([self.rejected, self.continuing]).astype(int)
        codes = bits @ 2 ** np.arange(bits.shape[1])
        kinds = {}
        for code in np.unique(codes):
            rows = np.flatnonzero(codes == code)
            psi, late = np.split(bits[rows[0]], 2)
            kinds[tuple(psi.tolist()), tuple((late + 1).tolist())] = rows
        return kinds

    def decisions(self) -> bytes:
        """Equal for two designs of one size just when their trials always end alike."""
        return np.packbits([self.continuing, self.rejected]).tobytes()


def _patients(design: Design) -> list[int]:
    sizes, arms = design.sizes, design.trial.arms
    return [sizes.control1, *[sizes.arm1] * arms, sizes.control2, *[sizes.arm2] * arms]


def chance(design: Design, probe: Probe) -> float:
    """The exact probability that a probe limits."""
    calculator = design.calculator if probe.power else design.error_calculator
    return float(calculator.chance(np.array([probe.rates]), probe.arms, probe.every)[0])


def is_listed_whole(space: Space) -> bool:
    """Whether :func:`every_design` leaves none out."""
    return math.prod(map(len, space.family.ranges(space).values())) <= samples.DESIGNS


def every_design(space: Space) -> Iterator[Design]:
    """The design for each combination of the family's ranges; or for many, if they are too many."""
    if is_listed_whole(space):
        return space.designs(space.family.ranges(space))
    likely = likely_values(space)
    each = int(samples.DESIGNS ** (1 / len(likely)))
    return space.designs({name: thinned(values, each) for name, values in likely.items()})


def decisions(design: Design) -> bytes | str:
    """Equal for two designs of one size if all their trials, or a large sample, end alike."""
    small = samples.outcomes(design) <= samples.OUTCOMES
    return EveryTrial.of(design).decisions() if small else fingerprint(design)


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
