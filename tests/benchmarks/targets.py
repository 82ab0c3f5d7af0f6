"""Single searches and analyses, and the times that they should keep to."""

import statistics
import time
from functools import partial

from benchmark import Benchmark, fresh, python

PAPER = {"alpha": 0.15, "beta": 0.2, "delta": 0.15, "p_ess": 0.7}
WEIGHTS = [(0, 1, 0), (1e-5, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)]
STRICT = {"alpha": 0.025, "delta": 0.15}
NOT_FISHER = {
    "K=3, one stage, one rate": {
        "arms": 3,
        "alpha": 0.05,
        "delta": 0.33,
        "p_ess": 0.33,
        "p_power": 0.33,
        "power": "least_favourable",
        "stages": 1,
    },
    "K=3, one stage, large": STRICT | {"arms": 3, "p_ess": 0.5, "p_power": 0.5, "stages": 1},
    "K=2, ratio 2": STRICT | {"arms": 2, "delta": 0.1, "p_ess": 0.1, "p_power": 0.1, "ratio": 2},
    "K=3, ratio 2/3": {"arms": 3, "alpha": 0.05, "delta": 0.25, "p_ess": 0.3, "ratio": "2/3"},
    "K=2, marginal": STRICT | {"arms": 2, "p_ess": 0.4, "power": "marginal"},
    "K=6": {"arms": 6, "alpha": 0.1, "delta": 0.3, "p_ess": 0.25},
}
SEPARATE = {
    "arms": 4,
    "alpha": 0.05,
    "delta": 0.3,
    "p_ess": 0.3,
    "stopping": "separate",
    "power": "marginal",
}
NARROW = {"alpha": 0.1, "delta": 0.2, "p_ess": 0.3, "p_null": (0.2, 0.4), "p_power": (0.2, 0.4)}
EVERY_OPTION = {
    "arms": 2,
    "delta": 0.05,
    "margin": 0.1,
    "p_ess": 0.3,
    "better": "lower",
    "futility": "non-binding",
    "max_patients": 400,
}
ONE_ARM = {"arms": 1, "alpha": 0.05, "delta": 0.25, "p_ess": 0.2}
TWO_ARMS = {"arms": 2, "alpha": 0.1, "delta": 0.25, "p_ess": 0.2}
THREE_ARMS = {"arms": 3, "alpha": 0.05, "delta": 0.2, "p_ess": 0.3}


def fall(start, delta, **fields):
    """A large trial to lower the rate of an event, powered at one control rate."""
    rates = {"better": "lower", "p_ess": start, "p_power": start, "delta": delta}
    return {"arms": 2, "alpha": 0.025} | rates | fields


HALVED = fall(0.1, 0.05, stages=3, futility="non-binding")
FIVE_ARMS = fall(
    0.12,
    0.04,
    arms=5,
    beta=0.15,
    stages=3,
    ratio="1/2",
    futility="non-binding",
    power="marginal",
    stopping="separate",
)
FOUR_ARMS = fall(
    0.15, 0.05, arms=4, beta=0.1, power="marginal", futility="non-binding", stopping="separate"
)


def search(name, fields, seconds, megabytes=1024, **arguments):
    """A search for the paper's trial with these fields changed. Its name starts with its family."""
    family = name.split()[0]
    if family == "grid":
        arguments |= {"family": "fisher", "control": "weak", "optimiser": "grid"}
    elif family != "default":
        arguments |= {"family": family}
    run = partial(fresh, "search", trial=PAPER | fields, **arguments)
    return Benchmark(name, run, seconds, megabytes)


def start_up(arguments, checkout):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        python(arguments, checkout).check_returncode()
        times.append(time.perf_counter() - start)
    return {"seconds": statistics.median(times)}


def start_ups():
    yield Benchmark("import multiarm", partial(start_up, ["-c", "import multiarm"]), 0.5)
    yield Benchmark("multiarm --help", partial(start_up, ["-m", "multiarm", "--help"]), 0.5)


