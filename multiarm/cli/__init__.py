"""The command line: a thin layer over the library. Results go to stdout, all else to stderr."""

from __future__ import annotations

import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from multiarm.cli.parser import make_parser
from multiarm.errors import InvalidInput, MultiarmError
from multiarm.support import startup
from multiarm.support.progress import tell


def _say(kind: str, message: object) -> None:
    tell(f"multiarm: {kind}: {' '.join(str(message).split())}")


def _warn(message: object, *details: Any, **more: Any) -> None:
    _say("warning", message)


def _let_go() -> None:
    """Drop what cannot be written, or the interpreter would try again and exit with 120."""
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream is not None and not getattr(stream, "closed", False):
                stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input, and 1 for any other refusal."""
    try:
        startup.finish()
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = _warn
            arguments = make_parser().parse_args(argv)
            arguments.run(arguments)
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed")
            sys.stdout.flush()
    except MultiarmError as error:
        _say("error", error)
        return 2 if isinstance(error, InvalidInput) else 1
    except KeyboardInterrupt:
        tell("multiarm: interrupted")
        return 130
    except OSError as error:
        if error.filename is not None:
            raise
        if isinstance(error, BrokenPipeError):
            return 141
        _say("error", f"standard output cannot be written: {error.strerror}")
        return 1
    finally:
        _let_go()
    return 0
