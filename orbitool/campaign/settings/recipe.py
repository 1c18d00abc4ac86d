"""Every setting of a campaign. A recipe alone reproduces a run on other files."""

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

MAX_PERIODS = 100_000
MAX_IONS = 200_000
_UNIT_S = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_DURATION = r"(\d{1,9}(?:[.,]\d{1,6})?)(d(?:ays?)?|h(?:ours?|rs?)?|m(?:inutes?|ins?)?|s(?:econds?|ecs?)?)"
_LONGEST_S = 10 * 366 * 86400
_Count = Annotated[int, Field(ge=0, le=2**40)]
_Positive = Annotated[float, Field(ge=1e-20, le=1e20)]
_Line = Annotated[str, Field(max_length=500, pattern=r"^\P{Cc}*$")]  # no control character, so no line break

MarkKind = Literal["zero", "calibration", "bad"]
AFTER_RUN = frozenset({"results", "dataset"})  # sections that apply when results are shown or exported


def window_size(text: str) -> tuple[Literal["seconds", "scans", "file", "all"], float]:
    """Read "30min", "2h5m", "200scans", "scan", "file" or "all"."""
    word = text.lower().replace(" ", "")[:100]
    if word in ("file", "all"):
        return "file" if word == "file" else "all", 1
    if (scans := re.fullmatch(r"(\d{0,9})scans?", word)) and int(scans[1] or 1) > 0:
        return "scans", int(scans[1] or 1)
    if re.fullmatch(f"(?:{_DURATION})+", word):
        seconds = sum(float(size.replace(",", ".")) * _UNIT_S[unit[0]] for size, unit in re.findall(_DURATION, word))
        if 0.1 <= seconds <= _LONGEST_S:
            return "seconds", seconds
    raise ValueError(f'"{text[:40]}" is no window length; write 30min, 2h5m, 200scans, scan, file or all')


class ReadingSettings(Settings):
    reader: ReaderChoice = Field(
        default="auto", description="For RAW files. auto: the open reader, and Thermo's for what that cannot decode."
    )
    thermo_dir: str = Field(
        default="", description="The folder with Thermo's RawFileReader DLLs, if not the usual one."
    )
    averaging: Literal["own", "thermo"] = Field(
        default="own", description="thermo averages with Thermo's AverageScans: slower, and with no recurrence test."
    )


class ScanSettings(Settings):
    polarity: Polarity | None = Field(default=None, description="negative or positive; unset takes the commonest.")
    scan_range: tuple[float, float] | None = Field(
        default=None, description="The scans' m/z range as [low, high]; unset takes the commonest."
    )
    ms_level: int = Field(default=1, ge=1, le=10, description="1 for full scans, 2 for fragment spectra.")
    filter: str = Field(
        default="", max_length=500, description='Words that the filter string must hold, or not hold: "NSI !sid=".'
    )
    min_tic: float = Field(default=0, ge=0, description="Leave out scans with a lower total ion current.")
    max_tic: float | None = Field(default=None, gt=0, description="Leave out scans with a higher total ion current.")
    skip_first: _Count = Field(
        default=0, description="Scans to drop from each file's start; the first can be too strong."
    )
    start: NaiveDatetime | None = Field(default=None, description="Leave out earlier scans (instrument's clock).")
    end: NaiveDatetime | None = Field(default=None, description="Leave out scans from this time on.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("the end is not after the start")
        if self.scan_range and not 0 < self.scan_range[0] < self.scan_range[1]:
            raise ValueError("the scan range must run from a lower to a higher m/z")
        return self


class WindowSettings(Settings):
    length: str = Field(default="30min", description="30min, 2h5m, 200scans, scan, file or all.")
    timezone: str = Field(default="", description='The zone of the instrument\'s clock, such as "Europe/Helsinki".')
    periods: tuple[tuple[NaiveDatetime, NaiveDatetime], ...] = Field(
        default=(), max_length=MAX_PERIODS, description="Windows as [start, end]; these replace `length`."
    )
    scan_periods: tuple[tuple[_Count, _Count], ...] = Field(
        default=(), max_length=MAX_PERIODS, description="The same by selected scans, counted from 0 across all files."
    )

    @field_validator("length")
    @classmethod
    def _readable(cls, length: str) -> str:
        window_size(length)
        return length

    @field_validator("timezone")
    @classmethod
    def _known(cls, name: str) -> str:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name[:60]}" is no time zone; write one such as Europe/Helsinki or UTC') from None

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
        default=True, description="Search every window for ions that the campaign average hides."
    )
    ions: tuple[tuple[Annotated[float, Field(ge=0, le=1e5)], str], ...] = Field(
        default=(),
        max_length=MAX_IONS,
        description='Your own list, as [m/z, "formula/alternative"]; 0 or "" where unknown. If empty, one is built.',
    )

    @field_validator("ions")
    @classmethod
    def _readable(cls, ions: tuple[tuple[float, str], ...]) -> tuple[tuple[float, str], ...]:
        if not all(mz or formulas for mz, formulas in ions):
            raise ValueError("an ion needs an m/z or a formula")
        return ions


