"""The window's tests run offscreen, keep out of the user's settings, and fail on whatever is left running."""

import multiprocessing
import os
import shutil
import threading
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = "offscreen"
if os.name == "nt":  # offscreen, Qt does not ask Windows for its fonts
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))

import pyqtgraph
import pytest
from made import IONS, width, write_file
from orbitool_ui import shell
from orbitool_ui.app import application
from orbitool_ui.common.feedback import feedback
from orbitool_ui.common.jobs import WindowWorkers
from PyQt6.QtCore import QEvent, QLocale, QMimeData, QPoint, QPointF, QSettings, Qt, QUrl
from PyQt6.QtGui import QAction, QDropEvent, QMouseEvent
from PyQt6.QtWidgets import QApplication, QFileDialog

import orbitool

PATIENCE_MS = 240_000  # the first run may have to compile the numerical code
LEFT = Qt.MouseButton.LeftButton
NO_BUTTON = Qt.MouseButton.NoButton


class User:
    """Works the window as a person does: by clicks, keys and menu entries."""

    def __init__(self, qtbot, window, monkeypatch):
        self.bot = qtbot
        self.window = window
        self._patch = monkeypatch
        self.problems = []

    workspace = property(lambda self: self.window.workspace)
    model = property(lambda self: self.workspace.model)

    def until(self, condition):
        self.bot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait(self):
        self.until(lambda: self.workspace.is_settled if self.workspace else not self.window.workers.is_busy)

    def drop(self, *paths):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        actions = Qt.DropAction.MoveAction | Qt.DropAction.CopyAction
        event = QDropEvent(QPointF(9, 9), actions, data, LEFT, Qt.KeyboardModifier.ShiftModifier)
        self.window.dropEvent(event)
        assert event.dropAction() == Qt.DropAction.CopyAction
        self.wait()

    def click(self, widget):
        assert widget.isVisible() and widget.isEnabled()
        self.bot.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))
        self.wait()

    def step(self, key):
        self.click(self.workspace.buttons[key])
        return self.workspace.pages[key]

    def dock(self, title):
        self.click(self.workspace.dock_buttons[title])
        return self.workspace.docks[title].widget()

    def press(self, keys):
        self.window.activateWindow()  # offscreen, nothing does that when a dialog closes
        self.until(self.window.isActiveWindow)
        self.bot.keySequence(QApplication.focusWidget() or self.window, keys)
        self.wait()

    def type(self, line, text):
        line.setFocus()
        line.selectAll()
        self.bot.keyClick(line, Qt.Key.Key_Backspace)
        self.bot.keyClicks(line, text)
        self.bot.keyClick(line, Qt.Key.Key_Return)
        self.wait()

    def pick(self, choice, text):
        assert choice.findText(text) >= 0
        choice.setCurrentText(text)
        choice.activated.emit(choice.currentIndex())
        self.wait()

    def choose(self, owner, title):
        next(action for action in owner.findChildren(QAction) if action.text() == title).trigger()
        self.wait()

    def answer_files(self, path, *more):
        self._patch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        self._patch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        self._patch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        self._patch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(each) for each in more], ""))

    def mouse(self, plot, *points, double=False):
        """Click at one point of a plot's data, or drag through several."""
        kinds = QEvent.Type
        frame = plot.frame
        places = [plot.canvas.mapToScene(QPointF(float(frame.x(x)), float(frame.y(y)))) for x, y in points]

        def send(kind, place, changed=NO_BUTTON, held=NO_BUTTON):
            at = QPointF(plot.mapFromScene(place))
            on_screen = plot.viewport().mapToGlobal(at)
            event = QMouseEvent(kind, at, on_screen, changed, held, Qt.KeyboardModifier.NoModifier)
            QApplication.sendEvent(plot.viewport(), event)

        send(kinds.MouseMove, places[0])
        send(kinds.MouseButtonPress, places[0], changed=LEFT, held=LEFT)
        for place in places[1:]:
            send(kinds.MouseMove, place, held=LEFT)
        send(kinds.MouseButtonRelease, places[-1], changed=LEFT)
        if double:
            send(kinds.MouseButtonDblClick, places[0], changed=LEFT, held=LEFT)
            send(kinds.MouseButtonRelease, places[0], changed=LEFT)
        self.wait()

    def cells(self, table, title):
        model = table.model()
        place = [column.title for column in model.columns].index(title)
        return [model.data(model.index(row, place)).strip() for row in range(model.rowCount())]

    def export(self, path):
        self.answer_files(path)
        self.click(self.workspace.export_button)
        self.click(QApplication.activeModalWidget().confirm)
        return path


@pytest.fixture(scope="module")
def workers(qapp):
    """Starting the processes takes a second, so the tests of one file share them."""
    before = set(multiprocessing.active_children())
    shared = WindowWorkers()
    yield shared
    shared.close()
    assert set(multiprocessing.active_children()) <= before


@pytest.fixture(autouse=True)
def _own_settings_and_no_thread_left(qapp, tmp_path, monkeypatch):
    application()
    for scope in QSettings.Scope:
        QSettings.setPath(QSettings.Format.IniFormat, scope, str(tmp_path / "settings"))
    assert Path(QSettings().fileName()).is_relative_to(tmp_path)
    monkeypatch.setattr(shell, "documents", lambda: tmp_path / "documents")
    monkeypatch.setitem(pyqtgraph.CONFIG_OPTIONS, "mouseRateLimit", 0)
    QLocale.setDefault(QLocale.c())
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before, "a thread was left running"


@pytest.fixture
def user(qtbot, workers, monkeypatch):
    """A test takes the problems that it expects out of `user.problems`; any that remain fail it."""
    window = shell.MainWindow(workers)
    qtbot.addWidget(window)
    window.resize(1366, 700)
    with qtbot.waitActive(window):
        window.show()
        window.activateWindow()
    person = User(qtbot, window, monkeypatch)
    connection = feedback.problem.connect(lambda problem: person.problems.append(problem))
    yield person
    feedback.problem.disconnect(connection)
    assert person.problems == []


@pytest.fixture(scope="session")
def doublet():
    """Two ions that the fit takes for one unless it looks for shoulders, and their heights."""
    return {400.2: 2e4, 400.2 + 0.5 * width(400): 1e4}


@pytest.fixture(scope="session")
def finished(tmp_path_factory, doublet):
    """Three windows from noon, then a gap of an hour, then one more in a file with no calibration ion."""
    folder = tmp_path_factory.mktemp("finished")
    ions = {**IONS, **doublet, "C10H16NO11-": 8e3, "C10H16NO12-": 6e3}
    for k in range(3):
        write_file(folder / "raw" / f"{k}.mzML", ions, start=30 * k, minutes=30, step_s=180, ppm=k + 1, seed=k)
    write_file(folder / "raw" / "late.mzML", doublet, start=150, minutes=30, step_s=180, ppm=3, seed=3)
    settings = {"fit.shoulders": False, "formulas.known_ions": [f"C10H16NO{n}-" for n in (10, 11, 12)]}
    return orbitool.run(folder / "raw", folder / "project", settings=settings).path


@pytest.fixture
def opened(user, finished, tmp_path):
    user.drop(shutil.copytree(finished, tmp_path / "Hyytiälä &lt;b&gt;µ&"))
    return user
