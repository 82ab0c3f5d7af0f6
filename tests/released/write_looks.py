"""Pin a release's designs of three to five stages, look by look. Run it as write_surface.py."""

import json
import sys

import numpy as np
import observe
from write_analyses import SAVED, rounded
from write_surface import write

import multiarm as ma

BASE = {"arms": 2, "alpha": 0.1, "beta": 0.2, "delta": 0.45, "p_ess": 0.25, "stages": 3}
LOWER = {"better": "lower", "p_ess": 0.7}
OPTIONS = {
    "plain": {},
    "lower": LOWER | {"names": ["Placebo", "Oral", "Patch"]},
    "margin": {"margin": 0.1, "delta": 0.35, "arms": 1},
    "non-binding": {"futility": "non-binding"},
    "separate": {"stopping": "separate", "power": "marginal", "delta": 0.55},
    "timing": {"timing": [0.25, 0.6, 1], "ratio": "1/2", "dropout": 0.1},
    "three-arms": {"arms": 3, "delta": 0.55},
    "four-stages": {"stages": 4, "delta": 0.5},
    "five-stages": LOWER | {"stages": 5, "arms": 1, "futility": "non-binding"},
}
SPENDING = {
    "plain": (ma.Spending(), {"n": 6}),
    "lower": (ma.Spending("pocock", drop=[0, 0.5]), {"n": 6}),
    "margin": (ma.Spending([0.02, 0.05, 0.1]), {"n": 7}),
    "three-arms": (ma.Spending("pocock"), {"n": 4, "level": 0.08}),
    "four-stages": (ma.Spending("pocock", drop=None), {"n": 4}),
}
CUTS = {
    "stay": [[0, 1, 2, 3], [1, 2, 3, 4, 5, 6, 7]],
    "reject": [[3, 4, 4, 4], [4, 5, 6, 6, 7, 7, 7]],
    "final": [3, 5, 6, 7, 8, 9, 9, 10, 10, 10],
}
SLOW_TO_ESTIMATE = "spending-looks-three-arms-v3"
OLDER = ("spending-given-v3", "spending-pocock-v3", "tailored-three-stages-v3")


def designs():
    for option, fields in OPTIONS.items():
        trial = ma.Trial(**BASE | fields)
        family, given = SPENDING.get(option, (ma.Spending(), {"n": 5}))
        yield f"spending-looks-{option}-v3", family.design(trial, **given)
        yield f"tailored-looks-{option}-v3", ma.optimise(trial, "tailored").design
    trial = ma.Trial(**BASE)
    given = {"reject": [None, 2.3, 1.8], "drop": [-0.5, 0.4]}
    yield "spending-looks-given-v3", ma.Spending().design(trial, n=5, **given)
    yield "tailored-looks-given-v3", ma.Tailored().design(trial, n=3, **CUTS)


def play(design, random, kind):
    """One trial's data at each look, with every arm on a boundary or one patient from it."""
    trial, stages, sizes, withdrawn = design.trial, [], [], {}
    going = [True] * trial.arms
    for look, (control, arm) in enumerate(zip(*design.schedule, strict=True), 1):
        row = np.array([control] + [arm] * trial.arms)
        if kind == "missed" or (kind == "later" and look > 1):
            row = np.maximum(row + random.integers(-2, 3, len(row)), 1)
        row = [int(x) if on else None for x, on in zip(row, [True, *going], strict=True)]
        sizes.append(row)
        counts = [int(random.binomial(row[0], trial.p_ess)), *(x and 0 for x in row[1:])]
        blank = design.look([*stages, counts], sizes, withdrawn=withdrawn)
        for k in np.flatnonzero(going):
            reject, drop = blank.reject_counts[k], blank.drop_counts[k]
            edges = [] if reject is None else [reject] + [reject - trial.sign] * 3
            edges += [] if drop is None else [drop] + [drop + trial.sign] * 3
            wanted = random.choice(edges) - blank.events[k + 1] if edges else row[k + 1] // 2
            counts[k + 1] = int(np.clip(wanted, 0, row[k + 1]))
        stages.append(counts)
        decisions = design.look(stages, sizes, withdrawn=withdrawn).decisions
        if kind == "withdrawn" and not withdrawn and decisions[0] == "continue":
            withdrawn = {1: look}
        yield [list(stages), list(sizes), list(withdrawn.items())]
        analysis = design.look(stages, sizes, withdrawn=withdrawn)
        if analysis.stopped:
            return
        goes_on = ("continue", "drop") if kind == "overruled" else ("continue",)
        going = [on and x in goes_on for on, x in zip(going, analysis.decisions, strict=True)]


def pin_trial(design, random, kind, estimated):
    """The longest of a few trials: its last two looks, and perhaps its estimates."""
    looks = max((list(play(design, random, kind)) for _ in range(4)), key=len)
    found = []
    for stages, sizes, withdrawn in looks[-2:]:
        analysis = design.look(stages, sizes, withdrawn=dict(withdrawn))
        found.append({"data": [stages, sizes, withdrawn], "found": observe.by_look(analysis)})
    if estimated:
        found[-1]["estimates"] = observe.estimates(analysis, 0.95, False)
    return found


def pin_file(name, index):
    design, random = ma.load(SAVED / f"{name}.json"), np.random.default_rng(list(name.encode()))
    kinds = ["planned", "missed", "later", "withdrawn"]
    kinds += ["overruled"] if design.trial.non_binding else []
    trials = {
        kind: pin_trial(
            design, random, kind, place == index % len(kinds) and name != SLOW_TO_ESTIMATE
        )
        for place, kind in enumerate(kinds)
    }
    found = {"family": design.family.name, "parameters": dict(design.parameters)}
    figures = json.loads(json.dumps(observe.whole_design(design)))
    return found | {"figures": figures, "trials": rounded(trials)}


def main(release):
    if not list(SAVED.glob("*-looks-*-v3.json")):
        for name, design in designs():
            design.save(SAVED / f"{name}.json")
    names = [*sorted(path.stem for path in SAVED.glob("*-looks-*-v3.json")), *OLDER]
    write("looks", release, {name: pin_file(name, index) for index, name in enumerate(names)})


if __name__ == "__main__":
    main(sys.argv[1])
