import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitool.calibration.calibrants import calibrate
from orbitool.calibration.polynomial import CalibrationSettings, fit_curve, fit_polynomial
from orbitool.spectra.maxima import Tops

MZ = np.array([62.0, 97, 125, 138, 188, 250, 310, 400, 520, 640])


def tops_of(mz, height):
    order = np.argsort(mz)
    return Tops(np.array(mz)[order], np.array(height, float)[order], np.full(len(mz), 1e-3), np.zeros(len(mz)))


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
