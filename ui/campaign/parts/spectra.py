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


def spectrum_name(results: Results, windows: tuple[int, ...] | None) -> str:
    if not windows:
        return "Whole campaign"
    if len(windows) > 1:
        return f"Mean of {counted(len(windows), 'window')}"
    start, end = (results.clock.wall(edges[windows[0]]) for edges in (results.windows.start, results.windows.end))
    return (
        f"{start:%Y-%m-%d %H:%M:%S}" if (end - start).total_seconds() < 120 else f"{start:%Y-%m-%d %H:%M}–{end:%H:%M}"
    )


def window_columns(windows: Windows) -> list[Column]:
    return [
        Column("Start", windows.start, time_text),
        Column("End", windows.end, time_text),
        Column("Scans", windows.n_scans, ",d"),
        Column("TIC", windows.tic, height_text, "The mean total ion current of a scan"),
    ]


class _Names(QAbstractListModel):
    results: Results | None = None
    count = 0  # Qt asks for it twice for every row

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return self.count

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and self.results:
            return spectrum_name(self.results, (index.row() - 1,) if index.row() else None)
        return None


class WindowPicker(QWidget):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__()
        self.model, self._names = model, _Names(self)
        self.choice = Choice([], self._chosen, "The spectrum that is shown. Edits hold for every window.")
        self.choice.setView(view := QListView())
        view.setUniformItemSizes(True)
        self.choice.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.choice.setFixedWidth(self.fontMetrics().horizontalAdvance("0000-00-00 00:00–00:00") + 44)
        self.choice.setModel(self._names)
        back = action(self, "Previous window", lambda: model.step_window(-1))
        on = action(self, "Next window", lambda: model.step_window(1))
        action(self, "Whole campaign", lambda: model.show_windows(None))
        self.setLayout(row(icon_button("left", back), self.choice, icon_button("right", on), spacing=3))

    def _chosen(self) -> None:
        place = self.choice.currentIndex()
        self.model.show_windows([place - 1] if place else None)

    def refresh(self) -> None:
        results, windows = self.model.results, self.model.windows
        if results is not self._names.results:
            self._names.beginResetModel()
            self._names.results, self._names.count = results, 1 + len(results.windows) if results else 0
            self._names.endResetModel()
        if results:
            self.choice.setPlaceholderText(spectrum_name(results, windows))
            self.choice.setCurrentIndex(0 if not windows else windows[0] + 1 if len(windows) == 1 else -1)


class SpectraDock(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.table, self._results = TableWidget("windows", NOT_RUN), model.results
        self.table.picked.connect(lambda: model.show_windows(sorted(self.table.selected)))
        hint = label("Select a window to see its spectrum, or several to see their mean.", "muted", wrap=True)
        self.setLayout(column(hint, self.table, button("Whole campaign", lambda: model.show_windows(None)), margin=8))
        self.focus_on(self.table)

    def refresh(self) -> None:
        results, chosen = self.model.results, self.model.windows or ()
        if results and (results is not self._results or not len(self.table.rows)):
            self._results, own, wall = results, results.windows, results.clock.wall_seconds
            start, end, *rest = window_columns(Windows(wall(own.start), wall(own.end), own.n_scans, own.tic))
            self.table.fill([start, replace(end, is_hidden=True), *rest], np.where(own.n_scans, "", "grey"))
        if set(chosen) != set(self.table.selected):
            self.table.select(chosen)
