from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from made import IONS, NOON, column, mz_of, read_csv, write_file
from orbitool_ui.common.feedback import feedback
from orbitool_ui.plots.layers import CurveLayer
from orbitool_ui.widgets.basics import tip
from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QTextDocument
from PyQt6.QtWidgets import QAbstractButton, QApplication, QLabel, QLineEdit

import orbitool
from orbitool.campaign.inputs.clock import Clock
from orbitool.errors import InputError

NOON_S = Clock().seconds(NOON)


def test_the_timeline_previews_windows_and_takes_dragged_and_typed_periods(opened):
    page = opened.step("files")
    assert len(page.view.gaps) == 1 and len(page.scans.rows) == 10
    opened.type(page.settings.inputs["windows.length"], "1h")
    assert opened.cells(page.windows, "Scans") == ["20", "10", "10"]
    opened.press("Ctrl+Z")
    assert page.settings.inputs["windows.length"].text() == opened.model.recipe.windows.length == "30min"
    opened.press("Ctrl+Y")
    opened.type(page.settings.inputs["windows.length"], "soon")
    assert "no window length" in page.settings.problem.text() and opened.model.recipe.windows.length == "1h"
    opened.click(page.drawing)
    opened.mouse(page.plot, (NOON_S + 600, 1), (NOON_S + 1200, 1), (NOON_S + 2400, 1))
    assert opened.model.recipe.windows.periods == ((datetime(2026, 6, 1, 12, 10), datetime(2026, 6, 1, 12, 40)),)
    opened.click(page.settings.inputs["windows.periods"])
    editor = QApplication.activeModalWidget()
    QApplication.clipboard().setText("2026-06-01 14:30\t2026-06-01 14:00")
    opened.choose(editor, "Paste")
    opened.click(editor.confirm)
    assert "must end after it starts" in editor.problem.text()
    editor.cells.setData(editor.cells.index(1, 1), "2026-06-01 15:00")
    opened.click(editor.confirm)
    assert opened.cells(page.windows, "Scans") == ["10", "10"]


def test_peaks_are_excluded_from_the_shape_by_a_click_or_a_stroke(opened):
    page = opened.step("shape")
    tops = page.view.fit.tops
    opened.mouse(page.widths, (tops.mz[0], 1e3 * tops.fwhm[0]))
    assert opened.model.recipe.shape.excluded_mz == pytest.approx([mz_of("NO3-")], abs=1e-4)
    opened.mouse(page.widths, (tops.mz[0], 1e3 * tops.fwhm[0]))
    assert not page.view.fit.excluded.any()
    opened.mouse(page.curves, (0.75, 0.5), (0.75, 0.4), (0.75, 0.235))  # above the Gaussian's 0.21
    assert opened.model.recipe.shape.excluded_mz == pytest.approx([400.2], abs=0.01)


def test_calibration_shows_each_files_error_and_the_file_that_failed(opened):
    page = opened.step("calibration")
    assert opened.cells(page.files, "Status") == ["calibrated"] * 3 + ["no ions: curve borrowed"]
    assert "failed" in [layer.name for layer in page.errors.layers]
    opened.mouse(page.errors, (NOON_S + 2700, 1))
    assert float(opened.cells(page.ions, "Before")[0]) == pytest.approx(2, abs=0.05)
    assert float(opened.cells(page.ions, "After")[0]) == pytest.approx(0, abs=0.05)
    opened.click(page.settings.inputs["calibration.enabled"])
    assert opened.cells(page.files, "Status") == ["skipped"] * 4


def test_calibration_draws_the_drift_within_a_file(user, tmp_path):
    write_file(tmp_path / "raw" / "steady.mzML", minutes=30, ppm=1, seed=0)
    write_file(tmp_path / "raw" / "moving.mzML", start=30, minutes=30, ppm=np.repeat([1, 2, 3], 10), seed=1)
    user.drop(orbitool.run(tmp_path / "raw", tmp_path / "project", window="10min").path)
    (line,) = (layer for layer in user.step("calibration").errors.layers if layer.name == "drift")
    assert line.y[:-1] == pytest.approx([1, 2, 3], abs=0.15)
    assert (line.x[:-1] - NOON_S) / 60 == pytest.approx([35, 45, 55], abs=1)


def test_the_mass_defect_plot_names_selects_and_opens_peaks(opened):
    page = opened.step("defect")
    opened.type(page.base, "O")
    members = np.flatnonzero([text.startswith("C10H16NO1") for text in page.view.peaks.formula])
    defects = {
        defect
        for row, defect in zip(page.table.rows, opened.cells(page.table, "Defect"), strict=True)
        if row in members
    }
    level = float(min(defects))
    frame = page.plot.frame
    assert float(max(defects)) - level < 2e-4
    place = QPointF(float(frame.x(mz_of("C10H16NO11-"))), float(frame.y(level)))
    assert page.plot.hover_text(place).startswith("C10H16NO11-")
    opened.mouse(page.plot, (300, level - 0.02), (350, level - 0.02), (350, level + 0.02), (300, level + 0.02))
    assert page.table.selected == members.tolist()
    count = len(page.table.rows)
    opened.click(page.grey)
    assert len(page.table.rows) < count and all(opened.cells(page.table, "Formula"))
    opened.mouse(page.plot, (mz_of("C10H16NO11-"), level), double=True)
    assert opened.workspace.pages["fit"].name.text() == "C10H16NO11-"


