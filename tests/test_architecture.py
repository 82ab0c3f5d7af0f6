"""The shape of the package."""

import ast
import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import multiarm as ma

ROOT = Path(__file__).parents[1]
PACKAGE = Path(ma.__file__).parent
# Each entry may import only from itself and those before it.
LAYERS = [
    "errors",
    "version",
    "support",
    "document",
    "data",
    "kernels",
    "allocation",
    "trial",
    "evaluation",
    "conduct",
    "core",
    "controls",
    "criteria",
    "families",
    "default",
    "search",
    "optimisers",
    "hooks",
    "builtin",
    "moved",
    "reports",
    "plot",
    "__init__",
    "testing",
    "cli",
    "__main__",
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(tree):
    """The dotted names that code imports: as it runs, for typing alone, or by a string."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            yield from (x.value for x in node.args[:1] if isinstance(x, ast.Constant))


def imported_modules(path):
    names = imports(ast.parse(path.read_text()))
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} & MODULES.keys()


GRAPH = {module: imported_modules(path) for module, path in MODULES.items()}


def test_imports_point_one_way():
    def layer(module):
        return LAYERS.index([*module.split("."), "__init__"][1])

    assert [(a, b) for a in GRAPH for b in GRAPH[a] if layer(b) > layer(a)] == []


def test_no_family_imports_fisher_nor_fisher_another():
    for module, imported in GRAPH.items():
        if module.startswith("multiarm.families."):
            own = imported - {"multiarm.families.general"}
            others = {".fisher" in name for name in own if ".families." in name}
            assert others <= {".fisher" in module}, module


def test_imports_form_no_circle():
    def reached(module):
        found, new = set(), GRAPH[module]
        while new:
            found |= new
            new = {later for name in new for later in GRAPH[name]} - found
        return found

    assert [module for module in GRAPH if module in reached(module)] == []


def test_the_core_names_no_plugin():
    for path in PACKAGE.rglob("*.py"):
        assert "barnard" not in path.read_text().lower(), path


def test_the_core_names_no_family():
    families = {plugin.name for plugin in ma.plugins() if plugin.kind == "family"}
    for module, path in MODULES.items():
        if module.split(".")[1:2] in (["core"], ["evaluation"], ["conduct"]):
            nodes = ast.walk(ast.parse(path.read_text()))
            assert not families & {x.value for x in nodes if isinstance(x, ast.Constant)}, module


def test_plugins_use_only_public_names():
    public = {*ma.__all__, "testing"}
    paths = [path for path in (ROOT / "plugins").rglob("*.py") if "build" not in path.parts]
    assert len(paths) > 6
    for path in paths:
        tree = ast.parse(path.read_text())
        used = list(imports(tree))
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("ma", "multiarm"):
                used.append(f"multiarm.{node.attr}")
        assert {name.split(".")[1] for name in used if name.startswith("multiarm.")} <= public, path


@pytest.mark.slow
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


def test_the_readme_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.testfile(
        str(ROOT / "README.md"), module_relative=False, optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_readme_links_to_files_that_exist():
    targets = re.findall(r"\]\(([^)]+)\)", (ROOT / "README.md").read_text())
    assert len(targets) > 10
    assert [target for target in targets if not (ROOT / target).exists()] == []
