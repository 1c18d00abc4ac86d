import pytest
from made_dlls import MISSING, copy_dlls, new_computer
from orbitool_ui.common.jobs import Job
from orbitool_ui.thermo_dialog import ThermoDialog

from orbitool.readers.instruments.thermo.reader import thermo_problem
from orbitool.runtime.folders import thermo_folder


@pytest.fixture
def installed(thermo, workers, tmp_path, monkeypatch):
    workers.close()  # their next processes see the new folders
    return new_computer(tmp_path, monkeypatch)


def open_dialog(user):
    user.choose(user.window, "Thermo's reader…")
    dialog = user.window.findChild(ThermoDialog)
    user.until(dialog.search.isEnabled)
    return dialog


def press(user, dialog, button):
    user.click(button)
    user.until(dialog.search.isEnabled)
    return dialog.report.toPlainText()


def problem_in_viewer(user):
    answers = []
    user.window.workers.viewer.submit(Job(thermo_problem, (), answers.append))
    user.wait()
    return answers[0]


def test_a_search_mends_broken_dlls_without_a_restart(installed, user, data, tmp_path):
    copy_dlls(installed, thermo_folder(), is_broken=True)
    program = copy_dlls(installed, tmp_path / "programs/Thermo/Hyytiälä &amp; µ")
    assert MISSING in problem_in_viewer(user)
    dialog = open_dialog(user)
    assert MISSING in dialog.state.toPlainText()
    assert f"copied from {program}" in press(user, dialog, dialog.search)
    assert "reader loads, from" in dialog.state.toPlainText()
    assert problem_in_viewer(user) is None
    user.answer_files(data / "raw/nitrate_test_10scans.raw")
    press(user, dialog, dialog.try_file)
    assert "reader works, from" in dialog.state.toPlainText()
    dialog.reject()


def test_a_wrong_choice_is_explained(user, tmp_path):
    dialog = open_dialog(user)
    state = dialog.state.toPlainText()
    (tmp_path / "page.zip").write_bytes(b"<html>")
    user.answer_files(tmp_path / "page.zip")
    assert "not a whole ZIP package" in press(user, dialog, dialog.choose_package)
    user.answer_files(tmp_path)
    assert "No usable copy" in press(user, dialog, dialog.choose_folder)
    assert dialog.state.toPlainText() == state
    dialog.reject()


def test_work_can_be_stopped_and_ends_with_the_window(user, tmp_path):
    dialog = open_dialog(user)
    user.answer_files(tmp_path)
    dialog.choose_folder.click()
    dialog.stop.click()
    user.until(dialog.search.isEnabled)
    assert dialog.report.toPlainText() == "Stopped."
    dialog.choose_folder.click()
    worker = dialog.worker
    user.window.close()
    assert not worker.is_busy
