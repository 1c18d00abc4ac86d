"""The one way in for users' tables: CSV, TSV, plain text and Excel workbooks, however they were saved."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import compress, takewhile
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.access import reading
from orbitool.readers.tables import table_text, times
from orbitool.readers.tables.numerals import decimal_mark, doubtful_mark, is_number, parse_number

MAX_TITLE_ROWS = 100
MAX_MZ = 20_000  # above the range of every Orbitrap but those for intact proteins
MZ_NAMES = ("mz", "position", "measuredmz", "mass", "exactmass", "masstocharge", "mq", "masses", "mzvalue")

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|NV$|##)")  # but not a spreadsheet's #REF! or #N/A
_UNIT = re.compile(r"|-|[(\[][^\d()\[\]]+[)\]]|Th|Da|amu|m/z|cps|counts|a\.u\.")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
_NEEDS_TRIMMING = (" ", "\t", "'", '"', "\x0b", "\x0c")


def header_key(text: str) -> str:
    """Reduce a column's name to what matters: "M/Z (Th)" is "mz"."""
    text = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]", "", unicodedata.normalize("NFKC", text[:200]))
    return "".join(filter(str.isalnum, text.casefold()))


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    text = " ".join(cell.split())
    return f'"{text[:60]}..."' if len(text) > 60 else f'"{text}"'


@dataclass(frozen=True)
class InputTable:
    """Trimmed cells, without empty rows. Rows may differ in length; a missing cell reads as empty."""

    path: Path
    rows: list[list[str]]
    lines: list[int]  # of each row in the file, from 1
    separator: str  # empty for a workbook
    title: list[list[str]] = field(default_factory=list)  # the rows above the header or the data
    header: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)  # by role, for the names that `with_header` knew
    is_guessed: bool = False  # its encoding, so that letters beyond ASCII may be wrong

    def error(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}", cause, remedy)

    def with_header(self, roles: Mapping[str, Sequence[str]], names: str = "") -> "InputTable":
        """Find the row that names the most roles, and return the rows below it; without one, all rows.

        `roles` gives each role's names as `header_key` spells them, the best first. Comments (#), a row of units and
        repeats of the header, as in files joined end to end, are dropped. `names` is a role whose cells are the user's
        own names, so that "#1" there starts no comment.
        """
        at, columns = -1, dict[str, int]()
        for i, row in enumerate(self.rows[:MAX_TITLE_ROWS]):
            if is_number(row[0]):
                break
            keys = [header_key(cell) for cell in row]
            named = {role: [keys.index(name) for name in names if name in keys] for role, names in roles.items()}
            found = {role: places[0] for role, places in named.items() if places}
            if len(found) > len(columns) and (len(found) > 1 or not any(map(is_number, row))):
                at, columns = i, found
        header = self.rows[at] if columns else []
        for column in columns.values():
            if [cell.casefold() for cell in header].count(header[column].casefold()) > 1:
                raise self.error(at, f"two columns are named {quoted(header[column])}", "Rename or remove one.")
        has_units = bool(header) and at + 1 < len(self.rows) and all(map(_UNIT.fullmatch, self.rows[at + 1]))
        body = replace(self.from_row(at + 1 + has_units), title=self.rows[: max(at, 0)], header=header, columns=columns)
        may_be_name = columns.get(names) == 0
        keep = [
            row != header
            and not (row[0][:1] == "#" and _COMMENT.match(row[0]) and not (may_be_name and any(map(is_number, row))))
            for row in body.rows
        ]
        if all(keep):
            return body
        comments = list(takewhile(lambda row: row[0][:1] == "#", body.rows))
        rows, lines = list(compress(body.rows, keep)), list(compress(body.lines, keep))
        return replace(body, rows=rows, lines=lines, title=body.title + comments)

    def from_row(self, first: int) -> "InputTable":
        """Take the rows above `first` as a title."""
        return replace(self, rows=self.rows[first:], lines=self.lines[first:], title=self.title + self.rows[:first])

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def names(self, column: int) -> list[str]:
        """Read a column of the user's own names, so that those which look alike are equal."""
        cells = self.cells(column)
        tidy = {cell: " ".join(unicodedata.normalize("NFC", cell).split()) for cell in dict.fromkeys(cells)}
        if damaged := [cell for cell in tidy if "\ufffd" in cell]:
            cause = f"{quoted(damaged[0])} holds a character that cannot be read"
            raise self.error(cells.index(damaged[0]), cause, "Correct it, and save the table as CSV UTF-8.")
        return [tidy[cell] for cell in cells]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that numbers all over the table show beyond doubt."""
        sample = self.rows[:: len(self.rows) // 500 + 1]
        return {mark for row in sample for cell in row[:50] if (mark := decimal_mark(cell))}

    def number(self, row: int, cell: str, at_most: float = math.inf) -> float:
        """Read one cell of this row. For 1,234 the table's other numbers decide, then `at_most`, then the separator."""
        decimal = "."
        if mark := doubtful_mark(cell):
            if abs(parse_number(cell.replace(mark, ""))) > at_most:
                decimal = mark
            elif len(self._decimal_marks) == 1:
                (decimal,) = self._decimal_marks
            elif self._decimal_marks or (mark == "," and self.separator != ";"):
                cause = f"{quoted(cell)} is ambiguous: its mark may be a decimal mark or may group thousands"
                raise self.error(
                    row, cause, "Write it with a decimal point, and with more or fewer than three decimals."
                )
            else:
                decimal = mark
        try:
            return parse_number(cell, decimal)
        except ValueError as error:
            raise self.error(row, f"{quoted(cell)} {error}", "Correct or remove that row.") from None

    def numbers(self, column: int, at_most: float = math.inf) -> Floats:
        """Read a column of finite numbers, with NaN for its empty cells."""
        cells = self.cells(column)
        joined = "\n".join(cells)
        commas = "," in self._decimal_marks
        if "_" not in joined and not (commas and "." in joined):  # the quick way, for plain numbers
            with suppress(ValueError):
                plain = joined.replace(",", ".").split("\n") if self._decimal_marks == {","} else cells
                values = np.fromiter(map(float, plain), np.float64)
                if len(values) == len(cells) and np.isfinite(values).all():
                    return values
        return np.array([self.number(i, cell, at_most) if cell else math.nan for i, cell in enumerate(cells)])

    def times(self, *columns: int) -> list[list[datetime | None]]:
        """Read columns of times, with None for empty cells. One date such as 25/01/2024 settles the order in all."""
        texts = [self.cells(column) for column in columns]
        order = times.day_order(cell for cells in texts for cell in cells)

        def read(row: int, cell: str) -> datetime | None:
            try:
                return times.read_time(cell, order) if cell else None
            except ValueError as error:
                raise self.error(row, f"{quoted(cell)} {error}", times.WRITE_ISO) from None

        return [[read(row, cell) for row, cell in enumerate(cells)] for cells in texts]


