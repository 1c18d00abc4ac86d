"""The one way in for users' tables: CSV, TSV, plain text and Excel workbooks, however they were saved."""

import math
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import compress, takewhile
from pathlib import Path

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.access import reading
from orbitool.readers.tables import table_text, times, workbook
from orbitool.readers.tables.numerals import decimal_mark, doubtful_mark, is_number, parse_number

# What a column is for is its "role". Each role has the names that may head it, the best first.
Roles = Mapping[str, Sequence[str]]

MAX_TITLE_ROWS = 100  # the header, or the first data, are looked for in this many rows
MAX_MZ = 20_000  # above the range of every Orbitrap, except those for intact proteins
MZ_NAMES = ("mz", "position", "measuredmz", "mass", "exactmass", "masstocharge", "mq", "masses", "mzvalue")

_MAX_NAME_LENGTH = 200  # more of a cell is not compared with the names of columns
_MAX_QUOTED_LENGTH = 60  # more of a cell is not shown in a message
# The decimal mark is looked for in about this many rows and columns, so that a huge table takes no longer.
_SAMPLE_ROWS = 500
_SAMPLE_COLUMNS = 50

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|NV$|##)")  # but not a spreadsheet's #REF! or #N/A
_UNIT = re.compile(r"-|[(\[][^\d()\[\]]+[)\]]|Th|Da|amu|m/z|cps|counts|a\.u\.|")  # it may be empty
_IN_BRACKETS = re.compile(r"(?<=.)[(\[][^()\[\]]*[)\]]")  # but not at the start of a name
# East Asian keyboards type "full-width" twins of the ASCII characters. Their codes lie higher by 0xFEE0.
_FULL_WIDTH_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NEEDS_TRIMMING = {" ", "\t", "'", '"', "\x0b", "\x0c"}


def header_key(text: str) -> str:
    """Reduce a column's name to what matters: "M/Z (Th)" becomes "mz"."""
    text = unicodedata.normalize("NFKC", text[:_MAX_NAME_LENGTH])
    text = _IN_BRACKETS.sub("", text)
    return "".join(filter(str.isalnum, text.casefold()))


def quoted(cell: str) -> str:
    """Return a cell as a message shows it."""
    text = " ".join(cell.split())
    if len(text) > _MAX_QUOTED_LENGTH:
        return f'"{text[:_MAX_QUOTED_LENGTH]}..."'
    return f'"{text}"'


def filled_columns(row: Sequence[str]) -> list[int]:
    return [column for column, cell in enumerate(row) if cell]