def test_time_series_show_gaps_take_ranges_and_lead_to_the_fit(opened, tmp_path):
    page = opened.step("series")
    opened.type(page.search, "HSO4-")
    (line,) = (layer for layer in page.plot.layers if isinstance(layer, CurveLayer))
    assert line.y == pytest.approx([4e4, 4e4, 4e4, np.nan, np.nan], rel=0.02, nan_ok=True)  # a gap, and a lower bound
    opened.type(page.other, "100 to 130")
    assert page.plot.view.heights.height[0, 1] == pytest.approx(IONS["HN2O6-"] + IONS["C3H3O4-"], rel=0.02)
    opened.answer_files(tmp_path / "some.csv")
    opened.click(opened.workspace.export_button)
    dialog = QApplication.activeModalWidget()
    dialog.ions.setCurrentIndex(1)
    dialog.times["igor"].setChecked(True)
    opened.click(dialog.confirm)
    rows = read_csv(tmp_path / "some.csv")
    assert list(rows[0]) == ["iso time", "igor time", "HO4S-"]
    assert column(rows, "HO4S-")[:3] == pytest.approx(4e4, rel=0.02)
    opened.click(page.log)
    opened.mouse(page.plot, (NOON_S + 1800, 4e4))
    assert opened.model.windows == (1,) and opened.workspace.pages["fit"].name.text() == "HO4S-"


def test_the_mass_list_merges_shifts_and_replaces(opened, tmp_path):
    dock = opened.dock("Mass list")
    (tmp_path / "list.csv").write_text("position;formulas\n;IO3-\n250,5;\n", encoding="utf-8")
    opened.answer_files(tmp_path / "list.csv")
    opened.choose(dock, "Merge a list into this one…")
    assert {"IO3-", "250.50000"} < set(opened.model.results.mass_list.name)
    dock.table.selectRow(opened.cells(dock.table, "Formulas").index("IO3-"))
    opened.choose(dock, "Add or subtract a group…")
    opened.type(QApplication.activeModalWidget().findChild(QLineEdit), "-O")
    assert {"IO3-", "IO2-"} < set(opened.cells(dock.table, "Formulas"))
    opened.choose(dock, "Import in place of this list…")
    assert opened.cells(dock.table, "Formulas") == ["IO2-", "IO3-", ""]
    assert opened.workspace.buttons["series"].state == "stale"


def test_the_calculator_goes_both_ways_and_windows_are_averaged(opened):
    dock = opened.dock("Formula calculator")
    opened.type(dock.entry, "61,98837")
    assert opened.cells(dock.options, "Formula")[0] == "NO3-"
    opened.type(dock.entry, "Br-")
    assert [float(text) for text in opened.cells(dock.pattern, "%")] == pytest.approx([100, 97.3], abs=0.1)
    opened.dock("Spectra").table.selectAll()
    opened.wait()
    assert opened.model.windows == (0, 1, 2, 3)
    assert opened.workspace.pages["fit"].view.peaks.height.max() == pytest.approx(0.75 * IONS["NO3-"], rel=0.02)


def test_users_text_stays_text(opened):
    markup = "<img src=x><b>&amp;"
    (document := QTextDocument()).setHtml(tip(markup))
    assert document.toPlainText() == markup
    for step in opened.workspace.buttons:
        opened.step(step)
    feedback.report(InputError(markup, "a name that Windows would not allow", "Nothing."))
    assert markup in opened.problems.pop().text
    assert any(markup in label.text() for label in opened.window.problems.findChildren(QLabel))
    labels = [label for label in opened.window.findChildren(QLabel) if label.text()]
    assert labels and all(label.textFormat() == label.textFormat().PlainText for label in labels)


def test_a_projects_name_stays_text_among_the_recent_ones(user):
    """Windows allows no such folder, but the list of recent projects is only text."""
    name = "Hyytiälä <b>µ&"
    user.window.settings.setValue("recent", [str(Path("data", name))])
    user.window.show_start()
    page = user.window.page
    buttons = [button for button in page.findChildren(QAbstractButton) if "Hyytiälä" in button.text()]
    assert [button.text().replace("&&", "") for button in buttons] == ["Hyytiälä <b>µ"]
    labels = [label for label in page.findChildren(QLabel) if label.text()]
    assert all(label.textFormat() == label.textFormat().PlainText for label in labels)
    (document := QTextDocument()).setHtml(buttons[0].toolTip())
    assert name in document.toPlainText()
