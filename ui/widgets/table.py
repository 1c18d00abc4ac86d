"""A table over columns of values, for any number of rows. It sorts, filters, copies and saves.

A "row" is always a row of the data, however the table is sorted or filtered. Where it stands on the screen is its
"position".
"""

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PyQt6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QLocale, QModelIndex, Qt
from PyQt6.QtGui import QAction, QPainter
from PyQt6.QtWidgets import QApplication, QTableView

from orbitool.arrays import Bools, Ints
from orbitool.export.table import OutputTable, cell_text, write_csv

from ..common.feedback import feedback
from ..common.keys import action
from ..common.qt import Signal, sure
from ..common.theme import colour
from .basics import pop_up_menu, tip
from .dialogs import ask_save
from .values import time_text

_ROLE = Qt.ItemDataRole
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_ROOT = QModelIndex()

# Significant digits in a file. Further digits would only show errors of rounding.
_FLOAT32_DIGITS = 7
_FLOAT64_DIGITS = 11
_LONGEST_WITHOUT_TOOLTIP = 12  # characters; a longer cell may be cut off

# A column's width is judged from a few of its cells. More would be safer, and slower.
_SAMPLED_ROWS = 200
_MEASURED_CELLS = 3  # the longest of those
_FEW_COLUMNS = 6  # a table with more columns scrolls sideways, rather than cutting its text short
# In pixels
_CELL_PADDING = 12
_INDENT_WIDTH = 6
_WIDEST_COLUMN = 280
_LEAST_TEXT_WIDTH = 96
_LEAST_LAST_TEXT_WIDTH = 48
_NARROW_TABLE = 500  # in a wider table, numbers that took the spare room would stand too far from the others
_NEAR_THE_VIEW = 24  # about one row


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    values: Any
    form: str | Callable[[float], str] = ""  # for numbers, a format such as ".5f" or a function; for text, ""
    help: str = ""
    is_hidden: bool = False  # a hidden column is still copied and saved

    @property
    def is_text(self) -> bool:
        return not self.form

    @property
    def alignment(self) -> Qt.AlignmentFlag:
        return _LEFT if self.is_text else _RIGHT

    def text(self, row: int) -> str:
        """Return a cell as the screen shows it."""
        value = self.values[row]
        if self.is_text:
            return str(value)
        if math.isnan(value):
            return ""
        return format(value, self.form) if isinstance(self.form, str) else self.form(value)

    def cells(self, rows: Ints) -> list[Any]:
        """Return the values for a file, with all the digits that they have."""
        if self.is_text or self.form is time_text:
            return [self.text(row) for row in rows.tolist()]
        values = np.asarray(self.values)[rows]
        digits = _FLOAT32_DIGITS if values.dtype == np.float32 else _FLOAT64_DIGITS
        return [float(f"{value:.{digits}g}") for value in values.tolist()]

    def sort_keys(self, rows: Ints) -> np.ndarray:
        """Return a number to sort each of these rows by. An empty cell gets NaN, which always comes last."""
        values = np.asarray(self.values)[rows]
        if not self.is_text:
            return values
        _, alphabetical_rank = np.unique(values.astype(str), return_inverse=True)
        return np.where(values == "", np.nan, alphabetical_rank)


class TableModel(QAbstractTableModel):
    """Gives Qt the cells that it is about to paint."""

    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.columns: list[Column] = []
        self.order: Ints = np.empty(0, int)  # the row at each position
        self.tints: Any = None  # the name of a colour, or "", for each row

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.columns)

    def indent(self, column_number: int) -> str:
        """Return the spaces that keep a column of text apart from a number on its left."""
        return "  " if column_number > 0 and self.columns[column_number].is_text else ""

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> Any:
        if role == _ROLE.DisplayRole:
            return self.indent(index.column()) + self.columns[index.column()].text(self.order[index.row()])
        if role == _ROLE.TextAlignmentRole:
            return self.columns[index.column()].alignment
        if role == _ROLE.ForegroundRole and self.tints is not None:
            tint = self.tints[self.order[index.row()]]
            return colour(str(tint)) if tint else None
        if role == _ROLE.ToolTipRole:
            text = self.data(index).strip()
            return tip(text) if len(text) > _LONGEST_WITHOUT_TOOLTIP else None
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Vertical or section >= len(self.columns):
            return None
        column = self.columns[section]
        if role == _ROLE.TextAlignmentRole:
            return column.alignment
        if role == _ROLE.DisplayRole:
            return self.indent(section) + column.title
        if role == _ROLE.ToolTipRole:
            return tip(column.help)
        return None


