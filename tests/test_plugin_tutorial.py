"""The files that the documentation shows really work."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from multiarm import testing

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
FILES = ("pyproject.toml", "multiarm_arcsine.py", "test_arcsine.py")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Run a module in a Python that sees the tutorial's plugin as installed, and not its source."""
    source, target, work = map(tmp_path_factory.mktemp, ("source", "target", "work"))
    for name in FILES:
        shutil.copy(EXAMPLES / "multiarm-arcsine" / name, source)
    shutil.copy(source / "test_arcsine.py", work)
    path = os.pathsep.join(filter(None, [str(target), os.environ.get("PYTHONPATH")]))

    def run(*arguments):
        command, env = [sys.executable, "-m", *arguments], os.environ | {"PYTHONPATH": path}
        done = subprocess.run(command, cwd=work, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check")
    run("pip", "install", *offline, "--target", str(target), str(source))
    return run


def shown(command):
    """The arguments of a command that the tutorial shows."""
    page = (EXAMPLES.parent / "extending" / "plugin.rst").read_text().replace("\\\n", "")
    (line,) = (line for line in page.splitlines() if line.strip().startswith(f"$ {command}"))
    return line.split()[1:]


def test_the_tutorial_shows_every_file():
    page = (EXAMPLES.parent / "extending" / "plugin.rst").read_text()
    assert all(f"literalinclude:: ../examples/multiarm-arcsine/{name}" in page for name in FILES)


def test_the_plugin_is_listed(python):
    lines = python(*shown("multiarm plugins")).splitlines()
    assert any("family" in line and "multiarm-arcsine 0.1.0" in line for line in lines)


def test_the_command_line_uses_it(python):
    found = json.loads(python(*shown("multiarm design"), "--json"))
    assert found["family"] == "arcsine"
    assert found["proven"]
    assert found["max_fwer"]["value"] <= 0.15
    assert found["min_power"]["value"] >= 0.8


def test_its_own_tests_pass(python):
    report = python(*shown("pytest"), "-Werror", "-v")
    assert "test_every_optimiser_serves PASSED" in report
    assert "test_statistic PASSED" in report


def _example(name):
    spec = importlib.util.spec_from_file_location(name, EXAMPLES / f"{name}.py")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class TestRandomSearch(testing.OptimiserConformance):
    optimiser = _example("random_search").RandomSearch(draws=300)
