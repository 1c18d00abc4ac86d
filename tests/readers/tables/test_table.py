from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from orbitool.errors import InputError
from orbitool.readers.tables import table_text
from orbitool.readers.tables.numerals import parse_number
from orbitool.readers.tables.table import read_table


@pytest.fixture
def table(tmp_path):
    def read(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "t.csv")

    return read


@pytest.fixture
def workbook(tmp_path):
    def read(*rows):
        book = Workbook()
        sheet = book.create_sheet()  # after an empty one
        for row in rows:
            sheet.append(row)
        book.save(tmp_path / "t.xlsx")
        return read_table(tmp_path / "t.xlsx")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_encodings_and_separators(table, encoding, separator):
    text = "ion,mz\r\nHNO3·NO3-,124.984\r\n".replace(",", separator)
    assert table(text.encode(encoding)).rows == [["ion", "mz"], ["HNO3·NO3-", "124.984"]]


def test_a_chinese_code_page(table):
    assert table("质量列表，北京冬季观测\nHNO3·NO3-\n".encode("gbk")).rows[1] == ["HNO3·NO3-"]


def test_lines_are_counted_through_empty_rows_and_cells_of_two_lines(table):
    assert table('a,b\n\n,\n1,"x\ny"\n2,z\n').lines == [1, 4, 6]


def test_guards_and_padding_are_dropped(table):
    assert table('sep=;\n\'+H; a\u00a0;="1-2"\n').rows == [["+H", "a", "1-2"]]


def test_an_open_quotation_mark_does_not_swallow_rows(table):
    with pytest.raises(InputError, match="line 2: a quotation mark is not closed"):
        table('a,b\n1,"x\n2,y\n')


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1.234", "2"], [1.234, 2]),
        (["1.234.567,5", "\u22121,5E-3"], [1234567.5, -0.0015]),
        (["1 234,5", "1'234"], [1234.5, 1234]),
    ],
)
def test_other_numbers_settle_a_doubtful_mark(table, cells, values):
    assert table("".join(f"x\t{cell}\n" for cell in cells)).numbers(1).tolist() == values


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("1,234", "ambiguous"), ("1_0", "not a number"), ("inf", "not a number"), ("1e999", "too large")],
)
def test_a_doubtful_number_is_refused(table, cell, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        table(f"x\t2\nx\t{cell}\n").numbers(1)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_read_back_with_either_mark(value):
    assert parse_number(repr(value)) == parse_number(repr(value).replace(".", ","), ",") == value


def test_a_workbook_keeps_its_numbers_times_and_row_numbers(workbook):
    table = workbook([], [1.234, datetime(2024, 2, 1, 0, 10, 1), "2,5"])
    assert (table.lines, table.numbers(0).tolist()) == ([2], [1.234])
    assert table.times(1) == [[datetime(2024, 2, 1, 0, 10, 1)]]


def test_a_formula_without_a_result_is_not_an_empty_cell(workbook):
    with pytest.raises(InputError, match=r"line 2: .*never been calculated"):
        workbook([1, 2], [3, "=A1+1"])


@pytest.mark.parametrize(
    ("content", "cause"), [(b"\n,,\n", "empty"), (b"PK\x03\x04broken", "damaged"), (b"\xd0\xcf\x11\xe0", r"\.xls")]
)
def test_what_is_no_table_is_refused(table, content, cause):
    with pytest.raises(InputError, match=cause):
        table(content)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_a_table_past_a_limit_is_refused(table, monkeypatch, limit):
    monkeypatch.setattr(table_text, limit, 10)
    with pytest.raises(InputError, match="larger than the limit"):
        table("a,b\n" * 20)
