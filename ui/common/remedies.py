"""Where in the window each setting is changed. The command line has its own names, in `orbitool/option_names.py`.

A message of the engine names the settings that would help. This module turns them into words such as
"(See the step Calibration)". A setting is looked up by its full name, and then by its section. So a new setting
needs an entry here only if it is shown apart from the rest of its section.

A notice also belongs to a place by its code: the step where the user can look at what it tells of.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from orbitool.errors import InputError
from orbitool.notices import STORED_AS_TEXT, Notice, sentences


@dataclass(frozen=True)
class WindowPlace:
    """A step, a dock or a menu entry."""

    words: str  # they follow the word "See"
    title: str = ""  # of the step, the dock or the menu entry
    step: str = ""  # the key of the step, if the place is one
    tab: str = ""  # the title of a tab on that step's page
    is_dock: bool = False
    export_value: str = ""  # the value of the time series that the export dialog starts with

    @property
    def link_text(self) -> str:
        """The words on a button or link that leads there."""
        return f"Go to {self.tab or self.title}" if self.step or self.is_dock else self.title


def _step(key: str, title: str) -> WindowPlace:
    return WindowPlace(f"the step {title}", title, step=key)


def _dock(title: str) -> WindowPlace:
    return WindowPlace(f"the dock {title}", title, is_dock=True)


def _menu_entry(menu: str, title: str) -> WindowPlace:
    return WindowPlace(f"{menu} ▸ {title.removesuffix('…')}", title)


# For what only the command line offers. The window says nothing about these.
NOT_IN_WINDOW = WindowPlace("")

_FILES = _step("files", "Files")
_CALIBRATION = _step("calibration", "Calibration")
_PEAK_FIT = _step("fit", "Peak fit")
_SAMPLES = _step("samples", "Samples")
_FILTERS = _step("filters", "Filters")
_NOISE = _step("noise", "Noise")
_PEAK_SHAPE = _step("shape", "Peak shape")
_TIME_SERIES = _step("series", "Time series")
_RESULTS = _step("results", "Results")
_CANDIDATES = _step("search", "Candidates")
_EXPORT = _menu_entry("File", "Export…")
_JOIN = _menu_entry("File", "Join exported time series…")

RESPONSE_TAB = "Response"

_OF_A_CAMPAIGN = {
    # Sections of the recipe
    "preset": _FILES,
    "reading": _FILES,
    "scans": _FILES,
    "windows": _FILES,
    "noise": _NOISE,
    "shape": _PEAK_SHAPE,
    "calibration": _CALIBRATION,
    "fit": _PEAK_FIT,
    "formulas": _PEAK_FIT,
    "mass_list": _dock("Mass list"),
    "results": _RESULTS,
    "dataset": _EXPORT,
    # Choices that no recipe holds
    "run.files": _FILES,
    "run.rebuild": WindowPlace("Run ▸ Rebuild", "Rebuild mass list and peak shape from all files"),
    "run.recompute": _menu_entry("Run", "Compute everything again"),
    "export.mz": _TIME_SERIES,
    "export.range": _TIME_SERIES,
    "export.flags": replace(_EXPORT, words="the value “Flags of the fit” under File ▸ Export", export_value="flags"),
    "join": _JOIN,
}
_OF_A_STUDY = {
    # Sections of the recipe
    "scheme": _SAMPLES,
    "polarity": _SAMPLES,
    "input": _SAMPLES,
    "samples": _SAMPLES,
    "calibration": _CALIBRATION,
    "references": _CALIBRATION,
    "search": _CANDIDATES,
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
    "import.workspace": _menu_entry("File", "Open an Orbitool 2 workspace…"),
    "new.study": _menu_entry("File", "New direct-infusion study…"),
    "doctor.thermo": _menu_entry("Help", "Thermo's reader…"),
    "run.workers": NOT_IN_WINDOW,
    "run.scheduler": NOT_IN_WINDOW,
}
_BY_KIND = {
    "campaign": _OF_BOTH | _OF_A_CAMPAIGN,
    "study": _OF_BOTH | _OF_A_STUDY,
    "": _OF_BOTH | _OF_A_STUDY | _OF_A_CAMPAIGN,  # where both have a name, the campaign's place is taken
}

# Where to look at what a notice tells of: by its code, or else by the part of the code before the dot.
# Any other notice belongs to the step of its settings, or else to the first step, where the files are.
_HOME_OF_NOTICE = {
    "calibration": _CALIBRATION,
    "drift": _CALIBRATION,
    "noise": _NOISE,
    "response": replace(_NOISE, tab=RESPONSE_TAB),
    "shape": _PEAK_SHAPE,
    "fit": _PEAK_FIT,
    "mass_list": _PEAK_FIT,
    "mass_list.empty": _NOISE,
    "mass_list.not_measurable": _TIME_SERIES,
    "results": _RESULTS,
    "export": _EXPORT,
    "join": _JOIN,
    "live": _dock("Live"),
    "study.axis_is_off": _CALIBRATION,
    "study.doubtful_calibration": _CALIBRATION,
    "study.not_recalibrated": _CALIBRATION,
    "study.ambiguous_peaks": _FILTERS,
    "study.higher_noise_level": _FILTERS,
    "study.no_common_formula": _FILTERS,
    "study.no_signal_to_noise": _FILTERS,
    "study.noise_unknown": _FILTERS,
    STORED_AS_TEXT: NOT_IN_WINDOW,  # nothing tells what it is about
}
# The value that a notice advises to export, by the notice's code.
_ADVISED_VALUE = {"response.falls": "signal"}


def place_of(setting: str, kind: str = "") -> WindowPlace | None:
    """Return where a setting is changed, or None if it is unknown. `kind` is "campaign", "study" or ""."""
    places = _BY_KIND[kind]
    section = setting.partition(".")[0]
    return places.get(setting) or places.get(section)


def places_of(settings: Sequence[str], kind: str = "") -> list[WindowPlace]:
    """Return the places that the window has for these settings, each place once."""
    found = [place_of(setting, kind) for setting in settings]
    return [place for place in dict.fromkeys(found) if place and place != NOT_IN_WINDOW]


def home_of(notice: Notice, kind: str) -> WindowPlace:
    """Return the place that a notice belongs to. If that is a step, the rail shows the notice there."""
    if home := _HOME_OF_NOTICE.get(notice.code) or _HOME_OF_NOTICE.get(notice.topic):
        return home
    steps = [place for place in places_of(notice.settings, kind) if place.step]
    if steps:
        return steps[0]
    return _SAMPLES if kind == "study" else _FILES


def links_of(notice: Notice, kind: str) -> list[WindowPlace]:
    """Return the places that a notice leads to: where to look, and where its settings are changed."""
    by_title: dict[str, WindowPlace] = {}
    for place in [home_of(notice, kind), *places_of(notice.settings, kind)]:
        if place == _EXPORT and notice.code in _ADVISED_VALUE:
            by_title[place.title] = replace(place, export_value=_ADVISED_VALUE[notice.code])
        elif place != NOT_IN_WINDOW:
            by_title.setdefault(place.title, place)
    return list(by_title.values())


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
