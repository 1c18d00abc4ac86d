"""What the tabs of the step Results share."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt6.QtCore import Qt

from orbitool.arrays import Floats
from orbitool.quantities.view import About

from ...common.qt import Signal
from ...common.theme import SERIES
from ...plots.layers import Band, CurveLayer, Dots, Layer
from ...plots.plot import Plot
from ...widgets.table import TableWidget
from ..model import CampaignModel
from ..page import CampaignPage
from ..parts.ion_list import IonList

MOST_DRAWN = len(SERIES)
MIDDLE = "Middle of the window"
_BUSY = Qt.CursorShape.BusyCursor
_MOST_MARKERS = 300  # in one line


class ResultTab(CampaignPage):
    """Only the tab in view asks for its numbers."""

    title = ""
    uses_list = True
    changed = Signal()  # a control of its own
    shown = Signal()

    def __init__(self, model: CampaignModel, ions: IonList) -> None:
        super().__init__(model)
        self.list, self.value = ions, "height"
        self.view: Any = None
        self._query = model.query(self._take, self.clear)

    def show_value(self, value: str) -> None:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def ask(self, function: Callable[..., Any], value: str, *arguments: Any) -> None:
        """`function` takes the scope, the value and these arguments, and returns a kind of `About`."""
        model, self.value = self.model, value
        token = (model.series_key, model.recipe.results, value, arguments)
        self._query.ask(token, function, model.scope, value, *arguments)
        if self._query.is_pending:
            if not self.view:
                self.clear("Working it out…")
            self.setCursor(_BUSY)

    def _take(self, view: Any) -> None:
        self.view = view
        self.unsetCursor()
        self.draw()
        for table in self.findChildren(TableWidget):  # another value has numbers of another length
            table.fit_columns()
        self.shown.emit()

    def clear(self, why: str) -> None:
        self.view = None
        self.unsetCursor()
        super().clear(why)
        self.shown.emit()

    def forget(self, why: str) -> None:
        self._query.forget()
        self.clear(why)

    @property
    def axis_title(self) -> str:
        if self.value == "concentration":
            return f"Concentration ({self.model.recipe.results.unit or 'no unit given'})"
        return {"height": "Height (a.u.)", "signal": "Signal (a.u.)"}.get(self.value, "Normalised signal")


def name_axis(axis: Any, title: str) -> None:
    """pyqtgraph takes a label for HTML, and this one may hold the user's unit or column."""
    if axis.labelText != (text := html.escape(title)):
        axis.setLabel(text)
        axis.resizeEvent()  # centres it


class SignedBand(Band):
    """The axis makes room for its lower edge too, as results may lie below zero."""

    def within(self, left: float, right: float) -> Floats:
        seen = (self.x >= left) & (self.x <= right)
        return np.r_[self.y[seen], self.low[seen]]


def lines(plot: Plot, about: About, value: Floats, spread: Floats, shade: str, name: str) -> list[Layer]:
    """Return one series: its band of one standard deviation, its line and its points."""
    time, line = about.line(np.where(value > 0, value, np.nan) if plot.is_log else value)
    width, there = about.line(spread)[1], np.isfinite(np.r_[np.nan, line, np.nan])
    marked = there[1:-1] if len(value) <= _MOST_MARKERS else there[1:-1] & ~there[:-2] & ~there[2:]
    return [
        (Band if plot.is_log else SignedBand)(time, line + width, shade, low=line - width, alpha=0.22),
        CurveLayer(time, line, shade, name=name, width=1.6),
        Dots(time[marked], line[marked], shade, size=4),
    ]
