"""The light and the dark theme. Data have the colours of Okabe and Ito, which colour-blind readers can tell apart."""

from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QIcon, QPalette
from PyQt6.QtWidgets import QApplication

ICONS = Path(str(files("orbitool_resources") / "icons"))
SERIES = ("blue", "orange", "green", "pink", "red", "sky", "ink", "olive")
MODES = ("system", "light", "dark")

_COLOURS = {  # light, dark
    "window": ("#f2f4f7", "#16191e"),
    "rail": ("#e7ebf0", "#101317"),
    "paper": ("#ffffff", "#1e2229"),
    "stripe": ("#f7f9fb", "#22272f"),
    "line": ("#d3d9e0", "#363d48"),
    "ink": ("#1d2530", "#e4e8ee"),
    "muted": ("#5c6877", "#9ba6b4"),
    "grey": ("#a5aeb9", "#646e7b"),
    "accent": ("#0b6bb0", "#2b7fc0"),
    "chosen": ("#d6e9f8", "#23405a"),
    "alert": ("#fdeadf", "#47291a"),
    "note": ("#fdf3d7", "#3e3516"),
    "blue": ("#0072b2", "#56b4e9"),
    "sky": ("#56b4e9", "#3579c9"),
    "orange": ("#dc9000", "#f0a81c"),
    "green": ("#009e73", "#1fbf92"),
    "pink": ("#cc79a7", "#dd8fba"),
    "red": ("#c94f00", "#ff8142"),
    "olive": ("#8f8500", "#f0e442"),
}
_STYLE = Template("""
QMenuBar, QStatusBar, #rail { background: $rail; }
QMenuBar::item { padding: 3px 9px; background: transparent; }
QMenuBar::item:selected, QMenu::item:selected { background: $chosen; color: $ink; }
QMenu { background: $paper; border: 1px solid $line; padding: 4px; }
QMenu::item { padding: 4px 20px 4px 10px; }
QMenu::item:disabled { color: $grey; }
QMenu::separator { height: 1px; background: $line; margin: 4px; }
QStatusBar::item { border: none; }
QToolTip { background: $paper; color: $ink; border: 1px solid $grey; padding: 4px; }
QLabel[role="muted"] { color: $muted; }
QLabel[role="problem"] { color: $red; }
QLabel[role="heading"] { font-weight: 600; }
QLabel[role="title"] { font-size: 15px; font-weight: 600; }
QLabel[role="name"] { font-size: 30px; font-weight: 600; }
QLabel[role="badge"] { background: $note; border-radius: 4px; padding: 3px 8px; }
QPushButton, QToolButton[role="plain"] { background: $paper; border: 1px solid $line; border-radius: 5px; }
QPushButton { padding: 4px 10px; }
QToolButton[role="plain"] { padding: 3px; }
QPushButton:hover, QToolButton[role="plain"]:hover, QPushButton:focus { border-color: $accent; }
QPushButton:pressed, QPushButton:checked, QToolButton[role="plain"]:pressed { background: $chosen; }
QPushButton:disabled, QLineEdit:disabled, QComboBox:disabled, QSpinBox:disabled { color: $grey; background: $window; }
QPushButton[role="primary"] { background: $accent; border-color: $accent; color: white; font-weight: 600; }
QPushButton[role="primary"]:hover, QPushButton[role="primary"]:focus { border-color: $ink; }
QPushButton[role="primary"]:disabled { background: $grey; border-color: $grey; }
QPushButton[role="link"] { background: transparent; border-color: transparent; text-align: left; }
QPushButton[role="link"]:hover, QPushButton[role="link"]:checked { background: $chosen; }
QPushButton[role="link"]:focus { border-color: $accent; }
QPushButton[hasMenu="true"] { padding-right: 20px; }
QPushButton::menu-indicator { image: url("$icons/down.svg"); width: 12px; height: 12px; }
QPushButton::menu-indicator { subcontrol-position: right center; left: -5px; }
QLineEdit, QComboBox, QSpinBox { background: $paper; border: 1px solid $line; border-radius: 5px; padding: 3px 5px; }
QLineEdit:focus, QComboBox:focus, QSpinBox:focus { border-color: $accent; }
QLineEdit[wrong="true"] { border-color: $red; background: $alert; }
QTableView QLineEdit { border-radius: 0; padding: 0; }
QComboBox { combobox-popup: 0; }
QComboBox::drop-down, QSpinBox::up-button, QSpinBox::down-button { border: none; width: 18px; }
QComboBox::down-arrow, QSpinBox::down-arrow { image: url("$icons/down.svg"); width: 12px; height: 12px; }
QSpinBox::up-arrow { image: url("$icons/up.svg"); width: 12px; height: 12px; }
QCheckBox::indicator { width: 14px; height: 14px; border: 1px solid $grey; border-radius: 4px; background: $paper; }
QCheckBox::indicator:focus { border-color: $ink; }
QCheckBox::indicator:checked { background: $accent; image: url("$icons/check.svg"); }
QCheckBox::indicator:checked:disabled { background: $grey; }
QTableView, QListView, QPlainTextEdit, QGraphicsView, #card { background: $paper; border: 1px solid $line; }
QTextBrowser { background: $paper; border: 1px solid $line; }
#card { border-radius: 6px; }
#drop { background: $paper; border: 2px dashed $grey; border-radius: 12px; }
#alert { background: $alert; } #note { background: $note; }
QHeaderView { background: $paper; }
QHeaderView::section { background: $paper; color: $muted; border: none; border-bottom: 1px solid $line; }
QHeaderView::section { padding: 3px 4px; }
QHeaderView::down-arrow, QHeaderView::up-arrow { width: 9px; subcontrol-position: top center; }
QHeaderView::down-arrow { image: url("$icons/up.svg"); }
QHeaderView::up-arrow { image: url("$icons/down.svg"); }
QTabWidget::pane, QScrollArea { border: none; }
QTabBar { qproperty-drawBase: 0; }
QTabBar::tab { padding: 4px 10px; color: $muted; border-bottom: 2px solid transparent; }
QTabBar::tab:selected { color: $ink; border-color: $accent; }
QSplitter::handle { background: transparent; }
QSplitter::handle:hover, QMainWindow::separator:hover { background: $chosen; }
QMainWindow::separator { background: $line; width: 1px; height: 1px; }
QDockWidget { titlebar-close-icon: url("$icons/close.svg"); titlebar-normal-icon: url("$icons/float.svg"); }
QDockWidget::title { background: $rail; padding: 6px 8px; }
QAbstractScrollArea::corner { background: $paper; border: none; }
QScrollBar { background: transparent; } QScrollBar:vertical { width: 11px; } QScrollBar:horizontal { height: 11px; }
QScrollBar::handle { background: $line; border-radius: 3px; margin: 2px; }
QScrollBar::handle:vertical { min-height: 28px; } QScrollBar::handle:horizontal { min-width: 28px; }
QScrollBar::handle:hover { background: $grey; }
QScrollBar::add-line, QScrollBar::sub-line { width: 0; height: 0; }
QScrollBar::add-page, QScrollBar::sub-page { background: none; }
QProgressBar { background: $line; border: none; border-radius: 3px; max-height: 6px; }
QProgressBar::chunk { background: $accent; border-radius: 3px; }
""")
_ROLE = QPalette.ColorRole
_PALETTE_ROLES = {  # the parts of Qt's palette that each of our colours fills
    "paper": (_ROLE.Base, _ROLE.Button, _ROLE.ToolTipBase),
    "stripe": (_ROLE.AlternateBase,),
    "ink": (_ROLE.Text, _ROLE.WindowText, _ROLE.ButtonText, _ROLE.ToolTipText, _ROLE.HighlightedText),
    "chosen": (_ROLE.Highlight,),
    "muted": (_ROLE.PlaceholderText,),
}
_current_colours = {name: light for name, (light, _) in _COLOURS.items()}


