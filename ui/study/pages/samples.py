"""Step 1: the files, and which samples are blanks and replicates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
from PyQt6.QtWidgets import QLayout, QLineEdit, QWidget

from orbitool.errors import InputError
from orbitool.readers.tables.study_lists import read_sample_table
from orbitool.study.design import Design
from orbitool.study.editing import Role
from orbitool.study.views import previews

from ...common.feedback import guarded
from ...common.keys import action
from ...common.qt import sure
from ...common.workspace import STUDY_FILES
from ...plots.dense_layers import Sticks
from ...plots.layers import CurveLayer
from ...plots.plot import INTENSITY, MZ, Plot
from ...widgets.basics import Choice, button, column, field, label, panel, row, split, tabs
from ...widgets.dialogs import ask_file, ask_files
from ...widgets.table import Column, TableWidget
from ..model import StudyModel
from ..page import StudyPage
from ..settings import INPUT, POLARITY, SCHEME, SCHEME_HELP

_ROLES = get_args(Role)
_ROLE_COLOURS = {"blank": "blue", "left out": "grey"}


class SamplesPage(StudyPage):
    def __init__(self, model: StudyModel) -> None:
        super().__init__(model)
        self._shown_summary: previews.Summary | None = None
        self._shown_files: object = None  # what the table of files was last filled from
        self._names: tuple[str, ...] = ()  # these three have one entry for each row of the table of samples
        self._roles: list[str] = []
        self._blanks: list[str] = []
        self._asked_sample = ""
        self._drawn_sample = ""
        self._peaks = model.query(self._draw, self.clear)

        self.table = TableWidget("samples")
        self.table.picked.connect(self._show_selected)
        self.editor = self._make_editor()
        self.files = TableWidget("files", "There are no files yet.")
        self.files.menu_actions = [action(self.files, "Remove from the study", self._remove, "Del", local=True)]
        self.remove = button("Remove", self._remove, "Take the selected files out of the study. They stay on the disk.")
        file_buttons = row(button("Add files…", self._add), self.remove, None)
        self.tabs = tabs(("Samples", _tab(self.editor, self.table)), ("Files", _tab(file_buttons, self.files)))
        self.plot = Plot("", MZ, INTENSITY, log=True)

        self.about = label(role="muted", wrap=True)
        load = button("Import a sample table…", self._import, "A table with the columns sample, blank and group.")
        self.settings = self.form(POLARITY, SCHEME, self.about, *INPUT, "Blanks and replicates", load)
        self.setLayout(row((split("samples", (self.tabs, 3), (self.plot, 2), down=True), 1), self.settings))
        self.focus_on(self.table)

    def _make_editor(self) -> QWidget:
        """Return the bar in which the selected samples are changed."""
        self.role = Choice(_ROLES, self._set_role, "A blank is subtracted from the samples.")
        self.group = field("none", "Samples of one group are replicates.")
        self.group.editingFinished.connect(guarded(self._set_group))
        self.blank = Choice([], self._set_blank, "The blank that these samples are compared with.")
        self.blank.setFixedWidth(140)
        self.name = field("", "Rows that you give one name are scan ranges of one sample.")
        self.name.editingFinished.connect(guarded(self._set_name))
        return panel(
            row(
                label("Selected:", "heading"),
                label("Role"),
                self.role,
                label("Replicate group"),
                (self.group, 2),
                label("Blank"),
                self.blank,
                label("Name"),
                (self.name, 3),
            )
        )

    def refresh(self) -> None:
        super().refresh()
        self.about.setText(SCHEME_HELP[self.model.recipe.scheme])
        state = (self.model.files, self.model.is_stale)
        if state != self._shown_files or not len(self.files.rows):
            self._shown_files = state
            self._fill_files()

    def _fill_files(self) -> None:
        files = self.model.files
        states = []
        colours = []
        for checksum in files.values():
            is_skipped = not checksum and not self.model.is_stale
            colours.append("red" if is_skipped else "")
            if is_skipped:
                states.append("skipped: see the warnings")
            else:
                states.append("read" if checksum else "not read yet")
        columns = [
            Column("File", [path.name for path in files]),
            Column("State", states),
            Column("Folder", [str(path.parent) for path in files]),
        ]
        self.files.fill(columns, colours)

    def clear(self, why: str) -> None:
        super().clear(why)
        self._shown_summary = None
        self._names = ()
        self._drawn_sample = ""
        self._peaks.forget()
        self.plot.draw([], "")
        self.editor.setEnabled(False)
        self.table.empty = why

    def update_view(self) -> None:
        summary = sure(self.model.summary)
        if summary is self._shown_summary:
            return
        self._shown_summary = summary
        names_before = self._selected or self.model.shown
        rows_before = self.table.selected
        design = summary.design
        self._names = design.names
        self._roles = [_role_of(design, k) for k in range(len(design.names))]
        blanks = [name for name, role in zip(design.names, self._roles, strict=True) if role == "blank"]
        usual_blank = "all blanks" if blanks else "none"
        self._blanks = [_blank_of(design, k, usual_blank) for k in range(len(design.names))]
        self._fill_samples(summary)
        self.blank.clear()
        self.blank.addItems([usual_blank, *blanks])
        self.table.select(_rows_to_select(design, names_before, rows_before))
        self._show_selected()

    def _fill_samples(self, summary: previews.Summary) -> None:
        design = summary.design
        file_names: list[list[str]] = [[] for _ in design.names]
        for spectrum, sample in zip(summary.spectra, design.sample_of, strict=True):
            path = self.model.sources.get(spectrum.source)
            if path and path.name not in file_names[sample]:
                file_names[sample].append(path.name)
        n_formulas = np.where(design.is_sample, summary.stages[-1].left, np.nan)
        columns = [
            Column("Sample", design.names),
            Column("Role", self._roles),
            Column("Replicate group", design.groups),
            Column("Blank", self._blanks),
            Column("Ranges", np.bincount(design.sample_of), "d", "Scan ranges."),
            Column("Peaks", np.bincount(design.sample_of, summary.n_peaks), ",.0f"),
            Column("Formulas", n_formulas, ",.0f", "What the filters leave."),
            Column("File", [", ".join(names) for names in file_names]),
        ]
        self.table.fill(columns, [_ROLE_COLOURS.get(role, "") for role in self._roles])
        self.table.fit_columns()

    @property
    def _selected(self) -> list[str]:
        return [self._names[k] for k in self.table.selected]

    def _show_selected(self) -> None:
        """Fill the editor, and draw the current sample. A control is empty where the selected samples differ."""
        model = self.model
        rows = self.table.selected
        self.editor.setEnabled(bool(rows) and not model.read_only)
        if not rows or not model.summary:
            return

        def shared(values: Sequence[str]) -> str | None:
            distinct = {values[k] for k in rows}
            return distinct.pop() if len(distinct) == 1 else None

        role = shared(self._roles)
        self.role.setCurrentIndex(self.role.findText(role or ""))
        self.blank.setCurrentIndex(self.blank.findText(shared(self._blanks) or ""))
        self.blank.setEnabled(role == "sample" and self.blank.count() > 1)
        _show_shared(self.group, shared(model.summary.design.groups))
        _show_shared(self.name, shared(self._names))
        self._asked_sample = self._names[self.table.current]
        scope = replace(model.scope, samples=(self._asked_sample,))
        self._peaks.ask(scope, previews.sample_peaks, scope)

    def _draw(self, peaks: previews.SamplePeaks) -> None:
        has_formula = peaks.has_formula
        # The noise level is one line for each scan range. A NaN breaks the curve between two lines.
        low_mz, high_mz, level = peaks.noise.T
        gaps = np.full(len(level), np.nan)
        noise_x = np.column_stack([low_mz, high_mz, gaps]).ravel()
        noise_y = np.column_stack([level, level, gaps]).ravel()
        layers = [
            Sticks(peaks.mz[~has_formula], peaks.intensity[~has_formula], "grey", name="no formula left"),
            Sticks(peaks.mz[has_formula], peaks.intensity[has_formula], "blue", name="with a formula", alpha=0.75),
            CurveLayer(noise_x, noise_y, "orange", name="noise level"),
        ]
        self.plot.draw([layer for layer in layers if len(layer.x)], self._asked_sample)
        if self._drawn_sample != self._asked_sample:
            self._drawn_sample = self._asked_sample
            self.plot.show_all()

    def _set_role(self) -> None:
        role = _ROLES[self.role.currentIndex()]
        self.model.change("the role of samples", self.model.sample_table.with_role(self._selected, role))

    def _set_blank(self) -> None:
        blank = self.blank.currentText() if self.blank.currentIndex() else ""
        self.model.change("the choice of a blank", self.model.sample_table.with_blank(self._selected, blank))

    def _set_group(self) -> None:
        group = _typed(self.group)
        if group is not None and self._selected:
            self.model.change("the replicate group", self.model.sample_table.with_group(self._selected, group))

    def _set_name(self) -> None:
        name = _typed(self.name)
        if name and self._selected:
            self.model.change("the name of samples", self.model.sample_table.with_name(self._selected, name))

    def _import(self) -> None:
        if path := ask_file(self, "Import a sample table"):
            changes = {f"samples.{name}": value for name, value in read_sample_table(path).items()}
            self.model.change("importing the sample table", changes)

    def _add(self) -> None:
        if paths := ask_files(self, "Add files", STUDY_FILES):
            self.model.add_files(paths)

    def _remove(self) -> None:
        if not self.files.selected:
            raise InputError("Remove", "no file is selected", "Click one in the table.", code="window.no_file_selected")
        paths = list(self.model.files)
        self.model.remove_files([paths[k] for k in self.files.selected])


def _tab(tools: QWidget | QLayout, table: TableWidget) -> QWidget:
    layout = column(tools, table)
    layout.setContentsMargins(0, 6, 0, 0)
    return panel(layout)


def _role_of(design: Design, sample: int) -> str:
    if design.is_left_out[sample]:
        return "left out"
    return "blank" if design.is_blank[sample] else "sample"


def _blank_of(design: Design, sample: int, usual_blank: str) -> str:
    """Return the name of the blank that a sample is compared with."""
    if not design.is_sample[sample]:
        return ""
    own_blank = design.own_blank[sample]
    return design.names[own_blank] if own_blank >= 0 else usual_blank


def _rows_to_select(design: Design, names_before: Sequence[str], rows_before: Sequence[int]) -> list[int]:
    """Keep the same samples selected. If they are gone or renamed, keep the row. Otherwise take the first sample."""
    rows = [k for k, name in enumerate(design.names) if name in names_before]
    if rows:
        return rows
    if rows_before and rows_before[0] < len(design.names):
        return [rows_before[0]]
    return [int(design.is_sample.argmax())]


def _show_shared(line: QLineEdit, text: str | None) -> None:
    """`text` is None if the selected samples differ."""
    line.setText(text or "")
    line.setPlaceholderText("several" if text is None else "none")


def _typed(line: QLineEdit) -> str | None:
    """Return what the user has typed, or None if the user has changed nothing."""
    if not line.isModified():
        return None
    line.setModified(False)
    return " ".join(line.text().split())
