"""How a search's time and memory grow when the trial needs about ten times the patients."""

from functools import partial

from benchmark import Benchmark, fresh

USUAL = {"arms": 2, "alpha": 0.1, "beta": 0.2, "delta": 0.25, "p_ess": 0.2}
# Each family's name, its stages, and what else it needs of the trial.
FAMILIES = [
    ("fisher", 2, {}),
    ("binomial", 2, {}),
    ("tailored", 2, {}),
    ("tailored", 3, {}),
    ("spending", 2, {}),
    ("spending", 3, {}),
    ("barnard", 2, {}),
    ("winner", 2, {"power": "least_favourable"}),
    ("litwin", 2, {"p_null": 0.2, "p_power": 0.2, "efficacy": False}),
]


def grow(family, trial, checkout):
    """The large trial's row, with its figures as multiples of the usual trial's."""
    usual, large = (
        fresh("search", checkout, trial=trial | {"delta": delta}, family=family, simulate=False)
        for delta in (trial["delta"], trial["delta"] / 10**0.5)
    )
    if "failed" in usual:
        return usual
    if "failed" in large:
        return large
    return large | {f"{x} grew by": large[x] / usual[x] for x in ("n", "seconds", "peak MB")}


def benchmarks():
    return [
        Benchmark(
            f"growth {family}, {stages} stages",
            partial(grow, family, USUAL | fields | {"stages": stages}),
        )
        for family, stages, fields in FAMILIES
    ]