def named_families():
    yield search("binomial K=2", {"arms": 2}, 1)
    yield search("binomial K=2, seven weights", {"arms": 2}, 1, resume=WEIGHTS)
    yield search("binomial K=8", {"arms": 8}, 5)
    yield search("binomial K=2, delta 0.05", {"arms": 2, "delta": 0.05}, 60)
    yield search("binomial K=2, every option", EVERY_OPTION, 1)
    for arms, seconds in enumerate([1, 5, 30, 180, 600], 1):
        yield search(f"grid K={arms}", {"arms": arms}, seconds, 2048)
    yield search("grid K=1, delta 0.05", {"arms": 1, "delta": 0.05}, 20, 2048)
    for arms in (1, 2):
        yield search(f"grid K={arms}, every cell", {"arms": arms}, None, every_cell=True)
    for arms in (2, 3, 4):
        yield search(f"fisher K={arms}", {"arms": arms}, 10, 2048)
    yield search("fisher K=4, delta 0.3", {"arms": 4, "delta": 0.3, "p_ess": 0.2}, 30, 2048)
    yield search("fisher K=4, separate, marginal", SEPARATE, 15, 2048)
    yield search("fisher K=2, marginal", NOT_FISHER["K=2, marginal"], 120)
    yield search("tailored K=2", {"arms": 2}, 3)
    yield search("tailored K=2, null and alternative", {"arms": 2}, 3, weights=(1, 1, 0))
    yield search("tailored K=8", {"arms": 8}, 30)
    yield search("winner K=5", THREE_ARMS | {"arms": 5, "power": "least_favourable"}, 10)
    yield search("litwin K=2", NARROW | {"arms": 2, "efficacy": False}, 20)


def defaults():
    for name, fields in NOT_FISHER.items():
        yield search(f"default {name}", fields, 45)
    no_efficacy = {"arms": 3, "beta": 0.1, "delta": 0.25, "p_ess": 0.5, "efficacy": False}
    yield search("default K=3, no efficacy", STRICT | no_efficacy, 5)
    half = {"arms": 1, "beta": 0.1, "p_ess": 0.1, "ratio": "1/2"}
    yield search("default K=1, ratio 1/2", STRICT | half, 15)
    non_binding = {"delta": 0.1, "futility": "non-binding"}
    yield search("default K=2, non-binding", TWO_ARMS | non_binding, 8)
    yield search("default K=2, 10% to 5%", fall(0.1, 0.05), 10)
    yield search("default K=2, 20% to 15%", fall(0.2, 0.05, stage_ratio="1/4"), 30)


def more_stages():
    three = {"stages": 3}
    for name, fields, seconds in (
        ("spending three stages, K=3", THREE_ARMS | three, 2),
        ("spending three stages, K=2, 10% to 5%", HALVED, 20),
        ("spending three stages, K=5, 12% to 8%", FIVE_ARMS, 120),
        ("tailored three stages, K=1", ONE_ARM | three, 30),
        ("tailored three stages, K=2", TWO_ARMS | three, 30),
        ("tailored three stages, K=3", THREE_ARMS | three, 30),
        ("tailored four stages, K=1", ONE_ARM | {"stages": 4}, None),
        ("tailored five stages, K=2", TWO_ARMS | {"stages": 5}, 90),
    ):
        yield search(name, fields, seconds, 2048)
    for fields in (ONE_ARM, TWO_ARMS, THREE_ARMS):
        name = f"sequential optimal spending, K={fields['arms']}"
        yield search(name, fields | three, None, sequential={"spending": "optimal"})
    free = TWO_ARMS | three | {"timing": "free"}
    yield search("sequential free timing, K=2", free, None, sequential={"spending": "optimal"})
    name = "tailored three stages, K=2, null and alternative"
    yield search(name, {"arms": 2} | three, 30, 2048, weights=(1, 1, 0))


