"""What the main window asks of any kind of project that it hosts."""

from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMainWindow, QSplitter, QWidget

SAMPLES = "Peak lists and instrument files (*.csv *.tsv *.txt *.xlsx *.raw *.RAW *.mzML *.mzml);;All files (*)"


class Workspace(QMainWindow):
    """A main window within the main window, so that it can have docks of its own."""

    kind = ""  # as in the project's manifest

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.path = path
        self.menus: dict[str, list[QAction | None]] = {}  # by the menu's title; None is a separator

    def dropped(self, paths: Sequence[Path]) -> None:
        """Take files or folders that are not projects."""
        raise NotImplementedError

    def shut(self) -> None:
        """Let go of the project. Its jobs have been stopped."""
        settings = QSettings()
        settings.setValue(f"{self.kind}/docks", self.saveState())
        for splitter in self.findChildren(QSplitter):
            if all(splitter.sizes()):
                settings.setValue(f"{self.kind}/{splitter.objectName()}", splitter.saveState())

    def restore_splitters(self, page: QWidget) -> None:
        for splitter in page.findChildren(QSplitter):
            if state := QSettings().value(f"{self.kind}/{splitter.objectName()}"):
                splitter.restoreState(state)

    def restore_docks(self) -> None:
        if state := QSettings().value(f"{self.kind}/docks"):
            self.restoreState(state)
