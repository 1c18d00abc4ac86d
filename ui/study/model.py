"""An open study: its settings, what is looked at, and its runs. No widgets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbitool.arrays import Ints
from orbitool.errors import InputError
from orbitool.notices import Notice, by_harm
from orbitool.study.design import make_design
from orbitool.study.editing import SampleTable
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import StudyRecipe, read_recipe
from orbitool.study.views import previews
from orbitool.study.views.previews import StudyScope, Summary

from ..common.feedback import feedback, guarded
from ..common.history import History, Snapshot
from ..common.jobs import Job, WindowWorkers
from ..common.model import RUN_CHANNEL, TYPED_CHANGES, ProjectModel
from ..common.serving import Problem
from ..common.step import StepState
from . import tasks


class StudyModel(ProjectModel[StudyRecipe]):
    """A filter needs no run: it is saved, and the viewer applies it. Any other change starts a run by itself."""

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        study = StudyFolder.open(path)
        super().__init__(study, workers)
        self.study = study
        self.key = ""  # of the stored candidates; empty before the first run
        self.summary: Summary | None = None
        self.shown: tuple[str, ...] = ()  # the samples that are plotted; an empty tuple stands for all
        self.chosen: Ints = np.empty(0, int)  # the selected rows of the candidates
        self.trial: StudyRecipe | None = None  # the settings that are shown while a slider is held
        self.failure = ""  # why the last run, or the reading of its results, failed
        self.lacks_polarity = False  # the last run failed only because the user has not yet given the polarity
        self._next_trial: StudyRecipe | None = None
        self._searched_recipe: StudyRecipe | None = None  # with which the stored candidates were found
        self._recipe_of_run: StudyRecipe | None = None  # with which the run that is going on began
        self._files_to_remove: list[Path] = []  # by the next run
        self._has_new_files = False
        self._summary_query = self.query(self._take_summary, self._lose_summary)
        self.unlock()
        workers.viewer.changed.connect(self._show_next_trial)

    # Opening and closing

    def unlock(self) -> None:
        super().unlock()
        if self.is_stale and self.files and not self.read_only:
            self.run()

    def close(self) -> None:
        self.workers.viewer.changed.disconnect(self._show_next_trial)
        guarded(self._save_newer_recipe)()
        super().close()

    def _read_settings(self, is_read_only: bool) -> None:
        self.recipe = self.study.recipe()
        self.history = History()
        if is_read_only and (last_run := self.study.last_run()):
            _, self.recipe = last_run  # show what an export would hold

    def _reload(self) -> None:
        key, self._searched_recipe = self.study.last_run() or ("", None)
        self.files = self.study.files()
        self.sources = self.study.sources()
        if key != self.key:
            self.key = key
            self.summary = None
            self.chosen = np.empty(0, int)
        self._summary_query.forget()
        self._announce()

    def _announce(self) -> None:
        if self.key:
            scope = replace(self.scope, samples=())
            self._summary_query.ask(scope, previews.summary, scope)
        self.changed.emit()

    def _take_summary(self, summary: Summary) -> None:
        self.summary = summary
        self.shown = tuple(name for name in self.shown if name in summary.design.names)
        if not self.trial and not self.read_only and not self.is_running:
            self.study.keep_filters(self.recipe)  # they may have been typed into recipe.toml
        self.changed.emit()

    def _lose_summary(self, why: str) -> None:
        self.summary = None
        self.failure = why
        self.lacks_polarity = False
        self.changed.emit()

    # What is looked at

    @property
    def has_results(self) -> bool:
        return bool(self.key)

    @property
    def has_files(self) -> bool:
        return bool(self.files)

    @property
    def can_export(self) -> bool:
        return self.summary is not None and not self.is_running

    @property
    def notices(self) -> list[Notice]:
        return by_harm(self.summary.notices) if self.summary else []

    @property
    def scope(self) -> StudyScope:
        """What a preview needs: the stored candidates, under the filters that are set or being tried."""
        recipe = self.trial or self.recipe
        recipe = recipe.searching_as(self._searched_recipe or recipe)
        return StudyScope(self.path, self.key, recipe, samples=self.shown, is_writer=not self.read_only)

    def _has_newer_run(self) -> bool:
        stored_key, _ = self.study.last_run() or (self.key, None)
        return stored_key != self.key

    def show_samples(self, names: Sequence[str]) -> None:
        self.shown = tuple(names)
        self.changed.emit()

    def choose(self, rows: Ints) -> None:
        self.chosen = rows

    @property
    def source_names(self) -> list[str]:
        return [spectrum.source for spectrum in self.summary.spectra] if self.summary else []

    @property
    def sample_table(self) -> SampleTable:
        return SampleTable(self.source_names, self.recipe.samples)

    # Changes

    def try_out(self, changes: Mapping[str, Any]) -> None:
        """Show filters without saving them. Those that come quicker than they can be drawn are skipped."""
        self._next_trial = self.recipe.changed(changes)
        self._show_next_trial()

    def _show_next_trial(self) -> None:
        if self._next_trial and not self.workers.viewer.is_busy:
            self.trial = self._next_trial
            self._next_trial = None
            self._announce()

    def replace_recipe(self, name: str, recipe: StudyRecipe) -> None:
        self.trial = None
        self._next_trial = None
        if recipe == self.recipe:
            self._announce()  # nothing is to be saved, but a trial may have ended
        else:
            super().replace_recipe(name, recipe)

    def load_settings(self, path: Path) -> None:
        recipe = read_recipe(path)
        try:
            self.replace_recipe("loading settings", recipe)
        except InputError:  # its blanks are another study's
            self.replace_recipe("loading settings", recipe.model_copy(update={"samples": self.recipe.samples}))
            feedback.say("Loaded all but the sample table, which names blanks that this study does not have.")

    def _save(self, wanted: Snapshot) -> None:
        recipe: StudyRecipe = wanted.recipe
        if self.summary:
            make_design(self.source_names, recipe.samples)  # raises if it names a blank that is not there
        self.study.save_recipe(recipe)
        needs_search = recipe.for_search != self.recipe.for_search or not self.summary
        self.recipe = recipe
        if not self.is_running:
            self.study.keep_filters(recipe)
        if self.files and needs_search:
            self._start_run()

    def _save_newer_recipe(self) -> None:
        """A run saves the recipe that it began with. If the user has changed it since, save the user's again."""
        is_changed = self._recipe_of_run is not None and self._recipe_of_run != self.recipe
        if is_changed and not self.read_only:
            self.study.save_recipe(self.recipe)
            self.study.keep_filters(self.recipe)
        self._recipe_of_run = None

    def add_files(self, paths: Sequence[Path]) -> None:
        self.refuse_if_read_only()
        self._stop_run()
        self.study.list_files(paths)
        self._files_to_remove = [path for path in self._files_to_remove if path not in paths]
        self._has_new_files = True
        self._reload()
        self._start_run()

    def remove_files(self, paths: Sequence[Path]) -> None:
        self.refuse_if_read_only()
        readable_files_left = [path for path, checksum in self.files.items() if checksum and path not in paths]
        if self.key and not readable_files_left:
            cause = "a study needs at least one file"
            raise InputError(self.path.name, cause, "Add the other files first.", code="window.last_file")
        self._stop_run()
        if self.summary:
            removed_samples = [name for name, path in self.sources.items() if path in paths]
            self.change("removing files from the sample table", self.sample_table.without(removed_samples))
        self.history = History()  # earlier settings may name the samples that are removed
        self.study.list_files(add=(), remove=paths)
        self._files_to_remove += paths
        self._reload()
        if self.files:
            self._start_run()

    # Runs

    @property
    def is_stale(self) -> bool:
        """Whether the stored candidates are those of other files or of another search."""
        if self._searched_recipe is None or self._has_new_files or self._files_to_remove:
            return True
        return self._searched_recipe.for_search != self.recipe.for_search

    def state_of(self, step: str) -> StepState:
        is_loading = self.key and not self.summary and not self.failure
        if self.is_running or is_loading:
            return "running"
        failed_step = "search" if self.summary else "samples"
        if self.failure and not self.lacks_polarity and step == failed_step:
            return "failed"
        if not self.summary:
            return "waiting"
        return "stale" if self.is_stale else "done"

    def run(self) -> None:
        """Read files that have changed, and take over what was typed into recipe.toml."""
        self.refuse_if_read_only()
        if not self.is_running:
            typed = self.study.recipe()
            if typed != self.recipe:
                self.history.record(TYPED_CHANGES, self.snapshot)
                self.recipe = typed
        self._start_run()

    def _start_run(self) -> None:
        recipe = self.recipe

        def ended(problem: Problem | None = None) -> None:
            self._recipe_of_run = recipe
            self._save_newer_recipe()
            self._set_failure(problem)
            self._reload()

        def done(_: None) -> None:
            self._files_to_remove = []
            self._has_new_files = False
            ended()

        def failed(problem: Problem) -> None:
            if self.is_running:  # a run with newer settings is waiting, so this problem is out of date
                ended()
                return
            ended(problem)
            if not self.lacks_polarity:  # the workspace asks for the polarity instead
                feedback.report(problem)

        self._set_failure(None)
        if self._recipe_of_run is None:
            self._recipe_of_run = recipe
        job = Job(
            tasks.run,
            (self.path, list(self._files_to_remove), recipe),
            done=done,
            failed=failed,
            cancelled=ended,
            title="Starting",
            channel=RUN_CHANNEL,
            is_monitored=True,
        )
        self.workers.runner.submit(job)
        self.changed.emit()

    def _set_failure(self, problem: Problem | None) -> None:
        self.failure = self.in_window(problem) if problem else ""
        self.lacks_polarity = problem is not None and problem.code == "study.polarity_needed"

    def _stop_run(self) -> None:
        """Stop a run before the list of files is changed. The run would write its own list over the new one."""
        job = self.workers.runner.current
        if job and job.function is tasks.run:
            self.workers.runner.drop_all()
            self._save_newer_recipe()
