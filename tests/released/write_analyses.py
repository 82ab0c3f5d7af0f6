"""Pin a release's saved files, their analyses, and some searches. Run it as write_surface.py."""

import json
import sys

import numpy as np
import observe
from write_surface import HERE, write

import multiarm as ma

SAVED = HERE.parent / "data" / "saved"
BASE = {"arms": 2, "alpha": 0.1, "beta": 0.2, "delta": 0.35, "p_ess": 0.3}
LOWER = {"better": "lower", "p_ess": 0.6}
# Each has something that format 1 lacks.
OPTIONS = {
    "names": {"names": ["Placebo", "Oral", "Témoin"]},
    "lower": LOWER,
    "margin": {"margin": 0.1, "delta": 0.25},
    "superior": {"margin": -0.1, "delta": 0.45},
    "non-binding": {"futility": "non-binding"},
    "ratio": {"ratio": "1/2", "max_patients": 400},
    "ratios": LOWER | {"ratio": [1, 2], "stage_ratio": "1/2"},
    "one-stage": LOWER | {"stages": 1},
    "free": {"stage_ratio": "free", "max_patients": 400},
    "separate": LOWER | {"stopping": "separate", "power": "marginal"},
    "no-efficacy": LOWER | {"efficacy": False},
    "no-futility": {"futility": False, "max_patients": 400},
    "one-arm": LOWER | {"arms": 1, "alpha": 0.05},
    "three-arms": {"arms": 3, "delta": [0.3, 0.35, 0.4], "names": ["C", "A1", "A2", "A3"]},
    "ranges": LOWER | {"p_null": [0.5, 0.7], "p_power": 0.6},
    "all": LOWER | {"margin": 0.05, "futility": "non-binding", "stopping": "separate", "ratio": 2},
    "weak": LOWER,
    "pairwise": LOWER,
    "conditional": LOWER | {"ratio": "1/2"},
}
CONTROLS = {"weak": "weak", "pairwise": "pairwise", "conditional": ma.StrongControl(True)}
PLUGIN = ["names", "lower", "margin", "non-binding", "ratio", "one-stage", "free", "separate"]
# Each family's options, and its parameters for dropping, for rejecting early, and for the end.
FAMILIES = {
    "fisher": (
        [x for x in OPTIONS if x not in ("margin", "superior", "non-binding", "all")],
        ({"beta1": 0.1}, {"alpha1": 0.02}, {}),
    ),
    "binomial": (
        [x for x in OPTIONS if x not in ("conditional", "ratios", "all")],
        ({"f1": 0}, {"e1": 6}, {"f2": 5}),
    ),
    "tailored": (
        [x for x in OPTIONS if x != "conditional"],
        ({"f1": 0.3}, {"e1": 2.4}, {"e2": 1.8}),
    ),
    "barnard": ([*PLUGIN, "pairwise"], ({"f1": 0.0}, {"e1": 2.3}, {"e2": 1.9})),
    "litwin": (
        [*PLUGIN, "weak"],
        ({"fS1": 2, "fT1": 0}, {"eS1": 7, "eT1": 6}, {"eS2": 10, "eT2": 6}),
    ),
    "winner": (PLUGIN, ({"f1": 0}, {"e1": 6}, {"e2": 6})),
}
# These tailored designs come from a search, whose cuts are less regular than a constant's.
SEARCHED = ("names", "lower", "margin", "non-binding", "ratio", "one-stage", "one-arm")
SEARCHES = {
    "fisher": ["names", "lower", "one-stage", "one-arm", "no-efficacy", "weak", "ranges"],
    "binomial": ["lower", "margin", "non-binding", "free", "separate", "three-arms", "pairwise"],
    "barnard": ["ratio"],
    "winner": ["names"],
}


def family_named(name):
    return next(x.cls() for x in ma.plugins() if (x.kind, x.name) == ("family", name))


