"""Fit a polynomial of mass error against m/z, in segments, so that a few wrong ions cannot pull it.

After a change that gives other results, raise VERSION in calibrants.py.
"""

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

MAX_DEGREE = 6  # a higher degree would swing between the ions
_NODES = 48  # per segment; a polynomial of these degrees is then followed to a hundredth of a ppm
_LEAST_SCATTER_PPM = 0.25  # good calibrants disagree this much, so no smaller error makes one an outlier
_DISTINCT_LOG_MZ = 0.03  # ions within about 3% in m/z count as one, as they say nothing about a slope
_DEPENDENT = 1e-24  # a row whose square has shrunk to this share holds only rounding errors

# The fit is repeated with new weights. More rounds would come closer to the limit, and take longer.
_START_ROUNDS = 6  # towards the least absolute deviations: a start that outliers cannot pull
_TUKEY_ROUNDS = 6  # with Tukey's weights


class CalibrationSettings(Settings):
    enabled: bool = Field(default=True, description="Turn off to keep the mass axis as acquired.")
    method: Literal["ions", "differences"] = Field(
        default="ions",
        description="ions: fit a polynomial through known ions. "
        "differences: use the mass differences within the spectrum, which needs no known ions.",
    )
    ions: tuple[str, ...] = Field(
        default=(), max_length=5000, description="The calibration ions. If none is named, those of the preset are used."
    )
    search_ppm: float = Field(
        default=15, gt=0, le=200, description="A calibration ion is the tallest peak within this distance, in ppm."
    )
    degree: int = Field(
        default=2, ge=0, le=MAX_DEGREE, description="The degree of the polynomial. It is lowered if there are few ions."
    )
    segments: tuple[tuple[float, int], ...] = Field(
        default=(),
        max_length=20,
        description="Ranges of m/z that have a polynomial of their own, each as [upper m/z, degree]. "
        "The rest of the axis takes `degree`.",
    )
    refine: bool = Field(
        default=True, description="Fit each file's curve again, with the further ions that the first curve identifies."
    )

    @field_validator("segments")
    @classmethod
    def _in_order(cls, segments: tuple[tuple[float, int], ...]) -> tuple[tuple[float, int], ...]:
        if not all(mz > 0 and 0 <= degree <= MAX_DEGREE for mz, degree in segments):
            raise ValueError(f"each segment needs a positive m/z and a degree from 0 to {MAX_DEGREE}")
        return tuple(sorted(segments))


def fit_curve(mz: Floats, ppm: Floats, weight: Floats, settings: CalibrationSettings) -> Curve:
    """Fit each segment that holds ions. The curve runs straight between segments, and flat beyond all ions.

    The arrays have one entry for each ion: its m/z, its error in ppm, and its weight in the fit.
    """
    upper_limits = [limit for limit, _ in settings.segments]
    degrees = [degree for _, degree in settings.segments] + [settings.degree]
    segment = np.searchsorted(upper_limits, mz)
    parts = []
    for k in np.unique(segment):
        inside = segment == k
        parts.append(fit_polynomial(mz[inside], ppm[inside], weight[inside], degrees[k]))
    return Curve(np.concatenate([part.mz for part in parts]), np.concatenate([part.ppm for part in parts]))


def fit_polynomial(mz: Floats, ppm: Floats, weight: Floats, degree: int) -> Curve:
    """Fit ppm = Σ term[k] T_k(x), where T_k are Chebyshev's polynomials, and x runs from -1 to 1 over the ions' m/z.

    The degree is lowered if need be: each term beyond the constant needs two more ions, so that they check it.
    """
    low = mz.min()
    span = mz.max() - low or 1

    def to_x(values: Floats) -> Floats:
        return 2 * (values - low) / span - 1

    distinct_ions = len(np.unique(np.floor(np.log(mz) / _DISTINCT_LOG_MZ)))
    degree = min(degree, (distinct_ions - 1) // 2)
    terms, trust = _robust_terms(to_x(mz), ppm, weight, degree)
    trusted_mz = mz[trust > 0]
    nodes = np.unique(np.linspace(trusted_mz.min(), trusted_mz.max(), _NODES if degree else 2))
    return Curve(nodes, chebyshev.chebval(to_x(nodes), terms))


@kernel
def _robust_terms(x: Floats, ppm: Floats, weight: Floats, degree: int) -> tuple[Floats, Floats]:
    """Return the terms of the polynomial, and how far each ion was trusted, from 0 to 1.

    Least squares is repeated with the weights weight * trust. With r an ion's residual, the trust is at first 1 / |r|,
    and then Tukey's (1 - (r / limit)²)², which is 0 beyond the limit.
    """
    n_terms = degree + 1
    polynomials = np.ones((n_terms, len(x)))
    for k in range(1, n_terms):
        for i in range(len(x)):
            polynomials[k, i] = x[i] if k == 1 else 2 * x[i] * polynomials[k - 1, i] - polynomials[k - 2, i]

    rows = np.empty((n_terms + 1, len(x)))
    factor = np.empty((n_terms, n_terms + 1))
    terms = np.empty(n_terms)
    trust = np.ones(len(x))
    residual = np.empty(len(x))
    for step in range(_START_ROUNDS + _TUKEY_ROUNDS):
        for i in range(len(x)):
            root = math.sqrt(weight[i] * trust[i])
            for k in range(n_terms):
                rows[k, i] = root * polynomials[k, i]
            rows[n_terms, i] = root * ppm[i]
        _least_squares(rows, factor, terms)
        for i in range(len(x)):
            left = ppm[i]
            for k in range(n_terms):
                left -= terms[k] * polynomials[k, i]
            residual[i] = abs(left)
        if step < _START_ROUNDS:
            for i in range(len(x)):
                trust[i] = 1 / max(residual[i], _LEAST_SCATTER_PPM)
        else:
            limit = TUKEY * max(MAD_TO_SD * median_in_place(residual.copy()), _LEAST_SCATTER_PPM)
            for i in range(len(x)):
                trust[i] = max(1 - (residual[i] / limit) ** 2, 0.0) ** 2
    return terms, trust


@inner
def _least_squares(rows: Floats, factor: Floats, terms: Floats) -> None:
    """Write the `terms` for which Σ terms[k] rows[k] is closest to the last row, by the method of Gram and Schmidt.

    A row that adds nothing to the earlier ones gets the term 0. This overwrites `rows` and `factor`.
    """
    first_square = 0.0
    for k in range(len(terms)):
        square = _row_product(rows, k, k)
        if first_square == 0:
            first_square = square
        for later in range(k + 1, len(rows)):  # take row k's part out of every later row
            share = _row_product(rows, k, later) / square if square > _DEPENDENT * first_square else 0.0
            factor[k, later] = share
            for i in range(rows.shape[1]):
                rows[later, i] -= share * rows[k, i]
    for k in range(len(terms) - 1, -1, -1):
        terms[k] = factor[k, len(terms)]
        for later in range(k + 1, len(terms)):
            terms[k] -= factor[k, later] * terms[later]


@inner
def _row_product(rows: Floats, a: int, b: int) -> float:
    total = 0.0
    for i in range(rows.shape[1]):
        total += rows[a, i] * rows[b, i]
    return total
