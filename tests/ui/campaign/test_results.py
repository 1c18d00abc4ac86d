"""The step Results, on files whose heights are known."""

import json
import shutil
from datetime import timedelta

import numpy as np
import pytest
from made import IONS, NOON, column, read_csv, write_file
from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QTextDocument
from PyQt6.QtWidgets import QApplication

import orbitool
from orbitool.campaign.inputs.clock import Clock
from orbitool.export.campaign.catalogue import EXPORTS

NOON_S = Clock().seconds(NOON)
STEP_S = 900
REAGENTS = IONS["NO3-"] + IONS["HN2O6-"]
ACID = np.array([4e3, 4e3, 2e4, 4e4, 3e4, 6e4, 8e3, 8e3])  # a zero of two windows at each end
MALONIC = 0.5 * ACID + 1e4


def near(values, share=0.03):
    return pytest.approx(values, rel=share, nan_ok=True)


@pytest.fixture(scope="module")
def varying(tmp_path_factory):
    folder = tmp_path_factory.mktemp("varying")
    for k, (acid, malonic) in enumerate(zip(ACID, MALONIC, strict=True)):
        ions = {**IONS, "HSO4-": acid, "C3H3O4-": malonic, "C6H4NO3-": 7e4 - acid}
        write_file(folder / "raw" / f"{k}.mzML", ions, start=15 * k, minutes=15, step_s=90, seed=k)
    (folder / "ions.csv").write_text("\n".join(["formulas", *IONS]), encoding="utf-8")
    options = {"window": "15min", "timezone": "Europe/Helsinki", "mass_list": folder / "ions.csv"}
    return orbitool.run(folder / "raw", folder / "project", **options).path


@pytest.fixture
def page(user, varying, tmp_path):
    user.drop(shutil.copytree(varying, tmp_path / "project"))
    shown = user.step("results")
    user.type(shown.list.search, "HSO4-")
    return shown


def mark(user, tab, tool, first, last):
    user.pick(tab.tool, tool)
    user.mouse(tab.plot, *((NOON_S + STEP_S * place, 0) for place in np.linspace(first + 0.2, last + 0.8, 3)))


def tab_of(user, page, title):
    page.bar.setCurrentIndex([tab.title for tab in page.tabs].index(title))
    user.wait()
    return page.tab


def import_list(user, page, setting, path, text):
    path.write_text(text, encoding="utf-8")
    user.answer_files(path)
    user.click(page.settings.inputs[setting])
    editor = QApplication.activeModalWidget()
    user.click(next(each for each in editor.findChildren(type(editor.confirm)) if each.text() == "Import…"))
    user.click(editor.confirm)


def test_dragged_zeros_and_a_factor_give_concentrations_with_no_run(user, page, tmp_path):
    tab = page.tab
    inputs = page.settings.inputs
    assert tab.view.values.value[:, 0] == near(ACID / REAGENTS)
    mark(user, tab, "mark a zero", 0, 0)
    assert "may be too low" in page.warning.text()
    mark(user, tab, "mark a zero", 1, 1)
    mark(user, tab, "mark a zero", 6, 7)
    mark(user, tab, "mark as bad", 4, 4)
    assert user.model.recipe.results.marks[0] == (NOON, NOON + timedelta(minutes=15), "zero")
    user.type(inputs["results.factor"], "2e10")
    user.type(inputs["results.unit"], "<b>cm-3")
    background = np.interp([2, 3, 4, 5], [0.5, 6.5], [4e3, 8e3])
    expected = (ACID[2:6] - background) / REAGENTS * 2e10 * [1, 1, np.nan, 1]
    assert tab.view.values.value[2:6, 0] == near(expected)
    assert float(user.cells(tab.table, "Median")[0]) == near(expected[1])
    assert user.cells(tab.table, "Below it") == ["0%"] and "too low" not in page.warning.text()
    assert {"zero", "bad", "its detection limit"} < {layer.name for layer in tab.plot.layers}
    frame = tab.plot.frame
    place = QPointF(float(frame.x(NOON_S + 2.5 * STEP_S)), float(frame.y(expected[0])))
    assert "12:30:00 to 12:45:00" in tab.plot.hover_text(place) and "background" in tab.plot.hover_text(place)
    (document := QTextDocument()).setHtml(tab.plot.y_axis.labelText)
    assert document.toPlainText() == "Concentration (<b>cm-3)"
    assert {button.state for button in user.workspace.buttons.values()} == {"done"}

    assert column(read_csv(user.export(tmp_path / "c.csv")), "HSO4-")[2:6] == near(expected)
    assert json.loads((tmp_path / "c.csv.about.json").read_bytes())["units"] == {"ions": "<b>cm-3"}
    mark(user, tab, "clear marks", 3, 5)
    assert np.isfinite(tab.view.values.value[4, 0])
    page.list.table.setFocus()
    user.press("Ctrl+Z")
    assert np.isnan(tab.view.values.value[4, 0])