def colour(role: str, alpha: float = 1.0) -> QColor:
    """`role` names a colour of the theme, or is one itself, as "#rrggbb"."""
    found = QColor(_current_colours.get(role, role))
    found.setAlphaF(alpha)
    return found


def icon(name: str) -> QIcon:
    return QIcon(str(ICONS / f"{name}.svg"))


def apply_theme(mode: str) -> None:
    """Switch to one of `MODES`. A widget that holds colours of its own is told through its method `restyle`."""
    app: Any = QApplication.instance()
    system_is_dark = app.styleHints().colorScheme() == Qt.ColorScheme.Dark
    is_dark = mode == "dark" or (mode != "light" and system_is_dark)
    for name, (light, dark) in _COLOURS.items():
        _current_colours[name] = dark if is_dark else light
    style = _STYLE.substitute(_current_colours, icons=ICONS.as_posix())
    if style == app.styleSheet():
        return
    if not app.styleSheet():
        app.setStyle("Fusion")
    app.setPalette(_palette())
    app.setStyleSheet(style)
    for widget in app.allWidgets():
        if hasattr(widget, "restyle"):
            widget.restyle()


def _palette() -> QPalette:
    palette = QPalette(colour("window"), colour("window"))
    for name, roles in _PALETTE_ROLES.items():
        for role in roles:
            palette.setColor(role, colour(name))
    for role in _PALETTE_ROLES["ink"]:
        palette.setColor(QPalette.ColorGroup.Disabled, role, colour("grey"))
    return palette
