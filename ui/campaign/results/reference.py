"""Choosing what ions are correlated with: one of them, or a column of the user's own table."""

from pathlib import Path

from PyQt6.QtWidgets import QSizePolicy, QWidget
from PyQt6.sip import isdeleted

from orbitool.quantities.view import Reference, value_columns

from ...common.jobs import Job
from ...common.qt import Signal
from ...widgets.basics import Choice, button, row
from ...widgets.dialogs import ask_file
from ..model import CampaignModel


class ReferencePicker(QWidget):
    """The first entry of its list is the ion at `ion_mz`. The columns of a table that the user has read follow."""

    changed = Signal()

    def __init__(self, model: CampaignModel, ion_title: str) -> None:
        super().__init__()
        self._model = model
        self._columns: list[tuple[Path, str]] = []  # a file and the name of a column
        self.ion_mz = model.plotted_mz[0] if len(model.plotted_mz) == 1 else None
        self.choice = Choice([ion_title], self.changed.emit)
        self.choice.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.choice.setMinimumWidth(70)
        self.load = button("From a file…", self._ask, "A table of times on the instrument's clock, and values.")
        self.setLayout(row((self.choice, 1), self.load))

    @property
    def table(self) -> tuple[Path, str] | None:
        """The chosen file and column, or None if the ion is chosen."""
        index = self.choice.currentIndex()
        return self._columns[index - 1] if index > 0 else None

    @property
    def value(self) -> Reference | None:
        return self.table or self.ion_mz

    def take(self, reference: Reference | None) -> None:
        """Start from a reference that was chosen elsewhere."""
        if isinstance(reference, tuple):
            path, name = reference
            self._offer(path, [name])
        elif reference:
            self.ion_mz = reference

    def _ask(self) -> None:
        if path := ask_file(self, "A series to correlate with"):
            job = Job(value_columns, (path,), done=lambda names: self._offer(path, names), title="Reading the table")
            self._model.workers.viewer.submit(job)

    def _offer(self, path: Path, names: list[str]) -> None:
        if isdeleted(self):  # the dialog was closed while the table was read
            return
        while self.choice.count() > 1:
            self.choice.removeItem(1)
        self._columns = [(path, name) for name in names]
        self.choice.addItems([f"{name} in {path.name}" for name in names])
        self.choice.setCurrentIndex(1)
        self.changed.emit()
