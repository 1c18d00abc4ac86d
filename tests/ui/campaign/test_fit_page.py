import re

import numpy as np
import pytest
from made import column, read_csv, width
from orbitool_ui.widgets.values import height_text
from PyQt6.QtWidgets import QInputDialog

import orbitool


@pytest.fixture
def page(opened):
    return opened.step("fit")


def go_to(user, page, query):
    user.press("Ctrl+F")
    user.type(page.peaks.search, query)
    page.peaks.search.clear()


def at_400(page):
    peaks = page.view.peaks
    return peaks[(abs(peaks.mz - 400.2) < 0.01) & page.view.is_ion]


def test_a_refitted_doublet_is_undone_redone_and_found_in_the_series_after_reopening(opened, page, doublet, tmp_path):
    def series():
        rows = read_csv(opened.export(tmp_path / "series.csv"))
        return {float(name): column(rows, name) for name in rows[0] if name.startswith("400.")}

    go_to(opened, page, "400.2")
    assert len(at_400(page)) == len(series()) == 1
    opened.press("2")
    assert page.count.value() == 2
    opened.press("Ctrl+Z")
    assert len(at_400(page)) == len(series()) == 1
    opened.press("Ctrl+Y")
    path = opened.workspace.path
    opened.press("Ctrl+W")
    opened.drop(path)
    opened.choose(opened.workspace, "Rebuild mass list and peak shape from all files")
    found = series()
    assert list(found) == pytest.approx(list(doublet), abs=0.05 * width(400))
    for heights, true in zip(found.values(), doublet.values(), strict=True):
        assert heights == pytest.approx([true] * 4, rel=0.08)
    opened.press("Ctrl+Z")
    assert len(series()) == 1


def test_components_are_added_dragged_and_removed_with_the_mouse(opened, page, doublet):
    left, right = doublet
    go_to(opened, page, "400.2")
    opened.mouse(page.zoom, (right + 0.2 * width(400), 2e3), double=True)
    assert at_400(page).mz == pytest.approx([left, right], abs=0.05 * width(400))
    added = at_400(page)[1]
    target = right + 0.4 * width(400)
    opened.mouse(page.zoom, (added.mz, added.height), (target - 0.1 * width(400), 5e3), (target, 5e3))
    assert at_400(page).mz[1] == pytest.approx(target, abs=0.03 * width(400))
    opened.press("Del")
    assert len(at_400(page)) == 1


def test_keys_step_by_peak_by_nominal_mass_and_by_window(opened, page):
    go_to(opened, page, "no3-")
    assert page.name.text() == "NO3-"
    opened.press("Shift+Right")
    assert page.name.text() == "HO4S-" and page.inspector.series.view.names == ["HO4S-"]
    opened.press("Right")
    assert page.name.text() == opened.cells(page.inspector.table, "Formula")[0] == "C3H3O4-"
    mean = page.view.peaks.height[page.rows[0]]
    opened.press("PgDown")
    assert opened.workspace.picker.choice.currentText() == "2026-06-01 12:00–12:30"
    assert page.view.peaks.height[page.rows[0]] == pytest.approx(2e4, rel=0.02) == mean * 4 / 3
    for _ in range(4):
        opened.press("PgDown")
    assert opened.model.windows == (3,) and "no peak here" in page.facts.text()


def test_a_typed_formula_must_match_its_peak(opened, page):
    go_to(opened, page, "C10H16NO10-")
    opened.press("F")
    opened.type(page.inspector.entry, "C10H16O8.NO3-")
    assert "ppm from this peak" in page.inspector.note.text() and not opened.model.edits
    opened.type(page.inspector.entry, "")
    assert "C10H16NO10-" not in opened.model.results.mass_list.name
    opened.type(page.inspector.entry, "C10H16O7")  # the neutral
    assert page.name.text() == "C10H16NO10-" and "C10H16NO10-" in opened.model.results.mass_list.name


