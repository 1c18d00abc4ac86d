"""Numbers as people and spreadsheets write them."""

import math
import re

MAX_NUMBER_LENGTH = 64  # a longer text is no number, and is not worth matching

_MINUS = "\u2212"  # the typographic minus sign
_SIGN = rf"[+\-{_MINUS}]?"
_GROUPING = " '\u2019\u00a0\u2009\u202f"  # spaces and apostrophes that group thousands, as . and , may do too
_NUMBER = re.compile(
    rf"{_SIGN}(?:"
    r"\d+(?:[.,]\d*)?"  # 12 or 12.5
    r"|[.,]\d+"  # .5
    rf"|[1-9]\d{{0,2}}([.,{_GROUPING}])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d*)?"  # 1,234,567.8
    rf")(?:[eE]{_SIGN}\d{{1,3}})?"  # and an exponent
)
_AMBIGUOUS = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}([.,])\d{{3}}")  # 1,234: a little over one, or over a thousand?
_TO_PLAIN = str.maketrans(_MINUS, "-", _GROUPING)


def is_number(text: str) -> bool:
    return len(text) <= MAX_NUMBER_LENGTH and _NUMBER.fullmatch(text) is not None


def doubtful_mark(text: str) -> str | None:
    """Return the mark in a number such as 1,234, which may be a decimal mark or may group thousands."""
    match = _AMBIGUOUS.fullmatch(text)
    return match[1] if match else None


def decimal_mark(text: str) -> str | None:
    """Return the decimal mark of a number, if the text leaves no doubt about it."""
    if not is_number(text) or doubtful_mark(text):
        return None
    position = max(text.rfind("."), text.rfind(","))
    if position < 0:
        return None
    last_mark = text[position]
    return last_mark if text.count(last_mark) == 1 else None


def parse_number(text: str, decimal: str = ".") -> float:
    """Read a finite number or raise ValueError. `decimal` settles only what the text leaves in doubt."""
    if not is_number(text):
        raise ValueError("is not a number")
    mark = decimal if doubtful_mark(text) else decimal_mark(text)
    for grouping in {".", ","} - {mark}:
        text = text.replace(grouping, "")
    value = float(text.translate(_TO_PLAIN).replace(",", "."))
    if not math.isfinite(value):
        raise ValueError("is too large a number")
    return value
