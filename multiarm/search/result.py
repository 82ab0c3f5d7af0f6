"""What a search found."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs

from multiarm.core import cautions, registry
from multiarm.core.criterion import Criterion
from multiarm.core.design import Design
from multiarm.core.space import Space, are_numbers
from multiarm.document import Caution, Summarised, Summary
from multiarm.errors import InvalidInput
from multiarm.evaluation.probes import SLACK
from multiarm.families.general import general_family
from multiarm.search.admissible import AdmissibleSet, admissible, as_cells
from multiarm.search.failure import no_feasible_design
from multiarm.search.optimiser import Optimiser, Optimum
from multiarm.search.state import TIE, Candidate, Search
from multiarm.support import inheritance
from multiarm.support.table import Table
from multiarm.support.text import show_value
from multiarm.trial import Trial


def with_stages(trial: Trial, stages: int) -> Trial:
    """The same requirements with another number of stages, all of one size unless that is free."""
    if stages == trial.stages:
        return trial
    if len(set(trial.ratios)) > 1:
        raise InvalidInput(
            "ratio must be the same in every stage to compare with another number of stages; got "
            + " and ".join(map(str, trial.ratios))
        )
    timing = trial.timing if trial.timing == "free" and stages > 2 else None
    return attrs.evolve(trial, stages=stages, stage_ratio=1, timing=timing, ratio=trial.ratios[0])


@attrs.frozen(eq=False, repr=False, slots=False)
class Result(Summarised):
    """The best design that a search found, as :func:`optimise` returns it.

    Print it for a summary. The design's attributes and methods are available on the result too:
    ``result.n`` is ``result.design.n``.

    Examples
    --------
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> result = ma.optimise(trial, "binomial")
    >>> result.n, round(result.score, 2), result.proven
    (6, 20.25, True)
    """

    #: The design. It has the trial's power and meets the control.
    design: Design
    #: Its score.
    score: float
    #: Whether it is proven that the family's search space, within any limits on ``n``, holds no
    #: better design.
    proven: bool
    #: The designs that were looked at one by one, best score first. Bounds ruled out the rest.
    considered: tuple[Candidate, ...]
    #: The criterion that was minimised.
    criterion: Criterion
    #: The optimiser that searched.
    optimiser: Optimiser
    _search: Search
    #: Why this family was used, if none was named and Fisher's test did not serve.
    note: str = ""
    _offer: str = ""
    _steered: bool = False
    # The timings that were searched, if the timing was free.
    _timings: int = 0
    _least_effect: bool = False

    def best(self, criterion: str | Criterion) -> Result:
        """Find the best design by another criterion, reusing the work done so far.

        Parameters
        ----------
        criterion
            What to minimise, as a registered name or an instance.

        Returns
        -------
        Result
            A new result, with the same trial, family, control and optimiser. A timing that the
            search chose is kept.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
        >>> result = ma.optimise(trial, "binomial")
        >>> result.max_n, result.best(ma.WeightedSize(0, 0, 1)).max_n
        (36, 30)
        """
        found = run(self._search, self.optimiser, registry.resolve("criterion", criterion))
        return attrs.evolve(found, note=self.note, offer=self._offer)

    def admissible(self) -> AdmissibleSet:
        """List the designs that are best for some weights of :class:`WeightedSize`.

        They show what a smaller maximum sample size costs in expected size.

        Returns
        -------
        AdmissibleSet
            The designs with their sizes and weights, the smallest maximum first. It prints as a
            table.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
        >>> result = ma.optimise(trial, "binomial")
        >>> [(x.max_n, round(x.ess_null, 1)) for x in result.admissible()]
        [(30, 21.0), (36, 20.3)]
        """
        # Local optima differ by chance, and each would send the search to new weights.
        gain = 1e-6 if self.design.family.listed else 0.01 * self.design.max_n
        return AdmissibleSet(admissible(lambda weights: self.best(weights).design, gain))

    def fixed_sample(self) -> Result:
        """Find the best one-stage design of the same family, for the same requirements.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
        >>> result = ma.optimise(trial, "binomial")
        >>> result.fixed_sample().max_n
        27
        """
        search, single = self._search, with_stages(self.design.trial, 1)
        fresh = Search(single, search.family, search.control, self.criterion)
        return run(fresh, registry.resolve("optimiser", "exhaustive"), self.criterion)

    def savings(self) -> Table:
        """Tabulate the patients that the interim analyses save over :meth:`fixed_sample`.

        The rows are the expected size with no arm effective and with all, and the maximum.

        Examples
        --------
        >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
        >>> result = ma.optimise(trial, "binomial")
        >>> [round(saved, 1) for saved in result.savings()["saved"]]
        [6.7, 6.6, -9]
        """
        fixed, design = self.fixed_sample().design.max_n, self.design
        sizes = {
            "expected, no arm effective": design.ess(design.trial.null_rates()),
            "expected, all effective": design.ess(design.trial.alternative_rates()),
            "maximum": design.max_n,
        }
        rows = tuple((name, size, fixed, fixed - size) for name, size in sizes.items())
        return Table(("sample size", "this design", "one stage", "saved"), rows)

    def table(self) -> Table:
        """The designs considered, best score first."""
        return Table.from_records(
            {
                **as_cells(entry.parameters),
                "score": entry.score,
                "max_n": entry.max_n,
                "status": entry.status,
            }
            for entry in self.considered
        )

    def summary(self) -> Summary:
        """The design's summary, and what the search established."""
        summary, lines = self.design.summary(), search_in_words(self)
        choice = [self.note] if self.note else []
        lead = [("Smallest effect", smallest_in_words(self)), ("Choice of family", choice)]
        sections = [*lead, *summary.sections, ("Search", lines)]
        return Summary(summary.heading, sections)

    def __repr__(self) -> str:
        return (
            f"<Result {self.design!r}, score {self.score:.2f}, "
            f"{'' if self.proven else 'not '}proven>"
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.startswith("_") or name == "design":
                return object.__getattribute__(self, name)
            return getattr(self.design, name)


def asked_for(result: Result) -> Trial:
    """The trial that a search was given, with any choices that it left free."""
    trial = result._search.trial.stated
    return attrs.evolve(trial, timing="free") if result._timings else trial


def smallest_in_words(result: Result) -> list[str]:
    """What :func:`smallest_effect` found, if the result is its."""
    trial = result.design.trial
    if not result._least_effect:
        return []
    rate = trial.alternative_rates()[1]
    return [
        f"The smallest effect that at most {trial.max_patients} patients can detect is "
        f"{trial.deltas[0]:g}, with {result.design.family.label} designs and in steps of 0.005: "
        f"a rate of {rate:g} against the control's {trial.p_ess:g}."
    ]


def _at_edges(design: Design) -> Iterator[str]:
    """A caution for each parameter at an end of its range, unless the ranges are complete."""
    if not design.family.listed or inheritance.holds(design.family, "scope"):
        return
    space = Space(design.family, design.trial, design.schedule, design.control)
    for name, values in design.family.ranges(space).items():
        value = design.parameters.get(name)
        ordered = len(values) > 1 and are_numbers(values) and not isinstance(value, bool)
        if ordered and value in (min(values), max(values)):
            yield Caution(
                f"{name}={show_value(value)} is at the edge of the family's ranges, which run "
                f"from {show_value(min(values))} to {show_value(max(values))} at this size. "
                "Wider ranges may hold a better design."
            )


def search_in_words(result: Result) -> list[str]:
    """What a search minimised, and what it established."""
    limits = [
        f"{name}={x}"
        for name, x in zip(("n_min", "n_max"), result.optimiser.limits(), strict=True)
        if x
    ]
    within = f" within {' and '.join(limits)}" if limits else ""
    family = result.design.family
    scope = inheritance.sound(family, "scope")
    searcher = result.optimiser.label if family.listed else f"{family.label} family's own"
    lines = [
        f"The {searcher} search minimised {result.criterion.label}: the score is "
        f"{result.score:.2f}.",
        f"The optimum is proven: no design {scope}{within} scores better "
        "and meets the requirements."
        if result.proven
        else "The optimum is not proven: a better design may exist.",
    ]
    if result._timings:
        lines.append(f"This is the best of {result._timings} timings, equal stages among them.")
    if result._steered and family.listed:
        lines.append(
            "The family, control or criterion has no shortcut of its own, so the search "
            "steered by assumptions. The design is fully checked. Exhaustive(prove=True) "
            "assumes nothing, but can be slow."
        )
    design, general = result.design, general_family(result.design.trial)
    if result._offer:
        lines.append(result._offer)
    elif family.name != general and design.trial.futility and cautions.idle_interim(design):
        lines.append(f"A design of the {general} family (--family {general}) may stop sooner.")
    lines += _at_edges(design.in_successes)
    return lines


def _fault(search: Search, design: Design) -> str:
    """The last check, which trusts no screen and no design's identity: what is wrong."""
    trial = search.trial
    if design.trial != trial or not search.is_feasible(design):
        return "it is for another trial, or the search's checks refuse it"
    if design is not search.spared and not search.control.verdict(design).holds:
        return f"its {search.control.error_rate} is not within alpha"
    if not (design.min_power().bound or 0) >= 1 - trial.beta - SLACK:
        return "it lacks the power"
    return "" if math.isfinite(search.criterion.score(design)) else "its score is not finite"


def _winner(search: Search, optimiser: Optimiser) -> Optimum:
    """The better of the optimiser's design and the one from the family's own search."""
    family = search.family
    if family.listed:
        return optimiser.run(search)
    sizes = optimiser.allowed_sizes(search)
    if not all(sizes):
        return Optimum(None)
    own = search.incumbent = family.improve(search, None, sizes)
    if search.sizing.typical(*optimiser.limits()).is_bare and not optimiser.gives_parameters():
        return Optimum(own)
    found = optimiser.run(search).design
    if found is None or (own is not None and search.score(own) <= search.score(found)):
        return Optimum(own)
    return Optimum(family.improve(search, found.in_successes, sizes))


def find(search: Search, optimiser: Optimiser, criterion: Criterion) -> Result | None:
    """The best design found. Leaving stage two free never gives a worse one than equal stages."""
    found, trial = _find(search, optimiser, criterion), search.trial
    if trial.stage_ratio != "free" or (found and found.proven):
        return found
    fixed = attrs.evolve(trial.stated, stage_ratio=1)
    try:
        equal = Search(fixed, search.family, search.control, criterion)
        equal.most_regions = search.most_regions
        equal.sizing.check(*optimiser.limits())
        rival = _find(equal, optimiser, criterion)
    except InvalidInput:
        # Equal stages pass a limit, or the optimiser was given the values of n2.
        return found
    if rival is None or (found and found.score <= rival.score + TIE):
        return found
    sizes = {"n": rival.design.n, "n2": rival.design.n}
    design = rival.design.in_successes.replaced(
        trial=trial, parameters=sizes | dict(rival.design.parameters)
    )
    return attrs.evolve(rival, design=design.as_stated(), proven=False, search=search)


def _find(search: Search, optimiser: Optimiser, criterion: Criterion) -> Result | None:
    """Search, let the family finalise the winner, and check for ourselves what comes back."""
    family = search.family
    with search.start(criterion):
        winner, proven = _winner(search, optimiser)
        if winner is None:
            return None
        winner = winner.in_successes
        if fault := _fault(search, winner):
            raise InvalidInput(
                f"optimiser {optimiser.label} must return a feasible design for this trial, as "
                f"Search.best does if identities are true; got {winner!r}, but {fault}"
            )
        considered = dict(search.considered)
        design = family.finalise(search, winner)
        if design is not winner:
            if fault := _fault(search, design):
                raise InvalidInput(
                    f"finalise of the {family.label} family must return a feasible design for "
                    f"this trial; got {design!r}, but {fault}"
                )
            considered[winner.parameters] = search.considered[design.parameters]
            proven = proven and search.score(design) <= search.score(winner) + TIE
    if design.control is not search.control:
        design = design.replaced(control=search.control)
    ranked = tuple(sorted(considered.values(), key=lambda entry: entry.score))
    proven = bool(proven) and not search.steered
    score = float(criterion.score(design))
    return Result(
        design.as_stated(),
        score,
        proven,
        ranked,
        criterion,
        optimiser,
        search,
        steered=search.steered,
    )


def run(search: Search, optimiser: Optimiser, criterion: Criterion) -> Result:
    """:func:`find`, or an error that explains why nothing was found."""

    def retry(trial: Trial, n: int) -> Design | None:
        limited = registry.make("optimiser", "exhaustive", {"n_min": n, "n_max": n})
        plain = registry.resolve("criterion", "weighted")
        found = find(Search(trial, search.family, search.control, plain), limited, plain)
        return found.design if found else None

    result = find(search, optimiser, criterion)
    if result is None:
        with search.progress:
            raise no_feasible_design(search, optimiser, retry)
    return result
