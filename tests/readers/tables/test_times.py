from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.errors import InputError
from orbitool.readers.tables.times import parse_time


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-13 13:30",
        " 2024-02-13T13:30:00.000 ",
        "2024/2/13 13:30",
        "20240213_133000",
        "202402131330",
        "13.02.2024 13.30",
        "13/02/2024 13:30",
        "2/13/2024 1:30\u202fPM",
        "13-Feb-2024 13:30:00",
        "Tuesday, February 13, 2024 1:30 p.m.",
        "2024年2月13日 13:30",
    ],
)
def test_spellings_of_one_time(text):
    assert parse_time(text) == datetime(2024, 2, 13, 13, 30)


@pytest.mark.parametrize("text", ["2024-02-01", "01.02.2024", "2024-02-01 12:00 AM", "2024-01-31 24:00"])
def test_spellings_of_midnight(text):
    assert parse_time(text) == datetime(2024, 2, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024", "day 1 of month 2, or day 2 of month 1"),
        ("13/02/24", "two digits"),
        ("2024-02-01T12:00Z", "time zone"),
        ("2024-02-01 12:00:00+02:00", "time zone"),
        ("2023-02-29", "calendar"),
        ("2024-02-01 24:30", "time of day"),
        ("2024-02-01 13:30 PM", "time of day"),
        ("13:30", "not a date"),
    ],
)
def test_a_doubtful_time_is_refused_with_the_reason(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text)


@given(st.datetimes())
def test_iso_text_reads_back(time):
    assert parse_time(time.isoformat()) == time
