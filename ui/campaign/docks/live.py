"""The dock that follows the acquisition, and tells how the instrument is doing."""

from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QLabel, QScrollArea, QSizePolicy

from orbitool.arrays import Floats
from orbitool.campaign.live.health import Check, Trends
from orbitool.export.campaign.catalogue import VALUE_TITLES
from orbitool.notices import Notice, Severity, some
from orbitool.quantities.quantity import QUANTITIES

from ...common.qt import sure
from ...common.remedies import in_window
from ...plots.layers import CurveLayer, Dots
from ...plots.plot import Plot
from ...widgets.basics import Choice, Line, button, check, column, label, panel, tip
from ...widgets.dialogs import ASK_LIVE_FOLDER, ask_folder, ask_save
from .. import tasks
from ..live import Live
from ..model import CampaignModel
from ..page import NOT_RUN, CampaignPage
from ..parts.time_zoom import TimeZoom

_ABOUT = "Each file is processed once the instrument has closed it, with the settings of the last run."
_MOST_MARKERS = 100  # more would hide the curve, so then only the last point is marked
_LEAST_WIDTH_IN_DIGITS = 37


class LiveDock(CampaignPage):
    def __init__(self, live: Live, model: CampaignModel) -> None:
        super().__init__(model)
        self.live = live
        self._trends = model.query(self._draw, self.clear)
        self.switch = check("Follow the acquisition folder", self._switch, help_text=_ABOUT)
        self.folder = Line()
        self.csv = Line()
        self.choose_folder = button("Choose…", self._ask_folder, "Where the instrument writes. It may be empty.")
        self.choose_csv = button("Choose…", self._ask_csv, "A file in which the time series are kept up to date.")
        self.value = Choice([VALUE_TITLES[name] for name in QUANTITIES], self._on_value, "What the CSV holds.")
        self.value.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

        self._shown_checks: list[Check] = []
        self._lines: list[QLabel] = []  # one for each check
        self._status = column(None, margin=8, spacing=5)
        status = QScrollArea()
        status.setWidget(panel(self._status, "card"))
        status.setWidgetResizable(True)
        status.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

        self.reagent = Plot("Reagent signal", "", "Height (a.u.)", dates=True)
        self.error = Plot("Mass error as acquired", "", "ppm", dates=True)
        self.error.from_zero = False
        self._zooms = {plot: TimeZoom(plot) for plot in (self.reagent, self.error)}

        self.setLayout(column(self.switch, self._grid(), (status, 7), (self.reagent, 4), (self.error, 4), margin=8))
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * _LEAST_WIDTH_IN_DIGITS))
        self.focus_on(self.switch)
        live.changed.connect(self._show_status)

    def _grid(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        grid.addWidget(label("Folder", "muted"), 0, 0)
        grid.addWidget(self.folder, 0, 1)
        grid.addWidget(self.choose_folder, 0, 2)
        grid.addWidget(label("CSV", "muted"), 1, 0)
        grid.addWidget(self.csv, 1, 1)
        grid.addWidget(self.choose_csv, 1, 2)
        grid.addWidget(self.value, 2, 1, 1, 2)  # over two columns
        return grid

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
        _show_path(self.folder, live.folder)
        _show_path(self.csv, live.csv)
        self.choose_csv.setText("Stop" if live.csv else "Choose…")
        self.value.setCurrentIndex(QUANTITIES.index(live.value))
        self.value.setVisible(bool(live.csv))
        checks = self._checks_to_show()
        if checks != self._shown_checks:
            self._shown_checks = checks
            self._replace_lines([_line(each) for each in checks])

    def _checks_to_show(self) -> list[Check]:
        """Return the warnings first. A check without a name is a plain remark."""
        checks = sorted(self.live.checks, key=lambda each: not each.is_warning)
        if self.live.waiting:
            names = [path.name for path in self.live.waiting]
            checks.append(_remark(f"Still being written: {some(names)}"))
        if not checks:
            checks.append(_remark("Looking at the folder…" if self.live.is_on else _ABOUT))
        return checks

    def _replace_lines(self, lines: list[QLabel]) -> None:
        for old in self._lines:
            self._status.removeWidget(old)
            old.hide()
            old.deleteLater()
        self._lines = lines
        for position, line in enumerate(lines):
            self._status.insertWidget(position, line)

    def _draw(self, trends: Trends) -> None:
        self._draw_trend(self.reagent, trends.signal_name.capitalize(), trends.window_start, trends.signal, "blue")
        title = f"Mass error at m/z {trends.mz:.0f}, as acquired"
        self._draw_trend(self.error, title, trends.ppm_time, trends.ppm, "orange")

    def _draw_trend(self, plot: Plot, title: str, time: Floats, values: Floats, shade: str) -> None:
        if not len(time):
            plot.draw([], title, "No file is calibrated.")
            return
        first_marked = -1 if len(time) > _MOST_MARKERS else 0
        markers = Dots(time[first_marked:], values[first_marked:], shade, size=4.5)
        plot.draw([CurveLayer(time, values, shade), markers], title)
        self._zooms[plot].follow(time[0], time[-1])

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
        """Choose a CSV file, or stop writing the one that was chosen."""
        csv = None if self.live.csv else ask_save(self, "live.csv")
        self.live.choose(self.live.folder, csv, self.live.value)

    def _on_value(self) -> None:
        self.live.choose(self.live.folder, self.live.csv, QUANTITIES[self.value.currentIndex()])


def _show_path(line: Line, path: Path | None) -> None:
    if path is None:
        line.setText("none")
        line.setToolTip("")
    else:
        line.setText(path.name or str(path))  # a drive has no name
        line.setToolTip(tip(str(path)))


def _remark(text: str) -> Check:
    return Check("", Notice(text, code="live.remark", severity=Severity.NOTE))


def _line(result: Check) -> QLabel:
    """Return the label for a check. A warning has a sign too, for readers who cannot tell the colours apart."""
    if not result.name:
        return label(result.text, "muted", wrap=True)
    text = f"{result.name}: {in_window(result.notice)}"
    if result.is_warning:
        return label(f"⚠ {text}", "problem", wrap=True)
    return label(f"✓ {text}", wrap=True)
