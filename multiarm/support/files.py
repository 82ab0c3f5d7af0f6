"""Read text as editors save it, and write it whole or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable
from pathlib import Path

from multiarm.errors import InvalidInput, LimitExceeded
from multiarm.support import checks

_LARGEST = 200 * 2**20


def _path(path: str | os.PathLike[str]) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or os.path.basename(text) in ("", ".", "..") or "\0" in text:
        raise checks.invalid("path", path, "the name of a file, not of a folder")
    expanded = os.path.expanduser(text)
    if expanded.startswith("~"):
        raise checks.invalid("path", path, f"in a home folder that exists, or written ./{text}")
    return Path(expanded)


def check_writable(path: str | os.PathLike[str], inputs: Iterable[str | None] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or is one of the inputs."""
    target = Path(os.path.realpath(_path(path)))
    try:
        # What is still a link once resolved is a loop of links.
        if os.path.lexists(target) and not target.is_file():
            raise InvalidInput(f"path {str(path)!r} cannot be written: it is not a plain file")
        for source in map(_path, filter(None, inputs)):
            if target.exists() and source.exists() and target.samefile(source):
                raise InvalidInput(
                    f"path {str(path)!r} cannot be written: it is this command's input"
                )
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InvalidInput(f"path {str(path)!r} cannot be written: {error.strerror}") from error


def read_bytes(path: str | os.PathLike[str], most: int) -> bytes:
    """Read a file of at most so many bytes."""
    try:
        with _path(path).open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InvalidInput(f"path {str(path)!r} cannot be read: {error.strerror}") from error
    if len(data) > most:
        raise LimitExceeded(f"path {str(path)!r} is over the limit of {most >> 20} MB")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """Read UTF-8, UTF-16 or UTF-32 that starts with ASCII, with or without a byte-order mark."""
    data = read_bytes(path, _LARGEST)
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
    check_writable(path)
    target = _path(path).resolve()
    draft = target.with_name(f".multiarm-{uuid.uuid4().hex}.tmp")
    try:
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
