import os
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from made import IONS, column, exported, write_file

import orbitool
from orbitool.campaign.inputs.clock import EPOCH, Clock
from orbitool.campaign.inputs.clock_change import place_in_time


def files_across(folder, first_utc):
    """Six files of half an hour, stamped by a Helsinki clock. HSO4- rises by 10,000 from each to the next."""
    for k in range(6):
        start = (first_utc + timedelta(minutes=30 * k)).replace(tzinfo=UTC)
        wall = start.astimezone(ZoneInfo("Europe/Helsinki")).replace(tzinfo=None)
        path = write_file(folder / f"{9 - k}.mzML", {**IONS, "HSO4-": 1e4 * (k + 1)}, wall, minutes=30, step_s=300)
        os.utime(path, (start.timestamp() + 1800,) * 2)
    return folder


@pytest.mark.parametrize(
    ("first_utc", "walls"),
    [
        (datetime(2026, 10, 24, 23, 30), ["02:30", "03:00", "03:30", "03:00", "03:30", "04:00"]),
        (datetime(2026, 3, 28, 23, 30), ["01:30", "02:00", "02:30", "04:00", "04:30", "05:00"]),
    ],
    ids=["autumn", "spring"],
)
def test_files_keep_their_order_and_export_true_utc(tmp_path, first_utc, walls):
    project = orbitool.run(files_across(tmp_path / "raw", first_utc), tmp_path / "p", timezone="Europe/Helsinki")
    rows = exported(project, "timeseries", time="utc")
    assert column(rows, "HO4S-") == pytest.approx([1e4 * k for k in range(1, 7)], rel=0.01)
    assert [row["iso time"][11:16] for row in rows] == walls
    assert [row["utc time"] for row in rows] == [
        f"{first_utc + timedelta(minutes=30 * k):%Y-%m-%dT%H:%M:%SZ}" for k in range(6)
    ]


HELSINKI = Clock("Europe/Helsinki")
CHANGE_S = (datetime(2026, 10, 25, 1) - EPOCH).total_seconds()


def placed(minutes, length, written="in order", has_offset=False):
    """Return each file's error in minutes, and whether it was a guess. `minutes` count from the change of the clock."""
    true = CHANGE_S + 60.0 * np.array(minutes)
    walls = [HELSINKI.wall(start) for start in true]
    order = np.argsort(np.argsort(true if written == "in order" else walls, kind="stable")).tolist()
    offsets = [
        (wall - EPOCH).total_seconds() - start if has_offset else None for wall, start in zip(walls, true, strict=True)
    ]
    starts, is_guess = place_in_time(HELSINKI, walls, [60.0 * length - 4] * len(true), offsets, order)
    return (starts - true) / 60, is_guess


@pytest.mark.parametrize("written", ["in order", "by name"])
@pytest.mark.parametrize(
    ("minutes", "length"),
    [
        (range(-100, 100, 25), 25),
        ([-120, -95, -70, -45, 0, 25, 50, 75], 25),
        ([-70, -60, -50, 30, 40, 50, 60], 10),
        (range(-30, 100, 10), 10),
        (range(-90, 90), 1),
    ],
    ids=["no gap", "a gap", "a long gap", "from the first hour on", "every minute"],
)
def test_files_of_the_repeated_hour_are_placed_by_their_neighbours(minutes, length, written):
    errors, is_guess = placed(minutes, length, written)
    assert is_guess[errors != 0].all()
    if written == "in order" or minutes in (range(-100, 100, 25), range(-90, 90)):
        assert not errors.any()
        assert is_guess.any() == (minutes[3] == 30)  # only after the long gap did no file's clock go back


@pytest.mark.parametrize("seed", range(40))
def test_no_file_is_put_in_the_wrong_hour_without_a_warning(seed):
    rng = np.random.default_rng(seed)
    length, stop = rng.choice([3, 10, 25, 50]), rng.integers(-70, 60)
    minutes = np.r_[np.arange(stop - length, -200, -length)[::-1], np.arange(stop + rng.integers(3, 130), 250, length)]
    for written in ("in order", "by name"):
        errors, is_guess = placed(minutes, length, written)
        assert is_guess[errors != 0].all()
    assert not np.any(placed(minutes, length, has_offset=True))


def test_a_lone_file_in_the_repeated_hour_is_a_warning(tmp_path):
    file = write_file(tmp_path / "a.mzML", start=datetime(2026, 10, 25, 3, 20))
    project = orbitool.run(file, tmp_path / "p", timezone="Europe/Helsinki")
    assert any("a.mzML" in warning and "an hour off" in warning for warning in project.warnings)


def test_without_a_zone_the_repeated_hour_is_a_warning_and_utc_is_refused(tmp_path):
    project = orbitool.run(files_across(tmp_path / "raw", datetime(2026, 10, 24, 23, 30)), tmp_path / "p")
    assert any("overlap" in warning and "--timezone" in warning for warning in project.warnings)
    with pytest.raises(orbitool.InputError, match="no time zone"):
        exported(project, "timeseries", time="utc")
