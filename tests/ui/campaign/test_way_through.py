"""From files to a CSV, and what may go wrong on the way."""

import shutil
import sys
import time

import psutil
import pytest
from made import IONS, read_csv, write_file
from orbitool_ui.app import catch_exceptions
from orbitool_ui.campaign.steps import STEPS
from orbitool_ui.common.jobs import Job
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication

from orbitool.campaign.project import Campaign

BORROWED = {"calibration": "warning"}  # one file of the finished project has no calibration ion


def states(user):
    return {key: button.state for key, button in user.workspace.buttons.items()}


def not_green(user):
    return {key: state for key, state in states(user).items() if state != "done"}


def assert_same_as_command_line(user, cli, folder, tmp_path):
    user.drop(folder)
    assert user.workspace.path == folder.with_name(f"{folder.name} project")
    assert set(states(user).values()) == {"waiting"}
    for step in STEPS:  # every page can be looked at before the first run
        user.step(step.key)
    user.type(user.step("files").settings.inputs["windows.length"], "5scans")
    user.click(user.workspace.run_button)
    assert set(states(user).values()) <= {"done", "warning"}
    ours = user.export(tmp_path / "window.csv")
    assert cli("run", folder, "-o", tmp_path / "cli", "--window", "5scans")[0] == 0
    assert cli("export", tmp_path / "cli", "timeseries", "-o", tmp_path / "cli.csv")[0] == 0
    assert ours.read_bytes() == (tmp_path / "cli.csv").read_bytes()
    return read_csv(ours)


def test_raw_files_give_the_same_csv_as_the_command_line(user, cli, data, tmp_path):
    (tmp_path / "raw").mkdir()
    shutil.copy(data / "raw" / "nitrate_test_10scans.raw", tmp_path / "raw")
    rows = assert_same_as_command_line(user, cli, tmp_path / "raw", tmp_path)
    assert len(rows) == 2 and float(rows[0]["NO3-"]) > 10 * float(rows[0]["N[15]O3-"]) > 0


def test_mzml_files_do_too_and_a_broken_one_stands_out(user, cli, tmp_path):
    write_file(tmp_path / "raw" / "a.mzML", seed=0)
    (tmp_path / "raw" / "broken.raw").write_bytes(b"no scans")
    rows = assert_same_as_command_line(user, cli, tmp_path / "raw", tmp_path)
    assert float(rows[0]["NO3-"]) == pytest.approx(IONS["NO3-"], rel=0.02)
    assert "broken.raw" in user.workspace.warned.text.text() and not_green(user) == {"files": "warning"}
    assert "not a Thermo RAW file" in user.cells(user.step("files").files, "Problem")[0]


def test_a_folder_without_data_makes_no_project(user, tmp_path):
    (tmp_path / "empty").mkdir()
    user.drop(tmp_path / "empty")
    assert "no RAW or mzML file" in user.problems.pop().what
    assert user.window.problems.isVisible() and not user.workspace
    assert not (tmp_path / "empty project").exists()


def test_a_setting_previews_and_marks_only_what_depends_on_it(opened):
    page = opened.step("noise")
    kept = page.view.kept
    opened.click(page.settings.inputs["noise.use_recurrence"])
    opened.click(page.settings.inputs["noise.use_discriminator"])
    assert page.view.kept > 2 * kept and opened.workspace.badge.text() == "Preview"
    assert [key for key, state in states(opened).items() if state != "stale"] == ["files", "calibration"]
    assert not Campaign(opened.workspace.path).recipe().noise.use_recurrence
    opened.press("Ctrl+Z")
    opened.press("Ctrl+Z")
    assert page.view.kept == kept and not_green(opened) == BORROWED


def test_a_failed_run_names_its_step_and_keeps_the_results(opened):
    page = opened.step("files")
    opened.pick(page.settings.inputs["scans.polarity"], "positive")
    assert "no scan is positive" in page.problem.text() and "--" not in page.problem.text()
    opened.click(opened.workspace.run_button)
    assert "no scan is positive" in opened.problems.pop().what
    assert states(opened)["files"] == "failed"
    assert opened.step("series").plot.layers


def test_a_change_is_undone_and_redone_under_its_name(opened):
    opened.model.change("R & D", {"results.factor": 5})
    opened.wait()
    assert opened.workspace.undo_action.text() == "Undo R && D"
    opened.press("Ctrl+Z")
    assert Campaign(opened.workspace.path).recipe().results.factor is None
    opened.press("Ctrl+Y")
    assert Campaign(opened.workspace.path).recipe().results.factor == 5
    assert not opened.workspace.redo_action.isEnabled()


