"""What has been released keeps working. The JSON files here are added to, never changed."""

import pytest
from released import surface
from released.pins import pinned, saved

import multiarm as ma
from multiarm.cli.parser import make_parser


def assert_takes(function, released):
    """Every call that the released arguments allowed is allowed, and means the same."""
    now = {x.partition("=")[0]: x for x in surface.arguments(function)}
    before = {x.partition("=")[0]: x for x in released}
    positional = [name for name in before if name.isidentifier()]
    assert list(now)[: len(positional)] == positional
    for name, argument in before.items():
        if argument.endswith("=..."):
            assert "=" in now[name]
        else:
            assert now[name].startswith(argument)
    added = [x for name, x in now.items() if name not in before]
    assert [x for x in added if "=" not in x and not x.startswith(("**", "..."))] == []


@pytest.mark.parametrize(("path", "released"), pinned("names"))
def test_names(path, released):
    found = surface.resolve(path)
    if "arguments" in released:
        assert_takes(found, released["arguments"])
    if "bases" in released:
        assert set(released["bases"]) <= {base.__name__ for base in found.__mro__}
    if "members" in released:
        assert getattr(found, "__abstractmethods__", set()) <= set(released["abstract"])
        fields = {field.name for field in getattr(found, "__attrs_attrs__", ())}
        for name, arguments in released["members"].items():
            assert name in fields or hasattr(found, name), name
            if arguments is not None:
                assert_takes(getattr(found, name), arguments)


@pytest.mark.parametrize(("command", "released"), pinned("flags"))
def test_flags(command, released):
    assert released.items() <= surface.flags(make_parser())[command].items()


@pytest.mark.parametrize(("name", "released"), pinned("plugins"))
def test_plugins(name, released):
    (found,) = (x.cls for x in ma.plugins() if f"{x.kind} {x.name}" == name)
    assert_takes(found, released)


@pytest.mark.parametrize(("name", "released"), pinned("decisions"))
def test_saved_files(name, released):
    design = saved(name)
    assert (design.family.name, design.control.name) == (released["family"], released["control"])
    assert design.parameters == released["parameters"]
    oc = design.evaluate(design.trial.alternative_rates())
    figures = [oc.fwp, oc.ess, design.min_power().value, design.max_fwer(design.control).value]
    assert figures == pytest.approx(released["figures"], abs=1e-6)
    for stage1, stage2, decisions in released["trials"]:
        assert " ".join(design.final(stage1, stage2).decisions) == decisions


def test_the_default_search():
    result = ma.optimise(ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2))
    assert (result.family.name, result.control.name, result.proven) == ("fisher", "strong", True)
    assert result.parameters.items() >= {"n": 18, "f1": 2, "alpha1": 0.01112}.items()
