"""The table of fitted peaks with its filters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from PyQt6.QtWidgets import QGridLayout, QLineEdit, QWidget

from orbitool.arrays import Floats
from orbitool.campaign.editing.review import DONE, FAIL
from orbitool.campaign.views.chemistry import mass_defect
from orbitool.campaign.views.fit import KINDS, FitView, PeakFilter
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError

from ...common.feedback import feedback
from ...widgets.basics import Choice, Line, button, check, column, field, label, mark_wrong, panel, row
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, read_number, read_range
from .source import rows_of

REVIEW = KINDS[1]


def _heights(text: str) -> tuple[float, float]:
    try:
        return read_number(text), np.inf
    except InputError:
        return read_range(text)


def _group(text: str) -> str:
    Formula.parse(text)
    return text


class PeakTableWidget(QWidget):
    """`in_view` gives the m/z range of the plot that the table may follow."""

    def __init__(self, in_view: Callable[[], tuple[float, float]]) -> None:
        super().__init__()
        self.view: FitView | None = None
        self._in_view = in_view
        self._series: list[float] = []
        self.table, self.count = TableWidget("peaks", "No peak passes the filters."), Line(role="muted")
        self.kind = Choice(KINDS, self.refilter, "Which peaks are listed. The arrow keys step through these.")
        self.search = field("Formula, m/z or tag", "Enter goes to the first match (Ctrl+F).")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self.refilter)
        self.follows = check("Only what the overview shows", self.refilter)
        self.fields: dict[str, tuple[QLineEdit, Callable[[str], Any]]] = {
            "height": (field("e.g. 1e4 to 1e6", "The lowest height, or a range."), _heights),
            "defect": (field("e.g. -0.1 to 0.2", "A range of mass defect."), read_range),
            "group": (field("e.g. NO3", "The formula must hold at least these atoms."), _group),
            "tag": (field("e.g. done", "The peak must have one of these tags."), str),
        }
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        for k, (name, (line, _)) in enumerate(self.fields.items()):
            grid.addWidget(label(name.title()), k // 2, k % 2 * 2)
            grid.addWidget(line, k // 2, k % 2 * 2 + 1)
            line.editingFinished.connect(self.refilter)
        grid.addWidget(self.follows, 2, 0, 1, 4)
        self._more = panel(grid)
        self._more.hide()
        self.more = button("Filters", self._unfold, "Further filters. They hold while they are shown.")
        self.more.setCheckable(True)
        self.setLayout(
            column(
                row(self.kind, (self.search, 1), self.more, spacing=4),
                self._more,
                (self.table, 1),
                self.count,
                spacing=4,
            )
        )

    def _unfold(self) -> None:
        self._more.setVisible(self.more.isChecked())
        self.refilter()

    def _filter(self) -> PeakFilter:
        chosen = PeakFilter(KINDS[min(self.kind.currentIndex(), len(KINDS) - 1)], self.search.text())
        if not self.more.isChecked():
            return chosen
        for name, (line, read) in self.fields.items():
            try:
                chosen = replace(chosen, **{name: read(line.text())}) if line.text().strip() else chosen
                mark_wrong(line, False)
            except InputError as error:
                mark_wrong(line, True)
                feedback.say(f"This filter is not used. {error}")
        return replace(chosen, mz=self._in_view() if self.follows.isChecked() else None)

    def _shown(self, view: FitView) -> np.ndarray:
        passes = self._filter().passes(view)
        if self.kind.currentIndex() == len(KINDS):
            passes &= np.isin(np.arange(len(passes)), rows_of(view, self._series))
        is_review = self.kind.currentText() == REVIEW
        rows = view.queue[passes[view.queue]] if is_review else np.flatnonzero(passes)
        self.count.setText(f"{len(rows):,} of {len(view.peaks):,} peaks{', worst first' * is_review}")
        return rows

    def refilter(self) -> None:
        if self.view:
            self.table.show_rows(self._shown(self.view))

    def clear_filters(self, kind: str) -> None:
        self.kind.setCurrentText(kind)
        self.more.setChecked(False)
        self.search.clear()
        self.table.header.setSortIndicator(-1, self.table.header.sortIndicatorOrder())
        self._unfold()

    def show_series(self, mz: Floats, group: str) -> None:
        """List only these peaks, under a further choice of kind."""
        self._series = mz.tolist()
        self.kind.removeItem(len(KINDS))
        self.kind.addItem(name := f"Series of {group}")
        self.clear_filters(name)

    def show_peaks(self, view: FitView) -> None:
        self.view, peaks = view, view.peaks
        columns = [
            Column("m/z", peaks.mz, ".5f"),
            Column("Height", peaks.height, height_text),
            Column("Formula", peaks.formula),
            Column("ppm", view.ppm, "+z.1f", "Measured minus theoretical m/z"),
            Column("Tags", peaks.tags),
        ]
        unseen = {
            "Area": (view.shape.area(peaks.mz, peaks.height), "g"),
            "Mass defect": (mass_defect(peaks.mz), "g"),
            "DBE": (view.composition.dbe, "g"),
            "Candidates": (peaks.candidates, ""),
            "To review": (view.reasons, ""),
            "In mass list": (np.where(view.is_listed, "yes", "no"), ""),
        }
        columns += [Column(title, values, form, is_hidden=True) for title, (values, form) in unseen.items()]
        tints = np.select([~view.is_ion, view.verdict == DONE, view.verdict == FAIL], ["grey", "green", "red"], "")
        self.table.fill(columns, tints, self._shown(view))
