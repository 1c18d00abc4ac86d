"""Differences between the peaks of one spectrum, and the global calibration on them (Rodgers et al. 2025)."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.search.enumeration import spread
from orbitool.records import Columns
from orbitool.robust import MAD_TO_SD, TUKEY, weighted_median

LATTICE = ("C", "H", "O")
LATTICE_MASS = np.array([atom_mass(atom) for atom in LATTICE])
# H2, C, CH2, O, H2O, CO, C2H4, CH2O, O2, C2H2O, C3H6, CO2 and C2H4O
BLOCKS = np.array(
    [
        (0, 2, 0), (1, 0, 0), (1, 2, 0), (0, 0, 1), (0, 2, 1), (1, 0, 1), (2, 4, 0),
        (1, 2, 1), (0, 0, 2), (2, 2, 1), (3, 6, 0), (1, 0, 2), (2, 4, 1),
    ]
)  # fmt: skip
WORST_AXIS_PPM = 30.0  # the largest error of an axis that is looked for
LEAST_SCATTER_PPM = 0.03  # no instrument is better, and lists are often rounded to this
_PAIR_SCATTER_PPM = 3.0  # of a peak's m/z: how far a pair may be from its block, beyond the axis's own error
_STRONGEST = 0.25
_FEWEST_PAIRS = 30
_DECOYS_DA = (-0.0173, -0.0079, 0.0067, 0.0151)  # no common exchange of atoms has these masses
_OVER_CHANCE = 3.0


@dataclass(frozen=True, eq=False)
class Pairs(Columns):
    """Peaks that are one building block apart."""

    low: Ints
    high: Ints
    block: Ints


@dataclass(frozen=True)
class GlobalFit:
    """Ledford's equation for a list without frequencies: the error is a x m + b x m^2."""

    a: float
    b: float
    scatter_ppm: float  # of one tall peak

    def apply(self, mz: Floats) -> Floats:
        return mz - self.a * mz - self.b * mz**2


def within(mz: Floats, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Every entry of ascending `mz` between each pair of limits: the limits' row, and the entry."""
    first = np.searchsorted(mz, low)
    row, place = spread(np.maximum(np.searchsorted(mz, high, "right") - first, 0))
    return row, first[row] + place


def find_pairs(mz: Floats, blocks: Ints, axis_ppm: float, scatter_ppm: float, off_da: float = 0.0) -> Pairs:
    """Search in sorted order. An error of the axis scales the difference, but scatter goes with each m/z."""
    parts = []
    for block, mass in enumerate(blocks @ LATTICE_MASS):
        reach = 1e-6 * (axis_ppm * mass + scatter_ppm * (mz + mass / 2))
        low, high = within(mz, mz + mass + off_da - reach, mz + mass + off_da + reach)
        parts.append(Pairs(low, high, np.full(len(low), block)))
    return Pairs.joined(parts)


def robust_fit(basis: Floats, values: Floats, weight: Floats) -> tuple[Floats, float]:
    """Least squares with Tukey's weights, for values in ppm. Returns the terms and the scatter."""
    trust = np.ones(len(values))
    for step in range(10):
        weighted = basis.T * (weight * trust)
        terms = np.linalg.lstsq(weighted @ basis, weighted @ values, rcond=None)[0]
        residual = abs(values - basis @ terms)
        scatter = max(MAD_TO_SD * weighted_median(residual, weight), LEAST_SCATTER_PPM)
        if step < 5:  # least absolute deviations first: a start that outliers cannot pull
            trust = 1 / np.maximum(residual, scatter / 4)
        else:
            trust = np.maximum(1 - (residual / (TUKEY * scatter)) ** 2, 0) ** 2
    return terms, scatter


def fit_globally(mz: Floats, height: Floats) -> GlobalFit | None:
    """Fit the strongest quarter of the pairs; None if there are few, or hardly more than chance would give."""

    def strength(pairs: Pairs) -> Floats:  # the geometric mean: a tall peak does not vouch for a partner in the noise
        return np.sqrt(height[pairs.low] * height[pairs.high])

    pairs = find_pairs(mz, BLOCKS, WORST_AXIS_PPM, _PAIR_SCATTER_PPM)
    if len(pairs) < _FEWEST_PAIRS:
        return None
    least = np.sort(strength(pairs))[-max(round(_STRONGEST * len(pairs)), _FEWEST_PAIRS)]
    pairs = pairs[strength(pairs) >= least]
    decoys = (find_pairs(mz, BLOCKS, WORST_AXIS_PPM, _PAIR_SCATTER_PPM, off) for off in _DECOYS_DA)
    if len(pairs) < _OVER_CHANCE * np.median([np.count_nonzero(strength(decoy) >= least) for decoy in decoys]):
        return None
    low, high = mz[pairs.low], mz[pairs.high]
    scale, both = float(high.mean()), np.hypot(low, high)
    basis = np.c_[high - low, (high**2 - low**2) / scale] / both[:, None]
    (a, b), scatter = robust_fit(
        basis, 1e6 * (high - low - BLOCKS[pairs.block] @ LATTICE_MASS) / both, np.ones(len(pairs))
    )
    return GlobalFit(1e-6 * float(a), 1e-6 * float(b) / scale, scatter)