def test_factors_transmission_and_marks_come_from_files(user, page, tmp_path):
    user.pick(page.value, "Concentration")
    assert "no calibration factor" in page.tab.plot.empty and "orbitool set" not in page.tab.plot.empty
    user.type(page.settings.inputs["results.factor"], "5")
    factors = "time;factor\n2026-06-01 12:00;1e9\n2026-06-01 14:00;3e9\n"
    import_list(user, page, "results.factors", tmp_path / "f.csv", factors)
    import_list(user, page, "results.transmission", tmp_path / "t.csv", "mz,transmission\n50,0.5\n750,0.5\n")
    marks = "start time,end time,kind\n2026-06-01 12:00,2026-06-01 12:15,bad\n"
    import_list(user, page, "results.marks", tmp_path / "m.csv", marks)
    expected = ACID / REAGENTS * (1e9 + 2e9 * (np.arange(8) + 0.5) / 8) / 0.5
    assert page.tab.view.values.value[:, 0] == near([np.nan, *expected[1:]])
    assert page.settings.inputs["results.factor"].text() == ""
    user.pick(page.settings.inputs["results.normalise"], "total ion current")
    assert "hidden isotopologues; divided by the total ion current" in page.about.text()
    user.click(page.settings.inputs["results.correct_threshold"])
    assert "corrected" not in page.about.text()


def test_cycles_correlations_sums_and_volatility(user, page, tmp_path):
    user.pick(page.value, "Raw height")
    tab = tab_of(user, page, "Daily cycle")
    assert user.cells(tab.table, "From hour") == ["12", "13"]
    for title, share in (("Lower quartile", 25), ("Median", 50), ("Upper quartile", 75)):
        assert list(map(float, user.cells(tab.table, title))) == near(np.percentile(ACID.reshape(2, 4), share, axis=1))

    tab = tab_of(user, page, "Correlation")
    assert user.cells(tab.table, "Ion") == ["C3H3O4-", "C10H16NO10-", "C6H4NO3-"]
    assert float(user.cells(tab.table, "Slope")[0]) == near(0.5) and tab.plot.title == "C3H3O4-"
    rows = [f"{NOON + timedelta(minutes=15 * k + 5)},{k},{-acid}" for k, acid in enumerate(ACID)]
    (tmp_path / "met.csv").write_text("\n".join(["time,wind,ozone", *rows]), encoding="utf-8")
    user.answer_files(tmp_path / "met.csv")
    user.click(tab.reference.load)
    user.pick(tab.reference.choice, "ozone in met.csv")
    assert user.cells(tab.table, "Ion")[0] == "C6H4NO3-" and float(user.cells(tab.table, "r with ozone")[0]) > 0.999
    assert read_csv(user.export(tmp_path / "r.csv"))[0]["ion"] == "C6H4NO3-"

    tab = tab_of(user, page, "Sums")
    sums = dict(zip(user.cells(tab.table, "Sum"), map(float, user.cells(tab.table, "Mean")), strict=True))
    assert sums == near({"CHO": MALONIC.mean() + 1e4, "CHON": 7e4 - ACID.mean(), "inorganic": ACID.mean()})
    user.pick(tab.by, "volatility class")
    assert "IVOC" in user.cells(tab.table, "Sum")

    tab = tab_of(user, page, "Volatility")
    row = user.cells(tab.table, "Neutral").index("C3H4O4")
    # Malonic acid: 2 * 4/3 - 4/3, and (22.66 - 3) * 0.4481 - 4 * 1.656 + 2 * 12/7 * 0.779.
    assert [user.cells(tab.table, title)[row] for title in ("OSc", "log C₀", "Class")] == ["+1.33", "4.86", "IVOC"]


