"""The title and the legend of a plot. They stand above the data, so they never hide any."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QFont, QFontMetricsF, QPainter
from PyQt6.QtWidgets import QWidget

from ..common.theme import colour
from .layers import Layer

_MOST_LINES = 4  # a longer legend would leave too little room for the data
# Gaps, in pixels
_AFTER_TITLE = 16
_AFTER_SIGN = 4
_AFTER_KEY = 12
_ROOM_FOR_REST = 60  # added to the last key, when it says "and 5 more"


class Heading(pg.GraphicsWidget):
    """The title, and then a key for every layer that has a name. It writes in the font of `widget`."""

    def __init__(self, widget: QWidget) -> None:
        super().__init__()
        self._widget = widget
        self._bold = QFont(widget.font())
        self._bold.setWeight(QFont.Weight.DemiBold)
        self._line_height = QFontMetricsF(self._bold).height() + 2
        self._title = ""
        self._keys: list[tuple[Layer, QRectF]] = []

    def arrange(self, title: str, layers: Sequence[Layer], room: float) -> None:
        """Place the title and the keys in lines that are `room` pixels long, and take the height that they need."""
        self._title = title
        self._keys = []
        metrics = QFontMetricsF(self._widget.font())
        x = QFontMetricsF(self._bold).horizontalAdvance(title) + _AFTER_TITLE if title else 0.0
        line = 0
        named = [layer for layer in layers if layer.name]
        for number, layer in enumerate(named):
            width = layer.key_width + _AFTER_SIGN + metrics.horizontalAdvance(layer.name)
            if x > 0 and x + width > room:
                if line + 1 == _MOST_LINES:
                    self._count_in_last_key(len(named) - number + 1)
                    break
                x = 0.0
                line += 1
            self._keys.append((layer, QRectF(x, line * self._line_height, width + _AFTER_SIGN, self._line_height)))
            x += width + _AFTER_KEY
        is_empty = x == 0
        self.setFixedHeight(0 if is_empty else (line + 1) * self._line_height + 3)
        self.update()

    def _count_in_last_key(self, left_out: int) -> None:
        _, area = self._keys[-1]
        rest = Layer([], [], "paper", name=f"and {left_out} more")
        self._keys[-1] = (rest, area.adjusted(0, 0, _ROOM_FOR_REST, 0))

    def paint(self, painter: QPainter, *_: Any) -> None:
        flags = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(self._bold)
        painter.setPen(colour("ink"))
        title = painter.fontMetrics().elidedText(self._title, Qt.TextElideMode.ElideRight, int(self.width()))
        painter.drawText(QRectF(0, 0, self.width(), self._line_height), flags, title)
        painter.setFont(self._widget.font())
        for layer, area in self._keys:
            layer.paint_key(painter, QRectF(area.left(), area.top() + 2, layer.key_width, area.height() - 4))
            painter.setPen(colour("muted"))
            painter.drawText(area.adjusted(layer.key_width + _AFTER_SIGN, 0, 0, 0), flags, layer.name)
