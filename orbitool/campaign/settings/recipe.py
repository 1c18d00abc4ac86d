"""Every setting of a campaign. A recipe holds all that is needed to treat other files in the same way."""

import re
from collections.abc import Generator, Mapping
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, NaiveDatetime, ValidationError, field_validator, model_validator

from orbitool.arrays import Polarity
from orbitool.calibration.known_ions.polynomial import CalibrationSettings
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import load_preset
from orbitool.errors import InputError
from orbitool.readers.instruments.scans import ReaderChoice
from orbitool.records import Settings
from orbitool.spectra.fitting.free_fit import FitSettings
from orbitool.spectra.fitting.shape import ShapeSettings
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.store.settings_file import invalid_setting

# These limits lie far beyond any real use. They catch a wrong file or a slip before it fills the memory.
MAX_PERIODS = 100_000
MAX_IONS = 200_000
_SHORTEST_WINDOW_S = 0.1
_LONGEST_WINDOW_S = 10 * 366 * 86400  # ten years
_LONGEST_WINDOW_TEXT = 100  # characters
_LONGEST_QUOTE = 60  # characters of a wrong value that a message repeats

_SECONDS_PER_UNIT = {"d": 86400, "h": 3600, "m": 60, "s": 1}  # by the unit's first letter
# A number and its unit, such as "30min" or "1,5hours"
_DURATION = r"(\d{1,9}(?:[.,]\d{1,6})?)(d(?:ays?)?|h(?:ours?|rs?)?|m(?:inutes?|ins?)?|s(?:econds?|ecs?)?)"

_Count = Annotated[int, Field(ge=0, le=2**40)]
_Positive = Annotated[float, Field(ge=1e-20, le=1e20)]
_Line = Annotated[str, Field(max_length=500, pattern=r"^\P{Cc}*$")]  # no control character, so no line break

MarkKind = Literal["zero", "calibration", "bad"]
AFTER_RUN = frozenset({"results", "dataset"})  # sections that apply when results are shown or exported


def window_size(text: str) -> tuple[Literal["seconds", "scans", "file", "all"], float]:
    """Read "30min", "2h5m", "200scans", "scan", "file" or "all". Return the unit, and how many of it make a window."""
    word = text.lower().replace(" ", "")[:_LONGEST_WINDOW_TEXT]
    if word == "file":
        return "file", 1
    if word == "all":
        return "all", 1
    if match := re.fullmatch(r"(\d{0,9})scans?", word):
        n_scans = int(match[1] or 1)
        if n_scans > 0:
            return "scans", n_scans
    if re.fullmatch(f"(?:{_DURATION})+", word):
        parts = re.findall(_DURATION, word)
        seconds = sum(float(number.replace(",", ".")) * _SECONDS_PER_UNIT[unit[0]] for number, unit in parts)
        if _SHORTEST_WINDOW_S <= seconds <= _LONGEST_WINDOW_S:
            return "seconds", seconds
    raise ValueError(
        f'no window length can be read from "{text[:_LONGEST_QUOTE]}"; write 30min, 2h5m, 200scans, scan, file or all'
    )


class ReadingSettings(Settings):
    reader: ReaderChoice = Field(
        default="auto",
        description="The reader for RAW files. auto uses the open reader, and Thermo's for files that it cannot read.",
    )
    thermo_dir: str = Field(
        default="", description="The folder with Thermo's RawFileReader DLLs, if they are not in the usual one."
    )
    averaging: Literal["own", "thermo"] = Field(
        default="own",
        description="own, or thermo to use Thermo's AverageScans, which is slower and allows no recurrence test.",
    )