def has_number(row: Sequence[str]) -> bool:
    return any(map(is_number, row))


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
    is_encoding_guessed: bool = False  # then letters beyond ASCII may be wrong

    def error(self, row: int, cause: str, remedy: str, *, code: str = "table.bad_row") -> InputError:
        """Return an error that names the file, and the line of this row."""
        return InputError(f"{self.path}, line {self.lines[row]}", cause, remedy, code=code)

    def with_header(self, roles: Roles, free_text_role: str = "") -> "InputTable":
        """Find the row that names the most roles, and return the rows below it. Without such a row, return all.

        The names in `roles` are spelled as by `header_key`. Comments (#), a row of units and repeats of the header,
        as in files joined end to end, are dropped. The cells of `free_text_role` are names that the user has chosen,
        so "#1" there starts no comment.
        """
        header_row, columns = self._find_header(roles)
        body = self
        if columns:
            self._refuse_repeated_names(header_row, columns)
            first = header_row + 1
            if first < len(self.rows) and all(map(_UNIT.fullmatch, self.rows[first])):
                first += 1
            body = replace(self.from_row(first), title=self.rows[:header_row], header=self.rows[header_row])
        body = replace(body, columns=columns)
        return body._without_comments(starts_with_free_text=columns.get(free_text_role) == 0)

    def _find_header(self, roles: Roles) -> tuple[int, dict[str, int]]:
        """Return the row that names the most roles, and the column of each. Without a header, there are no columns."""
        header_row = 0
        best: dict[str, int] = {}
        for position, row in enumerate(self.rows[:MAX_TITLE_ROWS]):
            if is_number(row[0]):
                break
            columns = _columns_named(row, roles)
            is_title = len(columns) == 1 and has_number(row)  # such as "Mass, 61.98"
            if len(columns) > len(best) and not is_title:
                header_row = position
                best = columns
        return header_row, best

    def _refuse_repeated_names(self, header_row: int, columns: dict[str, int]) -> None:
        header = self.rows[header_row]
        names = [cell.casefold() for cell in header]
        for column in columns.values():
            if names.count(names[column]) > 1:
                cause = f"two columns are named {quoted(header[column])}"
                raise self.error(header_row, cause, "Rename or remove one.", code="table.repeated_column")

    def _without_comments(self, *, starts_with_free_text: bool) -> "InputTable":
        """Drop comments and repeats of the header. Comments above the first data join the title."""

        def is_comment(row: list[str]) -> bool:
            if starts_with_free_text and has_number(row):
                return False
            return _COMMENT.match(row[0]) is not None

        # The test for "#" comes first only because it is quick.
        keep = [row != self.header and not (row[0][:1] == "#" and is_comment(row)) for row in self.rows]
        if all(keep):
            return self
        leading_comments = list(takewhile(lambda row: row[0].startswith("#"), self.rows))
        return replace(self.only_rows(keep), title=self.title + leading_comments)

    def from_row(self, first: int) -> "InputTable":
        """Take the rows above `first` as a title."""
        return replace(self, rows=self.rows[first:], lines=self.lines[first:], title=self.title + self.rows[:first])

    def only_rows(self, keep: Sequence[bool]) -> "InputTable":
        return replace(self, rows=list(compress(self.rows, keep)), lines=list(compress(self.lines, keep)))

    def first_filled_column(self) -> int:
        """Return the number of empty columns at the left of the table."""
        return min((filled_columns(row)[0] for row in self.rows), default=0)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def names(self, role: str) -> list[str]:
        """Read the user's own names in the column of this role, so that names which look alike are equal.

        If the table has no such column, all names are "".
        """
        if role not in self.columns:
            return [""] * len(self.rows)
        cells = self.cells(self.columns[role])
        tidied = {}
        for cell in dict.fromkeys(cells):
            if table_text.UNREADABLE_CHARACTER in cell:
                cause = f"{quoted(cell)} holds a character that cannot be read"
                remedy = "Correct it, and save the table as CSV UTF-8."
                raise self.error(cells.index(cell), cause, remedy, code="table.unreadable_character")
            tidied[cell] = " ".join(unicodedata.normalize("NFC", cell).split())
        return [tidied[cell] for cell in cells]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that numbers all over the table show beyond doubt."""
        step = len(self.rows) // _SAMPLE_ROWS + 1
        marks = {decimal_mark(cell) for row in self.rows[::step] for cell in row[:_SAMPLE_COLUMNS]}
        return {mark for mark in marks if mark}

    def number(self, row: int, cell: str, at_most: float = math.inf) -> float:
        """Read one cell of this row. `at_most` only helps to settle what a number such as 1,234 means."""
        decimal = self._decimal_mark_for(row, cell, at_most)
        try:
            return parse_number(cell, decimal)
        except ValueError as error:
            cause = f"{quoted(cell)} {error}"
            raise self.error(row, cause, "Correct or remove that row.", code="table.not_a_number") from None

    def _decimal_mark_for(self, row: int, cell: str, at_most: float) -> str:
        """Settle a number such as 1,234: by `at_most`, else by the table's other numbers, else by its separator."""
        mark = doubtful_mark(cell)
        if mark is None:
            return "."
        as_thousands = parse_number(cell.replace(mark, ""))
        if abs(as_thousands) > at_most:
            return mark
        if len(self._decimal_marks) == 1:
            (only_mark,) = self._decimal_marks
            return only_mark
        if not self._decimal_marks and (mark == "." or self.separator == ";"):
            return mark
        cause = f"{quoted(cell)} is ambiguous: its mark may be a decimal mark or may group thousands"
        remedy = "Write it with a decimal point, and with more or fewer than three decimals."
        raise self.error(row, cause, remedy, code="table.ambiguous_number")

    def numbers(self, column: int, at_most: float = math.inf) -> Floats:
        """Read a column of finite numbers, with NaN for its empty cells."""
        cells = self.cells(column)
        values = self._plain_numbers(cells)
        if values is not None:
            return values
        return np.array([self.number(row, cell, at_most) if cell else math.nan for row, cell in enumerate(cells)])

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        """Read the cells the quick way, with Python's `float`. Return None if any of them needs more care."""
        joined = "\n".join(cells)
        if "_" in joined:  # `float` would accept 1_000
            return None
        if "," in self._decimal_marks and "." in joined:  # the points may group thousands
            return None
        texts = joined.replace(",", ".").split("\n") if self._decimal_marks == {","} else cells
        try:
            values = np.fromiter(map(float, texts), np.float64)
        except ValueError:
            return None
        if len(values) == len(cells) and np.isfinite(values).all():
            return values
        return None

    def times(self, *columns: int) -> list[list[datetime | None]]:
        """Read columns of times, with None for empty cells. One date such as 25/01/2024 settles the order in all."""
        cells_by_column = [self.cells(column) for column in columns]
        order = times.day_order(cell for cells in cells_by_column for cell in cells)

        def read(row: int, cell: str) -> datetime | None:
            try:
                return times.read_time(cell, order) if cell else None
            except ValueError as error:
                raise self.error(row, f"{quoted(cell)} {error}", times.WRITE_ISO, code="table.bad_time") from None

        return [[read(row, cell) for row, cell in enumerate(cells)] for cells in cells_by_column]

    def refuse_extra_numbers(self, last_column: int, remedy: str) -> None:
        """Refuse numbers beyond both the header and `last_column`. Decimal commas may have split the cells."""
        width = max(len(self.header), last_column + 1)
        if max(map(len, self.rows), default=0) <= width:
            return
        for row, cells in enumerate(self.rows):
            if has_number(cells[width:]):
                cause = "the row has more numbers than the table has columns"
                raise self.error(row, cause, remedy, code="table.extra_cells")

    def refuse_impossible_mz(self, mz: Floats, remedy: str) -> None:
        """`mz` has one value for each row."""
        impossible = np.flatnonzero((mz <= 0) | (mz > MAX_MZ))
        if impossible.size:
            row = impossible[0]
            cause = f"{mz[row]:g} is not an m/z between 0 and {MAX_MZ}"
            raise self.error(row, cause, remedy, code="table.impossible_mz")


