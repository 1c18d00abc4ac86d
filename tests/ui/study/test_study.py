"""A study in the window, from dropped peak lists to exports."""

import csv
import shutil

import numpy as np
import pytest
from made_study import write_list
from orbitool_ui.study.export import KINDS as OFFERED
from orbitool_ui.study.steps import STEPS
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QApplication, QDialog, QPlainTextEdit

import orbitool
from orbitool.export.study.files import KINDS
from orbitool.simulation.study import BLANK, simulate_study
from orbitool.study.project import StudyFolder
from orbitool.study.views import previews

ACID, SUGAR, PINIC, SULFATE = "C16H32O2", "C6H12O6", "C9H14O4", "C12H26O4S"


def serious_text(user):
    return " ".join(banner.text.text() for banner in user.workspace.serious.banners.values())


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def states(user):
    return {button.state for button in user.workspace.buttons.values()}


def select(user, table, *rows):
    table.select(rows)
    table.picked.emit()
    user.wait()


@pytest.fixture(autouse=True)
def visited(monkeypatch):
    addresses = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: addresses.append(url.toString()))
    return addresses


@pytest.fixture
def lists(tmp_path):
    contents = {"one": {ACID: 900, SUGAR: 400, PINIC: 100}, "two": {ACID: 800, PINIC: 300, SULFATE: 50}}
    contents["field"] = {ACID: 1000}
    return [write_list(tmp_path / "lists" / f"{name}.csv", peaks) for name, peaks in contents.items()]


@pytest.fixture
def small(user, lists, tmp_path):
    settings = {"search.elements.N": [0, 0], "search.elements.P": [0, 0]}
    user.drop(orbitool.run_study(lists, tmp_path / "small", polarity="negative", settings=settings).path)
    return user


@pytest.fixture(scope="module")
def simulated_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    files = simulate_study(folder / "lists", compounds=300).files
    return orbitool.run_study(files, folder / "study", scheme="dimasp", polarity="negative", blanks=BLANK).path


@pytest.fixture
def study(user, simulated_study, tmp_path):
    user.drop(shutil.copytree(simulated_study, tmp_path / "study"))
    return user


def test_dropped_lists_become_a_study_whose_exports_are_the_command_lines(user, cli, lists, tmp_path):
    user.drop(lists[0].parent)
    assert user.workspace.path == tmp_path / "lists study" and user.workspace.asked.isVisible()
    for step in STEPS[::-1]:  # every page can be looked at before the first run
        page = user.step(step.key)
    user.click(user.workspace.asked.buttons[0])
    assert states(user) == {"done"} and not user.workspace.asked.isVisible()
    select(user, page.table, user.cells(page.table, "Sample").index("field"))
    user.pick(page.role, "blank")
    user.pick(user.step("chemistry").settings.inputs["duplicates.keep"], "the simplest")
    options = ("--polarity", "negative", "--blank", "field", "--set", "duplicates.keep=simplest")
    assert cli("samples", *sorted(lists), "-o", tmp_path / "cli" / "lists study", *options)[0] == 0
    assert set(OFFERED) == set(KINDS)
    for kind, offered in OFFERED.items():
        ours = tmp_path / f"{kind}{offered.suffix}"
        user.answer_files(ours)
        user.click(user.workspace.export_button)
        user.pick(QApplication.activeModalWidget().kind, offered.title)
        user.click(QApplication.activeModalWidget().confirm)
        assert cli("export", tmp_path / "cli" / "lists study", kind, "-o", tmp_path / "theirs")[0] == 0
        assert ours.read_bytes() == (tmp_path / "theirs").read_bytes(), kind
    assert {row["formula"] for row in rows_of(tmp_path / "formulas.csv")} == {SUGAR, PINIC, SULFATE}
    user.window.show_start()
    user.drop(lists[0].parent)
    assert user.workspace.path == tmp_path / "lists study" and len(user.model.files) == 3