def test_a_series_is_followed_tagged_and_taken_back(opened, page, monkeypatch):
    members = ["C10H16NO10-", "C10H16NO11-", "C10H16NO12-"]
    go_to(opened, page, members[1])
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("O", True))
    opened.press("S")
    assert opened.cells(page.table, "Formula") == members
    count = len(opened.model.results.mass_list)
    opened.press("N")
    assert len(opened.model.results.mass_list) == count - 3
    opened.press("N")
    opened.press("B")
    assert set(members) <= set(opened.model.results.mass_list.name)


def test_the_review_queue_starts_at_the_worst_fit_and_shrinks(opened, page):
    go_to(opened, page, "C3H3O4-")
    opened.press("X")
    go_to(opened, page, "NO3-")
    opened.click(page.review_button)
    assert page.name.text() == "C3H3O4-" and "failed" in page.facts.text()
    count = len(page.table.rows)
    opened.press("D")
    assert len(page.table.rows) == count - 1 and page.name.text().startswith("m/z 400.2")


def test_the_table_sorts_and_filters(opened, page):
    opened.click(page.peaks.more)
    opened.type(page.peaks.fields["group"], "NO3")
    opened.type(page.peaks.fields["height"], "1,5e4 to 1e6")
    page.table.header.setSortIndicator(1, page.table.header.sortIndicatorOrder().AscendingOrder)
    assert opened.cells(page.table, "Formula") == ["C6H4NO3-", "HN2O6-", "NO3-"]
    opened.type(page.peaks.fields["defect"], "-0.1 - 0")
    assert opened.cells(page.table, "Formula") == ["HN2O6-", "NO3-"]


def inspected(page):
    """Return the ion and the height that the page calls exported, and the top of the curve that it draws for them."""
    name, height = re.match(r"Exported height of (\S+): (?:at least )?([\d.e]*\d)", page.series_note.text()).groups()
    (curves,) = [layer for layer in page.zoom.layers if layer.name == "series fit"]
    fit = page.series_note.fit
    at_centre = np.nanargmin(abs(curves.x - fit.fitted_mz[fit.ions.name == name]))
    return name, height, curves.y[at_centre] / fit.shape.at(np.zeros(1))[0]  # a measured shape's top is not exactly 1


def test_the_height_beside_a_peak_is_the_exported_one_of_that_window(opened, page, tmp_path):
    rows = read_csv(opened.export(tmp_path / "series.csv"))
    go_to(opened, page, "C10H16NO10-")
    assert "mean spectrum" in page.series_note.text()
    for row in rows[:2]:
        opened.press("PgDown")
        name, height, top = inspected(page)
        assert name == "C10H16NO10-" and height == height_text(float(row[name]))
        assert top == pytest.approx(float(row[name]), rel=1e-4)
        assert "Flags" not in page.series_note.text() and "free fit" not in page.series_note.text()
    go_to(opened, page, "400.2")
    for _ in range(2):
        opened.press("PgDown")
    assert "no calibration of its own" in page.series_note.text()


def test_a_peak_that_is_split_between_ions_says_so_with_the_exported_heights(user, data, tmp_path):
    user.drop(orbitool.run(data / "spectra" / "nitrate_53min.csv", tmp_path / "project").path)
    page = user.step("fit")
    go_to(user, page, "202.0105")
    (before,) = read_csv(user.export(tmp_path / "before.csv"))
    assert "split" not in page.series_note.text()
    user.press("3")
    (row,) = read_csv(user.export(tmp_path / "series.csv"))
    assert "The peak at m/z 202.012" in page.series_note.text()  # it lies beside the selected one
    shares = {}
    for peak in page.view.group_at(202.0105).rows.tolist():
        page.choose([peak])
        name, height, top = inspected(page)
        assert height == height_text(float(row[name])) and top == pytest.approx(float(row[name]), rel=1e-4)
        if "This peak is split" in page.series_note.text():
            shares[name] = float(row[name])
            said = page.series_note.text()
            assert "The free fit gives" in said
    assert len(shares) == 2 and f"= {height_text(sum(shares.values()))}." in said
    assert sum(shares.values()) == pytest.approx(float(before["C6H5NN[15]O6-"]), rel=0.02)
