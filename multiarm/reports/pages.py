"""One self-contained HTML page: for a protocol, a monitoring committee or a paper."""

from __future__ import annotations

import datetime
import os
import warnings
from collections.abc import Sequence
from typing import Any

import attrs

from multiarm.conduct import wording
from multiarm.conduct.analysis import Analysis
from multiarm.conduct.estimates import Request
from multiarm.core.design import Design
from multiarm.core.summary import title as title_of
from multiarm.document import Block, Caution, Paragraph, markup
from multiarm.reports import canvas, open_session, protocol, results
from multiarm.search.result import Result
from multiarm.support import checks, files
from multiarm.version import __version__

_CLOSED = Caution(
    "CONFIDENTIAL. This closed report shows results by arm, and is for the data monitoring "
    "committee alone."
)
_OPEN = "This open report pools all arms. It shows no outcome and no decision."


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


def _cut_off(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if not isinstance(value, str):
        raise checks.invalid("cut_off", value, "a date, or text such as '31 March 2025'")
    return checks.text("cut_off", value)


def _renamed(analysis: Analysis, names: Sequence[str]) -> Analysis:
    """The analysis with other names. Its remarks are already written, so they get a key."""
    pairs = zip(analysis.names, names, strict=True)
    key = "; ".join(f"{old} is {new}" for old, new in pairs if old != new)
    notes = [f"In these remarks, {key}."] if key and analysis.remarks else []
    return attrs.evolve(analysis, names=tuple(names), notes=(*analysis.notes, *notes))


def _for_committee(analysis: Analysis, cut_off: str | None, is_open: bool) -> list[Block]:
    """What stands under the title: who may read the page, and the date of its data."""
    if not is_open and analysis.kind == "final":
        return [Paragraph(cut_off, "Data cut-off:")] if cut_off else []
    return [_OPEN if is_open else _CLOSED, Paragraph(cut_off or "not stated", "Data cut-off:")]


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
    cut_off: str | datetime.date | None = None,
    open: bool = False,
) -> str:
    """Write a protocol's report of a design, or the results of an analysis, as one HTML page.

    The page loads nothing else and runs no script, so it can be mailed, archived or printed.

    A design gives a protocol's section on sample size and interim analyses. An analysis gives each
    arm's conclusion, the flow of patients, every look's boundaries, the estimates, and a paper's
    Methods. At an interim that is a monitoring committee's closed report, marked confidential.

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
    cut_off
        For an analysis, the date of its data, to print under the title. It selects no patients.
    open
        For an analysis, whether to write the committee's open report, which has pooled enrolment
        and nothing by arm.

    Returns
    -------
    str
        The HTML.

    Examples
    --------
    >>> trial = ma.Trial(arms=1, alpha=0.1, beta=0.2, delta=0.25, p_ess=0.2)
    >>> design = ma.ExactBinomial().design(trial, n=19, f1=0, e1=6, f2=5)
    >>> "Missed sizes and added looks" in ma.report(design, plots=False)
    True
    >>> page = ma.report(design.final([4, 8], [4, 9]), arm_names=["Placebo", "Drug"], plots=False)
    >>> "Drug was shown better than Placebo" in page
    True
    """
    heading = None if title is None else checks.text("title", title)
    paragraphs = [] if notes is None else _notes(notes)
    date = None if cut_off is None else _cut_off(cut_off)
    checks.flag("plots", plots)
    checks.flag("open", open)
    request = Request(level, simultaneous, measure, repeated).checked()
    if path is not None:
        files.check_writable(path)
        if os.fsdecode(path).lower().endswith((".pdf", ".docx")):
            warnings.warn(
                f"{os.fsdecode(path)!r} will hold HTML, and will not open under that name: end it "
                "in .html, and print it to PDF from a browser or open it in a word processor",
                stacklevel=2,
            )
    own = "Notes", [Paragraph(note, style="note") for note in paragraphs]
    built = design.design if isinstance(design, Analysis) else canvas.as_design(design)
    names = None if arm_names is None else _arm_names(arm_names, built.trial.arms)
    kind, lead = title_of(built), []
    if not isinstance(design, Analysis):
        for name, value in (("cut_off", cut_off), ("open", open)):
            if value:
                raise checks.invalid(name, value, "left out of a protocol: it is for an analysis")
        sections = [own, *protocol.sections(design, names or built.trial.names, request, plots)]
    elif open:
        kind, lead = f"Open report. {kind}", _for_committee(design, date, True)
        sections = [own, *open_session.sections(design)]
    else:
        analysis = design if names is None else _renamed(design, names)
        kind, lead = f"{wording.title(analysis)}. {kind}", _for_committee(analysis, date, False)
        conclusions, *rest = results.sections(analysis, request, plots)
        sections = [conclusions, own, *rest]
    made = f"Made with multiarm {__version__}. Chances are calculated, unless marked as simulated."
    lead = [*([] if heading is None else [kind]), *lead, Paragraph(made, style="quiet")]
    text = markup.page(heading or kind, lead, sections, confidential=_CLOSED in lead)
    if path is not None:
        files.write_text(path, text)
    return text
