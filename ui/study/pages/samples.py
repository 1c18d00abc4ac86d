"""Step 1: the files, and which samples are blanks and replicates."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
from PyQt6.QtWidgets import QLineEdit

from orbitool.errors import InputError
from orbitool.readers.tables.study_lists import read_sample_table
from orbitool.study.editing import Role
from orbitool.study.views import previews

from ...common.feedback import guarded
from ...common.keys import action
from ...common.qt import sure
from ...common.workspace import SAMPLES
from ...plots.crowds import Sticks
from ...plots.layers import CurveLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import Choice, button, column, field, label, panel, row, split, tabs
from ...widgets.dialogs import ask_file, ask_files
from ...widgets.table import Column, TableWidget
from ..model import StudyModel
from ..page import StudyPage
from ..settings import INPUT, POLARITY, SCHEME, SCHEME_HELP

_ALL_BLANKS = "all blanks"


class SamplesPage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self._filled: object = None
        self._listed: object = None
        self._names: tuple[str, ...] = ()
        self._drawn = ""
        self.table, self.files = TableWidget("samples"), TableWidget("files", "There are no files yet.")
        self.plot = Plot("", MZ, INTENSITY, log=True)
        self._peaks = model.query(self._draw, self.clear)
        self.role = Choice(get_args(Role), self._set_role, "A blank is subtracted from the samples.")
        self.group = field("none", "Samples of one group are replicates.")
        self.blank = Choice([], self._set_blank, "The blank that these samples are compared with.")
        self.name = field("", "Rows that you give one name are scan ranges of one sample.")
        self.blank.setFixedWidth(140)
        self.group.editingFinished.connect(guarded(self._set_group))
        self.name.editingFinished.connect(guarded(self._set_name))
        self.table.picked.connect(self._show_selected)
        self.editor = panel(
            row(
                *(label("Selected:", "heading"), label("Role"), self.role, label("Replicate group"), (self.group, 2)),
                *(label("Blank"), self.blank, label("Name"), (self.name, 3)),
            )
        )
        self.remove = button("Remove", self._remove, "Take the selected files out of the study. They stay on the disk.")
        self.files.menu_actions = [action(self.files, "Remove from the study", self._remove, "Del", local=True)]
        add = button("Add files…", lambda: self.add(ask_files(self, "Add files", SAMPLES)))
        self.tabs = tabs(
            ("Samples", panel(column(self.editor, self.table))),
            ("Files", panel(column(row(add, self.remove, None), self.files))),
        )
        for k in range(2):
            sure(sure(self.tabs.widget(k)).layout()).setContentsMargins(0, 6, 0, 0)
        self.about = label(role="muted", wrap=True)
        load = button("Import a sample table…", self._import, "A table with the columns sample, blank and group.")
        self.settings = self.form(POLARITY, SCHEME, self.about, *INPUT, "Blanks and replicates", load)
        self.setLayout(row((split("samples", (self.tabs, 3), (self.plot, 2), down=True), 1), self.settings))
        self.focus_on(self.table)

    def add(self, paths: list[Any]) -> None:
        if paths:
            self.model.add_files(paths)

    def refresh(self) -> None:
        super().refresh()
        model = self.model
        self.about.setText(SCHEME_HELP[model.recipe.scheme])
        if self._listed != (listed := (model.files, model.is_stale)) or not len(self.files.rows):
            self._listed, unread = listed, "not read yet" if model.is_stale else "skipped: see the warnings"
            states = ["read" if checksum else unread for checksum in model.files.values()]
            names, folders = [path.name for path in model.files], [str(path.parent) for path in model.files]
            tints = ["red" * state.startswith("skipped") for state in states]
            self.files.fill([Column("File", names), Column("State", states), Column("Folder", folders)], tints)

    def clear(self, why: str) -> None:
        super().clear(why)
        self._filled, self._names, self._drawn = None, (), ""
        self._peaks.forget()
        self.plot.draw([], "")
        self.editor.setEnabled(False)
        self.table.empty = why

    def update_view(self) -> None:
        if self._filled is (summary := sure(self.model.summary)):
            return
        design, selected, rows = summary.design, self._selected, self.table.selected
        self._filled, self._names = summary, design.names
        self._roles = np.where(design.is_left_out, "left out", np.where(design.is_blank, "blank", "sample"))
        blanks = [name for name, role in zip(design.names, self._roles, strict=True) if role == "blank"]
        own = [design.names[k] if k >= 0 else _ALL_BLANKS if blanks else "none" for k in design.own_blank]
        self._blanks = np.where(design.is_sample, own, "")
        files: list[dict[str, None]] = [{} for _ in design.names]
        for facts, k in zip(summary.spectra, design.sample_of, strict=True):
            if path := self.model.sources.get(facts.source):
                files[k][path.name] = None
        left = np.where(design.is_sample, summary.stages[-1].left, np.nan)
        columns = [
            Column("Sample", design.names),
            Column("Role", self._roles),
            Column("Replicate group", design.groups),
            Column("Blank", self._blanks),
            Column("Ranges", np.bincount(design.sample_of), "d", "Scan ranges."),
            Column("Peaks", np.bincount(design.sample_of, summary.n_peaks), ",.0f"),
            Column("Formulas", left, ",.0f", "What the filters leave."),
            Column("File", [", ".join(names) for names in files]),
        ]
        self.table.fill(columns, [{"blank": "blue", "left out": "grey"}.get(role, "") for role in self._roles])
        self.table.fit_columns()
        self.blank.clear()
        self.blank.addItems([_ALL_BLANKS if blanks else "none", *blanks])
        kept = [k for k, name in enumerate(design.names) if name in (selected or self.model.shown)]
        self.table.select(kept or [k for k in rows[:1] if k < len(own)] or [int(design.is_sample.argmax())])
        self._show_selected()

    @property
    def _selected(self) -> list[str]:
        return [self._names[k] for k in self.table.selected]

    def _show_selected(self) -> None:
        """A control is empty where the selected samples differ."""
        rows, model = self.table.selected, self.model
        self.editor.setEnabled(bool(rows) and not model.read_only)
        if not (rows and model.summary):
            return

        def shared(values: Any) -> str:
            return str(values[rows[0]]) if len({values[k] for k in rows}) == 1 else ""

        self.role.setCurrentIndex(self.role.findText(shared(self._roles)))
        self.blank.setCurrentIndex(self.blank.findText(shared(self._blanks)))
        self.blank.setEnabled(shared(self._roles) == "sample" and self.blank.count() > 1)
        for line, values in ((self.group, model.summary.design.groups), (self.name, self._names)):
            line.setText(shared(values))
            line.setPlaceholderText("several" if len({values[k] for k in rows}) > 1 else "none")
        self._asked = self._names[self.table.current]
        self._peaks.ask(scope := replace(model.scope, samples=(self._asked,)), previews.sample_peaks, scope)

    def _draw(self, peaks: previews.SamplePeaks) -> None:
        has, (low, high, level) = peaks.has_formula, peaks.noise.T
        gaps = np.nan * level
        layers = [
            Sticks(peaks.mz[~has], peaks.intensity[~has], "grey", name="no formula left"),
            Sticks(peaks.mz[has], peaks.intensity[has], "blue", name="with a formula", alpha=0.75),
            CurveLayer(np.c_[low, high, gaps].ravel(), np.c_[level, level, gaps].ravel(), "orange", name="noise level"),
        ]
        self.plot.draw([layer for layer in layers if len(layer.x)], self._asked)
        if self._drawn != self._asked:
            self._drawn = self._asked
            self.plot.show_all()

    def _set_role(self) -> None:
        role = get_args(Role)[self.role.currentIndex()]
        self.model.change("the role of samples", self.model.sample_table.with_role(self._selected, role))

    def _set_blank(self) -> None:
        blank = self.blank.currentText() if self.blank.currentIndex() else ""
        self.model.change("the choice of a blank", self.model.sample_table.with_blank(self._selected, blank))

    def _set_group(self) -> None:
        if (group := _typed(self.group)) is not None and self._selected:
            self.model.change("the replicate group", self.model.sample_table.with_group(self._selected, group))

    def _set_name(self) -> None:
        if (name := _typed(self.name)) and self._selected:
            self.model.change("the name of samples", self.model.sample_table.with_name(self._selected, name))

    def _import(self) -> None:
        if path := ask_file(self, "Import a sample table"):
            changes = {f"samples.{name}": value for name, value in read_sample_table(path).items()}
            self.model.change("importing the sample table", changes)

    def _remove(self) -> None:
        if not (rows := self.files.selected):
            raise InputError("Remove", "no file is selected", "Click one in the table.")
        self.model.remove_files([list(self.model.files)[k] for k in rows])


def _typed(line: QLineEdit) -> str | None:
    """None unless the user has changed it."""
    if not line.isModified():
        return None
    line.setModified(False)
    return " ".join(line.text().split())
