"""How the words of a command line become values. The library judges them."""

from __future__ import annotations

import argparse
import json
import re
from typing import Any

_WORDS = {"true": True, "false": False, "none": None, "na": None, "-": None}


def value(text: str) -> Any:
    """A number, true, false or none if the word is one, and otherwise the word."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.strip().lower(), text)


def _values(texts: list[str]) -> list[Any]:
    return [value(part) for text in texts for part in text.strip(",").split(",")]


def _one_or_many(texts: list[str]) -> Any:
    values = _values(texts)
    return values[0] if len(values) == 1 else values


class _List(argparse.Action):
    """Values separated by spaces or commas; ``const`` says what to make of them."""

    def __init__(self, option_strings: list[str], dest: str, **options: Any) -> None:
        options.setdefault("const", _values)
        super().__init__(option_strings, dest, nargs="+", **options)

    def __call__(self, parser: Any, namespace: Any, texts: Any, option: str | None = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{option} is given twice")
        setattr(namespace, self.dest, self.const(texts))


class _Rows(_List):
    """Such a list each time that the flag is given."""

    def __call__(self, parser: Any, namespace: Any, texts: Any, option: str | None = None) -> None:
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), _values(texts)])


def by_stage(rows: list[list[Any]] | None) -> list[list[Any] | None] | None:
    """The rows of ``--sizes``, in which a lone ``-`` is a stage as planned."""
    return None if rows is None else [None if row == [None] else row for row in rows]


def _pair(text: str) -> tuple[str, str]:
    name, equals, given = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"must look like NAME=VALUE; got {text!r}")
    return name, given


def _setting(text: str) -> tuple[str, Any]:
    """A name with a value, a list of values, or rows of them in JSON's brackets."""
    name, given = _pair(text)
    if not given.startswith("["):
        return name, _one_or_many([given])
    try:
        return name, json.loads(given)
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(
            f"{name} must look like [[1,2],[3,4]]; got {given!r}"
        ) from None


def _filter(text: str) -> tuple[str, list[str]]:
    """A column and its values. A comma that a space follows is part of a value."""
    name, given = _pair(text)
    return name, re.split(r",(?! )", given)


#: For each kind of flag, how argparse reads it.
KINDS: dict[str, dict[str, Any]] = {
    "text": {},
    "texts": {"nargs": "+"},
    "value": {"type": value},
    "commas": {"type": lambda text: _one_or_many([text])},
    "list": {"action": _List},
    "some": {"action": _List, "const": _one_or_many},
    "rows": {"action": _Rows},
    "several": {"action": "extend", "nargs": "+"},
    "repeated": {"action": "append"},
    "filters": {"action": "extend", "nargs": "+", "type": _filter},
    "on": {"action": "store_true"},
    "switch": {"action": argparse.BooleanOptionalAction},
    "setting": {"action": "append", "type": _setting},
    "settings": {"nargs": "+", "type": _setting},
}
