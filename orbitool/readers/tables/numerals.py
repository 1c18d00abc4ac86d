"""Numbers as people and spreadsheets write them."""

import math
import re

_GROUPING = " '\u2019\u00a0\u2009\u202f"
_NUMBER = re.compile(
    rf"[+\-\u2212]?(?:\d+(?:[.,]\d*)?|[.,]\d+|[1-9]\d{{0,2}}([.,{_GROUPING}])\d{{3}}(?:\1\d{{3}})*(?:(?!\1)[.,]\d*)?)"
    r"(?:[eE][+\-\u2212]?\d{1,3})?"
)
_EITHER = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a little over one, or over a thousand?
_PLAIN = str.maketrans("\u2212", "-", _GROUPING)
MAX_NUMBER_LENGTH = 64


def is_number(text: str) -> bool:
    return len(text) <= MAX_NUMBER_LENGTH and _NUMBER.fullmatch(text) is not None


def doubtful_mark(text: str) -> str | None:
    """The mark in a number such as 1,234, which may be a decimal mark or may group thousands."""
    return match[1] if (match := _EITHER.fullmatch(text)) else None


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this text shows beyond doubt, if it is a number with one."""
    if not is_number(text) or doubtful_mark(text):
        return None
    last = max(text.rfind("."), text.rfind(","))
    return text[last] if last >= 0 and text.count(text[last]) == 1 else None


def parse_number(text: str, decimal: str = ".") -> float:
    """Read a finite number or raise ValueError. `decimal` settles only what the text leaves in doubt."""
    if not is_number(text):
        raise ValueError("is not a number")
    mark = decimal if doubtful_mark(text) else decimal_mark(text)
    for grouping in {".", ","} - {mark}:
        text = text.replace(grouping, "")
    value = float(text.translate(_PLAIN).replace(",", "."))
    if not math.isfinite(value):
        raise ValueError("is too large a number")
    return value
