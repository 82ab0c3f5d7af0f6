"""Read text as editors save it, and write it whole or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import uuid
from pathlib import Path

from multiarm.errors import InvalidInput
from multiarm.support import checks

_LARGEST = 200 * 2**20


def _path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise checks.invalid("path", path, "the name of a file")
    return Path(path).expanduser()


def read_text(path: str | os.PathLike[str]) -> str:
    """Read UTF-8, UTF-16 or UTF-32 that starts with ASCII, with or without a byte-order mark."""
    try:
        with _path(path).open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InvalidInput(f"path {str(path)!r} cannot be read: {error.strerror}") from error
    if len(data) > _LARGEST:
        raise InvalidInput(f"path {str(path)!r} is over the limit of {_LARGEST >> 20} MB")
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        raise InvalidInput(
            f"path {str(path)!r} is truncated, or is not {encoding} text (byte {error.start}): "
            "restore it, or save it as UTF-8"
        ) from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 atomically: an interruption leaves any earlier file as it was."""
    target = _path(path).resolve()
    draft = target.with_name(f".multiarm-{uuid.uuid4().hex}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise InvalidInput(f"path {str(path)!r} cannot be written: it is not a plain file")
        with draft.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InvalidInput(f"path {str(path)!r} cannot be written: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
