"""A spectrum's mass shift, from reference ions (Zielinski et al. 2018, 3.1.2)."""

import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from orbitool.arrays import Floats, Polarity
from orbitool.calibration.differences.pairs import MAD_TO_SD
from orbitool.chemistry.formula.formula import Formula
from orbitool.study.settings import ReferenceSettings

_CHANCE_SD_PPM = 1.5  # backgrounds that scatter more than this were matched by chance


class MassShift(NamedTuple):
    """Errors in ppm, without outliers."""

    source: str  # what measured it
    ions: int
    mean: float
    sd: float
    low: float
    high: float


def without_outliers(values: Floats, confidence: float) -> Floats:
    """Grubbs' two-sided test, repeated until it finds none."""
    while (n := len(values)) > 2 and (sd := values.std(ddof=1)) > 0:
        t = stdtrit(n - 2, 1 - (1 - confidence) / (2 * n))
        distance = abs(values - values.mean()) / sd
        if distance.max() <= (n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2)):
            break
        values = np.delete(values, distance.argmax())
    return values


def summarise(source: str, ppm: Floats, settings: ReferenceSettings) -> MassShift | None:
    if len(ppm) < settings.fewest:
        return None
    ppm = without_outliers(ppm, settings.confidence)
    return MassShift(source, len(ppm), float(ppm.mean()), float(ppm.std(ddof=1)), float(ppm.min()), float(ppm.max()))


def errors_of(ions: Sequence[str], mz: Floats, intensity: Floats, search_ppm: float) -> Floats:
    """The error of each ion that is found. The tallest peak near it is taken, or a shoulder might be."""
    errors = []
    for exact in sorted({Formula.parse(ion).mz for ion in ions}):
        first, stop = np.searchsorted(mz, [exact * (1 - 1e-6 * search_ppm), exact * (1 + 1e-6 * search_ppm)])
        if stop > first:
            errors.append(1e6 * (mz[first + intensity[first:stop].argmax()] / exact - 1))
    return np.array(errors)


def errors_of_backgrounds(mz: Floats, intensity: Floats, polarity: Polarity, settings: ReferenceSettings) -> Floats:
    """Nobody vouches for these ions, and several false matches would hide each other from Grubbs' test."""
    ppm = errors_of(_backgrounds()[polarity], mz, intensity, settings.search_ppm)
    if len(ppm) < settings.fewest:
        return ppm
    distance = abs(ppm - np.median(ppm))
    if (scatter := MAD_TO_SD * np.median(distance)) > _CHANCE_SD_PPM:
        return ppm[:0]
    return ppm[distance <= max(4 * scatter, 0.5)]


@cache
def _backgrounds() -> dict[str, list[str]]:
    return tomllib.loads((files("orbitool_resources") / "reference_ions.toml").read_text(encoding="utf-8"))
