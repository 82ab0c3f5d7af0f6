"""Where an analysis's data came from, and what became of every row."""

from __future__ import annotations

import attrs

from multiarm.data.table import quote, show_values

#: Patients as ``[stage][arm]``, control first.
Counts = tuple[tuple[int, ...], ...]


@attrs.frozen(kw_only=True)
class Accounting:
    """Where the patients came from, and what became of every row.

    With a row for each patient, ``read`` is ``filtered_out + excluded + analysed``. Titles, the
    header and empty rows are not counted. As text, it is a few sentences for a report.
    """

    #: The file's name without its folder, and the SHA-256 of its bytes. None for a data frame.
    file: str | None = None
    sha256: str | None = None
    #: The sheet, in a workbook.
    sheet: str | None = None
    #: The rows of data, and those of them that the sheet hides or filters from view.
    read: int = 0
    hidden: int = 0
    #: For a file of counts: its patients, the column that gave them, and whether it gave running
    #: totals. The outcome's column is then that of the events.
    counted: int | None = None
    patients_column: str | None = None
    cumulative: bool = False
    #: The filter in words, the rows that it left out, and the ids that it left with no row.
    where: str = ""
    filtered_out: int = 0
    patients_filtered_out: int = 0
    #: The patients kept who have no outcome, and those of them who were not analysed.
    missing: int = 0
    excluded: int = 0
    #: The columns that gave the arm and the outcome.
    arm_column: str = "arm"
    outcome_column: str = "outcome"
    #: The outcomes in the data that were counted as the event, and as its absence.
    event_values: tuple[str, ...] = ()
    non_event_values: tuple[str, ...] = ()
    #: Whether those are value labels, which stand for codes.
    labelled: bool = False
    #: Those that were taken as missing because the user said so, or because they say "pending".
    missing_values: tuple[str, ...] = ()
    #: The columns that were checked for repeated patients.
    id_columns: tuple[str, ...] = ()
    #: The columns that gave the strata.
    strata_columns: tuple[str, ...] = ()
    #: The patients at each look, if they made the stages, and the column that gave their order.
    looks: tuple[int, ...] = ()
    order_column: str | None = None
    #: The same patients by stage and arm, once they are matched to a trial's arms.
    missing_by_stage: Counts = ()
    analysed_by_stage: Counts = ()

    @property
    def analysed(self) -> int:
        """The patients in the analysis, with any whose missing outcome counts as a failure."""
        return (
            self.read - self.filtered_out - self.excluded if self.counted is None else self.counted
        )

    @property
    def repeats_checked(self) -> bool:
        """Whether the data have an id, by which a repeated patient would have been refused."""
        return bool(self.id_columns)

    def sentences(self) -> list[str]:
        """The source, the count of rows, and how the rows were understood."""
        source = "a data frame" if self.file is None else self.file
        if self.sheet is not None:
            source += f", sheet {quote(self.sheet)}"
        if self.sha256 is not None:
            source += f" (SHA-256 {self.sha256})"
        fate = f"{self.missing:,} missing an outcome, {self.analysed:,} analysed"
        outcome = f"the outcome is {quote(self.outcome_column)}"
        if self.patients_column is not None:
            fate = f"the rest counting {self.analysed:,} patients"
            outcome = (
                f"{quote(self.outcome_column)} of {quote(self.patients_column)} had the event, "
                + ("counted over all stages so far" if self.cumulative else "in each stage alone")
            )
        said = [
            f"The data are from {source}.",
            f"Rows: {self.read:,} read, {self.filtered_out:,} filtered out, {fate}.",
        ]
        if self.hidden:
            said.append(
                f"Rows that are hidden on the sheet, and read like any other: {self.hidden:,}."
            )
        if self.where:
            said.append(f"Rows were kept where {self.where}.")
        if self.patients_filtered_out:
            said.append(f"Patients with no such row: {self.patients_filtered_out:,}.")
        said.append(f"The arm is the column {quote(self.arm_column)}, and {outcome}.")
        if self.strata_columns:
            said.append(f"The strata are by {show_values(self.strata_columns)}.")
        if self.event_values:
            said.append(f"Counted as the event: {show_values(self.event_values)}.")
        if self.non_event_values:
            said.append(f"Counted as no event: {show_values(self.non_event_values)}.")
        if self.missing_values:
            said.append(f"Taken as missing: {show_values(self.missing_values)}.")
        if self.looks:
            order = f"order of {quote(self.order_column)}" if self.order_column else "rows' order"
            said.append(
                f"Stages end after {', '.join(map(str, self.looks))} patients, in the {order}."
            )
        if self.repeats_checked:
            said.append(f"Each patient has one row, by {show_values(self.id_columns)}.")
        return said

    def __str__(self) -> str:
        return " ".join(self.sentences())
