"""Small widgets and layouts. Text that goes through here is never taken for HTML."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from PyQt6.QtCore import QEvent, QPoint, QSize, Qt
from PyQt6.QtGui import QAction, QKeySequence, QPainter
from PyQt6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QMenu,
    QPushButton,
    QSizePolicy,
    QSplitter,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..common.feedback import guarded
from ..common.qt import sure
from ..common.theme import icon

# What a row or a column is made of. None is empty room that grows. A part with a number gets that share of spare room.
Part = QWidget | QLayout | None | tuple[QWidget | QLayout, int]
_LONGEST_UNWRAPPED = 60  # characters in a line of a tooltip
_PIXELS_PER_SHARE = 100  # Qt takes a splitter's shares as pixels, and ignores those below a widget's least size


def tip(text: str) -> str:
    """Return a tooltip that shows this text as it is, wrapped if it is long."""
    if not text:
        return ""
    longest = max(len(line) for line in text.splitlines())
    wrap = "pre-wrap" if longest > _LONGEST_UNWRAPPED else "pre"
    return f"<p style='white-space:{wrap}'>{html.escape(text)}</p>"


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """Make a label. `role` names a look of the theme, such as "muted", "heading" or "problem"."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("role", role)
    made.setWordWrap(wrap)
    return made


class Line(QLabel):
    """One line of text that is cut short, rather than making its window wider."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setText(text)

    def setText(self, text: str | None) -> None:
        super().setText(" ".join((text or "").splitlines()))
        self.setToolTip(tip(text or ""))

    def minimumSizeHint(self) -> QSize:
        return QSize(20, self.fontMetrics().height())

    def paintEvent(self, event: Any) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


def button(text: str, slot: Callable[[], object] | None = None, help_text: str = "", role: str = "") -> QPushButton:
    """Make a button that calls `slot`. If that raises InputError, the window shows it."""
    made = QPushButton(text.replace("&", "&&"))  # Qt takes a single & for the mark of a shortcut
    made.setProperty("role", role)
    made.setToolTip(tip(help_text))
    made.setAutoDefault(False)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves the keys with the plot or table
    if slot:
        made.clicked.connect(lambda: guarded(slot)())
    return made


def action_help(action: QAction) -> str:
    """Return the title of an action, with its keys if it has any."""
    keys = action.shortcut().toString()
    return f"{action.text()} ({keys})" if keys else action.text()


def icon_button(name: str, action: QAction) -> QToolButton:
    made = QToolButton()
    made.setIcon(icon(name))
    made.setProperty("role", "plain")
    made.setToolTip(tip(action_help(action)))
    made.setAccessibleName(action.text())
    made.clicked.connect(action.trigger)
    return made


def fill_menu(menu: QMenu, actions: Iterable[QAction | QMenu | None]) -> QMenu:
    """Add these entries to a menu, and return it. None is a dividing line."""
    for action in actions:
        if isinstance(action, QMenu):
            menu.addMenu(action)
        elif action:
            action.setShortcutVisibleInContextMenu(True)
            menu.addAction(action)
        else:
            menu.addSeparator()
    return menu


def pop_up_menu(owner: QWidget, actions: Iterable[QAction | None], place: QPoint) -> None:
    """Show a context menu at a place on the screen."""
    menu = fill_menu(QMenu(owner), actions)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    menu.popup(place)


def menu_button(text: str, actions: Iterable[QAction | None], help_text: str = "") -> QPushButton:
    made = button(text, help_text=help_text)
    made.setProperty("hasMenu", True)
    made.setMenu(fill_menu(QMenu(made), actions))
    return made


def check(text: str, slot: Callable[[], object], on: bool = False, help_text: str = "") -> QCheckBox:
    """Make a check box that calls `slot` when the user clicks it."""
    made = QCheckBox(text)
    made.setChecked(on)
    made.setToolTip(tip(help_text))
    made.clicked.connect(lambda: guarded(slot)())
    return made


class Choice(QComboBox):
    """A drop-down list. The mouse wheel scrolls the page that it is on, so it never changes the choice by accident."""

    def __init__(self, items: Sequence[str], slot: Callable[[], object] | None = None, help_text: str = "") -> None:
        super().__init__()
        self.addItems(items)
        self.setMaxVisibleItems(20)
        self.setToolTip(tip(help_text))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        if slot:
            self.activated.connect(lambda: guarded(slot)())

    def widen_list(self, margin: int) -> None:
        """Let the open list be as wide as its longest entry, even where the closed one is narrower."""
        entries = sure(self.view())
        entries.setMinimumWidth(entries.sizeHintForColumn(0) + margin)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class _Field(QLineEdit):
    def event(self, event: Any) -> bool:
        """Leave Undo and Redo to the project, unless the user is typing here."""
        if event.type() == QEvent.Type.ShortcutOverride and not self.isModified():
            keys = QKeySequence.StandardKey
            if event.matches(keys.Undo) or event.matches(keys.Redo):
                return False
        return super().event(event)


def field(placeholder: str = "", help_text: str = "", width: int = 0) -> QLineEdit:
    """Make a field for one line of text. With a `width` in pixels, it does not grow."""
    made = _Field()
    made.setPlaceholderText(placeholder)
    made.setToolTip(tip(help_text))
    if width:
        made.setFixedWidth(width)
    return made


def mark_wrong(widget: QWidget, is_wrong: bool) -> None:
    """Turn a field red, or back to normal."""
    if bool(widget.property("wrong")) != is_wrong:
        widget.setProperty("wrong", is_wrong)
        sure(widget.style()).polish(widget)


def _filled(layout: QBoxLayout, parts: Iterable[Part], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout


def row(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    """Lay out the parts from left to right."""
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    """Lay out the parts from top to bottom."""
    return _filled(QVBoxLayout(), parts, margin, spacing)


def panel(layout: QLayout, name: str = "") -> QWidget:
    """Put a layout into a widget. The theme has a look for some names, such as "card"."""
    made = QWidget()
    made.setObjectName(name)
    made.setLayout(layout)
    return made


def split(name: str, *parts: tuple[QWidget, int], down: bool = False) -> QSplitter:
    """Put widgets side by side, or one below the other, with borders that the user can drag.

    Each comes with its share of the room. Where the user leaves the borders is remembered under `name`.
    """
    made = QSplitter(Qt.Orientation.Vertical if down else Qt.Orientation.Horizontal)
    made.setObjectName(name)
    made.setChildrenCollapsible(False)
    made.setHandleWidth(6)
    for widget, _ in parts:
        made.addWidget(widget)
    made.setSizes([_PIXELS_PER_SHARE * share for _, share in parts])
    return made


def tabs(*pages: tuple[str, QWidget]) -> QTabWidget:
    made = QTabWidget()
    for title, page in pages:
        made.addTab(page, title)
    return made
