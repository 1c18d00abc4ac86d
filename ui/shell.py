"""The main window: the start page or one workspace, with menus, problems and progress around it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSettings, QSize, QStandardPaths, Qt, QUrl
from PyQt6.QtGui import QAction, QActionGroup, QDesktopServices, QFontDatabase
from PyQt6.QtWidgets import QApplication, QMainWindow, QMenu, QPlainTextEdit, QWidget

import orbitool
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.store.folder import EDITS, MANIFEST, RECIPE, Folder

from . import opening, tasks
from .common.feedback import feedback
from .common.jobs import Job, WindowWorkers
from .common.keys import action, shortcut_rows
from .common.qt import sure
from .common.remedies import in_window
from .common.theme import MODES, apply_theme
from .common.workspace import STUDY_FILES, Workspace
from .start import Offer, StartPage
from .thermo_dialog import ThermoDialog
from .widgets.basics import column, fill_menu, panel
from .widgets.dialogs import ASK_LIVE_FOLDER, SPECTRA, Dialog, ask_file, ask_files, ask_folder, show_text
from .widgets.status import JobBar, ProblemBanner
from .widgets.table import Column, TableWidget

_ORBITOOL2_FILES = "Orbitool 2 workspaces (*.Orbitool *.orbitool)"
_MOST_RECENT = 6  # projects that are remembered; so many fit on the start page
_REMARK_MS = 12_000  # how long a remark stays in the status bar
_FIRST_SIZE = QSize(1600, 960)  # or the screen's, if that is smaller
_ABOUT = """orbitool {}

