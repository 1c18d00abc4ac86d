"""The measured peaks that need formulas, and their matches in a library."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints
from orbitool.records import Columns

TINY_HEIGHT = 1e-30  # stands in for a height of zero, so that ratios and logarithms stay finite


@dataclass(frozen=True, eq=False)
class PeakList:
    mz: Floats  # calibrated, ascending
    height: Floats  # above zero
    sd_ppm: Floats  # the uncertainty of the position, from the fit alone
    fwhm: Floats  # the full width at half maximum, in m/z

    @property
    def fwhm_ppm(self) -> Floats:
        return self.fwhm / self.mz * 1e6

    def nearest(self, mz: Floats) -> Ints:
        """Return the index of the peak that is nearest to each m/z."""
        right = np.minimum(np.searchsorted(self.mz, mz), len(self.mz) - 1)
        left = np.maximum(right - 1, 0)
        return np.where(mz - self.mz[left] < self.mz[right] - mz, left, right)


@dataclass(frozen=True, eq=False)
class LibraryMatches(Columns):
    """One row for each pair of a peak and a library ion that lie within the tolerance of each other."""

    peak: Ints  # the index into a `PeakList`
    entry: Ints  # the index into a `Library`
