"""The start page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QLayout, QPushButton, QWidget

from .common.theme import icon
from .widgets.basics import Line, button, column, label, panel, row

_WIDTH = 640


class Offer(NamedTuple):
    """One button of the start page."""

    title: str
    slot: Callable[[], object]
    help: str


class StartPage(QWidget):
    """`new` are the ways to start from data, the usual one first. `others` are the ways that need no data."""

    def __init__(
        self, new: Sequence[Offer], others: Sequence[Offer], recent: Sequence[Path], reopen: Callable[[Path], object]
    ) -> None:
        super().__init__()
        self.buttons: dict[str, QPushButton] = {}  # by their titles, or by the path of a recent project
        logo = QLabel()
        logo.setPixmap(icon("orbitool").pixmap(68, 68))
        name = column(label("orbitool", "name"), label("From Orbitrap scans to time series", "muted"), spacing=0)
        invitation = label("Drop RAW or mzML files, peak lists or a whole folder here", "title")
        invitation.setAlignment(Qt.AlignmentFlag.AlignCenter)
        promise = label("Your files are only read. The project is saved beside them as you work.", "muted")
        promise.setAlignment(Qt.AlignmentFlag.AlignCenter)
        choices = self._row_of_buttons(new, primary=new[0])
        drop_zone = panel(column(None, invitation, promise, choices, None, margin=20, spacing=14), "drop")
        drop_zone.setMinimumHeight(210)
        body = column(row(None, logo, name, None, spacing=16), drop_zone, self._row_of_buttons(others), spacing=22)
        if recent:
            lines = [self._recent_line(path, reopen) for path in recent]
            body.addLayout(column(label("Recent projects and studies", "heading"), *lines, spacing=2))
        middle = panel(body)
        middle.setFixedWidth(_WIDTH)
        self.setLayout(column(None, row(None, middle, None), None, margin=12))

    def _row_of_buttons(self, offers: Sequence[Offer], primary: Offer | None = None) -> QLayout:
        buttons = {}
        for offer in offers:
            role = "primary" if offer is primary else ""
            buttons[offer.title] = button(offer.title, offer.slot, offer.help, role)
        self.buttons |= buttons
        return row(None, *buttons.values(), None, spacing=10)

    def _recent_line(self, path: Path, reopen: Callable[[Path], object]) -> QWidget:
        link = button(path.name, lambda: reopen(path), str(path), "link")
        link.setFixedWidth(_WIDTH * 2 // 5)
        link.setCursor(Qt.CursorShape.PointingHandCursor)
        self.buttons[str(path)] = link
        return panel(row(link, (Line(str(path.parent), "muted"), 1)))
