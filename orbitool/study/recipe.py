"""Every setting of a study, and its recipe.toml. A scheme is a set of defaults for them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError, field_validator

from orbitool.arrays import Polarity
from orbitool.errors import InputError
from orbitool.records import Settings
from orbitool.store.settings_file import invalid_setting, read_toml, setting_lines
from orbitool.study import settings

# The filters, in their default order.
CHAIN = (
    "noise", "blank", "mass_error", "carbon_ratios", "dbe_nitrogen", "ranges", "isotopes", "confirmation", "lists",
    "duplicates", "scan_ranges", "common_ions", "shoulders", "occurrence", "normalisation",
)  # fmt: skip
# For each scheme, the settings that differ from the defaults in settings.py.
SCHEMES: dict[str, dict[str, dict[str, Any]]] = {
    "ume": {},
    "dimasp": {
        "search": {"ppm": 6, "library": "dimasp", "max_mass": 1250, "sodium": True},
        "noise": {"rule": "auto", "peak_lists": True},
        "blank": {"method": "mass", "ratio": 5},
        "duplicates": {"keep": "closest"},
        "mass_error": {"enabled": True},
        "carbon_ratios": {"enabled": True},
        "dbe_nitrogen": {"enabled": True},
        "isotopes": {"enabled": True},
        "common_ions": {"enabled": True},
        "shoulders": {"enabled": True},
    },
}
# The candidates depend on these.
_FOR_SEARCH = ("polarity", "input", "calibration", "search", "references")
# These describe the samples, so they stay when another scheme is chosen.
_ABOUT_THE_SAMPLES = ("polarity", "input", "samples", "calibration", "references", "lists")


class StudyRecipe(Settings):
    """All settings of a study. Make one with `checked_recipe`, which fills in the scheme's defaults."""

    scheme: Literal["ume", "dimasp"] = Field(
        default="ume", description="ume or dimasp. The scheme fills in only the settings that this file leaves out."
    )
    polarity: Polarity | None = Field(
        default=None, description="negative or positive. If it is not set, the polarity is taken from the files."
    )
    chain: tuple[str, ...] = Field(default=CHAIN, description="The order of the filters. Each has a section below.")
    input: settings.InputSettings = settings.InputSettings()
    samples: settings.SampleSettings = settings.SampleSettings()
    calibration: settings.RecalibrationSettings = settings.RecalibrationSettings()
    search: settings.SearchSettings = settings.SearchSettings()
    references: settings.ReferenceSettings = settings.ReferenceSettings()
    noise: settings.StudyNoiseSettings = settings.StudyNoiseSettings()
    blank: settings.BlankSettings = settings.BlankSettings()
    mass_error: settings.MassErrorSettings = settings.MassErrorSettings()
    carbon_ratios: settings.RatioSettings = settings.RatioSettings()
    dbe_nitrogen: settings.ValenceSettings = settings.ValenceSettings()
    ranges: settings.RangeSettings = settings.RangeSettings()
    isotopes: settings.IsotopeSettings = settings.IsotopeSettings()
    confirmation: settings.ConfirmationSettings = settings.ConfirmationSettings()
    lists: settings.ListSettings = settings.ListSettings()
    duplicates: settings.DuplicateSettings = settings.DuplicateSettings()
    scan_ranges: settings.ScanRangeSettings = settings.ScanRangeSettings()
    common_ions: settings.CommonIonSettings = settings.CommonIonSettings()
    shoulders: settings.ShoulderSettings = settings.ShoulderSettings()
    occurrence: settings.OccurrenceSettings = settings.OccurrenceSettings()
    normalisation: settings.NormalisationSettings = settings.NormalisationSettings()

    @field_validator("chain")
    @classmethod
    def _with_every_filter(cls, chain: tuple[str, ...]) -> tuple[str, ...]:
        """A filter that the chain leaves out comes last, so that its settings are never ignored."""
        for name in chain:
            if name not in CHAIN:
                raise ValueError(f"there is no filter {name[: settings.LONGEST_QUOTE]}; choose from {', '.join(CHAIN)}")
        return tuple(dict.fromkeys(chain + CHAIN))

    @property
    def for_search(self) -> tuple[Any, ...]:
        """The settings that the candidates depend on. After any other change, `refilter` is enough."""
        return tuple(getattr(self, name) for name in _FOR_SEARCH)

    def searching_as(self, other: "StudyRecipe") -> "StudyRecipe":
        """Return a recipe with this sample table and these filters, and with the search settings of another."""
        return self.model_copy(update={name: getattr(other, name) for name in _FOR_SEARCH})

    def changed(self, changes: Mapping[str, Any], source: str = "Settings") -> "StudyRecipe":
        """Return a copy with settings replaced by dotted name, as in "search.elements.N". None restores a default.

        Another scheme brings its own search and filters. The settings that describe the samples are kept.
        """
        values: dict[str, Any] = dict(self)
        if changes.get("scheme", self.scheme) != self.scheme:
            values = {name: values[name] for name in _ABOUT_THE_SAMPLES}
        for name, value in changes.items():
            _set_by_dotted_name(values, name, value, source)
        return checked_recipe(values, source)


def _set_by_dotted_name(values: dict[str, Any], name: str, value: Any, source: str) -> None:
    # A name has at most three parts. The third may be a sample's name, with dots of its own.
    *outer_names, last_name = name.split(".", 2)
    section = values
    for outer_name in outer_names:
        inner = section.get(outer_name, {})
        if not isinstance(inner, Mapping | BaseModel):
            raise _unknown_setting(name, source)
        section[outer_name] = dict(inner)
        section = section[outer_name]
    if value is None:
        section.pop(last_name, None)
    else:
        section[last_name] = value


def checked_recipe(values: Mapping[str, Any], source: str = "Settings") -> StudyRecipe:
    """Return the recipe, or raise InputError for the first setting that cannot be used."""
    filled = dict(values)
    scheme = SCHEMES.get(str(values.get("scheme")), {})
    for section, defaults in scheme.items():
        given = values.get(section, {})
        if isinstance(given, Mapping):
            filled[section] = defaults | dict(given)
    try:
        return StudyRecipe.model_validate(filled)
    except ValidationError as error:
        raise invalid_setting(error, source) from None


def _unknown_setting(name: str, source: str) -> InputError:
    remedy = "Check its spelling and its section."
    return InputError(source, f"there is no setting {name}", remedy, code="recipe.unknown_setting")


def read_recipe(path: Path) -> StudyRecipe:
    return checked_recipe(read_toml(path), str(path))


def recipe_text(
    recipe: StudyRecipe, title: str = "Every setting of this study. Edit it, then run the study again."
) -> str:
    """Return the recipe as TOML, with each setting's description as a comment."""
    lines = [f"# {title}", "", *setting_lines(recipe)]
    for name, section in recipe:
        if isinstance(section, BaseModel):
            lines += ["", f"[{name}]", *setting_lines(section)]
    return "\n".join(lines) + "\n"