class ScanSettings(Settings):
    polarity: Polarity | None = Field(
        default=None, description="negative or positive. If it is not set, the polarity with most scans is used."
    )
    scan_range: tuple[float, float] | None = Field(
        default=None,
        description="The scans' m/z range as [low, high]. If it is not set, the range with most scans is used.",
    )
    ms_level: int = Field(default=1, ge=1, le=10, description="1 for full scans, 2 for fragment spectra.")
    filter: str = Field(
        default="",
        max_length=500,
        description='Words that a scan\'s filter string must contain, or with "!" must not, as in "NSI !sid=".',
    )
    min_tic: float = Field(default=0, ge=0, description="Leave out scans with a lower total ion current.")
    max_tic: float | None = Field(default=None, gt=0, description="Leave out scans with a higher total ion current.")
    skip_first: _Count = Field(
        default=0,
        description="The number of scans to leave out at the start of each file. The first scan can be too strong.",
    )
    start: NaiveDatetime | None = Field(
        default=None, description="Leave out scans before this time on the instrument's clock."
    )
    end: NaiveDatetime | None = Field(default=None, description="Leave out scans from this time on.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("the end is not after the start")
        if self.scan_range and not 0 < self.scan_range[0] < self.scan_range[1]:
            raise ValueError("the scan range must run from a lower to a higher m/z")
        return self


class WindowSettings(Settings):
    length: str = Field(
        default="30min", description="The length of each window, such as 30min, 2h5m, 200scans, scan, file or all."
    )
    timezone: str = Field(
        default="", description='The time zone of the instrument\'s clock, such as "Europe/Helsinki".'
    )
    periods: tuple[tuple[NaiveDatetime, NaiveDatetime], ...] = Field(
        default=(),
        max_length=MAX_PERIODS,
        description="Your own windows, each as [start, end]. They replace the length.",
    )
    scan_periods: tuple[tuple[_Count, _Count], ...] = Field(
        default=(),
        max_length=MAX_PERIODS,
        description="Your own windows as scan numbers. The selected scans are counted from 0 across all files.",
    )

    @field_validator("length")
    @classmethod
    def _readable(cls, length: str) -> str:
        window_size(length)
        return length

    @field_validator("timezone")
    @classmethod
    def _known(cls, name: str) -> str:
        if not name:
            return ""
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            problem = f'there is no time zone "{name[:_LONGEST_QUOTE]}"; write one such as Europe/Helsinki or UTC'
            raise ValueError(problem) from None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.periods and self.scan_periods:
            raise ValueError("periods are given both as times and as scans")
        if any(end <= start for start, end in self.periods) or any(end <= start for start, end in self.scan_periods):
            raise ValueError("a period must end after it starts")
        return self


class MassListSettings(Settings):
    extend: bool = Field(default=False, description="Add the ions found in the data to those given here.")
    brief_events: bool = Field(
        default=True,
        description="Search every window for ions that appear too briefly to be seen in the campaign average.",
    )
    ions: tuple[tuple[Annotated[float, Field(ge=0, le=1e5)], str], ...] = Field(
        default=(),
        max_length=MAX_IONS,
        description='Your own ions, each as [m/z, "formula/alternative"]. Write 0 or "" for what you do not know. '
        "If there are none, a list is built from the data.",
    )

    @field_validator("ions")
    @classmethod
    def _readable(cls, ions: tuple[tuple[float, str], ...]) -> tuple[tuple[float, str], ...]:
        if not all(mz or formulas for mz, formulas in ions):
            raise ValueError("an ion needs an m/z or a formula")
        return ions


class ResultSettings(Settings):
    correct_threshold: bool = Field(
        default=True,
        description="Correct the signal for the instrument's threshold, for its loss of weak ions, and for "
        "isotopologues that hide under an ion.",
    )
    normalise: Literal["reagent", "tic", "none"] = Field(
        default="reagent", description="Divide by the sum of the reagent ions, by the total ion current, or by nothing."
    )
    reagent_ions: tuple[str, ...] = Field(
        default=(),
        max_length=100,
        description="The reagent ions to divide by. If there are none, the preset's ions in the mass list are used.",
    )
    marks: tuple[tuple[NaiveDatetime, NaiveDatetime, MarkKind], ...] = Field(
        default=(), max_length=MAX_PERIODS, description='Periods as [start, end, "zero", "calibration" or "bad"].'
    )
    subtract_background: bool = Field(default=True, description="Subtract the background of the zero periods.")
    detection_sigmas: float = Field(
        default=3, gt=0, le=100, description="The detection limit is this many standard deviations of the zeros."
    )
    factor: _Positive | None = Field(
        default=None, description="Your calibration factor: concentration per unit of normalised signal."
    )
    factors: tuple[tuple[NaiveDatetime, _Positive], ...] = Field(
        default=(),
        max_length=MAX_PERIODS,
        description="A calibration factor that changes with time, as [time, factor]. Use it instead of one factor.",
    )
    factor_percent: float = Field(
        default=0, ge=0, le=1000, description="The factor's standard uncertainty, in percent."
    )
    unit: _Line = Field(default="", description='The unit that the factor gives, such as "cm-3" or "pptv".')
    transmission: tuple[tuple[_Positive, _Positive], ...] = Field(
        default=(),
        max_length=MAX_PERIODS,
        description="Points [m/z, transmission], relative to the ion for which the calibration factor was measured.",
    )

    @field_validator("marks", "factors", "transmission")
    @classmethod
    def _sorted(cls, rows: tuple[tuple[Any, ...], ...]) -> tuple[tuple[Any, ...], ...]:
        return tuple(sorted(set(rows)))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.factor and self.factors:
            raise ValueError("give either one factor or a table of factors, not both")
        if any(end <= start for start, end, _ in self.marks):
            raise ValueError("a marked period must end after it starts")
        if len({time for time, _ in self.factors}) < len(self.factors):
            raise ValueError("in the table of factors, one time has two values")
        if len({mz for mz, _ in self.transmission}) < len(self.transmission):
            raise ValueError("in the transmission curve, one m/z has two values")
        return self


class DatasetSettings(Settings):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    title: _Line = Field(default="", description="The campaign's name, for ICARTT, HDF5 and the report.")
    investigator: _Line = Field(default="", description="Last name, first name.")
    organisation: _Line = Field(default="", description="The investigator's institute.")
    contact: _Line = Field(default="", description="An address for questions about the data.")
    location: _Line = Field(default="", description="The site or platform.")
    instrument: _Line = Field(default="", description="The instrument and its inlet.")
    terms: _Line = Field(default="", description="The terms on which others may use the data.")


class Recipe(Settings):
    """Each section is a table in recipe.toml. Make a recipe with `checked_recipe`, which also checks its formulas."""

    preset: str = Field(default="auto", description="The ionisation chemistry; auto recognises it by its reagent ions.")
    reading: ReadingSettings = ReadingSettings()
    scans: ScanSettings = ScanSettings()
    windows: WindowSettings = WindowSettings()
    noise: NoiseSettings = NoiseSettings()
    shape: ShapeSettings = ShapeSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    fit: FitSettings = FitSettings()
    formulas: dict[str, Any] = Field(default={}, description="Formula rules that differ from the preset's.")
    mass_list: MassListSettings = MassListSettings()
    results: ResultSettings = ResultSettings()
    dataset: DatasetSettings = DatasetSettings()

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Yield the sections that a run depends on: only a change to one of these makes anything stale."""
        for name, section in super().__iter__():
            if name not in AFTER_RUN:
                yield name, section

    @property
    def builds_mass_list(self) -> bool:
        """Whether ions are sought in the data."""
        return self.mass_list.extend or not self.mass_list.ions

    def of_run(self) -> dict[str, Any]:
        """Return the sections that a run depends on, as JSON can hold them."""
        return self.model_dump(mode="json", exclude=set(AFTER_RUN))

    def changed(self, changes: Mapping[str, Any], source: str = "Settings") -> "Recipe":
        """Return a copy with settings replaced. Their names are dotted, as in "noise.sigmas"."""
        values = self.model_dump()
        for name, value in changes.items():
            section, _, setting = name.partition(".")
            if setting and isinstance(values.setdefault(section, {}), dict):
                values[section][setting] = value
            else:
                values[name] = value
        return checked_recipe(values, source)


def checked_recipe(values: Mapping[str, Any], source: str) -> Recipe:
    """Return the recipe, or raise InputError on the first setting that cannot be used."""
    try:
        recipe = Recipe.model_validate(values)
    except ValidationError as error:
        raise invalid_setting(error, source) from None
    try:
        _check_formula_rules(recipe)
        _check_formulas(recipe)
    except InputError as error:
        cause = f"{error.source}: {error.cause}"
        raise InputError(
            source, cause, error.remedy, code=error.code, settings=error.settings, facts=error.facts
        ) from None
    # A preset may be typed in several ways, such as "Proton transfer". The recipe holds its proper name.
    name = "auto" if recipe.preset.lower() == "auto" else load_preset(recipe.preset).name
    return recipe.model_copy(update={"preset": name})


def _check_formula_rules(recipe: Recipe) -> None:
    """Raise InputError if the preset does not exist, or if the recipe's own rules cannot be applied to it."""
    if recipe.preset.lower() != "auto":
        load_preset(recipe.preset).with_rules(recipe.formulas)
    elif recipe.formulas:
        # The preset is not known yet, so the rules are tried on a general one. Its polarity may not suit known_ions.
        rules = {name: value for name, value in recipe.formulas.items() if name != "known_ions"}
        load_preset("esi-negative").with_rules(rules)


def _check_formulas(recipe: Recipe) -> None:
    """Raise InputError on the first formula that cannot be read."""
    texts = [*recipe.calibration.ions, *recipe.noise.local_ions, *recipe.results.reagent_ions]
    for _, alternatives in recipe.mass_list.ions:
        if alternatives:
            texts += alternatives.split("/")
    for text in texts:
        Formula.parse(text)
