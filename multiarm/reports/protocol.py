"""One self-contained HTML file that describes a design for a protocol."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from multiarm.core.design import Design
from multiarm.reports import canvas, page
from multiarm.reports.assumptions import assumptions
from multiarm.reports.figures import figures
from multiarm.reports.scenarios import scenarios
from multiarm.search.result import Result
from multiarm.support import checks, files
from multiarm.support.table import Table
from multiarm.version import __version__


def _arm_names(value: Any, arms: int) -> list[str]:
    names = list(checks.plain(value)) if checks.is_sequence(value) else []
    if len(names) != arms + 1:
        raise checks.invalid(
            "arm_names", value, f"{arms + 1} names: the control's, then each arm's"
        )
    return [checks.text("arm_names", name) for name in names]


def _notes(value: Any) -> list[str]:
    given = list(checks.plain(value)) if checks.is_sequence(value) else [value]
    return [note for note in given if checks.text("notes", note, blank=True).strip()]


def _in_words(items: Sequence[str | Table]) -> list[str]:
    return [page.table(x) if isinstance(x, Table) else page.paragraph(x) for x in items]


def report(
    design: Design | Result,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    arm_names: Sequence[str] | None = None,
    notes: str | Sequence[str] | None = None,
    plots: bool = True,
) -> str:
    """Describe a design for a protocol, in one HTML file that needs no other and runs no script.

    It has the assumptions, the rules in words, error control and power, operating
    characteristics over several rates, plots, every boundary table, and the package's version.

    Parameters
    ----------
    design
        The design; or a result, whose report also says what the search established.
    path
        The file to write, if any.
    title
        The heading. By default it names the kind of design.
    arm_names
        The control's name, then each experimental arm's. By default, the trial's.
    notes
        A paragraph of your own, or several. Like the title and the names, it is plain text.
    plots
        Whether to include plots, which need the ``plot`` extra.

    Returns
    -------
    str
        The HTML.
    """
    built = canvas.as_design(design)
    heading = None if title is None else checks.text("title", title)
    names = built.trial.names if arm_names is None else _arm_names(arm_names, built.trial.arms)
    paragraphs = [] if notes is None else _notes(notes)
    if path is not None:
        files.check_writable(path)
    drawn = figures(built) if checks.flag("plots", plots) else []

    summary = design.summary()
    sections = [
        ("Notes", [page.paragraph(note, "note") for note in paragraphs]),
        ("Assumptions", _in_words(assumptions(built, names))),
        *(
            (name, [x.to_html() if isinstance(x, Table) else page.paragraph(x) for x in items])
            for name, items in summary.sections
            if name != "Question" and not name.startswith("Cuts.")
        ),
        ("Operating characteristics over several rates", page.titled(scenarios(built, names))),
        ("Plots", drawn),
        ("Boundary tables", page.titled(built.boundary_tables())),
    ]
    lead = [] if heading is None else [page.paragraph(summary.heading)]
    made = f"Made with multiarm {__version__}. Probabilities are calculated, not simulated."
    text = page.document(
        heading or summary.heading,
        [*lead, page.paragraph(made, "quiet")],
        [section for section in sections if section[1]],
    )
    if path is not None:
        files.write_text(path, text)
    return text