def designs():
    for family, (options, (drop, reject, final)) in FAMILIES.items():
        for option in options:
            trial, control = ma.Trial(**BASE | OPTIONS[option]), CONTROLS.get(option, "strong")
            if family == "tailored" and option in SEARCHED:
                yield f"{family}-{option}", ma.optimise(trial, family, control).design
                continue
            given = {"n": 8 if family in ("fisher", "winner") else 12}
            given |= {"n2": 7} if option == "free" else {}
            given |= drop if trial.may_drop_early else {}
            given |= final if trial.stages == 2 else {}
            if trial.may_reject_early and (family, trial.stages) != ("fisher", 1):
                given |= reject
            yield f"{family}-{option}", family_named(family).design(trial, control=control, **given)
    trial = ma.Trial(**BASE)
    yield "fisher-shares", ma.Fisher(shares=[3, 1]).design(trial, n=8, alpha1=0.02, f1=0)
    yield "fisher-no-lead", ma.Fisher(False).design(ma.Trial(**BASE | LOWER), n=8, e1=5, f1=0)
    trial = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    yield "tailored-default", ma.optimise(trial, "tailored").design
    trial = ma.Trial(arms=3, alpha=0.025, beta=0.2, delta=0.2, p_ess=0.3)
    yield "tailored-large", ma.Tailored().design(trial, n=45, f1=0.6, e1=3.0, e2=2.35)
    trial = ma.Trial(arms=4, alpha=0.1, beta=0.2, delta=0.35, p_ess=0.3)
    yield "tailored-four-arms", ma.Tailored().design(trial, n=9, f1=0.0, e1=2.8, e2=2.1)


