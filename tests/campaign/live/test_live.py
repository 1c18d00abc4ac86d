import itertools
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from made import IONS, exported, read_csv, write_file

import orbitool
from orbitool.campaign.live.acquisition import Acquisition
from orbitool.campaign.live.health import arrival_check, health_checks
from orbitool.campaign.project import Campaign
from orbitool.notices import Severity
from orbitool.watching import Watch


def ticking():
    """A clock on which five seconds pass between looks."""
    return itertools.count(0, 5).__next__


@pytest.fixture
def live(simulated, tmp_path):
    """A watch on an empty folder, with the simulated campaign's mass list."""
    ions = simulated[1].export("masslist", tmp_path / "ions.csv")
    batch = orbitool.run(simulated[0].files, tmp_path / "batch", mass_list=ions)
    (tmp_path / "share").mkdir()
    campaign = Campaign(tmp_path / "live")
    with campaign.created_if_successful(), campaign.writing() as writer:
        campaign.save_recipe(Campaign(batch.path).recipe())
        watch = Watch(campaign, Acquisition([tmp_path / "share"], ticking()), writer.run, tmp_path / "live.csv")
        yield lambda: [watch.round() for _ in range(2)][-1], batch


def warnings_of(checks):
    return [check.name for check in checks if check.is_warning]


def test_files_that_arrive_in_pieces_give_the_batch_result(simulated, live, tmp_path):
    settle, batch = live
    assert settle().results is None
    for count, file in enumerate(simulated[0].files):
        whole, target = file.read_bytes(), tmp_path / "share" / file.name
        target.write_bytes(whole[: len(whole) // 2])
        status = settle()
        assert (status.is_new, status.waiting) == (False, [target])
        target.write_bytes(whole)
        assert len(settle().results.files) == count + 1
    assert read_csv(tmp_path / "live.csv") == exported(batch, "timeseries")


def test_a_share_that_drops_out_and_a_csv_that_cannot_be_written_are_retried(simulated, live, tmp_path):
    settle, _ = live
    (tmp_path / "live.csv").mkdir()
    shutil.copy(simulated[0].files[0], tmp_path / "share")
    assert warnings_of(settle().checks) == ["Results"]
    (tmp_path / "live.csv").rmdir()
    (tmp_path / "share").rename(tmp_path / "away")
    (check,) = [check for check in settle().checks if check.is_warning]
    assert (check.name, check.notice.severity) == ("Folder", Severity.ERROR)
    assert len(read_csv(tmp_path / "live.csv")) == 2
    (tmp_path / "away").rename(tmp_path / "share")
    (tmp_path / "live.csv").unlink()
    assert warnings_of(settle().checks) == []
    assert len(read_csv(tmp_path / "live.csv")) == 2


def test_a_raw_file_is_left_alone_until_the_instrument_closes_it(data, tmp_path):
    whole, path = (data / "raw/nitrate_test_10scans.raw").read_bytes(), tmp_path / "a.raw"
    acquisition = Acquisition([tmp_path], ticking())
    path.write_bytes(whole[:148] + bytes(4) + whole[152:])
    assert [acquisition.poll() for _ in range(3)] == [{}] * 3
    path.write_bytes(whole)
    os.utime(path, (5, 5))
    assert [list(acquisition.poll()) for _ in range(2)] == [[], [path]]


@pytest.mark.parametrize(
    ("last", "warnings"),
    [
        ({}, []),
        ({"ions": {**IONS, "NO3-": 2e5, "HN2O6-": 1e5}}, ["Reagent ions"]),
        ({"ppm": 4}, ["Mass drift"]),
        ({"ions": {500.3: 1e5}}, ["Reagent ions", "Calibration"]),
    ],
)
def test_the_status_warns_of_what_has_gone_wrong(tmp_path, last, warnings):
    for k in range(4):
        write_file(tmp_path / "raw" / f"{k}.mzML", start=30 * k, seed=k, **(last if k == 3 else {}))
    results = Campaign.open(orbitool.run(tmp_path / "raw", tmp_path / "p").path).results()
    assert warnings_of(health_checks(results)) == warnings
    assert [arrival_check(results, minutes * 60).is_warning for minutes in (9, 20)] == [False, True]


@pytest.mark.parametrize(("kind", "warnings"), [("positive", 1), ("unreadable", 1), ("a backup", 0)])
def test_the_status_warns_when_the_latest_file_is_not_used(tmp_path, kind, warnings):
    first, latest = write_file(tmp_path / "raw" / "a.mzML", seed=0), tmp_path / "raw" / "latest.mzML"
    os.utime(first, (1e9, 1e9))
    orbitool.run(first, tmp_path / "p")
    if kind == "positive":
        write_file(latest, start=30, minutes=30, polarity="positive")
    else:
        latest.write_bytes(first.read_bytes() if kind == "a backup" else b"<mzML")
    results = Campaign.open(orbitool.run(first.parent, tmp_path / "p").path).results()
    checks = health_checks(results)
    assert warnings_of(checks) == ["Latest file"] * warnings
    if kind == "positive":
        assert checks[-1].notice.settings == ("scans.polarity", "scans.scan_range")
        assert "--polarity" in checks[-1].text and "--" not in checks[-1].notice.remedy


def test_the_command_follows_a_folder_until_it_is_stopped(tmp_path):
    (tmp_path / "share").mkdir()
    quick = (  # tests that a shell runs in the background would hand down a Ctrl+C that is ignored
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from orbitool.campaign.live import acquisition; acquisition.POLL_S = acquisition.SETTLED_S = 0.05;"
        "from orbitool.cli import main; main()"
    )
    command = [sys.executable, "-c", quick, "watch", tmp_path / "share", "-o", tmp_path / "p", "--window", "5min"]
    with subprocess.Popen([*command, "--csv", tmp_path / "live.csv"], stderr=subprocess.PIPE, text=True) as process:
        try:
            for k in range(2):
                write_file(tmp_path / "share" / f"{k}.mzML", start=10 * k, seed=k)
                deadline = time.monotonic() + 200
                while not (tmp_path / "live.csv").exists() or len(read_csv(tmp_path / "live.csv")) < 2 * k + 2:
                    assert process.poll() is None
                    assert time.monotonic() < deadline
                    time.sleep(0.05)
        finally:
            process.terminate() if sys.platform == "win32" else process.send_signal(signal.SIGINT)
        try:
            said = process.communicate(timeout=100)[1]
        finally:
            process.kill()
    assert "Reagent ions: The reagent signal is" in said
    assert said.count("Chose the preset") == 1
    assert "Traceback" not in said
