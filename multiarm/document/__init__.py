"""One model for all prose. A section is built once, as data, and rendered to text or HTML."""

from multiarm.document.blocks import (
    Block,
    Cards,
    Caution,
    Code,
    Figure,
    Flow,
    Paragraph,
    Section,
    Steps,
    Titled,
)
from multiarm.document.summary import Summarised, Summary

__all__ = [
    "Block",
    "Cards",
    "Caution",
    "Code",
    "Figure",
    "Flow",
    "Paragraph",
    "Section",
    "Steps",
    "Summarised",
    "Summary",
    "Titled",
]
