"""Step: sort the maxima of a spectrum into signal and noise. The rule itself is in spectra/noise/levels.py.

This is done for the mean spectrum, and again for each window.
"""

from orbitool.campaign.mass_list import as_ion
from orbitool.chemistry.formula.formula import Formula
from orbitool.chemistry.presets import Preset
from orbitool.runtime.versions import StepVersion
from orbitool.spectra import maxima
from orbitool.spectra.fitting.free_fit import Denoised, denoise
from orbitool.spectra.noise import levels, side_lobes, threshold
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.spectrum import Spectrum

REMOVE_NOISE = StepVersion("remove_noise", version=1, uses=(maxima, levels, threshold, side_lobes))


def remove_noise(spectrum: Spectrum, preset: Preset, settings: NoiseSettings) -> Denoised:
    return denoise(spectrum, settings, hump_positions(preset, settings))


def hump_positions(preset: Preset, settings: NoiseSettings) -> list[float]:
    """Return the m/z around which humps of noise are likely: those of the reagent ions, and of the user's."""
    named = [as_ion(Formula.parse(text), preset.polarity) for text in settings.local_ions]
    return [ion.mz for ion in (*preset.reagent_ions, *named)]
