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


def _ascending(limits: tuple[Any, Any]) -> tuple[Any, Any]:
    if limits[0] > limits[1]:
        raise ValueError("write the lower limit first")
    return limits


def _formulas(texts: tuple[str, ...], charged: bool) -> tuple[str, ...]:
    for text in texts:
        try:
            charge = Formula.parse(text).charge
        except InputError as error:
            raise ValueError(f"{error.source} {error.cause}") from None
        if bool(charge) != charged:
            raise ValueError(f"{text} must be an ion with its charge" if charged else f"{text} must be a neutral")
    return texts


Limits = Annotated[tuple[float, float], AfterValidator(_ascending)]
_Atoms = Annotated[int, Field(ge=0, le=2000)]
_Neutrals = Annotated[tuple[str, ...], AfterValidator(lambda texts: _formulas(texts, False))]
_Name = Annotated[str, Field(coerce_numbers_to_str=True)]


class InputSettings(Settings):
    masses: Literal["auto", "mz", "neutral"] = Field(
        default="auto", description="What peak lists hold: mz or neutral. auto goes by the header, then by the peaks."
    )
    reader: ReaderChoice = Field(default="auto", description="For RAW files: auto, open or thermo.")
    centroid_ppm: float = Field(
        default=5, gt=0, le=100, description="Centroids of different scans within this distance are one peak."
    )


class SampleSettings(Settings):
    blanks: tuple[_Name, ...] = Field(default=(), description="The samples that are blanks.")
    groups: dict[str, _Name] = Field(default={}, description='Replicate groups, as { "sample" = "group" }.')
    guess_groups: bool = Field(
        default=True, description="With no groups given, three or more names such as x_a, x_b, x_c are replicates."
    )
    own_blanks: dict[str, _Name] = Field(
        default={}, description='As { "sample" = "blank" }. Any other sample is compared with all blanks.'
    )
    names: dict[str, _Name] = Field(
        default={}, description='As { "file" = "sample" }. Files given one name are scan ranges of one sample.'
    )
    left_out: tuple[_Name, ...] = Field(default=(), description="Samples to ignore.")


class RecalibrationSettings(Settings):
    enabled: bool = Field(default=False, description="Recalibrate each spectrum on its own mass differences.")


class SearchSettings(Settings):
    ppm: float = Field(default=1, gt=0, le=100, description="The largest mass error of a candidate.")
    library: Literal["01", "02", "04", "05", "dimasp"] = Field(
        default="01", description="01: N to 6, P and S to 3. 04: any N, P and S. 02, 05: the same with 15N. Or dimasp."
    )
    elements: dict[str, Annotated[tuple[_Atoms, _Atoms], AfterValidator(_ascending)]] = Field(
        default={}, max_length=12, description="Ranges that replace the library's, as { N = [0, 11], Cl = [0, 2] }."
    )
    per_carbon: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default={}, description="Limits of atoms per carbon that replace the library's, as { O = 2 }."
    )
    max_mass: float = Field(default=702, gt=0, le=5000, description="The heaviest neutral that is sought.")
    source: Literal["esi", "appi"] = Field(
        default="esi", description="esi: ions gain or lose a proton. appi: radical ions of the molecule too."
    )
    sodium: bool = Field(default=False, description="In positive mode, seek sodium adducts too.")

    @field_validator("library", mode="before")
    @classmethod
    def _number(cls, name: Any) -> Any:
        return str(name).lower().zfill(2)

    @field_validator("elements", "per_carbon")
    @classmethod
    def _elements(cls, ranges: dict[str, Any]) -> dict[str, Any]:
        if unknown := [name for name in ranges if name not in SYMBOLS]:
            raise ValueError(f"{unknown[0][:20]} is no element's symbol")
        return ranges


class ReferenceSettings(Settings):
    ions: Annotated[tuple[str, ...], AfterValidator(lambda texts: _formulas(texts, True))] = Field(
        default=(),
        max_length=5000,
        description="Ions that measure the mass shift. If empty: each spectrum's own series, or common backgrounds.",
    )
    search_ppm: float = Field(default=6, gt=0, le=100, description="The tallest peak this near is taken for one.")
    fewest: int = Field(default=10, ge=3, description="A mass shift needs this many of them.")
    confidence: float = Field(default=0.99, gt=0.5, lt=1, description="Of Grubbs' test for outliers among them.")


class StudyNoiseSettings(Settings):
    rule: Literal["auto", "mean+3sd", "3xmean", "none"] = Field(
        default="mean+3sd",
        description="From the first mode of the intensities: mean+3sd, 3xmean or none. "
        "auto takes 3xmean for a sample with fewer than three replicates.",
    )
    peak_lists: bool = Field(default=False, description="Apply it to peak lists too, not only to RAW and mzML.")


