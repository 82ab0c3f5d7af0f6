"""Control of each comparison's own error rate."""

import attrs

import multiarm as ma


def _distinct_arms(design: ma.Design) -> range:
    """The arms to check: one stands for all if the rule treats them alike."""
    return range(1, 2 if design.calculator.exchangeable else design.trial.arms + 1)


def _largest(errors: list[ma.Extreme]) -> ma.Extreme:
    """The worst arm's error, with a bound and a method that hold for every arm."""
    worst = max(errors, key=lambda error: error.value)
    bounds = [error.bound for error in errors if error.bound is not None]
    if len(bounds) < len(errors):
        return attrs.evolve(worst, bound=None, method="search")
    proved = all(error.method == "proof" for error in errors)
    return attrs.evolve(worst, bound=max(bounds), method="proof" if proved else "certified bound")


@attrs.frozen
class PairwiseControl(ma.ErrorControl):
    """Each arm is wrongly rejected with chance at most alpha. Named ``"pairwise"``.

    This holds wherever that arm is no better than the control, whatever the other arms' rates.
    The chance of some false rejection among K arms can be up to K times alpha.
    """

    name = "pairwise"
    error_rate = "per-comparison error rate"

    def worst(self, design: ma.Design, p_null: tuple[float, float]) -> ma.Extreme:
        return _largest([design.max_error([arm], p_null=p_null) for arm in _distinct_arms(design)])

    def check(self, design: ma.Design) -> ma.Verdict:
        alpha = design.trial.alpha
        for arm in _distinct_arms(design):
            # A value clearly above alpha settles it, with no need to find the largest.
            verdict = ma.Verdict.of(design.max_error([arm], stop_above=alpha + 1e-9), alpha)
            if verdict.broken:
                return verdict
        return super().check(design)

    def vouches_for(self, trial: ma.Trial, probe: ma.Probe) -> bool:
        return True

    def probes(self, trial: ma.Trial, p: float) -> list[ma.Probe]:
        rates = trial.null_rates(p)
        return [ma.Probe(rates, (arm,), trial.alpha) for arm in range(1, trial.arms + 1)]

    def counted(self, trial: ma.Trial) -> int:
        return 1

    def caveats(self, design: ma.Design) -> list[str]:
        trial = design.trial
        if trial.arms == 1:
            return []
        return [
            "Pairwise control does not hold the FWER to alpha. With "
            f"{trial.arms} arms it allows an FWER of up to {min(trial.arms * trial.alpha, 1):g}: "
            'find this design\'s with design.max_fwer("strong").'
        ]
