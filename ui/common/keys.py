"""Every shortcut, in one table from which both the actions and their list in Help are made."""

from collections.abc import Callable
from typing import NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QWidget

from .feedback import guarded

# By place, and then by the action's title. Several keys are separated by spaces.
KEYS = {
    "Everywhere": {
        "New project from files…": "Ctrl+N",
        "New project from a folder…": "Ctrl+Shift+N",
        "Open project…": "Ctrl+O",
        "Close project": "Ctrl+W",
        "Quit": "Ctrl+Q",
        "Run": "F5 Ctrl+R",
        "Export…": "Ctrl+E",
        "Undo": "Ctrl+Z",
        "Redo": "Ctrl+Y Ctrl+Shift+Z",
        "Previous window": "PgUp",
        "Next window": "PgDown",
        "Whole campaign": "Ctrl+0",
        "Mass list": "Ctrl+M",
        "Formula calculator": "Ctrl+K",
        "Spectra": "Ctrl+L",
        "Shortcuts": "F1",
    },
    "Peak fit": {
        "Previous peak": "Left",
        "Next peak": "Right",
        "Previous nominal mass": "Shift+Left",
        "Next nominal mass": "Shift+Right",
        "Next to review": "R",
        "Done, and next": "D Space",
        "Tag as noise": "N",
        "Tag as failed": "X",
        "One component more": "+ =",
        "One component fewer": "-",
        "Remove component": "Del",
        "Add to mass list": "A",
        "Remove from mass list": "Shift+A",
        "Accept first candidate": "B",
        "Type a formula": "F",
        "Follow a series…": "S",
        "Search": "Ctrl+F",
    },
}
# What the widgets handle by themselves. It is here only to be listed in Help.
GESTURES = {
    "Everywhere": {
        "Go to a step": "Ctrl+1 to Ctrl+9",
    },
    "Peak fit": {
        "Refit with so many components": "1 to 9",
        "Add a component": "Double-click",
        "Move a component": "Drag its dot",
    },
    "Chemistry": {
        "Select in every plot": "Click, or drag a lasso",
        "Select nothing": "Esc",
        "Pan": "Drag with the middle button",
        "Search PubChem": "Double-click a row",
    },
    "Plots": {
        "Zoom": "Wheel",
        "Pan": "Drag",
        "Zoom to a stretch": "Shift+drag",
        "Scale the height": "Up, Down or Ctrl+wheel",
        "Show everything": "Home",
        "Log scale, copy, save as PNG, SVG or PDF": "Right-click",
    },
    "Tables": {
        "Copy for a spreadsheet": "Ctrl+C",
        "Save as CSV": "Right-click",
    },
}


def _keys_of(title: str) -> str:
    for keys_by_title in KEYS.values():
        if title in keys_by_title:
            return keys_by_title[title]
    return ""


def action(owner: QWidget, title: str, slot: Callable[[], object], keys: str = "", local: bool = False) -> QAction:
    """Make a menu entry, with these `keys` or else those in `KEYS`.

    The keys of a `local` action work only while the focus is within its owner.
    """
    made = QAction(title.replace("&", "&&"), owner)
    keys = keys or _keys_of(title)
    made.setShortcuts([QKeySequence(key) for key in keys.split()])
    made.triggered.connect(lambda: guarded(slot)())
    if local:
        made.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
    owner.addAction(made)
    return made


class ShortcutRow(NamedTuple):
    where: str
    what: str
    how: str


def shortcut_rows() -> list[ShortcutRow]:
    """Return the list that Help shows: for each place its keys, and then its gestures."""
    rows = []
    for place in KEYS | GESTURES:
        for title, keys in KEYS.get(place, {}).items():
            rows.append(ShortcutRow(where=place, what=title.removesuffix("…"), how=" or ".join(keys.split())))
        for title, gesture in GESTURES.get(place, {}).items():
            rows.append(ShortcutRow(where=place, what=title, how=gesture))
    return rows
