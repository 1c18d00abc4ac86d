"""The measured peak shape: a weak ion beside a tall one is right, or is flagged."""

import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from made import RESOLUTION, SHAPE, denoised_of, spectrum_of, width
from scipy.interpolate import CubicSpline

import orbitool
from orbitool.campaign.project import Campaign
from orbitool.campaign.steps.measure_peak_shape import measure_peak_shape
from orbitool.spectra.fitting.departure import KNOTS, gaussian
from orbitool.spectra.fitting.free_fit import FitSettings, denoise, fit_peaks, refit
from orbitool.spectra.fitting.listed_fit import Flag, fit_listed
from orbitool.spectra.fitting.shape import PeakShape, ShapeSettings
from orbitool.spectra.noise.levels import NoiseSettings

TALL_MZ = np.arange(100, 340, 20.0) + 0.1
TALL = 1e6
TAIL = 0.015  # each peak has this share of its height once more, 1.5 widths below its m/z
EVERYTHING = NoiseSettings(use_discriminator=False, use_recurrence=False)
BESIDE = [-1.5, -1.25, -1.0, 1.0, 1.25, 1.5]  # in widths


def with_tails(mz, heights):
    mz = np.array(mz)
    heights = np.broadcast_to(heights, mz.shape)
    tail_mz = mz - 1.5 * SHAPE.fwhm(mz)
    spectrum = spectrum_of(np.r_[mz, tail_mz], np.r_[heights, TAIL * heights])
    return denoise(replace(spectrum, threshold=100.0), EVERYTHING)


def shape_of(denoised, **settings):
    return measure_peak_shape(denoised, ShapeSettings(**settings)).shape


@pytest.fixture(scope="module")
def tailing():
    return shape_of(with_tails(TALL_MZ, TALL))


def test_a_tail_is_measured_on_its_own_side_and_counts_in_the_area(tailing):
    mz = 200 + KNOTS * width(200)
    true = gaussian(KNOTS) + TAIL * gaussian(KNOTS + 1.5)
    assert tailing.profile(mz, 200, 1.0) == pytest.approx(true, abs=0.003)
    assert tailing.area(200.0, 1.0) == pytest.approx((1 + TAIL) * SHAPE.area(200.0, 1.0), rel=0.003)


def test_exact_gaussians_keep_the_plain_shape():
    shape = shape_of(denoise(replace(spectrum_of(TALL_MZ, TALL), threshold=100.0), EVERYTHING))
    assert shape.departure == ()
    assert max(shape.neighbour_sd) < 0.002


@pytest.mark.parametrize(("mz", "height"), [(TALL_MZ[:4], TALL), (TALL_MZ, 2000)], ids=["few", "near the threshold"])
def test_no_departure_is_measured_without_enough_tall_peaks(mz, height):
    shape = shape_of(with_tails(mz, height))
    assert shape.departure == shape.neighbour_sd == ()


def test_real_neighbours_of_some_tall_peaks_are_not_taken_for_the_shape(tailing):
    neighbour_mz = TALL_MZ[:3] + 1.8 * SHAPE.fwhm(TALL_MZ[:3])
    shape = shape_of(with_tails(np.r_[TALL_MZ, neighbour_mz], np.r_[np.full(len(TALL_MZ), TALL), [3e4] * 3]))
    assert shape.departure == pytest.approx(tailing.departure, abs=0.001)


def test_a_resolution_that_is_set_by_hand_is_no_departure(tailing):
    shape = shape_of(with_tails(TALL_MZ, TALL), resolution_at_200=0.9 * RESOLUTION)
    assert shape.departure == tailing.departure


@pytest.mark.parametrize("beside", BESIDE)
def test_a_listed_ion_on_a_tail_is_right(tailing, beside):
    mz = np.array([300, 300 + beside * width(300)])
    heights, _ = fit_listed(with_tails(mz, [TALL, TALL / 100]), tailing, np.sort(mz))
    assert np.sort(heights.height) == pytest.approx([TALL / 100, TALL], rel=0.1)


