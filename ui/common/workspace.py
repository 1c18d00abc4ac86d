"""What the main window asks of any kind of project that it hosts."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMainWindow, QSizePolicy, QSplitter, QStackedWidget, QWidget

from ..widgets.steps import StepButton
from .history import History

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

    def bring_up(self, page: QWidget, stack: QStackedWidget) -> None:
        if stack.indexOf(page) < 0:
            self.restore_splitters(page)
            stack.addWidget(page)
        for other in filter(None, map(stack.widget, range(stack.count()))):  # a hidden page must not widen the window
            policy = QSizePolicy.Policy.Preferred if other is page else QSizePolicy.Policy.Ignored
            other.setSizePolicy(policy, policy)
        stack.setCurrentWidget(page)

    def restore_splitters(self, page: QWidget) -> None:
        for splitter in page.findChildren(QSplitter):
            if state := QSettings().value(f"{self.kind}/{splitter.objectName()}"):
                splitter.restoreState(state)

    def restore_docks(self) -> None:
        if state := QSettings().value(f"{self.kind}/docks"):
            self.restoreState(state)


def step_buttons(titles: Mapping[str, str], show: Callable[[str], None]) -> dict[str, StepButton]:
    buttons = {key: StepButton(number, title) for number, (key, title) in enumerate(titles.items(), 1)}
    for key, step_button in buttons.items():
        step_button.clicked.connect(lambda _, key=key: show(key))
    return buttons


def show_history(undo: QAction, redo: QAction, history: History, may_change: bool) -> None:
    for entry, word, names in ((undo, "Undo", history.past), (redo, "Redo", history.future)):
        entry.setEnabled(bool(names) and may_change)
        entry.setText(f"{word} {names[-1][0]}".replace("&", "&&") if names else word)
