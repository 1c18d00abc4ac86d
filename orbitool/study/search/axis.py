"""Recalibrate one spectrum, and measure how far its masses are off."""

from dataclasses import dataclass, field

import numpy as np

from orbitool.arrays import Floats, Polarity
from orbitool.calibration.differences.walking import DifferenceCalibration, calibrate_by_differences
from orbitool.notices import Notice, Severity
from orbitool.study.assigned import ADDUCTS, BY_PROTON, NEUTRAL
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search.mass_shift import MassShift, errors_of, errors_of_backgrounds, summarise

# If a larger share of the known ions lies beyond the search's tolerance, the user is warned. A few always do.
_MOST_LOST_SHARE = 0.2


@dataclass(eq=False)
class Axis:
    """The mass axis of one spectrum."""

    mz: Floats  # calibrated, if that was asked for and could be done
    shift: MassShift | None = None
    calibration: str = ""  # in words
    series_height: float = 0.0  # the median intensity of the ions in its series, which are surely not noise
    notices: list[Notice] = field(default_factory=list)  # these do not name the sample yet


def shift_to_ions(polarity: Polarity | None) -> float:
    """Return what must be added to the masses to get m/z. Neutral masses have no polarity, and are taken as [M-H]-."""
    return 0.0 if polarity else ADDUCTS[BY_PROTON["negative"]].shift


def calibrate(mz: Floats, intensity: Floats, polarity: Polarity | None) -> tuple[Floats, DifferenceCalibration | str]:
    """Calibrate ascending masses on their own differences (Rodgers et al. 2025). Neutral masses have no polarity.

    Returns the masses, and the series that was found. If none was, the masses are unchanged and a text says why.
    """
    shift = shift_to_ions(polarity)
    series = calibrate_by_differences(mz + shift, intensity, polarity or "negative")
    if isinstance(series, str) or not series.is_needed:
        return mz, series
    return series.curve.apply(mz + shift) - shift, series


def series_errors(mz: Floats, series: DifferenceCalibration, polarity: Polarity | None) -> Floats:
    """Return 1e6 (measured / exact - 1), in ppm, for each ion of a series. `mz` holds all peaks of the spectrum."""
    return 1e6 * ((mz[series.members] + shift_to_ions(polarity)) / series.exact_mz - 1)


def series_warnings(series: DifferenceCalibration) -> list[Notice]:
    return [Notice(f"{text}.", code="study.doubtful_calibration") for text in series.warnings]


def measure_axis(mz: Floats, intensity: Floats, noise_level: float, adducts: list[int], recipe: StudyRecipe) -> Axis:
    """Calibrate if the recipe says so, measure the mass shift, and warn if the search would miss true formulas.

    The mass shift comes from the user's reference ions, or else the spectrum's own series, or else common backgrounds.
    """
    polarity = _polarity_of(adducts)
    references = recipe.references
    axis = Axis(mz)
    calibrated, series = calibrate(mz, intensity, polarity)
    if recipe.calibration.enabled:
        axis.mz = calibrated
        axis.calibration = str(series)
        axis.notices += _calibration_notices(series)
    if isinstance(series, DifferenceCalibration):
        axis.series_height = float(np.median(intensity[series.members]))

    is_signal = intensity > noise_level
    signal_mz = axis.mz[is_signal] + shift_to_ions(polarity)
    signal_intensity = intensity[is_signal]
    errors_ppm: Floats = np.empty(0)
    if references.ions:
        errors_ppm = errors_of(references.ions, signal_mz, signal_intensity, references.search_ppm)
        axis.shift = summarise("your reference ions", errors_ppm, references)
        if axis.shift is None:
            what = f"fewer than {references.fewest} of your reference ions are found, so they are not used."
            axis.notices.append(Notice(what, code="study.reference_ions_unused", settings=("references.ions",)))
    if axis.shift is None and isinstance(series, DifferenceCalibration):
        errors_ppm = series_errors(axis.mz, series, polarity)
        axis.shift = summarise("its own series", errors_ppm, references)
    if axis.shift is None:
        errors_ppm = errors_of_backgrounds(signal_mz, signal_intensity, polarity or "negative", references)
        axis.shift = summarise("common backgrounds", errors_ppm, references)

    if axis.shift and np.mean(abs(errors_ppm) > recipe.search.ppm) > _MOST_LOST_SHARE:
        axis.notices.append(_axis_is_off(recipe))
    return axis


def _polarity_of(adducts: list[int]) -> Polarity | None:
    if adducts == [NEUTRAL]:
        return None
    return "positive" if ADDUCTS[adducts[0]].charge > 0 else "negative"


def _calibration_notices(series: DifferenceCalibration | str) -> list[Notice]:
    if isinstance(series, DifferenceCalibration):
        return series_warnings(series)
    what = f"the masses are not recalibrated ({series}), so true formulas may be missed."
    return [Notice(what, code="study.not_recalibrated")]


def _axis_is_off(recipe: StudyRecipe) -> Notice:
    what = f"many known ions are off by more than {recipe.search.ppm:g} ppm, so formulas are missed or wrong."
    if recipe.calibration.enabled:
        return Notice(
            what,
            "Allow a larger mass error.",
            code="study.axis_is_off",
            severity=Severity.SERIOUS,
            settings=("search.ppm",),
        )
    remedy = "Turn on recalibration, or allow a larger mass error."
    return Notice(
        what,
        remedy,
        code="study.axis_is_off",
        severity=Severity.SERIOUS,
        settings=("calibration.enabled", "search.ppm"),
    )
