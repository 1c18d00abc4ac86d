"""A calibration curve: the error of a mass axis, as a function of m/z."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats


@dataclass(frozen=True, eq=False)
class Curve:
    """Measured minus true position, linear between ascending nodes and flat beyond them."""

    mz: Floats
    ppm: Floats

    @staticmethod
    def flat(ppm: float = 0.0) -> "Curve":
        return Curve(np.array([200.0]), np.array([ppm]))

    def __call__(self, mz: Floats) -> Floats:
        return np.interp(mz, self.mz, self.ppm)

    def shifted(self, ppm: float) -> "Curve":
        return Curve(self.mz, self.ppm + ppm) if ppm else self

    def apply(self, measured_mz: Floats) -> Floats:
        return measured_mz / (1 + 1e-6 * self(measured_mz))
