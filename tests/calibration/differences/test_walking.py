import numpy as np
import pytest

from orbitool.calibration.differences.difference_spectrum import difference_spectrum
from orbitool.calibration.differences.walking import calibrate_by_differences
from orbitool.chemistry.formula.formula import Formula
from orbitool.readers.tables.peak_lists import read_peak_table
from orbitool.simulation.study import draw_compounds, peaks_of

SRFA_LISTS = ("ESI_NEG_SRFA_UnCal_Unassign.csv", "SRFA.txt")


def ledford(rng, exact, scatter_ppm=0.05):
    """An ICR whose two constants are both a little off: m/z = A/f + B/f^2."""
    a, b = 3.2e8, -2.5e9
    frequency = (a + np.sqrt(a**2 + 4 * b * exact)) / (2 * exact)
    mz = a * (1 + rng.uniform(-5e-6, 5e-6)) / frequency + b * rng.uniform(0.7, 1.3) / frequency**2
    return mz * (1 + 1e-6 * rng.normal(0, scatter_ppm, len(mz)))


def calibrated(mz, height, polarity="negative"):
    order = np.argsort(mz)
    walked = calibrate_by_differences(mz[order], height[order], polarity)
    assert not isinstance(walked, str), walked
    return walked.curve.apply(mz), walked


def rms_ppm(mz, exact):
    return 1e6 * np.sqrt(np.mean((mz / exact - 1) ** 2))


def median_cho_error(mz):
    """Against the nearest deprotonated compound of C, H and O, from textbook masses."""
    c, h, o = np.mgrid[5:45, 3:70:2, 1:28].reshape(3, -1)
    exact = (12 * c + 1.00782503207 * h + 15.99491461956 * o + 0.00054858)[(h < 2 * c + 2) & (h > c / 2) & (o <= c)]
    return np.median([1e6 * abs(one / exact - 1).min() for one in mz])


@pytest.mark.parametrize("seed", range(4))
def test_a_ledford_error_is_brought_to_the_papers_80_ppb(seed):
    rng = np.random.default_rng(seed)
    exact, height = peaks_of(rng, draw_compounds(rng, "city", 900))
    mz = ledford(rng, exact)
    better, walked = calibrated(mz, height)
    assert rms_ppm(mz, exact) > 0.5
    assert rms_ppm(better, exact) < 0.08
    assert walked.coverage >= 0.9
    assert not walked.warnings


def test_a_thiophene_series_in_appi_is_anchored_by_its_34s_peaks():
    rng = np.random.default_rng(0)
    ions = [Formula.of({"C": c, "H": 2 * c + 2 - 2 * dbe, "S": 1}, 1) for c in range(15, 45) for dbe in range(3, 10)]
    light, height = np.array([ion.mz for ion in ions]), rng.lognormal(10, 1, len(ions))
    exact = np.r_[light, light + 1.0033548, light + 1.9957958]
    height = np.r_[height, height * 0.0108 * np.array([ion.count("C") for ion in ions]), height * 0.045]
    better, walked = calibrated(ledford(rng, exact), height, "positive")
    assert str(walked.anchor) == "C15H14S+"
    assert "34S" in walked.isotopes
    assert rms_ppm(better, exact) < 0.08


@pytest.mark.parametrize("count", [0, 1, 3, 200, 20_000])
def test_peaks_without_series_are_refused(count):
    rng = np.random.default_rng(count)
    mz = np.sort(rng.integers(150, 600, count) + rng.normal(0.1, 0.05, count))
    assert calibrate_by_differences(mz, rng.lognormal(5, 1, count), "negative").startswith("too few series")


def test_the_uncalibrated_fulvic_acid_reaches_a_fifth_of_a_ppm(data):
    read = read_peak_table(data / "peaklists" / SRFA_LISTS[0])
    tallest = np.argsort(-read.intensity)[:300]
    assert median_cho_error(read.mz[tallest]) == pytest.approx(4.1, abs=0.1)
    assert median_cho_error(calibrated(read.mz, read.intensity)[0][tallest]) < 0.2


def test_a_calibrated_list_is_not_made_worse(data):
    read = read_peak_table(data / "peaklists" / SRFA_LISTS[1])
    tallest = np.argsort(-read.intensity)[:300]
    assert median_cho_error(calibrated(read.mz, read.intensity)[0][tallest]) <= median_cho_error(read.mz[tallest])


@pytest.mark.parametrize("name", SRFA_LISTS)
def test_shifted_tilted_and_thinned_copies_come_to_the_same_axis(data, name):
    read, rng = read_peak_table(data / "peaklists" / name), np.random.default_rng(1)
    reference = calibrated(read.mz, read.intensity)[0]
    for shift in np.linspace(-10, 10, 6):
        keep = rng.random(len(read.mz)) < rng.uniform(0.4, 1)
        mz = read.mz * (1 + 1e-6 * (shift + rng.uniform(-3, 3) * (read.mz - 450) / 250))
        assert 1e6 * np.median(abs(calibrated(mz[keep], read.intensity[keep])[0] / reference[keep] - 1)) < 0.15


def test_the_difference_spectrum_counts_every_pair_and_names_the_blocks():
    light = 199.17035 + 14.01565 * np.arange(20)
    spectrum = difference_spectrum(np.r_[light, light + 1.0033548], np.ones(40))
    pairs = dict(zip(spectrum.blocks.name, spectrum.blocks.pairs, strict=True))
    assert [pairs[name] for name in ("CH2", "C2H4", "C3H6", "C[13] - C")] == [38, 36, 34, 20]
    assert spectrum.pairs.sum() == 20 + 4 * (19 + 18 + 17)
    assert spectrum.difference.max() < 50
