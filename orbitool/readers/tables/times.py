"""Dates and times as people and spreadsheets write them. All are the instrument's wall clock, without a zone."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

from orbitool.errors import InputError

DayOrder = Literal["day first", "month first"]

WRITE_ISO = "Write it as year-month-day and the time on the instrument's clock, such as 2024-02-01 13:30."
MAX_TIME_LENGTH = 80  # a longer text is no time, and is not worth matching
# The number that each program gives to 1970-01-01, and its unit in seconds.
NUMERIC_TIMES = {"igor": (2_082_844_800, 1), "matlab": (719_529, 86400), "excel": (25_569, 86400)}

# Spelled out, because the standard library's names follow the computer's language.
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name[:3], name[:4], name)  # sep, sept and september
}
_LAST_MONTH = 12
_DATES = [
    r"(?P<year>\d{4}) ?[-/.年] ?(?P<month>\d\d?) ?[-/.月] ?(?P<day>\d\d?)[日.]?",  # 2024-02-01
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",  # 20240201
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",  # 1.2.2024: with dots, the day always comes first
    r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4})",  # 01/02/2024: either may be the day
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>[a-z]{3,9})[.,]?[- /]?(?P<year>\d{4})",  # 1st Feb 2024
    r"(?P<name>[a-z]{3,9})\.?[- /](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- /](?P<year>\d{4})",  # Feb 1st, 2024
    r"(?P<year>\d{4})[- /](?P<name>[a-z]{3,9})[- /](?P<day>\d\d?)",  # 2024-Feb-01
]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME_OF_DAY = (
    r"(?:(?:[t_ ]|, | at |(?<=日)|(?<=\d{8}))"  # what stands between the date and the time
    r"(?P<hour>\d\d|\d(?!\d))"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<seconds>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<am_pm>[ap]\.?m\.?)?"
    r" ?(?P<zone>z|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]{3,4})?)?"
)
_TIMES = [re.compile(_WEEKDAY + date + _TIME_OF_DAY) for date in _DATES]
_SHORT_YEAR = re.compile(r"\d\d?[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d\d(?!\d)")  # 01/02/24
_IN_TEXT = re.compile(  # the usual forms of a date, to be found among other words
    r"(?<![\d.])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[- ][a-z]{3,9}[- ]\d{4})(?!\d)"
    r"(?:[t_ ]\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?",
    re.IGNORECASE,
)


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _fields(text: str) -> dict[str, str] | None:
    """Split a time into its parts, by their names in the patterns above. Return None if it has no known form."""
    if len(text) > MAX_TIME_LENGTH:
        return None
    text = _tidy(text)
    for form in _TIMES:
        if match := form.fullmatch(text):
            return match.groupdict(default="")
    return None


def is_time(text: str) -> bool:
    """Say whether the text has the form of a date. The date itself may be impossible."""
    return _fields(text) is not None or _SHORT_YEAR.match(_tidy(text)) is not None


def day_order(texts: Iterable[str]) -> DayOrder | None:
    """Return the order that dates such as 25/01/2024 prove for their column. It is None if none or both are proven."""
    proven: set[DayOrder] = set()
    for text in texts:
        fields = _fields(text)
        if fields and "first" in fields:
            if int(fields["first"]) > _LAST_MONTH:
                proven.add("day first")
            if int(fields["second"]) > _LAST_MONTH:
                proven.add("month first")
    return proven.pop() if len(proven) == 1 else None


def _month_and_day(fields: dict[str, str], order: DayOrder | None) -> tuple[int, int]:
    if "name" in fields:
        month = _MONTH_NUMBERS.get(fields["name"], 0)  # the calendar then refuses an unknown name
        return month, int(fields["day"])
    if "month" in fields:
        return int(fields["month"]), int(fields["day"])
    first = int(fields["first"])
    second = int(fields["second"])
    if order is None and first != second and max(first, second) <= _LAST_MONTH:
        raise ValueError(f"is ambiguous: it may be day {first} of month {second}, or day {second} of month {first}")
    if order == "day first" or first > _LAST_MONTH:
        return second, first
    return first, second


def _time_of_day(fields: dict[str, str]) -> timedelta:
    hour = int(fields["hour"] or 0)
    minute = int(fields["minute"] or 0)
    seconds = float(fields["seconds"].replace(",", ".") or 0)
    is_after_midnight = (hour, minute, seconds) > (24, 0, 0)  # 24:00 itself is the end of the day
    if minute >= 60 or seconds >= 60 or is_after_midnight or (fields["am_pm"] and hour > 12):
        raise ValueError("has an impossible time of day")
    if fields["am_pm"]:
        hour %= 12
    if fields["am_pm"].startswith("p"):
        hour += 12
    return timedelta(hours=hour, minutes=minute, seconds=seconds)


def read_time(text: str, order: DayOrder | None = None) -> datetime:
    """Read a time as `parse_time` does, but raise ValueError. Its words end a sentence that begins with the text."""
    fields = _fields(text)
    if fields is None:
        raise ValueError("is ambiguous: its year has two digits" if is_time(text) else "is not a date and time")
    if fields["zone"]:
        raise ValueError("names a time zone, but times here are read on the instrument's clock, whose zone may differ")
    month, day = _month_and_day(fields, order)
    time_of_day = _time_of_day(fields)
    try:
        return datetime(int(fields["year"]), month, day) + time_of_day
    except (ValueError, OverflowError):
        raise ValueError("is not a day of the calendar") from None


def parse_time(text: str) -> datetime:
    """Read a date with an optional time of day. One with a zone or offset is refused, as is 01/02/2024."""
    try:
        return read_time(text)
    except ValueError as error:
        raise InputError(f'"{text[:MAX_TIME_LENGTH]}"', f"this {error}", WRITE_ISO, code="time.unreadable") from None


def find_time(title: str) -> datetime | None:
    """Return the first date in a title that can be read in only one way."""
    for match in _IN_TEXT.finditer(title):
        try:
            return read_time(match[0])
        except ValueError:
            continue
    return None
