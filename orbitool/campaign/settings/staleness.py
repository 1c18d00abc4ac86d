"""Which of the steps that a user sees are out of date after a change."""

from collections.abc import Iterable, Sequence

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


def changes_since(results: Results, recipe: Recipe, edits: Sequence[Edit], catalogue_key: str | None) -> list[str]:
    """As `Campaign.changes`, for a program that holds the recipe and the edits in memory."""
    changed = [name for name, section in recipe if _plain(section) != _plain(getattr(results.recipe, name))]
    changed += ["files"] * (catalogue_key != results.record.files_key)
    return changed + ["edits"] * (tuple(edits) != results.edits)


def stale_steps(changes: Iterable[str]) -> set[str]:
    """A change that is not known to be narrower touches every step."""
    return {step for change in changes for step in _DEPENDENTS.get(change, STEPS)}


def _plain(value: object) -> object:
    """Formula rules hold tuples when they are set, and lists when they are read back."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