class Sampler:
    """Draws a design's data, with the arms on a boundary or one patient from it."""

    def __init__(self, design, name):
        self.design, self.trial = design, design.trial
        self.random = np.random.default_rng(list(name.encode()))
        control1, arm1, control2, arm2 = design.sizes
        arms = self.trial.arms
        self.planned = [[control1] + [arm1] * arms, [control2] + [arm2] * arms]
        family, control = design.family.name, design.control.name
        self.adapts = family != "winner" and (family, control) != ("fisher", "pairwise")

    def missed(self, stage):
        planned = np.array(self.planned[stage])
        if not self.adapts:
            return planned.tolist()
        reach = self.random.choice([1, 1, 2, max(3, planned.min() // 2)])
        moves = self.random.integers(-reach, reach + 1, len(planned))
        return np.maximum(planned + moves, 1).tolist()

    def control_count(self, size):
        rate = self.random.choice([self.trial.p_ess, self.random.uniform(0.05, 0.95)])
        return int(self.random.binomial(size, rate))

    def near(self, count, size):
        if count is None:
            return int(self.random.integers(size + 1))
        return int(np.clip(count - self.trial.sign * self.random.integers(2), 0, size))

    def first(self, sizes1):
        """Stage one's counts, each next to one of its boundaries."""
        control = self.control_count(sizes1[0])
        blank = [control] + [min(control, size) for size in sizes1[1:]]
        later = "interim" if self.trial.stages == 2 else None
        found = observe.analyse(self.design, blank, later, [sizes1, None])
        counts = [control]
        for reject, drop, size in zip(
            found.reject_counts, found.drop_counts, sizes1[1:], strict=True
        ):
            stay = None if drop is None else drop + self.trial.sign
            counts.append(self.near(reject if self.random.random() < 0.5 else stay, size))
        return counts

    def going_on(self, sizes1, wanted=("continue",)):
        """Stage one's counts and decisions, with each of the wanted decisions among them."""
        for _ in range(60):
            stage1 = self.first(sizes1)
            decisions = self.design.interim(stage1, sizes1).decisions
            if set(wanted) <= set(decisions):
                return stage1, decisions
        return None, None

    def second(self, stage1, sizes, withdrawn=None):
        """Stage two's counts, each next to its final boundary."""
        blank = [size and 0 for size in sizes[1]]
        blank[0] = sizes[1][0] and self.control_count(sizes[1][0])
        found = self.design.final(stage1, blank, sizes, withdrawn=withdrawn)
        counts = blank[:1]
        for total, before, size in zip(found.reject_counts, stage1[1:], sizes[1][1:], strict=True):
            counts.append(size and self.near(None if total is None else total - before, size))
        return counts

    def only(self, sizes2, going):
        present = [any(going), *going]
        return [size if there else None for size, there in zip(sizes2, present, strict=True)]

    def edges(self, sizes1, stages_two, counts):
        """Rows of data with their verdicts, for one set of sizes in stage one."""
        later = "interim" if self.trial.stages == 2 else None
        rows = [[self.first(sizes1), later, None] for _ in range(counts + 1)]
        for sizes2 in stages_two if later else ():
            stage1, decisions = self.going_on(sizes1)
            if stage1 is not None:
                sizes2 = self.only(sizes2, [x == "continue" for x in decisions])
                rows += [
                    [stage1, self.second(stage1, [sizes1, sizes2]), sizes2] for _ in range(counts)
                ]
        verdicts = [observe.analyse(self.design, a, b, [sizes1, c]) for a, b, c in rows]
        return [sizes1, [row + observe.verdict(x) for row, x in zip(rows, verdicts, strict=True)]]

    def departures(self):
        """Whole trials by what happened in them, as stage one, stage two, sizes and withdrawals."""
        planned, trial = self.planned, self.trial
        for kind, sizes1, sizes2 in (
            ("planned", *planned),
            ("missed", self.missed(0), self.missed(1)),
        ):
            if trial.stages == 1:
                yield kind, [self.first(sizes1), None, [sizes1, None], None]
                continue
            stage1, decisions = self.going_on(sizes1)
            if stage1 is not None:
                sizes = [sizes1, self.only(sizes2, [x == "continue" for x in decisions])]
                yield f"{kind} interim", [stage1, "interim", [sizes1, None], None]
                yield kind, [stage1, self.second(stage1, sizes), sizes, None]
        if trial.stages == 1:
            return
        stage1, decisions = self.going_on(sizes1)
        if stage1 is not None and self.adapts:
            arm = decisions.index("continue") + 1
            going = [x == "continue" and k != arm for k, x in enumerate(decisions, 1)]
            sizes = [sizes1, self.only(sizes2, going)]
            yield "withdrawn", [stage1, self.second(stage1, sizes, [arm]), sizes, [arm]]
        stage1, decisions = self.going_on(sizes1, ["drop"])
        if stage1 is not None:
            kind = "overruled" if trial.non_binding else "late"
            own = [
                x if y == "continue" or trial.non_binding else 2
                for x, y in zip(sizes2[1:], decisions, strict=True)
            ]
            sizes = [sizes1, [sizes2[0], *own]]
            yield kind, [stage1, self.second(stage1, sizes), sizes, None]


def whole_trial(sampler, kind, data, estimated):
    analysis = observe.analyse(sampler.design, *data)
    found = {
        "data": data,
        "verdict": observe.verdict(analysis),
        "details": observe.details(analysis),
    }
    if data[1] == "interim":
        rates = sampler.trial.alternative_rates()
        going = [x == "continue" for x in analysis.decisions]
        found["power"] = [
            [sizes, analysis.conditional_power(rates, sizes).tolist()]
            for sizes in (None, sampler.only(sampler.missed(1), going))
        ]
    elif estimated:
        found["level"] = [0.8, True] if kind == "missed" else [0.95, False]
        found["estimates"] = observe.estimates(analysis, *found["level"])
        if kind in ("withdrawn", "overruled"):
            # The stopping rule was not followed, which calls for repeated p-values and intervals.
            for name in ("p_value", "low", "high"):
                del found["estimates"][name]
    return found


def rounded(value):
    return json.loads(json.dumps(value), parse_float=lambda text: round(float(text), 8))


def pin_file(name, index):
    design = ma.load(SAVED / f"{name}.json")
    sampler = Sampler(design, name)
    trials = {}
    for place, (kind, data) in enumerate(sampler.departures()):
        trials[kind] = whole_trial(sampler, kind, data, (place + index) % 4 == 0)
    found = {"family": design.family.name, "control": design.control.name}
    found["parameters"] = json.loads(json.dumps(dict(design.parameters)))
    return found | rounded({"figures": observe.figures(design), "trials": trials})


def pin_edges(name, sets):
    sampler = Sampler(ma.load(SAVED / f"{name}.json"), f"edges of {name}")
    firsts = [sampler.planned[0]] + [sampler.missed(0) for _ in range(sets) if sampler.adapts]
    return [
        sampler.edges(x, [sampler.planned[1], sampler.missed(1), sampler.missed(1)], 3)
        for x in firsts
    ]


def pin_search(family, option):
    fields, control = BASE | OPTIONS[option], CONTROLS.get(option, "strong")
    result = ma.optimise(ma.Trial(**fields), family, control)
    found = {"trial": fields, "control": control, "found": observe.searched(result)}
    return found | {"score": round(result.score, 8)}


def main(release):
    if not list(SAVED.glob("*-v2.json")):
        for name, design in designs():
            design.save(SAVED / f"{name}-v2.json")
    names = sorted(path.stem for path in SAVED.glob("*-v2.json"))
    write("files", release, {name: pin_file(name, index) for index, name in enumerate(names)})
    older = ["binomial-v1", "binomial-ratio-v1", "barnard-ratio-v1", "fisher-fixed-v1"]
    edges = {x: pin_edges(x, 2 if x.startswith("tailored") else 1) for x in names + older}
    write("edges", release, edges)
    cases = [(family, option) for family, options in SEARCHES.items() for option in options]
    write("searches", release, {"-".join(case): pin_search(*case) for case in cases})


if __name__ == "__main__":
    main(sys.argv[1])
