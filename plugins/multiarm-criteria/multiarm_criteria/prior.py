"""The expected sample size, averaged over a Beta prior on the control rate."""

import functools
import math
import numbers

import attrs
import numpy as np
import scipy
from numpy.typing import NDArray

import multiarm as ma

# The patients that the default prior is worth, beyond a uniform one.
_PRIOR_PATIENTS = 10
# With several interims each rate is costly, and the ESS is smooth.
_MOST_RATES = 24


@functools.lru_cache(maxsize=256)
def _gauss(a: float, b: float, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Nodes and weights that average any polynomial of degree below ``2 * count`` exactly.

    They are the eigenvalues, and squared first components, of the Beta distribution's Jacobi
    matrix. Unlike SciPy's ``roots_jacobi``, this does not overflow for a sharp prior.
    """
    j = np.arange(1, 2 * count)
    canonical = np.where(j % 2, a + j // 2, j // 2) / (a + b + (j - 1))
    zeta = np.append(0, canonical * np.append(1, 1 - canonical[:-1]))
    diagonal, beside = zeta[::2] + zeta[1::2], np.sqrt(zeta[1:-1:2] * zeta[2::2])
    nodes, vectors = scipy.linalg.eigh_tridiagonal(diagonal, beside)
    return np.clip(nodes, 0, 1), vectors[0] ** 2


@attrs.frozen
class PriorESS(ma.Criterion):
    """The ESS with no arm effective, averaged over a Beta(a, b) rate. Named ``"prior-ess"``.

    The prior is on the control's rate of the outcome that the trial counts, and every arm is at
    the edge of its null hypothesis. With a margin, the prior is stretched over just the control
    rates that leave room for it. The ESS is then a polynomial in that rate, of degree at
    most the patients before the last stage. Gaussian quadrature gives its average: exactly with one
    interim, and from at most 24 rates with more.

    Parameters
    ----------
    a, b
        The prior's shapes: give both or neither. By default they are ``1 + 10 p_ess`` and
        ``1 + 10 (1 - p_ess)``, a prior that peaks at the trial's ``p_ess`` and is worth ten
        patients.
    """

    name = "prior-ess"

    a: float | None = None
    b: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.a is None and self.b is None:
            return
        shapes: dict[str, object] = {"a": self.a, "b": self.b}
        for name, value in shapes.items():
            if isinstance(value, bool) or not (
                isinstance(value, numbers.Real) and 0 < float(value) < math.inf
            ):
                raise ma.InvalidInput(
                    f"{name} must be a positive number, unless both a and b are left out; "
                    f"got {value!r}"
                )

    @property
    def label(self) -> str:
        if self.a is None or self.b is None:
            return "ESS averaged over a Beta prior that peaks at p_ess"
        return f"ESS averaged over a Beta({float(self.a):g}, {float(self.b):g}) prior"

    def shapes(self, trial: ma.Trial) -> tuple[float, float]:
        """The prior's ``a`` and ``b`` for a trial."""
        if self.a is None or self.b is None:
            low, high = trial.stated.all_null_rates
            peak = (trial.stated.p_ess - low) / (high - low)
            return 1 + _PRIOR_PATIENTS * peak, 1 + _PRIOR_PATIENTS * (1 - peak)
        return float(self.a), float(self.b)

    def score(self, design: ma.Sized) -> float:
        schedule = design.schedule
        control, arm = schedule.looks[max(schedule.stages - 2, 0)]
        count = (control + design.trial.arms * arm) // 2 + 1
        if schedule.stages > 2:
            count = min(count, _MOST_RATES)
        nodes, weights = _gauss(*self.shapes(design.trial), count)
        stated = design.trial.stated
        low, high = stated.all_null_rates
        rates = np.array([stated.null_rates(p) for p in (low + (high - low) * nodes).tolist()])
        return float(weights @ design.expected_sizes(design.trial.flip(stated.flip(rates))))

    def lower_bound(self, sizes: ma.Sized) -> float:
        # No weight is negative, so bounds at the nodes give a bound on the average.
        return self.score(sizes)
