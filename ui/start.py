"""The start page."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QWidget

from .common.theme import icon
from .widgets.basics import Line, button, column, label, panel, row

Offer = tuple[str, Callable[[], object], str]  # title, slot, tooltip
_WIDTH = 640


class StartPage(QWidget):
    """`new` are the ways to start from data; `others` the ways in that need none."""

    def __init__(
        self, new: Sequence[Offer], others: Sequence[Offer], recent: Sequence[Path], reopen: Callable[[Path], object]
    ) -> None:
        super().__init__()
        logo = QLabel()
        logo.setPixmap(icon("orbitool").pixmap(68, 68))
        name = column(label("orbitool", "name"), label("From Orbitrap scans to time series", "muted"), spacing=0)
        invitation = label("Drop RAW or mzML files, peak lists or a whole folder here", "title")
        promise = label("Your files are only read. The project is saved beside them as you work.", "muted")
        for text in (invitation, promise):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.buttons = {offer[0]: button(*offer, role="primary" * (offer is new[0])) for offer in (*new, *others)}
        choices = row(None, *(self.buttons[title] for title, *_ in new), None, spacing=10)
        zone = panel(column(None, invitation, promise, choices, None, margin=20, spacing=14), "drop")
        zone.setMinimumHeight(210)
        body = column(
            row(None, logo, name, None, spacing=16),
            zone,
            row(None, *(self.buttons[title] for title, *_ in others), None, spacing=10),
            spacing=22,
        )
        if recent:
            lines = [self._recent(path, reopen) for path in recent]
            body.addLayout(column(label("Recent projects and studies", "heading"), *lines, spacing=2))
        middle = panel(body)
        middle.setFixedWidth(_WIDTH)
        self.setLayout(column(None, row(None, middle, None), None, margin=12))

    def _recent(self, path: Path, reopen: Callable[[Path], object]) -> QWidget:
        link = self.buttons[str(path)] = button(path.name, lambda: reopen(path), str(path), "link")
        link.setFixedWidth(_WIDTH * 2 // 5)
        link.setCursor(Qt.CursorShape.PointingHandCursor)
        return panel(row(link, (Line(str(path.parent), "muted"), 1)))
