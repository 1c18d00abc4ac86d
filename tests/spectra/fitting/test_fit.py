import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import RESOLUTION, SHAPE, averaged, denoised_of, spectrum_of, width
from scipy.optimize import nnls

from orbitool.simulation.detector import profile
from orbitool.spectra.fitting.free_fit import FitSettings, denoise, fit_peaks, refit
from orbitool.spectra.fitting.listed_fit import Flag, fit_listed
from orbitool.spectra.fitting.shape import ShapeSettings, fit_shape
from orbitool.spectra.fitting.solver import fit
from orbitool.spectra.maxima import find_maxima, measure_tallest
from orbitool.spectra.noise.levels import NoiseSettings


def around(peaks, mz):
    return peaks[abs(peaks.mz - mz) < 0.05]


def shape_of(spectrum, **settings):
    return fit_shape(measure_tallest(spectrum, find_maxima(spectrum), 500), 0.5, ShapeSettings(**settings))


def test_resolution_is_measured_and_blends_are_outliers():
    singles = np.arange(80, 700, 20.0)
    fitted = shape_of(spectrum_of(np.r_[singles, 305, 305 + 0.5 * width(305)], 1e5))
    assert fitted.shape.resolution_at_200 == pytest.approx(RESOLUTION, rel=0.003)
    assert fitted.tops.mz[~fitted.used].round().tolist() == [305]


def test_a_peak_can_be_excluded_from_the_shape():
    fitted = shape_of(spectrum_of([100, 200, 300], 1e5), excluded_mz=(200.0005,))
    assert fitted.excluded.tolist() == [False, True, False]
    assert not fitted.used[1]


@pytest.mark.parametrize("apart", [0.7, 1.0, 1.5])
@pytest.mark.parametrize("heights", [(3e4, 1e4), (1e4, 3e4), (2e4, 2e4)], ids=["left", "right", "equal"])
def test_a_doublet_keeps_both_peaks_whichever_is_taller(apart, heights):
    mz = [300, 300 + apart * width(300)]
    peaks = around(fit_peaks(denoised_of(mz, heights), SHAPE, FitSettings()), 300)
    assert peaks.mz == pytest.approx(mz, rel=1e-7)
    assert peaks.height == pytest.approx(heights, rel=0.02)


def test_a_tall_peak_that_is_a_little_wide_has_no_shoulder():
    rng = np.random.default_rng(0)
    denoised = denoise(averaged(profile([300], [5e5], 0.96 * RESOLUTION, rng) for _ in range(30)), NoiseSettings())
    assert len(around(fit_peaks(denoised, SHAPE, FitSettings()), 300)) == 1


def test_a_refit_finds_as_many_components_as_it_is_told():
    mz = 300 + np.array([0, 0.5, 1.2]) * width(300)
    peaks = refit(denoise(spectrum_of(mz, [1e4, 2e4, 8e3]), NoiseSettings()), SHAPE, 299.99, 300.02, 3)
    assert peaks.mz == pytest.approx(mz, rel=2e-7)
    assert peaks.height == pytest.approx([1e4, 2e4, 8e3], rel=0.05)


def test_peaks_within_the_tolerance_merge():
    peaks = around(fit_peaks(denoised_of([300, 300.006], [3e4, 1e4]), SHAPE, FitSettings(merge_ppm=30)), 300)
    assert peaks.mz == pytest.approx([300.0015], abs=1e-4)
    assert peaks.height == pytest.approx([4e4], rel=0.01)


@given(st.integers(0, 10_000), st.integers(1, 8))
def test_heights_at_fixed_positions_equal_scipys_non_negative_least_squares(seed, count):
    rng = np.random.default_rng(seed)
    position = 12 + np.cumsum(rng.uniform(1.5, 6, count))
    design = np.exp(-0.5 * ((np.arange(75)[:, None] - position) / 1.8) ** 2)
    signal = design @ rng.uniform(-30, 100, count) + rng.normal(0, 3, 75)
    fitted = fit(signal, 1.8, np.empty(0), position, np.zeros(count))
    assert fitted.height == pytest.approx(nnls(design, signal)[0], abs=0.02)


@pytest.mark.parametrize("apart", [-1.2, -0.7, 0.7, 1.2])
def test_a_listed_ion_does_not_absorb_an_unlisted_neighbour(apart):
    heights = fit_listed(denoised_of([300, 300 + apart * width(300)], [1e4, 3e4]), SHAPE, np.array([300.0]))[0]
    assert heights.height[0] == pytest.approx(1e4, rel=0.03)


def test_an_absent_ion_beside_an_unlisted_one_reads_nothing():
    heights = fit_listed(denoised_of([300 + 0.6 * width(300)], [3e4]), SHAPE, np.array([300.0]))[0]
    assert heights.height[0] < 300
    assert heights.flags[0] & Flag.UNLISTED_NEIGHBOUR


def test_a_listed_ion_follows_a_peak_that_is_not_resolved_from_its_position():
    heights = fit_listed(denoised_of([300 + 0.28 * width(300)], [3e4]), SHAPE, np.array([300.0]))[0]
    assert heights.height[0] == pytest.approx(3e4, rel=0.01)
    assert heights.ppm[0] == pytest.approx(0.28 * width(300) / 300 * 1e6, abs=0.05)
    assert heights.flags[0] == Flag.OFF_POSITION


def test_ions_too_close_or_too_weak_are_flagged_and_keep_a_value():
    listed = np.array([300, 300 + 0.1 * width(300), 400])
    heights = fit_listed(denoised_of([300], [3e4]), SHAPE, listed)[0]
    assert (heights.flags[:2] & Flag.UNRESOLVED).all()
    assert heights.flags[2] == Flag.BELOW_DISCRIMINATOR | Flag.READS_LOW | Flag.LOWER_BOUND
    assert heights.height[:2].sum() == pytest.approx(3e4, rel=0.01)
    assert heights.height[2] == 0
