"""The plot that every page uses: layers over two axes, with zooming, picking, dragging and export."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QApplication, QToolTip

from orbitool.arrays import Floats

from ..common.feedback import feedback
from ..common.keys import action
from ..common.qt import Signal, sure
from ..common.theme import colour
from ..widgets.basics import pop_up_menu, tip
from ..widgets.dialogs import ask_save
from .axes import DateAxis, NumberAxis
from .canvas import Canvas, Drag
from .export import PLOT_FILES, image_of, save_plot
from .heading import Heading
from .layers import Layer, Spans
from .painting import Frame

INTENSITY = "Intensity (a.u.)"
MZ = "m/z (Th)"

# Free room around the data, as shares of their range
_SIDE_MARGIN = 0.02
_MARGIN_BELOW_ZERO = 0.02
_MARGIN_BELOW_DATA = 0.06
_USUAL_HEADROOM = 0.08
_MARGIN_OF_ONE_TIME_S = 1800  # a single time has no range, so an hour around it is shown

# How far the user can pan and zoom. Wider limits make it easier to lose sight of the data.
_PAN_LIMIT = 10  # beyond the data, in ranges of the data
_NARROWEST_VIEW = 1e-7  # as a share of that distance
_LEAST_GAIN = 0.1
_MOST_GAIN = 1e8

# The height of a log scale, in decades
_MOST_DECADES = 9
_FEWEST_DECADES = 0.3
_FEWEST_MAGNIFIED_DECADES = 0.1
_LOG_SAMPLE = 5000  # its bottom is judged from about so many points of a layer; more would be slower

_SHORTEST_DRAG = 2  # pixels; anything shorter was meant as a click


class Plot(pg.GraphicsView):
    """A page gives it layers to `draw`. A `place` is always in pixels, from the top left of the canvas.

    The mouse moves only x, and y follows the data that are in view. In a `free` plot, the mouse moves both.
    """

    clicked = Signal(QPointF)
    double_clicked = Signal(QPointF)
    moved = Signal()  # the x range or the kind of scale has changed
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
        """`log` says whether y starts on a log scale. With None, the user cannot choose one either."""
        self.is_built = False  # pyqtgraph calls resizeEvent before there is anything to arrange
        super().__init__(background=None)
        self.title = title
        self.name = title or y_label  # of an exported file
        self.is_free = free
        self.gain = 1.0  # by how much the user has magnified the heights

        # A page may change the following.
        self.headroom = _USUAL_HEADROOM
        self.from_zero = True  # whether a linear y axis always includes zero
        self.y_limits: Callable[[], tuple[float, float]] | None = None  # in place of the lowest and highest data
        self.hover_text: Callable[[QPointF], str] = lambda place: ""
        self.start_drag: Callable[[QPointF], Drag | None] = lambda place: None  # with None, the drag pans
        self.home: Callable[[], object] = self.show_all  # what "Reset view" does
        self.menu_actions: list[QAction | None] = []

        self.canvas = Canvas(self, is_free=free, start_drag=self._choose_drag)
        self.heading = Heading(self)
        self.x_axis = DateAxis("bottom") if dates else NumberAxis("bottom")
        self.x_axis.title = x_label
        self.y_axis = NumberAxis("left")
        self.is_built = True
        self._lay_out(x_label, y_label)
        self.canvas.clicked.connect(self.clicked)
        self.canvas.double_clicked.connect(self.double_clicked)
        self.canvas.magnified.connect(self.magnify)
        self.canvas.sigXRangeChanged.connect(self._on_moved)
        self._make_actions(offers_log=log is not None)
        self.set_log(bool(log))
        self.restyle()

    def _lay_out(self, x_label: str, y_label: str) -> None:
        grid = pg.GraphicsLayout()
        grid.setContentsMargins(6, 5, 14, 5 if x_label else 2)
        grid.setSpacing(0)
        grid.addItem(self.heading, row=0, col=0, colspan=2)
        grid.addItem(self.y_axis, row=1, col=0)
        grid.addItem(self.canvas, row=1, col=1)
        grid.addItem(self.x_axis, row=2, col=1)
        self.setCentralItem(grid)
        for axis, text in ((self.x_axis, x_label), (self.y_axis, y_label)):
            axis.enableAutoSIPrefix(enable=False)
            axis.setStyle(tickLength=4, tickTextOffset=3, tickAlpha=255, maxTickLevel=0, hideOverlappingLabels=14)
            axis.setLabel(text or None)
            axis.linkToView(self.canvas)
        line_height = self.fontMetrics().height()
        self.y_axis.setWidth(line_height + self.fontMetrics().horizontalAdvance("0000000") + 2)
        self.x_axis.setHeight(2 * line_height + 10 if x_label else line_height + 8)
        self.setMinimumSize(160, 90)

    def _make_actions(self, offers_log: bool) -> None:
        self._log_action = action(self, "Log scale", lambda: self.set_log(not self.is_log))
        self._log_action.setCheckable(True)
        self._own_actions: list[QAction | None] = [action(self, "Reset view", lambda: self.home(), "Home", local=True)]
        if offers_log:
            self._own_actions.append(self._log_action)
        self._own_actions += [
            None,
            action(self, "Copy image", self._copy_image),
            action(self, "Save as PNG, SVG or PDF…", self._save),
        ]

    def hide_x_values(self) -> None:
        """Leave out the numbers of the x axis, for a plot that shares them with the plot below."""
        self.x_axis.setStyle(showValues=False)
        self.x_axis.setHeight(6)

    def restyle(self) -> None:
        """Take the colours of the theme."""
        if self.closed:  # pyqtgraph has deleted the axes
            return
        self.setBackground(colour("paper"))
        for axis in (self.x_axis, self.y_axis):
            axis.setPen(colour("grey"))
            axis.setTextPen(colour("muted"))

    # What is drawn

    @property
    def layers(self) -> list[Layer]:
        return self.canvas.layers

    @property
    def overlay(self) -> list[Layer]:
        return self.canvas.overlay

    @property
    def empty(self) -> str:
        return self.canvas.empty_text

    def draw(self, layers: Iterable[Layer], title: str | None = None, empty: str = "") -> None:
        """Show these layers, the first at the bottom. `empty` is what the plot says if there are none."""
        self.canvas.layers = list(layers)
        self.canvas.empty_text = empty
        if title is not None:
            self.title = title
        for axis in (self.x_axis, self.y_axis):
            axis.setOpacity(1.0 if self.layers else 0.0)
        self._arrange_heading()
        self.canvas.update()
        if not self.is_free:
            self.fit_y()

    def draw_over(self, layers: Iterable[Layer]) -> None:
        """Show marks that change often, such as a selection, above the layers."""
        self.canvas.overlay = list(layers)
        self.canvas.update()

    def _arrange_heading(self) -> None:
        self.heading.arrange(self.title, self.layers, room=self.width() - 16 - self.corner)

    # From pixels to data

    @property
    def frame(self) -> Frame:
        return self.canvas.frame

    def x_at(self, place: QPointF) -> float:
        return float(self.frame.x_value(place.x()))

    def nearest(self, place: QPointF, x: Floats, y: Floats, reach: float = 12) -> int:
        """Return which of these points is nearest to a place, or -1 if none lies within `reach` pixels."""
        frame = self.frame
        distance = np.nan_to_num(np.hypot(frame.x(x) - place.x(), frame.y(y) - place.y()), nan=np.inf)
        if len(distance) and distance.min() <= reach:
            return int(distance.argmin())
        return -1

    # The ranges of the axes

    @property
    def x_range(self) -> tuple[float, float]:
        low, high = self.canvas.viewRange()[0]
        return low, high

    @property
    def is_log(self) -> bool:
        return self.canvas.is_log

    def show_x(self, low: float, high: float) -> None:
        if (low, high) != self.x_range:
            self.canvas.setRange(xRange=(low, high), padding=0)

    def show_all(self) -> None:
        """Bring all layers into view, and take back any magnification."""
        extents = [layer.x_extent() for layer in self.layers if layer.scales and len(layer.x)]
        x = np.concatenate([np.empty(0), *extents])
        x = x[np.isfinite(x)]
        if len(x):
            margin = _SIDE_MARGIN * np.ptp(x)
            if margin == 0:
                margin = _MARGIN_OF_ONE_TIME_S if isinstance(self.x_axis, DateAxis) else 1
            limit = _PAN_LIMIT * (np.ptp(x) + margin)
            self.canvas.setLimits(xMin=x.min() - limit, xMax=x.max() + limit, minXRange=_NARROWEST_VIEW * limit)
            self.show_x(x.min() - margin, x.max() + margin)
        self.gain = 1.0
        self.fit_y()

    def fit_y(self) -> None:
        """Set the y range to the data that are in view."""
        low, high = self.y_limits() if self.y_limits else self._data_limits()
        if self.is_log:
            low, high = _log_range(low, high, self.gain)
        else:
            if self.from_zero:
                low = min(low, 0)
            low /= self.gain
            high /= self.gain
        span = high - low
        if span == 0:
            span = abs(high) or 1.0
        below = _MARGIN_BELOW_ZERO if self.from_zero and not self.is_log else _MARGIN_BELOW_DATA
        self.canvas.setRange(yRange=(low - below * span, high + self.headroom * span), padding=0)

    def _data_limits(self) -> tuple[float, float]:
        """Return the lowest and the highest y in view, of the layers that the axes make room for."""
        lows = []
        highs = []
        for layer in self.layers:
            y = layer.within(*self.x_range) if layer.scales else np.empty(0)
            highest = np.fmax.reduce(y) if len(y) else np.nan
            if not np.isfinite(highest):
                continue
            highs.append(float(highest))
            if self.is_log:
                sample = y[:: len(y) // _LOG_SAMPLE + 1]
                positive = sample[sample > 0]
                if len(positive):
                    lows.append(layer.lowest_on_log_scale(positive))
            else:
                lows.append(float(np.fmin.reduce(y)))
        return min(lows, default=0.0), max(highs, default=1.0)

    def magnify(self, factor: float) -> None:
        """Stretch the heights by a factor, to see small peaks beside tall ones."""
        self.gain = float(np.clip(self.gain * factor, _LEAST_GAIN, _MOST_GAIN))
        self.fit_y()

    def set_log(self, is_log: bool) -> None:
        self.canvas.is_log = is_log
        self.y_axis.is_log = is_log
        self.y_axis.picture = None  # pyqtgraph then draws the axis anew
        self._log_action.setChecked(is_log)
        self.gain = 1.0
        self.fit_y()
        self.moved.emit()

    def _on_moved(self) -> None:
        if not self.is_free:
            self.fit_y()
        self.moved.emit()

    # The mouse, the keys and the menu

    def _choose_drag(self, start: QPointF, has_shift: bool) -> Drag | None:
        """With Shift, a drag zooms to a stretch of x. Without, the page decides."""
        return self.stretch(start, self.show_x) if has_shift else self.start_drag(start)

    def stretch(self, start: QPointF, chosen: Callable[[float, float], object]) -> Drag:
        """Return a drag that shades a stretch of the x axis. At its end, `chosen` gets the lower and the higher x."""
        before = self.overlay

        def drag(place: QPointF, is_last: bool) -> None:
            low, high = sorted((self.x_at(start), self.x_at(place)))
            if not is_last:
                self.draw_over([*before, Spans([low], [high], "blue", alpha=0.2)])
                return
            self.draw_over(before)
            if abs(place.x() - start.x()) > _SHORTEST_DRAG:
                chosen(low, high)

        return drag

    def _copy_image(self) -> None:
        sure(QApplication.clipboard()).setImage(image_of(self, self.canvas))

    def _save(self) -> None:
        if path := ask_save(self, self.name.lower().replace("/", ""), PLOT_FILES):
            save_plot(self, self.canvas, path, self.title or self.name)
            feedback.say(f"Wrote {path}")

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down) and not self.is_free:
            self.magnify(2 if event.key() == Qt.Key.Key_Up else 1 / 2)
        else:
            event.ignore()

    def viewportEvent(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ToolTip:
            return True  # Qt's own tooltip comes late. mouseMoveEvent shows ours at once.
        return bool(super().viewportEvent(event))

    def mouseMoveEvent(self, event: Any) -> None:
        super().mouseMoveEvent(event)
        place = self.canvas.mapFromScene(self.mapToScene(event.position().toPoint()))
        is_hovering = event.buttons() == Qt.MouseButton.NoButton and self.canvas.rect().contains(place)
        text = self.hover_text(place) if is_hovering and self.layers else ""
        QToolTip.showText(event.globalPosition().toPoint(), tip(text), self)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self.is_built and not self.closed:
            self._arrange_heading()

    def contextMenuEvent(self, event: Any) -> None:
        pop_up_menu(self, [*self.menu_actions, None, *self._own_actions], event.globalPos())


def _log_range(low: float, high: float, gain: float) -> tuple[float, float]:
    """Return the bottom and the top of a log scale, as logarithms, for values from `low` to `high`."""
    top = np.log10(high) if high > 0 else 0.0
    bottom = top - _MOST_DECADES
    if low > 0:
        bottom = max(np.log10(low), bottom)
    bottom = min(bottom, top - _FEWEST_DECADES)
    return bottom, max(top - np.log10(gain), bottom + _FEWEST_MAGNIFIED_DECADES)
