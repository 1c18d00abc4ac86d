"""Peaks that look like ions in any one spectrum, but that the whole campaign shows to be no analytes."""

from dataclasses import dataclass, field

import numpy as np

from orbitool.arrays import Bools, Floats
from orbitool.campaign.window_spectra import WindowSpectra
from orbitool.chemistry.presets import Preset
from orbitool.spectra.fitting.free_fit import Peaks
from orbitool.spectra.fitting.listed_fit import distance_to_nearest
from orbitool.spectra.fitting.shape import PeakShape

_SAME_PEAK_WIDTHS = 1.0  # the instrument's own m/z of a peak can differ from the fitted one by a part of its width
_WANDERING_WIDTHS = 0.5  # an electronic peak lies up to this far from its position in the mean spectrum


@dataclass(frozen=True, eq=False)
class KnownArtefacts:
    """Their calibrated m/z."""

    lock_mass_mz: Floats = field(default_factory=lambda: np.empty(0))
    electronic_mz: Floats = field(default_factory=lambda: np.empty(0))

    def is_electronic(self, peaks: Peaks, shape: PeakShape) -> Bools:
        return _tallest_near(peaks, shape, self.electronic_mz, _WANDERING_WIDTHS)

    def is_lock_mass(self, peaks: Peaks, shape: PeakShape, preset: Preset) -> Bools:
        """In chemical ionisation the lock mass is usually a reagent ion or a calibration ion. Those stay ions."""
        needed_mz = np.sort([ion.mz for ion in (*preset.reagent_ions, *preset.anchors)])
        to_needed = distance_to_nearest(shape.widths(self.lock_mass_mz), shape.widths(needed_mz))
        return _tallest_near(peaks, shape, self.lock_mass_mz[to_needed > _SAME_PEAK_WIDTHS], _SAME_PEAK_WIDTHS)


def lock_masses(spectra: WindowSpectra) -> Floats:
    """Return the calibrated m/z of the peaks that the instrument has flagged as its reference, in any file."""
    found: list[Floats] = [np.empty(0)]
    for fit in spectra.fits:
        measured = [mz for batch in fit.batches for mz in batch.get("lock_mass_mz", ())]
        found.append(fit.curve.apply(np.array(measured)))
    return np.unique(np.concatenate(found))


def _tallest_near(peaks: Peaks, shape: PeakShape, mz: Floats, reach: float) -> Bools:
    """Return which peaks are the tallest within `reach` widths of one of `mz`."""
    widths = shape.widths(peaks.mz)
    firsts = np.searchsorted(widths, shape.widths(mz) - reach)
    stops = np.searchsorted(widths, shape.widths(mz) + reach)
    is_tallest = np.zeros(len(peaks), bool)
    for first, stop in set(zip(firsts.tolist(), stops.tolist(), strict=True)):
        if first < stop:
            is_tallest[first + np.argmax(peaks.height[first:stop])] = True
    return is_tallest
