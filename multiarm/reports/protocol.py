"""One self-contained HTML file that describes a design for a protocol, or an analysis."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import attrs

from multiarm.conduct.analysis import Analysis
from multiarm.core.design import Design
from multiarm.core.summary import title as title_of
from multiarm.evaluation.rules import for_own_rule
from multiarm.reports import canvas, figures, page, results
from multiarm.reports.assumptions import assumptions
from multiarm.reports.scenarios import scenarios
from multiarm.search.result import Result
from multiarm.support import checks, files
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


def _of_a_design(
    design: Design | Result, arm_names: Any, plots: bool
) -> tuple[str, list[page.Section]]:
    built = canvas.as_design(design)
    names = built.trial.names if arm_names is None else _arm_names(arm_names, built.trial.arms)
    drawn = figures.of_a_design(built) if plots else []
    summary = design.summary()
    told = [
        (name, page.blocks(items))
        for name, items in summary.sections
        if name != "Question" and not name.startswith("Cuts.")
    ]
    if plots and built.trial.stages > 1:
        dict(told).get("Looks", drawn).append(figures.looks(built))
    return summary.heading, [
        ("Assumptions", page.blocks(assumptions(built, names))),
        *told,
        ("Operating characteristics over several rates", page.titled(scenarios(built, names))),
        ("Plots", drawn),
        ("Boundary tables", page.titled(for_own_rule(built, "boundary_tables")())),
    ]


def report(
    design: Design | Result | Analysis,
    path: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    arm_names: Sequence[str] | None = None,
    notes: str | Sequence[str] | None = None,
    plots: bool = True,
    level: float = 0.95,
    simultaneous: bool = False,
) -> str:
    """Describe a design or an analysis, in one HTML file that needs no other and runs no script.

    A design's page has the assumptions, the rules in words, error control and power, operating
    characteristics over several rates, plots, every boundary table, and the package's version.
    An analysis's has the patients, the departures from the plan, the decisions and their
    boundaries, the estimates and their plot or else the conditional power, and a paragraph of
    methods.

    Parameters
    ----------
    design
        The design; a result, whose report also says what the search established; or an analysis.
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
    level, simultaneous
        For an analysis, as for :meth:`Analysis.estimates`.

    Returns
    -------
    str
        The HTML.
    """
    heading = None if title is None else checks.text("title", title)
    paragraphs = [] if notes is None else _notes(notes)
    checks.flag("plots", plots)
    if path is not None:
        files.check_writable(path)
    if isinstance(design, Analysis):
        built: Any = design.record.design
        if arm_names is not None:
            design = attrs.evolve(design, names=tuple(_arm_names(arm_names, built.trial.arms)))
        kind = (
            f"{design.kind.title()} analysis of a {title_of(built)[0].lower()}{title_of(built)[1:]}"
        )
        sections = results.sections(design, level, simultaneous, plots)
    else:
        kind, sections = _of_a_design(design, arm_names, plots)
    sections.insert(0, ("Notes", [page.paragraph(note, "note") for note in paragraphs]))
    lead = [] if heading is None else [page.paragraph(kind)]
    made = f"Made with multiarm {__version__}. Probabilities are calculated, not simulated."
    text = page.document(
        heading or kind, [*lead, page.paragraph(made, "quiet")], [x for x in sections if x[1]]
    )
    if path is not None:
        files.write_text(path, text)
    return text
