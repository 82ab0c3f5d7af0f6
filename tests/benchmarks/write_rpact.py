"""Write ``tests/data/rpact.json``. It needs ``Rscript`` on the path, with rpact."""

import json
import math

from benchmark import HERE
from peers import in_r

ABOUT = (
    "Three-stage designs from the R package rpact, written by tests/benchmarks/write_rpact.py. "
    "reject holds design$criticalValues and drop the futility bounds, both as z values. n is one "
    "group's first stage from size, rounded up. rpact's own multi-arm analysis is a closed "
    "combination test, which has no z boundary for a single arm; so with several arms each "
    "comparison gets alpha / arms (Bonferroni), and marginal power under separate stopping. "
    "spending holds the arguments of the Spending family that answers the same question."
)
TYPES = {"obrien-fleming": "asOF", "pocock": "asP"}
NON_BINDING = {"futility": "non-binding"}
HALVED = {"delta": 0.05, "p_ess": 0.1, "better": "lower"} | NON_BINDING
# Each case: the trial's own fields, the spending function, and the futility bounds.
CASES = {
    "K=1, 20% to 45%": ({"alpha": 0.05, "delta": 0.25, "p_ess": 0.2}, "obrien-fleming", [0, 0.5]),
    "K=1, 30% to 50%, non-binding": (
        {"beta": 0.1, "delta": 0.2, "p_ess": 0.3} | NON_BINDING,
        "obrien-fleming",
        [0, 0],
    ),
    "K=1, 10% to 30%, Pocock": ({"delta": 0.2, "p_ess": 0.1, "futility": False}, "pocock", None),
    "K=1, 10% to 5%, late looks": (HALVED | {"timing": [0.5, 0.75, 1]}, "obrien-fleming", [0, 0]),
    "K=2, 10% to 5%": (HALVED | {"arms": 2}, "obrien-fleming", [0, 0]),
    "K=3, 30% to 50%, Pocock": (
        {"arms": 3, "alpha": 0.05, "delta": 0.2, "p_ess": 0.3},
        "pocock",
        [0, 0],
    ),
}


def vector(values):
    return f"c({', '.join(map(str, values))})"


def r_call(trial, spending, drop):
    settings = (
        f"kMax = 3, sided = 1, alpha = {trial['alpha']} / {trial['arms']}, beta = {trial['beta']}, "
        f"typeOfDesign = '{TYPES[spending]}'"
    )
    if "timing" in trial:
        settings += f", informationRates = {vector(trial['timing'])}"
    if drop:
        binding = "FALSE" if trial.get("futility") == "non-binding" else "TRUE"
        settings += f", futilityBounds = {vector(drop)}, bindingFutility = {binding}"
    gain = -trial["delta"] if trial.get("better") == "lower" else trial["delta"]
    return (
        f"design <- getDesignGroupSequential({settings}); size <- getSampleSizeRates(design, "
        f"pi1 = {trial['p_ess'] + gain:g}, pi2 = {trial['p_ess']})"
    )


def case(name, fields, spending, drop):
    trial = {"arms": 1, "alpha": 0.025, "beta": 0.2, "stages": 3, "p_power": fields["p_ess"]}
    trial |= fields
    if trial["arms"] > 1:
        trial |= {"power": "marginal", "stopping": "separate"}
    call = r_call(trial, spending, drop)
    show = "cat(sprintf('%.6f', c(size$numberOfSubjects[1] / 2, design$criticalValues)))"
    n, *reject = map(float, in_r("rpact", f"{call}; {show}").split())
    return {
        "name": name,
        "trial": trial,
        "call": call,
        "n": math.ceil(n),
        "reject": reject,
        "drop": drop,
        "spending": {"spending": spending, "drop": drop},
    }


if __name__ == "__main__":
    content = {
        "about": ABOUT,
        "rpact": in_r("rpact", "cat(format(packageVersion('rpact')))"),
        "R": in_r("rpact", "cat(format(getRversion()))"),
        "cases": [case(name, *rest) for name, rest in CASES.items()],
    }
    (HERE.parent / "data" / "rpact.json").write_text(json.dumps(content, indent=1) + "\n")
