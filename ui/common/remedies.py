"""Where in the window each setting is changed. The command line has its own names, in `orbitool/option_names.py`.

A message of the engine names the settings that would help. This module turns them into words such as
"(See the step Calibration)". A setting is looked up by its full name, and then by its section. So a new setting
needs an entry here only if it is shown apart from the rest of its section.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from orbitool.errors import InputError
from orbitool.notices import Notice, sentences


@dataclass(frozen=True)
class WindowPlace:
    """A step, a dock or a menu entry."""

    words: str  # they follow the word "See"
    step: str = ""  # the key of the step, if the place is one


def _step(key: str, title: str) -> WindowPlace:
    return WindowPlace(f"the step {title}", step=key)


# For what only the command line offers. The window says nothing about these.
NOT_IN_WINDOW = WindowPlace("")

_FILES = _step("files", "Files")
_CALIBRATION = _step("calibration", "Calibration")
_PEAK_FIT = _step("fit", "Peak fit")
_SAMPLES = _step("samples", "Samples")
_FILTERS = _step("filters", "Filters")
_EXPORT = WindowPlace("File ▸ Export")

_OF_A_CAMPAIGN = {
    # Sections of the recipe
    "preset": _FILES,
    "reading": _FILES,
    "scans": _FILES,
    "windows": _FILES,
    "noise": _step("noise", "Noise"),
    "shape": _step("shape", "Peak shape"),
    "calibration": _CALIBRATION,
    "fit": _PEAK_FIT,
    "formulas": _PEAK_FIT,
    "mass_list": WindowPlace("the dock Mass list"),
    "results": _step("results", "Results"),
    "dataset": _EXPORT,
    # Choices that no recipe holds
    "run.files": _FILES,
    "run.rebuild": WindowPlace("Run ▸ Rebuild"),
    "run.recompute": WindowPlace("Run ▸ Compute everything again"),
    "export.mz": _step("series", "Time series"),
    "export.range": _step("series", "Time series"),
    "export.flags": WindowPlace("the value “Flags of the fit” under File ▸ Export"),
    "join": WindowPlace("File ▸ Join exported time series"),
}
_OF_A_STUDY = {
    # Sections of the recipe
    "scheme": _SAMPLES,
    "polarity": _SAMPLES,
    "input": _SAMPLES,
    "samples": _SAMPLES,
    "calibration": _CALIBRATION,
    "references": _CALIBRATION,
    "search": _step("search", "Candidates"),
    "chain": _FILTERS,
    "noise": _FILTERS,
    "blank": _FILTERS,
    "mass_error": _FILTERS,
    "carbon_ratios": _FILTERS,
    "dbe_nitrogen": _FILTERS,
    "ranges": _FILTERS,
    "isotopes": _FILTERS,
    "confirmation": _FILTERS,
    "lists": _FILTERS,
    "duplicates": _FILTERS,
    "scan_ranges": _FILTERS,
    "common_ions": _FILTERS,
    "shoulders": _FILTERS,
    "occurrence": _FILTERS,
    "normalisation": _FILTERS,
    # A campaign has a section "noise" too. By their full names, these are found when the kind is not known.
    "noise.rule": _FILTERS,
    "noise.peak_lists": _FILTERS,
    # Choices that no recipe holds
    "run.files": _SAMPLES,
    "export.stages": _FILTERS,
}
_OF_BOTH = {
    "export": _EXPORT,
    "import.workspace": WindowPlace("File ▸ Open an Orbitool 2 workspace"),
    "new.study": WindowPlace("File ▸ New direct-infusion study"),
    "doctor.thermo": WindowPlace("Help ▸ Thermo's reader"),
    "run.workers": NOT_IN_WINDOW,
    "run.scheduler": NOT_IN_WINDOW,
}
_BY_KIND = {
    "campaign": _OF_BOTH | _OF_A_CAMPAIGN,
    "study": _OF_BOTH | _OF_A_STUDY,
    "": _OF_BOTH | _OF_A_STUDY | _OF_A_CAMPAIGN,  # where both have a name, the campaign's place is taken
}


def place_of(setting: str, kind: str = "") -> WindowPlace | None:
    """Return where a setting is changed, or None if it is unknown. `kind` is "campaign", "study" or ""."""
    places = _BY_KIND[kind]
    section = setting.partition(".")[0]
    return places.get(setting) or places.get(section)


def places_of(settings: Sequence[str], kind: str = "") -> list[WindowPlace]:
    """Return the places that the window has for these settings, each place once."""
    found = [place_of(setting, kind) for setting in settings]
    return [place for place in dict.fromkeys(found) if place and place != NOT_IN_WINDOW]


def see_places(settings: Sequence[str], kind: str = "") -> str:
    """Return a sentence that says where to go for these settings, or "" if there is no such place."""
    names = [place.words for place in places_of(settings, kind)]
    if not names:
        return ""
    if len(names) == 1:
        return f"(See {names[0]})"
    return f"(See {', '.join(names[:-1])} and {names[-1]})"


def in_window(message: Notice | InputError, kind: str = "") -> str:
    """Return the whole message as the window shows it: what happened, the remedy, and where to go."""
    notice = message.as_notice() if isinstance(message, InputError) else message
    return sentences(notice.what, notice.remedy, see_places(notice.settings, kind))
