"""A form for the settings of a recipe. A setting's type chooses its widget, and its description is the tooltip."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import NaiveDatetime
from pydantic.fields import FieldInfo
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QAbstractButton,
    QCheckBox,
    QGridLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from orbitool.errors import InputError

from ..common.qt import sure
from ..common.remedies import in_window
from .basics import Choice, button, column, field, label, mark_wrong, panel, tip
from .list_editor import ListEditor, Rows
from .setting_types import is_optional, plain_type, rows_from_value, text_from_value, value_from_rows, value_from_text

# In pixels
_LEAST_FORM_WIDTH = 262
_SCROLL_BAR_WIDTH = 12
_LEAST_INPUT_WIDTH = 112
_LEAST_TIME_WIDTH = 136


@dataclass(frozen=True)
class Setting:
    name: str  # dotted, as "noise.sigmas"
    title: str
    empty: str = ""  # what an empty field or list means
    columns: Sequence[str] = ()  # the setting is a list, and is edited in a table with these columns
    read: Callable[[Path], Rows] | None = None  # reads such a list from a file
    choices: Mapping[str, Any] | None = None  # values by their titles, in place of those that the type allows


class Form(QScrollArea):
    """The `entries` are settings, headings, and other widgets, from top to bottom.

    `describe` and `value` give the pydantic field and the present value of the setting with a given name.
    `change` gets a new value from the user, and may refuse it by raising InputError.
    """

    def __init__(
        self,
        entries: Sequence[Setting | str | QWidget],
        describe: Callable[[str], FieldInfo],
        value: Callable[[str], Any],
        change: Callable[[Setting, Any], object],
    ) -> None:
        super().__init__()
        self._describe = describe
        self._value = value
        self._change = change
        self._is_editable = True
        self.settings = {entry.name: entry for entry in entries if isinstance(entry, Setting)}
        self.inputs: dict[str, Any] = {}  # the widget of each setting, by its name
        self.problem = label(role="problem", wrap=True)
        self._grid_rows: dict[str, int] = {}
        self._grid = QGridLayout()
        self._grid.setSpacing(0)
        self._grid.setColumnStretch(1, 1)
        for number, entry in enumerate(entries):
            grid_row = 2 * number  # below each entry is a row in which a problem with it can be shown
            self._grid.setRowMinimumHeight(grid_row + 1, 5)
            self._add_entry(entry, grid_row)
        self.setWidget(panel(column(self._grid, None, margin=10), "card"))
        self.problem.hide()
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedWidth(max(sure(self.widget()).minimumSizeHint().width() + _SCROLL_BAR_WIDTH, _LEAST_FORM_WIDTH))

    def _add_entry(self, entry: Setting | str | QWidget, grid_row: int) -> None:
        if isinstance(entry, Setting):
            self._add_setting(entry, grid_row)
        elif isinstance(entry, str):
            heading = label(entry, "heading")
            if grid_row > 0:
                heading.setContentsMargins(0, 8, 0, 0)
            self._add_across(heading, grid_row)
        else:
            self._add_across(entry, grid_row)

    def _add_across(self, widget: QWidget, grid_row: int) -> None:
        """Let a widget take both columns: that of the titles and that of the values."""
        self._grid.addWidget(widget, grid_row, 0, 1, 2)

    def _add_setting(self, setting: Setting, grid_row: int) -> None:
        info = self._describe(setting.name)
        tooltip = tip(info.description or "")
        widget = self._make_input(setting, info.annotation)
        widget.setToolTip(tooltip)
        widget.setAccessibleName(setting.title)
        self.inputs[setting.name] = widget
        self._grid_rows[setting.name] = grid_row
        if isinstance(widget, QCheckBox):
            self._add_across(widget, grid_row)
            return
        title = label(setting.title)
        title.setToolTip(tooltip)
        title.setContentsMargins(0, 0, 8, 0)
        is_time = plain_type(info.annotation) is NaiveDatetime
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        widget.setMinimumWidth(_LEAST_TIME_WIDTH if is_time else _LEAST_INPUT_WIDTH)
        self._grid.addWidget(title, grid_row, 0)
        self._grid.addWidget(widget, grid_row, 1)

    def _make_input(self, setting: Setting, annotation: Any) -> QWidget:
        kind = plain_type(annotation)
        if kind is bool:
            box = QCheckBox(setting.title)
            box.clicked.connect(lambda: self._apply(setting, box.isChecked))
            return box
        if setting.choices or get_origin(kind) is Literal:
            return self._make_choice(setting, annotation)
        if setting.columns:
            return button("", lambda: self.edit_list(setting.name))
        return self._make_field(setting, annotation)

    def _make_choice(self, setting: Setting, annotation: Any) -> Choice:
        choice = Choice([], lambda: self._apply(setting, choice.currentData))
        if setting.choices:
            for title, value in setting.choices.items():
                choice.addItem(title, value)
        else:
            if is_optional(annotation):
                choice.addItem(setting.empty, None)
            for value in get_args(plain_type(annotation)):
                choice.addItem(value, value)
        choice.widen_list(margin=16)
        return choice

    def _make_field(self, setting: Setting, annotation: Any) -> QLineEdit:
        line = field(setting.empty)

        def on_finished() -> None:
            if line.isModified():
                line.setModified(False)
                self._apply(setting, lambda: value_from_text(annotation, line.text()))

        line.editingFinished.connect(on_finished)
        return line

    def edit_list(self, name: str, rows: Rows | None = None) -> ListEditor:
        """Open the editor of a setting that is a list. It starts with `rows`, or else with the present value."""
        setting = self.settings[name]
        info = self._describe(name)
        editor = ListEditor(
            self,
            setting.title,
            help_text=info.description or "",
            titles=setting.columns,
            rows=rows_from_value(self._value(name)) if rows is None else rows,
            accept=lambda cells: self._change(setting, value_from_rows(info.annotation, cells)),
            read=setting.read,
        )
        editor.open()
        return editor

    def _apply(self, setting: Setting, read_value: Callable[[], Any]) -> None:
        """Change a setting to what its widget holds. If that cannot be done, say why below the widget."""
        for widget in self.inputs.values():
            mark_wrong(widget, is_wrong=False)
        self.problem.hide()
        try:
            self._change(setting, read_value())
        except InputError as error:
            self.problem.setText(_refusal(setting, error))
            self._add_across(self.problem, self._grid_rows[setting.name] + 1)
            self.problem.show()
            mark_wrong(self.inputs[setting.name], is_wrong=True)
        self.refresh()

    def refresh(self) -> None:
        """Show the present values. Text that the user is typing, or has still to correct, is left alone."""
        for name, widget in self.inputs.items():
            value = self._value(name)
            if isinstance(widget, QCheckBox):
                widget.setChecked(value)
            elif isinstance(widget, Choice):
                offered = [widget.itemData(index) for index in range(widget.count())]
                widget.setCurrentIndex(offered.index(value))
            elif isinstance(widget, QPushButton):
                when_empty = self.settings[name].empty or "none"
                widget.setText(f"{len(value):,} listed…" if value else f"{when_empty}…")
            elif isinstance(widget, QLineEdit) and not widget.isModified() and not widget.property("wrong"):
                text = text_from_value(value)
                if text != widget.text():
                    widget.setText(text)
                    widget.setCursorPosition(0)

    def finish_typing(self) -> None:
        """Take what the user has typed and not yet confirmed."""
        for line in self.findChildren(QLineEdit):
            line.editingFinished.emit()

    def set_editable(self, is_editable: bool) -> None:
        if is_editable == self._is_editable:
            return
        self._is_editable = is_editable
        for widget in (*self.findChildren(QAbstractButton), *self.inputs.values()):
            widget.setEnabled(is_editable)


def _refusal(setting: Setting, error: InputError) -> str:
    """Say why a value was refused. This stands right below the setting, so it need not say where that is."""
    is_about_this = error.facts.get("setting") == setting.name
    cause = error.facts["problem"] if is_about_this else error.cause
    other_settings = tuple(name for name in error.settings if name != setting.name)
    return in_window(replace(error.as_notice(), what=f"Not changed: {cause}.", settings=other_settings))
