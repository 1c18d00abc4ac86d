"""Numbers, ranges and times as text, in both directions. Either decimal mark is read, whatever the locale."""

import re
from datetime import datetime, timedelta

from PyQt6.QtCore import QLocale

from orbitool.arrays import Polarity
from orbitool.campaign.mass_list import as_ion
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.readers.tables.numerals import doubtful_mark, is_number, parse_number
from orbitool.readers.tables.table import MAX_MZ

# What may stand between the two ends of a range
_BETWEEN = re.compile(
    r"""
    \s* (?: – | \.\. | ; | \bto\b ) \s*   # a long dash, two points, a semicolon or the word "to"
    | (?<=\d) \s* - \s*                   # a hyphen after a digit; any other hyphen is a minus sign
    | (?<=\d) \s+ (?=[-\d])               # only spaces between two numbers
    """,
    re.VERBOSE,
)
_LONGEST_QUOTE = 40  # characters of the user's text that a message repeats
_SCIENTIFIC_SETTING = 1e6  # from here on a setting is written as 1e6, as zeros are hard to count
_SCIENTIFIC_HEIGHT = 1e5  # from here on 1.23e5 is as short as the plain number
_THREE_DIGITS = 100
_LONGEST_IN_UNIT = 90  # a duration is given in seconds up to 90 s, and in minutes up to 90 min


def _quoted(text: str) -> str:
    return f'"{text[:_LONGEST_QUOTE]}"'


def read_number(text: str, at_most: float = float("inf")) -> float:
    """Read a number that the user typed.

    "1,234" could mean 1.234 or 1234, so it is refused. It is read as 1.234 if this computer writes decimals with a
    comma, or if 1234 is more than `at_most`.
    """
    text = text.strip()
    mark = doubtful_mark(text)
    if mark == "," and QLocale().decimalPoint() != "," and abs(parse_number(text)) <= at_most:
        raise InputError(
            _quoted(text),
            "the comma may be a decimal mark, or it may separate thousands",
            "Write decimals with a point, and thousands with no mark.",
            code="window.doubtful_comma",
        )
    try:
        return parse_number(text, mark or ".")
    except ValueError as error:
        remedy = "Write a number such as 3, 0.5 or 1e6."
        raise InputError(_quoted(text), f"this {error}", remedy, code="window.not_a_number") from None


def read_whole(text: str) -> int:
    """Read a whole number that the user typed."""
    number = read_number(text)
    if not number.is_integer() or doubtful_mark(text.strip()):
        cause = "this is not a plain whole number"
        raise InputError(_quoted(text), cause, "Write digits only.", code="window.not_a_whole_number")
    return int(number)


def read_range(text: str, at_most: float = float("inf")) -> tuple[float, float]:
    """Read a range such as "50 to 750". `at_most` means what it does in `read_number`."""
    edges = [read_number(edge, at_most) for edge in _BETWEEN.split(text.strip(), maxsplit=1)]
    if len(edges) != 2 or edges[0] > edges[1]:
        remedy = "Write the lower number and then the higher, as in 50 to 750."
        raise InputError(_quoted(text), "this is not a range", remedy, code="window.not_a_range")
    return edges[0], edges[1]


def read_mz(text: str, polarity: Polarity | None) -> float:
    """Read an m/z, or read a formula and return the m/z of its ion."""
    mz = read_number(text, at_most=MAX_MZ) if is_number(text) else as_ion(Formula.parse(text), polarity).mz
    if not 1 <= mz <= MAX_MZ:
        cause = f"this is not an m/z between 1 and {MAX_MZ}"
        raise InputError(_quoted(text), cause, "Correct it.", code="window.mz_out_of_range")
    return mz


def shown(value: object) -> str:
    """Write the value of a setting so that the user can edit it, and it can be read again."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if not isinstance(value, float):
        return str(value)
    if _SCIENTIFIC_SETTING <= abs(value) < float("inf"):
        return re.sub(r"\.?0*e\+0?", "e", f"{value:.11e}")  # 2.50000000000e+06 becomes 2.5e6
    return f"{value:.12g}"


def wall_time(seconds: float) -> datetime:
    """Convert seconds since 1970 to a time in no zone, as a clock on the wall shows it."""
    return datetime(1970, 1, 1) + timedelta(seconds=float(seconds))


def time_text(seconds: float) -> str:
    return f"{wall_time(seconds):%Y-%m-%d %H:%M:%S}"


def height_text(value: float) -> str:
    """Write a number with at least three digits, in little room: 0.123, 12345 or 1.23e6."""
    if _THREE_DIGITS <= abs(value) < _SCIENTIFIC_HEIGHT:
        return f"{value:.0f}"
    text = f"{value:.2e}" if abs(value) >= _SCIENTIFIC_HEIGHT else f"{value:.3g}"
    return re.sub(r"e\+?(-?)0?", r"e\1", text)  # e+06 becomes e6, and e-06 becomes e-6


def duration_text(seconds: float) -> str:
    if seconds < _LONGEST_IN_UNIT:
        return f"{seconds:.0f} s"
    if seconds < 60 * _LONGEST_IN_UNIT:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