def test_the_free_fit_and_a_refit_leave_the_tail_to_the_tall_peak(tailing):
    mz = [300 - 1.5 * width(300), 300]
    denoised = with_tails(mz, [TALL / 20, TALL])
    for peaks in (fit_peaks(denoised, tailing, FitSettings()), refit(denoised, tailing, 299.98, 300.02, 2)):
        assert peaks.height[peaks.height > TALL / 500] == pytest.approx([TALL / 20, TALL], rel=0.03)


def test_an_unsure_flank_is_in_the_uncertainty_and_flags_only_a_weak_ion():
    mz = np.array([300, 300 + width(300), 400, 400 + width(400)])
    unsure = replace(SHAPE, neighbour_sd=(0.003,) * len(KNOTS))
    heights, _ = fit_listed(denoised_of(mz, [TALL / 2, TALL / 200, TALL / 2, TALL / 10]), unsure, mz)
    assert (heights.flags & Flag.ON_LOBES).astype(bool).tolist() == [False, True, False, False]
    assert heights.uncertainty[1] == pytest.approx(0.003 * TALL / 2, rel=0.2)


def test_a_shape_comes_back_from_json_and_an_older_one_is_a_gaussian(tailing):
    assert {PeakShape(*json.loads(json.dumps(astuple(tailing))))} == {tailing}
    assert PeakShape(*[RESOLUTION, 0.5, 0.005]) == SHAPE


def test_the_mean_of_two_shapes_has_a_share_of_the_departure(tailing):
    mean = PeakShape.mean([tailing, SHAPE], np.array([1.0, 3.0]))
    assert mean.departure == pytest.approx(np.array(tailing.departure) / 4, abs=1e-5)


def with_copy(spectrum, mz, shift_bins):
    """Add a copy of the peak at `mz`, a hundredth as tall."""
    near = np.flatnonzero(abs(spectrum.bins - spectrum.grid.to_bin(mz)) < 30)
    bins = np.arange(spectrum.bins[near[0]] - 10, spectrum.bins[near[-1]] + 10)
    signal = np.zeros(len(bins))
    signal[spectrum.bins[near] - bins[0]] = spectrum.intensity[near]
    intensity = spectrum.intensity.copy()
    intensity[near] += np.maximum(CubicSpline(bins, signal)(spectrum.bins[near] - shift_bins), 0) / 100
    return replace(spectrum, intensity=intensity)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "least_share"), [("spectra/nitrate_53min.csv", 0.6), ("raw/small2.RAW", 0.4)])
def test_a_copy_of_a_real_peak_beside_it_is_recovered_or_flagged(data, tmp_path, name, least_share):
    orbitool.run(data / name, tmp_path / "project")
    results = Campaign.open(tmp_path / "project").results()
    spectrum = results.spectrum(None)
    denoised = denoise(spectrum, NoiseSettings())
    shape = results.shape_of([0])  # the file's own, which the time series uses
    fitted = measure_peak_shape(denoised, ShapeSettings())
    singles = fitted.tops[fitted.used]
    tallest = singles[np.argsort(-singles.height)[:8]]

    errors = []
    for mz, height in zip(tallest.mz, tallest.height, strict=True):
        for beside in BESIDE:
            shift_bins = beside * shape.fwhm_bins(spectrum.grid)
            listed = np.sort([mz, spectrum.grid.to_mz(spectrum.grid.to_bin(mz) + shift_bins)])
            part = with_copy(spectrum, mz, shift_bins).between(mz - 0.5, mz + 0.5)
            heights, _ = fit_listed(denoise(part, NoiseSettings(), noise=denoised.noise), shape, listed)
            copy = int(beside > 0)
            errors.append(abs(heights.height[copy] / (height / 100) - 1))
            assert errors[-1] < 0.2 or heights.flags[copy] & Flag.ON_LOBES, (mz, beside)
            assert not heights.flags[1 - copy] & Flag.ON_LOBES
    assert np.mean(np.array(errors) < 0.2) > least_share
