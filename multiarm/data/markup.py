"""What a workbook's XML holds that calamine loses.

Calamine gives a blank for an error and for a formula with no saved value, gives a date for a time
at midnight, and fails on a number that is too large for its date format. So those cells are
rewritten before it sees them, as a CSV file saved from the workbook would hold them.
"""

from __future__ import annotations

import datetime
import posixpath
import re
from collections.abc import Mapping
from xml.etree import ElementTree

from multiarm.data.table import UNSAVED

#: The files in a workbook's archive, by their names.
Parts = Mapping[str, bytes]

_CELL = re.compile(rb"<((?:\w+:)?)c((?:\s[^<>]*)?)(?<!/)>(.*?)</\1c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*?)?(?:/>|>([^<]*))")
_KIND = re.compile(rb"""\st=["'](\w+)["']""")
_STYLE = re.compile(rb"""\ss=["'](\d{1,9})["']""")
_ROW = re.compile(rb"<(?:\w+:)?row\b([^<>]*)>")
_ROW_NUMBER = re.compile(rb"""\sr=["'](\d{1,9})["']""")
_HIDDEN = re.compile(rb"""\shidden=["'](1|true)["']""")
# The built-in format "m/d/yy h:mm", and the day after 31 December 9999 in either date system.
_DATE_AND_TIME, _PAST_DATES = "22", 2_957_004


def _part(parts: Parts, ending: str) -> ElementTree.Element:
    found = next((part for name, part in parts.items() if name.lower().endswith(ending)), b"<x/>")
    return ElementTree.fromstring(found)


def _is_set(book: ElementTree.Element, tag: str, flag: str) -> bool:
    return any(x.get(flag) in ("1", "true") for x in book.iterfind(f"{{*}}{tag}"))


def _timed_styles(parts: Parts) -> set[int]:
    """The styles that show a date with its time."""
    styles, timed = _part(parts, "styles.xml"), {_DATE_AND_TIME}
    for form in styles.iterfind("{*}numFmts/{*}numFmt"):
        code = re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", form.get("formatCode", "")).lower()
        if "d" in code and "h" in code:
            timed.add(form.get("numFmtId", ""))
    cells = styles.iterfind("{*}cellXfs/{*}xf")
    return {number for number, style in enumerate(cells) if style.get("numFmtId") in timed}


def _never_calculated(sheet: bytes) -> bool:
    """Whether every formula has the value 0, which programs write for one that they cannot know."""
    formulas = (cell[3] for cell in _CELL.finditer(sheet) if _FORMULA.search(cell[3]))
    return all(_VALUE.findall(content) == [b"0"] for content in formulas)


def _mended(sheet: bytes, timed: set[int], epoch: datetime.datetime, stale: bool) -> bytes:
    def as_text(cell: re.Match[bytes], words: bytes) -> bytes:
        space, rest = cell[1], _KIND.sub(b"", cell[2])
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (space, rest, space, words, space, space)

    def mend(cell: re.Match[bytes]) -> bytes:
        kind = (_KIND.findall(cell[2]) or [b"n"])[0]
        values = _VALUE.findall(cell[3])
        if kind == b"e":
            return as_text(cell, b"".join(values) or b"#VALUE!")
        saved = any(values) or kind == b"inlineStr" or (values and kind == b"str")
        if (stale or not saved) and _FORMULA.search(cell[3]):
            return as_text(cell, UNSAVED.encode())
        style = _STYLE.search(cell[2])
        if kind != b"n" or not saved or not style:
            return cell[0]
        number = float(values[0])
        if not 0 <= number < _PAST_DATES:
            return cell[0].replace(style[0], b"", 1)
        if number.is_integer() and int(style[1]) in timed:
            return as_text(cell, (epoch + datetime.timedelta(number)).isoformat().encode())
        return cell[0]

    return _CELL.sub(mend, sheet)


def mended(parts: Parts) -> dict[str, bytes]:
    """The sheets that calamine would misread, rewritten."""
    book, timed, found = _part(parts, "workbook.xml"), _timed_styles(parts), {}
    epoch = datetime.datetime(1899, 12, 30)
    if _is_set(book, "workbookPr", "date1904"):
        epoch = datetime.datetime(1904, 1, 1)
    for name in _sheets(parts).values():
        sheet = parts[name]
        formulas = bool(_FORMULA.search(sheet))
        if formulas or _STYLE.search(sheet) or b"e" in _KIND.findall(sheet):
            stale = _is_set(book, "calcPr", "fullCalcOnLoad") and _never_calculated(sheet)
            found[name] = _mended(sheet, timed, epoch, stale)
    return found


def _sheets(parts: Parts) -> dict[str, str]:
    """The name of each sheet's part."""
    links = {x.get("Id"): x.get("Target", "") for x in _part(parts, "workbook.xml.rels")}
    found: dict[str, str] = {}
    for sheet in _part(parts, "workbook.xml").iterfind("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        ending = "/" + posixpath.normpath(links.get(link, "")).lower().lstrip("./")
        found |= {
            sheet.get("name", ""): name for name in parts if f"/{name}".lower().endswith(ending)
        }
    return found


def hidden_rows(parts: Parts, sheet: str) -> list[int]:
    """The numbers of a sheet's rows that are hidden, by hand or by a filter."""
    found, number = [], 0
    for row in _ROW.findall(parts.get(_sheets(parts).get(sheet, ""), b"")):
        stated = _ROW_NUMBER.search(row)
        number = int(stated[1]) if stated else number + 1
        if _HIDDEN.search(row):
            found.append(number)
    return found
