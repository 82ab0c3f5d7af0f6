"""Say what long work is doing: with a bar where a person watches, and else in plain lines."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any, Self

# Quick jobs finish before a bar would appear, and do not pay for importing it.
_DELAY = 0.5
# Seconds before the first plain line, and between the later ones.
_FIRST_LINE, _NEXT_LINE = 4.0, 10.0
_OUTERMOST: contextvars.ContextVar[Progress | None] = contextvars.ContextVar(
    "outermost", default=None
)
_HIDDEN = contextvars.ContextVar("hidden", default=False)


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """Show nothing for work inside this context, as a larger job has its own."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


def tell(line: str) -> None:
    """Write a line on stderr, if that can be done. The work goes on either way."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(f"{line}\n")
        sys.stderr.flush()


def _watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """A context in which :meth:`step` moves a bar on stderr."""

    def __init__(self, what: str, unit: str, total: int | None = None) -> None:
        self._options: dict[str, Any] = {"desc": what, "unit": f" {unit}", "total": total}
        self._due = time.monotonic() + _DELAY if _watched() and not _HIDDEN.get() else float("inf")
        self._done = 0
        self._bar: Any = None
        self._note, self._leaving = "", contextlib.ExitStack()

    def step(self, note: str = "") -> None:
        """Count one unit of work, and show a note beside the count."""
        self._done += 1
        if note and (outermost := _OUTERMOST.get()):
            outermost._note = (
                note
                if outermost._options["desc"] == self._options["desc"]
                else f"{self._options['desc'].lower()}, {note}"
            )
        if self._bar is None and time.monotonic() > self._due:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a notebook without widgets gets a text bar
                from tqdm.auto import tqdm
            self._bar = tqdm(initial=self._done - 1, leave=False, miniters=1, **self._options)
        if self._bar is not None:
            if note:
                self._bar.set_postfix_str(note, refresh=False)
            self._bar.update()

    def _narrate(self, ended: threading.Event) -> None:
        start, pause = time.monotonic(), _FIRST_LINE
        while not ended.wait(pause):
            doing = (
                f"{self._options['desc']}: {self._note or f'{self._done}' + self._options['unit']}"
            )
            tell(f"multiarm: {doing} ({time.monotonic() - start:.0f} s)")
            pause = _NEXT_LINE

    def __enter__(self) -> Self:
        if not (_watched() or _HIDDEN.get() or _OUTERMOST.get()):
            ended = threading.Event()
            narrator = threading.Thread(target=self._narrate, args=[ended], daemon=True)
            narrator.start()
            self._leaving.callback(_OUTERMOST.reset, _OUTERMOST.set(self))
            self._leaving.callback(narrator.join)
            self._leaving.callback(ended.set)
        return self

    def __exit__(self, *error: object) -> None:
        self._due = float("inf")
        self._leaving.close()
        if self._bar is not None:
            self._bar.close()
            self._bar = None
