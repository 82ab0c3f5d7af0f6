"""A progress bar for people: on a terminal or in a notebook, and nowhere else."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any, Self

# Quick jobs finish before a bar would appear, and do not pay for importing it.
_DELAY = 0.5
_HIDDEN = contextvars.ContextVar("hidden", default=False)


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """Show no bars for work inside this context, as a larger job has its own."""
    token = _HIDDEN.set(True)
    try:
        yield
    finally:
        _HIDDEN.reset(token)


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

    def step(self, note: str = "") -> None:
        """Count one unit of work, and show a note beside the count."""
        self._done += 1
        if self._bar is None and time.monotonic() > self._due:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a notebook without widgets gets a text bar
                from tqdm.auto import tqdm
            self._bar = tqdm(initial=self._done - 1, leave=False, miniters=1, **self._options)
        if self._bar is not None:
            if note:
                self._bar.set_postfix_str(note, refresh=False)
            self._bar.update()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._due = float("inf")
        if self._bar is not None:
            self._bar.close()
            self._bar = None
