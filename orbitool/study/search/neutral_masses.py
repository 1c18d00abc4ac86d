"""Decide whether a peak list holds m/z or neutral masses.

The test is simple: under the right reading, many of the tallest peaks are plain compounds of C, H and O.
"""

from functools import cache

import numpy as np

from orbitool.arrays import Floats, Polarity
from orbitool.chemistry.search.enumeration import enumerate_formulas
from orbitool.notices import Notice, Severity
from orbitool.study.assigned import ADDUCTS, BY_PROTON, NEUTRAL
from orbitool.study.reading import ListedPeaks, Origin
from orbitool.study.recipe import StudyRecipe
from orbitool.study.search.matching import adducts_of, nearest
from orbitool.study.search.polarity import OPPOSITE, stated_masses

_TESTED_PEAKS = 100  # the tallest; weaker peaks are more often noise or isotopologues
_FEWEST_PEAKS = 10  # a share of fewer peaks says too little
_HIGHEST_MZ = 500.0  # above this, some formula of C, H and O fits almost any mass
_MASS_MARGIN = 30  # Da beyond that m/z, more than any adduct adds or takes
_TOLERANCE_PPM = 1.0  # a wider one would give more matches by chance
# Common organic compounds. Wider limits would also give more matches by chance.
_CHO_RANGES = {"C": (3, 40), "H": (2, 82), "O": (0, 25)}
_DBE_RANGE = (0, 25)
_LEAST_H_PER_C = 0.4
# One reading is "far better" than another if both of these hold. Lower values would give more false alarms.
_LEAST_SHARE = 0.3  # of the tested peaks that it explains
_LEAST_RATIO = 4.0  # of its share to that of the other reading

_MASSES_SETTING = ("input.masses",)


def are_neutral(
    origin: Origin, peaks: ListedPeaks, recipe: StudyRecipe, polarity: Polarity | None
) -> tuple[bool, list[Notice]]:
    """The recipe decides, or else the file's header. The peaks decide only if neither says what the masses are."""
    if not origin.is_list:
        return False, []
    stated = stated_masses(origin, recipe)
    ions = adducts_of(recipe.search, polarity or "negative")

    if stated == "neutral":
        if fits_far_better(peaks.mz, peaks.intensity, ions, than=[NEUTRAL]):
            what = "the masses are read as neutral masses, but they look like m/z."
            remedy = "If they are m/z, say so in the settings."
            return True, [
                Notice(
                    what, remedy, code="study.masses_look_like_mz", severity=Severity.SERIOUS, settings=_MASSES_SETTING
                )
            ]
        what = "the masses are read as neutral masses."
        return True, [Notice(what, code="study.read_as_neutral", severity=Severity.NOTE)]

    if fits_far_better(peaks.mz, peaks.intensity, [NEUTRAL], than=ions):
        if stated == "unknown":
            what = "the masses are read as neutral masses, because these fit far better than m/z."
            remedy = "If they are m/z, say so in the settings."
            return True, [Notice(what, remedy, code="study.guessed_neutral", settings=_MASSES_SETTING)]
        what = "the masses are read as m/z, but they look like neutral masses."
        remedy = "If they are neutral masses, say so in the settings."
        return False, [
            Notice(what, remedy, code="study.masses_look_neutral", severity=Severity.SERIOUS, settings=_MASSES_SETTING)
        ]

    return False, _notices_of_mz(peaks, ions, polarity, is_stated=stated != "unknown")


def _notices_of_mz(peaks: ListedPeaks, ions: list[int], polarity: Polarity | None, is_stated: bool) -> list[Notice]:
    names = " or ".join(ADDUCTS[adduct].name for adduct in ions)
    notices = [Notice(f"the masses are read as m/z of {names}.", code="study.read_as_mz", severity=Severity.NOTE)]
    if not is_stated:
        notices.append(
            Notice(
                "the header does not say that the masses are m/z.",
                "If they are neutral masses, say so in the settings.",
                code="study.guessed_mz",
                severity=Severity.NOTE,
                settings=_MASSES_SETTING,
            )
        )
    if polarity and fits_far_better(peaks.mz, peaks.intensity, [BY_PROTON[OPPOSITE[polarity]]], than=ions):
        notices.append(
            Notice(
                f"the peaks fit {OPPOSITE[polarity]} ions far better.",
                "Check the polarity and the calibration.",
                code="study.doubtful_polarity",
                settings=("polarity",),
            )
        )
    return notices


def fits_far_better(mz: Floats, intensity: Floats, adducts: list[int], than: list[int]) -> bool:
    """Say whether the peaks are explained far better as ions of `adducts` than as ions of `than`."""
    share = cho_share(mz, intensity, adducts)
    return share >= _LEAST_SHARE and share > _LEAST_RATIO * cho_share(mz, intensity, than)


def cho_share(mz: Floats, intensity: Floats, adducts: list[int]) -> float:
    """Return the share, from 0 to 1, of the tallest peaks that are compounds of C, H and O with one of these adducts.

    `mz` (Th) and `intensity` have one entry per peak. `adducts` are places in `ADDUCTS`.
    """
    is_light = mz < _HIGHEST_MZ
    tallest_first = np.argsort(-intensity[is_light])
    tested_mz = mz[is_light][tallest_first[:_TESTED_PEAKS]]
    if len(tested_mz) < _FEWEST_PEAKS:
        return 0.0
    cho_masses = _cho_masses()
    neutrals = np.array([tested_mz - ADDUCTS[adduct].shift for adduct in adducts])  # adducts x peaks
    distance = abs(cho_masses[nearest(cho_masses, neutrals)] - neutrals)
    fits = distance < 1e-6 * _TOLERANCE_PPM * tested_mz
    return float(fits.any(axis=0).mean())


@cache
def _cho_masses() -> Floats:
    """Return the masses (Da) of common compounds of C, H and O, in ascending order."""
    table = enumerate_formulas(
        _CHO_RANGES,
        0,
        _HIGHEST_MZ + _MASS_MARGIN,
        dbe=_DBE_RANGE,
        radicals=False,
        keep=lambda counts: counts["O"] <= counts["C"],
    )
    return table.mass[table.columns["H"] >= _LEAST_H_PER_C * table.columns["C"]]
