"""From the bytes of a text file to rows of cells. The encoding and the separator are found from the content."""

import codecs
import csv
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from orbitool.errors import InputError
from orbitool.readers.tables.numerals import decimal_mark, doubtful_mark, is_number

# Limits for any table, so that a wrong file cannot fill the memory.
MAX_BYTES = 256 << 20  # a month of one-minute windows for 500 ions is about 200 MB
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
SAVE_AS_CSV = "Save it as CSV or as an Excel workbook (.xlsx)."
UNREADABLE_CHARACTER = "\ufffd"  # what stands for bytes that could not be decoded

# Guesses rest on the beginning of a file, so that a huge one takes no longer.
_HEAD_LENGTH = 2000  # for telling UTF-16, and whether it is text at all
_CODE_PAGE_SAMPLE_BYTES = 100_000
_SAMPLE_LINES = 200  # for the separator
_SAMPLE_LINE_LENGTH = 2000

_BYTE_ORDER_MARKS = [  # UTF-32 first, as its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_UTF16_ZERO_SHARE = 0.25  # half of the bytes are zeros in Latin letters as UTF-16, and none in UTF-8
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "gb18030", "cp932", "cp949", "cp1250", "cp1251"]
_SEPARATORS = "\t;|,"
_SPACES = " "  # as a separator: any run of white space
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_LONE_DECIMAL_COMMA = re.compile(r"\s*\d+,\d+\s*")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)  # a first line that Excel understands


class SplitText(NamedTuple):
    rows: list[list[str]]
    lines: list[int]  # on which each row begins, from 1
    separator: str


def too_large(path: Path, limit: str) -> InputError:
    cause = f"the table is larger than the limit of {limit}"
    return InputError(path, cause, "Check that it is the right file.", code="table.too_large")


def decode(path: Path, data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8, else in a Windows code page."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or _guess_code_page(data), errors="replace")
    text = text.rstrip("\x1a")  # the end-of-file mark of old programs
    has_control_characters = re.search(r"[\x00-\x08]", text[:_HEAD_LENGTH]) or "\x00" in text
    if has_control_characters:
        raise InputError(path, "this is not a text file or a workbook", SAVE_AS_CSV, code="table.not_text")
    return text if text.isascii() else _INVISIBLE.sub("", text)


def _wide_encoding(data: bytes) -> str | None:
    """Return the encoding if it is UTF-16 or UTF-32."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_HEAD_LENGTH]
    if head.count(0) <= len(head) * _UTF16_ZERO_SHARE:
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def is_unicode(data: bytes) -> bool:
    """Say whether a text that `decode` accepts is UTF-8, 16 or 32, and not in a code page."""
    if 0 in data[:_HEAD_LENGTH]:
        return True
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(data: bytes) -> str:
    """Guess the encoding of a text that is not valid UTF-8.

    Digits are the same in all. So a wrong guess spoils only titles and notes, or a formula that is then refused.
    """
    sample = data[:_CODE_PAGE_SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", errors="replace")
    good_letters = len(re.findall(f"[^\x00-\x7f{UNREADABLE_CHARACTER}]", as_utf8))  # beyond ASCII
    if good_letters > 2 * as_utf8.count(UNREADABLE_CHARACTER):
        return "utf-8"  # with a stray byte
    foreign_words = re.findall(rb"[^\n]{0,40}[\x80-\xff]{2}[^\n]{0,40}", sample)
    if not foreign_words:
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(foreign_words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else _WESTERN


def split_text(path: Path, text: str, min_columns: int) -> SplitText:
    """Split a text into rows of cells, which are not trimmed yet."""
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise too_large(path, f"{MAX_ROWS:,} rows")
    lines = _split_lines(text)
    if declared := _DECLARED_SEPARATOR.fullmatch(lines[0]):
        separator = declared[1]
        lines[0] = ""
    else:
        filled = (line[:_SAMPLE_LINE_LENGTH] for line in lines if line.strip())
        separator = _guess_separator(list(islice(filled, _SAMPLE_LINES)), min_columns)
    if text.count(separator) > MAX_CELLS:
        raise too_large(path, f"{MAX_CELLS:,} cells")
    if separator == _SPACES:
        rows = [_split_at_spaces(line) for line in lines]
    elif '"' in text:
        return _split_with_quotes(path, lines, separator)
    else:
        rows = [line.split(separator) for line in lines]
    return SplitText(rows, list(range(1, len(lines) + 1)), separator)


def _split_lines(text: str) -> list[str]:
    if "\r" in text:
        if "\r\r" in text:  # as when Windows's line ends were converted twice
            text = re.sub(r"\r+\n", "\n", text)
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.split("\n")


def _split_at_spaces(line: str) -> list[str]:
    line = line.replace("# ", "#", 1)  # so that the # before a header is no column
    return [cell.strip('"') for cell in line.split()]


def _split_with_quotes(path: Path, lines: list[str], separator: str) -> SplitText:
    """Split a table whose cells may be quoted. Such a cell may hold the separator, and go on for several lines."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = []
    first_lines = []
    first_line = 1
    try:
        for row in reader:
            last_line = reader.line_num
            if last_line > first_line:
                quotes = "".join(lines[first_line - 1 : last_line]).count('"')
                if quotes % 2:
                    raise csv.Error("it would swallow the rows below")
            rows.append(row)
            first_lines.append(first_line)
            first_line = last_line + 1
    except csv.Error as error:
        cause = f"a quotation mark is not closed, or a cell is far too long ({error})"
        raise InputError(f"{path}, line {first_line}", cause, "Correct that line.", code="table.open_quote") from error
    return SplitText(rows, first_lines, separator)


def _guess_separator(lines: list[str], min_columns: int) -> str:
    scores = {separator: sum(_score(line, separator) for line in lines) for separator in _SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    of_spaces = sum(_score(line, _SPACES) for line in lines)
    # If commas do only as well as spaces, they are decimal commas.
    spaces_win = of_spaces > scores[best] or (best == "," and of_spaces == scores[best])
    if spaces_win and of_spaces > len(lines) / 2:
        return _SPACES
    if best == "," and min_columns == 1 and _is_one_column_with_decimal_commas(lines):
        return "\t"  # any separator but the comma
    return best


def _score(line: str, separator: str) -> float:
    """Say how well a separator splits a line, from 0 to 1: the share of cells in which no other separator is left."""
    if separator == _SPACES:
        cells = line.split()
        if "\t" in line or not _look_like_data(cells):
            return 0
    else:
        without_quoted = re.sub(r'"[^"]*"', "x", line)
        cells = [cell.strip(" ") for cell in without_quoted.split(separator)]
    if len(cells) < 2:
        return 0
    clean = [cell for cell in cells if is_number(cell) or not any(other in cell for other in _SEPARATORS)]
    return len(clean) / len(cells)


def _look_like_data(cells: list[str]) -> bool:
    """Spaces split any sentence. So they count only if the line starts with a number, or ends with a decimal one."""
    if len(cells) < 2:
        return False
    return bool(is_number(cells[0]) or decimal_mark(cells[-1]) or doubtful_mark(cells[-1]))


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Say whether the lines are such as "61,988". They are two columns if the header above them has a comma too."""
    first = next((k for k, line in enumerate(lines) if _LONE_DECIMAL_COMMA.fullmatch(line)), None)
    if first is None:
        return False
    from_header_on = lines[max(first - 1, 0) :]
    return all("," not in line or _LONE_DECIMAL_COMMA.fullmatch(line) for line in from_header_on)
