"""An open study: its settings with their history, what is looked at, and its runs. No widgets."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import QObject

from orbitool.arrays import Ints
from orbitool.errors import InputError
from orbitool.study.design import lay_out
from orbitool.study.editing import SampleTable
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import StudyRecipe
from orbitool.study.views import previews
from orbitool.study.views.previews import StudyScope, Summary

from ..common.feedback import feedback, guarded
from ..common.history import History
from ..common.jobs import Job, Query, WindowWorkers
from ..common.qt import Signal
from ..common.serving import Problem
from . import tasks

_NO_POLARITY = "does not say its polarity"


class StudyModel(QObject):
    """A filter needs no run: it is saved, and the viewer applies it. Any other change starts a run by itself."""

    changed = Signal()

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        super().__init__()
        self.study, self.workers = StudyFolder.open(path), workers
        self.path = self.study.path
        self.key = ""  # of the candidates; empty before the first run
        self.summary: Summary | None = None
        self.shown: tuple[str, ...] = ()  # the samples that are plotted; none stands for all
        self.chosen: Ints = np.empty(0, int)  # the selected rows of the candidates
        self.trial: StudyRecipe | None = None  # while a slider is held
        self.read_only = ""  # why the study cannot be changed
        self.failure = ""  # why the last run, or the reading of its results, failed
        self._next_trial: StudyRecipe | None = None
        self._searched: StudyRecipe | None = None
        self._run_recipe: StudyRecipe | None = None
        self._leaving: list[Path] = []
        self._has_new_files = False
        self._lock = ExitStack()
        self._summary = self.query(self._take_summary, self._lose_summary)
        self.unlock()
        workers.viewer.changed.connect(self._try_next)

    def unlock(self) -> None:
        """Take the lock if it can be had, and read the study afresh."""
        self.recipe, self.history = self.study.recipe(), History[StudyRecipe]()
        with ExitStack() as held:
            try:
                held.enter_context(self.study.folder.lock())
                self.read_only = ""
            except InputError as error:
                self.read_only = error.cause
                self.recipe = last[1] if (last := self.study.last_run()) else self.recipe  # as exports have it
            self._reload()
            self._lock.push(held.pop_all())
        if self.is_stale and self.files and not self.read_only:
            self.run()

    def close(self) -> None:
        self.workers.viewer.changed.disconnect(self._try_next)
        guarded(self._save_again)()
        self._lock.close()

    def _reload(self) -> None:
        key, self._searched = self.study.last_run() or ("", None)
        self.files, self.sources = self.study.files(), self.study.sources()
        if key != self.key:
            self.key, self.summary, self.chosen = key, None, np.empty(0, int)
        self._summary.forget()
        self._announce()

    def _announce(self) -> None:
        if self.key:
            self._summary.ask(scope := replace(self.scope, samples=()), previews.summary, scope)
        self.changed.emit()

    def _take_summary(self, summary: Summary) -> None:
        self.summary = summary
        self.shown = tuple(name for name in self.shown if name in summary.design.names)
        if not self.trial and not self.read_only and not self.is_running:
            self.study.keep_filters(self.recipe)  # they may have been typed into recipe.toml
        self.changed.emit()

    def _lose_summary(self, why: str) -> None:
        self.summary, self.failure = None, why
        self.changed.emit()

    # What is looked at

    @property
    def scope(self) -> StudyScope:
        recipe = self.trial or self.recipe
        return StudyScope(
            self.path, self.key, recipe.searching_as(self._searched or recipe), self.shown, not self.read_only
        )

    def query(self, show: Callable[[Any], object], clear: Callable[[str], object]) -> Query:
        """`clear` takes away what is shown, when what should replace it cannot be had."""

        def failed(problem: Problem) -> None:
            if (last := self.study.last_run()) and last[0] != self.key:  # a run has just replaced what was being read
                self._reload()
                return
            clear(problem.text)
            feedback.report(problem)

        return Query(self.workers.viewer, show, failed)

    def show_samples(self, names: Sequence[str]) -> None:
        self.shown = tuple(names)
        self.changed.emit()

    def choose(self, rows: Ints) -> None:
        self.chosen = rows

    @property
    def source_names(self) -> list[str]:
        return [facts.source for facts in self.summary.spectra] if self.summary else []

    @property
    def sample_table(self) -> SampleTable:
        return SampleTable(self.source_names, self.recipe.samples)

    # Changes

    def refuse_if_read_only(self) -> None:
        if self.read_only:
            cause = f"it is open for viewing only, as {self.read_only}"
            raise InputError(self.path.name, cause, "Nothing was changed.")

    def try_out(self, changes: Mapping[str, Any]) -> None:
        """Show filters without saving them. Those that come quicker than they can be drawn are skipped."""
        self._next_trial = self.recipe.changed(changes)
        self._try_next()

    def _try_next(self) -> None:
        if self._next_trial and not self.workers.viewer.is_busy:
            self.trial, self._next_trial = self._next_trial, None
            self._announce()

    def change(self, name: str, changes: Mapping[str, Any]) -> None:
        self.replace(name, self.recipe.changed(changes))

    def replace(self, name: str, recipe: StudyRecipe) -> None:
        """Make one change that can be undone. `name` follows the word "Undo"."""
        self.trial = self._next_trial = None
        if recipe != (before := self.recipe):
            self._save(recipe)
            self.history.record(name, before)
        self._announce()

    def undo(self, back: bool = True) -> None:
        if entries := self.history.past if back else self.history.future:
            (name, recipe), now = entries[-1], self.recipe
            self._save(recipe)
            self.history.step(now, back)
            feedback.say(f"{'Undone' if back else 'Redone'}: {name}")
            self._announce()

    def _save(self, recipe: StudyRecipe) -> None:
        """What cannot be saved is not changed."""
        self.refuse_if_read_only()
        if self.summary:
            lay_out(self.source_names, recipe.samples)  # raises if it names a blank that is not there
        self.study.save_recipe(recipe)
        before, self.recipe = self.recipe, recipe
        if not self.is_running:
            self.study.keep_filters(recipe)
        if self.files and (recipe.for_search != before.for_search or not self.summary):
            self._start_run()

    def _save_again(self) -> None:
        """A run saves the recipe that it began with, though the user may have changed it since."""
        if not self.read_only and self._run_recipe not in (None, self.recipe):
            self.study.save_recipe(self.recipe)
            self.study.keep_filters(self.recipe)
        self._run_recipe = None

    # Runs

    @property
    def is_running(self) -> bool:
        runner = self.workers.runner
        return any(job and job.function is tasks.run for job in (runner.current, *runner.waiting))

    @property
    def is_stale(self) -> bool:
        is_other = not self._searched or self._searched.for_search != self.recipe.for_search
        return is_other or self._has_new_files or bool(self._leaving)

    @property
    def lacks_polarity(self) -> bool:
        return _NO_POLARITY in self.failure

    def add_files(self, paths: Sequence[Path]) -> None:
        self.refuse_if_read_only()
        self._stop_run()
        self.study.list_files(paths)
        self._leaving, self._has_new_files = [path for path in self._leaving if path not in paths], True
        self._reload()
        self._start_run()

    def remove_files(self, paths: Sequence[Path]) -> None:
        self.refuse_if_read_only()
        if self.key and not any(is_read for path, is_read in self.files.items() if path not in paths):
            raise InputError(self.path.name, "a study needs at least one file", "Add the others first.")
        self._stop_run()
        if self.summary:
            gone = [name for name, path in self.sources.items() if path in paths]
            self.change("removing files from the sample table", self.sample_table.without(gone))
        self.history = History()  # earlier settings may name the samples that leave
        self.study.list_files((), paths)
        self._leaving += paths
        self._reload()
        if self.files:
            self._start_run()

    def _stop_run(self) -> None:
        """It would write its own list of files over ours."""
        if (job := self.workers.runner.current) and job.function is tasks.run:
            self.workers.runner.drop_all()
            self._save_again()

    def run(self) -> None:
        """Read files that have changed, and take over what was typed into recipe.toml."""
        self.refuse_if_read_only()
        if not self.is_running and (stored := self.study.recipe()) != self.recipe:
            self.history.record("the changes made in recipe.toml", self.recipe)
            self.recipe = stored
        self._start_run()

    def _start_run(self) -> None:
        recipe, self.failure = self.recipe, ""

        def ended(failure: str = "") -> None:
            self._run_recipe = recipe
            self._save_again()
            self.failure = failure
            self._reload()

        def done(_: None) -> None:
            self._leaving, self._has_new_files = [], False
            ended()

        def failed(problem: Problem) -> None:
            is_outdated = self.is_running
            ended("" if is_outdated else problem.text)
            if not self.lacks_polarity and not is_outdated:
                feedback.report(problem)

        arguments, self._run_recipe = (self.path, list(self._leaving), recipe), self._run_recipe or recipe
        self.workers.runner.submit(Job(tasks.run, arguments, done, failed, ended, "Starting", "run", is_monitored=True))
        self.changed.emit()
