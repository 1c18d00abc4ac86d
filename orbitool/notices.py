"""What a run has to tell its user."""

from collections.abc import Sequence
from typing import NamedTuple

_MOST_NAMES = 5


class Notice(NamedTuple):
    text: str
    is_warning: bool = True


def some(names: Sequence[str]) -> str:
    """Name the first few, and count the rest."""
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
