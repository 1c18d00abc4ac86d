"""A robust polynomial of mass error against m/z, in segments."""

import math
from typing import Literal

import numpy as np
from numpy.polynomial import chebyshev
from pydantic import Field, field_validator

from orbitool.arrays import Floats
from orbitool.calibration.curve import Curve
from orbitool.records import Settings
from orbitool.robust import MAD_TO_SD, TUKEY, median_in_place
from orbitool.runtime.compiled import inner, kernel

MAX_DEGREE = 6
_NODES = 48  # per segment; a polynomial of these degrees is then followed to a hundredth of a ppm
_LEAST_SCATTER_PPM = 0.25  # good calibrants disagree this much, so no smaller error makes one an outlier
_DEPENDENT = 1e-24  # rounding leaves less than this share of a squared row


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
    terms, trust = _robust_terms(2 * (mz - low) / (high - low or 1) - 1, ppm, weight, degree)
    trusted = mz[trust > 0]
    nodes = np.unique(np.linspace(trusted.min(), trusted.max(), _NODES if degree else 2))
    return Curve(nodes, chebyshev.chebval(2 * (nodes - low) / (high - low or 1) - 1, terms))


@kernel
def _robust_terms(x: Floats, ppm: Floats, weight: Floats, degree: int) -> tuple[Floats, Floats]:
    """Return Chebyshev's terms for `x` from -1 to 1, and how far each ion was trusted."""
    basis, rows = np.ones((degree + 1, len(x))), np.empty((degree + 2, len(x)))
    factor, terms = np.empty((degree + 1, degree + 2)), np.empty(degree + 1)
    trust, residual = np.ones(len(x)), np.empty(len(x))
    for k in range(1, degree + 1):
        for i in range(len(x)):
            basis[k, i] = x[i] if k == 1 else 2 * x[i] * basis[k - 1, i] - basis[k - 2, i]
    for step in range(12):
        for i in range(len(x)):
            root = math.sqrt(weight[i] * trust[i])
            for k in range(degree + 2):
                rows[k, i] = root * (basis[k, i] if k <= degree else ppm[i])
        _least_squares(rows, factor, terms)
        for i in range(len(x)):
            left = ppm[i]
            for k in range(degree + 1):
                left -= terms[k] * basis[k, i]
            residual[i] = trust[i] = abs(left)  # `trust` lends its room, as the median reorders its values
        if step < 6:  # least absolute deviations first: a start that outliers cannot pull
            for i in range(len(x)):
                trust[i] = 1 / max(residual[i], _LEAST_SCATTER_PPM)
        else:
            limit = TUKEY * max(MAD_TO_SD * median_in_place(trust), _LEAST_SCATTER_PPM)
            for i in range(len(x)):
                trust[i] = max(1 - (residual[i] / limit) ** 2, 0.0) ** 2
    return terms, trust


@inner
def _least_squares(rows: Floats, factor: Floats, terms: Floats) -> None:
    """Fit the last row by the others, with Gram and Schmidt's method. A row that adds nothing gets no term."""
    first = 0.0
    for k in range(len(terms)):
        square = 0.0
        for other in range(k, len(rows)):
            product = 0.0
            for i in range(rows.shape[1]):
                product += rows[k, i] * rows[other, i]
            if other == k:
                square, first = product, first or product
                continue
            factor[k, other] = share = product / square if square > _DEPENDENT * first else 0.0
            for i in range(rows.shape[1]):
                rows[other, i] -= share * rows[k, i]
    for k in range(len(terms) - 1, -1, -1):
        terms[k] = factor[k, len(terms)]
        for other in range(k + 1, len(terms)):
            terms[k] -= factor[k, other] * terms[other]
