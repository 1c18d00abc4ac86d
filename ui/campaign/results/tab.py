"""What the tabs of the step Results share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox

from orbitool.arrays import Floats
from orbitool.quantities.view import About

from ...common.qt import Signal
from ...common.theme import SERIES
from ...plots.layers import Band, CurveLayer, Dots, Layer, SignedBand, lone_points
from ...plots.plot import Plot
from ...widgets.basics import check
from ...widgets.table import TableWidget
from ..model import CampaignModel
from ..page import CampaignPage
from ..parts.ion_list import IonList
from ..parts.series_plot import BAND_ALPHA

MOST_DRAWN = len(SERIES)  # each series has a colour of its own
TIME_AXIS = "Middle of the window"
_AXIS_TITLES = {"height": "Height (a.u.)", "signal": "Signal (a.u.)", "normalised": "Normalised signal"}
_MOST_DOTS = 300  # on one line; more would hide it


class ResultTab(CampaignPage):
    """The page calls `show_value` of the tab in view. That calls `ask`, and `draw` is called when the answer is in."""

    title = ""
    uses_list = True  # whether the list of ions is shown beside it
    changed = Signal()  # the user has changed a control of this tab, so it needs other numbers
    shown = Signal()  # `view` has changed

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model)
        self.list = ions
        self.value = "height"  # one of QUANTITIES
        self.view: Any = None
        self._query = model.query(self._take, self.clear)

    def show_value(self, value: str) -> None:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def ask(self, function: Callable[..., Any], value: str, *arguments: Any) -> None:
        """Let a worker call `function` with the scope, the value and these arguments. It returns a kind of `About`."""
        model = self.model
        self.value = value
        token = (model.series_key, model.recipe.results, value, arguments)
        self._query.ask(token, function, model.scope, value, *arguments)
        if self._query.is_pending:
            if not self.view:
                self.clear("Calculating…")
            self.setCursor(Qt.CursorShape.BusyCursor)

    def _take(self, view: Any) -> None:
        self.view = view
        self.unsetCursor()
        self.draw()
        for table in self.findChildren(TableWidget):  # the numbers of another value may be longer
            table.fit_columns()
        self.shown.emit()

    def clear(self, why: str) -> None:
        self.view = None
        self.unsetCursor()
        super().clear(why)
        self.shown.emit()

    def forget(self, why: str) -> None:
        """Empty the tab, and drop any answer that is still to come."""
        self._query.forget()
        self.clear(why)

    @property
    def axis_title(self) -> str:
        if self.value == "concentration":
            return f"Concentration ({self.model.recipe.results.unit or 'no unit given'})"
        return _AXIS_TITLES[self.value]


def log_switch(plot: Plot, redraw: Callable[[], object]) -> QCheckBox:
    """Make a check box for the plot's log scale. `redraw` is called when that changes, also from the plot's menu."""
    box = check("Log scale", lambda: plot.set_log(box.isChecked()))
    was_log = plot.is_log

    def on_moved() -> None:
        nonlocal was_log
        if plot.is_log != was_log:
            was_log = plot.is_log
            box.setChecked(plot.is_log)
            redraw()

    plot.moved.connect(on_moved)
    return box


def series_layers(about: About, values: Floats, spread: Floats, *, shade: str, name: str, is_log: bool) -> list[Layer]:
    """Return the layers of one series: its band of ± `spread`, its line and its dots. Each array is by window."""
    time, line = about.line(np.where(values > 0, values, np.nan) if is_log else values)
    _, half_width = about.line(spread)
    has_dot = np.isfinite(line) if len(values) <= _MOST_DOTS else lone_points(line)
    band_type = Band if is_log else SignedBand
    return [
        band_type(time, line + half_width, shade, low=line - half_width, alpha=BAND_ALPHA),
        CurveLayer(time, line, shade, name=name, width=1.6),
        Dots(time[has_dot], line[has_dot], shade, size=4),
    ]
