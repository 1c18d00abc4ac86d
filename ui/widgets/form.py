"""A form made from pydantic's fields: the type chooses the widget, and the description is the tooltip."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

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
from orbitool.readers.tables.times import parse_time

from ..common.feedback import reworded
from ..common.qt import sure
from .basics import Choice, button, column, field, label, mark_wrong, panel, tip
from .list_editor import ListEditor, Rows
from .values import read_number, read_range, read_whole, shown


@dataclass(frozen=True)
class Setting:
    name: str  # dotted, as "noise.sigmas"
    title: str
    empty: str = ""  # what an empty field or list means
    columns: Sequence[str] = ()  # of a list
    read: Callable[[Path], Rows] | None = None  # a list from a file
    choices: Mapping[str, Any] | None = None  # by title, in place of the type's own


def _bare(kind: Any) -> tuple[Any, bool]:
    """Return a type without its annotations, and whether it may be None."""
    is_optional = get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind)
    kind = next(option for option in get_args(kind) if option is not NoneType) if is_optional else kind
    return get_args(kind)[0] if get_origin(kind) is Annotated else kind, is_optional


def _read(kind: Any, text: str) -> Any:
    kind, is_optional = _bare(kind)
    if is_optional and not text.strip():
        return None
    readers: dict[Any, Callable[[str], Any]] = {int: read_whole, float: read_number, NaiveDatetime: parse_time}
    return read_range(text) if get_origin(kind) is tuple else readers.get(kind, str.strip)(text)


def _as_rows(value: Any) -> Rows:
    if isinstance(value, Mapping):
        return [(name, *entry) for name, entry in value.items()]
    return [entry if isinstance(entry, tuple | list) else (entry,) for entry in value]


def _from_rows(kind: Any, rows: list[list[str]]) -> Any:
    first, second = get_args(kind)
    is_mapping, is_flat = get_origin(kind) is dict, get_origin(first) is not tuple
    kinds = (first, *get_args(second)) if is_mapping else (first,) if is_flat else get_args(first)
    values = []
    for number, cells in enumerate(rows, 1):
        try:
            values.append(tuple(_read(each, cell) for each, cell in zip(kinds, cells, strict=True)))
        except InputError as error:
            raise InputError(f"Row {number}, {error.source}", error.cause, error.remedy) from None
    if is_mapping:
        return {name: tuple(rest) for name, *rest in values}
    return tuple(cells[0] if is_flat else cells for cells in values)


class Form(QScrollArea):
    """`entries` are settings, headings, and widgets of the caller's. `change` raises InputError to refuse a value."""

    def __init__(
        self,
        entries: Sequence[Setting | str | QWidget],
        describe: Callable[[str], FieldInfo],
        value: Callable[[str], Any],
        change: Callable[[Setting, Any], object],
    ) -> None:
        super().__init__()
        self._describe, self._value, self._change = describe, value, change
        self.settings = {entry.name: entry for entry in entries if isinstance(entry, Setting)}
        self.inputs: dict[str, Any] = {}
        self.problem = label(role="problem", wrap=True)
        self._grid = grid = QGridLayout()
        grid.setSpacing(0)
        grid.setColumnStretch(1, 1)
        self._is_editable = True
        self._places: dict[str, int] = {}
        for k, entry in enumerate(entries):
            place = 2 * k  # the rows between take the problem of the setting above
            grid.setRowMinimumHeight(place + 1, 5)
            if isinstance(entry, Setting):
                self._add(entry, place)
            else:
                widget = label(entry, "heading") if isinstance(entry, str) else entry
                if isinstance(entry, str) and k:
                    widget.setContentsMargins(0, 8, 0, 0)
                grid.addWidget(widget, place, 0, 1, 2)
        self.setWidget(panel(column(grid, None, margin=10), "card"))
        self.problem.hide()
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedWidth(max(sure(self.widget()).minimumSizeHint().width() + 12, 262))

    def _add(self, setting: Setting, place: int) -> None:
        info = self._describe(setting.name)
        widget = self.inputs[setting.name] = self._input(setting, info)
        widget.setToolTip(help_text := tip(info.description or ""))
        widget.setAccessibleName(setting.title)
        self._places[setting.name] = place
        if isinstance(widget, QCheckBox):
            self._grid.addWidget(widget, place, 0, 1, 2)
            return
        title = label(setting.title)
        title.setToolTip(help_text)
        title.setContentsMargins(0, 0, 8, 0)
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        widget.setMinimumWidth(136 if _bare(info.annotation)[0] is NaiveDatetime else 112)
        self._grid.addWidget(title, place, 0)
        self._grid.addWidget(widget, place, 1)

    def _input(self, setting: Setting, info: FieldInfo) -> QWidget:
        kind, is_optional = _bare(info.annotation)
        if kind is bool:
            box = QCheckBox(setting.title)
            box.clicked.connect(lambda: self._commit(setting, box.isChecked))
            return box
        if setting.choices or get_origin(kind) is Literal:
            own = {**({setting.empty: None} if is_optional else {}), **{name: name for name in get_args(kind)}}
            choice = Choice([], lambda: self._commit(setting, choice.currentData))
            for title, value in (setting.choices or own).items():
                choice.addItem(title, value)
            sure(choice.view()).setMinimumWidth(sure(choice.view()).sizeHintForColumn(0) + 16)
            return choice
        if setting.columns:
            return button("", lambda: self.edit_list(setting.name))
        line = field(setting.empty)

        def typed() -> None:
            if line.isModified():
                line.setModified(False)
                self._commit(setting, lambda: _read(info.annotation, line.text()))

        line.editingFinished.connect(typed)
        return line

    def edit_list(self, name: str, rows: Rows | None = None) -> ListEditor:
        setting, info = self.settings[name], self._describe(name)

        def accept(cells: list[list[str]]) -> None:
            self._change(setting, _from_rows(info.annotation, cells))

        rows = _as_rows(self._value(name)) if rows is None else rows
        editor = ListEditor(self, setting.title, info.description or "", setting.columns, rows, accept, setting.read)
        editor.open()
        return editor

    def _commit(self, setting: Setting, read: Callable[[], Any]) -> None:
        for widget in self.inputs.values():
            mark_wrong(widget, False)
        self.problem.hide()
        try:
            self._change(setting, read())
        except InputError as error:
            cause = error.cause.removeprefix(f"{setting.name}: ")
            self.problem.setText(reworded(f"Not changed: {cause}. {error.remedy.removeprefix('Correct it.')}"))
            self._grid.addWidget(self.problem, self._places[setting.name] + 1, 0, 1, 2)
            self.problem.show()
            mark_wrong(self.inputs[setting.name], True)
        self.refresh()

    def refresh(self) -> None:
        for name, widget in self.inputs.items():
            value = self._value(name)
            if isinstance(widget, QCheckBox):
                widget.setChecked(value)
            elif isinstance(widget, Choice):
                widget.setCurrentIndex([widget.itemData(k) for k in range(widget.count())].index(value))
            elif isinstance(widget, QPushButton):
                widget.setText(f"{len(value):,} listed…" if value else f"{self.settings[name].empty or 'none'}…")
            elif isinstance(widget, QLineEdit) and not widget.isModified() and not widget.property("wrong"):
                text = " to ".join(map(shown, value)) if isinstance(value, tuple | list) else shown(value)
                if text != widget.text():
                    widget.setText(text)
                    widget.setCursorPosition(0)

    def finish_typing(self) -> None:
        for line in self.findChildren(QLineEdit):
            line.editingFinished.emit()

    def set_editable(self, is_editable: bool) -> None:
        if is_editable == self._is_editable:
            return
        self._is_editable = is_editable
        for widget in (*self.findChildren(QAbstractButton), *self.inputs.values()):
            widget.setEnabled(is_editable)
