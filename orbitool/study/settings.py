"""The sections of a study's recipe. Their defaults are UltraMassExplorer's; `recipe.SCHEMES` has DIMaSP's."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from orbitool.chemistry.formula.elements import SYMBOLS
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError
from orbitool.readers.instruments.scans import ReaderChoice
from orbitool.readers.tables.lists import MAX_LIST_ROWS
from orbitool.records import Settings
from orbitool.study.assigned import AFTER_FILTERS, PARAMETERS

MOST_ATOMS = 2000  # of one element in a formula; in effect, no limit
LONGEST_QUOTE = 40  # characters of a mistyped name that an error repeats


def _check_ascending(limits: tuple[Any, Any]) -> tuple[Any, Any]:
    low, high = limits
    if low > high:
        raise ValueError("write the lower limit first")
    return limits


def _charge_of(text: str) -> int:
    try:
        return Formula.parse(text).charge
    except InputError as error:
        raise ValueError(f"{error.source} {error.cause}") from None


def _check_neutrals(texts: tuple[str, ...]) -> tuple[str, ...]:
    for text in texts:
        if _charge_of(text) != 0:
            raise ValueError(f"{text} must be a neutral")
    return texts


def _check_ions(texts: tuple[str, ...]) -> tuple[str, ...]:
    for text in texts:
        if _charge_of(text) == 0:
            raise ValueError(f"{text} must be an ion with its charge")
    return texts


Limits = Annotated[tuple[float, float], AfterValidator(_check_ascending)]
_AtomCount = Annotated[int, Field(ge=0, le=MOST_ATOMS)]
_AtomRange = Annotated[tuple[_AtomCount, _AtomCount], AfterValidator(_check_ascending)]
_Neutrals = Annotated[tuple[str, ...], AfterValidator(_check_neutrals)]
_Ions = Annotated[tuple[str, ...], AfterValidator(_check_ions)]
_Name = Annotated[str, Field(coerce_numbers_to_str=True)]


class InputSettings(Settings):
    masses: Literal["auto", "mz", "neutral"] = Field(
        default="auto",
        description="What the peak lists hold: mz, or neutral masses. With auto, the header decides, or else the "
        "peaks.",
    )
    reader: ReaderChoice = Field(default="auto", description="The reader for RAW files: auto, open or thermo.")
    centroid_ppm: float = Field(
        default=5,
        gt=0,
        le=100,
        description="Centroids of different scans are one peak if they lie within this many ppm.",
    )


class SampleSettings(Settings):
    blanks: tuple[_Name, ...] = Field(default=(), description="The samples that are blanks.")
    groups: dict[str, _Name] = Field(default={}, description='Replicate groups, as { "sample" = "group" }.')
    guess_groups: bool = Field(
        default=True,
        description="If no groups are given, take three or more names such as x_a, x_b, x_c as replicates.",
    )
    own_blanks: dict[str, _Name] = Field(
        default={},
        description='The blank of a sample, as { "sample" = "blank" }. Other samples are compared with all blanks.',
    )
    names: dict[str, _Name] = Field(
        default={},
        description='New names, as { "file" = "sample" }. Files with the same name are scan ranges of one sample.',
    )
    left_out: tuple[_Name, ...] = Field(default=(), description="Samples to ignore.")


class RecalibrationSettings(Settings):
    enabled: bool = Field(default=False, description="Recalibrate each spectrum on its own mass differences.")


class SearchSettings(Settings):
    ppm: float = Field(default=1, gt=0, le=100, description="The largest mass error of a candidate formula, in ppm.")
    library: Literal["01", "02", "04", "05", "dimasp"] = Field(
        default="01",
        description="The formulas to search. 01: up to 6 N, 3 P and 3 S. 04: any number of N, P and S. 02 and 05: the"
        " same two with 15N. dimasp: up to 5 N and 2 S, and no P.",
    )
    elements: dict[str, _AtomRange] = Field(
        default={},
        max_length=12,
        description="Numbers of atoms that replace those of the library, as { N = [0, 11], Cl = [0, 2] }.",
    )
    per_carbon: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default={}, description="The most atoms per carbon atom, in place of the limits of the library, as { O = 2 }."
    )
    max_mass: float = Field(
        default=702, gt=0, le=5000, description="The largest mass of a neutral in the search, in Da."
    )
    source: Literal["esi", "appi"] = Field(
        default="esi", description="esi: molecules gain or lose a proton. appi: they may also gain or lose an electron."
    )
    sodium: bool = Field(default=False, description="In positive mode, search for sodium adducts too.")

    @field_validator("library", mode="before")
    @classmethod
    def _as_library_name(cls, name: Any) -> Any:
        """Read 1 as "01", and "DIMaSP" as "dimasp"."""
        return str(name).lower().zfill(2)

    @field_validator("elements", "per_carbon")
    @classmethod
    def _check_elements(cls, ranges: dict[str, Any]) -> dict[str, Any]:
        for name in ranges:
            if name not in SYMBOLS:
                raise ValueError(f"there is no element with the symbol {name[:LONGEST_QUOTE]}")
        return ranges


class ReferenceSettings(Settings):
    ions: _Ions = Field(
        default=(),
        max_length=5000,
        description="Known ions that measure the mass shift. If there are none, the series in each spectrum is used, "
        "or else common background ions.",
    )
    search_ppm: float = Field(
        default=6, gt=0, le=100, description="The tallest peak within this many ppm is taken as the reference ion."
    )
    fewest: int = Field(
        default=10, ge=3, description="A mass shift is measured only if this many reference ions are found."
    )
    confidence: float = Field(
        default=0.99,
        gt=0.5,
        lt=1,
        description="The confidence of Grubbs' test, which removes outliers among the reference ions.",
    )


class StudyNoiseSettings(Settings):
    rule: Literal["auto", "mean+3sd", "3xmean", "none"] = Field(
        default="mean+3sd",
        description="The noise level, from the first mode of the intensities: mean+3sd, 3xmean or none. auto takes "
        "3xmean for a sample with fewer than three replicates, and otherwise mean+3sd.",
    )
    peak_lists: bool = Field(
        default=False, description="Remove noise from peak lists too, not only from RAW and mzML files."
    )


class BlankSettings(Settings):
    method: Literal["formula", "mass", "none"] = Field(
        default="formula",
        description="Compare with the blanks by formula, or by mass after the mass shift of each spectrum is removed."
        " With none, nothing is subtracted.",
    )
    ratio: float = Field(
        default=0,
        ge=0,
        description="Keep a peak that is this many times taller than in the blank. With 0, all that is in the blank "
        "is removed.",
    )
    least_sd_ppm: float = Field(
        default=0.25,
        ge=0,
        le=100,
        description="When comparing by mass, the standard deviation of a mass shift is taken as at least this many "
        "ppm.",
    )


class MassErrorSettings(Settings):
    enabled: bool = Field(
        default=False,
        description="Keep formulas whose mass error lies within the range of errors of the reference ions.",
    )
    margin_ppm: float = Field(
        default=0.5, ge=0, le=100, description="The range of errors is widened by this many ppm at each end."
    )


class RatioSettings(Settings):
    enabled: bool = Field(default=False, description="Keep neutrals whose ratios to carbon lie within these limits.")
    h_c: Limits = Field(default=(0.3, 2.5), description="The lowest and highest H/C.")
    o_c: Limits = Field(default=(0, 2), description="The lowest and highest O/C.")
    n_c: Limits = Field(default=(0, 1.3), description="The lowest and highest N/C.")
    s_c: Limits = Field(default=(0, 0.8), description="The lowest and highest S/C.")


class ValenceSettings(Settings):
    enabled: bool = Field(
        default=False,
        description="Keep neutrals that obey the nitrogen rule, and whose DBE is a whole number and not negative.",
    )


class RangeSettings(Settings):
    limits: dict[str, Limits] = Field(
        default={}, description="Limits on any parameter or element, as { dbe_o = [-10, 10], P = [0, 0] }."
    )

    @field_validator("limits")
    @classmethod
    def _check_parameters(cls, limits: dict[str, Limits]) -> dict[str, Limits]:
        names = [name for name in PARAMETERS if name not in AFTER_FILTERS]
        for name in limits:
            if name not in names and name not in SYMBOLS:
                raise ValueError(f"there is no parameter {name[:LONGEST_QUOTE]}; choose from {', '.join(names)}")
        return limits


class ListSettings(Settings):
    known: _Neutrals = Field(
        default=(), max_length=MAX_LIST_ROWS, description="If this list is not empty, keep only these neutrals."
    )
    unwanted: _Neutrals = Field(default=(), max_length=MAX_LIST_ROWS, description="Neutrals to remove.")


class IsotopeSettings(Settings):
    enabled: bool = Field(default=False, description="Remove peaks that are the 13C or 34S peak of another formula.")
    factor: float = Field(
        default=1.2, gt=0, description="An isotope peak may be up to this many times its natural height."
    )


class ConfirmationSettings(Settings):
    c13: bool = Field(default=False, description="Keep only formulas whose 13C peak is found.")
    s34: bool = Field(default=False, description="Keep formulas with sulfur only if their 34S peak is found.")


class DuplicateSettings(Settings):
    keep: Literal["all", "closest", "simplest", "none"] = Field(
        default="all",
        description="What to keep if a peak has several formulas: all, the closest after the mass shift, the simplest"
        " (with the fewest N + S + P), or none.",
    )


class ScanRangeSettings(Settings):
    ppm: float = Field(
        default=3,
        ge=0,
        le=100,
        description="Where scan ranges overlap, peaks within this many ppm are one ion. The taller peak is kept.",
    )


class CommonIonSettings(Settings):
    enabled: bool = Field(default=False, description="Keep the ions that a sample's replicates have in common.")
    share: float = Field(default=1, gt=0, le=1, description="The share of the replicates that must hold an ion.")


class ShoulderSettings(Settings):
    enabled: bool = Field(
        default=False, description="Remove weak peaks beside tall ones, and the side lobes in a profile."
    )
    tall: float = Field(default=1e6, ge=0, description="The intensity above which a peak has shoulders.")
    within_mz: float = Field(default=0.01, gt=0, le=1, description="Shoulders lie within this m/z of the tall peak.")
    percent: float = Field(
        default=1, gt=0, le=100, description="A shoulder is lower than this percentage of the tall peak."
    )


class OccurrenceSettings(Settings):
    least_samples: int = Field(
        default=1, ge=1, description="Keep formulas that are left in at least this many samples."
    )


class NormalisationSettings(Settings):
    by: Literal["base_peak", "sum", "common", "tallest"] = Field(
        default="base_peak",
        description="What counts as 100% in a sample. base_peak: its tallest assigned peak. sum: all its assigned "
        "peaks. common: the peaks that all samples have. tallest: its tallest peaks together.",
    )
    tallest: int = Field(default=200, ge=1, description="How many peaks count as the tallest.")
    least_percent: float = Field(default=0, ge=0, description="Remove peaks below this relative intensity.")
    most_percent: float | None = Field(default=None, gt=0, description="Remove peaks above this relative intensity.")
