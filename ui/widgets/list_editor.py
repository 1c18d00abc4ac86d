"""A dialog in which a list is typed, pasted from a spreadsheet, or read from a file."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt6.QtWidgets import QApplication, QHeaderView, QTableView, QWidget

from orbitool.errors import InputError
from orbitool.export.table import OutputTable, cell_text, write_csv

from ..common.keys import action
from ..common.qt import sure
from ..common.remedies import in_window
from .basics import button, label
from .dialogs import Dialog, ask_file, ask_save
from .values import shown

_ROOT = QModelIndex()
Rows = Sequence[Sequence[Any]]


class _Cells(QAbstractTableModel):
    """The cells of the list, as text. There is always an empty row at the end, to type into."""

    def __init__(self, parent: QWidget, titles: Sequence[str]) -> None:
        super().__init__(parent)
        self.titles = titles
        self.cells: list[list[str]] = []

    def load(self, rows: Rows) -> None:
        self.beginResetModel()
        self.cells = [self._as_texts(values) for values in rows]
        self.cells.append(self._as_texts([]))
        self.endResetModel()

    def _as_texts(self, values: Sequence[Any]) -> list[str]:
        """Return one text for each column. Missing values become empty cells, and further values are dropped."""
        texts = [shown(value) for value in values[: len(self.titles)]]
        return texts + [""] * (len(self.titles) - len(texts))

    def filled(self) -> list[list[str]]:
        """Return the rows that are not empty."""
        return [cells for cells in self.cells if any(cells)]

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.cells)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.titles)

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        return super().flags(index) | Qt.ItemFlag.ItemIsEditable

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        is_text = role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.EditRole)
        return self.cells[index.row()][index.column()] if is_text else None

    def setData(self, index: QModelIndex, value: Any, role: int = Qt.ItemDataRole.EditRole) -> bool:
        self.cells[index.row()][index.column()] = str(value).strip()
        self.dataChanged.emit(index, index)
        if any(self.cells[-1]):
            self.beginInsertRows(_ROOT, len(self.cells), len(self.cells))
            self.cells.append(self._as_texts([]))
            self.endInsertRows()
        return True

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return self.titles[section] if orientation == Qt.Orientation.Horizontal else section + 1


class ListEditor(Dialog):
    """OK gives the rows to `accept`, as text. If that raises InputError, the dialog says why and stays open.

    `titles` are those of the columns. With `read`, which reads rows from a file, the dialog offers Import.
    """

    def __init__(
        self,
        parent: QWidget,
        title: str,
        help_text: str,
        titles: Sequence[str],
        rows: Rows,
        accept: Callable[[list[list[str]]], object],
        read: Callable[[Path], Rows] | None = None,
    ) -> None:
        super().__init__(parent, title)
        self._accept_rows = accept
        self._read = read
        self.cells = _Cells(self, titles)
        self.cells.load(rows)
        self.view = QTableView()
        self.view.setModel(self.cells)
        sure(self.view.horizontalHeader()).setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        sure(self.view.verticalHeader()).setDefaultSectionSize(self.fontMetrics().height() + 9)
        action(self.view, "Paste", self._paste, "Ctrl+V", local=True)
        action(self.view, "Copy", self._copy, "Ctrl+C", local=True)
        action(self.view, "Remove", self._remove, "Del", local=True)
        self.problem = label(role="problem", wrap=True)
        buttons = [button("Remove rows", self._remove), button("Clear", lambda: self.cells.load([]))]
        if read:
            buttons.append(button("Import…", lambda: self._try(self._import)))
        buttons.append(button("Save…", lambda: self._try(self._save)))
        hint = label(f"{help_text} Type in the last row, or paste from a spreadsheet.", "muted", wrap=True)
        confirm = ("OK", lambda: self._try(self._finish))
        self.lay_out(hint, (self.view, 1), self.problem, extra=tuple(buttons), confirm=confirm)
        self.resize(560, 440)
        self.view.setFocus()

    def _try(self, function: Callable[[], object]) -> None:
        """Call the function, and show in the dialog what is wrong with the input."""
        self.problem.clear()
        try:
            function()
        except InputError as error:
            self.problem.setText(in_window(error))

    def _finish(self) -> None:
        self.confirm.setFocus()  # so that a cell in which the user is still typing is taken too
        self._accept_rows(self.cells.filled())
        self.accept()

    def _selected_rows(self) -> set[int]:
        return {index.row() for index in self.view.selectedIndexes()}

    def _remove(self) -> None:
        selected = self._selected_rows()
        kept = [cells for row, cells in enumerate(self.cells.cells) if row not in selected and any(cells)]
        self.cells.load(kept)

    def _paste(self) -> None:
        rows = self.cells.filled()
        for line in sure(QApplication.clipboard()).text().splitlines():
            if line.strip():
                # Copy puts an apostrophe before text that a spreadsheet would take for a formula.
                rows.append([cell.strip().removeprefix("'") for cell in line.split("\t")])
        self.cells.load(rows)

    def _copy(self) -> None:
        text = ""
        for row in sorted(self._selected_rows()):
            text += "\t".join(cell_text(cell) for cell in self.cells.cells[row]) + "\n"
        sure(QApplication.clipboard()).setText(text)

    def _import(self) -> None:
        path = ask_file(self, self.windowTitle())
        if path and self._read:
            self.cells.load(self._read(path))

    def _save(self) -> None:
        if path := ask_save(self, f"{self.windowTitle().lower()}.csv"):
            header = [title.lower() for title in self.cells.titles]
            write_csv(path, OutputTable(header, self.cells.filled()))
