"""Plugins are found through entry points, or registered in the process."""

import json
import os
import subprocess
import sys
import types
from pathlib import Path

import pytest

import multiarm as ma

TRIAL = ma.Trial(arms=1, alpha=0.2, beta=0.2, delta=0.4, p_ess=0.3)

CRITERION = """
import multiarm as ma

class Largest(ma.Criterion):
    name = {name!r}

    def score(self, design):
        return design.max_n

    lower_bound = score

@ma.hookimpl
def multiarm_criteria():
    return [Largest]
"""
EVERY_KIND = """
import multiarm as ma

def renamed(base):
    return [type("Renamed", (base,), {"name": "test-found"})]

multiarm_families = ma.hookimpl(lambda: renamed(ma.ExactBinomial))
multiarm_controls = ma.hookimpl(lambda: renamed(ma.WeakControl))
multiarm_criteria = ma.hookimpl(lambda: renamed(ma.WeightedSize))
multiarm_optimisers = ma.hookimpl(lambda: renamed(ma.Exhaustive))
"""
FAULTY = {
    "unmarked": "def multiarm_criteria():\n    return []",
    "imports": "import a_module_that_is_not_installed",
    "exits": "raise SystemExit(3)",
    "raises": "import multiarm as ma\nmultiarm_criteria = ma.hookimpl(lambda: 1 / 0)",
    "misspells": "import multiarm as ma\nmultiarm_criterions = ma.hookimpl(lambda: [])",
    "confuses": "import multiarm as ma\nmultiarm_criteria = ma.hookimpl(lambda: [ma.Fisher])",
}
SCRIPT = """
import json, warnings

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import multiarm as ma

    def attempt(**names):
        trial = ma.Trial(arms=1, alpha=0.2, beta=0.2, delta=0.4, p_ess=0.3)
        try:
            return ma.optimise(trial, **{"family": "binomial"} | names).score
        except ma.InvalidInput as error:
            return str(error)

    kinds = ("family", "control", "criterion", "optimiser")
    report = {
        "plugins": [[x.kind, x.name, x.source] for x in ma.plugins()],
        "found": attempt(**dict.fromkeys(kinds, "test-found")),
        "built in": attempt(),
        "twice": attempt(criterion="test-twice"),
        "unknown": attempt(criterion="test-unknown"),
    }
report["warnings"] = [[x.category.__name__, str(x.message)] for x in caught]
print(json.dumps(report))
"""


