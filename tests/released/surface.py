"""Describe the public surface in plain values, to compare one release with another."""

import argparse
import importlib
import inspect

import multiarm as ma


def resolve(path):
    """The object that a dotted name stands for, imported as a user would import it."""
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def arguments(function):
    """Each argument as "name", "*name" if keyword-only, and with "=default" if it has one."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    plain = (bool, int, float, str, tuple, type(None))
    found = []
    for each in inspect.signature(function).parameters.values():
        default = f"={each.default!r}" if isinstance(each.default, plain) else "=..."
        shown = "" if each.default is each.empty else default
        found.append(marks.get(each.kind.name, "") + each.name + shown)
    return found


def flags(parser):
    """For each command, its flags and how many values each takes."""
    (commands,) = (x for x in parser._actions if isinstance(x, argparse._SubParsersAction))
    return {
        name: {flag: x.nargs for x in command._actions for flag in x.option_strings}
        for name, command in commands.choices.items()
    }


def plugins():
    """For each registered name, the arguments of its class."""
    return {f"{x.kind} {x.name}": arguments(x.cls) for x in ma.plugins()}