From weeks of online Orbitrap mass spectrometry to time series.
Free software under the GNU General Public License, version 3 or later, with no warranty."""


def documents() -> Path:
    """Return the folder for the demo, and for projects that cannot be made beside their data."""
    return Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)) / "orbitool"


def _workspace_class(path: Path) -> Callable[[Path, WindowWorkers], Workspace]:
    """Return the class that shows this project. It is imported only now, so that the start page comes quickly."""
    kind = Folder(path).manifest().get("kind")
    if kind == "campaign":
        from .campaign.workspace import CampaignWorkspace

        return CampaignWorkspace
    if kind == "study":
        from .study.workspace import StudyWorkspace

        return StudyWorkspace
    cause = f"the window cannot open a project of the kind {kind}"
    raise InputError(path, cause, "Use the command line.", code="window.unknown_kind")


class MainWindow(QMainWindow):
    def __init__(self, workers: WindowWorkers) -> None:
        super().__init__()
        self.workers = workers
        self.settings = QSettings()
        self.workspace: Workspace | None = None
        self._apply_theme()
        sure(QApplication.styleHints()).colorSchemeChanged.connect(self._apply_theme)

        self.problems = ProblemBanner()
        self.page = QWidget()  # the start page or the workspace
        self._layout = column(self.problems, (self.page, 1), spacing=0)
        self.setCentralWidget(panel(self._layout))
        self.jobs = JobBar(workers)
        status = sure(self.statusBar())
        status.addPermanentWidget(self.jobs)
        status.setSizeGripEnabled(False)
        status.setFixedHeight(self.fontMetrics().height() + 13)
        feedback.said.connect(self._show_remark)
        self.setAcceptDrops(True)

        self._recent_menu = QMenu("Open recent", self)
        self._recent_menu.aboutToShow.connect(self._list_recent)
        self._close_action = action(self, "Close project", self.show_start)
        self._first_entries = self._make_first_entries()
        self._last_entries = self._make_last_entries()
        if not self.restoreGeometry(self.settings.value("geometry", b"")):
            self.resize(sure(self.screen()).availableSize().boundedTo(_FIRST_SIZE))
        self.show_start()

    # The menus

    def _make_first_entries(self) -> dict[str, list[Any]]:
        """Return the entries that come before a workspace's own, by the menu's title. None is a separator."""
        return {
            "File": [
                action(self, "New project from files…", self._choose_files),
                action(self, "New project from a folder…", self._choose_folder),
                action(self, "New project that follows a folder…", self._follow_folder),
                action(self, "New direct-infusion study…", self._choose_study_files),
                action(self, "Open project…", self._choose_project),
                action(self, "Open an Orbitool 2 workspace…", self._choose_orbitool2),
                self._recent_menu,
                None,
            ],
        }

    def _make_last_entries(self) -> dict[str, list[Any]]:
        """Return the entries that come after a workspace's own."""
        return {
            "File": [None, self._close_action, action(self, "Quit", self.close)],
            "View": [None, self._make_theme_menu()],
            "Help": [
                action(self, "Shortcuts", self._show_shortcuts),
                action(self, "Try the demo", self.open_demo),
                action(self, "Try the demo study", self.open_demo_study),
                action(self, "Versions and self-test", self._run_self_test),
                action(self, "Thermo's reader…", self._show_thermo),
                action(self, "Show the log", self._show_log),
                action(self, "About", lambda: show_text(self, "About", _ABOUT.format(orbitool.__version__))),
            ],
        }

    def _make_theme_menu(self) -> QMenu:
        menu = QMenu("Theme", self)
        group = QActionGroup(self)
        for mode in MODES:
            title = "As the system" if mode == "system" else mode.title()
            choice = action(self, title, partial(self._choose_theme, mode))
            choice.setCheckable(True)
            choice.setChecked(mode == self._theme())
            group.addAction(choice)
            menu.addAction(choice)
        return menu

    def _fill_menu_bar(self) -> None:
        bar = sure(self.menuBar())
        for menu_action in bar.actions():
            sure(menu_action.parent()).deleteLater()
        bar.clear()
        of_workspace = self.workspace.menus if self.workspace else {}
        for title in ("File", "Edit", "Run", "View", "Help"):
            entries: list[Any] = []
            for menus in (self._first_entries, of_workspace, self._last_entries):
                entries += menus.get(title, [])
            if entries:
                fill_menu(sure(bar.addMenu(f"&{title}")), entries)

    # Showing the start page or a project

    def _show_page(self, page: QWidget) -> None:
        self._layout.replaceWidget(self.page, page)
        self.page.hide()
        self.page.deleteLater()
        self.page = page
        self.workspace = page if isinstance(page, Workspace) else None
        page.show()
        self.problems.project_kind = self.workspace.kind if self.workspace else ""
        self._close_action.setEnabled(bool(self.workspace))
        self.setWindowTitle(f"{self.workspace.path.name} – orbitool" if self.workspace else "orbitool")
        self._fill_menu_bar()

    def show_start(self) -> None:
        self._shut_workspace()
        new = [
            Offer(
                "Choose a folder…", self._choose_folder, "Takes every RAW and mzML file in it and in its subfolders."
            ),
            Offer("Choose files…", self._choose_files, "RAW files, mzML files, or a spectrum as text."),
            Offer(
                "New direct-infusion study…",
                self._choose_study_files,
                "Extracts with blanks and replicates: peak lists, RAW or mzML.",
            ),
        ]
        others = [
            Offer("Follow a folder live…", self._follow_folder, "For a folder that the instrument is writing to."),
            Offer("Open a project…", self._choose_project, "Choose the folder of a project or a study."),
            Offer("Try the demo", self.open_demo, f"Simulates a small campaign in {documents()}."),
            Offer("Try the demo study", self.open_demo_study, f"Simulates a blank and nine extracts in {documents()}."),
        ]
        self._show_page(StartPage(new, others, self._recent_paths(), self.open_project))

    def _shut_workspace(self) -> None:
        if self.workspace:
            self.workers.drop_all()
            self.workspace.shut()
            self.workspace = None

    def open_project(self, path: Path) -> Workspace:
        if self.workspace and self.workspace.path == path:
            return self.workspace
        workspace_class = _workspace_class(path)
        self._shut_workspace()
        self.problems.hide()
        self.problems.project_kind = ""
        try:
            workspace = workspace_class(path, self.workers)
        except Exception:
            self.show_start()
            raise
        self._show_page(workspace)
        recent = list(dict.fromkeys([workspace.path, *self._recent_paths()]))
        self.settings.setValue("recent", [str(each) for each in recent[:_MOST_RECENT]])
        return workspace

    def open_paths(self, paths: Sequence[Path], as_new: bool = False, is_study: bool = False) -> None:
        """Do what is meant by dropping these: open a project, add data to the open one, or start one."""
        if not paths:
            return
        first = paths[0]
        if first.name in (MANIFEST, RECIPE, EDITS):  # a file of a project stands for that project
            first = first.parent
        try:
            if Folder(first).is_project:
                self.open_project(first)
            elif first.suffix.lower() == ".orbitool":
                self._submit_once(opening.import_orbitool2, (first, documents()), self._show_imported, "Importing")
            elif self.workspace and not as_new:
                self.workspace.dropped(paths)
            else:
                self._start_project(paths, is_study)
        except InputError as error:
            feedback.report(error)

    def _start_project(self, paths: Sequence[Path], is_study: bool) -> None:
        def done(project: Path) -> None:
            self.open_project(project).dropped(paths)
            feedback.say(f"The project is in {project}")

        job = Job(
            opening.new_project,
            (list(paths), documents()),
            keywords={"is_study": is_study},
            done=done,
            title="Looking for files",
        )
        self.workers.viewer.submit(job)

    def open_demo(self) -> None:
        folder = documents() / "demo"
        if self.workspace and self.workspace.kind == "study" and self.workspace.path.parent == folder:
            self.show_start()  # making the demo writes its study too, so the study must not be locked
        self._submit_once(opening.demo_campaign, (folder,), self.open_project, "Making the demo")

    def open_demo_study(self) -> None:
        self._submit_once(opening.demo_study, (documents() / "demo",), self.open_project, "Making the demo")

    def _submit_once(
        self, function: Callable[..., Any], arguments: tuple, done: Callable[[Any], object], title: str
    ) -> None:
        """Start a job, unless the same function is running or waiting already."""
        runner = self.workers.runner
        if not any(job.function is function for job in runner.jobs):
            runner.submit(Job(function, arguments, done=done, title=title, is_monitored=True))

    def _show_imported(self, imported: tuple[Path, list[Notice]]) -> None:
        path, notices = imported
        self.open_project(path)
        messages = [in_window(notice, "campaign") for notice in notices]
        show_text(self, "Imported from Orbitool 2", "\n\n".join([f"The new project is {path}", *messages]))

    # The entries of the menus

    def _run_self_test(self) -> None:
        def done(outcome: tuple[str, bool]) -> None:
            text, passed = outcome
            dialog = show_text(self, f"Versions and self-test: {'passed' if passed else 'failed'}", text)
            sure(dialog.findChild(QPlainTextEdit)).setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
            dialog.resize(860, 560)

        self._submit_once(tasks.self_test, (), done, "Testing")

    def _show_thermo(self) -> None:
        dialog = self.findChild(ThermoDialog) or ThermoDialog(self, self.workers)
        dialog.show()
        dialog.raise_()

    def _choose_study_files(self) -> None:
        self.open_paths(ask_files(self, "Choose the samples and blanks", STUDY_FILES), as_new=True, is_study=True)

    def _choose_orbitool2(self) -> None:
        if path := ask_file(self, "Choose a workspace of Orbitool 2", _ORBITOOL2_FILES):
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
            self.workers.viewer.submit(Job(opening.live_project, (folder, documents()), done=start))

    def _choose_project(self) -> None:
        if folder := ask_folder(self, "Choose a project's folder"):
            self.open_project(folder)

    def _recent_paths(self) -> list[Path]:
        """Return the recent projects. We do not check that they are still there, as a network drive may be slow."""
        return [Path(name) for name in self.settings.value("recent", [], list) if name]

    def _list_recent(self) -> None:
        for entry in self._recent_menu.actions():
            self._recent_menu.removeAction(entry)
        for path in self._recent_paths():
            action(self._recent_menu, str(path), partial(self.open_project, path))
        if self._recent_menu.isEmpty():
            entry = QAction("None yet", self._recent_menu)
            entry.setEnabled(False)
            self._recent_menu.addAction(entry)

    def _theme(self) -> str:
        return str(self.settings.value("theme", MODES[0]))

    def _choose_theme(self, mode: str) -> None:
        self.settings.setValue("theme", mode)
        self._apply_theme()

    def _apply_theme(self, system_scheme: object = None) -> None:
        """Qt calls this too, when the system changes between light and dark."""
        apply_theme(self._theme())

    def _show_remark(self, text: str) -> None:
        sure(self.statusBar()).showMessage(f" {text}", _REMARK_MS)

    def _show_shortcuts(self) -> None:
        shortcuts = shortcut_rows()
        columns = [
            Column("Where", [shortcut.where for shortcut in shortcuts]),
            Column("What", [shortcut.what for shortcut in shortcuts]),
            Column("Keys or mouse", [shortcut.how for shortcut in shortcuts]),
        ]
        table = TableWidget("shortcuts")
        table.fill(columns)
        dialog = Dialog(self, "Shortcuts")
        dialog.lay_out(table)
        dialog.resize(620, 600)
        dialog.show()

    def _show_log(self) -> None:
        if feedback.log_file:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(feedback.log_file.parent)))
            feedback.say(f"The log is {feedback.log_file}")
        else:
            feedback.say("No log could be written.")

    # Events from Qt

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
