"""Turn the bytes of a text file into text, when nothing says how they are encoded."""

from __future__ import annotations

import codecs
import contextlib
import json
from collections.abc import Iterable, Sequence

from multiarm.errors import InvalidInput
from multiarm.support.values import fold

#: Tried in turn for a file that is not Unicode. Only its words can tell them apart.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp874", "cp932", "gbk", "cp949", "cp950", "cp850", "cp437", "mac_roman"),
)


def decode(data: bytes, encoding: str | None, expected: Iterable[str]) -> tuple[str, str | None]:
    """The text, and its code page if that is a guess.

    The guess is the first page under which the text has the most of the expected words.
    """
    try:
        return data.decode(encoding or json.detect_encoding(data)).lstrip("\ufeff"), None
    except UnicodeDecodeError as error:
        if encoding or b"\0" in data or data.startswith(codecs.BOM_UTF8):
            raise InvalidInput(
                f"it is truncated, or is not {error.encoding} text (byte {error.start}): save it "
                "as UTF-8 CSV"
            ) from None
    words = {fold(word) for word in expected if not word.isascii()}
    found = {}
    for page in CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(page)
            folded = fold(text) if words else ""
            found[page] = sum(word in folded for word in words)
            if found[page] == len(words):
                return text, page
    page = max(found, key=found.__getitem__)
    return data.decode(page), page


def other_readings(labels: Sequence[str], page: str | None) -> list[tuple[str, ...]]:
    """What labels that were read in one code page would be in each of the others."""
    if page is None or all(label.isascii() for label in labels):
        return []
    readings = []
    for other in CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            readings.append(tuple(label.encode(page).decode(other).strip() for label in labels))
    return readings
