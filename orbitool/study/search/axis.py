"""What one spectrum's masses are, and how far they are off."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from orbitool.arrays import Floats, Polarity
from orbitool.calibration.differences.walking import Walked, calibrate_by_differences
from orbitool.chemistry.search.enumeration import enumerate_formulas
from orbitool.study.assigned import ADDUCTS, BY_PROTON, NEUTRAL
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search.mass_shift import MassShift, errors_of, errors_of_backgrounds, summarise
from orbitool.study.search.matching import nearest

_TALLEST, _FEWEST = 100, 10
_CHO_UP_TO = 500.0  # above this mass, a formula of C, H and O fits almost anything
_CHO_PPM = 1.0
_SOME, _FAR_MORE = 0.3, 4.0  # a share of the tallest peaks, and its ratio to that of another reading
_MOST_LOST = 0.2  # of the reference ions, beyond the tolerance


@dataclass(eq=False)
class Axis:
    mz: Floats  # calibrated, if that was asked for and could be done
    shift: MassShift | None = None
    calibration: str = ""
    series_height: float = 0.0  # the median of the ions in its series, which are surely no noise
    warnings: list[str] = field(default_factory=list)


@cache
def _cho_masses() -> Floats:
    ranges = {"C": (3, 40), "H": (2, 82), "O": (0, 25)}
    table = enumerate_formulas(ranges, 0, _CHO_UP_TO + 30, dbe=(0, 25), radicals=False, keep=lambda n: n["O"] <= n["C"])
    return table.mass[table.columns["H"] >= 0.4 * table.columns["C"]]


def cho_share(mz: Floats, intensity: Floats, adducts: list[int]) -> float:
    """The share of the tallest peaks that are plain compounds of C, H and O when read as these adducts."""
    light = mz < _CHO_UP_TO
    tall, masses = mz[light][np.argsort(-intensity[light])[:_TALLEST]], _cho_masses()
    neutrals = np.array([tall - ADDUCTS[adduct].shift for adduct in adducts])
    fits = abs(masses[nearest(masses, neutrals)] - neutrals) < 1e-6 * _CHO_PPM * tall
    return float(fits.any(axis=0).mean()) if len(tall) >= _FEWEST else 0.0


def fits_far_better(mz: Floats, intensity: Floats, adducts: list[int], than: list[int]) -> bool:
    share = cho_share(mz, intensity, adducts)
    return share >= _SOME and share > _FAR_MORE * cho_share(mz, intensity, than)


def calibrate(mz: Floats, intensity: Floats, polarity: Polarity | None) -> tuple[Floats, Walked | str]:
    """Return the calibrated masses, and how they were found or why they are unchanged. Neutrals have no polarity."""
    shift = 0.0 if polarity else ADDUCTS[BY_PROTON["negative"]].shift
    walked = calibrate_by_differences(mz + shift, intensity, polarity or "negative")
    if isinstance(walked, str) or not walked.is_needed:
        return mz, walked
    return walked.curve.apply(mz + shift) - shift, walked


def measure_axis(mz: Floats, intensity: Floats, noise: float, adducts: list[int], recipe: StudyRecipe) -> Axis:
    """Calibrate if the recipe says so, measure the mass shift, and warn if the search would miss true formulas."""
    is_neutral, references, ppm = adducts == [NEUTRAL], recipe.references, recipe.search.ppm
    polarity: Polarity = "positive" if ADDUCTS[adducts[0]].charge > 0 else "negative"
    to_ion = ADDUCTS[BY_PROTON[polarity]].shift * is_neutral
    axis = Axis(mz)
    errors: Floats = np.empty(0)
    calibrated, walked = calibrate(mz, intensity, None if is_neutral else polarity)
    if recipe.calibration.enabled:
        axis.mz, axis.calibration = calibrated, str(walked)
        axis.warnings += (
            [f"not recalibrated, so true formulas may be missed ({walked})"]
            if isinstance(walked, str)
            else walked.warnings
        )
    if isinstance(walked, Walked):
        axis.series_height = float(np.median(intensity[walked.members]))
    signal = intensity > noise
    ions, heights = axis.mz[signal] + to_ion, intensity[signal]
    if references.ions:
        errors = errors_of(references.ions, ions, heights, references.search_ppm)
        if (shift := summarise("your reference ions", errors, references)) is None:
            axis.warnings.append(
                f"fewer than {references.fewest} of your reference ions are found, so they are not used"
            )
        axis.shift = shift
    if axis.shift is None and isinstance(walked, Walked):
        errors = 1e6 * ((axis.mz[walked.members] + to_ion) / walked.exact_mz - 1)
        axis.shift = summarise("its own series", errors, references)
    if axis.shift is None:
        errors = errors_of_backgrounds(ions, heights, polarity, references)
        axis.shift = summarise("common backgrounds", errors, references)
    if axis.shift and np.mean(abs(errors) > ppm) > _MOST_LOST:
        remedy = "Raise --ppm" if recipe.calibration.enabled else "Use --set calibration.enabled=true, or raise --ppm"
        axis.warnings.append(
            f"many known ions are off by more than {ppm:g} ppm, so formulas are missed or wrong. {remedy}"
        )
    return axis
