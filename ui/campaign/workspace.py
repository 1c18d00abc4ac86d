"""A campaign in the window: the rail of steps, the current page, and the docks."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSettings, Qt, QTimer, QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QDockWidget, QPushButton, QStackedWidget, QWidget

from orbitool.campaign.settings.recipe_file import read_recipe, recipe_text
from orbitool.campaign.settings.staleness import stale_steps
from orbitool.campaign.views.preview import SECTIONS
from orbitool.campaign.views.steps import files_to_check
from orbitool.notices import counted
from orbitool.runtime.atomic import write_text

from ..common.feedback import feedback
from ..common.jobs import WindowWorkers
from ..common.keys import action
from ..common.qt import sure
from ..common.workspace import Workspace, show_history, step_buttons
from ..widgets.basics import Line, action_help, button, column, label, panel, row, tip
from ..widgets.dialogs import SPECTRA, ask_file, ask_files, ask_folder, ask_save
from ..widgets.status import Banner
from .docks.calculator import Calculator
from .docks.live import LiveDock
from .docks.mass_list import MassListDock
from .export import CampaignExportDialog, join_files
from .live import Live
from .model import CampaignModel
from .notices import NoticeBanner, first_of, list_notices
from .page import CampaignPage
from .parts.spectra import SpectraDock, WindowPicker
from .steps import STEPS, calibration_summary, settings_summary

LIVE = "Live"
_RECIPES = "Settings (*.toml)"
_OF_THE_RUN = "Messages of the last run"
_DOCK_WIDTH = 300


class CampaignWorkspace(Workspace):
    kind = "campaign"

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        model = CampaignModel(path, workers)
        super().__init__(model.path)
        self.model, self.step = model, STEPS[0]
        self.pages: dict[str, CampaignPage] = {}
        self._summarised: object = None
        self._summaries: dict[str, str] = {}
        self._to_check: int | None = None
        self._checked, self.live = model.query(self._show_checked), Live(model)
        self._dock_pages: dict[str, Callable[[CampaignModel], CampaignPage]] = {
            LIVE: partial(LiveDock, self.live),
            "Mass list": MassListDock,
            "Formula calculator": Calculator,
            "Spectra": SpectraDock,
        }
        self.docks = {title: self._dock(title) for title in self._dock_pages}
        self._make_actions()
        self.title, self.hint, self.badge = label(role="title"), Line(role="muted"), label(role="badge")
        self.picker, self.stack = WindowPicker(model), QStackedWidget()
        self.locked = Banner("note", ("Try again", model.unlock))
        self.warned = NoticeBanner()
        self.alarm = Banner("alert", ("Show status", self._show_live))
        header = panel(row(self.title, (self.hint, 1), self.badge, self.picker, spacing=12))
        header.setFixedHeight(self.picker.sizeHint().height() + 2)
        page = column(header, (self.stack, 1), margin=8)
        body = column(self.locked, self.alarm, self.warned, (page, 1), spacing=0)
        self.setCentralWidget(panel(row(self._rail(), (body, 1), spacing=0)))
        self._soon = QTimer(self)  # many changes make one refresh
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.refresh)
        model.changed.connect(self._soon.start)
        model.step_wanted.connect(self.show_step)
        model.finished.connect(self._on_finished)
        model.told.connect(self.warned.take)
        self.live.changed.connect(self._show_alarm)
        workers.runner.changed.connect(self._show_states)
        self.restore_docks()
        self.show_step(str(QSettings().value("campaign/step", "fit")) if model.results else "files")
        if model.imported_from and model.n_files and not model.catalogue_key and not model.read_only:
            model.change_files()  # an import only names its files

    def _make_actions(self) -> None:
        model = self.model
        self.run_action = action(self, "Run", lambda: model.run())
        self.rebuild_action = action(self, "Rebuild mass list and peak shape from all files", lambda: model.run(True))
        self.export_action = action(self, "Export…", self._export)
        self.undo_action = action(self, "Undo", lambda: model.undo())
        self.redo_action = action(self, "Redo", lambda: model.undo(back=False))
        self.dock_actions = {title: action(self, title, partial(self._toggle_dock, title)) for title in self.docks}
        steps = [action(self, s.title, partial(self.show_step, s.key), f"Ctrl+{k}") for k, s in enumerate(STEPS, 1)]
        self.menus = {
            "File": [
                action(self, "Add files…", lambda: self.dropped(ask_files(self, "Add files", SPECTRA))),
                action(
                    self,
                    "Add a folder…",
                    lambda: self.dropped([folder] if (folder := ask_folder(self, "Add a folder")) else []),
                ),
                None,
                self.export_action,
                action(self, "Join exported time series…", lambda: join_files(self, model)),
                None,
                action(self, "Load settings…", self._load_recipe),
                action(self, "Save settings as…", self._save_recipe),
                action(
                    self,
                    "Show the project's folder",
                    lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.path))),
                ),
            ],
            "Edit": [self.undo_action, self.redo_action],
            "Run": [
                self.run_action,
                self.rebuild_action,
                None,
                action(self, _OF_THE_RUN, self._show_notices),
            ],
            "View": [*steps, None, *self.dock_actions.values()],
        }

    def _rail(self) -> QWidget:
        self.run_button = button("Run", self.run_action.trigger, "Do every step that is not done (F5).", "primary")
        self.run_button.setMinimumHeight(32)
        self.export_button = button(
            "Export…", self.export_action.trigger, "Write results as CSV, xlsx, HDF5 or ICARTT (Ctrl+E)."
        )
        self.notices = button("", self._show_notices, "What the last run had to say.", "link")
        self.buttons = step_buttons({step.key: step.title for step in STEPS}, self.show_step)
        self.dock_buttons: dict[str, QPushButton] = {}
        for title, toggle in self.dock_actions.items():
            self.dock_buttons[title] = button(title, toggle.trigger, action_help(toggle), "link")
            for each in (toggle, self.dock_buttons[title]):
                each.setCheckable(True)
        steps, docks = column(*self.buttons.values(), spacing=2), column(*self.dock_buttons.values(), spacing=1)
        rail = panel(
            column(self.run_button, steps, self.export_button, self.notices, None, docks, margin=8, spacing=8), "rail"
        )
        rail.setFixedWidth(max(rail.minimumSizeHint().width(), 156))
        return rail

    def _dock(self, title: str) -> QDockWidget:
        dock = QDockWidget(title, self)
        dock.setObjectName(title)
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, dock)
        if others := [other for other in self.findChildren(QDockWidget) if other is not dock]:
            self.tabifyDockWidget(others[0], dock)
        dock.hide()
        dock.visibilityChanged.connect(self.model.changed)
        return dock

    def _toggle_dock(self, title: str) -> None:
        dock = self.docks[title]
        is_first = not any(other.isVisible() for other in self.docks.values())
        dock.setVisible(not _is_in_view(dock))
        dock.raise_()
        self.refresh()
        if dock.isVisible():
            sure(dock.widget()).setFocus()
            if is_first:
                self.resizeDocks([dock], [_DOCK_WIDTH], Qt.Orientation.Horizontal)

    def show_step(self, key: str) -> None:
        self.step = step = next((step for step in STEPS if step.key == key), STEPS[0])
        if step.key not in self.pages:
            self.pages[step.key] = step.build(self.model)
        self.bring_up(self.pages[step.key], self.stack)
        self.buttons[step.key].setChecked(True)
        self.title.setText(step.title)
        self.refresh()
        self.pages[step.key].setFocus()

    def showEvent(self, event: Any) -> None:
        if not event.spontaneous():
            self.pages[self.step.key].setFocus()
            self.model.changed.emit()

    def refresh(self) -> None:
        model = self.model
        self._soon.stop()
        self._show_states()
        self.picker.setVisible(self.step.shows_spectrum and bool(model.results))
        self.picker.refresh()
        self._show_badge()
        self.hint.setText(
            self.step.hint
            if model.results
            else f"{model.imported_from}. Run makes everything anew from the RAW files."
            if model.imported_from
            else "Press Run to do every step. The settings can wait until you have seen a result."
        )
        self.locked.tell(model.read_only and f"This project is open for viewing only: {model.read_only}.")
        warnings = sum(notice.is_warning for notice in model.notices)
        self.notices.setText(f"⚠ {counted(warnings, 'warning')}" if warnings else counted(len(model.notices), "note"))
        self.notices.setVisible(bool(model.notices))
        show_history(self.undo_action, self.redo_action, model.history, not model.read_only)
        self.pages[self.step.key].refresh()
        for title, dock in self.docks.items():
            if dock.isVisible() and not dock.widget():
                dock.setWidget(self._dock_pages[title](model))
            if dock.isVisible() and isinstance(page := dock.widget(), CampaignPage):
                page.refresh()
            for each in (self.dock_actions[title], self.dock_buttons[title]):
                each.setChecked(_is_in_view(dock))
        if model.results:
            self._checked.ask(model.results.record.calibration_key, files_to_check, model.scope)

    def _show_checked(self, count: int) -> None:
        self._to_check = count
        self._show_states()

    def _show_badge(self) -> None:
        """Say when what the page shows is not what an export would hold."""
        key = self.step.key
        reasons = {change for change in self.model.changes if key in stale_steps([change])}
        previewed = set(SECTIONS) if self.model.windows or key == "calibration" else set(SECTIONS) - {"calibration"}
        if self.model.imported_from:
            text, help_text = "Imported", "These settings, ions and time series are Orbitool 2's, until the first run."
        elif key in ("series", "results") or (key != "files" and reasons - previewed):
            text, help_text = "Last run", "This does not hold your latest changes yet. Run brings them in."
        else:
            text, help_text = "Preview", "This follows your new settings. Run applies them to every window and export."
        self.badge.setText(text)
        self.badge.setToolTip(tip(help_text))
        self.badge.setVisible(bool(reasons or self.model.imported_from))

    def _show_states(self) -> None:
        model = self.model
        if self._summarised is not model.results:
            self._summarised = results = model.results
            self._summaries = {step.key: step.summary(results) for step in STEPS} if results else {}
        summaries = {"series": "imported", **self._summaries, "results": settings_summary(model.recipe.results)}
        if model.results:
            summaries["calibration"] = calibration_summary(model.results, self._to_check)
        for key, step_button in self.buttons.items():
            step_button.set_state(model.state_of(key), summaries.get(key, ""))
        is_running = model.is_run_asked
        self.run_button.setText("Running…" if is_running else "Run")
        for each in (self.run_action, self.rebuild_action, self.run_button):
            each.setEnabled(not is_running and not model.read_only and bool(model.n_files or model.running))
        for other in (self.export_action, self.export_button):
            other.setEnabled(bool(model.series_key))

    def _on_finished(self, was_first: bool) -> None:
        results, notices = sure(self.model.results), self.model.notices
        feedback.say(
            f"Finished: {counted(len(results.mass_list), 'ion')} in {counted(len(results.windows), 'window')}."
        )
        self.warned.hide()
        self.warned.take(_OF_THE_RUN, notices * any(notice.is_warning for notice in notices))
        if was_first and self.step.key == "files":
            self.show_step("series" if len(results.windows) > 1 else "fit")

    def _show_notices(self) -> None:
        list_notices(self, self.model.imported_from or _OF_THE_RUN, self.model.notices)

    def _export(self) -> None:
        traces = getattr(self.pages.get("series"), "traces", {})
        CampaignExportDialog(self, self.model, list(traces.values()), self.pages[self.step.key].export_choice()).open()

    def follow(self, folder: Path) -> None:
        """Take in this folder's files as the instrument finishes them. It may be empty."""
        self.live.start(folder)
        self._show_live()

    def _show_live(self) -> None:
        if not _is_in_view(self.docks[LIVE]):
            self._toggle_dock(LIVE)

    def _show_alarm(self) -> None:
        warnings = [check for check in self.live.checks if check.is_warning]
        self.alarm.tell(first_of([f"⚠ {check.name}: {check.text}" for check in warnings], "warning"))
        state = f": ⚠ {counted(len(warnings), 'warning')}" if warnings else ": following" * self.live.is_on
        self.dock_buttons[LIVE].setText(LIVE + state)

    def _load_recipe(self) -> None:
        if path := ask_file(self, "Load the settings of another project", _RECIPES):
            self.model.replace("loading settings", read_recipe(path), self.model.edits)

    def _save_recipe(self) -> None:
        if path := ask_save(self, "settings.toml", _RECIPES):
            write_text(path, recipe_text(self.model.recipe))
            feedback.say(f"Wrote {path}")

    @property
    def is_settled(self) -> bool:
        """Whether all that was asked for is on the screen."""
        return self.model.is_settled and not self._soon.isActive()

    def refuse_overwriting(self, path: Path) -> None:
        self.model.campaign.refuse_overwriting(path)

    def dropped(self, paths: Sequence[Path]) -> None:
        if paths:
            self.model.change_files(add=paths)
            self.show_step("files")

    def shut(self) -> None:
        self.model.changed.disconnect()
        self.live.close()
        self.model.workers.runner.changed.disconnect(self._show_states)
        self._soon.stop()
        self.model.close()
        if self.model.results:
            QSettings().setValue("campaign/step", self.step.key)
        super().shut()


def _is_in_view(dock: QDockWidget) -> bool:
    """A dock behind another's tab counts as visible to Qt, which moves it off the screen."""
    return dock.isVisible() and (dock.isFloating() or dock.geometry().right() >= 0)
