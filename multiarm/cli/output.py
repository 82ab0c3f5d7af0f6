"""Print results for people or for programs."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

import multiarm
from multiarm.core import storage
from multiarm.support.table import Table


def print_json(value: Any) -> None:
    """Print JSON. It has no infinity, so a figure that is infinite or undefined is null."""
    finite = json.loads(json.dumps(storage.as_json(value)), parse_constant=lambda _: None)
    print(json.dumps(finite, indent=2, allow_nan=False))


def print_table(arguments: Namespace, table: Table) -> None:
    """Print a table in the format that was asked for."""
    if arguments.json:
        print_json(list(table))
    elif arguments.csv:
        print(table.to_csv().replace("\r\n", "\n"), end="")
    else:
        print(table)


def write_report(arguments: Namespace, subject: Any, path: str | None, **more: Any) -> str:
    """The report of a design or an analysis, with the options that both commands take."""
    names = ("title", "notes", "level", "measure", "repeated", "simultaneous")
    options = {name: getattr(arguments, name) for name in names}
    return multiarm.report(subject, path, plots=not arguments.no_plots, **options, **more)
