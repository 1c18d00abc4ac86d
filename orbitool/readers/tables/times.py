"""Dates and times as people and spreadsheets write them. All are the instrument's wall clock, without a zone."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

from orbitool.errors import InputError

DayOrder = Literal["day first", "month first"]

WRITE_ISO = "Write it as year-month-day and the time on the instrument's clock, such as 2024-02-01 13:30."
MAX_TIME_LENGTH = 80
# The number that each program gives to 1970-01-01, and its unit in seconds.
NUMERIC_TIMES = {"igor": (2_082_844_800, 1), "matlab": (719_529, 86400), "excel": (25_569, 86400)}

# Spelled out, because the standard library's names follow the computer's language.
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: i + 1 for i, name in enumerate(_MONTHS.split()) for n in (3, 4, len(name))}
_DATES = [
    r"(?P<year>\d{4}) ?[-/.年] ?(?P<month>\d\d?) ?[-/.月] ?(?P<day>\d\d?)[日.]?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",  # with dots, the day comes first everywhere
    r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4})",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>[a-z]{3,9})[.,]?[- /]?(?P<year>\d{4})",
    r"(?P<name>[a-z]{3,9})\.?[- /](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- /](?P<year>\d{4})",
    r"(?P<year>\d{4})[- /](?P<name>[a-z]{3,9})[- /](?P<day>\d\d?)",
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?:(?:[t_ ]|, | at |(?<=日)|(?<=\d{8}))(?P<hour>\d\d|\d(?!\d))"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<seconds>\d\d(?:[.,]\d+)?))?)? ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>z|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]{3,4})?)?"
)
_TIMES = [re.compile(_WEEKDAY + date + _CLOCK) for date in _DATES]
_SHORT_YEAR = re.compile(r"\d\d?[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d\d(?!\d)")
_IN_TEXT = re.compile(
    r"(?<![\d.])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[- ][a-z]{3,9}[- ]\d{4})(?!\d)"
    r"(?:[t_ ]\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?",
    re.IGNORECASE,
)


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _fields(text: str) -> dict[str, str] | None:
    if len(text) > MAX_TIME_LENGTH:
        return None
    text = _tidy(text)
    return next((match.groupdict("") for form in _TIMES if (match := form.fullmatch(text))), None)


def is_time(text: str) -> bool:
    """Whether the text has the form of a date, be it a possible one or not."""
    return _fields(text) is not None or _SHORT_YEAR.match(_tidy(text)) is not None


def day_order(texts: Iterable[str]) -> DayOrder | None:
    """The order that dates such as 25/01/2024 prove for their column; None without proof, or if they disagree."""
    proven: set[DayOrder] = set()
    for text in texts:
        if (fields := _fields(text)) and "first" in fields:
            if int(fields["first"]) > 12:
                proven.add("day first")
            if int(fields["second"]) > 12:
                proven.add("month first")
    return proven.pop() if len(proven) == 1 else None


def _month_and_day(fields: dict[str, str], order: DayOrder | None) -> tuple[int, int]:
    if "name" in fields:
        return _MONTH_NUMBERS.get(fields["name"], 0), int(fields["day"])
    if "month" in fields:
        return int(fields["month"]), int(fields["day"])
    first, second = int(fields["first"]), int(fields["second"])
    if order is None and first != second and max(first, second) <= 12:
        raise ValueError(f"is ambiguous: it may be day {first} of month {second}, or day {second} of month {first}")
    return (second, first) if order == "day first" or first > 12 else (first, second)


def read_time(text: str, order: DayOrder | None = None) -> datetime:
    """Like `parse_time`, but raises ValueError with the end of a sentence about the text."""
    if (fields := _fields(text)) is None:
        raise ValueError("is ambiguous: its year has two digits" if is_time(text) else "is not a date and time")
    if fields["zone"]:
        raise ValueError("names a time zone, but times here are read on the instrument's clock, whose zone may differ")
    month, day = _month_and_day(fields, order)
    hour, minute = int(fields["hour"] or 0), int(fields["minute"] or 0)
    seconds = float(fields["seconds"].replace(",", ".") or 0)
    if minute > 59 or seconds >= 60 or (hour, minute, seconds) > (24, 0, 0) or (fields["half"] and hour > 12):
        raise ValueError("has an impossible time of day")
    if fields["half"]:
        hour = hour % 12 + (12 if fields["half"].startswith("p") else 0)
    try:
        return datetime(int(fields["year"]), month, day) + timedelta(hours=hour, minutes=minute, seconds=seconds)
    except (ValueError, OverflowError):
        raise ValueError("is not a day of the calendar") from None


def parse_time(text: str) -> datetime:
    """Read a date with an optional time of day. One with a zone or offset is refused, as is 01/02/2024."""
    try:
        return read_time(text)
    except ValueError as error:
        raise InputError(f'"{text[:MAX_TIME_LENGTH]}"', f"this {error}", WRITE_ISO) from None


def find_time(prose: str) -> datetime | None:
    """The first date in a title that can be read in only one way."""
    for match in _IN_TEXT.finditer(prose):
        try:
            return read_time(match[0])
        except ValueError:
            continue
    return None
