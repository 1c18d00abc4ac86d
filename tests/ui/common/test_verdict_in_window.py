"""A step in doubt is not green, a serious warning is always in sight, and each warning leads to its remedy."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from made import write_file
from made_study import write_list
from orbitool_ui.common.remedies import links_of, places_of
from orbitool_ui.widgets.notices import NoticeList
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QApplication

import orbitool
from orbitool.notices import Notice, Severity
from orbitool.option_names import CHOICES


def in_doubt(user):
    return {key: button.state for key, button in user.workspace.buttons.items() if button.state != "done"}


def link(banner, text):
    return next(button for button in banner.links if button.text() == text)


def give_notices(user, *notices):
    user.model._incidents = list(notices)
    user.model.changed.emit()
    user.wait()


def test_an_uncalibrated_run_is_not_green_and_leads_to_the_calibration(user, tmp_path):
    write_file(tmp_path / "raw" / "a.mzML", {400.2: 2e4, 450.3: 1e4}, seed=0)
    (tmp_path / "raw" / "broken.raw").write_bytes(b"no scans")
    user.drop(tmp_path / "raw")
    user.click(user.workspace.run_button)
    workspace = user.workspace
    assert in_doubt(user).items() >= {"files": "warning", "calibration": "serious"}.items()
    assert "broken.raw" in workspace.buttons["files"].toolTip()
    assert workspace.warned.isVisible() and "Serious" not in workspace.warned.text.text()
    banner = next(iter(workspace.serious.banners.values()))
    user.click(link(banner, "Go to Calibration"))
    assert workspace.step.key == "calibration"

    user.choose(user.window, "Close project")
    user.drop(workspace.path)  # the warning is there again, without a run
    banner = next(iter(user.workspace.serious.banners.values()))
    assert banner.isVisible() and banner.text.text().startswith("Serious: ")
    user.click(banner.buttons[-1])
    assert not user.workspace.serious.isVisible() and in_doubt(user)["calibration"] == "serious"


def test_no_serious_warning_hides_behind_another_or_behind_an_export(opened):
    codes = ["drift.unsteady_windows", "preset.contradicted", "calibration.failed"]
    give_notices(opened, *(Notice(f"{code}.", code=code, severity=Severity.SERIOUS) for code in codes))
    opened.model.told.emit("An export", [Notice("A column is empty.", code="export.empty")])
    banners = opened.workspace.serious.banners.values()
    assert [banner.text.text() for banner in banners if banner.isVisible()] == [f"Serious: {c}." for c in codes[::-1]]
    assert opened.workspace.warned.text.text() == "A column is empty."


def test_notes_and_mended_mishaps_leave_a_step_green(opened):
    before = in_doubt(opened)
    give_notices(opened, Notice("A.", code="noise.a", severity=Severity.NOTE), Notice("B.", code="store.mended"))
    assert in_doubt(opened) == before


def test_a_warning_opens_a_dock_and_the_export_of_flags(opened):
    notice = Notice("Look.", code="mass_list.a", settings=("mass_list.ions", "export.flags"))
    opened.model.told.emit("A title", [notice])
    opened.wait()
    opened.click(link(opened.workspace.warned, "Go to Mass list"))
    assert opened.workspace.docks["Mass list"].isVisible()
    opened.click(link(opened.workspace.warned, "Export…"))
    dialog = QApplication.activeModalWidget()
    assert dialog.value.currentData() == "flags"
    dialog.reject()


def test_the_list_shows_text_as_text_and_its_links_work(opened):
    give_notices(opened, Notice("<b>a</b>.raw is odd.", code="shape.odd", severity=Severity.SERIOUS))
    opened.click(opened.workspace.notices)
    box = opened.workspace.findChild(NoticeList).box
    assert box.toPlainText().startswith("Serious warning: <b>a</b>.raw is odd. Go to Peak shape")
    opened.bot.keyClick(box, Qt.Key.Key_Tab)
    opened.bot.keyClick(box, Qt.Key.Key_Return)
    opened.wait()
    assert opened.workspace.step.key == "shape"


def test_every_place_can_be_opened(opened):
    entries = {entry.text() for entry in opened.window.findChildren(QAction)}
    places = [*places_of([*CHOICES, "mass_list"], "campaign"), *links_of(Notice("", code="live.a"), "campaign")]
    assert [place.title for place in places if place.title not in entries] == []


def test_the_response_of_a_real_spectrum_is_one_click_from_its_warning(user, data, tmp_path):
    user.drop(orbitool.run(data / "spectra" / "nitrate_53min.csv", tmp_path / "p").path)
    assert in_doubt(user)["noise"] == "warning"
    user.click(user.workspace.run_button)
    user.click(link(user.workspace.warned, "Go to Response"))
    pane = user.workspace.pages["noise"].response
    one, curve, dots = pane.plot.layers
    response = user.model.results.record.response.curve
    assert pane.isVisible() and pane.meaning.text().startswith("Weak ions read low")
    assert set(one.y) == {1} and np.array_equal(curve.y, response.share) and np.array_equal(dots.y, response.ratio)
    assert 10**dots.x == pytest.approx(response.height)


def test_a_project_of_format_1_says_why_it_has_no_response(user, tmp_path):
    user.drop(shutil.copytree(Path(__file__).parents[2] / "format" / "1" / "campaign", tmp_path / "old"))
    assert "earlier version" in user.step("noise").response.plot.empty


def test_a_study_shows_its_doubts_in_the_same_way(user, tmp_path):
    lists = [write_list(tmp_path / f"{name}.csv", {"C16H32O2": 900, "C6H12O6": 400}) for name in ("one", "copy")]
    user.drop(orbitool.run_study(lists, tmp_path / "study", polarity="negative").path)
    assert in_doubt(user)["samples"] == "warning" and "identical" in user.workspace.buttons["samples"].toolTip()
    user.click(link(user.workspace.warned, "Go to Samples"))
    assert user.workspace.step.key == "samples"
