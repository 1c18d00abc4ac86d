"""The table of fitted peaks, with its filters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from PyQt6.QtWidgets import QGridLayout, QWidget

from orbitool.arrays import Floats, Ints
from orbitool.campaign.editing.review import DONE, FAIL
from orbitool.campaign.views.chemistry import mass_defect
from orbitool.campaign.views.fit import KINDS, FitView, PeakFilter
from orbitool.chemistry.formula.formula import Formula
from orbitool.errors import InputError

from ...common.feedback import feedback
from ...common.remedies import in_window
from ...widgets.basics import Choice, Line, button, check, column, field, label, mark_wrong, panel, row
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, read_number, read_range
from .source import rows_of

ALL_PEAKS = KINDS[0]
REVIEW = KINDS[1]
NO_PEAK_PASSES = "No peak passes the filters."
_SERIES_INDEX = len(KINDS)  # in the list of kinds, a series that the user follows comes after the usual ones


def _read_heights(text: str) -> tuple[float, float]:
    """Read a range, or a single number as the lowest height."""
    try:
        return read_number(text), np.inf
    except InputError:
        return read_range(text)


def _read_group(text: str) -> str:
    Formula.parse(text)  # raises InputError if it is no formula
    return text


# How each further filter is read, by its name in PeakFilter
_READERS: dict[str, Callable[[str], Any]] = {
    "height": _read_heights,
    "defect": read_range,
    "group": _read_group,
    "tag": str,
}


class PeakTableWidget(QWidget):
    """`in_view` gives the m/z range of the overview, to which the user can limit the table."""

    def __init__(self, in_view: Callable[[], tuple[float, float]]) -> None:
        super().__init__()
        self.view: FitView | None = None
        self._in_view = in_view
        self._series_mz: list[float] = []
        self.table = TableWidget("peaks", NO_PEAK_PASSES)
        self.count = Line(role="muted")
        self.kind = Choice(KINDS, self.refilter, "Which peaks are listed. The arrow keys step through these.")
        self.search = field("Formula, m/z or tag", "Enter goes to the first match (Ctrl+F).")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self.refilter)
        self._further_filters = self._make_further_filters()
        self._further_filters.hide()
        self.more = button("Filters", self._fold_or_unfold, "Further filters. They apply only while they are shown.")
        self.more.setCheckable(True)
        tools = row(self.kind, (self.search, 1), self.more, spacing=4)
        self.setLayout(column(tools, self._further_filters, (self.table, 1), self.count, spacing=4))

    def _make_further_filters(self) -> QWidget:
        self.follows = check("Only what the overview shows", self.refilter)
        self.fields = {
            "height": field("e.g. 1e4 to 1e6", "The lowest height, or a range."),
            "defect": field("e.g. -0.1 to 0.2", "A range of mass defect."),
            "group": field("e.g. NO3", "The formula must hold at least these atoms."),
            "tag": field("e.g. done", "The peak must have one of these tags."),
        }
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        for number, (name, line) in enumerate(self.fields.items()):
            grid_row, side = divmod(number, 2)  # two in a row, each after its title
            grid.addWidget(label(name.title()), grid_row, 2 * side)
            grid.addWidget(line, grid_row, 2 * side + 1)
            line.editingFinished.connect(self.refilter)
        grid.addWidget(self.follows, grid.rowCount(), 0, 1, grid.columnCount())
        return panel(grid)

    def _fold_or_unfold(self) -> None:
        self._further_filters.setVisible(self.more.isChecked())
        self.refilter()

    def _read_filter(self) -> PeakFilter:
        kind = KINDS[min(self.kind.currentIndex(), len(KINDS) - 1)]
        chosen = PeakFilter(kind=kind, text=self.search.text())
        if not self.more.isChecked():
            return chosen
        for name, line in self.fields.items():
            try:
                if line.text().strip():
                    chosen = replace(chosen, **{name: _READERS[name](line.text())})
                mark_wrong(line, is_wrong=False)
            except InputError as error:
                mark_wrong(line, is_wrong=True)
                feedback.say(f"This filter is not used. {in_window(error)}")
        if self.follows.isChecked():
            chosen = replace(chosen, mz=self._in_view())
        return chosen

    def _filter_and_count(self, view: FitView) -> Ints:
        """Return the rows that pass the filters, and say below the table how many they are."""
        passes = self._read_filter().passes(view)
        if self.kind.currentIndex() == _SERIES_INDEX:
            passes &= np.isin(np.arange(len(passes)), rows_of(view, self._series_mz))
        is_review = self.kind.currentText() == REVIEW
        rows = view.queue[passes[view.queue]] if is_review else np.flatnonzero(passes)
        count = f"{len(rows):,} of {len(view.peaks):,} peaks"
        self.count.setText(f"{count}, worst first" if is_review else count)
        return rows

    def refilter(self) -> None:
        if self.view:
            self.table.show_rows(self._filter_and_count(self.view))

    def clear_filters(self, kind: str) -> None:
        """List all peaks of one kind, unsorted."""
        self.kind.setCurrentText(kind)
        self.more.setChecked(False)
        self.search.clear()
        self.table.header.setSortIndicator(-1, self.table.header.sortIndicatorOrder())
        self._fold_or_unfold()

    def show_series(self, mz: Floats, group: str) -> None:
        """List only these peaks. They become a further entry in the list of kinds."""
        self._series_mz = mz.tolist()
        kind = f"Series of {group}"
        self.kind.removeItem(_SERIES_INDEX)
        self.kind.addItem(kind)
        self.clear_filters(kind)

    def show_peaks(self, view: FitView) -> None:
        self.view = view
        peaks = view.peaks
        columns = [
            Column("m/z", peaks.mz, ".5f"),
            Column(
                "Height", peaks.height, height_text, help="In the free fit. The time series have a fit of their own"
            ),
            Column("Formula", peaks.formula),
            Column("ppm", view.ppm, "+z.1f", help="Measured minus theoretical m/z"),
            Column("Tags", peaks.tags),
            Column("Area", view.shape.area(peaks.mz, peaks.height), "g", is_hidden=True),
            Column("Mass defect", mass_defect(peaks.mz), "g", is_hidden=True),
            Column("DBE", view.composition.dbe, "g", is_hidden=True),
            Column("Candidates", peaks.candidates, is_hidden=True),
            Column("To review", view.reasons, is_hidden=True),
            Column("In mass list", np.where(view.is_listed, "yes", "no"), is_hidden=True),
        ]
        tints = np.select([~view.is_ion, view.verdict == DONE, view.verdict == FAIL], ["grey", "green", "red"], "")
        self.table.fill(columns, tints, shown=self._filter_and_count(view))
