"""The abstract criterion."""

from __future__ import annotations

import abc
import math

from multiarm.core.design import Design
from multiarm.core.registry import Extension
from multiarm.core.sized import Sized


class Criterion(Extension, abc.ABC):
    """Base class of criteria. A criterion gives each design a score, and a search minimises it.

    **A subclass writes** :meth:`score`, which a search calls once for each design that it looks
    at, before it checks the power and the error. The optional :meth:`lower_bound` is called for
    whole sets of designs, before any of them is built. A parent's is not relied on for a subclass
    that overrides :meth:`score`. With none a large search assumes that the score rises with the
    sample sizes, and its optimum is not called proven.

    Examples
    --------
    Minimise the expected sample size when only the first arm works. A score that rises with
    ``ess`` and ``max_n``, and reads nothing else, is its own bound:

    >>> class OneArmWorks(ma.Criterion):
    ...     def score(self, design):
    ...         control, first, *others = design.trial.alternative_rates()
    ...         return design.ess([control, first] + [control] * len(others))
    ...     def lower_bound(self, sizes):
    ...         return self.score(sizes)
    >>> trial = ma.Trial(arms=2, alpha=0.2, beta=0.2, delta=0.45, p_ess=0.25)
    >>> ma.optimise(trial, "binomial", criterion=OneArmWorks())
    <Result <exact binomial design: n=6, f1=1, e1=3, f2=2>, score 20.71, proven>
    """

    kind = "criterion"

    @abc.abstractmethod
    def score(self, design: Design) -> float:
        """The design's score. Scores within 1e-9 tie, and an infinite one means infeasible."""

    def lower_bound(self, sizes: Sized) -> float:
        """A score that no design can beat if its sample sizes are at least these.

        It lets a search skip whole sets of designs, and prove that no larger n is better.
        The default claims nothing, so only a small search within an ``n_max`` is then proven.
        """
        return -math.inf
