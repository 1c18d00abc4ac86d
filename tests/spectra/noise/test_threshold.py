"""Against the simulated detector, whose threshold, noise and scatter are known."""

import numpy as np
import pytest
from made import RESOLUTION, SHAPE, averaged, denoised_of

from orbitool.simulation import detector
from orbitool.spectra.averaging.mean import thresholds_by_injection
from orbitool.spectra.averaging.scatter import ScatterMeter
from orbitool.spectra.fitting.free_fit import denoise
from orbitool.spectra.fitting.listed_fit import Flag, fit_listed
from orbitool.spectra.noise.levels import NoiseSettings

MZ = np.arange(80, 680, 1.0) + 0.05


@pytest.mark.parametrize("seed", [0, 1])
def test_ions_near_the_threshold_are_corrected_in_every_tenth_of_the_range(seed):
    true = np.random.default_rng(seed).permutation(np.linspace(0.5, 1.5, len(MZ), endpoint=False)) * detector.THRESHOLD
    denoised = denoised_of(MZ, true, scans=300, seed=seed)
    heights, _ = fit_listed(denoised, SHAPE, MZ)
    tenth = (10 * (true / detector.THRESHOLD - 0.4999)).astype(int)
    corrected = heights.height * heights.correction
    is_bound = (heights.flags & Flag.LOWER_BOUND) > 0
    assert np.median((heights.height / true)[tenth == 0]) < 0.2
    assert [np.median((corrected / true)[(tenth == k) & ~is_bound]) for k in range(10)] == pytest.approx(
        [1] * 10, abs=0.1
    )
    assert not is_bound[tenth > 1].any()
    assert np.mean((abs(corrected - true) < 2 * heights.corrected_uncertainty)[~is_bound]) > 0.9
    assert denoised.noise.threshold.height == pytest.approx(detector.THRESHOLD, rel=0.05)


def test_the_threshold_of_each_scan_is_measured():
    rng = np.random.default_rng(0)
    true = np.linspace(0.5, 9, len(MZ)) * detector.THRESHOLD
    gains = [1] * 30 + [5] * 10
    scans = [detector.profile(MZ, true / gain, RESOLUTION, rng) for gain in gains]
    thresholds = averaged((mz, gain * y) for gain, (mz, y) in zip(gains, scans, strict=True)).scan_thresholds
    is_high = thresholds.height > 2 * detector.THRESHOLD
    assert thresholds.share[is_high].sum() == pytest.approx(0.25)
    assert thresholds.height == pytest.approx(np.where(is_high, 5, 1) * detector.THRESHOLD, rel=0.15)


def test_the_injection_time_stands_in_for_the_scans():
    thresholds = thresholds_by_injection(100.0, np.array([500.0] * 6 + [125.0] * 2))
    assert thresholds.as_plain() == [pytest.approx([100, 400]), [0.75, 0.25]]
    assert thresholds_by_injection(100.0, np.array([500.0, np.nan])) is None


def test_strong_absent_and_intermittent_ions_are_not_corrected():
    rng = np.random.default_rng(0)
    scans = (detector.profile([200, 300], [1e4, 3000 * (k < 30)], RESOLUTION, rng) for k in range(100))
    heights = fit_listed(denoise(averaged(scans), NoiseSettings()), SHAPE, np.array([200.0, 300, 400]))[0]
    assert heights.correction.tolist() == [1, 1, 1]
    assert [bool(flags & Flag.LOWER_BOUND) for flags in heights.flags.tolist()] == [False, True, True]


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
