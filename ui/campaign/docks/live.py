"""The dock that follows the acquisition, and tells how the instrument is doing."""

from pathlib import Path

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QLabel, QScrollArea, QSizePolicy

from orbitool.campaign.live.health import Check, Trends
from orbitool.export.campaign.catalogue import VALUE_TITLES
from orbitool.notices import some
from orbitool.quantities.quantity import QUANTITIES

from ...common.feedback import reworded
from ...common.qt import sure
from ...plots.layers import CurveLayer, Dots
from ...plots.plot import Plot
from ...widgets.basics import Choice, Line, button, check, column, label, panel, tip
from ...widgets.dialogs import ASK_LIVE_FOLDER, ask_folder, ask_save
from .. import tasks
from ..live import Live
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage
from ..parts.time_zoom import TimeZoom

_OFF = "Each file is processed once the instrument has closed it, with the settings of the last run."
_MOST_MARKERS = 100


class LiveDock(CampaignPage):
    def __init__(self, live: Live, model: CampaignModel) -> None:
        super().__init__(model)
        self.live, self._trends = live, model.query(self._draw, self.clear)
        self.switch = check("Follow the acquisition folder", self._switch, help_text=_OFF)
        self.folder, self.csv = Line(), Line()
        self.choose_folder = button("Choose…", self._ask_folder, "Where the instrument writes. It may be empty.")
        self.choose_csv = button("Choose…", self._ask_csv, "A file in which the time series are kept up to date.")
        self.value = Choice([VALUE_TITLES[name] for name in QUANTITIES], self._on_value, "What the CSV holds.")
        self.value.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        rows = (("Folder", self.folder, self.choose_folder), ("CSV", self.csv, self.choose_csv))
        for place, (title, name, chooser) in enumerate(rows):
            for at, widget in enumerate((label(title, "muted"), name, chooser)):
                grid.addWidget(widget, place, at)
        grid.addWidget(self.value, 2, 1, 1, 2)
        self._status, self._lines, self._said = column(margin=8, spacing=5), list[QLabel](), list[Check]()
        self._status.addStretch(1)
        status = QScrollArea()
        status.setWidget(panel(self._status, "card"))
        status.setWidgetResizable(True)
        status.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.reagent = Plot("Reagent signal", "", "Height (a.u.)", dates=True)
        self.error = Plot("Mass error as acquired", "", "ppm", dates=True)
        self.error.from_zero = False
        self._zooms = TimeZoom(self.reagent), TimeZoom(self.error)
        self.setLayout(column(self.switch, grid, (status, 7), (self.reagent, 4), (self.error, 4), margin=8))
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 37))
        self.focus_on(self.switch)
        live.changed.connect(self._show_status)

    @property
    def lines(self) -> list[str]:
        return [line.text() for line in self._lines]

    def refresh(self) -> None:
        self._show_status()
        if self.model.results:
            self._trends.ask(self.model.results.key, tasks.last_day, self.model.scope)
        else:
            self.clear(NOT_RUN)

    def clear(self, why: str) -> None:
        for plot in (self.reagent, self.error):
            plot.draw([], empty=why)

    def _show_status(self) -> None:
        live = self.live
        self.switch.setChecked(live.is_on)
        self.switch.setEnabled(not self.model.read_only)
        for line, path in ((self.folder, live.folder), (self.csv, live.csv)):
            line.setText((path.name or str(path)) if path else "none")
            line.setToolTip(tip(str(path or "")))
        self.choose_csv.setText("Stop" if live.csv else "Choose…")
        self.value.setCurrentIndex(QUANTITIES.index(live.value))
        self.value.setVisible(bool(live.csv))
        said = sorted(live.checks, key=lambda each: not each.is_warning)
        said += [Check("", f"Still being written: {some([path.name for path in live.waiting])}")] * bool(live.waiting)
        said = said or [Check("", "Looking at the folder…" if live.is_on else _OFF)]
        if said != self._said:
            self._said = said
            for old in self._lines:
                self._status.removeWidget(old)
                old.hide()
                old.deleteLater()
            self._lines = [_line(each) for each in said]
            for place, new in enumerate(self._lines):
                self._status.insertWidget(place, new)

    def _draw(self, trends: Trends) -> None:
        parts = (
            (self.reagent, trends.signal_name.capitalize(), trends.window_start, trends.signal, "blue"),
            (self.error, f"Mass error at m/z {trends.mz:.0f}, as acquired", trends.ppm_time, trends.ppm, "orange"),
        )
        for (plot, title, time, values, shade), zoom in zip(parts, self._zooms, strict=True):
            marked = np.s_[-1 if len(time) > _MOST_MARKERS else 0 :]
            layers = [CurveLayer(time, values, shade), Dots(time[marked], values[marked], shade, size=4.5)]
            plot.draw(layers if len(time) else [], title, "No file is calibrated.")
            if len(time):
                zoom.follow(time[0], time[-1])

    def _switch(self) -> None:
        try:
            if self.live.is_on:
                self.live.stop()
            elif self.live.folder or self._ask_folder():
                self.live.start(sure(self.live.folder))
        finally:
            self._show_status()

    def _ask_folder(self) -> Path | None:
        if folder := ask_folder(self, ASK_LIVE_FOLDER):
            self.live.choose(folder, self.live.csv, self.live.value)
        return folder

    def _ask_csv(self) -> None:
        live = self.live
        live.choose(live.folder, None if live.csv else ask_save(self, "live.csv"), live.value)

    def _on_value(self) -> None:
        self.live.choose(self.live.folder, self.live.csv, QUANTITIES[self.value.currentIndex()])


def _line(said: Check) -> QLabel:
    """A sign tells a warning, so that colour is never the only cue."""
    if not said.name:
        return label(said.text, "muted", wrap=True)
    text = f"{'⚠' if said.is_warning else '✓'} {said.name}: {reworded(said.text)}"
    return label(text, "problem" * said.is_warning, wrap=True)