def _trim(cell: str) -> str:
    """Drop white space, and the apostrophe or ="..." that keeps a spreadsheet from computing a cell."""
    cell = (cell if cell.isascii() else cell.translate(_FULL_WIDTH)).strip()
    if cell[:1] == "'":
        return cell[1:].removesuffix("'").strip()
    return cell[2:-1].strip() if cell[:2] == '="' and cell[-1] == '"' else cell


def read_table(path: str | Path, min_columns: int = 1) -> InputTable:
    """Read a table. With `min_columns` above 1, a line such as 61,988 is two cells and not one number."""
    path = Path(path)
    with reading(path) as file:
        if file.seek(0, 2) > table_text.MAX_BYTES:
            raise table_text.too_large(path, f"{table_text.MAX_BYTES >> 20} MB")
        file.seek(0)
        data = file.read()
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(path, "this is an old (.xls) or password-protected workbook", table_text.SAVE_AS_CSV)
    if data.startswith(b"PK\x03\x04"):
        rows = table_text.split_workbook(path, data)
        lines, separator, untidy = list(range(1, len(rows) + 1)), "", True
        is_guessed = False
    else:
        text = table_text.decode(path, data)
        is_guessed = not text.isascii() and not table_text.is_unicode(data)
        rows, lines, separator = table_text.split_text(path, text, min_columns)
        untidy = not text.isascii() or any(mark in text for mark in _NEEDS_TRIMMING if mark != separator or mark == " ")
    if untidy:
        for row in rows:
            row[:] = map(_trim, row)
    filled = list(map(any, rows))
    rows, lines = list(compress(rows, filled)), list(compress(lines, filled))
    if not rows:
        raise InputError(path, "the table is empty", "Check that it is the right file, and that it was saved.")
    return InputTable(path, rows, lines, separator, is_guessed=is_guessed)