def _columns_named(row: list[str], roles: Roles) -> dict[str, int]:
    """Return the column of each role that this row names."""
    keys = [header_key(cell) for cell in row]
    columns = {}
    for role, names in roles.items():
        best_name = next((name for name in names if name in keys), None)
        if best_name is not None:
            columns[role] = keys.index(best_name)
    return columns


def read_table(path: str | Path, min_columns: int = 1) -> InputTable:
    """Read a table. With `min_columns` above 1, a line such as 61,988 is two cells and not one number."""
    path = Path(path)
    with reading(path) as file:
        if file.seek(0, os.SEEK_END) > table_text.MAX_BYTES:
            raise table_text.too_large(path, f"{table_text.MAX_BYTES >> 20} MB")
        file.seek(0)
        data = file.read()
    if data.startswith(workbook.OLD_SIGNATURE):
        cause = "this is an old (.xls) or password-protected workbook"
        raise InputError(path, cause, table_text.SAVE_AS_CSV, code="table.old_workbook")
    if data.startswith(workbook.SIGNATURE):
        table = _table_of_workbook(path, data)
    else:
        table = _table_of_text(path, data, min_columns)
    table = table.only_rows(list(map(any, table.rows)))
    if not table.rows:
        remedy = "Check that it is the right file, and that it was saved."
        raise InputError(path, "the table is empty", remedy, code="table.empty")
    return table


def _table_of_workbook(path: Path, data: bytes) -> InputTable:
    rows = workbook.read_rows(path, data)
    _trim_cells(rows)
    return InputTable(path, rows, lines=list(range(1, len(rows) + 1)), separator="")


def _table_of_text(path: Path, data: bytes, min_columns: int) -> InputTable:
    text = table_text.decode(path, data)
    split = table_text.split_text(path, text, min_columns)
    if _may_need_trimming(text, split.separator):  # trimming a huge table is slow, and seldom needed
        _trim_cells(split.rows)
    is_guessed = not text.isascii() and not table_text.is_unicode(data)
    return InputTable(path, split.rows, split.lines, split.separator, is_encoding_guessed=is_guessed)


def _may_need_trimming(text: str, separator: str) -> bool:
    if not text.isascii() or " " in text:
        return True
    return any(character in text for character in _NEEDS_TRIMMING - {separator})


def _trim_cells(rows: list[list[str]]) -> None:
    for row in rows:
        row[:] = map(_trimmed, row)


def _trimmed(cell: str) -> str:
    """Drop white space, and the apostrophe or ="..." that keeps a spreadsheet from computing a cell."""
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH_TO_ASCII)
    cell = cell.strip()
    if cell[:1] == "'":
        return cell[1:].removesuffix("'").strip()
    if cell[:2] == '="' and cell[-1] == '"':
        return cell[2:-1].strip()
    return cell