def large_trials():
    for stages, seconds in ((3, 10), (5, 20)):
        yield search(
            f"spending K=4, 15% to 10%, {stages} looks", FOUR_ARMS | {"stages": stages}, seconds
        )
    yield search("sequential K=4, 15% to 10%, 3 looks", FOUR_ARMS | {"stages": 3}, 30)
    for arms, stages, n, seconds in ((3, 5, 64, 5), (1, 10, 1000, None), (3, 10, 1000, None)):
        trial = STRICT | {"arms": arms, "beta": 0.2, "p_ess": 0.3, "stages": stages}
        run = partial(fresh, "calibrate", trial=trial, n=n)
        yield Benchmark(f"calibrate K={arms}, {stages} looks of {n}", run, seconds)
    falling = [2.65 * (10 / look) ** 0.5 for look in range(1, 11)]
    for name, reject in (("falling", falling), ("constant", 2.8)):
        for drop in (None, 0):
            trial = PAPER | {"arms": 5, "p_ess": 0.15, "stages": 10}
            run = partial(fresh, "evaluate", trial=trial, n=500, reject=reject, drop=drop)
            yield Benchmark(f"evaluate K=5, 10 looks of 500, {name}, drop {drop}", run, 1)


def analyses():
    for what, arms, n, seconds in (
        ("analysis", 3, 50, 2),
        ("analysis", 5, 50, 10),
        ("estimates", 3, 50, 3),
        ("estimates", 2, 250, 30),
    ):
        for family in ("fisher", "binomial"):
            case = {"family": family, "n": n, "estimates": what == "estimates"}
            run = partial(fresh, "analyse", trial=PAPER | {"arms": arms}, **case)
            yield Benchmark(f"{what} {family} K={arms}, n={n}", run, seconds)
    for arms, n, seconds in ((3, 50, 5), (2, 334, 60)):
        trial = PAPER | {"arms": arms, "alpha": 0.025, "stages": 3}
        run = partial(fresh, "look", trial=trial, n=n)
        yield Benchmark(f"look three stages, K={arms}, n={n}", run, seconds, 2048)
    for sites in (2, 100):
        run = partial(fresh, "stratified", trial=PAPER | {"arms": 3, "stages": 1}, sites=sites)
        yield Benchmark(f"stratified 10,000 patients, {sites} sites", run, 2)


def monitoring():
    def case(name, seconds, **arguments):
        return Benchmark(f"monitor {name}", partial(fresh, "monitor", **arguments), seconds)

    sizes = [[470, 462, 475, 468, 466], [431, 440, 428, 436, 445], [425, 419, 430, 422, 427]]
    counts = [[70, 60, 58, 62, 61], [65, 55, 56, 57, 58], [64, 45, 50, 52, 60]]
    for looks, seconds in enumerate((2, 15, 15), 1):
        large = {"trial": FOUR_ARMS | {"stages": 3}, "n": 440}
        large |= {"counts": counts[:looks], "sizes": sizes[:looks]}
        yield case(f"K=4, n=440, look {looks}", seconds, **large)
        yield case(f"K=4, n=440, look {looks} with its report", 30, then="report", **large)
    small = {"trial": THREE_ARMS | {"beta": 0.2, "stages": 3}, "n": 30, "final_look": 4}
    small["sizes"] = [[27, 25, 28, 31], [20, 22, 19, 18], [21, 20, 23, 19], [22, 25, 20, 21]]
    small["counts"] = [[8, 10, 11, 12], [6, 8, 7, 7], [6, 8, 9, 7], [7, 12, 9, 8]]
    yield case("K=3, n=30, an added look", 1, **small)
    yield case("K=3, n=30, 100,000 trials", 5, then="simulate", **small)
    deaths = {"counts": [[1110, 482]], "sizes": [[4321, 2104]], "then": "estimate"}
    trial = fall(0.26, 0.04, arms=1, beta=0.2, stages=1, ratio="1/2")
    yield case("482 of 2,104 against 1,110 of 4,321", 5, trial=trial, n=4000, **deaths)


def forecasts():
    for arms, stages, n in ((2, 3, 12), (5, 10, 500)):
        trial = PAPER | {"arms": arms, "stages": stages, "accrual": 2 * n, "delay": 1}
        run = partial(fresh, "forecast", trial=trial, n=n)
        yield Benchmark(f"forecast K={arms}, {stages} stages, n={n}", run, 2)


def benchmarks():
    return [
        *start_ups(),
        *named_families(),
        *defaults(),
        *more_stages(),
        *large_trials(),
        *analyses(),
        *monitoring(),
        *forecasts(),
    ]
