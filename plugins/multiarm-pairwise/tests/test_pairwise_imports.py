"""The package and its tests use only multiarm's public names."""

import ast
from pathlib import Path

import multiarm
import multiarm.testing

PUBLIC = {f"multiarm.{name}" for name in multiarm.__all__}
PUBLIC |= {f"multiarm.testing.{name}" for name in multiarm.testing.__all__}


def names_used(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (x.name for x in node.names if (x.name, x.asname) != ("multiarm", "ma"))
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{x.name}" for x in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "ma":
            yield f"multiarm.{node.attr}"


def test_only_public_names_are_used():
    here = Path(__file__)
    paths = {*here.parents[1].glob("multiarm_pairwise/*.py"), *here.parent.glob("*.py")} - {here}
    used = {name for path in paths for name in names_used(path)}
    used = {name for name in used if name.partition(".")[0] == "multiarm"}
    assert "multiarm.hookimpl" in used
    assert used <= PUBLIC
