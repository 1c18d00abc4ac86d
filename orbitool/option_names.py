"""What the command line calls each setting. The window has its own names for them, in `ui/common/remedies.py`."""

from collections.abc import Sequence

# Settings of a recipe that have an option of their own. Any other is changed with --set.
SETTINGS = {
    # Of a campaign
    "preset": "--preset",
    "reading.reader": "--reader",
    "scans.polarity": "--polarity",
    "scans.scan_range": "--scan-range",
    "scans.start": "--start",
    "scans.end": "--end",
    "windows.length": "--window",
    "windows.periods": "--periods",
    "windows.timezone": "--timezone",
    "calibration.ions": "--calibrants",
    "mass_list.ions": "--mass-list",
    "results.normalise": "`orbitool set --normalise`",
    "results.factor": "`orbitool set --factor`",
    "results.unit": "`orbitool set --unit`",
    "results.transmission": "`orbitool set --transmission`",
    "results.marks": "`orbitool set --marks`",
    "results.correct_threshold": "`orbitool set --correct-threshold`",
    # Of a study
    "scheme": "--scheme",
    "polarity": "--polarity",
    "search.ppm": "--ppm",
    "samples.blanks": "--blank",
    "samples.groups": "--sample-table",
    "references.ions": "--reference-ions",
    "lists.known": "--known",
    "lists.unwanted": "--unwanted",
}

# What the user can choose or do, and no recipe holds.
CHOICES = {
    "run.files": "`orbitool run FOLDER -o PROJECT`",
    "run.rebuild": "--rebuild",
    "run.recompute": "--recompute",
    "run.workers": "--workers",
    "run.scheduler": "--scheduler",
    "export.at": "--at",
    "export.value": "--value",
    "export.time": "--time",
    "export.mz": "--mz",
    "export.range": "--range",
    "export.ion": "--ion",
    "export.keep_marked": "--keep-marked",
    "export.reference": "--reference",
    "export.column": "--column",
    "export.by": "--by",
    "export.style": "--style",
    "export.flags": "`orbitool export PROJECT timeseries --value flags`",
    "export.stages": "`orbitool export STUDY stages`",
    "join.excel_dates": "--excel-dates",
    "import.workspace": "`orbitool import`",
    "new.study": "`orbitool samples`",
    "doctor.thermo": "`orbitool doctor`",
}


def option_name(setting: str) -> str:
    if setting in SETTINGS:
        return SETTINGS[setting]
    if setting in CHOICES:
        return CHOICES[setting]
    if "." in setting:
        return f"--set {setting}=..."
    return f"[{setting}] in recipe.toml"


def see_options(settings: Sequence[str]) -> str:
    """Return a sentence that names the options for these settings, or "" if there are none."""
    names = [option_name(setting) for setting in settings]
    if not names:
        return ""
    if len(names) == 1:
        return f"(See {names[0]})"
    return f"(See {', '.join(names[:-1])} and {names[-1]})"
