"""The button of one step in the rail, which shows the step's state. Sizes are in pixels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from PyQt6.QtCore import QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import QFont, QPainter, QPen, QPolygonF
from PyQt6.QtWidgets import QAbstractButton, QSizePolicy

from ..common.step import StepState
from ..common.theme import colour, icon
from .basics import tip


class _StateLook(NamedTuple):
    colour: str
    words: str
    sign: str = ""
    is_triangle: bool = False  # and not a disc


# Each state has a sign and words of its own, for readers who cannot tell the colours apart.
_LOOKS = {
    "waiting": _StateLook("grey", "not run yet"),
    "done": _StateLook("green", "done"),
    "warning": _StateLook("orange", "done, with a warning", sign="?", is_triangle=True),
    "serious": _StateLook("red", "done, but results may be wrong", sign="!", is_triangle=True),
    "stale": _StateLook("orange", "stale: run again", sign="!"),
    "running": _StateLook("accent", "running"),
    "failed": _StateLook("red", "failed", sign="×"),
}
_WIDTH = 150
_DISC_LEFT = 7
_DISC_SIZE = 18
_TEXT_LEFT = 33
_MOST_REASONS = 4  # in a tooltip
_SMALL_FONT = 0.88  # of the usual size


class StepButton(QAbstractButton):
    def __init__(self, number: int, title: str) -> None:
        super().__init__()
        self.number = number
        self.summary = ""
        self.reasons: list[str] = []
        self.state: StepState = "waiting"
        self._check = icon("check")
        self.setText(title)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setCheckable(True)
        self.setAutoExclusive(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)

    def set_state(self, state: StepState, summary: str, reasons: Sequence[str] = ()) -> None:
        """Show the state. The summary takes the place of the state's own words once the step is done.

        `reasons` are the warnings that leave the step in doubt. The button shows the first in place of the summary.
        """
        if state not in ("done", "warning", "serious") or not summary:
            summary = _LOOKS[state].words
        if state == self.state and summary == self.summary and list(reasons) == self.reasons:
            return
        self.reasons = list(reasons)
        self.state = state
        self.summary = summary
        paragraphs = [f"{self.text()}: {summary} (Ctrl+{self.number})", *reasons[:_MOST_REASONS]]
        if len(reasons) > _MOST_REASONS:
            paragraphs.append(f"And {len(reasons) - _MOST_REASONS:,} more.")
        self.setToolTip(tip("\n\n".join(paragraphs)))
        self.setAccessibleDescription(", ".join([state, summary, *reasons[:1]]))
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 2 * self.fontMetrics().height() + 14)

    def minimumSizeHint(self) -> QSize:
        return QSize(_WIDTH, 2 * self.fontMetrics().height() + 6)

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self.isChecked() or self.underMouse() or self.hasFocus():
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour("chosen", alpha=1 if self.isChecked() else 0.5))
                painter.drawRoundedRect(QRectF(self.rect()), 6, 6)
            if _LOOKS[self.state].is_triangle:
                self._paint_triangle(painter)
            else:
                self._paint_disc(painter)
            self._paint_texts(painter)

    @property
    def _sign_area(self) -> QRectF:
        return QRectF(_DISC_LEFT, (self.height() - _DISC_SIZE) / 2, _DISC_SIZE, _DISC_SIZE)

    def _paint_triangle(self, painter: QPainter) -> None:
        look = _LOOKS[self.state]
        area = self._sign_area.adjusted(-1, 0, 1, -1)
        top = QPointF(area.center().x(), area.top())
        painter.setPen(QPen(colour(look.colour), 2, join=Qt.PenJoinStyle.RoundJoin))
        painter.setBrush(colour(look.colour))
        painter.drawPolygon(QPolygonF([top, area.bottomRight(), area.bottomLeft()]))
        painter.setPen(colour("white"))
        painter.setFont(self._bold_font())
        painter.drawText(area.translated(0, 2), Qt.AlignmentFlag.AlignCenter, look.sign)

    def _paint_disc(self, painter: QPainter) -> None:
        """Paint a disc with the sign of the state. A step that waits has an empty ring with its number."""
        look = _LOOKS[self.state]
        is_waiting = self.state == "waiting"
        disc = self._sign_area
        painter.setPen(QPen(colour(look.colour), 1.2))
        painter.setBrush(colour(look.colour, alpha=0 if is_waiting else 1))
        painter.drawEllipse(disc)
        painter.setPen(colour("muted" if is_waiting else "white"))
        if self.state == "done":
            self._check.paint(painter, disc.adjusted(3, 3, -3, -3).toRect())
        elif self.state == "running":  # three dots
            painter.setBrush(colour("white"))
            for offset in (-4.5, 0, 4.5):
                painter.drawEllipse(disc.center() + QPointF(offset, 0), 0.9, 0.9)
        else:
            painter.setFont(self._small_font() if is_waiting else self._bold_font())
            painter.drawText(disc, Qt.AlignmentFlag.AlignCenter, look.sign or str(self.number))

    def _paint_texts(self, painter: QPainter) -> None:
        """Paint the title above the middle, and the summary below it."""
        align = Qt.AlignmentFlag
        middle = self.height() / 2
        width = self.width() - _TEXT_LEFT - 1
        painter.setFont(self._bold_font() if self.isChecked() else self.font())
        painter.setPen(colour("ink"))
        painter.drawText(QRectF(_TEXT_LEFT, 0, width, middle), align.AlignLeft | align.AlignBottom, self.text())
        painter.setFont(self._small_font())
        painter.setPen(colour("red" if self.state in ("failed", "serious") else "muted"))
        note = self.reasons[0] if self.reasons else self.summary
        summary = painter.fontMetrics().elidedText(note, Qt.TextElideMode.ElideRight, width)
        painter.drawText(QRectF(_TEXT_LEFT, middle + 1, width, middle), align.AlignLeft | align.AlignTop, summary)

    def _small_font(self) -> QFont:
        font = QFont(self.font())
        font.setPointSizeF(_SMALL_FONT * font.pointSizeF())
        return font

    def _bold_font(self) -> QFont:
        font = QFont(self.font())
        font.setWeight(QFont.Weight.DemiBold)
        return font
