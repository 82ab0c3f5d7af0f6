"""The command line: a thin layer over the library. Results go to stdout, all else to stderr."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from multiarm.cli.parser import make_parser
from multiarm.errors import InvalidInput, MultiarmError


def _say(kind: str, message: object) -> None:
    print(f"multiarm: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _warn(message: object, *details: Any, **more: Any) -> None:
    _say("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input, and 1 for any other refusal."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _warn
            arguments = make_parser().parse_args(argv)
            arguments.run(arguments)
            sys.stdout.flush()
    except MultiarmError as error:
        _say("error", error)
        return 2 if isinstance(error, InvalidInput) else 1
    except KeyboardInterrupt:
        print("multiarm: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone; keep the interpreter from complaining as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
