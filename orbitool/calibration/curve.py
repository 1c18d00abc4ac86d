"""A calibration curve: the error of a mass axis, as a function of m/z."""

from dataclasses import dataclass

import numpy as np

from orbitool.arrays import Floats

_ANY_MZ = 200.0  # a flat curve needs one node, and it does not matter where


@dataclass(frozen=True, eq=False)
class Curve:
    """The error in ppm, 1e6 * (measured / true - 1). It is linear between ascending nodes, and flat beyond them."""

    mz: Floats
    ppm: Floats

    @staticmethod
    def flat(ppm: float = 0.0) -> "Curve":
        return Curve(np.array([_ANY_MZ]), np.array([ppm]))

    def __call__(self, mz: Floats) -> Floats:
        """Return the error at each m/z, in ppm."""
        return np.interp(mz, self.mz, self.ppm)

    def shifted(self, ppm: float) -> "Curve":
        return Curve(self.mz, self.ppm + ppm) if ppm else self

    def plus(self, other: "Curve") -> "Curve":
        """Return the sum of two errors."""
        mz = np.union1d(self.mz, other.mz)
        return Curve(mz, self(mz) + other(mz))

    def apply(self, measured_mz: Floats) -> Floats:
        """Return the true m/z."""
        return measured_mz / (1 + 1e-6 * self(measured_mz))