class ResultSettings(Settings):
    correct_threshold: bool = Field(
        default=False, description="Undo the low reading of ions near the instrument's threshold."
    )
    normalise: Literal["reagent", "tic", "none"] = Field(
        default="reagent", description="Divide by the sum of the reagent ions, by the total ion current, or by nothing."
    )
    reagent_ions: tuple[str, ...] = Field(
        default=(), max_length=100, description="The ions of that sum. If empty, the preset's that are in the list."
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
        default=(), max_length=MAX_PERIODS, description="Instead, a factor that varies, as [time, factor]."
    )
    factor_percent: float = Field(
        default=0, ge=0, le=1000, description="The factor's standard uncertainty, in percent."
    )
    unit: _Line = Field(default="", description='The unit that the factor gives, such as "cm-3" or "pptv".')
    transmission: tuple[tuple[_Positive, _Positive], ...] = Field(
        default=(),
        max_length=MAX_PERIODS,
        description="As [m/z, transmission], relative to the ion for which the factor holds.",
    )

    @field_validator("marks", "factors", "transmission")
    @classmethod
    def _sorted(cls, rows: tuple[tuple[Any, ...], ...]) -> tuple[tuple[Any, ...], ...]:
        return tuple(sorted(set(rows)))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.factor and self.factors:
            raise ValueError("both one factor and factors in time are given")
        if any(end <= start for start, end, _ in self.marks):
            raise ValueError("a marked period must end after it starts")
        for name, rows in (("time", self.factors), ("m/z", self.transmission)):
            if len({row[0] for row in rows}) < len(rows):
                raise ValueError(f"one {name} has two values")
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
    preset: str = Field(default="auto", description="The ionisation chemistry; auto tells it from the reagent ions.")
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
        yield from (pair for pair in super().__iter__() if pair[0] not in AFTER_RUN)

    def of_run(self) -> dict[str, Any]:
        """Return those sections as JSON can hold them."""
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
        problem = error.errors()[0]
        name = ".".join(part for part in problem["loc"] if isinstance(part, str))
        if problem["type"] == "extra_forbidden":
            raise InputError(source, f"there is no setting {name}", "Check its spelling and its section.") from None
        if problem["type"] == "string_pattern_mismatch":
            raise InputError(source, f"{name} holds a line break or control character", "Remove it.") from None
        raise InputError(source, f"{name}: {problem['msg'].removeprefix('Value error, ')}", "Correct it.") from None
    try:
        if recipe.preset.lower() != "auto":
            load_preset(recipe.preset).with_rules(recipe.formulas)
        elif recipe.formulas:
            load_preset("esi-negative").with_rules({k: v for k, v in recipe.formulas.items() if k != "known_ions"})
        listed = (text for _, formulas in recipe.mass_list.ions if formulas for text in formulas.split("/"))
        for text in (*recipe.calibration.ions, *recipe.noise.local_ions, *recipe.results.reagent_ions, *listed):
            Formula.parse(text)
    except InputError as error:
        raise InputError(source, f"{error.source}: {error.cause}", error.remedy) from None
    name = "auto" if recipe.preset.lower() == "auto" else load_preset(recipe.preset).name
    return recipe.model_copy(update={"preset": name})
