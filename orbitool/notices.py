"""What the program has to tell its user. A notice is data, so nothing needs to search or rewrite its words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from orbitool.option_names import see_options

_MOST_NAMES = 5  # in one sentence


class Severity(IntEnum):
    NOTE = 0  # good to know
    WARNING = 1  # something is left out, or should be checked
    SERIOUS = 2  # numbers may be wrong
    ERROR = 3  # there is no result


@dataclass(frozen=True)
class Notice:
    """`what` and `remedy` are whole sentences. They name no option of the command line and no page of the window.

    Each of those two adds its own words for `settings`.
    """

    what: str
    remedy: str = ""
    code: str = field(default="", kw_only=True)  # the kind of notice, such as "calibration.no_ions"
    severity: Severity = field(default=Severity.WARNING, kw_only=True)
    # What would help: a setting of the recipe by its dotted name, or another name from `option_names.py`.
    settings: tuple[str, ...] = field(default=(), kw_only=True)
    # For code that acts on the notice, such as the names of files. Only what JSON can hold.
    facts: Mapping[str, Any] = field(default_factory=dict, kw_only=True, compare=False)

    @property
    def is_warning(self) -> bool:
        return self.severity >= Severity.WARNING

    @property
    def text(self) -> str:
        """The whole notice, as the command line, the API and exported files give it."""
        return sentences(self.what, self.remedy, see_options(self.settings))

    def as_json(self) -> dict[str, Any]:
        return {
            "what": self.what,
            "remedy": self.remedy,
            "code": self.code,
            "severity": self.severity.name.lower(),
            "settings": list(self.settings),
            "facts": dict(self.facts),
        }

    @staticmethod
    def from_json(stored: Any) -> "Notice":
        if isinstance(stored, list):  # format 1 stored only the text, and whether it is a warning
            text, is_warning = stored
            return Notice(text, code="stored_as_text", severity=Severity.WARNING if is_warning else Severity.NOTE)
        return Notice(
            stored["what"],
            stored["remedy"],
            code=stored["code"],
            severity=Severity[stored["severity"].upper()],
            settings=tuple(stored["settings"]),
            facts=stored["facts"],
        )


def sentences(*parts: str) -> str:
    """Join the parts that are not empty."""
    return " ".join(part for part in parts if part)


def some(names: Sequence[str]) -> str:
    """Name the first few, and count the rest."""
    first = ", ".join(names[:_MOST_NAMES])
    rest = len(names) - _MOST_NAMES
    return f"{first} and {rest} more" if rest > 0 else first


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