def test_everything_can_be_computed_again(opened):
    before = opened.model.results.mass_list.rows()
    entry = next(each for each in opened.workspace.run_actions if each.text() == "Compute everything again")
    entry.trigger()
    assert opened.model.running_job.keywords == {"rebuild": False, "recompute": True}
    opened.wait()
    assert not_green(opened) == BORROWED
    assert opened.model.results.mass_list.rows() == before


def test_a_locked_project_opens_for_viewing(user, finished, tmp_path):
    path = shutil.copytree(finished, tmp_path / "project")
    with Campaign(path).writing():
        user.drop(path)
        assert "viewing only" in user.workspace.locked.text.text() and not user.workspace.run_button.isEnabled()
        user.press("N")
        assert user.problems.pop().code == "window.read_only" and not (path / "edits.json").exists()
        assert len(read_csv(user.export(tmp_path / "series.csv"))) == 4
    user.click(user.workspace.locked.buttons[0])
    assert user.workspace.run_button.isEnabled() and not user.workspace.locked.isVisible()


def test_a_damaged_project_opens_says_so_and_is_mended_by_run(user, finished, tmp_path):
    path = shutil.copytree(finished, tmp_path / "project")
    next(path.glob("store/fits/*.h5")).write_bytes(b"torn")
    user.drop(path)
    assert "damaged" in user.problems.pop().what
    user.click(user.workspace.run_button)
    assert not_green(user) == BORROWED


def test_an_export_cannot_replace_the_project(opened):
    opened.answer_files(opened.workspace.path / "recipe.toml")
    opened.choose(opened.workspace, "Save settings as…")
    assert opened.problems.pop().code == "export.would_overwrite"


def test_an_exception_is_shown_and_closes_nothing(opened, monkeypatch, caplog):
    monkeypatch.setattr("threading.excepthook", None)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    catch_exceptions()
    monkeypatch.setattr(opened.model, "run", lambda: 1 / 0)
    opened.click(opened.workspace.run_button)
    problem = opened.problems.pop()
    assert "ZeroDivisionError" in problem.details and "ZeroDivisionError" not in opened.window.problems.text.text()
    assert "ZeroDivisionError" in caplog.text and opened.window.isVisible()


def test_cancel_stops_a_job_that_never_looks_up_and_the_next_one_runs(user):
    runner = user.window.workers.runner
    heard = []
    runner.submit(Job(time.sleep, (3600,), cancelled=lambda: heard.append("cancelled")))
    user.until(user.window.jobs.isVisible)
    user.click(user.window.jobs.cancel)
    runner.submit(Job(abs, (-2,), heard.append))
    user.wait()
    assert heard == ["cancelled", 2]


def test_a_worker_that_dies_is_reported_and_replaced(user):
    runner = user.window.workers.runner
    heard = []
    runner.submit(Job(sys.exit, (0,)))
    runner.submit(Job(abs, (-2,), heard.append))
    user.wait()
    assert user.problems.pop().code == "window.worker_died" and heard == [2]


def test_closing_during_a_run_leaves_no_process_and_a_usable_project(opened):
    path = opened.workspace.path
    workers = opened.window.workers
    opened.type(opened.step("files").settings.inputs["windows.length"], "scan")
    opened.bot.mouseClick(opened.workspace.run_button, Qt.MouseButton.LeftButton)
    opened.until(lambda: workers.runner.current and workers.runner.current.progress.step)
    ours = [each for each in psutil.Process().children(recursive=True) if "spawn_main" in " ".join(each.cmdline())]
    opened.window.close()
    workers.close()
    assert ours and not psutil.wait_procs(ours, timeout=30)[1]
    with Campaign(path).writing() as writer:
        assert len(writer.run().windows) == 40


def test_the_layout_the_theme_and_recent_projects_are_remembered(opened):
    path = opened.workspace.path
    opened.dock("Mass list")
    opened.step("defect")
    opened.choose(opened.window, "Dark")
    assert QApplication.palette().window().color().lightness() < 60
    opened.press("Ctrl+W")
    opened.click(opened.window.page.buttons[str(path)])
    assert opened.workspace.step.key == "defect" and opened.workspace.docks["Mass list"].isVisible()
    assert opened.window.settings.value("theme") == "dark"


def test_every_page_fits_a_small_screen_beside_a_dock(opened):
    opened.dock("Formula calculator")
    for step in STEPS:
        opened.step(step.key)
        needed = opened.window.minimumSizeHint()
        assert needed.width() <= 1366 and needed.height() <= 690, step.key


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_the_command_says_so(cli, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    status, _, said = cli()
    assert status == 1 and "there is no screen" in said
    monkeypatch.setenv("QT_QPA_PLATFORM", "none-such")
    status, _, said = cli()
    assert status == 1 and "Qt cannot use the screen" in said
