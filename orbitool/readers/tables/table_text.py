"""From a file's bytes to rows of cells: encodings, separators and workbooks. Only `table` uses this."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

from orbitool.errors import InputError
from orbitool.readers.tables.numerals import decimal_mark, doubtful_mark, is_number

MAX_BYTES = 256 << 20  # a month of one-minute windows for 500 ions is about 200 MB
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
SAMPLE_LINES = 200
SAVE_AS_CSV = "Save it as CSV or as an Excel workbook (.xlsx)."

_MARKS = [  # UTF-32 first, as its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "gb18030", "cp932", "cp949", "cp1250", "cp1251"]
_SEPARATORS = "\t;|,"
_SPACES = " "  # as a separator: any run of white space
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_LONE_DECIMAL_COMMA = re.compile(r"\s*\d+,\d+\s*")


def too_large(path: Path, limit: str) -> InputError:
    return InputError(path, f"the table is larger than the limit of {limit}", "Check that it is the right file.")


def decode(path: Path, data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8, else in a Windows code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or _code_page(data), errors="replace")
    text = text.rstrip("\x1a")  # the end-of-file mark of old programs
    if re.search(r"[\x00-\x08]", text[:2000]) or "\x00" in text:
        raise InputError(path, "this is not a text file or a workbook", SAVE_AS_CSV)
    return text if text.isascii() else _INVISIBLE.sub("", text)


def is_unicode(data: bytes) -> bool:
    """Whether a text that `decode` accepts is UTF-8, 16 or 32, and not in a code page."""
    try:
        return 0 in data[:2000] or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _code_page(data: bytes) -> str:
    """A wrong guess spoils only titles and notes, or a formula that is then refused: digits are alike in all."""
    utf8 = data[:100_000].decode("utf-8", errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", utf8)) > 2 * utf8.count("\ufffd"):  # but for a stray byte
        return "utf-8"
    words = re.findall(rb"[^\n]{0,40}[\x80-\xff]{2}[^\n]{0,40}", data[:100_000])
    if not words:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _evidence(line: str, separator: str) -> float:
    """How well a separator splits a line: the share of cells in which no other separator is left."""
    if separator == _SPACES:
        cells = line.split()
        numeric = len(cells) > 1 and (is_number(cells[0]) or decimal_mark(cells[-1]) or doubtful_mark(cells[-1]))
        if not numeric or "\t" in line:
            return 0
    else:
        cells = [cell.strip(" ") for cell in re.sub(r'"[^"]*"', "x", line).split(separator)]
    if len(cells) < 2:
        return 0
    return sum(is_number(cell) or not any(other in cell for other in _SEPARATORS) for cell in cells) / len(cells)


def _separator(lines: list[str], min_columns: int) -> str:
    scores = {separator: sum(_evidence(line, separator) for line in lines) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    spaces = sum(_evidence(line, _SPACES) for line in lines)
    if spaces > len(lines) / 2 and (spaces > scores[best] or (best == "," and spaces == scores[best])):
        return _SPACES
    if best == "," and min_columns == 1:  # one column of numbers with decimal commas, unless its header has two
        first = next((i for i, line in enumerate(lines) if _LONE_DECIMAL_COMMA.fullmatch(line)), None)
        if first is not None:
            below = lines[max(first - 1, 0) :]
            if all("," not in line or _LONE_DECIMAL_COMMA.fullmatch(line) for line in below):
                return "\t"
    return best


def split_text(path: Path, text: str, min_columns: int) -> tuple[list[list[str]], list[int], str]:
    """Return the rows, the line on which each begins, and the separator."""
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise too_large(path, f"{MAX_ROWS:,} rows")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE):  # Excel's hint
        separator, lines[0] = declared[1], ""
    else:
        filled = (line[:2000] for line in lines if line.strip())
        separator = _separator(list(islice(filled, SAMPLE_LINES)), min_columns)
    if text.count(separator) > MAX_CELLS:
        raise too_large(path, f"{MAX_CELLS:,} cells")
    numbers = list(range(1, len(lines) + 1))
    if separator == _SPACES:
        return [[cell.strip('"') for cell in line.replace("# ", "#", 1).split()] for line in lines], numbers, separator
    if '"' not in text:
        return [line.split(separator) for line in lines], numbers, separator
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    numbers, begins = [], 1
    try:
        for row in reader:
            if reader.line_num > begins and "".join(lines[begins - 1 : reader.line_num]).count('"') % 2:
                raise csv.Error("it would swallow the rows below")
            rows.append(row)
            numbers.append(begins)
            begins = reader.line_num + 1
    except csv.Error as error:
        cause = f"a quotation mark is not closed, or a cell is far too long ({error})"
        raise InputError(f"{path}, line {begins}", cause, "Correct that line.") from error
    return rows, numbers, separator


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):  # a workbook's times are fractions of a day, a little off the millisecond
        return (value + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    text = "" if value is None else str(value)
    return text + "0" if isinstance(value, float) and doubtful_mark(text) else text


def _sheet_rows(path: Path, data: bytes, computed: bool, title: str | None = None) -> tuple[str, list[list[str]]]:
    """The sheet of this title, or else the first visible one that holds anything."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible" or title not in (None, sheet.title):
            continue
        sheet.reset_dimensions()  # some programs write them wrongly
        rows: list[list[str]] = []
        cells = 0
        for row in sheet.iter_rows():
            cells += len(row) + 1
            if cells > MAX_CELLS or len(rows) > MAX_ROWS:
                raise too_large(path, f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
            # A formula whose result is an empty text gets a space, which tells it from one never computed.
            rows.append([_cell_text(cell.value) or (" " if cell.data_type == "str" else "") for cell in row])
        if title or any(map(any, rows)):
            return sheet.title, rows
    return "", []


def split_workbook(path: Path, data: bytes) -> list[list[str]]:
    """Return the rows of an .xlsx file's first sheet, with the results of its formulas."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise too_large(path, f"{MAX_BYTES >> 20} MB when unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            title, written = _sheet_rows(path, data, computed=False)
            if not any(cell.startswith("=") for row in written for cell in row):
                return written
            rows = _sheet_rows(path, data, computed=True, title=title)[1]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(path, "this is not an Excel workbook, or it is damaged", SAVE_AS_CSV) from error
    for line, (formulas, results) in enumerate(zip(written, rows, strict=True), 1):
        if any(formula and not result for formula, result in zip(formulas, results, strict=True)):
            cause = "a cell's formula has never been calculated"
            raise InputError(f"{path}, line {line}", cause, "Open the workbook in Excel and save it.")
    return rows
