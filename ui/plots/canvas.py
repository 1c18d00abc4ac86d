"""The area between the axes of a plot. It paints the layers, and passes on what the mouse does there."""

import math
from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QPainter, QPixmap
from PyQt6.QtWidgets import QWidget

from ..common.qt import Signal
from ..common.theme import colour
from .layers import Layer
from .painting import Frame

Drag = Callable[[QPointF, bool], object]  # is called with each place of the mouse, and whether it is the last
_Y_AXIS = 1  # pyqtgraph's number for it
_WHEEL_NOTCH = 120  # Qt's measure of one notch of the mouse wheel
_MAGNIFICATION_PER_NOTCH = 1.3  # more is quicker, and less exact


class Canvas(pg.ViewBox):
    """pyqtgraph keeps the ranges, and pans and zooms. `widget` is where this is shown, and gives the font.

    `start_drag` gets the place where the left button went down, and whether Shift is held. If it returns a drag, that
    takes the place of panning.
    """

    clicked = Signal(QPointF)
    double_clicked = Signal(QPointF)
    magnified = Signal(float)  # the user asks for the heights to be multiplied by this

    def __init__(self, widget: QWidget, is_free: bool, start_drag: Callable[[QPointF, bool], Drag | None]) -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self.layers: list[Layer] = []
        self.overlay: list[Layer] = []  # marks that change often, above the layers
        self.empty_text = ""  # is shown while there are no layers
        self.is_log = False
        self.export_density: float | None = None  # is set while the plot is written to a file
        self._widget = widget
        self._is_free = is_free
        self._start_drag = start_drag
        self._drag: Drag | None = None
        self._picture = QPixmap()
        self._picture_key: object = None
        self.disableAutoRange()
        self.setMouseEnabled(x=True, y=is_free)
        self.sigStateChanged.connect(lambda: self.update())

    @property
    def frame(self) -> Frame:
        (left, right), (bottom, top) = self.viewRange()
        return Frame(
            left=left,
            right=right,
            bottom=bottom,
            top=top,
            width=max(self.width(), 1),
            height=max(self.height(), 1),
            is_log=self.is_log,
            density=self.export_density or self._widget.devicePixelRatioF(),
        )

    def paint(self, painter: QPainter, *_: Any) -> None:
        frame = self.frame
        painter.save()
        painter.setClipRect(self.rect(), Qt.ClipOperation.IntersectClip)
        if self.overlay and not self.export_density:
            painter.drawPixmap(0, 0, self._picture_of_layers(frame))
        else:
            self._draw(painter, self.layers, frame)
        self._draw(painter, self.overlay, frame)
        if not self.layers:
            painter.setFont(self._widget.font())
            painter.setPen(colour("muted"))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(self.rect().adjusted(8, 0, -8, 0), flags, self.empty_text)
        painter.restore()

    def _draw(self, painter: QPainter, layers: list[Layer], frame: Frame) -> None:
        for layer in layers:
            painter.save()
            painter.setFont(self._widget.font())
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            layer.paint(painter, frame)
            painter.restore()

    def _picture_of_layers(self, frame: Frame) -> QPixmap:
        """Return the layers as a picture. It is kept, as the overlay often changes while they do not."""
        key = (frame, self.layers, colour("paper"))
        if key != self._picture_key:
            picture = QPixmap(math.ceil(frame.width * frame.density), math.ceil(frame.height * frame.density))
            picture.setDevicePixelRatio(frame.density)
            picture.fill(colour("paper"))
            with QPainter(picture) as painter:
                self._draw(painter, self.layers, frame)
            self._picture = picture
            self._picture_key = key
        return self._picture

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        event.accept()
        if event.double():
            self.double_clicked.emit(event.pos())
        else:
            self.clicked.emit(event.pos())

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if axis is None and event.button() == Qt.MouseButton.LeftButton:
            if event.isStart():
                has_shift = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
                self._drag = self._start_drag(QPointF(event.buttonDownPos()), has_shift)
            if self._drag:
                self._drag(QPointF(event.pos()), event.isFinish())
                event.accept()
                return
        if event.button() != Qt.MouseButton.RightButton:
            super().mouseDragEvent(event, axis)

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        is_for_heights = axis == _Y_AXIS or event.modifiers() & Qt.KeyboardModifier.ControlModifier
        if is_for_heights and not self._is_free:
            self.magnified.emit(_MAGNIFICATION_PER_NOTCH ** (event.delta() / _WHEEL_NOTCH))
            event.accept()
        else:
            super().wheelEvent(event, axis)