def install(folder, name, code):
    """Lay out a distribution as an installer would."""
    (folder / f"{name}.py").write_text(code)
    record = folder / f"{name}-1.2.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    (record / "entry_points.txt").write_text(f"[multiarm]\n{name} = {name}\n")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """What a new process makes of sound, clashing and faulty plugins, installed together."""
    folder = tmp_path_factory.mktemp("site")
    install(folder, "sound_plugin", EVERY_KIND)
    for name in ("first_rival", "second_rival"):
        install(folder, name, CRITERION.format(name="test-twice"))
    half = CRITERION.format(name="test-half") + "def multiarm_controls():\n    return []"
    install(folder, "half_marked", half)
    for name, code in FAULTY.items():
        install(folder, f"faulty_{name}", code)
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    command, env = [sys.executable, "-c", SCRIPT], os.environ | {"PYTHONPATH": path}
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_an_entry_point_offers_every_kind(report):
    for kind in ("family", "control", "criterion", "optimiser"):
        assert [kind, "test-found", "sound_plugin 1.2 (sound_plugin)"] in report["plugins"]
    assert report["found"] == ma.optimise(TRIAL, "binomial", "weak").score


def test_a_name_claimed_twice_is_reported_with_both_sources(report):
    assert "'test-twice' is claimed by first_rival 1.2" in report["twice"]
    assert "second_rival 1.2" in report["twice"]


def test_an_unknown_name_lists_those_of_plugins_too(report):
    assert all(f"'{name}'" in report["unknown"] for name in ("weighted", "test-found"))


@pytest.mark.parametrize("name", FAULTY)
def test_a_faulty_plugin_gives_one_warning(report, name):
    about = [category for category, message in report["warnings"] if f"faulty_{name}" in message]
    assert about == ["PluginWarning"]
    assert not any(f"faulty_{name}" in source for *_, source in report["plugins"])


def test_an_unmarked_hook_beside_a_marked_one_is_named(report):
    (about,) = [message for _, message in report["warnings"] if "half_marked" in message]
    assert "multiarm_controls that is not called" in about
    assert "test-half" in [name for _, name, _ in report["plugins"]]


def test_faulty_plugins_leave_the_rest_working(report):
    assert len(report["warnings"]) == len(FAULTY) + 2  # with the clash and the unmarked hook
    assert any("a_module_that_is_not_installed" in message for _, message in report["warnings"])
    assert report["built in"] == ma.optimise(TRIAL, "binomial").score


@pytest.mark.parametrize(
    ("kind", "known"),
    [
        ("family", ["binomial", "fisher", "sequential", "spending", "tailored"]),
        ("control", ["strong", "weak"]),
        ("criterion", ["weighted"]),
        ("optimiser", ["annealing", "exhaustive", "grid"]),
    ],
)
def test_an_unknown_name_lists_the_known_ones(kind, known):
    with pytest.raises(ma.InvalidInput, match=f"{kind} must be one of .*got 'nonesuch'") as error:
        ma.optimise(TRIAL, **{kind: "nonesuch"})
    assert all(repr(name) in str(error.value) for name in known)
    built_in = [x.name for x in ma.plugins() if x.kind == kind and x.source.startswith("multiarm ")]
    assert built_in == known


def notebook(name, module="notebook"):
    """A module that has just run a cell which defines a criterion."""
    cell = types.ModuleType(module)
    exec(CRITERION.format(name=name), vars(cell))
    return cell


@pytest.mark.parametrize("whole_module", [False, True])
def test_registration_in_the_process_can_be_undone(whole_module):
    before, cell = ma.plugins(), notebook("test-largest")
    plugin = cell if whole_module else cell.Largest
    assert ma.register(plugin) is plugin
    try:
        result = ma.optimise(TRIAL, "binomial", criterion="test-largest")
        (added,) = set(ma.plugins()) - set(before)
    finally:
        ma.unregister(plugin)
    assert (
        result.design == ma.optimise(TRIAL, "binomial", criterion=ma.WeightedSize(0, 0, 1)).design
    )
    assert added[:3] == ("criterion", "test-largest", cell.Largest)
    assert added.source.startswith("this process (notebook")
    assert ma.plugins() == before
    with pytest.raises(ma.InvalidInput, match="given to register"):
        ma.unregister(plugin)


def test_running_a_definition_again_replaces_the_class():
    ma.register(notebook("test-largest").Largest)
    second = ma.register(notebook("test-largest").Largest)
    try:
        assert [x.cls for x in ma.plugins() if x.name == "test-largest"] == [second]
    finally:
        ma.unregister(second)


def test_a_taken_name_is_refused_with_both_sources():
    before = ma.plugins()
    with pytest.raises(ma.InvalidInput, match=r"by multiarm .* and by this process \(notebook"):
        ma.register(notebook("weighted").Largest)
    assert ma.plugins() == before


class Unfinished(ma.Criterion):
    name = "test-unfinished"


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (notebook("").Largest, "name must be a non-empty string"),
        (Unfinished, "must implement score"),
        (types.ModuleType("empty"), "or have a hook"),
    ],
)
def test_what_cannot_be_used_is_not_registered(plugin, message):
    before = ma.plugins()
    with pytest.raises(ma.InvalidInput, match=message):
        ma.register(plugin)
    assert ma.plugins() == before


EAGER = """
import multiarm as ma

TRIAL = ma.Trial(arms=1, alpha=0.2, beta=0.2, delta=0.4, p_ess=0.3)
DESIGN = ma.ExactBinomial().design(TRIAL, n=3, f1=0, e1=3, f2=2)
ma.register(type("Early", (ma.WeightedSize,), {"name": "test-early"}))
multiarm_criteria = ma.hookimpl(lambda: [LATE])
LATE = type("Late", (ma.WeightedSize,), {"name": "test-late"})
multiarm_families = ma.hookimpl(lambda: [type("Heir", (ma.Fisher,), {})])
"""
USE = """
import sys, warnings
from concurrent.futures import ThreadPoolExecutor

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    {first}
    import multiarm as ma

    def register(number):
        ma.register(type("Made", (ma.WeightedSize,), dict(name=f"test-{{number}}")))

    list(ThreadPoolExecutor(4).map(register, range(4)))
    names = [x.name for x in ma.plugins() if "test-" in x.name]
    print(type(ma.load(sys.argv[1]).family).__name__, *names)
    print(*sorted(str(x.message)[:30] for x in caught), sep="\\n")
"""


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import eager"])
def test_no_class_is_lost_and_no_plugin_stops_a_built_in_file(first, tmp_path):
    install(tmp_path, "eager", EAGER)
    install(tmp_path, "unrelated", "")
    (tmp_path / "unrelated-1.2.dist-info" / "entry_points.txt").write_text(
        "[console_scripts]\nmalformed\n"
    )
    saved = Path(__file__).parents[1] / "data" / "saved" / "fisher-v1.json"
    done = subprocess.run(
        [sys.executable, "-c", USE.format(first=first), saved],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    found, *warned = done.stdout.splitlines() or [done.stderr]
    assert found == "Fisher test-0 test-1 test-2 test-3 test-early test-late"
    assert [x[:16] for x in warned] == ["the entry points", "the plugin eager"]
