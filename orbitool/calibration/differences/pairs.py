"""Differences between the peaks of one spectrum, and the global calibration on them (Rodgers et al. 2025).

After a change that gives other results, raise VERSION in __init__.py.
"""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.chemistry.formula.elements import atom_mass
from orbitool.chemistry.search.enumeration import spread
from orbitool.records import Columns
from orbitool.robust import MAD_TO_SD, TUKEY, weighted_median

LATTICE = ("C", "H", "O")  # the elements in which the members of a series differ
LATTICE_MASS = np.array([atom_mass(atom) for atom in LATTICE])
# The building blocks, as counts of C, H and O:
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
_STRONGEST_SHARE = 0.25  # of the pairs, are fitted; a larger share brings in more that are pairs by chance
_FEWEST_PAIRS = 30  # with fewer, pairs by chance could decide the fit
_DECOYS_DA = (-0.0173, -0.0079, 0.0067, 0.0151)  # added to the blocks; no common exchange of atoms has these masses
_OVER_CHANCE = 3.0  # the true blocks must give this many times as many pairs as the decoys do

# A robust fit is repeated with new weights. More rounds would come closer to the limit, and take longer.
_START_ROUNDS = 5  # towards the least absolute deviations: a start that outliers cannot pull
_TUKEY_ROUNDS = 5  # with Tukey's weights
_LEAST_RESIDUAL_SD = 0.25  # smaller residuals get no more weight, so that one exact value cannot decide the fit


@dataclass(frozen=True, eq=False)
class Pairs(Columns):
    """Peaks that are one building block apart."""

    low: Ints  # the index of the lighter peak
    high: Ints  # and of the heavier one
    block: Ints  # the row of their building block


@dataclass(frozen=True)
class GlobalFit:
    """Ledford's equation for a list without frequencies: the error of a measured m/z, m, is a m + b m²."""

    a: float
    b: float
    scatter_ppm: float  # of one tall peak

    def apply(self, mz: Floats) -> Floats:
        """Return the corrected m/z."""
        return mz - self.a * mz - self.b * mz**2


def within(mz: Floats, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Find the entries of ascending `mz` between each pair of limits. Return the limits' index, and the entry's."""
    first = np.searchsorted(mz, low)
    count = np.maximum(np.searchsorted(mz, high, "right") - first, 0)
    row, offset = spread(count)
    return row, first[row] + offset


def find_pairs(mz: Floats, blocks: Ints, axis_ppm: float, scatter_ppm: float, off_da: float = 0.0) -> Pairs:
    """Return the peaks, of ascending `mz`, that are one of `blocks` plus `off_da` apart.

    The tolerance is axis_ppm of the block's mass, plus scatter_ppm of the pair's mean m/z. An error of the axis only
    stretches the difference, but each peak scatters by itself.
    """
    parts = []
    for block, mass in enumerate(blocks @ LATTICE_MASS):
        reach = 1e-6 * (axis_ppm * mass + scatter_ppm * (mz + mass / 2))
        partner_mz = mz + mass + off_da
        low, high = within(mz, partner_mz - reach, partner_mz + reach)
        parts.append(Pairs(low=low, high=high, block=np.full(len(low), block)))
    return Pairs.joined(parts)


def robust_fit(design: Floats, values: Floats, weight: Floats) -> tuple[Floats, float]:
    """Fit values = design @ terms by least squares, with Tukey's weights against outliers.

    `values` are in ppm, and `design` has a row for each. Return the terms, and the scatter in ppm.
    """
    trust = np.ones(len(values))
    for step in range(_START_ROUNDS + _TUKEY_ROUNDS):
        weighted = design.T * (weight * trust)
        terms = np.linalg.lstsq(weighted @ design, weighted @ values, rcond=None)[0]
        residual = abs(values - design @ terms)
        scatter = max(MAD_TO_SD * weighted_median(residual, weight), LEAST_SCATTER_PPM)
        if step < _START_ROUNDS:
            trust = 1 / np.maximum(residual, _LEAST_RESIDUAL_SD * scatter)
        else:
            trust = np.maximum(1 - (residual / (TUKEY * scatter)) ** 2, 0) ** 2
    return terms, scatter


def fit_globally(mz: Floats, height: Floats) -> GlobalFit | None:
    """Fit a and b to the strongest pairs: high - low - block = a (high - low) + b (high² - low²), all in m/z.

    Return None if there are few pairs, or hardly more than chance would give.
    """
    pairs = find_pairs(mz, BLOCKS, WORST_AXIS_PPM, _PAIR_SCATTER_PPM)
    if len(pairs) < _FEWEST_PAIRS:
        return None
    strength = _strength(pairs, height)
    n_strong = max(round(_STRONGEST_SHARE * len(pairs)), _FEWEST_PAIRS)
    least_strength = np.sort(strength)[-n_strong]
    pairs = pairs[strength >= least_strength]

    by_chance = []
    for off_da in _DECOYS_DA:
        decoys = find_pairs(mz, BLOCKS, WORST_AXIS_PPM, _PAIR_SCATTER_PPM, off_da)
        by_chance.append(np.count_nonzero(_strength(decoys, height) >= least_strength))
    if len(pairs) < _OVER_CHANCE * np.median(by_chance):
        return None

    low = mz[pairs.low]
    high = mz[pairs.high]
    mean_mz = float(high.mean())  # dividing by it gives both columns a similar size
    pair_mz = np.hypot(low, high)  # if each peak scatters by 1 ppm, their difference scatters by 1 ppm of this
    design = np.column_stack((high - low, (high**2 - low**2) / mean_mz)) / pair_mz[:, None]
    miss_ppm = 1e6 * (high - low - BLOCKS[pairs.block] @ LATTICE_MASS) / pair_mz
    (a, b), scatter = robust_fit(design, miss_ppm, np.ones(len(pairs)))
    return GlobalFit(a=1e-6 * float(a), b=1e-6 * float(b) / mean_mz, scatter_ppm=scatter)


def _strength(pairs: Pairs, height: Floats) -> Floats:
    """Return the geometric mean of each pair's heights. So a tall peak with a partner in the noise is a weak pair."""
    return np.sqrt(height[pairs.low] * height[pairs.high])
