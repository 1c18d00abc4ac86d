import numpy as np
import pytest

from orbitool.simulation.detector import THRESHOLD, profile


@pytest.mark.parametrize(("centre", "resolution"), [(50.0, 200_000), (200.0, 100_000), (800.0, 50_000)])
def test_a_peak_is_an_exact_gaussian_whose_resolution_halves_at_four_times_the_mass(centre, resolution):
    mz, intensity = profile([centre], [1000.0], 100_000)
    bend, slope, top = np.polyfit((mz[1:-1] - centre) * 1e3, np.log(intensity[1:-1]), 2)
    assert np.exp(top) == pytest.approx(1000)
    assert slope == pytest.approx(0, abs=1e-6)
    assert centre / (2e-3 * np.sqrt(np.log(2) / -bend)) == pytest.approx(resolution)


def test_points_are_even_in_frequency_at_four_per_width():
    mz, _ = profile([200.0], [1.0], 100_000)
    np.testing.assert_allclose(np.diff(mz**-0.5), mz[1] ** -0.5 - mz[0] ** -0.5, rtol=1e-6)
    np.testing.assert_allclose(np.diff(mz), 0.002 / 4, rtol=1e-3)


def test_overlapping_peaks_add_up_on_one_rising_axis():
    mz, both = profile([300.004, 300.0], [10.0, 30.0])
    assert np.all(np.diff(mz) > 0)
    np.testing.assert_allclose(both, sum(np.interp(mz, *profile(*peak)) for peak in [(300.004, 10), (300.0, 30)]))


def test_each_stretch_lies_between_zeros():
    mz, intensity = profile([100.0, 400.0], [5.0, 5.0])
    (seam,) = np.flatnonzero(np.diff(mz) > 1)
    assert np.flatnonzero(intensity == 0).tolist() == [0, seam, seam + 1, mz.size - 1]


def test_no_ions_give_an_empty_scan():
    assert [array.size for array in profile([], [])] == [0, 0]


@pytest.mark.parametrize(("height", "least", "most"), [(0.1, 0, 2), (1.0, 80, 120), (3.0, 200, 200)])
def test_an_ion_at_the_threshold_is_stored_in_half_of_the_scans(height, least, most):
    rng = np.random.default_rng(0)
    scans = [profile([200.0], [height * THRESHOLD], rng=rng) for _ in range(200)]
    assert least <= sum(np.interp(200.0, *scan) > 0 for scan in scans) <= most


def test_a_scan_without_ions_holds_weak_blips_within_the_scan_range():
    mz, intensity = profile([], [], rng=np.random.default_rng(0), scan_range=(100.0, 110.0))
    assert 99.99 < mz.min() < mz.max() < 110.01
    assert THRESHOLD < intensity.max() < 3 * THRESHOLD


def test_a_strong_peak_has_a_lobe_on_each_side():
    mz, intensity = profile([124.984], [1e7], 155_000, np.random.default_rng(0))
    assert np.interp([124.984 - 0.0024, 124.984 + 0.0024], mz, intensity) == pytest.approx([5e4, 5e4], rel=0.1)
