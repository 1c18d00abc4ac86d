"""The pieces of a plot: axes, the title with its legend, and the canvas that the layers draw on."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QFont, QFontMetricsF, QPainter, QPixmap

from ..common.theme import colour
from ..widgets.values import wall_time
from .layers import Frame, Layer

if TYPE_CHECKING:
    from .plot import Plot

_DAY_S = 86400
_TIME_STEPS = [
    *(count * unit for unit in (1, 60) for count in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(_DAY_S * days for days in (1, 2, 4, 7, 14)),
]
_MOST_LEGEND_LINES = 4
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class NumberAxis(pg.AxisItem):
    """Round numbers, spaced for their labels, with no factor that the reader must apply."""

    is_log = False
    is_whole = False  # it counts, so it has no ticks between whole numbers
    names: Sequence[str] = ()  # of the places 0, 1, 2 and so on up a left axis, in place of numbers

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        low, high = sorted((low, high))
        if not (size > 0 and 0 < high - low < math.inf):
            return []
        if self.names:
            room = QFontMetricsF(self.font()).height()
            places = range(max(math.ceil(low), 0), min(math.floor(high) + 1, len(self.names)))
            return [(1, list(places[:: math.ceil(room * (high - low) / size)]))]
        rough = (high - low) / min(max(size / (32 if self.orientation == "left" else 80), 2.5), 8)
        power = 10.0 ** math.floor(math.log10(rough))
        steps = [power * factor for factor in (1, 2, 5, 10)]
        steps = [step for step in steps if math.floor(high / step) > math.ceil(low / step)] or steps  # two give a scale
        step = next((step for step in steps if step >= 0.8 * rough), steps[-1])
        step = max(step, 1) if self.is_whole else step
        if self.is_log and high - low >= 2:
            step = math.ceil(rough)
        elif self.is_log and high - low > 0.5:
            ticks = [decade + math.log10(k) for decade in range(math.floor(low), math.ceil(high)) for k in (1, 2, 5)]
            return [(step, [tick for tick in ticks if low <= tick <= high])]
        return [(step, [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.names:
            return [self.names[round(value)] for value in values]
        if self.is_log:
            return [
                f"10{str(round(v)).translate(_SUPERSCRIPTS)}" if spacing >= 1 else f"{10**v:.4g}".replace("e+0", "e")
                for v in values
            ]
        largest = max(map(abs, values), default=0)
        if largest >= 1e6 or (largest >= 1e5 and spacing >= 1e4):
            return [
                np.format_float_scientific(v, 5, trim="-", exp_digits=1).replace("+", "") if v else "0" for v in values
            ]
        return [f"{v + 0:.{max(0, -math.floor(math.log10(spacing)))}f}" for v in values]


class DateAxis(pg.AxisItem):
    """Times as they are given, in no zone. The label names the day at which the view starts."""

    title = ""

    def setRange(self, low: float, high: float) -> None:
        super().setRange(low, high)
        text = f"{self.title}, from {wall_time(low):%Y-%m-%d}" if 1e5 < low < 1e11 else self.title
        if self.title and text != self.labelText:
            self.setLabel(text)
            self.resizeEvent()  # centres it

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        if not (size > 0 and 1e5 < low < high < 1e11):
            return []
        step = next((step for step in _TIME_STEPS if (high - low) / step < max(size / 75, 3)), 0)
        if step:
            return [(step, [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)])]
        months = np.arange(*(np.array([low, high]).astype("datetime64[s]").astype("datetime64[M]") + 1))
        chosen = months[:: math.ceil(len(months) / max(size / 75, 3)) or 1]
        return [(30 * _DAY_S, chosen.astype("datetime64[s]").astype(float).tolist())]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        times = [wall_time(value) for value in values]
        if spacing > _TIME_STEPS[-1]:
            return [f"{time:%Y-%m}" for time in times]
        clock = "%H:%M" if spacing >= 60 else "%H:%M:%S"
        return [f"{t:{clock}}" if v % _DAY_S else f"{t.day} {t:%b}" for v, t in zip(values, times, strict=True)]


class Heading(pg.GraphicsWidget):
    """The title, and a key for every layer that has a name, above the data and never on them."""

    def __init__(self, plot: "Plot") -> None:
        super().__init__()
        self._plot, self._bold = plot, QFont(plot.font())
        self._bold.setWeight(QFont.Weight.DemiBold)
        self._line = QFontMetricsF(self._bold).height() + 2
        self._keys: list[tuple[Layer, QRectF]] = []

    def arrange(self) -> None:
        plot, metrics = self._plot, QFontMetricsF(self._plot.font())
        x, line, room = 0.0, 0, plot.width() - 16 - plot.corner
        x += QFontMetricsF(self._bold).horizontalAdvance(plot.title) + 16 * bool(plot.title)
        self._keys = []
        named = [layer for layer in plot.layers if layer.name]
        for count, layer in enumerate(named):
            width = layer.key_width + 4 + metrics.horizontalAdvance(layer.name)
            if x and x + width > room:
                if line + 1 == _MOST_LEGEND_LINES:
                    rest = Layer([], [], "paper", name=f"and {len(named) - count + 1} more")
                    self._keys[-1] = (rest, self._keys[-1][1].adjusted(0, 0, 60, 0))
                    break
                x, line = 0.0, line + 1
            self._keys.append((layer, QRectF(x, line * self._line, width + 4, self._line)))
            x += width + 12
        self.setFixedHeight((line + 1) * self._line + 3 if x else 0)
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        flags = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(self._bold)
        painter.setPen(colour("ink"))
        title = painter.fontMetrics().elidedText(self._plot.title, Qt.TextElideMode.ElideRight, int(self.width()))
        painter.drawText(QRectF(0, 0, self.width(), self._line), flags, title)
        painter.setFont(self._plot.font())
        for layer, area in self._keys:
            layer.paint_key(painter, QRectF(area.left(), area.top() + 2, layer.key_width, area.height() - 4))
            painter.setPen(colour("muted"))
            painter.drawText(area.adjusted(layer.key_width + 4, 0, 0, 0), flags, layer.name)


class Canvas(pg.ViewBox):
    """pyqtgraph keeps the ranges and pans; the plot may take any drag or turn of the wheel for itself."""

    def __init__(self, plot: "Plot") -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self._plot = plot
        self._kept: tuple[object, QPixmap] = (None, QPixmap())
        self.disableAutoRange()

    def paint(self, painter: QPainter, *_: Any) -> None:
        plot, frame = self._plot, self._plot.frame
        painter.save()
        painter.setClipRect(self.rect(), Qt.ClipOperation.IntersectClip)
        if plot.overlay and not plot.density:
            painter.drawPixmap(0, 0, self._picture(frame))
        else:
            self._draw(painter, plot.layers, frame)
        self._draw(painter, plot.overlay, frame)
        painter.setFont(plot.font())
        if not plot.layers:
            painter.setPen(colour("muted"))
            painter.drawText(
                self.rect().adjusted(8, 0, -8, 0), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, plot.empty
            )
        painter.restore()

    def _draw(self, painter: QPainter, layers: list[Layer], frame: Frame) -> None:
        for layer in layers:
            painter.save()
            painter.setFont(self._plot.font())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            layer.paint(painter, frame)
            painter.restore()

    def _picture(self, frame: Frame) -> QPixmap:
        """Marks change often over layers that do not, so those are drawn once."""
        key = (frame, self._plot.layers, colour("paper"))
        if key != self._kept[0]:
            picture = QPixmap(math.ceil(frame.width * frame.density), math.ceil(frame.height * frame.density))
            picture.setDevicePixelRatio(frame.density)
            picture.fill(colour("paper"))
            with QPainter(picture) as painter:
                self._draw(painter, self._plot.layers, frame)
            self._kept = (key, picture)
        return self._kept[1]

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            (self._plot.double_clicked if event.double() else self._plot.clicked).emit(event.pos())

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if axis is None and event.button() == Qt.MouseButton.LeftButton and self._plot.dragged(event):
            event.accept()
        elif event.button() != Qt.MouseButton.RightButton:
            super().mouseDragEvent(event, axis)

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        if not self._plot.is_free and (axis == 1 or event.modifiers() & Qt.KeyboardModifier.ControlModifier):
            self._plot.magnify(1.3 ** (event.delta() / 120))
            event.accept()
        else:
            super().wheelEvent(event, axis)
