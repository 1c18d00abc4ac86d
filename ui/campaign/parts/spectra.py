"""Choosing the spectrum that the pages show: the whole campaign, one window, or the mean of several."""

from dataclasses import replace
from typing import Any

import numpy as np
from PyQt6.QtCore import QAbstractListModel, QModelIndex, Qt
from PyQt6.QtWidgets import QListView, QWidget

from orbitool.campaign.inputs.windows import Windows
from orbitool.campaign.results import Results
from orbitool.notices import counted

from ...common.keys import action
from ...widgets.basics import Choice, button, column, icon_button, label, row
from ...widgets.table import Column, TableWidget
from ...widgets.values import height_text, time_text
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage

_ROOT = QModelIndex()
_SHORT_WINDOW_S = 120  # a shorter window is named by its start with seconds, as minutes would not tell it from the next


def spectrum_name(results: Results, windows: tuple[int, ...] | None) -> str:
    """Name the spectrum of these windows, or that of the whole campaign for None."""
    if not windows:
        return "Whole campaign"
    if len(windows) > 1:
        return f"Mean of {counted(len(windows), 'window')}"
    start = results.clock.wall(results.windows.start[windows[0]])
    end = results.clock.wall(results.windows.end[windows[0]])
    if (end - start).total_seconds() < _SHORT_WINDOW_S:
        return f"{start:%Y-%m-%d %H:%M:%S}"
    return f"{start:%Y-%m-%d %H:%M}–{end:%H:%M}"


def window_columns(windows: Windows) -> list[Column]:
    return [
        Column("Start", windows.start, time_text),
        Column("End", windows.end, time_text),
        Column("Scans", windows.n_scans, ",d"),
        Column("TIC", windows.tic, height_text, help="The mean total ion current of a scan"),
    ]


def _windows_at(index: int) -> tuple[int, ...] | None:
    """Return what an entry of the picker's list stands for. The whole campaign is first, and then come the windows."""
    return (index - 1,) if index else None


def _index_of(windows: tuple[int, ...] | None) -> int:
    """Return the entry of the picker's list for these windows. The mean of several has none, and gets -1."""
    if not windows:
        return 0
    return windows[0] + 1 if len(windows) == 1 else -1


class _SpectrumNames(QAbstractListModel):
    """The entries of the picker's list. A name is made only when it is shown, as there may be very many."""

    results: Results | None = None
    _count = 0  # is kept, as Qt asks for it twice for every row

    def load(self, results: Results | None) -> None:
        self.beginResetModel()
        self.results = results
        self._count = 1 + len(results.windows) if results else 0
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return self._count

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and self.results:
            return spectrum_name(self.results, _windows_at(index.row()))
        return None


class WindowPicker(QWidget):
    """A drop-down list of the spectra, between two arrows."""

    def __init__(self, model: CampaignModel) -> None:
        super().__init__()
        self.model = model
        self._names = _SpectrumNames(self)
        self.choice = Choice([], self._on_chosen, "The spectrum that is shown. Edits hold for every window.")
        entries = QListView()
        self.choice.setView(entries)
        entries.setUniformItemSizes(True)
        self.choice.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.choice.setFixedWidth(self.fontMetrics().horizontalAdvance("0000-00-00 00:00–00:00") + 44)
        self.choice.setModel(self._names)
        back = action(self, "Previous window", lambda: model.step_window(-1))
        forward = action(self, "Next window", lambda: model.step_window(1))
        action(self, "Whole campaign", lambda: model.show_windows(None))
        self.setLayout(row(icon_button("left", back), self.choice, icon_button("right", forward), spacing=3))

    def _on_chosen(self) -> None:
        self.model.show_windows(_windows_at(self.choice.currentIndex()))

    def refresh(self) -> None:
        results = self.model.results
        if results is not self._names.results:
            self._names.load(results)
        if results:
            self.choice.setPlaceholderText(spectrum_name(results, self.model.windows))
            self.choice.setCurrentIndex(_index_of(self.model.windows))


class SpectraDock(CampaignPage):
    """A table of the windows, in which several can be selected."""

    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self._listed_results = model.results
        self.table = TableWidget("windows", NOT_RUN)
        self.table.picked.connect(lambda: model.show_windows(sorted(self.table.selected)))
        hint = label("Select a window to see its spectrum, or several to see their mean.", "muted", wrap=True)
        self.setLayout(column(hint, self.table, button("Whole campaign", lambda: model.show_windows(None)), margin=8))
        self.focus_on(self.table)

    def refresh(self) -> None:
        results = self.model.results
        if results and (results is not self._listed_results or not len(self.table.rows)):
            self._list_windows(results)
        chosen = self.model.windows or ()
        if set(chosen) != set(self.table.selected):
            self.table.select(chosen)

    def _list_windows(self, results: Results) -> None:
        self._listed_results = results
        windows = results.windows
        wall_seconds = results.clock.wall_seconds
        on_wall_clock = replace(windows, start=wall_seconds(windows.start), end=wall_seconds(windows.end))
        columns = [replace(each, is_hidden=each.title == "End") for each in window_columns(on_wall_clock)]
        self.table.fill(columns, tints=np.where(windows.n_scans, "", "grey"))
