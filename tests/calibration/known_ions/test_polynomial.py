import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.calibration.known_ions.calibrants import calibrate
from orbitool.calibration.known_ions.polynomial import CalibrationSettings, fit_curve, fit_polynomial
from orbitool.robust import median_in_place
from orbitool.spectra.maxima import MeasuredPeaks

MZ = np.array([62.0, 97, 125, 138, 188, 250, 310, 400, 520, 640])


def tops_of(mz, height):
    order = np.argsort(mz)
    return MeasuredPeaks(np.array(mz)[order], np.array(height, float)[order], np.full(len(mz), 1e-3), np.zeros(len(mz)))


def calibrated(mz, height, ions, library=(), **settings):
    tops = tops_of(mz, height)
    return calibrate(tops, np.ones(len(tops), bool), ions, np.array(library), CalibrationSettings(**settings))


@given(st.floats(-5, 5), st.floats(-2, 2), st.floats(-1, 1), st.integers(1, 8))
def test_a_parabola_is_recovered_despite_a_wrong_calibrant(offset, slope, bend, wrong):
    truth = np.polyval([bend, slope, offset], MZ / 350 - 1)
    curve = fit_polynomial(MZ, truth + 6 * (np.arange(10) == wrong), np.ones(10), 2)
    assert curve(MZ) == pytest.approx(truth, abs=0.02)


def test_three_calibrants_never_run_away_at_high_mz():
    curve = fit_polynomial(np.array([62.0, 125, 188]), np.array([0.1, 0.5, 0.3]), np.ones(3), 2)
    assert curve(np.array([750.0])) == curve(np.array([188.0]))
    assert 0 < curve(np.array([750.0]))[0] < 0.7


def test_segments_have_their_own_degree():
    ppm = np.where(MZ < 200, 2, MZ / 100)
    curve = fit_curve(MZ, ppm, np.ones(10), CalibrationSettings(degree=1, segments=((200, 0),)))
    assert curve(MZ) == pytest.approx(ppm, abs=1e-6)


def test_the_dominant_peak_is_taken_and_not_the_nearer_lobe():
    found = calibrated(np.r_[MZ * (1 + 8e-6), MZ * (1 - 1e-6)], [1e6] * 10 + [5e3] * 10, MZ)
    assert found.ppm_before == pytest.approx([8] * 10, abs=1e-6)
    assert found.curve.apply(MZ * (1 + 8e-6)) == pytest.approx(MZ, rel=1e-9)


def test_absent_calibrants_give_no_calibration():
    assert calibrated(MZ + 0.3, [1e5] * 10, MZ) is None


def test_identified_ions_carry_the_curve_beyond_the_last_anchor():
    rng = np.random.default_rng(0)
    library = np.sort(rng.uniform(100, 700, 4000))
    ions = np.r_[MZ[:5], rng.choice(library, 500, replace=False)]
    measured = ions * (1 + 1e-6 * (1 + ions / 200 + rng.normal(0, 0.05, len(ions))))
    refined, plain = (calibrated(measured, [1e5] * len(ions), MZ[:5], library, refine=on) for on in (True, False))
    assert refined.curve(np.array([680.0]))[0] == pytest.approx(4.4, abs=0.1)
    assert plain.curve(np.array([680.0]))[0] == pytest.approx(1.94, abs=0.15)


@given(st.lists(st.sampled_from([0.0, 1.0, 2.5]) | st.floats(-9, 9), min_size=1, max_size=60))
def test_the_kernels_median_is_numpys(values):
    assert median_in_place(np.array(values)) == pytest.approx(np.median(values), abs=1e-300)


@given(st.integers(0, 999), st.integers(0, 6))
def test_without_outliers_the_fit_is_numpys_weighted_least_squares(seed, degree):
    rng = np.random.default_rng(seed)
    mz, weight = rng.uniform(60, 700, 200), rng.choice([0.3, 1, 3], 200)
    ppm = np.polyval(rng.uniform(-1, 1, degree + 1), mz / 350 - 1) + rng.normal(0, 0.01, 200)
    curve = fit_polynomial(mz, ppm, weight, degree)
    expected = np.polynomial.Chebyshev.fit(mz, ppm, degree, w=np.sqrt(weight))(curve.mz)
    assert curve.ppm == pytest.approx(expected, abs=2e-5)


def test_a_term_that_the_trusted_ions_cannot_fix_does_no_harm():
    mz, ppm = np.r_[[125.0] * 6, 62, 62, 400, 400], np.r_[[1.0] * 6, 9, -9, 9, -9]
    assert fit_polynomial(mz, ppm, np.ones(10), 1)(MZ) == pytest.approx([1] * 10)


def test_a_library_so_dense_that_every_peak_matches_refines_nothing():
    ions = np.r_[MZ[:5], np.linspace(200, 200.5, 40)]
    found = calibrated(ions * (1 + 2e-6), [1e5] * 45, MZ[:5], np.arange(199, 202, 1e-4))
    assert (found.refining_ions, found.curve(MZ)) == (0, pytest.approx([2] * 10))