def test_every_kind_is_exported_with_its_sidecar(user, page, tmp_path):
    user.step("series")
    for kind in EXPORTS.keys() - {"imported"}:
        user.answer_files(path := tmp_path / f"{kind}{EXPORTS[kind].suffix}")
        user.click(user.workspace.export_button)
        dialog = QApplication.activeModalWidget()
        user.pick(dialog.kind, EXPORTS[kind].title)
        if kind == "icartt":
            dialog.dataset.inputs["dataset.investigator"].setFocus()
            user.bot.keyClicks(dialog.dataset.inputs["dataset.investigator"], "Last, First")
        dialog.styled.setChecked(True)
        user.click(dialog.confirm)
        assert (
            path.stat().st_size and json.loads(path.with_name(f"{path.name}.about.json").read_bytes())["kind"] == kind
        )
        assert kind != "icartt" or "lacks the investigator or the organisation" in user.workspace.warned.text.text()
    assert (tmp_path / "icartt.ict").read_text(encoding="utf-8").splitlines()[1] == "Last, First"
    assert column(read_csv(tmp_path / "timeseries.csv"), "O3N-") == near([IONS["NO3-"]] * 8)
    assert column(read_csv(tmp_path / "single.csv"), "intensity") == near(ACID)

    user.answer_files(tmp_path / "joined.csv", tmp_path / "timeseries.csv", tmp_path / "pmf.csv")
    user.choose(user.workspace, "Join exported time series…")
    user.click(QApplication.activeModalWidget().confirm)
    assert len(read_csv(tmp_path / "joined.csv")) == 8 and (tmp_path / "joined.csv.about.json").exists()


def test_an_imported_project_shows_what_it_brought_and_runs_once_its_files_are_found(user, cli, data, tmp_path):
    assert cli("import", data / "orbitool2" / "example.Orbitool", "-o", tmp_path / "old")[0] == 0
    user.drop(tmp_path / "old")
    files = user.step("files")
    assert user.cells(files.files, "Problem") == ["Not found"] * 2 and user.workspace.badge.text() == "Imported"
    assert user.cells(user.dock("Mass list").table, "Formulas")[0] == "O3N-"
    theirs = column(read_csv(data / "orbitool2" / "timeseries_intensity.csv"), "C6H5O6N2-")
    series = user.step("series")
    user.type(series.search, "C6H5N2O6-")
    assert series.plot.title == "Imported from Orbitool 2" and series.plot.view.heights.height[:, 0] == near(theirs)
    results = user.step("results")
    for tab in results.tabs:
        assert tab_of(user, results, tab.title).view and "Imported from Orbitool 2.5.4" in results.about.text()

    user.step("files")
    for number, left in ((0, 1), (1, 0)):
        (folder := tmp_path / f"disk {number}").mkdir()
        shutil.copy(data / "raw" / "nitrate_test_10scans.raw", folder / f"file{number}.RAW")
        user.answer_files(folder)
        user.click(files.moved.buttons[0])
        assert (len(files.missing), len(files.files.rows)) == (left, 2)
    user.click(user.workspace.run_button)
    assert user.model.results.mass_list.name[0] == "O3N-" and not user.workspace.badge.isVisible()
    assert user.step("series").plot.title == ""
