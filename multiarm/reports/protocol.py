"""One self-contained HTML file that describes a design for a protocol, or an analysis."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any

import attrs

from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Request
from multiarm.core.design import Design
from multiarm.core.summary import title as title_of
from multiarm.reports import canvas, figures, page, results
from multiarm.reports.analysis_plan import analysis_plan
from multiarm.reports.assumptions import assumptions
from multiarm.reports.scenarios import scenarios
from multiarm.search.result import Result
from multiarm.support import checks, files
from multiarm.support.inheritance import sound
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
    design: Design | Result, arm_names: Any, plots: bool, request: Request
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
        ("Analysis plan", analysis_plan(built, request)),
        ("Operating characteristics over several rates", page.titled(scenarios(built, names))),
        ("Plots", drawn),
        ("Boundary tables", page.titled(sound(built.in_successes, "boundary_tables")())),
    ]


def _renamed(analysis: Analysis, names: Sequence[str]) -> Analysis:
    """The analysis with other names. Its remarks are already written, so they get a key."""
    pairs = zip(analysis.names, names, strict=True)
    key = "; ".join(f"{old} is {new}" for old, new in pairs if old != new)
    notes = [f"In these remarks, {key}."] if key and analysis.remarks else []
    return attrs.evolve(analysis, names=tuple(names), notes=(*analysis.notes, *notes))


def _of_an_analysis(
    analysis: Analysis, arm_names: Any, plots: bool, request: Request
) -> tuple[str, list[page.Section]]:
    design = analysis.design
    if arm_names is not None:
        analysis = _renamed(analysis, _arm_names(arm_names, design.trial.arms))
    kind = title_of(design)
    heading = f"{analysis.kind.title()} analysis of a {kind[0].lower()}{kind[1:]}"
    return heading, results.sections(analysis, request, plots)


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
    measure: str = "difference",
    repeated: bool = False,
) -> str:
    """Write a protocol's report of a design, or the results of an analysis, as one HTML page.

    The page loads nothing else and runs no script, so it can be mailed, archived or printed.

    For a design it has the assumptions, the looks, the rules, error control and power, a plan of
    analysis, operating characteristics, plots, and every boundary. For an analysis it opens with
    each arm's conclusion, and has the flow of patients, every look's decisions, the estimates as
    a difference, a risk ratio and an odds ratio, and Methods.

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
    level, simultaneous, repeated
        The intervals that are reported, or planned, as for :meth:`Analysis.estimates`.
    measure
        The effect that the conclusions and the forest plot give: ``"difference"``,
        ``"risk_ratio"`` or ``"odds_ratio"``.

    Returns
    -------
    str
        The HTML.

    Examples
    --------
    >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> design = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=5)
    >>> "Analysis plan" in ma.report(design, plots=False)
    True
    >>> page = ma.report(design.final([4, 8], [4, 9]), arm_names=["Placebo", "Drug"], plots=False)
    >>> "Drug was shown better than Placebo" in page
    True
    """
    heading = None if title is None else checks.text("title", title)
    paragraphs = [] if notes is None else _notes(notes)
    checks.flag("plots", plots)
    request = Request(level, simultaneous, measure, repeated).checked()
    if path is not None:
        files.check_writable(path)
        if os.fsdecode(path).lower().endswith((".pdf", ".docx")):
            warnings.warn(
                f"{os.fsdecode(path)!r} will hold HTML, and will not open under that name: end it "
                "in .html, and print it to PDF from a browser or open it in a word processor",
                stacklevel=2,
            )
    own = "Notes", [page.paragraph(note, "note") for note in paragraphs]
    if isinstance(design, Analysis):
        kind, (conclusions, *rest) = _of_an_analysis(design, arm_names, plots, request)
        sections = [conclusions, own, *rest]
    else:
        kind, rest = _of_a_design(design, arm_names, plots, request)
        sections = [own, *rest]
    lead = [] if heading is None else [page.paragraph(kind)]
    made = f"Made with multiarm {__version__}. Chances are calculated, unless marked as simulated."
    text = page.document(
        heading or kind, [*lead, page.paragraph(made, "quiet")], [x for x in sections if x[1]]
    )
    if path is not None:
        files.write_text(path, text)
    return text