def test_the_sample_table_is_saved_and_undone(small):
    page = small.step("samples")
    select(small, page.table, 0)
    small.pick(page.role, "blank")
    small.type(page.name, "fb <b>&")
    select(small, page.table, 1, 2)
    small.type(page.group, "site")
    small.pick(page.blank, "fb <b>&")
    stored = StudyFolder(small.workspace.path).outcome().design
    assert (stored.names, stored.groups) == (("fb <b>&", "one", "two"), ("", "site", "site"))
    assert stored.own_blank.tolist() == [-1, 0, 0] and small.cells(page.table, "Formulas") == ["", "2", "2"]
    for _ in range(4):
        small.press("Ctrl+Z")
    assert small.cells(page.table, "Formulas") == ["1", "3", "3"]
    assert not StudyFolder(small.workspace.path).outcome().design.is_blank.any()


def test_a_blanks_file_can_be_removed_and_a_broken_one_stands_out(small, tmp_path):
    page = small.step("samples")
    small.pick(page.role, "blank")
    (tmp_path / "broken.csv").write_text("no peaks", encoding="utf-8")
    small.drop(tmp_path / "broken.csv")
    assert (
        small.cells(page.files, "State")[-1].startswith("skipped")
        and "broken.csv" in small.workspace.warned.text.text()
    )
    page.tabs.setCurrentIndex(1)
    select(small, page.files, 0, 3)
    small.click(page.remove)
    assert small.cells(page.files, "File") == ["one.csv", "two.csv"] and states(small) == {"done"}


def test_a_search_that_is_refused_leaves_the_last_result_and_can_be_undone(small):
    page = small.step("search")
    small.model.change("ranges", {"search.elements": {"C": [0, 0]}})
    small.wait()
    assert "needs carbon" in small.problems.pop().what
    assert small.workspace.badge.isVisible() and len(page.plots.formulas) == 7
    small.press("Ctrl+Z")
    assert states(small) == {"done"} and not small.workspace.badge.isVisible()


def test_tables_of_elements_and_limits_are_typed_and_shown_again(small):
    search = small.step("search").settings
    filters = small.step("filters").forms["ranges"]
    for form, name, cells in (
        (search, "search.elements", ["S", "0", "1"]),
        (search, "search.per_carbon", ["O", "0.5"]),
        (filters, "ranges.limits", ["dbe", "1", "3.5"]),
    ):
        small.click(form.edit_list(name, [cells]).confirm)
        editor = form.edit_list(name)
        assert editor.cells.filled() == [cells]
        editor.reject()
    assert {PINIC, ACID} == set(small.cells(small.step("chemistry").plots.table, "Formula"))


def test_a_filter_that_is_set_during_a_run_is_kept(small):
    small.model.change("the error", {"search.ppm": 0.5})
    assert small.model.is_running
    small.model.change("sulfur", {"ranges.limits.S": [1, 1]})
    small.wait()
    stored = StudyFolder(small.workspace.path)
    assert stored.outcome().formulas["formula"].tolist() == [SULFATE] and stored.recipe().search.ppm == 0.5
    assert stored.changes() == []


def test_a_selection_shows_in_every_plot_exports_and_opens_pubchem(small, visited, tmp_path):
    plots = small.step("chemistry").plots
    diagram, kendrick, _, families = plots.panes
    assert len(diagram.points.x) == 4 and len(kendrick.points.x) == 7  # coincident formulas are one point
    small.mouse(diagram, (0.4, 1.53), (0.4, 1.7), (0.4, 2.1), (1.01, 2.1), (1.01, 1.53))
    assert sorted(small.cells(plots.table, "Formula")) == [SUGAR, PINIC, PINIC]
    assert sorted(kendrick.overlay[1].x) == [180, 186, 186] and families.overlay[1].y.tolist() == [3, 0]
    small.answer_files(tmp_path / "selection.csv")
    small.choose(plots, "Export the selection…")
    assert sorted(row["formula"] for row in rows_of(tmp_path / "selection.csv")) == [SUGAR, PINIC, PINIC]
    assert sorted(small.cells(small.step("search").plots.table, "Formula")) == [SUGAR, PINIC, PINIC]
    small.step("chemistry")
    small.mouse(families, (1, 0.5))
    small.choose(plots, "Search PubChem")
    assert visited == [f"https://pubchem.ncbi.nlm.nih.gov/#query={SULFATE}"]


