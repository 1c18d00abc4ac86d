"""What the program has to tell its user. A notice is data, so nothing needs to search or rewrite its words."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from orbitool.option_names import see_options

_MOST_NAMES = 5  # in one sentence
_LONGEST_REASON = 150  # characters of a notice in the verdict, which is one line

STORED_AS_TEXT = "stored_as_text"  # the code of every notice of a project in format 1

# Notices of equal severity come in this order. An entry is a code, or the part of a code before its dot.
# Any other notice comes after these.
_ORDER_OF_HARM = (
    # During the acquisition: data are being lost now, and that cannot be mended later.
    "live.folder_silent",
    "live.data_stopped",
    "live",
    # No result, or a wrong mass axis: this spoils every formula and every height.
    "study.masses_look_neutral",
    "study.masses_look_like_mz",
    "mass_list.empty",
    "study.no_samples",
    "study.no_formula_left",
    "calibration.failed",
    "study.axis_is_off",
    "calibration",
    # Wrong chemistry spoils every formula.
    "preset",
    # These spoil many heights.
    "drift",
    "response",
    "shape",
    "noise",
    # Data are left out.
    "file",
    "scans",
    # These concern single ions.
    "fit",
    "mass_list",
)
# These warnings tell of a mishap that the run has mended, so the results are as good as without it.
_MENDED = ("store.mended", "worker.died", "file.named_twice")


class Severity(IntEnum):
    NOTE = 0  # good to know; also what every healthy run has, where flags and uncertainties cover it
    WARNING = 1  # something is left out, or should be checked
    SERIOUS = 2  # numbers may be wrong with no flag, or as a whole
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
    def is_serious(self) -> bool:
        return self.severity >= Severity.SERIOUS

    @property
    def leaves_doubt(self) -> bool:
        """Whether the user should look into this before using the results."""
        return self.is_warning and self.code not in _MENDED

    @property
    def topic(self) -> str:
        """The part of the code before its dot, such as "calibration"."""
        return self.code.partition(".")[0]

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
            return Notice(text, code=STORED_AS_TEXT, severity=Severity.WARNING if is_warning else Severity.NOTE)
        return Notice(
            stored["what"],
            stored["remedy"],
            code=stored["code"],
            severity=Severity[stored["severity"].upper()],
            settings=tuple(stored["settings"]),
            facts=stored["facts"],
        )


def by_harm(notices: Iterable[Notice]) -> list[Notice]:
    """Return the notices with the most harmful first: by severity, and then in the order of `_ORDER_OF_HARM`."""
    return sorted(notices, key=harm_rank)


def harm_rank(notice: Notice) -> tuple[int, bool, int]:
    """Return a key for sorting, which is lowest for the most harmful notice."""
    if notice.code in _ORDER_OF_HARM:
        position = _ORDER_OF_HARM.index(notice.code)
    elif notice.topic in _ORDER_OF_HARM:
        position = _ORDER_OF_HARM.index(notice.topic)
    else:
        position = len(_ORDER_OF_HARM)
    return -notice.severity, not notice.leaves_doubt, position


def verdict(notices: Iterable[Notice]) -> str:
    """Say in one line how far the results are in doubt, and the main reason. Return "" if they are not."""
    doubts = [notice for notice in by_harm(notices) if notice.leaves_doubt]
    if not doubts:
        return ""
    reason = textwrap.shorten(doubts[0].what, _LONGEST_REASON, placeholder=" ...")
    if n_serious := sum(notice.is_serious for notice in doubts):
        return f"The results may be wrong ({counted(n_serious, 'serious warning')}). {reason}"
    return f"Check the results before you use them ({counted(len(doubts), 'warning')}). {reason}"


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
