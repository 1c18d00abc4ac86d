"""The main window: the start page or one workspace, with menus, problems and progress around it."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSettings, QSize, QStandardPaths, Qt, QUrl
from PyQt6.QtGui import QAction, QActionGroup, QDesktopServices, QFontDatabase
from PyQt6.QtWidgets import QApplication, QMainWindow, QMenu, QPlainTextEdit, QWidget

import orbitool
from orbitool.errors import InputError
from orbitool.store.folder import MANIFEST, Folder

from . import opening, tasks
from .common.feedback import feedback, reworded
from .common.jobs import Job, WindowWorkers
from .common.keys import action, shortcut_rows
from .common.qt import sure
from .common.theme import MODES, apply_theme
from .common.workspace import SAMPLES, Workspace
from .start import Offer, StartPage
from .thermo_dialog import ThermoDialog
from .widgets.basics import column, fill_menu, panel
from .widgets.dialogs import ASK_LIVE_FOLDER, SPECTRA, Dialog, ask_file, ask_files, ask_folder, show_text
from .widgets.status import JobBar, ProblemBanner
from .widgets.table import Column, TableWidget

# By a project's kind: the module and class of its workspace, which is made from a path and the workers.
WORKSPACES = {
    "campaign": (".campaign.workspace", "CampaignWorkspace"),
    "study": (".study.workspace", "StudyWorkspace"),
}
_ORBITOOL2 = "Orbitool 2 workspaces (*.Orbitool *.orbitool)"
_RECENT = 6
_REMARK_MS = 12_000
_ABOUT = """orbitool {}

