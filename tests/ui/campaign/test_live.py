"""Following an acquisition folder in the window."""

import os
import time

import pytest
from made import IONS, NOON, column, read_csv, write_file
from orbitool_ui.campaign import live as following
from orbitool_ui.campaign.steps import STEPS
from orbitool_ui.common.jobs import Job

import orbitool
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.live import acquisition

NOON_S = Clock().seconds(NOON)


@pytest.fixture
def share(opened, tmp_path, monkeypatch):
    """An empty folder that a new project follows, with no wait for files to settle."""
    monkeypatch.setattr(acquisition, "POLL_S", 0.1)
    no_wait = "from orbitool.campaign.live import acquisition; acquisition.SETTLED_S = 0"
    opened.window.workers.folder_watcher.submit(Job(exec, (no_wait, {})))
    (tmp_path / "share").mkdir()
    opened.answer_files(tmp_path / "share")
    opened.choose(opened.window, "New project that follows a folder…")
    assert opened.workspace.path == tmp_path / "share project"
    return tmp_path / "share"


def status(user):
    return "\n".join(user.workspace.docks["Live"].widget().lines)


def arrive(user, share, k, **changes):
    write_file(share / f"{k}.mzML", start=30 * k, minutes=30, step_s=180, seed=k, **changes)
    user.until(lambda: user.model.results and len(user.model.results.files) == k + 1)
    user.wait()


def test_files_arrive_and_the_plots_the_csv_and_the_warnings_follow(opened, share, tmp_path):
    user = opened
    dock = user.workspace.docks["Live"].widget()
    csv = tmp_path / "live.csv"
    user.until(lambda: "No file has come yet" in status(user))
    user.answer_files(csv)
    user.click(dock.choose_csv)
    for k in range(3):
        arrive(user, share, k)
    page = user.step("series")
    user.type(page.search, "HSO4-")
    zoom = (NOON_S + 1000, NOON_S + 2000)
    page.plot.show_x(*zoom)
    user.model.show_windows([1])
    user.model.change("a setting that is only tried", {"windows.length": "5min"})

    (share / "3.mzML").write_bytes((share / "2.mzML").read_bytes()[:5000])
    user.until(lambda: "Still being written: 3.mzML" in status(user))
    assert len(user.model.results.files) == 3 and not user.workspace.alarm.isVisible()
    arrive(user, share, 3, ions={**IONS, "NO3-": 2e5, "HN2O6-": 1e5}, ppm=1)
    assert (page.plot.x_range, page.plot.view.names, user.model.windows) == (zoom, ["HO4S-"], (1,))
    assert len(page.plot.view.time) == 4 and user.model.recipe.windows.length == "5min"
    assert dock.reagent.layers[0].y == pytest.approx([8e5, 8e5, 8e5, 3e5], rel=0.02)
    assert dock.error.layers[0].y == pytest.approx([0, 0, 0, 1], abs=0.1) and dock.error.x_range[1] > NOON_S + 5400
    user.until(user.workspace.alarm.isVisible)
    for step in STEPS:
        user.step(step.key)
        assert user.workspace.alarm.isVisible() and "reagent signal is 3" in user.workspace.alarm.text.text()
        needed = user.window.minimumSizeHint()
        assert needed.width() <= 1366 and needed.height() <= 690, step.key

    user.model.undo()
    ions = orbitool.open_project(user.workspace.path).export("masslist", tmp_path / "ions.csv")
    batch = read_csv(orbitool.run(share, tmp_path / "batch", mass_list=ions).export("timeseries", tmp_path / "b.csv"))
    assert column(read_csv(csv), "NO3-") == pytest.approx(column(batch, "NO3-"), rel=1e-3)
    user.pick(dock.value, "Normalised signal")
    user.until(lambda: column(read_csv(csv), "HO4S-")[0] == pytest.approx(4e4 / 8e5, rel=0.02))
    user.click(dock.switch)
    assert not user.workspace.alarm.isVisible() and not user.workspace.live.is_on


def test_a_share_that_drops_out_hangs_or_brings_a_bad_file_is_named_and_outlasted(opened, share, monkeypatch):
    user = opened
    alarm = user.workspace.alarm
    away = share.rename(share.with_name("away"))
    user.until(lambda: alarm.isVisible() and "Folder" in alarm.text.text())
    away.rename(share)
    (share / "bad.mzML").write_bytes(b"<mzML></mzML>")
    user.until(lambda: "Processing" in alarm.text.text())
    (share / "bad.mzML").unlink()
    arrive(user, share, 0)
    user.until(lambda: not alarm.isVisible())
    (share / "worse.mzML").write_bytes(b"<mzML></mzML>")
    user.until(lambda: "worse.mzML" in str(user.model.notices) and user.workspace.warned.isVisible())
    (share / "worse.mzML").unlink()

    monkeypatch.setattr(following, "SILENT_S", 0)
    user.window.workers.folder_watcher.submit(Job(time.sleep, (3600,)))
    user.until(lambda: "does not answer" in alarm.text.text())
    user.workspace.show_step("series")
    user.until(lambda: user.workspace.pages["series"].plot.layers)
    monkeypatch.setattr(following, "SILENT_S", 60)
    os.utime(share / "0.mzML", (1e9, 1e9))
    for _ in range(2):
        user.bot.keyClick(user.workspace.docks["Live"].widget().switch, " ")
    user.until(lambda: "No new data" in alarm.text.text())
