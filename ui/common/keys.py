"""Every shortcut, in one table from which both the actions and their list in Help are made."""

from collections.abc import Callable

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
GESTURES = [
    ("Everywhere", "Go to a step", "Ctrl+1 to Ctrl+9"),
    ("Peak fit", "Refit with so many components", "1 to 9"),
    ("Peak fit", "Add a component", "Double-click"),
    ("Peak fit", "Move a component", "Drag its dot"),
    ("Chemistry", "Select in every plot", "Click, or drag a lasso"),
    ("Chemistry", "Select nothing", "Esc"),
    ("Chemistry", "Pan", "Drag with the middle button"),
    ("Chemistry", "Search PubChem", "Double-click a row"),
    ("Plots", "Zoom", "Wheel"),
    ("Plots", "Pan", "Drag"),
    ("Plots", "Zoom to a stretch", "Shift+drag"),
    ("Plots", "Scale the height", "Up, Down or Ctrl+wheel"),
    ("Plots", "Show everything", "Home"),
    ("Plots", "Log scale, copy, save as PNG, SVG or PDF", "Right-click"),
    ("Tables", "Copy for a spreadsheet", "Ctrl+C"),
    ("Tables", "Save as CSV", "Right-click"),
]
_BY_TITLE = {title: keys.split() for group in KEYS.values() for title, keys in group.items()}


def action(owner: QWidget, title: str, slot: Callable[[], object], keys: str = "", local: bool = False) -> QAction:
    """A `local` action's keys work only while the focus is within its owner."""
    made = QAction(title.replace("&", "&&"), owner)
    made.setShortcuts([QKeySequence(key) for key in keys.split() or _BY_TITLE.get(title, [])])
    made.triggered.connect(lambda: guarded(slot)())
    if local:
        made.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
    owner.addAction(made)
    return made


def shortcut_rows() -> list[tuple[str, str, str]]:
    rows = [
        (place, title.removesuffix("…"), " or ".join(keys.split()))
        for place, group in KEYS.items()
        for title, keys in group.items()
    ]
    places = list(dict.fromkeys(row[0] for row in rows + GESTURES))
    return sorted(rows + GESTURES, key=lambda row: places.index(row[0]))
