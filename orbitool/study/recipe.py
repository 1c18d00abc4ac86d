"""Every setting of a study, and its recipe.toml. A scheme is a set of defaults for them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError, field_validator

from orbitool.arrays import Polarity
from orbitool.errors import InputError
from orbitool.records import Settings
from orbitool.store.settings_file import read_toml, setting_lines
from orbitool.study import settings as s

CHAIN = (
    "noise", "blank", "mass_error", "carbon_ratios", "dbe_nitrogen", "ranges", "isotopes", "confirmation", "lists",
    "duplicates", "scan_ranges", "common_ions", "shoulders", "occurrence", "normalisation",
)  # fmt: skip
_ON = {"enabled": True}
SCHEMES: dict[str, dict[str, dict[str, Any]]] = {
    "ume": {},
    "dimasp": {
        "search": {"ppm": 6, "library": "dimasp", "max_mass": 1250, "sodium": True},
        "noise": {"rule": "auto", "peak_lists": True},
        "blank": {"method": "mass", "ratio": 5},
        "duplicates": {"keep": "closest"},
        **dict.fromkeys(("mass_error", "carbon_ratios", "dbe_nitrogen", "isotopes", "common_ions", "shoulders"), _ON),
    },
}
_FOR_SEARCH = ("polarity", "input", "calibration", "search", "references")
_ABOUT_THE_SAMPLES = ("polarity", "input", "samples", "calibration", "references", "lists")


class StudyRecipe(Settings):
    """Make one with `checked_recipe`, which fills in the scheme's defaults."""

    scheme: Literal["ume", "dimasp"] = Field(
        default="ume", description="ume or dimasp. It gives only the settings that this file leaves out."
    )
    polarity: Polarity | None = Field(default=None, description="negative or positive; unset takes the files'.")
    chain: tuple[str, ...] = Field(default=CHAIN, description="The order of the filters. Each has a section below.")
    input: s.InputSettings = s.InputSettings()
    samples: s.SampleSettings = s.SampleSettings()
    calibration: s.RecalibrationSettings = s.RecalibrationSettings()
    search: s.SearchSettings = s.SearchSettings()
    references: s.ReferenceSettings = s.ReferenceSettings()
    noise: s.StudyNoiseSettings = s.StudyNoiseSettings()
    blank: s.BlankSettings = s.BlankSettings()
    mass_error: s.MassErrorSettings = s.MassErrorSettings()
    carbon_ratios: s.RatioSettings = s.RatioSettings()
    dbe_nitrogen: s.ValenceSettings = s.ValenceSettings()
    ranges: s.RangeSettings = s.RangeSettings()
    isotopes: s.IsotopeSettings = s.IsotopeSettings()
    confirmation: s.ConfirmationSettings = s.ConfirmationSettings()
    lists: s.ListSettings = s.ListSettings()
    duplicates: s.DuplicateSettings = s.DuplicateSettings()
    scan_ranges: s.ScanRangeSettings = s.ScanRangeSettings()
    common_ions: s.CommonIonSettings = s.CommonIonSettings()
    shoulders: s.ShoulderSettings = s.ShoulderSettings()
    occurrence: s.OccurrenceSettings = s.OccurrenceSettings()
    normalisation: s.NormalisationSettings = s.NormalisationSettings()

    @field_validator("chain")
    @classmethod
    def _whole(cls, chain: tuple[str, ...]) -> tuple[str, ...]:
        """A filter that the chain forgets comes last, so that its settings are never ignored."""
        if unknown := [name for name in chain if name not in CHAIN]:
            raise ValueError(f"there is no filter {unknown[0][:40]}; choose from {', '.join(CHAIN)}")
        return tuple(dict.fromkeys(chain + CHAIN))

    @property
    def for_search(self) -> tuple[Any, ...]:
        """What the candidates depend on. Any other setting needs only `refilter`."""
        return tuple(getattr(self, name) for name in _FOR_SEARCH)

    def searching_as(self, other: "StudyRecipe") -> "StudyRecipe":
        """This sample table and these filters, for the candidates of another recipe."""
        return self.model_copy(update={name: getattr(other, name) for name in _FOR_SEARCH})

    def changed(self, changes: Mapping[str, Any], source: str = "Settings") -> "StudyRecipe":
        """Return a copy with settings replaced by dotted name, as in "search.elements.N". None restores a default.

        Another scheme brings its own search and filters; what describes the samples is kept.
        """
        values: dict[str, Any] = dict(self)
        if changes.get("scheme", self.scheme) != self.scheme:
            values = {name: values[name] for name in _ABOUT_THE_SAMPLES}
        for name, value in changes.items():
            *path, last = name.split(".", 2)
            place = values
            for part in path:
                if not isinstance(inner := place.get(part, {}), Mapping | BaseModel):
                    raise InputError(source, f"there is no setting {name}", "Check its spelling and its section.")
                place[part] = dict(inner)
                place = place[part]
            place[last] = value
            if value is None:
                del place[last]
        return checked_recipe(values, source)


def checked_recipe(values: Mapping[str, Any], source: str = "Settings") -> StudyRecipe:
    """Return the recipe, or raise InputError on the first setting that cannot be used."""
    filled = dict(values)
    for section, defaults in SCHEMES.get(str(values.get("scheme")), {}).items():
        if isinstance(given := values.get(section, {}), Mapping):
            filled[section] = defaults | dict(given)
    try:
        return StudyRecipe.model_validate(filled)
    except ValidationError as error:
        problem = error.errors()[0]
        name = ".".join(part for part in problem["loc"] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            raise InputError(source, f"a study has no setting {name}", "Check its spelling and its section.") from None
        raise InputError(source, f"{name}: {problem['msg'].removeprefix('Value error, ')}", "Correct it.") from None


def read_recipe(path: Path) -> StudyRecipe:
    return checked_recipe(read_toml(path), str(path))


def recipe_text(
    recipe: StudyRecipe, title: str = "Every setting of this study. Edit it, then run the study again."
) -> str:
    lines = [f"# {title}", "", *setting_lines(recipe)]
    for name, section in recipe:
        if isinstance(section, BaseModel):
            lines += ["", f"[{name}]", *setting_lines(section)]
    return "\n".join(lines) + "\n"
