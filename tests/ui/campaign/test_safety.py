"""Moved files, damaged files, and a window that is killed."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from made import exported, mz_of, write_file
from orbitool_ui.widgets.notices import NoticeList

import orbitool
from orbitool.campaign.editing.edits import AddIons
from orbitool.campaign.project import Campaign

# Adds ions and changes a setting in turn, saying when each is done. It ends, with no chance to tidy up, a moment
# after the nth time that one of those opens or renames a file. The time series follow meanwhile, in another process.
EDITING = """
import os, sys, threading
from pathlib import Path
from orbitool_ui.widgets.notices import NoticeList
from PyQt6.QtCore import QSettings
from orbitool_ui.app import application
from orbitool_ui.common.jobs import WindowWorkers
from orbitool_ui.shell import MainWindow
project, fatal, delay = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
app = application()
QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, project + " settings")
window = MainWindow(WindowWorkers())
window.show()
workspace = window.open_project(Path(project))
workspace.dock_actions["Mass list"].trigger()
entry = workspace.docks["Mass list"].widget().entry
model = workspace.model
seen = []
def hook(event, arguments):
    name = str(arguments[0]) if event in ("open", "os.rename") else ""
    if name.startswith(project) and not name.endswith("project.json"):
        seen.append(event)
        if len(seen) == fatal:
            threading.Timer(delay, os._exit, [9]).start() if delay else os._exit(9)
for step in range(1000):
    if step % 2:
        model.change("the factor", {"results.factor": step})
    else:
        entry.setText(str(500 + step / 10))
        entry.returnPressed.emit()
    print(step, flush=True)
    model.follow_edits()
    while step == 0 and not (model.running_job and model.running_job.progress.step or model.is_settled):
        app.processEvents()
    if step == 0:
        sys.addaudithook(hook)
    app.processEvents()
"""


@pytest.mark.parametrize("seed", range(5))
def test_a_window_that_is_killed_during_edits_loses_no_finished_one(user, finished, tmp_path, seed):
    rng = np.random.default_rng(seed)
    path = shutil.copytree(finished, tmp_path / "project")
    fatal = rng.integers(1, 60)
    delay = rng.uniform(0, 0.003) if seed % 2 else 0.0
    command = [sys.executable, "-c", EDITING, path, str(fatal), str(delay)]
    killed = subprocess.run(command, capture_output=True, text=True, check=False)  # waits for its workers too
    assert killed.returncode == 9, killed.stderr
    done = len(killed.stdout.split())

    def after(steps):
        edits = tuple(AddIons(ions=((500 + step / 10, ""),)) for step in range(0, steps, 2))
        return edits, max(range(1, steps, 2), default=None)

    user.drop(path)
    model = user.model
    assert not model.read_only and (model.edits, model.recipe.results.factor) in (after(done), after(done + 1))
    undisturbed = shutil.copytree(finished, tmp_path / "undisturbed")
    with Campaign(undisturbed).writing() as writer:
        writer.save_edits(model.edits)
        writer.run()
    assert exported(orbitool.open_project(path), "timeseries") == exported(
        orbitool.open_project(undisturbed), "timeseries"
    )


def test_a_moved_folder_stands_out_and_is_relinked(user, tmp_path):
    for k in range(2):
        write_file(tmp_path / "raw" / f"{k}.mzML", start=10 * k, seed=k)
    before = exported(orbitool.run(tmp_path / "raw", tmp_path / "project"), "timeseries")
    moved = (tmp_path / "raw").rename(tmp_path / "Ärchiv")
    write_file(moved / "another campaign.mzML", start=900, seed=5)
    user.drop(tmp_path / "project")
    page = user.step("files")
    assert user.cells(page.files, "Problem") == ["Not found"] * 2 and "2 files cannot" in page.moved.text.text()
    user.answer_files(write_file(tmp_path / "wrong" / "x.mzML").parent)
    user.click(page.moved.buttons[0])
    assert user.problems.pop().code == "window.no_missing_file_found"
    user.answer_files(moved)
    user.click(page.moved.buttons[0])
    assert user.cells(page.files, "Path") == [str(moved / f"{k}.mzML") for k in range(2)]
    assert not page.moved.isVisible()
    user.click(user.workspace.run_button)
    assert exported(orbitool.open_project(tmp_path / "project"), "timeseries") == before


def test_run_mends_a_damaged_series_says_so_and_the_page_comes_back(user, finished, tmp_path):
    path = shutil.copytree(finished, tmp_path / "project")
    for file in path.glob("store/series/*.h5"):
        file.write_bytes(file.read_bytes()[:-1] + b"?")
    user.drop(path)
    page = user.step("results")
    assert "damaged" in page.tab.plot.empty and "damaged" in user.problems.pop().what
    user.click(user.workspace.run_button)
    user.click(user.workspace.warned.buttons[0])  # the borrowed calibration is more harmful, so the banner shows that
    assert "has been recomputed" in user.workspace.findChild(NoticeList).box.toPlainText() and page.tab.plot.layers
    user.model.edit("an edit", [AddIons(ions=((0, "IO3-"),))])
    user.wait()
    assert any("has been recomputed" in notice.what for notice in user.model.notices)


def test_a_peak_that_is_no_longer_noise_has_its_formula_and_its_series_back(opened):
    page = opened.step("fit")
    before = opened.model.results.mass_list
    opened.model.inspect([mz_of("HSO4-")])
    opened.wait()
    opened.press("N")
    assert "HO4S-" not in opened.model.results.mass_list.name
    opened.model.inspect([mz_of("HSO4-")])
    opened.wait()
    opened.press("N")
    assert page.name.text() == "HO4S-" and opened.model.results.mass_list.rows() == before.rows()
