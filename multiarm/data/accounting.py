"""Where an analysis's data came from, and what became of every row."""

from __future__ import annotations

import attrs

from multiarm.data.table import quote, show_values

#: Patients as ``[stage][arm]``, control first.
Counts = tuple[tuple[int, ...], ...]


@attrs.frozen(kw_only=True)
class Accounting:
    """Where the patients came from, and what became of every row.

    ``read`` is ``filtered_out + excluded + analysed``. Titles, the header and empty rows are not
    counted. As text, it is a few sentences for a report.
    """

    #: The file's name without its folder, and the SHA-256 of its bytes. None for a data frame.
    file: str | None = None
    sha256: str | None = None
    #: The sheet, in a workbook.
    sheet: str | None = None
    #: The rows of data.
    read: int = 0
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
    #: Those that were taken as missing because the user said so.
    missing_values: tuple[str, ...] = ()
    #: The columns that were checked for repeated patients.
    id_columns: tuple[str, ...] = ()
    #: The patients at each look, if they made the stages, and the column that gave their order.
    looks: tuple[int, ...] = ()
    order_column: str | None = None
    #: The same patients by stage and arm, once they are matched to a trial's arms.
    missing_by_stage: Counts = ()
    analysed_by_stage: Counts = ()

    @property
    def analysed(self) -> int:
        """The patients in the analysis, with any whose missing outcome counts as a failure."""
        return self.read - self.filtered_out - self.excluded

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
        said = [
            f"The data are from {source}.",
            f"Rows: {self.read:,} read, {self.filtered_out:,} filtered out, {self.missing:,} "
            f"missing an outcome, {self.analysed:,} analysed.",
        ]
        if self.where:
            said.append(f"Rows were kept where {self.where}.")
        if self.patients_filtered_out:
            said.append(f"Patients with no such row: {self.patients_filtered_out:,}.")
        said.append(
            f"The arm is the column {quote(self.arm_column)}, and the outcome is "
            f"{quote(self.outcome_column)}."
        )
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
