"""The shape of the package."""

import ast
import doctest
import subprocess
import sys
from pathlib import Path

import multiarm as ma

ROOT = Path(__file__).parents[1]
PACKAGE = Path(ma.__file__).parent
# Each folder may import only from those before it.
LAYERS = [
    "kernels",
    "designs",
    "controls",
    "criteria",
    "families",
    "optimisers",
    "optimisation",
    "reports",
    "cli",
]


def imports(node):
    """The modules that code imports when it runs."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def test_imports_point_one_way():
    for index, layer in enumerate(LAYERS):
        barred = tuple(f"multiarm.{later}." for later in LAYERS[index + 1 :])
        barred += ("multiarm.trial.",) * (layer == "kernels")
        for path in (PACKAGE / layer).glob("*.py"):
            assert [
                name for name in imports(ast.parse(path.read_text())) if name.startswith(barred)
            ] == [], path


def test_the_core_names_no_plugin():
    for path in PACKAGE.rglob("*.py"):
        assert "barnard" not in path.read_text().lower(), path


def test_plugins_use_only_public_names():
    public = {*ma.__all__, "testing"}
    paths = [path for path in (ROOT / "plugins").rglob("*.py") if "build" not in path.parts]
    assert len(paths) > 6
    for path in paths:
        tree = ast.parse(path.read_text())
        used = list(imports(tree))
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                used += [alias.name for alias in node.names]
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("ma", "multiarm"):
                used.append(f"multiarm.{node.attr}")
        assert {name.split(".")[1] for name in used if name.startswith("multiarm.")} <= public, path


def test_importing_loads_nothing_heavy():
    code = (
        "import sys, multiarm.cli; print(*{'scipy', 'matplotlib', 'pandas', 'tqdm'} & "
        "set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split()
        == []
    )


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.rst").read_text()
    assert [name for name in ma.__all__ if f"multiarm.{name}\n" not in reference] == []
    assert all(hasattr(ma, name) for name in ma.__all__)


def test_the_readme_example_runs():
    outcome = doctest.testfile(
        str(ROOT / "README.md"), module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
