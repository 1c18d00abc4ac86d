"""A table over columns of values, for any number of rows. It sorts, filters, copies and saves."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PyQt6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QLocale, QModelIndex, Qt
from PyQt6.QtGui import QAction, QPainter
from PyQt6.QtWidgets import QApplication, QMenu, QTableView

from orbitool.arrays import Bools, Ints
from orbitool.export.table import OutputTable, cell_text, write_csv

from ..common.feedback import feedback
from ..common.keys import action
from ..common.qt import Signal, sure
from ..common.theme import colour
from .basics import fill_menu, tip
from .dialogs import ask_save
from .values import time_text

_ROLE = Qt.ItemDataRole
_RIGHT, _LEFT = (
    side | Qt.AlignmentFlag.AlignVCenter for side in (Qt.AlignmentFlag.AlignRight, Qt.AlignmentFlag.AlignLeft)
)
_ROOT = QModelIndex()
_SAMPLED_ROWS = 200
_WIDEST = 280
_LEAST_TEXT = 48
_FEW_COLUMNS = 6
_NARROW = 500  # in a wider table, numbers that took the spare room would stand too far off


@dataclass(frozen=True, eq=False)
class Column:
    """`form` is a format or a function for numbers, and empty for text. A hidden column is only copied and saved."""

    title: str
    values: Any
    form: str | Callable[[float], str] = ""
    help: str = ""
    is_hidden: bool = False

    def text(self, row: int) -> str:
        value = self.values[row]
        if not self.form:
            return str(value)
        return "" if value != value else format(value, self.form) if isinstance(self.form, str) else self.form(value)

    def cells(self, rows: Ints) -> list[Any]:
        """Return the values for a file, with all the digits that they have."""
        if not self.form or self.form is time_text:
            return [self.text(row) for row in rows.tolist()]
        values = np.asarray(self.values)[rows]
        digits = 7 if values.dtype == np.float32 else 11
        return [float(f"{value:.{digits}g}") for value in values.tolist()]


class TableModel(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.columns: list[Column] = []
        self.order: Ints = np.empty(0, int)  # the rows of the data, as they are shown
        self.tints: Any = None

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.columns)

    def indent(self, place: int) -> str:
        """Keep text off the number to its left."""
        return "  " if place and not self.columns[place].form else ""

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.DisplayRole:
            return self.indent(index.column()) + self.columns[index.column()].text(self.order[index.row()])
        if role == _ROLE.TextAlignmentRole:
            return _RIGHT if self.columns[index.column()].form else _LEFT
        if role == _ROLE.ForegroundRole and self.tints is not None and (tint := self.tints[self.order[index.row()]]):
            return colour(str(tint))
        if role == _ROLE.ToolTipRole and len(text := self.data(index).strip()) > 12:
            return tip(text)
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Vertical or section >= len(self.columns):
            return None
        column = self.columns[section]
        if role == _ROLE.TextAlignmentRole:
            return _RIGHT if column.form else _LEFT
        if role == _ROLE.DisplayRole:
            return self.indent(section) + column.title
        return tip(column.help) if role == _ROLE.ToolTipRole else None


class TableWidget(QTableView):
    """Rows are always named by their place in the data, however they are sorted or filtered."""

    picked = Signal()  # the user changed the selection

    def __init__(self, name: str, empty: str = "") -> None:
        super().__init__()
        self.name, self.empty = name, empty
        self.menu_actions: list[QAction | None] = []
        self.source = TableModel(self)
        self._shown: Ints = np.empty(0, int)
        self._is_quiet = False
        self._widths: dict[int, int] = {}  # that the shown columns would like
        self.setModel(self.source)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setMinimumSize(120, 70)
        self.header, side = sure(self.horizontalHeader()), sure(self.verticalHeader())
        side.hide()
        side.setMinimumSectionSize(10)
        side.setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.header.setMinimumSectionSize(24)
        # A header that knows of the selection visits every selected row whenever it is painted.
        self.header.setSelectionModel(QItemSelectionModel(self.source, self))
        self.header.sectionPressed.disconnect()
        self.header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.header.setSortIndicatorShown(True)
        self.header.setSortIndicatorClearable(True)
        self.header.sortIndicatorChanged.connect(lambda: self.show_rows(self._shown))
        self._selection = sure(self.selectionModel())
        self._selection.selectionChanged.connect(lambda: None if self._is_quiet else self.picked.emit())
        self._own_actions = [
            action(self, "Copy", lambda: self.copy(np.array(self.selected, int)), "Ctrl+C", local=True),
            action(self, "Copy whole table", lambda: self.copy(self.rows)),
            action(self, "Save table as CSV…", self.save),
        ]

    @property
    def rows(self) -> Ints:
        return self.source.order

    @property
    def selected(self) -> list[int]:
        spans, is_chosen = self._selection.selection(), np.zeros(len(self.rows), bool)
        for k in range(len(spans)):
            is_chosen[spans[k].top() : spans[k].bottom() + 1] = True
        return list(self.rows[is_chosen].tolist())

    @property
    def current(self) -> int:
        """The selected row that the user last went to, or -1."""
        index = self.currentIndex()
        if index.isValid() and self._selection.isSelected(index):
            return int(self.rows[index.row()])
        return next(iter(self.selected), -1)

    def fill(self, columns: Sequence[Column], tints: Any = None, shown: Bools | Ints | None = None) -> None:
        """Show new data, with nothing selected. `tints` names a colour, or "", for each row."""
        layouts = [[(c.title, c.is_hidden) for c in each] for each in (columns, self.source.columns)]
        is_new = layouts[0] != layouts[1] or not len(self.rows)
        scrolled = sure(self.verticalScrollBar()).value()
        self._widths = {} if is_new else self._widths
        self.source.beginResetModel()
        self.source.columns, self.source.tints = list(columns), tints
        self._arrange(shown)
        self.source.endResetModel()
        for place, column in enumerate(columns):
            self.setColumnHidden(place, column.is_hidden)
        if is_new:
            self.fit_columns()
        self.updateGeometries()
        sure(self.verticalScrollBar()).setValue(scrolled)

    def fit_columns(self) -> None:
        columns = enumerate(self.source.columns)
        self._widths = {
            k: self._width(each) + 6 * bool(self.source.indent(k)) for k, each in columns if not each.is_hidden
        }
        self._share_width()

    def _share_width(self) -> None:
        """Where a few columns do not fit, text gives way: a number that is cut off would read as another."""
        widths, columns, room = dict(self._widths), self.source.columns, sure(self.viewport()).width()
        if not widths:
            return
        texts, last = [place for place in widths if not columns[place].form], max(widths)
        for place in reversed(texts if len(widths) <= _FEW_COLUMNS else []):
            least = min(widths[place], _LEAST_TEXT * (1 if place == last else 2))
            widths[place] = max(widths[place] - max(sum(widths.values()) - room, 0), least)
        if last in texts or room < _NARROW:
            widths[last] += max(room - sum(widths.values()), 0)
        for place, width in widths.items():
            self.setColumnWidth(place, width)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._share_width()

    def show_rows(self, shown: Bools | Ints | None) -> None:
        """Filter by a mask, or by rows in the order that they take until the user sorts."""
        selected, current = self.selected, self.current
        self.source.beginResetModel()
        self._arrange(shown)
        self.source.endResetModel()
        self.select(selected, current)

    def _arrange(self, shown: Bools | Ints | None) -> None:
        columns, by = self.source.columns, self.header.sortIndicatorSection()
        everything = np.arange(len(columns[0].values) if columns else 0)
        order = self._shown = everything if shown is None else everything[shown]
        if 0 <= by < len(columns):
            keys = np.asarray(columns[by].values)[order]
            if not columns[by].form:
                keys = np.where(keys == "", np.nan, np.unique(keys.astype(str), return_inverse=True)[1])
            sign = 1.0 if self.header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder else -1.0
            order = order[np.argsort(sign * keys, kind="stable")]  # empty cells come last either way
        self.source.order = order

    def _width(self, column: Column) -> int:
        rows = range(0, len(column.values), len(column.values) // _SAMPLED_ROWS + 1)
        longest = sorted((column.text(row) for row in rows), key=len)[-3:]
        return min(max(map(self.fontMetrics().horizontalAdvance, [column.title, *longest])) + 12, _WIDEST)

    def select(self, rows: Iterable[int], current: int = -1) -> None:
        """Select those of these rows that are shown, without a signal."""
        places = np.flatnonzero(np.isin(self.rows, np.fromiter(rows, int)))
        selection, index, last = QItemSelection(), self.source.index, len(self.source.columns) - 1
        for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if len(places) else ():
            selection.select(index(int(run[0]), 0), index(int(run[-1]), last))
        self._is_quiet = True
        self._selection.select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if len(places):
            at = index(int(next(iter(np.flatnonzero(self.rows == current)), places[0])), 0)
            self._selection.setCurrentIndex(at, QItemSelectionModel.SelectionFlag.NoUpdate)
            is_near = sure(self.viewport()).rect().adjusted(0, -24, 0, 24).intersects(self.visualRect(at))
            self.scrollTo(at, self.ScrollHint.EnsureVisible if is_near else self.ScrollHint.PositionAtCenter)
        self._is_quiet = False

    def exported(self, rows: Ints) -> OutputTable:
        columns = self.source.columns
        return OutputTable([c.title for c in columns], list(zip(*(c.cells(rows) for c in columns), strict=True)))

    def copy(self, rows: Ints) -> None:
        """Numbers get the decimal mark that this computer's spreadsheet expects."""
        table, text, mark = self.exported(rows), io.StringIO(), QLocale().decimalPoint()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            [cell_text(cell) if isinstance(cell, str) else cell_text(cell).replace(".", mark) for cell in row]
            for row in (table.header, *table.rows)
        )
        sure(QApplication.clipboard()).setText(text.getvalue())
        feedback.say(f"Copied {len(rows):,} of the table's rows.")

    def save(self) -> None:
        if path := ask_save(self, f"{self.name}.csv"):
            write_csv(path, self.exported(self.rows))
            feedback.say(f"Wrote {path}")

    def contextMenuEvent(self, event: Any) -> None:
        menu = fill_menu(QMenu(self), [*self.menu_actions, None, *self._own_actions])
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.popup(event.globalPos())

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if not len(self.rows):
            with QPainter(area := sure(self.viewport())) as painter:
                painter.setPen(colour("muted"))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(area.rect().adjusted(12, 0, -12, 0), flags, self.empty)
