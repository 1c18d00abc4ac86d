"""The steps of a workspace as buttons, each with its state."""

from typing import Any, Literal

from PyQt6.QtCore import QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import QFont, QPainter, QPen
from PyQt6.QtWidgets import QAbstractButton, QSizePolicy

from ..common.theme import colour, icon
from .basics import tip

State = Literal["waiting", "done", "stale", "running", "failed"]
# A state has a sign and words of its own, so that colour is never the only cue.
_LOOKS = {
    "waiting": ("grey", "", "not run yet"),
    "done": ("green", "", "done"),
    "stale": ("orange", "!", "stale: run again"),
    "running": ("accent", "", "running"),
    "failed": ("red", "×", "failed"),
}


class StepButton(QAbstractButton):
    def __init__(self, number: int, title: str) -> None:
        super().__init__()
        self.number, self.summary = number, ""
        self.state: State = "waiting"
        self._check = icon("check")
        self.setText(title)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setCheckable(True)
        self.setAutoExclusive(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)

    def set_state(self, state: State, summary: str) -> None:
        """The summary shows once the step is done."""
        summary = summary if state == "done" and summary else _LOOKS[state][2]
        if (state, summary) != (self.state, self.summary):
            self.state, self.summary = state, summary
            self.setToolTip(tip(f"{self.text()}: {summary} (Ctrl+{self.number})"))
            self.setAccessibleDescription(f"{state}, {summary}")
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(150, 2 * self.fontMetrics().height() + 14)

    def minimumSizeHint(self) -> QSize:
        return QSize(150, 2 * self.fontMetrics().height() + 6)

    def paintEvent(self, event: Any) -> None:
        role, sign, _ = _LOOKS[self.state]
        middle, left = self.height() / 2, Qt.AlignmentFlag.AlignLeft
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            if self.isChecked() or self.underMouse() or self.hasFocus():
                painter.setBrush(colour("chosen", 1 if self.isChecked() else 0.5))
                painter.drawRoundedRect(QRectF(self.rect()), 6, 6)
            disc, is_waiting = QRectF(7, middle - 9, 18, 18), self.state == "waiting"
            painter.setPen(QPen(colour(role), 1.2))
            painter.setBrush(colour(role, not is_waiting))
            painter.drawEllipse(disc)
            small, bold = QFont(self.font()), QFont(self.font())
            small.setPointSizeF(0.88 * small.pointSizeF())
            bold.setWeight(QFont.Weight.DemiBold)
            painter.setPen(colour("muted" if is_waiting else "white"))
            if self.state == "done":
                self._check.paint(painter, disc.adjusted(3, 3, -3, -3).toRect())
            elif self.state == "running":
                painter.setBrush(colour("white"))
                for offset in (-4.5, 0, 4.5):
                    painter.drawEllipse(disc.center() + QPointF(offset, 0), 0.9, 0.9)
            else:
                painter.setFont(small if is_waiting else bold)
                painter.drawText(disc, Qt.AlignmentFlag.AlignCenter, sign or str(self.number))
            room = self.width() - 34
            painter.setFont(bold if self.isChecked() else self.font())
            painter.setPen(colour("ink"))
            painter.drawText(QRectF(33, 0, room, middle), left | Qt.AlignmentFlag.AlignBottom, self.text())
            painter.setFont(small)
            painter.setPen(colour("red" if self.state == "failed" else "muted"))
            summary = painter.fontMetrics().elidedText(self.summary, Qt.TextElideMode.ElideRight, room)
            painter.drawText(QRectF(33, middle + 1, room, middle), left | Qt.AlignmentFlag.AlignTop, summary)