From weeks of online Orbitrap mass spectrometry to time series.
Free software under the GNU General Public License, version 3 or later, with no warranty."""


def documents() -> Path:
    return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)) / "orbitool"


class MainWindow(QMainWindow):
    def __init__(self, workers: WindowWorkers) -> None:
        super().__init__()
        self.workers, self.settings = workers, QSettings()
        self.workspace: Workspace | None = None
        self._set_theme()
        sure(QApplication.styleHints()).colorSchemeChanged.connect(self._follow_system)
        self.problems, self.jobs, self.page = ProblemBanner(), JobBar(workers), QWidget()
        self._layout = column(self.problems, (self.page, 1), spacing=0)
        self.setCentralWidget(panel(self._layout))
        status = sure(self.statusBar())
        status.addPermanentWidget(self.jobs)
        status.setSizeGripEnabled(False)
        status.setFixedHeight(self.fontMetrics().height() + 13)
        feedback.said.connect(self._remark)
        self.setAcceptDrops(True)
        self._recent_menu = QMenu("Open recent", self)
        self._recent_menu.aboutToShow.connect(self._list_recent)
        self._close = action(self, "Close project", self.show_start)
        self._before, self._after = self._own_menus()
        if not self.restoreGeometry(self.settings.value("geometry", b"")):
            self.resize(sure(self.screen()).availableSize().boundedTo(QSize(1600, 960)))
        self.show_start()

    def _own_menus(self) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
        """Return the entries that come before a workspace's own, and those that come after."""
        themes, group = QMenu("Theme", self), QActionGroup(self)
        for mode in MODES:
            choice = action(self, "As the system" if mode == "system" else mode.title(), partial(self._set_theme, mode))
            choice.setCheckable(True)
            choice.setChecked(mode == self.settings.value("theme", MODES[0]))
            themes.addAction(group.addAction(choice))
        new = [
            action(self, "New project from files…", self._choose_files),
            action(self, "New project from a folder…", self._choose_folder),
            action(self, "New project that follows a folder…", self._follow_folder),
            action(self, "New direct-infusion study…", self._choose_samples),
            action(self, "Open project…", self._choose_project),
            action(self, "Open an Orbitool 2 workspace…", self._choose_orbitool2),
        ]
        return {"File": [*new, self._recent_menu, None], "Edit": [], "Run": [], "View": []}, {
            "File": [None, self._close, action(self, "Quit", self.close)],
            "View": [None, themes],
            "Help": [
                action(self, "Shortcuts", self._show_shortcuts),
                action(self, "Try the demo", self.open_demo),
                action(self, "Try the demo study", self.open_demo_study),
                action(self, "Versions and self-test", self._test_self),
                action(self, "Thermo's reader…", self._show_thermo),
                action(self, "Show the log", self._show_log),
                action(self, "About", lambda: show_text(self, "About", _ABOUT.format(orbitool.__version__))),
            ],
        }

    def _show(self, page: QWidget) -> None:
        old, self.page = self.page, page
        self.workspace = page if isinstance(page, Workspace) else None
        self._layout.replaceWidget(old, page)
        old.hide()
        old.deleteLater()
        page.show()
        self._close.setEnabled(bool(self.workspace))
        self.setWindowTitle(f"{self.workspace.path.name} – orbitool" if self.workspace else "orbitool")
        bar, own = sure(self.menuBar()), self.workspace.menus if self.workspace else {}
        for entry in bar.actions():
            sure(entry.parent()).deleteLater()
        bar.clear()
        for title in {**self._before, **own, **self._after}:
            if entries := [each for part in (self._before, own, self._after) for each in part.get(title, [])]:
                fill_menu(sure(bar.addMenu(f"&{title}")), entries)

    def show_start(self) -> None:
        self._shut_workspace()
        new: list[Offer] = [
            ("Choose a folder…", self._choose_folder, "Takes every RAW and mzML file in it and in its subfolders."),
            ("Choose files…", self._choose_files, "RAW files, mzML files, or a spectrum as text."),
            (
                "New direct-infusion study…",
                self._choose_samples,
                "Extracts with blanks and replicates: peak lists, RAW or mzML.",
            ),
        ]
        others: list[Offer] = [
            (
                "Follow a folder live…",
                self._follow_folder,
                "For a folder that the instrument is writing to.",
            ),
            ("Open a project…", self._choose_project, "Choose the folder of a project or a study."),
            ("Try the demo", self.open_demo, f"Simulates a small campaign in {documents()}."),
            ("Try the demo study", self.open_demo_study, f"Simulates a blank and nine extracts in {documents()}."),
        ]
        self._show(StartPage(new, others, self._recent(), self.open_project))

    def _shut_workspace(self) -> None:
        if self.workspace:
            self.workers.drop_all()
            self.workspace.shut()
            self.workspace = None

    def open_project(self, path: Path) -> Workspace:
        if self.workspace and self.workspace.path == path:
            return self.workspace
        if (kind := Folder(path).manifest().get("kind")) not in WORKSPACES:
            raise InputError(path, f"the window cannot open a project of the kind {kind}", "Use the command line.")
        module, name = WORKSPACES[kind]
        make: Callable[[Path, WindowWorkers], Workspace] = getattr(import_module(module, __package__), name)
        self._shut_workspace()
        self.problems.hide()
        try:
            workspace = make(path, self.workers)
        except Exception:
            self.show_start()
            raise
        self._show(workspace)
        recent = dict.fromkeys([workspace.path, *self._recent()])
        self.settings.setValue("recent", [str(each) for each in recent][:_RECENT])
        return workspace

    def open_paths(self, paths: Sequence[Path], as_new: bool = False, is_study: bool = False) -> None:
        """Do what is meant by dropping these: open a project, add data to the open one, or start one."""
        if not paths:
            return
        first = paths[0].parent if paths[0].name in (MANIFEST, "recipe.toml", "edits.json") else paths[0]
        try:
            if Folder(first).is_project:
                self.open_project(first)
            elif first.suffix.lower() == ".orbitool":
                self._submit_once(opening.import_orbitool2, (first, documents()), self._show_imported, "Importing")
            elif self.workspace and not as_new:
                self.workspace.dropped(paths)
            else:

                def start(project: Path) -> None:
                    self.open_project(project).dropped(paths)
                    feedback.say(f"The project is in {project}")

                job = Job(opening.new_project, (list(paths), documents(), is_study), start, title="Looking for files")
                self.workers.viewer.submit(job)
        except InputError as error:
            feedback.report(error)

    def open_demo(self) -> None:
        if self.workspace and self.workspace.kind == "study" and self.workspace.path.parent == documents() / "demo":
            self.show_start()  # making the demo writes its study too
        self._submit_once(tasks.demo, (documents() / "demo",), self.open_project, "Making the demo")

    def open_demo_study(self) -> None:
        self._submit_once(opening.demo_study, (documents() / "demo",), self.open_project, "Making the demo")

    def _submit_once(
        self, function: Callable[..., Any], arguments: tuple, done: Callable[[Any], object], title: str
    ) -> None:
        runner = self.workers.runner
        if not any(other and other.function is function for other in (runner.current, *runner.waiting)):
            runner.submit(Job(function, arguments, done, title=title, is_monitored=True))

    def _show_imported(self, imported: tuple[Path, list[str]]) -> None:
        path, said = imported
        self.open_project(path)
        show_text(self, "Imported from Orbitool 2", "\n\n".join([f"The new project is {path}", *map(reworded, said)]))

    def _test_self(self) -> None:
        def done(found: tuple[str, bool]) -> None:
            dialog = show_text(self, f"Versions and self-test: {'passed' if found[1] else 'failed'}", found[0])
            sure(dialog.findChild(QPlainTextEdit)).setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
            dialog.resize(860, 560)

        self._submit_once(opening.self_test, (), done, "Testing")

    def _show_thermo(self) -> None:
        dialog = self.findChild(ThermoDialog) or ThermoDialog(self, self.workers)
        dialog.show()
        dialog.raise_()

    def _choose_samples(self) -> None:
        self.open_paths(ask_files(self, "Choose the samples and blanks", SAMPLES), as_new=True, is_study=True)

    def _choose_orbitool2(self) -> None:
        if path := ask_file(self, "Choose a workspace of Orbitool 2", _ORBITOOL2):
            self.open_paths([path])

    def _choose_files(self) -> None:
        self.open_paths(ask_files(self, "Choose instrument files", SPECTRA), as_new=True)

    def _choose_folder(self) -> None:
        if folder := ask_folder(self, "Choose a folder of instrument files"):
            self.open_paths([folder], as_new=True)

    def _follow_folder(self) -> None:
        def start(project: Path) -> None:
            workspace: Any = self.open_project(project)
            workspace.follow(folder)
            feedback.say(f"The project is in {project}")

        if folder := ask_folder(self, ASK_LIVE_FOLDER):
            self.workers.viewer.submit(Job(tasks.live_project, (folder, documents()), start))

    def _choose_project(self) -> None:
        if folder := ask_folder(self, "Choose a project's folder"):
            self.open_project(folder)

    def _recent(self) -> list[Path]:
        """Whether they are still there is not asked, as a network drive may take long to say."""
        return [Path(name) for name in self.settings.value("recent", [], list) if name]

    def _list_recent(self) -> None:
        for entry in self._recent_menu.actions():
            self._recent_menu.removeAction(entry)
        for path in self._recent():
            action(self._recent_menu, str(path), partial(self.open_project, path))
        if self._recent_menu.isEmpty():
            entry = QAction("None yet", self._recent_menu)
            entry.setEnabled(False)
            self._recent_menu.addAction(entry)

    def _set_theme(self, mode: str = "") -> None:
        if mode:
            self.settings.setValue("theme", mode)
        apply_theme(str(self.settings.value("theme", MODES[0])))

    def _follow_system(self, scheme: object) -> None:
        self._set_theme()

    def _remark(self, text: str) -> None:
        sure(self.statusBar()).showMessage(f" {text}", _REMARK_MS)

    def _show_shortcuts(self) -> None:
        dialog, table = Dialog(self, "Shortcuts"), TableWidget("shortcuts")
        titles, columns = ("Where", "What", "Keys or mouse"), zip(*shortcut_rows(), strict=True)
        table.fill([Column(title, values) for title, values in zip(titles, columns, strict=True)])
        dialog.lay_out(table)
        dialog.resize(620, 600)
        dialog.show()

    def _show_log(self) -> None:
        if feedback.log_file:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(feedback.log_file.parent)))
        feedback.say(f"The log is {feedback.log_file}" if feedback.log_file else "No log could be written.")

    def dragEnterEvent(self, event: Any) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.setDropAction(Qt.DropAction.CopyAction)  # after a move, the file manager would delete the files
            event.accept()

    def dragMoveEvent(self, event: Any) -> None:
        self.dragEnterEvent(event)

    def dropEvent(self, event: Any) -> None:
        self.dragEnterEvent(event)
        self.open_paths([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def closeEvent(self, event: Any) -> None:
        self.settings.setValue("geometry", self.saveGeometry())
        for dialog in self.findChildren(ThermoDialog):
            dialog.reject()
        self.workers.drop_all()
        self._shut_workspace()
        event.accept()
