"""An analysis in words and tables, which its summary and its report share."""

from multiarm.conduct.wording.summary import estimate_notes, further_columns, sections, title

__all__ = ["estimate_notes", "further_columns", "sections", "title"]
