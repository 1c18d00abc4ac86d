"""Against the simulated detector, whose threshold, noise and scatter are known."""

import numpy as np
import pytest
from made import RESOLUTION, SHAPE, averaged, denoised_of

from orbitool.simulation import detector
from orbitool.spectra.averaging.scatter import ScatterMeter
from orbitool.spectra.fitting.free_fit import denoise
from orbitool.spectra.fitting.listed_fit import fit_listed
from orbitool.spectra.noise.levels import NoiseSettings

MZ = np.arange(80, 680, 1.0) + 0.05


@pytest.mark.parametrize("seed", [0, 1])
def test_ions_near_the_threshold_are_corrected_in_every_tenth_of_the_range(seed):
    true = np.random.default_rng(seed).permutation(np.linspace(0.5, 1.5, len(MZ), endpoint=False)) * detector.THRESHOLD
    denoised = denoised_of(MZ, true, scans=300, seed=seed)
    heights, tenth = fit_listed(denoised, SHAPE, MZ)[0], (10 * (true / detector.THRESHOLD - 0.4999)).astype(int)
    assert np.median((heights.height / true)[tenth == 0]) < 0.2
    medians = [np.median((heights.height * heights.correction / true)[tenth == k]) for k in range(10)]
    assert medians == pytest.approx([1] * 10, abs=0.15)
    assert denoised.noise.threshold.height == pytest.approx(detector.THRESHOLD, rel=0.05)
    assert denoised.noise.threshold.in_sd == pytest.approx(detector.THRESHOLD / detector.NOISE_SD, rel=0.25)


def test_strong_absent_and_intermittent_ions_are_not_corrected():
    rng = np.random.default_rng(0)
    scans = (detector.profile([200, 300], [1e4, 3000 * (k < 30)], RESOLUTION, rng) for k in range(100))
    heights = fit_listed(denoise(averaged(scans), NoiseSettings()), SHAPE, np.array([200.0, 300, 400]))[0]
    assert heights.correction.tolist() == [1, 1, 1]


@pytest.mark.parametrize(("flicker", "counting"), [(0.05, 0), (0.01, 30)])
def test_scatter_from_scan_to_scan_is_measured_despite_a_trend(flicker, counting):
    rng, meter, true = np.random.default_rng(0), ScatterMeter(), np.geomspace(100, 1e7, 200)
    for k in range(80):
        heights = true * (1 + k / 400) + rng.normal(0, np.sqrt((flicker * true) ** 2 + counting * true))
        meter.add(*detector.profile(MZ[:200] * (1 + rng.normal(0, 1e-6)), np.maximum(heights, 1)))
    a, b = meter.variance()
    for height in (1e4, 1e6):
        assert np.sqrt(a * height**2 + b * height) == pytest.approx(
            np.sqrt((flicker * height) ** 2 + counting * height), rel=0.2
        )
