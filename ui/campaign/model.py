"""An open campaign: its settings and edits with their history, its last results, and its runs. No widgets."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import QObject, QTimer

from orbitool.campaign.editing.edits import Edit
from orbitool.campaign.project import Campaign, Writer
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.staleness import changes_since, stale_steps
from orbitool.campaign.views.preview import Scope, spectra_key
from orbitool.errors import InputError
from orbitool.notices import Notice, counted
from orbitool.quantities.source import import_notices, import_origin

from ..common.feedback import feedback, guarded, reworded
from ..common.history import DEPTH, History
from ..common.jobs import Job, Query, WindowWorkers
from ..common.qt import Signal
from ..common.serving import Problem
from ..widgets.steps import State
from . import tasks

_QUIET_MS = 400  # after the last edit, the time series follow by themselves
# A run goes through phases, each of which makes some of the steps that a user sees.
_PHASES = (("files",), ("calibration",), ("fit", "noise", "shape", "defect", "chemistry"), ("series", "results"))
_PHASE_OF_PROGRESS = {"averaging": 0, "calibration": 1, "spectrum": 1, "peaks": 2, "series": 3}


class CampaignModel(QObject):
    changed = Signal()
    finished = Signal(bool)  # a run that the user asked for; whether it was the first
    step_wanted = Signal(str)
    told = Signal(str, list)  # a title, and notices that the user should see now

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        super().__init__()
        self.campaign, self.workers = Campaign.open(path), workers
        self.path = self.campaign.path
        self.results: Results | None = None
        self.imported_from = ""  # says so in words, while the project holds only what Orbitool 2 made
        self._notices: list[Notice] = []
        self._incidents: list[Notice] = []  # what runs have found or mended since the user last pressed Run
        self._failed: list[Query] = []  # a run may mend what these could not read
        self.windows: tuple[int, ...] | None = None  # whose spectrum is shown; None for the whole campaign
        self.chosen_mz: tuple[float, ...] = ()  # the selected peaks, the current one first
        self.plotted_mz: tuple[float, ...] = ()  # the listed ions whose series are drawn
        self.read_only = ""  # why the project cannot be changed
        self.failed_step = ""
        self.changes: list[str] = []  # since the last run
        self._lock, self._writer = ExitStack(), Writer(self.campaign)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.follow_edits)
        self.unlock()

    def unlock(self) -> None:
        """Take the lock if it can be had, and read the project afresh."""
        self.recipe, self.edits = self.campaign.recipe(), self.campaign.edits()
        # Edits are a log, so those of earlier days can be undone too.
        earlier = range(max(len(self.edits) - DEPTH, 0), len(self.edits))
        self.history = History([("an earlier edit", (self.recipe, self.edits[:count])) for count in earlier])
        with ExitStack() as held:
            try:
                self._writer, self.read_only = held.enter_context(self.campaign.writing()), ""
            except InputError as error:
                self.read_only = error.cause
            self._reload()
            self._lock.push(held.pop_all())  # a project that cannot be read is not left locked
        self._timer.start(_QUIET_MS)

    def close(self) -> None:
        self._timer.stop()
        self._lock.close()

    def _reload(self, fresh: Results | None = None) -> None:
        before, manifest = self.results, self.campaign.folder.manifest()
        self.catalogue_key, self.n_files = manifest.get("catalogue"), len(manifest.get("files", ()))
        try:
            if fresh or not before or before.key != manifest.get("results"):
                self.results = fresh or (self.campaign.results() if "results" in manifest else None)
            is_imported = "imported" in manifest and "results" not in manifest
            self.imported_from = import_origin(self.campaign) if is_imported else ""
            self._notices = import_notices(self.campaign) if is_imported else []
        except InputError as error:
            self.results = None
            feedback.report(error)
        if self.results is not before:
            old, new = (each.windows.start if each else np.empty(0) for each in (before, self.results))
            if not np.array_equal(old, new[: len(old)]):  # windows that come after the others displace none
                self.windows = None
        self._announce()

    def _announce(self) -> None:
        self.changes = changes_since(self.results, self.recipe, self.edits, self.catalogue_key) if self.results else []
        self.changed.emit()

    # What is looked at

    @property
    def notices(self) -> list[Notice]:
        return list(dict.fromkeys([*self._incidents, *(self.results.notices if self.results else self._notices)]))

    @property
    def series_key(self) -> object:
        """Stands for the time series that there are: the last run's, or else the imported ones. None if neither."""
        imported = (self.imported_from, self.recipe.windows.timezone, self.recipe.preset)
        return self.results.key if self.results else imported if self.imported_from else None

    @property
    def scope(self) -> Scope:
        return Scope(self.path, self.windows, self.recipe, self.edits)

    def token(self, *sections: str) -> tuple[object, ...]:
        """Stands for the shown spectrum under these sections of the recipe."""
        spectra = self.results and spectra_key(self.results)
        return spectra, self.windows, *(getattr(self.recipe, name) for name in sections)

    def query(self, show: Callable[[Any], object], clear: Callable[[str], object] | None = None) -> Query:
        """`clear` takes away what is shown, when what should replace it cannot be had."""

        def failed(problem: Problem) -> None:
            if self.campaign.folder.manifest().get("results") != (self.results and self.results.key) and self.results:
                query.forget()  # a run has just replaced what was being read
                self._reload()
                return
            self._failed.append(query)
            if clear:
                clear(reworded(problem.text))
            if problem.is_ours or not clear:
                feedback.report(problem)

        query = Query(self.workers.viewer, show, failed)
        return query

    def show_windows(self, windows: Sequence[int] | None) -> None:
        self.windows = tuple(windows) if windows else None
        self.changed.emit()

    def step_window(self, step: int) -> None:
        """Go to the next window that holds scans. The whole campaign comes before the first."""
        if self.results:
            places = [-1, *np.flatnonzero(self.results.windows.n_scans).tolist()]
            at = self.windows[0] if self.windows else -1
            place = next((each for each in places[::step] if (each - at) * step > 0), at)
            self.show_windows([place] if place >= 0 else None)

    def inspect(self, mz: Sequence[float]) -> None:
        self.chosen_mz = tuple(mz)
        self.step_wanted.emit("fit")

    def plot_series(self, mz: Sequence[float]) -> None:
        self.plotted_mz = tuple(mz)
        self.step_wanted.emit("series")

    # Changes

    def refuse_if_read_only(self) -> None:
        if self.read_only:
            raise InputError(
                self.path.name, f"it is open for viewing only, as {self.read_only}", "Nothing was changed."
            )

    def change(self, name: str, changes: Mapping[str, Any]) -> None:
        self.replace(name, self.recipe.changed(changes), self.edits)

    def edit(self, name: str, edits: Sequence[Edit]) -> None:
        self.replace(name, self.recipe, (*self.edits, *edits))

    def replace(self, name: str, recipe: Recipe, edits: tuple[Edit, ...]) -> None:
        """Make one change that can be undone. `name` follows the word "Undo"."""
        if (recipe, edits) != (before := (self.recipe, self.edits)):
            self._save(recipe, edits)
            self.history.record(name, before)
            self._announce()

    def undo(self, back: bool = True) -> None:
        if entries := self.history.past if back else self.history.future:
            (name, state), now = entries[-1], (self.recipe, self.edits)
            self._save(*state)
            self.history.step(now, back)
            feedback.say(f"{'Undone' if back else 'Redone'}: {name}")
            self._announce()

    def _save(self, recipe: Recipe, edits: tuple[Edit, ...]) -> None:
        """What cannot be saved is not changed."""
        self.refuse_if_read_only()
        if recipe != self.recipe:
            self.campaign.save_recipe(recipe)
            self.recipe, self.failed_step = recipe, ""
        if edits != self.edits:
            self._writer.save_edits(edits)
            self.edits = edits
        self._timer.start(_QUIET_MS)

    # Runs

    @property
    def running(self) -> Job | None:
        job = self.workers.runner.current
        return job if job and job.function in (tasks.run, tasks.take_in, tasks.index, tasks.relink) else None

    @property
    def is_run_asked(self) -> bool:
        runner = self.workers.runner
        return any(job and job.channel == "run" for job in (runner.current, *runner.waiting))

    @property
    def is_settled(self) -> bool:
        return not self.workers.is_busy and not self.workers.scout.is_busy and not self._timer.isActive()

    def change_files(self, add: Sequence[Path] = (), remove: Sequence[Path] = ()) -> None:
        self.refuse_if_read_only()
        arguments = (self.path, list(add), list(remove))
        self.failed_step = ""
        self.workers.runner.submit(
            Job(tasks.index, arguments, lambda _: self._reload(), title="Reading files", is_monitored=True)
        )

    def relink(self, folder: Path, missing: Sequence[str]) -> None:
        def done(found: int) -> None:
            self._reload()
            feedback.say(f"Found {found:,} of {counted(len(missing), 'missing file')} in {folder}")

        self.refuse_if_read_only()
        self.failed_step, arguments = "", (self.path, folder, list(missing))
        self.workers.runner.submit(Job(tasks.relink, arguments, done, title="Reading files", is_monitored=True))

    def follow_edits(self) -> None:
        """Bring the edits into the time series, unless that would also run settings that are only being tried."""
        self._timer.stop()
        if self.changes == ["edits"] and not self.read_only and not self.failed_step:
            guarded(self.run)(False, True)

    def run(self, rebuild: bool = False, is_quick: bool = False) -> None:
        self.refuse_if_read_only()
        if not self.running and (stored := self.campaign.recipe()) != self.recipe:
            self.replace("the changes made in recipe.toml", stored, self.edits)
        is_first = not self.results

        def done(results: Results) -> None:
            if not is_quick:
                self.finished.emit(is_first)

        def cancelled() -> None:
            feedback.say("Stopped. What was finished is kept, and Run goes on from there.")

        title, channel = ("Updating the time series", "edits") if is_quick else ("Starting", "run")
        arguments = (self.path, rebuild, not is_quick)
        self.submit_run(Job(tasks.run, arguments, done, cancelled=cancelled, title=title, channel=channel))

    def submit_run(self, asked: Job) -> None:
        """Start a job that returns results. Its callbacks come once the model has caught up."""

        def done(results: Results) -> None:
            self._incidents = [*results.incidents, *self._incidents * (asked.channel != "run")]
            while self._failed:
                self._failed.pop().forget()
            self._reload(results)
            self._timer.start(_QUIET_MS)
            if results.incidents:
                self.told.emit("Found by the run", results.incidents)
            asked.done(results)

        def failed(problem: Problem) -> None:
            self.failed_step = _PHASES[self._phase(job)][0]
            self._reload()
            asked.failed(problem)

        def cancelled() -> None:
            self._reload()
            asked.cancelled()

        job = replace(asked, done=done, failed=failed, cancelled=cancelled, is_monitored=True)
        self.failed_step = ""
        self.workers.runner.submit(job)

    def _phase(self, job: Job) -> int:
        stale = stale_steps(self.changes) if job.function in (tasks.run, tasks.take_in) else set()
        first_stale = next((phase for phase, steps in enumerate(_PHASES) if stale.intersection(steps)), 0)
        return _PHASE_OF_PROGRESS.get(job.progress[0], first_stale)

    def state_of(self, step: str) -> State:
        phase = self._phase(self.running) if self.running else -1
        if any(step in steps for steps in _PHASES[: phase + 1]):
            return "running" if step in _PHASES[phase] else "done"
        if self.failed_step == step:
            return "failed"
        if not self.results:
            return "done" if self.imported_from and step in _PHASES[-1] else "waiting"
        return "stale" if step in stale_steps(self.changes) else "done"
