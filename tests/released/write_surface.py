"""Pin a release's public names, flags and plugins.

Run it with the release importable, from the release's own tree, and give the release's name::

    python path/to/write_surface.py fe123df
"""

import inspect
import json
import re
import sys
from pathlib import Path

import surface

import multiarm as ma
import multiarm.testing
from multiarm.cli.parser import make_parser

HERE = Path(__file__).parent
ROOT = Path(ma.__file__).parents[1]
# Only the library makes these, so their constructors are not public.
MADE_INSIDE = {"Result", "OperatingCharacteristics"}
# The reference lists only some members of these; the rest count if the docs or a plugin use them.
PARTLY_PUBLIC = {"Search", "FisherDesign", "ThresholdDesign", "PairwiseDesign", "CutDesign"}


def write(kind, release, entries):
    """Write one JSON file, with a line for each entry."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(x)}" for key, x in entries.items())
    (HERE / f"{kind}-{release}.json").write_text(f"{{\n{lines}\n}}\n")


def is_shown(cls, name):
    reference = (ROOT / "docs" / "api.rst").read_text()
    listed = re.search(rf"multiarm\.{cls.__name__}\n   :members: (.*)", reference)[1].split(", ")
    pages = [*ROOT.glob("docs/*.rst"), *ROOT.glob("plugins/*/multiarm_*/*.py")]
    holder = "search" if cls is ma.Search else "(design|self)"
    return name in listed or any(re.search(rf"\b{holder}\.{name}\b", x.read_text()) for x in pages)


def members(cls):
    names = [*vars(cls), *(field.name for field in getattr(cls, "__attrs_attrs__", ()))]
    found = {}
    for name in dict.fromkeys(x for x in names if not x.startswith("_")):
        if cls.__name__ in PARTLY_PUBLIC and not is_shown(cls, name):
            continue
        member = getattr(cls, name, None)
        found[name] = (
            surface.arguments(member) if inspect.isroutine(member) and callable(member) else None
        )
    return found


def describe(value):
    if inspect.isfunction(value):
        return {"arguments": surface.arguments(value)}
    if not inspect.isclass(value):
        return {}
    public = {*ma.__all__, *vars(__builtins__)} - {"object", value.__name__}
    found = {"bases": [base.__name__ for base in value.__mro__ if base.__name__ in public]}
    if issubclass(value, BaseException):
        return found
    if value.__name__ not in MADE_INSIDE:
        found["arguments"] = surface.arguments(value)
    abstract = sorted(getattr(value, "__abstractmethods__", ()))
    return found | {"abstract": abstract, "members": members(value)}


def public_paths():
    for module in (ma, ma.plot, multiarm.testing):
        yield from (f"{module.__name__}.{name}" for name in module.__all__)
    yield from (f"multiarm.hooks.{name}" for name in vars(ma.hooks) if name.startswith("multiarm_"))


if __name__ == "__main__":
    names = {path: describe(surface.resolve(path)) for path in public_paths()}
    write("names", sys.argv[1], names)
    write("flags", sys.argv[1], surface.flags(make_parser()))
    write("plugins", sys.argv[1], surface.plugins())
