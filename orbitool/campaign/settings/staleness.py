"""Which of the steps that a user sees are out of date after a change."""

from collections.abc import Iterable, Sequence

from orbitool.campaign import pipeline
from orbitool.campaign.editing.edits import Edit
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import Recipe

STEPS = ("files", "noise", "shape", "calibration", "fit", "defect", "series", "chemistry", "results")
_FROM_FIT = ("fit", "defect", "series", "chemistry", "results")
# Each file is calibrated on its own tallest peaks, whatever the settings for noise and shape.
_DEPENDENTS = {
    "preset": ("noise", "shape", "calibration", *_FROM_FIT),
    "noise": ("noise", "shape", *_FROM_FIT),
    "shape": ("shape", *_FROM_FIT),
    "calibration": ("calibration", *_FROM_FIT),
    "fit": _FROM_FIT,
    "formulas": _FROM_FIT,
    "mass_list": ("series", "results"),
    "edits": ("series", "results"),
}


def changes_since(results: Results, recipe: Recipe, edits: Sequence[Edit], files_key: str | None) -> list[str]:
    """Name what differs from a finished run: sections of the recipe, "files", "edits" and "methods"."""
    record = results.record
    changed = [name for name, section in recipe if _with_lists(section) != _with_lists(getattr(record.recipe, name))]
    if files_key != record.files_key:
        changed.append("files")
    if tuple(edits) != record.edits:
        changed.append("edits")
    if record.versions and record.versions != pipeline.versions():  # format 1 did not note them
        changed.append("methods")
    return changed


def stale_steps(changes: Iterable[str]) -> set[str]:
    """A change that is not known to be narrower touches every step."""
    return {step for change in changes for step in _DEPENDENTS.get(change, STEPS)}


def _with_lists(value: object) -> object:
    """Formula rules hold tuples when they are set, and lists when they are read back."""
    if isinstance(value, dict):
        return {name: _with_lists(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_lists(item) for item in value]
    return value
