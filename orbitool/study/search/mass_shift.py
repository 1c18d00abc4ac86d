"""A spectrum's mass shift, from reference ions (Zielinski et al. 2018, 3.1.2)."""

import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from orbitool.arrays import Floats, Polarity
from orbitool.chemistry.formula.formula import Formula
from orbitool.robust import MAD_TO_SD
from orbitool.study.settings import ReferenceSettings

_CHANCE_SD_PPM = 1.5  # background ions that scatter more than this were matched by chance
_OUTLIER_SDS = 4  # a background ion further from the median is a false match; a lower limit would cut true ones
_NEVER_OUTLIER_PPM = 0.5  # an ion this near the median stays, even where the scatter happens to be very small


class MassShift(NamedTuple):
    """The errors of a spectrum's known ions, in ppm, without outliers."""

    source: str  # which ions measured it, in words
    ions: int  # how many
    mean: float
    sd: float
    low: float
    high: float


def without_outliers(values: Floats, confidence: float) -> Floats:
    """Repeat Grubbs' two-sided test until it finds no outlier. `confidence` is a share, such as 0.99.

    The value furthest from the mean is an outlier if |value - mean| / sd > (n - 1) / sqrt(n) sqrt(t^2 / (n - 2 + t^2)).
    Here t is the quantile of Student's t at 1 - (1 - confidence) / 2n, with n - 2 degrees of freedom.
    """
    while len(values) > 2:
        n = len(values)
        sd = values.std(ddof=1)
        if sd == 0:
            break
        t = stdtrit(n - 2, 1 - (1 - confidence) / (2 * n))
        critical_distance = (n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2))
        distance = abs(values - values.mean()) / sd
        if distance.max() <= critical_distance:
            break
        values = np.delete(values, distance.argmax())
    return values


def summarise(source: str, errors_ppm: Floats, settings: ReferenceSettings) -> MassShift | None:
    """Return the mass shift that these errors show, or None if they are too few."""
    if len(errors_ppm) < settings.fewest:
        return None
    kept = without_outliers(errors_ppm, settings.confidence)
    return MassShift(
        source=source,
        ions=len(kept),
        mean=float(kept.mean()),
        sd=float(kept.std(ddof=1)),
        low=float(kept.min()),
        high=float(kept.max()),
    )


def errors_of(ions: Sequence[str], mz: Floats, intensity: Floats, search_ppm: float) -> Floats:
    """Return 1e6 (measured / exact - 1), in ppm, for each ion that is found among peaks in ascending m/z.

    The tallest peak near the ion is taken. The nearest one might be a shoulder.
    """
    errors = []
    for exact in sorted({Formula.parse(ion).mz for ion in ions}):
        first, stop = np.searchsorted(mz, [exact * (1 - 1e-6 * search_ppm), exact * (1 + 1e-6 * search_ppm)])
        if stop > first:
            tallest = first + intensity[first:stop].argmax()
            errors.append(1e6 * (mz[tallest] / exact - 1))
    return np.array(errors)


def errors_of_backgrounds(mz: Floats, intensity: Floats, polarity: Polarity, settings: ReferenceSettings) -> Floats:
    """Return the errors (ppm) of the common background ions that are found.

    These ions may be absent, and several false matches would hide each other from Grubbs' test. So matches far from
    the median are removed first, with the scatter taken from the median absolute deviation.
    """
    errors_ppm = errors_of(_backgrounds()[polarity], mz, intensity, settings.search_ppm)
    if len(errors_ppm) < settings.fewest:
        return errors_ppm
    distance = abs(errors_ppm - np.median(errors_ppm))
    scatter = MAD_TO_SD * np.median(distance)
    if scatter > _CHANCE_SD_PPM:
        return np.empty(0)
    return errors_ppm[distance <= max(_OUTLIER_SDS * scatter, _NEVER_OUTLIER_PPM)]


@cache
def _backgrounds() -> dict[str, list[str]]:
    """Return the formulas of common background ions, by polarity."""
    return tomllib.loads((files("orbitool_resources") / "reference_ions.toml").read_text(encoding="utf-8"))
