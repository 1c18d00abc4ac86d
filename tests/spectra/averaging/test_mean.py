import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import RESOLUTION, averaged, spectrum_of, width

from orbitool.readers.instruments.files import open_scans
from orbitool.simulation.detector import profile
from orbitool.spectra.averaging.mean import Sum
from orbitool.spectra.maxima import find_maxima, measure_tallest


def tops_of(spectrum, count=1000):
    return measure_tallest(spectrum, find_maxima(spectrum), count)


@given(st.floats(55, 740), st.floats(1e2, 1e9))
def test_a_peak_keeps_its_position_height_and_width(mz, height):
    top = tops_of(spectrum_of([mz], [height]), 1)
    assert top.mz[0] == pytest.approx(mz, rel=2e-8)
    assert top.height[0] == pytest.approx(height, rel=0.002)
    assert top.fwhm[0] == pytest.approx(width(mz), rel=0.003)


def test_scans_without_the_ion_count_in_the_mean():
    scans = [profile([200], [900])] + [profile([300], [100])] * 7 + [(np.empty(0), np.empty(0))]
    spectrum = averaged(scans)
    assert spectrum.n_scans == 9
    assert tops_of(spectrum, 2).height == pytest.approx([100, 700 / 9], rel=0.002)
    assert spectrum.hits_at(np.array([200.0, 300.0, 400.0])).tolist() == [1, 7, 0]


def test_nothing_is_interpolated_across_a_gap_without_zeros():
    mz, intensity = profile([200, 200.5], [1e4, 1e4])
    spectrum = averaged([(mz[intensity > 100], intensity[intensity > 100])])
    assert not len(spectrum.between(200.01, 200.49).bins)


def test_an_axis_that_steps_back_at_a_seam_adds_no_peak():
    mz, intensity = profile([200, 200 + 7 * width(200)], [1e4, 1e4])
    mz[len(mz) // 2 :] -= 0.3 * width(200)
    assert (find_maxima(averaged([(mz, intensity)])).height > 1).sum() == 2


def test_points_that_follow_no_frequency_law_are_resampled():
    mz = np.arange(199.9, 200.1, 2e-4).round(4)
    mz = np.r_[mz - 100, mz]
    spectrum = averaged([(mz, 1e4 * np.exp2(-4 * ((mz - 200) / 0.004) ** 2))])
    assert tops_of(spectrum, 1).height[0] == pytest.approx(1e4, rel=0.01)


def test_averages_are_calibrated_before_they_merge_by_weight():
    low, high = spectrum_of([300 * (1 - 4e-6)], [1000]), spectrum_of([300 * (1 + 4e-6)], [5000])
    total = Sum(low.grid, 50, 750)
    total.add_spectrum(low, 3, (np.array([300.0]), np.array([-4.0])))
    total.add_spectrum(high, 1, (np.array([300.0]), np.array([4.0])))
    top = tops_of(total.take(), 1)
    assert top.height[0] == pytest.approx(2000, rel=0.003)
    assert top.mz[0] == pytest.approx(300, rel=2e-8)
    assert 300 / top.fwhm[0] * np.sqrt(1.5) == pytest.approx(RESOLUTION, rel=0.004)


@pytest.mark.parametrize(
    "name", ["nitrate_test_10scans.raw", "ginkgotoxin-ms-switching.raw", "small2.RAW", "neat_4.raw"]
)
def test_real_averages_agree_with_thermos_average_scans(data, thermo, name):
    with open_scans(data / "raw" / name, "thermo") as source:
        index = source.index
        full = [k for k, kind in enumerate(index.kinds) if kind.ms_level == 1 and kind.analyser == "FTMS"]
        best = max(full, key=lambda k: (index.kind == k).sum())
        numbers, kind = index.number[index.kind == best].tolist(), index.kinds[best]
        their_mz, their_intensity = source.average_scans(numbers)
    with open_scans(data / "raw" / name, "open") as source:
        ours = tops_of(
            averaged(map(source.profile, numbers), kind.low_mz, kind.high_mz), 4 if "nitrate" in name else 30
        )
    # Their peaks are measured on their own points, by a parabola through the logarithms of the top three.
    widths, ratio = [], []
    for mz, height, fwhm in zip(ours.mz, ours.height, ours.fwhm, strict=True):
        top = np.argmax(their_intensity * (abs(their_mz - mz) < fwhm))
        near = slice(top - 1, top + 2)
        a, b, c = np.polyfit((their_mz[near] - mz) / fwhm, np.log(their_intensity[near]), 2)
        widths.append(-b / (2 * a))
        ratio.append(np.exp(c - b * b / (4 * a)) / height)
    assert np.median(np.abs(widths)) < 0.015  # 0.1 ppm at a resolution of 150,000
    assert 0.955 < np.median(ratio) < 1.01  # their linear interpolation lowers heights by about 3%
