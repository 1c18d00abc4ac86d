"""A campaign in the window: what it adds to the common workspace, above all the docks."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSettings, Qt
from PyQt6.QtWidgets import QDockWidget, QPushButton

from orbitool.campaign.results import Results
from orbitool.campaign.settings.staleness import stale_steps
from orbitool.campaign.views.preview import SECTIONS
from orbitool.campaign.views.steps import files_to_check
from orbitool.notices import Notice, counted, harm_rank

from ..common.feedback import feedback
from ..common.jobs import WindowWorkers
from ..common.keys import action
from ..common.qt import sure
from ..common.remedies import WindowPlace
from ..common.workspace import Workspace
from ..widgets.basics import action_help, button, tip
from ..widgets.dialogs import SPECTRA, ask_folder
from ..widgets.notices import NoticeBanner, first_of
from ..widgets.status import Banner
from .docks.calculator import Calculator
from .docks.live import LiveDock
from .docks.mass_list import MassListDock
from .export import CampaignExportDialog
from .join import join_files
from .live import Live
from .model import CampaignModel
from .page import CampaignPage
from .parts.spectra import SpectraDock, WindowPicker
from .steps import STEPS, calibration_summary, settings_summary

LIVE = "Live"
_DOCK_WIDTH = 300
_BADGE_HELP = {
    "Imported": "These settings, ions and time series are Orbitool 2's, until the first run.",
    "Last run": "This does not hold your latest changes yet. Run brings them in.",
    "Preview": "This follows your new settings. Run applies them to every window and export.",
}


class CampaignWorkspace(Workspace[CampaignModel]):
    steps = STEPS
    usual_step = "fit"
    file_types = SPECTRA
    load_title = "Load the settings of another project"
    notices_title = "Messages of the last run"
    run_help = "Do every step that is not done (F5)."
    export_help = "Write results as CSV, xlsx, HDF5 or ICARTT (Ctrl+E)."
    notices_help = "The warnings and notes of the last run."

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        model = CampaignModel(path, workers)
        super().__init__(model)
        self.live = Live(model)
        self._summarised: Results | None = None  # the results that `_summaries` were made from
        self._summaries: dict[str, str] = {}
        self._n_files_to_check: int | None = None
        self._files_to_check = model.query(self._show_files_to_check)

        self._dock_pages: dict[str, Callable[[CampaignModel], CampaignPage]] = {
            LIVE: partial(LiveDock, self.live),
            "Mass list": MassListDock,
            "Formula calculator": Calculator,
            "Spectra": SpectraDock,
        }
        self.docks = {title: self._make_dock(title) for title in self._dock_pages}
        self.dock_actions = {title: action(self, title, partial(self._toggle_dock, title)) for title in self.docks}
        self.dock_buttons = {title: self._make_dock_button(title) for title in self.docks}
        self.run_actions += [
            action(self, "Rebuild mass list and peak shape from all files", lambda: model.run(rebuild=True)),
            action(self, "Compute everything again", lambda: model.run(recompute=True)),
        ]
        self.make_menus(
            adding=[action(self, "Add a folder…", self._add_folder)],
            exporting=[action(self, "Join exported time series…", lambda: join_files(self, model))],
            viewing=list(self.dock_actions.values()),
        )
        self.alarm = Banner("alert", ("Show status", partial(self._show_dock, LIVE)))
        self.warned = NoticeBanner(
            "note", self.kind, go_to=self.go_to, show_all=self._list_told, dismiss=lambda: self.warned.hide()
        )
        self._told_title = ""  # of the notices that this banner stands for
        self._told: list[Notice] = []
        self.lay_out(WindowPicker(model), [self.alarm, self.warned], list(self.dock_buttons.values()))

        model.step_wanted.connect(self.show_step)
        model.finished.connect(self._on_finished)
        model.told.connect(self._tell)
        self.live.changed.connect(self._show_alarm)
        workers.runner.changed.connect(self.refresh_rail)
        if state := QSettings().value("campaign/docks"):
            self.restoreState(state)
        self.show_first_step()
        if model.imported_from and model.n_files and not model.files_key and not model.read_only:
            model.change_files()  # an import only names its files, and does not read them

    def shut(self) -> None:
        self.live.close()
        self.model.workers.runner.changed.disconnect(self.refresh_rail)
        super().shut()
        QSettings().setValue("campaign/docks", self.saveState())

    # Docks

    def _make_dock(self, title: str) -> QDockWidget:
        """Make a hidden and empty dock. It gets its page when it is first shown."""
        others = self.findChildren(QDockWidget)
        dock = QDockWidget(title, self)
        dock.setObjectName(title)
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, dock)
        if others:
            self.tabifyDockWidget(others[0], dock)
        dock.hide()
        dock.visibilityChanged.connect(self.model.changed)
        return dock

    def _make_dock_button(self, title: str) -> QPushButton:
        toggle = self.dock_actions[title]
        toggle.setCheckable(True)
        dock_button = button(title, toggle.trigger, action_help(toggle), "link")
        dock_button.setCheckable(True)
        return dock_button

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

    def _show_dock(self, title: str) -> None:
        if not _is_in_view(self.docks[title]):
            self._toggle_dock(title)

    def _refresh_dock(self, title: str) -> None:
        dock = self.docks[title]
        if dock.isVisible():
            page: Any = dock.widget()
            if page is None:
                page = self._dock_pages[title](self.model)
                dock.setWidget(page)
            page.refresh()
        self.dock_actions[title].setChecked(_is_in_view(dock))
        self.dock_buttons[title].setChecked(_is_in_view(dock))

    # Following the model

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self.model.changed.emit()  # the remembered docks are visible only now, and need their pages

    def refresh(self) -> None:
        super().refresh()
        for title in self.docks:
            self._refresh_dock(title)
        if results := self.model.results:
            self._files_to_check.ask(results.record.calibration_key, files_to_check, self.model.scope)

    def refresh_header(self) -> None:
        model = self.model
        self.picker.setVisible(self.step.has_picker and model.has_results)
        self.picker.refresh()
        if badge := self._badge_text():
            self.badge.setText(badge)
            self.badge.setToolTip(tip(_BADGE_HELP[badge]))
        self.badge.setVisible(bool(badge))
        if model.results:
            self.hint.setText(self.step.hint)
        elif model.imported_from:
            self.hint.setText(f"{model.imported_from}. Run makes everything anew from the RAW files.")
        else:
            self.hint.setText("Press Run to do every step. The settings can wait until you have seen a result.")

    def _badge_text(self) -> str:
        """Return what the page shows, if that is not what an export would hold. Otherwise return ""."""
        if self.model.imported_from:
            return "Imported"
        key = self.step.key
        changes = {change for change in self.model.changes if key in stale_steps([change])}
        if not changes:
            return ""
        previewed = set(SECTIONS)
        if not self.model.windows and key != "calibration":
            previewed.discard("calibration")  # only a run calibrates the spectrum of the whole campaign
        if key in ("series", "results"):
            return "Last run"
        return "Preview" if key == "files" or changes <= previewed else "Last run"

    def step_summaries(self) -> dict[str, str]:
        results = self.model.results
        if results is not self._summarised:
            self._summarised = results
            self._summaries = {step.key: step.summary(results) for step in STEPS} if results else {}
        summaries = dict(self._summaries)
        summaries["results"] = settings_summary(self.model.recipe.results)
        if results:
            summaries["calibration"] = calibration_summary(results, self._n_files_to_check)
        else:
            summaries["series"] = "imported"  # without a run, only an import makes this step done
        return summaries

    def _show_files_to_check(self, count: int) -> None:
        self._n_files_to_check = count
        self.refresh_rail()

    def _on_finished(self, was_first: bool) -> None:
        results = sure(self.model.results)
        ions = counted(len(results.mass_list), "ion")
        feedback.say(f"Finished: {ions} in {counted(len(results.windows), 'window')}.")
        self.warned.hide()
        if _has_warning(self.model.notices):
            self._tell(self.notices_title, self.model.notices)
        if was_first and self.step.key == "files":
            self.show_step("series" if len(results.windows) > 1 else "fit")

    # Notices

    def _tell(self, title: str, notices: list[Notice]) -> None:
        """Put notices into the banner. An empty list takes back an earlier one of the same title."""
        if not notices and title != self._told_title:
            return
        shows_warning = self.warned.isVisible() and _has_warning(self._told)
        if shows_warning and title != self._told_title and not _has_warning(notices):  # a note must not push it out
            feedback.say(first_of([self.model.in_window(notice) for notice in notices], "note"))
            return
        self._told_title = title
        self._told = notices
        with_own_banner = [notice for notice in self.model.notices if notice.is_serious]
        shown = [notice for notice in notices if notice.is_warning] or notices
        self.warned.take([notice for notice in shown if notice not in with_own_banner])

    def _list_told(self) -> None:
        self.list_notices(self._told_title, self._told)

    def show_notices(self) -> None:
        self.list_notices(self.model.imported_from or self.notices_title, self.model.notices)

    def go_to(self, place: WindowPlace) -> None:
        if place.is_dock:
            self._show_dock(place.title)
        elif place.export_value and self.model.can_export:
            self._export({"kind": "timeseries", "value": place.export_value})
        else:
            super().go_to(place)

    # The entries of the menus

    def add_inputs(self, paths: Sequence[Path]) -> None:
        self.model.change_files(add=paths)

    def _add_folder(self) -> None:
        if folder := ask_folder(self, "Add a folder"):
            self.dropped([folder])

    def open_export_dialog(self) -> None:
        self._export(self.pages[self.step.key].export_choice())

    def _export(self, start: dict[str, Any]) -> None:
        traces = list(self.pages["series"].traces.values()) if "series" in self.pages else []
        CampaignExportDialog(self, self.model, traces, start).open()

    # Following the instrument

    def follow(self, folder: Path) -> None:
        """Take in this folder's files as the instrument finishes them. It may be empty."""
        self.live.start(folder)
        self._show_dock(LIVE)

    def _show_alarm(self) -> None:
        warnings = [check for check in self.live.checks if check.is_warning]
        warnings.sort(key=lambda check: harm_rank(check.notice))
        self.alarm.tell(
            first_of([f"⚠ {check.name}: {self.model.in_window(check.notice)}" for check in warnings], "warning")
        )
        if warnings:
            self.dock_buttons[LIVE].setText(f"{LIVE}: ⚠ {counted(len(warnings), 'warning')}")
        elif self.live.is_on:
            self.dock_buttons[LIVE].setText(f"{LIVE}: following")
        else:
            self.dock_buttons[LIVE].setText(LIVE)


def _has_warning(notices: Sequence[Notice]) -> bool:
    return any(notice.is_warning for notice in notices)


def _is_in_view(dock: QDockWidget) -> bool:
    """A dock behind another's tab counts as visible to Qt, which moves it off the screen."""
    return dock.isVisible() and (dock.isFloating() or dock.geometry().right() >= 0)
