"""A study in the window: the rail of steps, and the current page."""

import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSettings, QTimer, QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QStackedWidget, QWidget

from orbitool.errors import InputError
from orbitool.notices import counted
from orbitool.runtime.atomic import write_text
from orbitool.study.default_location import study_inputs
from orbitool.study.recipe import read_recipe, recipe_text

from ..common.feedback import feedback, reworded
from ..common.jobs import WindowWorkers
from ..common.keys import action
from ..common.workspace import SAMPLES, Workspace, show_history, step_buttons
from ..widgets.basics import Choice, Line, button, column, label, panel, row, tip
from ..widgets.dialogs import ask_file, ask_files, ask_save, show_text
from ..widgets.status import Banner
from ..widgets.steps import State
from .export import StudyExportDialog
from .model import StudyModel
from .page import StudyPage
from .steps import STEPS

_RECIPES = "Settings (*.toml)"


class SamplePicker(Choice):
    """All samples, a group of replicates, or one sample."""

    def __init__(self, model: StudyModel) -> None:
        super().__init__([], lambda: model.show_samples(self._sets[self.currentIndex()]), "Whose formulas are shown.")
        self._model, self._sets = model, list[tuple[str, ...]]()
        self._listed: object = None
        self.setFixedWidth(230)

    def refresh(self) -> None:
        entries: dict[tuple[str, ...], str] = {(): "All samples"}
        if summary := self._model.summary:
            design, groups = summary.design, dict[str, list[str]]()
            for name, group, is_sample in zip(design.names, design.groups, design.is_sample, strict=True):
                if group and is_sample:
                    groups.setdefault(group, []).append(name)
            entries |= {tuple(names): f"{group} ({len(names)} replicates)" for group, names in groups.items()}
            entries |= {(name,): name for name in design.names}
        entries.setdefault(self._model.shown, f"{len(self._model.shown)} selected samples")
        if entries != self._listed:
            self._listed, self._sets = entries, list(entries)
            self.clear()
            self.addItems(entries.values())
        self.setCurrentIndex(self._sets.index(self._model.shown))


