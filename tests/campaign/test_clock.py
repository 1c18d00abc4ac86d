import os
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from made import IONS, column, exported, write_file

import orbitool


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


def test_without_a_zone_the_repeated_hour_is_a_warning_and_utc_is_refused(tmp_path):
    project = orbitool.run(files_across(tmp_path / "raw", datetime(2026, 10, 24, 23, 30)), tmp_path / "p")
    assert any("overlap" in warning and "--timezone" in warning for warning in project.warnings)
    with pytest.raises(orbitool.InputError, match="no time zone"):
        exported(project, "timeseries", time="utc")
