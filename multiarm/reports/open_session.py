"""A committee's open report, for those who must stay blind.

It reads nothing of an analysis but its patients, summed over the arms. Even the number of looks is
left out, as beside the stages it would tell whether the trial had stopped.
"""

from __future__ import annotations

import itertools

from multiarm.conduct.analysis import Analysis
from multiarm.document import Section
from multiarm.support.table import Table


def sections(analysis: Analysis) -> list[Section]:
    """Pooled enrolment, beside the plan."""
    design, accounting = analysis.design, analysis.accounting
    analysed = analysis.record.sizes.sum(axis=1).tolist()
    stages = zip(itertools.count(1), analysed, itertools.accumulate(analysed))
    said = f"The data hold {sum(analysed):,} patients for analysis, over all arms together."
    if accounting is not None and (missing := sum(map(sum, accounting.missing_by_stage))):
        said += (
            f" {'A further' if accounting.excluded else 'Of these,'} {missing:,} had no outcome."
        )
    return [
        (
            "Enrolment",
            [
                f"{said} The trial plans at most {design.max_n:,}.",
                Table(("Stage", "Patients", "So far"), tuple(stages)),
            ],
        ),
    ]
