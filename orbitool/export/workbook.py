"""Tables as the sheets of an .xlsx workbook.

The XML is written here, a row of numbers at a time, as a library that makes an object of every cell takes minutes
over a campaign. Text is always stored as text, so none of it can be a formula.
"""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from orbitool.export.table import OutputTable
from orbitool.runtime.atomic import writing

MAX_COLUMNS, MAX_TEXT = 16_384, 32_767  # Excel's limits
MAX_SHEET_CELLS = 50_000_000  # more would pass the 2 GB of a plain zip member
_DAY_ZERO = datetime(1899, 12, 30)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_HEAD = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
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
_SHEET_START = (
    f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
    '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
    '<sheetFormatPr defaultColWidth="16" defaultRowHeight="15"/>'
    '<cols><col min="1" max="1" width="22" customWidth="1"/></cols><sheetData>'
)


def write_workbook(path: Path, sheets: Mapping[str, OutputTable]) -> None:
    parts = [f"worksheets/sheet{k}.xml" for k in range(1, len(sheets) + 1)]
    types = {"workbook.xml": "sheet.main", "styles.xml": "styles"} | dict.fromkeys(parts, "worksheet")
    names = "".join(f'<sheet name={quoteattr(name)} sheetId="{k}" r:id="rId{k}"/>' for k, name in enumerate(sheets, 1))
    fixed = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        + "".join(f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>' for part, kind in types.items())
        + "</Types>",
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{names}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relations(dict.fromkeys(parts, "worksheet") | {"styles.xml": "styles"}),
        "xl/styles.xml": _STYLES,
    }
    with writing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in fixed.items():
            archive.writestr(name, _HEAD + text)
        for part, table in zip(parts, sheets.values(), strict=True):
            with archive.open(f"xl/{part}", "w") as sheet:
                for text in _sheet(table):
                    sheet.write(text.encode("utf-8"))


def _relations(targets: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{k}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for k, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _sheet(table: OutputTable) -> Iterator[str]:
    yield _HEAD + _SHEET_START + _row(1, table.header)
    yield from (_row(number, row) for number, row in enumerate(table.rows, 2))
    yield "</sheetData></worksheet>"


def _row(number: int, row: Sequence[Any]) -> str:
    numbers = ""
    if len(row) and hasattr(row[-1], "dtype") and row[-1].ndim:
        numbers = ("<c><v>%.7g</v></c>" * len(row[-1]) % tuple(row[-1].tolist())).replace("<v>nan</v>", "")
        row = row[:-1]
    return f'<row r="{number}">{"".join(map(_cell, row))}{numbers}</row>'


def _cell(value: Any) -> str:
    if isinstance(value, datetime):
        return f'<c s="1"><v>{(value - _DAY_ZERO) / timedelta(days=1)!r}</v></c>'
    if isinstance(value, str) and value:
        text = escape(_NOT_XML.sub("\ufffd", value[:MAX_TEXT]))
        return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    return f"<c><v>{value}</v></c>" if isinstance(value, int | float) and math.isfinite(value) else "<c/>"