class BlankSettings(Settings):
    method: Literal["formula", "mass", "none"] = Field(
        default="formula", description="Compare with the blanks by formula, or by mass after each one's mass shift."
    )
    ratio: float = Field(
        default=0, ge=0, description="Keep what is this many times taller than in the blank; 0 keeps none of it."
    )
    least_sd_ppm: float = Field(
        default=0.25, ge=0, le=100, description="By mass: a mass shift's standard deviation counts as at least this."
    )


class MassErrorSettings(Settings):
    enabled: bool = Field(default=False, description="Keep errors within the range of the reference ions'.")
    margin_ppm: float = Field(default=0.5, ge=0, le=100, description="That range is widened by this at each end.")


class RatioSettings(Settings):
    enabled: bool = Field(default=False, description="Keep neutrals whose ratios to carbon lie within these limits.")
    h_c: Limits = Field(default=(0.3, 2.5), description="H/C")
    o_c: Limits = Field(default=(0, 2), description="O/C")
    n_c: Limits = Field(default=(0, 1.3), description="N/C")
    s_c: Limits = Field(default=(0, 0.8), description="S/C")


class ValenceSettings(Settings):
    enabled: bool = Field(
        default=False, description="Keep neutrals with a whole DBE from 0 that obey the nitrogen rule."
    )


class RangeSettings(Settings):
    limits: dict[str, Limits] = Field(
        default={}, description="Limits on any parameter or element, as { dbe_o = [-10, 10], P = [0, 0] }."
    )

    @field_validator("limits")
    @classmethod
    def _known(cls, limits: dict[str, Limits]) -> dict[str, Limits]:
        names = [name for name in PARAMETERS if name not in AFTER_FILTERS]
        if unknown := [name for name in limits if name not in names and name not in SYMBOLS]:
            raise ValueError(f"there is no parameter {unknown[0][:40]}; choose from {', '.join(names)}")
        return limits


class ListSettings(Settings):
    known: _Neutrals = Field(default=(), max_length=MAX_LIST_ROWS, description="If any, keep only these neutrals.")
    unwanted: _Neutrals = Field(default=(), max_length=MAX_LIST_ROWS, description="Neutrals to remove.")


class IsotopeSettings(Settings):
    enabled: bool = Field(default=False, description="Remove peaks that are the 13C or 34S peak of another formula.")
    factor: float = Field(default=1.2, gt=0, description="Such a peak may be this many times its natural height.")


class ConfirmationSettings(Settings):
    c13: bool = Field(default=False, description="Keep only formulas whose 13C peak is found.")
    s34: bool = Field(default=False, description="Keep formulas with sulfur only if their 34S peak is found.")


class DuplicateSettings(Settings):
    keep: Literal["all", "closest", "simplest", "none"] = Field(
        default="all",
        description="Of a peak's formulas: all; closest after the mass shift; simplest (least N + S + P); none.",
    )


class ScanRangeSettings(Settings):
    ppm: float = Field(
        default=3, ge=0, le=100, description="Where scan ranges overlap, peaks this near are one ion; the taller stays."
    )


class CommonIonSettings(Settings):
    enabled: bool = Field(default=False, description="Keep the ions that a sample's replicates have in common.")
    share: float = Field(default=1, gt=0, le=1, description="The share of the replicates that must hold an ion.")


class ShoulderSettings(Settings):
    enabled: bool = Field(default=False, description="Remove weak peaks beside tall ones, and a profile's side lobes.")
    tall: float = Field(default=1e6, ge=0, description="The intensity above which a peak has shoulders.")
    within_mz: float = Field(default=0.01, gt=0, le=1, description="How far they reach.")
    percent: float = Field(default=1, gt=0, le=100, description="A shoulder is lower than this percent of that peak.")


class OccurrenceSettings(Settings):
    least_samples: int = Field(default=1, ge=1, description="Keep formulas that are left in this many samples.")


class NormalisationSettings(Settings):
    by: Literal["base_peak", "sum", "common", "tallest"] = Field(
        default="base_peak",
        description="100% is a sample's base_peak, the sum of its assigned peaks, of those common to all samples, "
        "or of its tallest.",
    )
    tallest: int = Field(default=200, ge=1, description="How many peaks count as the tallest.")
    least_percent: float = Field(default=0, ge=0, description="Remove what is lower after normalising.")
    most_percent: float | None = Field(default=None, gt=0, description="Remove what is taller after normalising.")