def test_plots_follow_a_slider_which_is_saved_once_it_is_let_go(small):
    left = Qt.MouseButton.LeftButton
    page = small.step("chemistry")
    slider = page.sliders["o_c"]
    stored = StudyFolder(small.workspace.path)
    small.bot.mousePress(slider, left, pos=QPoint(round(slider.x_of(0.3)), slider.height() - 8))
    small.wait()
    assert ACID not in small.cells(page.plots.table, "Formula") and len(page.plots.panes[0].points.x) == 3
    assert not stored.recipe().ranges.limits
    small.bot.mouseRelease(slider, left, pos=QPoint(round(slider.x_of(0.6)), slider.height() - 8))
    small.wait()
    assert set(stored.outcome().formulas["formula"]) == {SUGAR} and len(small.model.history.past) == 1


def test_every_view_draws_in_every_colouring_and_when_nothing_is_left(study):
    plots = study.step("chemistry").plots
    for entry in plots.slots[0].menu.menu().actions():
        if entry.text():
            entry.trigger()
            assert plots.panes[0].title == entry.text() and plots.panes[0].layers
            assert not plots.panes[0].grab().isNull()
    plots.set_view(0, "Heteroatom classes")
    classes = plots.panes[0].counts.labels
    assert classes.index("O10") < classes.index("O9S") < classes.index("O10S")
    cloud = plots.panes[1].layers[-1]
    study.click(plots.log)
    assert plots.panes[1].layers[-1].shade.mean() < cloud.shade.mean() / 2  # most peaks are weak
    study.pick(plots.shades, "Plasma")
    assert plots.panes[1].layers[-1].shades != cloud.shades
    study.pick(plots.colour, "Family")
    assert plots.panes[1].layers[0].name == "CHO"
    study.model.change("nothing", {"ranges.limits.C": [500, 500]})
    for step in STEPS:
        assert not study.step(step.key).grab().isNull()
    assert not any(pane.layers for pane in plots.panes) and "no formula is left" in serious_text(study)


def test_the_chain_says_what_each_stage_removed(study):
    page = study.step("filters")
    left, removed = (
        [int(cell.replace(",", "")) for cell in study.cells(page.chain, title) if cell] for title in ("Left", "Removed")
    )
    assert (-np.diff(left)).tolist() == removed and left[-1] == len(
        StudyFolder(study.workspace.path).outcome().formulas
    )
    study.pick(study.workspace.picker, "simulated city a")
    assert page.stage == "blank" and ACID in study.cells(page.removed, "Formula")
    study.pick(page.forms["blank"].inputs["blank.method"], "not at all")
    assert study.cells(page.removed, "Formula") == []


def test_replicates_cluster_and_a_click_chooses_the_samples_of_other_steps(study):
    page = study.step("compare")
    sites = [name.split()[1] for name in page.found.tree.samples]
    assert all(len(set(sites[k : k + 3])) == 1 for k in (0, 3, 6))
    study.mouse(page.tree, (0, 4))
    assert set(study.cells(study.step("chemistry").plots.table, "Sample")) == {page.found.tree.samples[4]}


