"""The one plot: layers over two axes, with zooming, picking, dragging and export."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QApplication, QMenu, QToolTip

from orbitool.arrays import Floats

from ..common.keys import action
from ..common.qt import Signal, sure
from ..common.theme import colour
from ..widgets.basics import fill_menu, tip
from .export import ask_and_save, image_of
from .layers import Frame, Layer, Spans, TraceLayer
from .parts import Canvas, DateAxis, Heading, NumberAxis

Drag = Callable[[QPointF, bool], object]  # called with each place of the mouse, and whether it is the last
INTENSITY = "Intensity (a.u.)"
MZ = "m/z (Th)"
_LOG_DECADES = 9


class Plot(pg.GraphicsView):
    """Unless the plot is `free`, the mouse moves only x, and y follows what is in view. Places are in pixels."""

    clicked = Signal(QPointF)
    double_clicked = Signal(QPointF)
    moved = Signal()  # along x
    corner = 0  # pixels at the top right that the legend leaves free

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        *,
        dates: bool = False,
        free: bool = False,
        log: bool | None = None,
    ) -> None:
        """`log` is None where a log scale makes no sense."""
        self.layers: list[Layer] = []
        self.heading: Any = None
        super().__init__(background=None)
        self.title, self.name, self.empty = title, title or y_label, ""
        self.is_free, self.is_log, self.gain = free, bool(log), 1.0
        self.headroom = 0.08  # above the data, as a share of their height
        self.from_zero = True
        self.y_limits: Callable[[], tuple[float, float]] | None = None  # in place of those of the data
        self.hover_text: Callable[[QPointF], str] = lambda place: ""
        self.start_drag: Callable[[QPointF], Drag | None] = lambda place: None
        self.home: Callable[[], object] = self.show_all
        self.menu_actions: list[QAction | None] = []
        self.overlay: list[Layer] = []
        self.density = 0.0  # set while it is exported
        self._drag: Drag | None = None

        self.canvas, self.heading = Canvas(self), Heading(self)
        self.x_axis = DateAxis("bottom") if dates else NumberAxis("bottom")
        self.y_axis = NumberAxis("left")
        self.x_axis.title = x_label
        grid = pg.GraphicsLayout()
        grid.setContentsMargins(6, 5, 14, 5 if x_label else 2)
        grid.setSpacing(0)
        grid.addItem(self.heading, 0, 0, 1, 2)
        grid.addItem(self.y_axis, 1, 0)
        grid.addItem(self.canvas, 1, 1)
        grid.addItem(self.x_axis, 2, 1)
        self.setCentralItem(grid)
        for axis, text in ((self.x_axis, x_label), (self.y_axis, y_label)):
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickLength=4, tickTextOffset=3, tickAlpha=255, maxTickLevel=0, hideOverlappingLabels=14)
            axis.setLabel(text or None)
            axis.linkToView(self.canvas)
        line = self.fontMetrics().height()
        self.y_axis.setWidth(line + self.fontMetrics().horizontalAdvance("0000000") + 2)
        self.x_axis.setHeight(2 * line + 10 if x_label else line + 8)
        self.canvas.setMouseEnabled(True, free)
        self.canvas.sigXRangeChanged.connect(self._on_moved)
        self.canvas.sigStateChanged.connect(lambda: self.canvas.update())
        self.setMinimumSize(160, 90)
        self._log = action(self, "Log scale", lambda: self.set_log(not self.is_log))
        self._log.setCheckable(True)
        self._own_actions = [
            action(self, "Reset view", lambda: self.home(), "Home", local=True),
            *([] if log is None else [self._log]),
            None,
            action(self, "Copy image", lambda: sure(QApplication.clipboard()).setImage(image_of(self))),
            action(self, "Save as PNG, SVG or PDF…", lambda: ask_and_save(self)),
        ]
        self.set_log(self.is_log)
        self.restyle()

    def hide_x_values(self) -> None:
        """For a plot that shares its x axis with the one below."""
        self.x_axis.setStyle(showValues=False)
        self.x_axis.setHeight(6)

    def restyle(self) -> None:
        self.setBackground(colour("paper"))
        for axis in (self.x_axis, self.y_axis):
            axis.setPen(colour("grey"))
            axis.setTextPen(colour("muted"))

    @property
    def x_range(self) -> tuple[float, float]:
        low, high = self.canvas.viewRange()[0]
        return low, high

    @property
    def frame(self) -> Frame:
        (left, right), (bottom, top) = self.canvas.viewRange()
        width, height = max(self.canvas.width(), 1), max(self.canvas.height(), 1)
        return Frame(left, right, bottom, top, width, height, self.is_log, self.density or self.devicePixelRatioF())

    def x_at(self, place: QPointF) -> float:
        frame = self.frame
        return frame.left + place.x() / frame.width * (frame.right - frame.left)

    def nearest(self, place: QPointF, x: Floats, y: Floats, reach: float = 12) -> int:
        """Return which of these points lies within so many pixels of a place, or -1."""
        frame = self.frame
        distance = np.nan_to_num(np.hypot(frame.x(x) - place.x(), frame.y(y) - place.y()), nan=np.inf)
        return int(distance.argmin()) if len(distance) and distance.min() <= reach else -1

    def draw(self, layers: Iterable[Layer], title: str | None = None, empty: str = "") -> None:
        """`empty` is what the plot says if there are no layers."""
        self.layers, self.empty = list(layers), empty
        self.title = self.title if title is None else title
        for axis in (self.x_axis, self.y_axis):
            axis.setOpacity(bool(self.layers))
        self.heading.arrange()
        self.canvas.update()
        if not self.is_free:
            self.fit_y()

    def draw_over(self, layers: Iterable[Layer]) -> None:
        """Show passing marks, such as a selection."""
        self.overlay = list(layers)
        self.canvas.update()

    def show_x(self, low: float, high: float) -> None:
        if (low, high) != self.x_range:
            self.canvas.setRange(xRange=(low, high), padding=0)

    def show_all(self) -> None:
        ends = [
            part[np.isfinite(part)]
            for layer in self.layers
            if layer.scales and len(layer.x)
            for part in [
                layer.x[[0, -1]] if isinstance(layer, TraceLayer) else layer.x,
                *[layer.y] * isinstance(layer, Spans),
            ]
        ]
        if len(x := np.concatenate([np.empty(0), *ends])):
            margin = 0.02 * np.ptp(x) or (1800 if isinstance(self.x_axis, DateAxis) else 1)
            reach = 10 * (np.ptp(x) + margin)
            self.canvas.setLimits(xMin=x.min() - reach, xMax=x.max() + reach, minXRange=1e-7 * reach)
            self.show_x(x.min() - margin, x.max() + margin)
        self.gain = 1.0
        self.fit_y()

    def fit_y(self) -> None:
        low, high = self.y_limits() if self.y_limits else self._data_limits()
        if self.is_log:
            high = np.log10(high) if high > 0 else 0.0
            low = min(max(np.log10(low), high - _LOG_DECADES) if low > 0 else high - _LOG_DECADES, high - 0.3)
            high = max(high - np.log10(self.gain), low + 0.1)
        else:
            low, high = (min(low, 0) if self.from_zero else low) / self.gain, high / self.gain
        span = high - low or abs(high) or 1.0
        below = 0.02 if self.from_zero and not self.is_log else 0.06
        self.canvas.setRange(yRange=(low - below * span, high + self.headroom * span), padding=0)

    def _data_limits(self) -> tuple[float, float]:
        lows, highs = [], []
        for layer in self.layers:
            if layer.scales and len(y := layer.within(*self.x_range)) and np.isfinite(high := np.fmax.reduce(y)):
                highs.append(float(high))
                if not self.is_log:
                    lows.append(float(np.fmin.reduce(y)))
                elif len(sample := (sample := y[:: len(y) // 5000 + 1])[sample > 0]):
                    lows.append(float(np.median(sample) / 2 if isinstance(layer, TraceLayer) else sample.min()))
        return min(lows, default=0.0), max(highs, default=1.0)

    def magnify(self, factor: float) -> None:
        self.gain = float(np.clip(self.gain * factor, 0.1, 1e8))
        self.fit_y()

    def set_log(self, is_log: bool) -> None:
        self.is_log = self.y_axis.is_log = is_log
        self._log.setChecked(is_log)
        self.y_axis.picture = None
        self.gain = 1.0
        self.fit_y()
        self.moved.emit()

    def _on_moved(self) -> None:
        if not self.is_free:
            self.fit_y()
        self.moved.emit()

    def dragged(self, event: Any) -> bool:
        """Return whether something other than panning has this drag."""
        if event.isStart():
            start = QPointF(event.buttonDownPos())
            zooms = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self._drag = self.stretch(start, self.show_x) if zooms else self.start_drag(start)
        if self._drag:
            self._drag(QPointF(event.pos()), event.isFinish())
        return bool(self._drag)

    def stretch(self, start: QPointF, chosen: Callable[[float, float], object]) -> Drag:
        """Return a drag that marks a stretch of the x axis."""
        before = self.overlay

        def drag(place: QPointF, is_last: bool) -> None:
            low, high = sorted((self.x_at(start), self.x_at(place)))
            self.draw_over(before if is_last else [*before, Spans([low], [high], "blue", alpha=0.2)])
            if is_last and abs(place.x() - start.x()) > 2:
                chosen(low, high)

        return drag

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down) and not self.is_free:
            self.magnify(2 if event.key() == Qt.Key.Key_Up else 0.5)
        else:
            event.ignore()

    def viewportEvent(self, event: Any) -> bool:
        if event.type() != QEvent.Type.ToolTip:
            return bool(super().viewportEvent(event))
        return True  # the text follows the mouse instead, with no wait

    def mouseMoveEvent(self, event: Any) -> None:
        super().mouseMoveEvent(event)
        place = self.canvas.mapFromScene(self.mapToScene(event.position().toPoint()))
        is_hovering = event.buttons() == Qt.MouseButton.NoButton and self.layers and self.canvas.rect().contains(place)
        QToolTip.showText(event.globalPosition().toPoint(), tip(self.hover_text(place)) if is_hovering else "", self)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self.heading is not None and not self.closed:
            self.heading.arrange()

    def contextMenuEvent(self, event: Any) -> None:
        menu = fill_menu(QMenu(self), [*self.menu_actions, None, *self._own_actions])
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.popup(event.globalPos())