class StudyWorkspace(Workspace):
    kind = "study"

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        model = StudyModel(path, workers)
        super().__init__(model.path)
        self.model, self.step = model, STEPS[0]
        self.pages: dict[str, StudyPage] = {}
        self._seen: set[str] = set()  # warnings that the user has dismissed
        self._make_actions()
        self.title, self.hint, self.badge = label(role="title"), Line(role="muted"), label("Last run", "badge")
        self.badge.setToolTip(tip("This does not hold your latest search settings or files. Run brings them in."))
        self.picker, self.stack = SamplePicker(model), QStackedWidget()
        self.locked = Banner("note", ("Try again", model.unlock))
        self.asked = Banner(
            "note", *((name.title(), partial(self._set_polarity, name)) for name in ("negative", "positive"))
        )
        self.warned = Banner("note", ("Show all", self._show_notices), ("Dismiss", self._dismiss))
        header = panel(row(self.title, (self.hint, 1), self.badge, self.picker, spacing=12))
        header.setFixedHeight(self.picker.sizeHint().height() + 2)
        body = column(self.locked, self.asked, self.warned, (column(header, (self.stack, 1), margin=8), 1), spacing=0)
        self.setCentralWidget(panel(row(self._rail(), (body, 1), spacing=0)))
        self._soon = QTimer(self)  # many changes make one refresh
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.refresh)
        model.changed.connect(self._soon.start)
        self.show_step(str(QSettings().value("study/step", "chemistry")) if model.key else "samples")

    def _make_actions(self) -> None:
        model = self.model
        self.run_action = action(self, "Run", model.run)
        self.export_action = action(self, "Export…", lambda: StudyExportDialog(self, model).open())
        self.undo_action = action(self, "Undo", lambda: model.undo())
        self.redo_action = action(self, "Redo", lambda: model.undo(back=False))
        self.menus = {
            "File": [
                action(self, "Add files…", lambda: self.dropped(ask_files(self, "Add files", SAMPLES))),
                None,
                self.export_action,
                None,
                action(self, "Load settings…", self._load_recipe),
                action(self, "Save settings as…", self._save_recipe),
                action(
                    self,
                    "Show the study's folder",
                    lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.path))),
                ),
            ],
            "Edit": [self.undo_action, self.redo_action],
            "Run": [self.run_action, None, action(self, "Warnings and notes", self._show_notices)],
            "View": [
                action(self, s.title, partial(self.show_step, s.key), f"Ctrl+{k}") for k, s in enumerate(STEPS, 1)
            ],
        }

    def _rail(self) -> QWidget:
        help_text = "Read files that have changed, and search again (F5). A changed setting needs no Run."
        self.run_button = button("Run", self.run_action.trigger, help_text, "primary")
        self.run_button.setMinimumHeight(32)
        self.export_button = button("Export…", self.export_action.trigger, "Write results or the report (Ctrl+E).")
        self.notices = button("", self._show_notices, "What the search and the filters have to say.", "link")
        self.buttons = step_buttons({step.key: step.title for step in STEPS}, self.show_step)
        steps = column(*self.buttons.values(), spacing=2)
        rail = panel(
            column(self.run_button, steps, self.export_button, self.notices, None, margin=8, spacing=8), "rail"
        )
        rail.setFixedWidth(166)
        return rail

    def show_step(self, key: str) -> None:
        self.step = step = next((step for step in STEPS if step.key == key), STEPS[0])
        if step.key not in self.pages:
            self.pages[step.key] = step.build(self.model)
        self.bring_up(self.pages[step.key], self.stack)
        self.buttons[step.key].setChecked(True)
        self.title.setText(step.title)
        self.hint.setText(step.hint)
        self.refresh()
        self.pages[step.key].setFocus()

    def showEvent(self, event: Any) -> None:
        if not event.spontaneous():
            self.pages[self.step.key].setFocus()

    def refresh(self) -> None:
        model = self.model
        self._soon.stop()
        for step in STEPS:
            self.buttons[step.key].set_state(
                self._state(step.key), step.summary(model.summary) if model.summary else ""
            )
        self.run_button.setText("Running…" if model.is_running else "Run")
        for each in (self.run_action, self.run_button):
            each.setEnabled(not model.is_running and not model.read_only and bool(model.files))
        for other in (self.export_action, self.export_button):
            other.setEnabled(bool(model.summary) and not model.is_running)
        self.picker.setVisible(self.step.shows_samples and bool(model.summary))
        self.picker.refresh()
        self.badge.setVisible(model.is_stale and bool(model.summary))
        self.locked.tell(model.read_only and f"This study is open for viewing only: {model.read_only}.")
        self.asked.tell("A peak list does not say its polarity. In which mode was it measured?" * model.lacks_polarity)
        if not model.trial:  # a banner that came and went would move the slider from under the mouse
            self._show_warnings()
        show_history(self.undo_action, self.redo_action, model.history, not model.read_only)
        self.pages[self.step.key].refresh()

    def _state(self, key: str) -> State:
        model = self.model
        if model.is_running or (model.key and not model.summary and not model.failure):
            return "running"
        if model.failure and not model.lacks_polarity and key == ("search" if model.summary else "samples"):
            return "failed"
        return "waiting" if not model.summary else "stale" if model.is_stale else "done"

    @property
    def _warnings(self) -> list[str]:
        return [notice.text for notice in self.model.summary.notices if notice.is_warning] if self.model.summary else []

    def _show_warnings(self) -> None:
        warnings, count = self._warnings, len(self.model.summary.notices) if self.model.summary else 0
        self.notices.setText(f"⚠ {counted(len(warnings), 'warning')}" if warnings else counted(count, "note"))
        self.notices.setVisible(bool(count))
        new = [text for text in warnings if text not in self._seen]
        more = f" (and {counted(len(new) - 1, 'more warning')})" * (len(new) > 1)
        self.warned.tell(textwrap.shorten(reworded(new[0]), 240, placeholder="…") + more if new else "")

    def _dismiss(self) -> None:
        self._seen.update(self._warnings)
        self._show_warnings()

    def _show_notices(self) -> None:
        notices = sorted(self.model.summary.notices if self.model.summary else [], key=lambda each: not each.is_warning)
        lines = [f"{'Warning' if notice.is_warning else 'Note'}: {reworded(notice.text)}" for notice in notices]
        show_text(self, "Warnings and notes", "\n\n".join(lines) or "There are none.")

    def _set_polarity(self, polarity: str) -> None:
        self.model.change("the setting “Polarity”", {"polarity": polarity})

    def _load_recipe(self) -> None:
        if path := ask_file(self, "Load the settings or the report of a study", _RECIPES):
            recipe, model = read_recipe(path), self.model
            try:
                model.replace("loading settings", recipe)
            except InputError:  # its blanks are another study's
                model.replace("loading settings", recipe.model_copy(update={"samples": model.recipe.samples}))
                feedback.say("Loaded all but the sample table, which names blanks that this study lacks.")

    def _save_recipe(self) -> None:
        if path := ask_save(self, "settings.toml", _RECIPES):
            write_text(path, recipe_text(self.model.recipe))
            feedback.say(f"Wrote {path}")

    @property
    def is_settled(self) -> bool:
        """Whether all that was asked for is on the screen."""
        return not self.model.workers.is_busy and not self._soon.isActive()

    def refuse_overwriting(self, path: Path) -> None:
        self.model.study.refuse_overwriting(path)

    def dropped(self, paths: Sequence[Path]) -> None:
        if paths:
            self.model.add_files(study_inputs(paths))
            self.show_step("samples")

    def shut(self) -> None:
        self.model.changed.disconnect()
        self._soon.stop()
        self.model.close()
        if self.model.key:
            QSettings().setValue("study/step", self.step.key)
        super().shut()
