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

_BETWEEN = re.compile(r"\s*(?:–|\.\.|;|\bto\b)\s*|(?<=\d)\s*-\s*|(?<=\d)\s+(?=[-\d])")


def read_number(text: str, at_most: float = float("inf")) -> float:
    """1,234 is refused where the comma may group thousands, unless `at_most` rules that out."""
    text = text.strip()
    mark = doubtful_mark(text)
    if mark == "," and QLocale().decimalPoint() != "," and abs(parse_number(text)) <= at_most:
        raise InputError(f'"{text}"', "the comma may be a decimal mark, or group thousands", "Use a point, or none.")
    try:
        return parse_number(text, mark or ".")
    except ValueError as error:
        raise InputError(f'"{text[:40]}"', f"this {error}", "Write one such as 3, 0.5 or 1e6.") from None


def read_whole(text: str) -> int:
    if not (number := read_number(text)).is_integer() or doubtful_mark(text.strip()):
        raise InputError(f'"{text}"', "this is not a plain whole number", "Write digits only.")
    return int(number)


def read_range(text: str, at_most: float = float("inf")) -> tuple[float, float]:
    edges = [read_number(edge, at_most) for edge in _BETWEEN.split(text.strip(), maxsplit=1)]
    if len(edges) != 2 or edges[0] > edges[1]:
        raise InputError(f'"{text[:40]}"', "this is no range", "Write the lower and the higher, as in 50 to 750.")
    return edges[0], edges[1]


def read_mz(text: str, polarity: Polarity | None) -> float:
    """Read an m/z, or take that of a formula."""
    mz = read_number(text, MAX_MZ) if is_number(text) else as_ion(Formula.parse(text), polarity).mz
    if not 1 <= mz <= MAX_MZ:
        raise InputError(f'"{text[:40]}"', f"this is no m/z between 1 and {MAX_MZ}", "Correct it.")
    return mz


def shown(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, float) and 1e6 <= abs(value) < float("inf"):
        return re.sub(r"\.?0*e\+0?", "e", f"{value:.11e}")
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def wall_time(seconds: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=float(seconds))


def time_text(seconds: float) -> str:
    return f"{wall_time(seconds):%Y-%m-%d %H:%M:%S}"


def height_text(value: float) -> str:
    """Three digits or more, in little room."""
    if 100 <= abs(value) < 1e5:
        return f"{value:.0f}"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.2e}" if abs(value) >= 1e5 else f"{value:.3g}")


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
