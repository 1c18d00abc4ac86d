"""A peak is electronic only if it keeps its frequency while that of the ions drifts."""

import numpy as np
import pytest

from orbitool.spectra.noise.electronic import Tracks, is_electronic

N_PEAKS = 400
IS_SPUR = (np.arange(N_PEAKS) < 40) | (np.arange(N_PEAKS) % 50 == 0)  # at low m/z they outnumber the ions
IS_STEADY = IS_SPUR | (np.arange(N_PEAKS) % 3 == 0)
NOISE_PPM = 0.05


def tracks_of(drift_ppm, calibration_error_ppm=0.0, n_windows=12, gain=1.0):
    """The calibration takes the ions' drift out, but for an error of its own that is largest at low m/z."""
    rng = np.random.default_rng(0)
    drift = rng.normal(0, drift_ppm, (n_windows, 1))
    error = rng.normal(0, calibration_error_ppm, (n_windows, 1)) * np.linspace(1, 0, N_PEAKS) ** 8
    fixed = error - drift
    ppm = np.where(IS_SPUR, fixed, error) + rng.normal(0, NOISE_PPM, fixed.shape)
    threshold = np.geomspace(1, gain, n_windows)[:, None]
    height = np.exp(rng.normal(0, np.where(IS_STEADY, 0.02, 0.5), fixed.shape)) * np.where(IS_SPUR, threshold, 1)
    return Tracks(ppm, np.full(fixed.shape, NOISE_PPM), fixed, height, height / threshold)


@pytest.mark.parametrize("gain", [1, 10])
def test_fixed_frequencies_are_found_and_steady_ions_are_not(gain):
    assert (is_electronic(tracks_of(drift_ppm=1, calibration_error_ppm=0.1, gain=gain)) == IS_SPUR).all()


def test_a_poor_calibration_of_a_stable_instrument_makes_no_ion_electronic():
    assert not is_electronic(tracks_of(drift_ppm=0, calibration_error_ppm=2)).any()


def test_a_few_windows_prove_nothing():
    assert not is_electronic(tracks_of(drift_ppm=1, n_windows=3)).any()
