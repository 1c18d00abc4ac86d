"""Tables as the sheets of an .xlsx workbook.

A workbook is a zip archive of XML files. They are written here, a row of numbers at a time, because a library that
makes an object of every cell takes minutes for a campaign. Text is always stored as text, so it cannot be a formula.
"""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from orbitool.export.table import NUMBER_FORMAT, OutputTable, ends_in_array
from orbitool.runtime.atomic import writing

MAX_COLUMNS = 16_384  # Excel's limit
MAX_TEXT = 32_767  # characters in a cell: Excel's limit
MAX_SHEET_CELLS = 50_000_000  # more would pass the 2 GB of a plain zip member
_DAY_ZERO = datetime(1899, 12, 30)  # Excel counts days from here
_COMPRESSION_LEVEL = 1  # the quickest; a higher one gives a somewhat smaller file
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # characters that XML forbids
_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# Two cell styles: 0 is plain, and 1 shows a date and time.
_STYLES = (
    f'<styleSheet {_MAIN}><numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>'
    '<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '</fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="2"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
# The first row and the first column stay in view, and that column is wide enough for a time.
_SHEET_START = (
    f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
    '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
    '<sheetFormatPr defaultColWidth="16" defaultRowHeight="15"/>'
    '<cols><col min="1" max="1" width="22" customWidth="1"/></cols><sheetData>'
)


def write_workbook(path: Path, sheets: Mapping[str, OutputTable]) -> None:
    """Write each table as a sheet of this name."""
    sheet_files = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    # These files tell Excel what the archive holds.
    contents = {
        "[Content_Types].xml": _content_types(sheet_files),
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": _list_of_sheets(list(sheets)),
        "xl/_rels/workbook.xml.rels": _relations(dict.fromkeys(sheet_files, "worksheet") | {"styles.xml": "styles"}),
        "xl/styles.xml": _STYLES,
    }
    with (
        writing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL) as archive,
    ):
        for name, text in contents.items():
            archive.writestr(name, _HEAD + text)
        for name, table in zip(sheet_files, sheets.values(), strict=True):
            with archive.open(f"xl/{name}", "w") as sheet:
                for text in _sheet(table):
                    sheet.write(text.encode("utf-8"))


def _content_types(sheet_files: Sequence[str]) -> str:
    kinds = {"workbook.xml": "sheet.main", "styles.xml": "styles"} | dict.fromkeys(sheet_files, "worksheet")
    entries = "".join(
        f'<Override PartName="/xl/{name}" ContentType="{_TYPE}.{kind}+xml"/>' for name, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f"{entries}</Types>"
    )


def _list_of_sheets(names: Sequence[str]) -> str:
    entries = "".join(f'<sheet name={quoteattr(name)} sheetId="{k}" r:id="rId{k}"/>' for k, name in enumerate(names, 1))
    return (
        f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{entries}</sheets></workbook>"
    )


def _relations(targets: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{k}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for k, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _sheet(table: OutputTable) -> Iterator[str]:
    yield _HEAD + _SHEET_START + _row(1, table.header)
    for number, row in enumerate(table.rows, start=2):
        yield _row(number, row)
    yield "</sheetData></worksheet>"


def _row(number: int, row: Sequence[Any]) -> str:
    numbers = ""
    if ends_in_array(row):
        template = f"<c><v>{NUMBER_FORMAT}</v></c>" * len(row[-1])
        numbers = (template % tuple(row[-1].tolist())).replace("<v>nan</v>", "")
        row = row[:-1]
    cells = "".join(map(_cell, row))
    return f'<row r="{number}">{cells}{numbers}</row>'


def _cell(value: Any) -> str:
    if isinstance(value, datetime):
        days = (value - _DAY_ZERO) / timedelta(days=1)
        return f'<c s="1"><v>{days!r}</v></c>'
    if isinstance(value, str) and value:
        text = escape(_NOT_XML.sub("\ufffd", value[:MAX_TEXT]))
        return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    if isinstance(value, int | float) and math.isfinite(value):
        return f"<c><v>{value}</v></c>"
    return "<c/>"