def test_the_uncalibrated_fulvic_acid_is_recalibrated(user, data, tmp_path):
    user.drop(shutil.copy(data / "peaklists" / "ESI_NEG_SRFA_UnCal_Unassign.csv", tmp_path))
    user.click(user.workspace.asked.buttons[0])
    assert "off by more than" in serious_text(user) and "--" not in serious_text(user)
    page = user.step("calibration")
    before, after = (np.median(abs(layer.y)) for layer in page.errors.layers[1:])
    assert f"from {before:.2f} to {after:.2f} ppm" in page.description.text()  # of the whole series, weak peaks too
    assert before > 3 and after < before / 10 and {"CH2", "O", "H2"} <= set(user.cells(page.blocks, "Block"))
    user.click(page.settings.inputs["calibration.enabled"])
    assert abs(float(user.cells(page.spectra, "Shift")[0])) < 0.1
    user.answer_files(tmp_path / "ours.csv")
    user.click(page.save)
    assert "mz_calibrated" in rows_of(tmp_path / "ours.csv")[0]


def test_settings_are_saved_and_loaded_and_the_loading_is_undone(small, tmp_path):
    small.answer_files(tmp_path / "settings.toml")
    small.choose(small.workspace, "Save settings as…")
    small.model.change("sulfur", {"ranges.limits.S": [1, 1]})
    small.choose(small.workspace, "Load settings…")
    assert not small.model.recipe.ranges.limits
    small.press("Ctrl+Z")
    assert StudyFolder(small.workspace.path).recipe().ranges.limits == {"S": (1, 1)}


def test_a_locked_study_opens_for_viewing(user, simulated_study, tmp_path):
    path = shutil.copytree(simulated_study, tmp_path / "study")
    with StudyFolder(path).folder.lock():
        user.drop(path)
        page = user.step("chemistry")
        assert "viewing only" in user.workspace.locked.text.text() and len(page.plots.formulas)
        assert not page.sliders["dbe"].isEnabled()
    user.click(user.workspace.locked.buttons[0])
    assert page.sliders["dbe"].isEnabled()


def test_of_too_many_rows_the_tallest_are_shown_and_all_are_counted(simulated_study, monkeypatch):
    folder = StudyFolder(simulated_study)
    monkeypatch.setattr(previews, "MOST_ROWS", 10)
    rows = previews.assignments(previews.StudyScope(simulated_study, *folder.last_run()))
    formulas = folder.outcome().formulas
    tallest = np.sort(np.argsort(-formulas["intensity"])[:10])
    assert rows.total == len(formulas) and rows.table["formula"].tolist() == formulas["formula"][tallest].tolist()


def test_the_demo_study_opens_and_is_among_the_recent(user):
    user.click(user.window.page.buttons["Try the demo study"])
    path = user.workspace.path
    assert user.workspace.buttons["samples"].summary == "9 samples, 1 blank"
    user.window.show_start()
    assert str(path) in user.window.page.buttons


def test_a_campaigns_ions_are_plotted_as_neutrals(opened, tmp_path):
    plots = opened.step("chemistry").plots
    ions = dict(zip(opened.cells(plots.table, "Ion"), opened.cells(plots.table, "Formula"), strict=True))
    assert ions["C10H16NO11-"] == "C10H16O8" and "NO3-" not in ions
    opened.mouse(plots.panes[0], (0.8, 1.6))
    assert opened.model.chosen_mz == pytest.approx([326.0729], abs=1e-3)
    opened.answer_files(tmp_path / "page.html")
    opened.click(plots.page)
    assert "C10H16O8" in (tmp_path / "page.html").read_text(encoding="utf-8")


def shown_text(user):
    return user.window.findChildren(QDialog)[-1].findChild(QPlainTextEdit).toPlainText()


def test_a_workspace_of_orbitool_2_becomes_a_project_beside_it(user, data, tmp_path):
    user.drop(shutil.copy(data / "orbitool2" / "example.Orbitool", tmp_path))
    assert user.workspace.path == tmp_path / "example project" and "Not carried over" in shown_text(user)


def test_help_shows_the_self_test(user):
    user.choose(user.window, "Versions and self-test")
    assert orbitool.__version__ in shown_text(user) and "numpy" in shown_text(user)
