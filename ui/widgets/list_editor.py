"""A dialog in which a list is typed, pasted from a spreadsheet, or read from a file."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt6.QtWidgets import QApplication, QHeaderView, QTableView, QWidget

from orbitool.errors import InputError
from orbitool.export.table import OutputTable, cell_text, write_csv

from ..common.feedback import reworded
from ..common.keys import action
from ..common.qt import sure
from .basics import button, label
from .dialogs import Dialog, ask_file, ask_save
from .values import shown

_ROOT = QModelIndex()
Rows = Sequence[Sequence[Any]]


class _Cells(QAbstractTableModel):
    """There is always an empty row at the end, to type into."""

    def __init__(self, parent: QWidget, titles: Sequence[str]) -> None:
        super().__init__(parent)
        self.titles = titles
        self.cells: list[list[str]] = []

    def load(self, rows: Rows) -> None:
        self.beginResetModel()
        count = len(self.titles)
        self.cells = [[*map(shown, cells), *[""] * count][:count] for cells in [*rows, ()]]
        self.endResetModel()

    def filled(self) -> list[list[str]]:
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
            self.cells.append([""] * len(self.titles))
            self.endInsertRows()
        return True

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return self.titles[section] if orientation == Qt.Orientation.Horizontal else section + 1


class ListEditor(Dialog):
    """`accept` gets the rows as text. If it raises InputError, the dialog says why and stays open."""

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
        self.cells, self.view, self.problem = _Cells(self, titles), QTableView(), label(role="problem", wrap=True)
        self.cells.load(rows)
        self.view.setModel(self.cells)
        sure(self.view.horizontalHeader()).setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        sure(self.view.verticalHeader()).setDefaultSectionSize(self.fontMetrics().height() + 9)
        action(self.view, "Paste", self._paste, "Ctrl+V", local=True)
        action(self.view, "Copy", self._copy, "Ctrl+C", local=True)
        action(self.view, "Remove", self._remove, "Del", local=True)

        def load() -> None:
            if read and (path := ask_file(self, title)):
                self.cells.load(read(path))

        def confirm() -> None:
            self.confirm.setFocus()  # a cell that is still being typed in is taken too
            accept(self.cells.filled())
            self.accept()

        extra = [button("Remove rows", self._remove), button("Clear", lambda: self.cells.load([]))]
        extra += [button("Import…", lambda: self._trying(load))] if read else []
        extra += [button("Save…", lambda: self._trying(self._save))]
        hint = label(f"{help_text} Type in the last row, or paste from a spreadsheet.", "muted", wrap=True)
        self.lay_out(
            hint, (self.view, 1), self.problem, extra=tuple(extra), confirm=("OK", lambda: self._trying(confirm))
        )
        self.resize(560, 440)
        self.view.setFocus()

    def _trying(self, function: Callable[[], object]) -> None:
        try:
            self.problem.clear()
            function()
        except InputError as error:
            self.problem.setText(reworded(str(error)))

    def _chosen(self) -> set[int]:
        return {index.row() for index in self.view.selectedIndexes()}

    def _remove(self) -> None:
        chosen = self._chosen()
        self.cells.load([cells for k, cells in enumerate(self.cells.cells) if k not in chosen and any(cells)])

    def _paste(self) -> None:
        lines = sure(QApplication.clipboard()).text().splitlines()
        pasted = [[cell.strip().removeprefix("'") for cell in line.split("\t")] for line in lines if line.strip()]
        self.cells.load(self.cells.filled() + pasted)

    def _copy(self) -> None:
        rows = [self.cells.cells[k] for k in sorted(self._chosen())]
        sure(QApplication.clipboard()).setText("".join("\t".join(map(cell_text, cells)) + "\n" for cells in rows))

    def _save(self) -> None:
        if path := ask_save(self, f"{self.windowTitle().lower()}.csv"):
            write_csv(path, OutputTable([title.lower() for title in self.cells.titles], self.cells.filled()))
