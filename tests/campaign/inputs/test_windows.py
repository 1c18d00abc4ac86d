from datetime import datetime

import numpy as np
import pytest
from made import IONS, column, exported, write_file

import orbitool
from orbitool.campaign.inputs.scan_filters import matches_filter
from orbitool.campaign.settings.recipe import window_size


@pytest.fixture
def two_files(tmp_path):
    """12:05-12:33 with a scan a minute, and 12:33-12:45 with five times the ion."""
    write_file(tmp_path / "raw" / "b.mzML", start=5, minutes=28)
    write_file(tmp_path / "raw" / "a.mzML", {**IONS, "HSO4-": 2e5}, start=33, minutes=12)
    return lambda **options: orbitool.run(tmp_path / "raw", tmp_path / "project", **options)


@pytest.mark.parametrize(
    ("window", "starts", "scans"),
    [
        ("30min", ["12:00", "12:30"], [25, 15]),
        ("15scans", ["12:05", "12:20", "12:35"], [15, 15, 10]),
        ("file", ["12:05", "12:33"], [28, 12]),
        ("all", ["12:05"], [40]),
        ("scan", [f"12:{minute:02}" for minute in range(5, 45)], [1] * 40),
    ],
)
def test_windows_hold_exactly_their_scans(two_files, window, starts, scans):
    rows = exported(two_files(window=window), "windows")
    assert [row["start time"][11:16] for row in rows] == starts
    assert column(rows, "scans").tolist() == scans


def test_files_that_share_a_window_weigh_by_their_time(tmp_path):
    write_file(tmp_path / "a.mzML", minutes=28, step_s=120)
    write_file(tmp_path / "b.mzML", {**IONS, "HSO4-": 1e4}, start=28, minutes=2, step_s=10)
    rows = exported(orbitool.run(tmp_path / "*.mzML", tmp_path / "project"), "timeseries")
    assert column(rows, "HO4S-") == pytest.approx([(28 * 4e4 + 2 * 1e4) / 30], rel=0.003)


def test_a_period_without_scans_is_empty_and_not_zero(two_files, tmp_path):
    periods = tmp_path / "periods.csv"
    lines = ["2026-06-01 12:31,2026-06-01 12:35", "2026-06-01 14:00,2026-06-01 15:00"]
    periods.write_text("\n".join(["start time,end time", *lines]), encoding="utf-8")
    heights = column(exported(two_files(periods=periods), "timeseries"), "HO4S-")
    assert heights[0] == pytest.approx(1.2e5, rel=0.003)
    assert np.isnan(heights[1])


def test_periods_by_scan_count_across_files(two_files):
    project = two_files(settings={"windows.scan_periods": [[27, 30]]})
    assert column(exported(project, "timeseries"), "HO4S-") == pytest.approx([(4e4 + 4e5) / 3], rel=0.003)


def test_scans_are_selected_by_time_tic_and_place_in_the_file(two_files):
    def scans(**options):
        return column(exported(two_files(window="file", **options), "windows"), "scans").tolist()

    tics = column(exported(two_files(window="file"), "windows"), "tic")
    assert scans(settings={"scans.min_tic": tics.mean()}) == [12]
    assert scans(settings={"scans.min_tic": 0, "scans.skip_first": 2}) == [26, 10]
    assert scans(start="2026-06-01 12:30", end=datetime(2026, 6, 1, 12, 40)) == [3, 5]


def test_only_the_commonest_kind_is_taken_and_the_other_is_named(tmp_path):
    write_file(tmp_path / "a.mzML", minutes=5)
    write_file(tmp_path / "b.mzML", start=5, minutes=3, scan_range=(60.0, 400.0))
    project = orbitool.run(tmp_path / "*.mzML", tmp_path / "project")
    assert column(exported(project, "windows"), "scans").tolist() == [5]
    assert any("60-400 (3 scans)" in warning for warning in project.warnings)
    assert column(exported(orbitool.run([], project.path, scan_range="60-400"), "windows"), "scans").tolist() == [3]


@pytest.mark.parametrize(
    ("text", "size"), [("2h5m", 7500), ("30 min", 1800), ("1,5h", 5400), ("90s", 90), ("1d", 86400)]
)
def test_window_lengths(text, size):
    assert window_size(text) == ("seconds", size)


@pytest.mark.parametrize("text", ["", "0min", "0scans", "30", "-5min", "99999999d"])
def test_impossible_window_lengths(text):
    with pytest.raises(ValueError, match="no window length"):
        window_size(text)


@pytest.mark.parametrize(
    ("wanted", "matches"),
    [("nsi", True), ("ms2", False), ("!sid=", False), ("50.00-750.00", True), ("sid=1", False), ("+", False)],
)
def test_filter_words(wanted, matches):
    assert matches_filter("FTMS - p NSI sid=10.00 Full ms [50.0000-750.0000]", wanted) == matches
