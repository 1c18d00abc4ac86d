import numpy as np
import pytest
from made import SHAPE, averaged, denoised_of

from orbitool.simulation.detector import profile
from orbitool.spectra.fitting.free_fit import FitSettings, denoise, fit_peaks
from orbitool.spectra.fitting.listed_fit import distance_to_nearest
from orbitool.spectra.maxima import find_maxima
from orbitool.spectra.noise.levels import NoiseSettings, estimate_noise
from orbitool.spectra.spectrum import Grid, Spectrum

IONS = np.arange(60, 700, 10) + 0.03


def band_spectrum(heights):
    mz, intensity = profile(np.r_[np.arange(len(heights)) + 100.65, 90.02], np.r_[heights, 1e5])
    spectrum = averaged([(mz, intensity * (intensity > 1))])
    return spectrum, find_maxima(spectrum)


def test_levels_follow_the_papers_rule():
    heights = np.random.default_rng(0).uniform(50, 150, 200)
    lowest = np.sort(heights)[:140]
    level, discriminator = estimate_noise(*band_spectrum(heights), NoiseSettings()).at(np.array([300.0]))
    assert level[0] == pytest.approx(lowest.mean(), rel=0.005)
    assert discriminator[0] == pytest.approx(lowest.mean() + 3 * lowest.std(), rel=0.005)


def test_levels_can_depend_on_mz_or_be_set_by_hand():
    spectrum, maxima = band_spectrum(np.repeat([100.0, 400.0], 300))
    noise = estimate_noise(spectrum, maxima, NoiseSettings(mz_dependent=True, fixed_levels=((200, 210, 7, 9),)))
    assert noise.at(np.array([150.0, 205.0, 650.0]))[0] == pytest.approx([100, 7, 400], rel=0.01)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_at_least_97_percent_of_noise_maxima_go_and_every_ion_stays(seed):
    denoised = denoised_of(IONS, np.geomspace(130, 1e5, len(IONS)), scans=300, seed=seed)
    is_ion = distance_to_nearest(SHAPE.widths(denoised.maxima.mz), SHAPE.widths(IONS)) < 1
    assert (~is_ion).sum() > 5000
    assert denoised.is_signal[~is_ion].mean() < 0.03
    assert (distance_to_nearest(IONS, denoised.maxima.mz[denoised.is_signal]) < 1e-3).all()


@pytest.mark.parametrize("scans", [1000, 10_000, 100_000])
def test_blips_that_pile_up_in_a_long_average_are_still_noise(scans):
    rng, size = np.random.default_rng(0), 200_000
    centres = rng.poisson(scans * 1e-4, size)
    hits = np.convolve(centres, np.ones(5), "same").astype(np.int32)
    heights = np.convolve(centres, [220, 380, 450, 380, 220], "same").astype(np.float32) / scans
    stored = np.flatnonzero(hits).astype(np.int32)
    spectrum = Spectrum(Grid(0.5, 2.0**-24), stored - 1_200_000, heights[stored], hits[stored], scans, 420.0)
    assert denoise(spectrum, NoiseSettings()).is_signal.sum() <= 3


def test_recurrence_removes_what_the_papers_rule_alone_keeps():
    alone, both = (denoised_of(IONS, 1e4, scans=300, use_recurrence=on).is_signal.sum() for on in (False, True))
    assert both < len(IONS) + 20 < alone / 3


def test_the_three_strategies():
    spectrum = band_spectrum(np.random.default_rng(0).uniform(50, 100, 100))[0]
    remove, subtract, keep = (
        fit_peaks(denoise(spectrum, NoiseSettings(strategy=name)), SHAPE, FitSettings())
        for name in ("remove", "subtract", "keep")
    )
    assert len(remove) < 10
    assert remove.height[0] - subtract.height[0] == pytest.approx(68, abs=4)  # the mean of the lowest 70%
    assert keep.is_noise.sum() > 90
    assert not keep.is_noise[0]


def test_ions_that_fill_the_band_are_not_taken_for_noise():
    halogens = np.arange(200, 500, 2) + 0.7
    denoised = denoised_of(halogens, 3000, scans=6)
    assert (distance_to_nearest(halogens, denoised.maxima.mz[denoised.is_signal]) < 1e-3).all()


def test_side_lobes_are_tagged_and_an_ion_among_them_is_not():
    among = 125 + 5 * SHAPE.fwhm(np.array(125.0))
    peaks = fit_peaks(denoised_of([125, among], [5e6, 3e5]), SHAPE, FitSettings())
    near = peaks[abs(peaks.mz - 125) < 0.01]
    assert near.is_lobe.sum() >= 4
    assert near.mz[~near.is_lobe] == pytest.approx([125, among], rel=3e-7)