def _headings(columns: Sequence[Column]) -> list[tuple[str, bool]]:
    return [(column.title, column.is_hidden) for column in columns]


class TableWidget(QTableView):
    """`name` is suggested for the file that it is saved to. `empty` is what it says while it has no rows."""

    picked = Signal()  # the user changed the selection

    def __init__(self, name: str, empty: str = "") -> None:
        super().__init__()
        self.name = name
        self.empty = empty
        self.menu_actions: list[QAction | None] = []
        self.source = TableModel(self)
        self._unsorted_rows: Ints = np.empty(0, int)  # those that pass the filter
        self._is_selecting = False  # the program is changing the selection, and not the user
        self._wanted_widths: dict[int, int] = {}  # of the columns that are not hidden, by their numbers
        self.setModel(self.source)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setMinimumSize(120, 70)
        self._set_up_headers()
        self._selection = sure(self.selectionModel())
        self._selection.selectionChanged.connect(self._on_selection_changed)
        self._own_actions = [
            action(self, "Copy", lambda: self.copy(np.array(self.selected, int)), "Ctrl+C", local=True),
            action(self, "Copy whole table", lambda: self.copy(self.rows)),
            action(self, "Save table as CSV…", self.save),
        ]

    def _set_up_headers(self) -> None:
        row_numbers = sure(self.verticalHeader())
        row_numbers.hide()
        row_numbers.setMinimumSectionSize(10)
        row_numbers.setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.header = sure(self.horizontalHeader())
        self.header.setMinimumSectionSize(24)
        # A header that knows of the selection visits every selected row whenever it is painted, which is slow.
        self.header.setSelectionModel(QItemSelectionModel(self.source, self))
        self.header.sectionPressed.disconnect()
        self.header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.header.setSortIndicatorShown(True)
        self.header.setSortIndicatorClearable(True)
        self.header.sortIndicatorChanged.connect(lambda: self.show_rows(self._unsorted_rows))

    # What is shown

    @property
    def rows(self) -> Ints:
        """The rows that are shown, from top to bottom."""
        return self.source.order

    def fill(self, columns: Sequence[Column], tints: Any = None, shown: Bools | Ints | None = None) -> None:
        """Show new data, with nothing selected.

        `tints` names a colour, or "", for each row. `shown` means what it does in `show_rows`.
        """
        needs_new_widths = _headings(columns) != _headings(self.source.columns) or not len(self.rows)
        if needs_new_widths:
            self._wanted_widths = {}
        scroll_bar = sure(self.verticalScrollBar())
        scrolled = scroll_bar.value()
        self.source.beginResetModel()
        self.source.columns = list(columns)
        self.source.tints = tints
        self._filter_and_sort(shown)
        self.source.endResetModel()
        for number, column in enumerate(columns):
            self.setColumnHidden(number, column.is_hidden)
        if needs_new_widths:
            self.fit_columns()
        self.updateGeometries()
        scroll_bar.setValue(scrolled)

    def show_rows(self, shown: Bools | Ints | None) -> None:
        """Show only some rows, or all for None. Give a mask, or the rows in the order that they have until sorted."""
        selected = self.selected
        current = self.current
        self.source.beginResetModel()
        self._filter_and_sort(shown)
        self.source.endResetModel()
        self.select(selected, current)

    def _filter_and_sort(self, shown: Bools | Ints | None) -> None:
        columns = self.source.columns
        rows = np.arange(len(columns[0].values) if columns else 0)
        if shown is not None:
            rows = rows[shown]
        self._unsorted_rows = rows
        sorted_by = self.header.sortIndicatorSection()
        if 0 <= sorted_by < len(columns):
            sign = 1.0 if self.header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder else -1.0
            rows = rows[np.argsort(sign * columns[sorted_by].sort_keys(rows), kind="stable")]
        self.source.order = rows

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if len(self.rows):
            return
        area = sure(self.viewport())
        with QPainter(area) as painter:
            painter.setPen(colour("muted"))
            flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
            painter.drawText(area.rect().adjusted(12, 0, -12, 0), flags, self.empty)

    # The widths of the columns

    def fit_columns(self) -> None:
        """Give each column the width that its cells need."""
        columns = enumerate(self.source.columns)
        self._wanted_widths = {number: self._wanted_width(number) for number, each in columns if not each.is_hidden}
        self._share_width()

    def _wanted_width(self, column_number: int) -> int:
        column = self.source.columns[column_number]
        sampled = range(0, len(column.values), len(column.values) // _SAMPLED_ROWS + 1)
        longest = sorted((column.text(row) for row in sampled), key=len)[-_MEASURED_CELLS:]
        widest = max(self.fontMetrics().horizontalAdvance(text) for text in [column.title, *longest])
        width = min(widest + _CELL_PADDING, _WIDEST_COLUMN)
        return width + _INDENT_WIDTH if self.source.indent(column_number) else width

    def _share_width(self) -> None:
        """Fit the columns to the table. Only text is cut short: a number that is cut off would read as another."""
        widths = dict(self._wanted_widths)
        if not widths:
            return
        room = sure(self.viewport()).width()
        text_columns = [number for number in widths if self.source.columns[number].is_text]
        last = max(widths)
        if len(widths) <= _FEW_COLUMNS:
            for number in reversed(text_columns):
                excess = max(sum(widths.values()) - room, 0)
                least = _LEAST_LAST_TEXT_WIDTH if number == last else _LEAST_TEXT_WIDTH
                if widths[number] > least:
                    widths[number] = max(widths[number] - excess, least)
        if last in text_columns or room < _NARROW_TABLE:
            widths[last] += max(room - sum(widths.values()), 0)
        for number, width in widths.items():
            self.setColumnWidth(number, width)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._share_width()

    # The selection

    @property
    def selected(self) -> list[int]:
        """The selected rows, from top to bottom."""
        blocks = self._selection.selection()
        is_selected = np.zeros(len(self.rows), bool)
        for number in range(len(blocks)):
            is_selected[blocks[number].top() : blocks[number].bottom() + 1] = True
        return list(self.rows[is_selected].tolist())

    @property
    def current(self) -> int:
        """The selected row that the user last went to, or -1."""
        index = self.currentIndex()
        if index.isValid() and self._selection.isSelected(index):
            return int(self.rows[index.row()])
        selected = self.selected
        return selected[0] if selected else -1

    def select(self, rows: Iterable[int], current: int = -1) -> None:
        """Select those of these rows that are shown, and scroll to `current` or the first. `picked` is not sent."""
        positions = np.flatnonzero(np.isin(self.rows, np.fromiter(rows, int)))
        self._is_selecting = True
        self._selection.select(self._as_blocks(positions), QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if len(positions):
            of_current = np.flatnonzero(self.rows == current)
            self._go_to(int(of_current[0] if len(of_current) else positions[0]))
        self._is_selecting = False

    def _as_blocks(self, positions: Ints) -> QItemSelection:
        """Join neighbouring positions into blocks, as Qt is slow with many single rows."""
        blocks = QItemSelection()
        if len(positions):
            last_column = len(self.source.columns) - 1
            for block in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
                blocks.select(self.source.index(int(block[0]), 0), self.source.index(int(block[-1]), last_column))
        return blocks

    def _go_to(self, position: int) -> None:
        index = self.source.index(position, 0)
        self._selection.setCurrentIndex(index, QItemSelectionModel.SelectionFlag.NoUpdate)
        near_the_view = sure(self.viewport()).rect().adjusted(0, -_NEAR_THE_VIEW, 0, _NEAR_THE_VIEW)
        is_near = near_the_view.intersects(self.visualRect(index))
        self.scrollTo(index, self.ScrollHint.EnsureVisible if is_near else self.ScrollHint.PositionAtCenter)

    def _on_selection_changed(self) -> None:
        if not self._is_selecting:
            self.picked.emit()

    # Copying and saving

    def exported(self, rows: Ints) -> OutputTable:
        """Return these rows with all columns, the hidden ones too."""
        header = [column.title for column in self.source.columns]
        cells_by_column = [column.cells(rows) for column in self.source.columns]
        return OutputTable(header, list(zip(*cells_by_column, strict=True)))

    def copy(self, rows: Ints) -> None:
        """Put these rows on the clipboard. Numbers get the decimal mark that this computer's spreadsheet expects."""
        table = self.exported(rows)
        decimal_mark = QLocale().decimalPoint()

        def as_text(cell: Any) -> str:
            return cell_text(cell) if isinstance(cell, str) else cell_text(cell).replace(".", decimal_mark)

        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for cells in (table.header, *table.rows):
            writer.writerow([as_text(cell) for cell in cells])
        sure(QApplication.clipboard()).setText(text.getvalue())
        feedback.say(f"Copied {len(rows):,} of the table's rows.")

    def save(self) -> None:
        if path := ask_save(self, f"{self.name}.csv"):
            write_csv(path, self.exported(self.rows))
            feedback.say(f"Wrote {path}")

    def contextMenuEvent(self, event: Any) -> None:
        pop_up_menu(self, [*self.menu_actions, None, *self._own_actions], event.globalPos())
