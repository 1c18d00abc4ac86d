"""The files are read here with the standard library alone, so a fault shared with our own reader cannot hide."""

import base64
import zlib
from datetime import datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest

from orbitool.errors import InputError
from orbitool.simulation.campaign import simulate_campaign
from orbitool.simulation.mzml import SimulatedScan, write_mzml

START = datetime(2026, 6, 1, 6)
MINUTE = timedelta(minutes=1)


def terms(element):
    return {term.get("name"): term.get("value") for term in element.iterfind(".//{*}cvParam")}


def decode(array):
    dtype = "<f4" if "32-bit float" in terms(array) else "<f8"
    return np.frombuffer(zlib.decompress(base64.b64decode(array.findtext("{*}binary"))), dtype)


def read(path):
    """Each scan's time, terms, m/z and intensity."""
    run = ElementTree.parse(path).find("{*}run")
    start = datetime.fromisoformat(run.get("startTimeStamp"))
    return [
        (
            start + float(terms(s)["scan start time"]) * MINUTE,
            terms(s),
            *map(decode, s.iterfind(".//{*}binaryDataArray")),
        )
        for s in run.iterfind(".//{*}spectrum")
    ]


def mean_peak(scans, near_mz):
    """Position and height of a lone peak: the mean of parabolas through the logarithm of its top three points."""
    fits = []
    for _, _, mz, intensity in scans:
        close = np.flatnonzero(np.abs(mz / near_mz - 1) < 10e-6)
        top = close[intensity[close].argmax()] + np.array([-1, 0, 1])
        a, b, c = np.polyfit(mz[top] - near_mz, np.log(intensity[top], dtype=float), 2)
        fits.append((near_mz - b / (2 * a), np.exp(c - b * b / (4 * a))))
    return np.mean(fits, axis=0)


def ion(truth, mz):
    (index,) = np.flatnonzero(np.abs(truth.mz - mz) < 1e-4)
    return index


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return simulate_campaign(tmp_path_factory.mktemp("Hyytiälä"), hours=1, file_minutes=25, compounds=40)


def test_a_written_scan_reads_back_exactly(tmp_path):
    scan = SimulatedScan(90, [100.123456789012, 101.0], [1 / 3, 2.0], "positive", (61.5, 165.0))
    write_mzml(tmp_path / "a.mzML", START, iter([scan, SimulatedScan(120, [], [])]))
    (when, facts, mz, intensity), empty = read(tmp_path / "a.mzML")
    assert (when, mz.tolist(), intensity.tolist()) == (START + 1.5 * MINUTE, scan.mz, scan.intensity)
    assert facts["filter string"] == "FTMS + p APCI Full ms [61.5000-165.0000]"
    assert float(facts["total ion current"]) == pytest.approx(7 / 3)
    assert {"positive scan", "profile spectrum"} <= facts.keys()
    assert empty[2].size == 0


def test_arrays_of_unequal_length_are_not_written(tmp_path):
    with pytest.raises(ValueError, match="2 m/z but 1 intensities"):
        write_mzml(tmp_path / "a.mzML", START, [SimulatedScan(0, [1.0, 2.0], [1.0])])


def test_files_say_by_name_and_content_that_they_are_simulated(truth):
    assert len(truth.files) == 3
    for path in truth.files:
        assert "simulated" in path.name
        assert ElementTree.parse(path).find("{*}run/{*}userParam").attrib == {"name": "simulated", "value": "true"}


def test_scans_follow_evenly_but_for_one_gap(truth):
    times = [scan[0] for path in truth.files for scan in read(path)]
    assert (times[0], times[-1]) == (START, START + 59.5 * MINUTE)
    assert [step for step in np.diff(times) if step != MINUTE / 2] == [3 * MINUTE]


@pytest.mark.parametrize("mz", [61.98837, 62.98540, 96.96010, 308.06232])  # NO3-, 15NO3-, HSO4-, C10H14O7.NO3-
def test_each_file_holds_the_true_height_and_mass_error(truth, mz):
    index = ion(truth, mz)
    for number, path in enumerate(truth.files):
        scans = read(path)
        position, height = mean_peak(scans, mz)
        assert height == pytest.approx(truth.mean_heights(scans[0][0], scans[-1][0] + MINUTE / 2)[index], rel=0.015)
        assert (position / truth.mz[index] - 1) * 1e6 == pytest.approx(truth.ppm_error(number, mz), abs=0.03)


def test_nitrate_holds_the_natural_share_of_nitrogen_15(truth):
    heights = truth.mean_heights(START, START + 60 * MINUTE)
    assert heights[ion(truth, 62.98540)] / heights[ion(truth, 61.98837)] == pytest.approx(0.00365, rel=0.01)


def test_a_time_range_is_half_open_and_without_scans_has_no_mean(truth):
    assert np.isnan(truth.mean_heights(START - MINUTE, START)).all()
    assert np.isfinite(truth.mean_heights(START, START + MINUTE / 60)).all()


def test_levoglucosan_is_there_for_ten_minutes_only(truth):
    seen = [when for path in truth.files for when, _, mz, signal in read(path) if np.interp(224.0417, mz, signal) > 500]
    assert truth.plume[1] - truth.plume[0] == 10 * MINUTE
    assert (seen[0], seen[-1]) == (truth.plume[0] + MINUTE / 2, truth.plume[1] - MINUTE / 2)


def test_doublets_have_the_taller_peak_on_either_side(truth):
    heights = truth.mean_heights(START + 30 * MINUTE, START + 60 * MINUTE)
    assert heights[ion(truth, 288.0321)] > heights[ion(truth, 288.0361)]
    assert heights[ion(truth, 304.0270)] < heights[ion(truth, 304.0310)]


def test_sulfuric_acid_peaks_by_day_and_dimers_by_night(tmp_path):
    midnight = datetime(2026, 6, 1)
    day = simulate_campaign(tmp_path, hours=24, file_minutes=1440, scan_seconds=1800, compounds=15, start=midnight)
    night, noon = (day.mean_heights(midnight + h * 60 * MINUTE, midnight + (h + 3) * 60 * MINUTE) for h in (1, 11))
    acid, dimer = ion(day, 96.96010), ion(day, 494.18791)
    assert noon[acid] > 3 * night[acid]
    assert night[dimer] > 2 * noon[dimer]


def test_switching_alternates_nitrate_and_ammonium_scans(tmp_path):
    truth = simulate_campaign(tmp_path, hours=0.2, compounds=5, switch_polarity=True)
    scans = read(truth.files[0])
    assert ["positive scan" in facts for _, facts, *_ in scans] == [False, True] * 12
    acetone = truth.mean_heights(START, START + 12 * MINUTE)[ion(truth, 76.07569)]
    assert mean_peak(scans[1::2], 76.07569)[1] == pytest.approx(acetone, rel=0.02)
    assert max(np.interp(61.9885, mz, signal) for *_, mz, signal in scans[1::2]) < 500


def test_the_seed_decides_the_files(tmp_path):
    first, again, other = (
        simulate_campaign(tmp_path / name, hours=0.02, seed=seed).files[0].read_bytes()
        for name, seed in [("a", 1), ("b", 1), ("c", 2)]
    )
    assert first == again != other


def test_progress_is_reported_after_each_file(tmp_path):
    calls = []
    simulate_campaign(tmp_path, hours=0.1, file_minutes=2, compounds=3, on_file=lambda *call: calls.append(call))
    assert calls == [(1, 3), (2, 3), (3, 3)]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match=r"taken.*cannot be written"):
        simulate_campaign(tmp_path / "taken", hours=0.02)
