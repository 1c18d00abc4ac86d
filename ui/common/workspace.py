"""What the workspace of a campaign and the workspace of a study share: the rail of steps, the pages and the menus."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from PyQt6.QtCore import QSettings, Qt, QTimer, QUrl
from PyQt6.QtGui import QAction, QDesktopServices
from PyQt6.QtWidgets import QMainWindow, QPushButton, QSizePolicy, QSplitter, QStackedWidget, QTabWidget

from orbitool.notices import Notice, counted, sentences
from orbitool.runtime.atomic import write_text

from ..widgets.basics import Line, button, column, label, panel, row
from ..widgets.dialogs import ask_file, ask_files, ask_save
from ..widgets.notices import NoticeList, SeriousBanners
from ..widgets.status import Banner
from ..widgets.steps import StepButton
from .feedback import feedback
from .history import HistoryEntry
from .keys import action
from .qt import sure
from .remedies import WindowPlace, home_of
from .step import Step

if TYPE_CHECKING:  # the start page needs neither the engine nor the plots, and these would import them
    from .model import ProjectModel

AnyModel = TypeVar("AnyModel", bound="ProjectModel")

STUDY_FILES = "Peak lists and instrument files (*.csv *.tsv *.txt *.xlsx *.raw *.RAW *.mzML *.mzml);;All files (*)"
_RECIPE_FILES = "Settings (*.toml)"


class Workspace(QMainWindow, Generic[AnyModel]):
    """An open project. It is a main window within the main window, so that it can have docks of its own.

    A subclass makes its own widgets, and then calls `make_menus`, `lay_out` and `show_first_step`.
    """

    steps: ClassVar[Sequence[Step]]
    usual_step: ClassVar[str]  # shown when a project with results is opened, unless another is remembered
    file_types: ClassVar[str]  # for the dialog that adds files
    load_title: ClassVar[str]  # of the dialog that loads settings
    notices_title: ClassVar[str]
    run_help: ClassVar[str]
    export_help: ClassVar[str]
    notices_help: ClassVar[str]

    def __init__(self, model: AnyModel) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.model = model
        self.path = model.path
        self.kind = model.project.kind
        self.step = self.steps[0]
        self.pages: dict[str, Any] = {}  # those that have been shown, by the key of their step
        self.menus: dict[str, list[QAction | None]] = {}  # by the menu's title; None is a separator

        self.run_action = action(self, "Run", lambda: model.run())
        self.run_actions = [self.run_action]  # all that start a run
        self.export_action = action(self, "Export…", self.open_export_dialog)
        self.undo_action = action(self, "Undo", model.undo)
        self.redo_action = action(self, "Redo", model.redo)

        self.run_button = button("Run", self.run_action.trigger, self.run_help, "primary")
        self.run_button.setMinimumHeight(32)
        self.buttons = {step.key: self._step_button(number, step) for number, step in enumerate(self.steps, 1)}
        self.export_button = button("Export…", self.export_action.trigger, self.export_help)
        self.notices = button("", self.show_notices, self.notices_help, "link")

        self.locked = Banner("note", ("Try again", model.unlock))
        self.serious = SeriousBanners(self.kind, go_to=self.go_to, show_all=self.show_notices)
        self.title = label(role="title")
        self.hint = Line(role="muted")
        self.badge = label(role="badge")
        self.stack = QStackedWidget()

        self._refresh_timer = QTimer(self)  # many changes in a row lead to one refresh
        self._refresh_timer.setSingleShot(True)
        self._refresh_timer.timeout.connect(self.refresh)
        model.changed.connect(self._refresh_timer.start)

    # Building it

    def _step_button(self, number: int, step: Step) -> StepButton:
        step_button = StepButton(number, step.title)
        step_button.clicked.connect(lambda: self.show_step(step.key))
        return step_button

    def make_menus(
        self, adding: Sequence[QAction] = (), exporting: Sequence[QAction] = (), viewing: Sequence[QAction] = ()
    ) -> None:
        """Fill `menus`. The arguments are the entries that only this kind of project has."""
        go_to_steps = [
            action(self, step.title, partial(self.show_step, step.key), f"Ctrl+{number}")
            for number, step in enumerate(self.steps, 1)
        ]
        self.menus = {
            "File": [
                action(self, "Add files…", self._add_files),
                *adding,
                None,
                self.export_action,
                *exporting,
                None,
                action(self, "Load settings…", self._load_settings),
                action(self, "Save settings as…", self._save_settings),
                action(self, f"Show the {self.model.project.noun}'s folder", self._show_folder),
            ],
            "Edit": [self.undo_action, self.redo_action],
            "Run": [*self.run_actions, None, action(self, self.notices_title, self.show_notices)],
            "View": [*go_to_steps],
        }
        if viewing:
            self.menus["View"] += [None, *viewing]

    def lay_out(self, picker: Any, banners: Sequence[Banner], dock_buttons: Sequence[QPushButton] = ()) -> None:
        """Put the rail on the left, and the banners above the page. `picker` chooses what the pages show."""
        self.picker = picker
        rail_layout = column(
            self.run_button,
            column(*self.buttons.values(), spacing=2),
            self.export_button,
            self.notices,
            None,
            column(*dock_buttons, spacing=1),
            margin=8,
            spacing=8,
        )
        rail = panel(rail_layout, "rail")
        rail.setFixedWidth(rail.minimumSizeHint().width())
        header = panel(row(self.title, (self.hint, 1), self.badge, picker, spacing=12))
        header.setFixedHeight(picker.sizeHint().height() + 2)
        page = column(header, (self.stack, 1), margin=8)
        body = column(self.locked, self.serious, *banners, (page, 1), spacing=0)
        self.setCentralWidget(panel(row(rail, (body, 1), spacing=0)))

    # Going to a step

    def show_first_step(self) -> None:
        if self.model.has_results:
            self.show_step(str(QSettings().value(f"{self.kind}/step", self.usual_step)))
        else:
            self.show_step(self.steps[0].key)

    def show_step(self, key: str) -> None:
        """Show a step's page. An unknown key leads to the first step."""
        step = next((step for step in self.steps if step.key == key), self.steps[0])
        if step.key not in self.pages:
            self._add_page(step)
        self.step = step
        page = self.pages[step.key]
        for other in self.pages.values():  # a hidden page must not make the window wider
            policy = QSizePolicy.Policy.Preferred if other is page else QSizePolicy.Policy.Ignored
            other.setSizePolicy(policy, policy)
        self.stack.setCurrentWidget(page)
        self.buttons[step.key].setChecked(True)
        self.title.setText(step.title)
        self.refresh()
        page.setFocus()

    def go_to(self, place: WindowPlace) -> None:
        """Open the step or the menu entry that a notice leads to."""
        if place.step:
            self.show_step(place.step)
            self._show_tab(place.tab)
            return
        for entry in sure(self.window()).findChildren(QAction):
            if entry.text() == place.title:
                entry.trigger()
                return

    def _show_tab(self, title: str) -> None:
        for tabs in self.pages[self.step.key].findChildren(QTabWidget):
            for number in range(tabs.count()):
                if tabs.tabText(number) == title:
                    tabs.setCurrentIndex(number)

    def _add_page(self, step: Step) -> None:
        page = step.build_page(self.model)
        for splitter in page.findChildren(QSplitter):
            if state := QSettings().value(f"{self.kind}/{splitter.objectName()}"):
                splitter.restoreState(state)
        self.stack.addWidget(page)
        self.pages[step.key] = page

    def showEvent(self, event: Any) -> None:
        if not event.spontaneous():
            sure(self.stack.currentWidget()).setFocus()

    # Following the model

    def refresh(self) -> None:
        model = self.model
        self._refresh_timer.stop()
        self.refresh_rail()
        self.refresh_header()
        self.refresh_notices()
        if model.read_only:
            self.locked.tell(f"This {model.project.noun} is open for viewing only: {model.read_only}.")
        else:
            self.locked.tell("")
        self._refresh_history_action(self.undo_action, "Undo", model.history.past)
        self._refresh_history_action(self.redo_action, "Redo", model.history.future)
        self.pages[self.step.key].refresh()

    def refresh_rail(self) -> None:
        model = self.model
        summaries = self.step_summaries()
        doubts = self._doubts_by_step()
        for key, step_button in self.buttons.items():
            state = model.state_of(key)
            reasons = []
            if state == "done" and key in doubts:
                state = "serious" if doubts[key][0].is_serious else "warning"
                reasons = [sentences(notice.what, notice.remedy) for notice in doubts[key]]
            step_button.set_state(state, summaries.get(key, ""), reasons)
        self.run_button.setText("Running…" if model.is_running else "Run")
        can_run = model.has_files and not model.is_running and not model.read_only
        self.run_button.setEnabled(can_run)
        for run_action in self.run_actions:
            run_action.setEnabled(can_run)
        self.export_button.setEnabled(model.can_export)
        self.export_action.setEnabled(model.can_export)

    def _doubts_by_step(self) -> dict[str, list[Notice]]:
        """Return the warnings that leave each step in doubt, with the most harmful first, by the key of the step."""
        doubts: dict[str, list[Notice]] = {}
        for notice in self.model.notices:
            if notice.leaves_doubt:
                doubts.setdefault(home_of(notice, self.kind).step, []).append(notice)
        return doubts

    def refresh_notices(self) -> None:
        notices = self.model.notices
        self.serious.take(notices)
        n_warnings = sum(notice.is_warning for notice in notices)
        self.notices.setText(f"⚠ {counted(n_warnings, 'warning')}" if n_warnings else counted(len(notices), "note"))
        self.notices.setVisible(bool(notices))

    def _refresh_history_action(self, menu_entry: QAction, verb: str, changes: Sequence[HistoryEntry]) -> None:
        menu_entry.setEnabled(bool(changes) and not self.model.read_only)
        text = f"{verb} {changes[-1].name}" if changes else verb
        menu_entry.setText(text.replace("&", "&&"))  # Qt takes a single & for the mark of a shortcut

    @property
    def is_settled(self) -> bool:
        """Whether all that was asked for is on the screen."""
        return self.model.is_settled and not self._refresh_timer.isActive()

    # The entries of the menus

    def show_notices(self) -> None:
        self.list_notices(self.notices_title, self.model.notices)

    def list_notices(self, title: str, notices: Sequence[Notice]) -> None:
        NoticeList(self, title, notices, self.kind, self.go_to).show()

    def _add_files(self) -> None:
        self.dropped(ask_files(self, "Add files", self.file_types))

    def _load_settings(self) -> None:
        if path := ask_file(self, self.load_title, _RECIPE_FILES):
            self.model.load_settings(path)

    def _save_settings(self) -> None:
        if path := ask_save(self, "settings.toml", _RECIPE_FILES):
            write_text(path, self.model.project.recipe_text(self.model.recipe))
            feedback.say(f"Wrote {path}")

    def _show_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.path)))

    # What the main window and the dialogs call

    def refuse_overwriting(self, path: Path) -> None:
        """`ask_save` calls this with every name that the user chooses."""
        self.model.project.refuse_overwriting(path)

    def dropped(self, paths: Sequence[Path]) -> None:
        """Take files or folders that are not projects."""
        if paths:
            self.add_inputs(paths)
            self.show_step(self.steps[0].key)

    def shut(self) -> None:
        """Let go of the project, and remember the layout. The project's jobs have been stopped before."""
        self.model.changed.disconnect()
        self._refresh_timer.stop()
        self.model.close()
        settings = QSettings()
        if self.model.has_results:
            settings.setValue(f"{self.kind}/step", self.step.key)
        for splitter in self.findChildren(QSplitter):
            if all(splitter.sizes()):  # one that was never shown has no sizes yet
                settings.setValue(f"{self.kind}/{splitter.objectName()}", splitter.saveState())

    # What each kind of project does in its own way

    def step_summaries(self) -> dict[str, str]:
        """Return the few words on each step's button, by the key of the step."""
        raise NotImplementedError

    def refresh_header(self) -> None:
        """Bring the hint, the badge and the picker up to date."""
        raise NotImplementedError

    def add_inputs(self, paths: Sequence[Path]) -> None:
        raise NotImplementedError

    def open_export_dialog(self) -> None:
        raise NotImplementedError
