"""The measured peaks that formulas are sought for."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PeakList:
    mz: Floats  # calibrated, ascending
    height: Floats  # above zero
    sd_ppm: Floats  # the fit's own error of position
    fwhm: Floats

    def nearest(self, mz: Floats) -> Ints:
        right = np.minimum(np.searchsorted(self.mz, mz), len(self.mz) - 1)
        left = np.maximum(right - 1, 0)
        return np.where(mz - self.mz[left] < self.mz[right] - mz, left, right)
