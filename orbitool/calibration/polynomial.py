"""A robust polynomial of mass error against m/z, in segments."""

from typing import Literal

import numpy as np
from numpy.polynomial import chebyshev
from pydantic import Field, field_validator

from ..arrays import Floats
from ..records import Settings
from ..robust import MAD_TO_SD, TUKEY, median
from .curve import Curve

MAX_DEGREE = 6
_NODES = 48  # per segment; a polynomial of these degrees is then followed to a hundredth of a ppm
_LEAST_SCATTER_PPM = 0.25  # good calibrants disagree this much, so no smaller error makes one an outlier


class CalibrationSettings(Settings):
    enabled: bool = Field(default=True, description="Turn off to keep the mass axis as acquired.")
    method: Literal["ions", "differences"] = Field(
        default="ions",
        description="ions: a polynomial through known ions. differences: on the spectrum's own series, with no ions.",
    )
    ions: tuple[str, ...] = Field(
        default=(), max_length=5000, description="Calibration ions. If empty, the preset's are used."
    )
    search_ppm: float = Field(
        default=15, gt=0, le=200, description="The tallest peak within this distance is taken for a calibration ion."
    )
    degree: int = Field(
        default=2, ge=0, le=MAX_DEGREE, description="Of the polynomial; it is lowered where ions are few."
    )
    segments: tuple[tuple[float, int], ...] = Field(
        default=(),
        max_length=20,
        description="Stretches with a polynomial of their own, each as [upper m/z, degree]. The rest takes `degree`.",
    )
    refine: bool = Field(default=True, description="Refine each file's curve on the ions that it then identifies.")

    @field_validator("segments")
    @classmethod
    def _in_order(cls, segments: tuple[tuple[float, int], ...]) -> tuple[tuple[float, int], ...]:
        if not all(mz > 0 and 0 <= degree <= MAX_DEGREE for mz, degree in segments):
            raise ValueError(f"each segment needs a positive m/z and a degree from 0 to {MAX_DEGREE}")
        return tuple(sorted(segments))


def fit_curve(mz: Floats, ppm: Floats, weight: Floats, settings: CalibrationSettings) -> Curve:
    """Fit each segment that holds ions. The curve runs straight between segments, and flat beyond all ions."""
    segment = np.searchsorted([limit for limit, _ in settings.segments], mz)
    degrees = [*(degree for _, degree in settings.segments), settings.degree]
    parts = [
        fit_polynomial(mz[segment == k], ppm[segment == k], weight[segment == k], degrees[k])
        for k in np.unique(segment)
    ]
    return Curve(np.concatenate([part.mz for part in parts]), np.concatenate([part.ppm for part in parts]))


def fit_polynomial(mz: Floats, ppm: Floats, weight: Floats, degree: int) -> Curve:
    """Fit with Tukey's weights. Each term beyond the constant needs two more ions, so that they check it."""
    low, high = mz.min(), mz.max()
    # Ions within a few m/z of each other say nothing about a slope.
    degree = min(degree, (len(np.unique(np.floor(np.log(mz) / 0.03))) - 1) // 2)
    basis = chebyshev.chebvander(2 * (mz - low) / (high - low or 1) - 1, degree)
    trust = np.ones(len(mz))
    for step in range(12):
        root = np.sqrt(weight * trust)
        terms = np.linalg.lstsq(basis * root[:, None], ppm * root, rcond=None)[0]
        residual = abs(ppm - basis @ terms)
        if step < 6:  # least absolute deviations first: a start that outliers cannot pull
            trust = 1 / np.maximum(residual, _LEAST_SCATTER_PPM)
        else:
            scale = max(MAD_TO_SD * median(residual), _LEAST_SCATTER_PPM)
            trust = np.maximum(1 - (residual / (TUKEY * scale)) ** 2, 0) ** 2
    trusted = mz[trust > 0]
    nodes = np.unique(np.linspace(trusted.min(), trusted.max(), _NODES if degree else 2))
    return Curve(nodes, chebyshev.chebval(2 * (nodes - low) / (high - low or 1) - 1, terms))
