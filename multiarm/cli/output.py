"""Print results for people or for programs."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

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
