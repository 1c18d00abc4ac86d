"""An open campaign: its settings and edits, its last results, what is looked at, and its runs. No widgets."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QTimer

from orbitool.campaign.checks.run_notices import run_notices
from orbitool.campaign.editing.edits import Edit
from orbitool.campaign.project import Campaign, Writer
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.settings.recipe_file import read_recipe
from orbitool.campaign.settings.staleness import changes_since, stale_steps
from orbitool.campaign.views.preview import Scope, spectra_key
from orbitool.errors import InputError
from orbitool.notices import Notice, by_harm, counted
from orbitool.quantities.source import import_notices, import_origin

from ..common.feedback import feedback, guarded
from ..common.history import MOST_CHANGES, History, HistoryEntry, Snapshot
from ..common.jobs import Job, Query, WindowWorkers
from ..common.model import RUN_CHANNEL, TYPED_CHANGES, ProjectModel
from ..common.qt import Signal
from ..common.serving import Problem
from ..common.step import StepState
from . import tasks

_QUIET_MS = 400  # this long after the last edit, the time series are brought up to date
# A run goes through phases, each of which makes some of the steps that a user sees.
_PHASES = (
    ("files",),
    ("calibration",),
    ("fit", "noise", "shape", "defect", "chemistry"),
    ("series", "results"),
)
_PHASE_OF_PROGRESS = {"averaging": 0, "calibration": 1, "spectrum": 1, "peaks": 2, "series": 3}
_RUN_TASKS = (tasks.run, tasks.take_in)
_FILE_TASKS = (tasks.index, tasks.relink)
_WHOLE_CAMPAIGN = -1  # its place in the order of the windows, when the user steps through them


class CampaignModel(ProjectModel[Recipe]):
    finished = Signal(bool)  # a run that the user asked for has ended; the value says whether it was the first
    step_wanted = Signal(str)
    told = Signal(str, list)  # a title, and notices that the user should see now

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        campaign = Campaign.open(path)
        super().__init__(campaign, workers)
        self.campaign = campaign
        self.results: Results | None = None
        self.imported_from = ""  # says so in words, while the project holds only what Orbitool 2 made
        self.windows: tuple[int, ...] | None = None  # whose spectrum is shown; None for the whole campaign
        self.chosen_mz: tuple[float, ...] = ()  # the selected peaks, the current one first
        self.plotted_mz: tuple[float, ...] = ()  # the listed ions whose series are drawn
        self.failed_step = ""
        self.changes: list[str] = []  # since the last run: sections of the recipe, "files" and "edits"
        self._stored_notices: list[Notice] = []  # of the last run, or else of the import
        self._incidents: list[Notice] = []  # what runs have found or repaired since the user last pressed Run
        self._failed_queries: list[Query] = []  # asked again after a run, which may repair what they could not read
        self._edit_timer = QTimer(self)
        self._edit_timer.setSingleShot(True)
        self._edit_timer.timeout.connect(self.follow_edits)
        self.unlock()

    # Opening and closing

    def unlock(self) -> None:
        super().unlock()
        self._edit_timer.start(_QUIET_MS)

    def close(self) -> None:
        self._edit_timer.stop()
        super().close()

    def _read_settings(self, is_read_only: bool) -> None:
        recipe = self.campaign.recipe()
        self.edits = self.campaign.edits()
        self.recipe = recipe
        # The edits are saved in the order in which they were made, so those of earlier days can be undone too.
        self.history = History()
        for n_kept in range(len(self.edits))[-MOST_CHANGES:]:
            self.history.past.append(HistoryEntry("an earlier edit", Snapshot(recipe, self.edits[:n_kept])))

    def _reload(self, new_results: Results | None = None) -> None:
        before = self.results
        manifest = self.campaign.folder.manifest()
        self.files_key = manifest.get("catalogue")
        self.n_files = len(manifest.get("files", ()))
        try:
            if new_results:
                self.results = new_results
            elif "results" not in manifest:
                self.results = None
            elif not before or before.key != manifest["results"]:
                self.results = self.campaign.results()
            is_imported = "imported" in manifest and "results" not in manifest
            self.imported_from = import_origin(self.campaign) if is_imported else ""
            if self.results:
                self._stored_notices = run_notices(self.results)
            else:
                self._stored_notices = import_notices(self.campaign) if is_imported else []
        except InputError as error:
            self.results = None
            self._stored_notices = []
            feedback.report(error)
        if not _keeps_windows(before, self.results):
            self.windows = None
        self._announce()

    def _announce(self) -> None:
        self.changes = changes_since(self.results, self.recipe, self.edits, self.files_key) if self.results else []
        self.changed.emit()

    # What is looked at

    @property
    def has_results(self) -> bool:
        return self.results is not None

    @property
    def has_files(self) -> bool:
        return bool(self.n_files or self.running_job)  # the job may be reading the first files

    @property
    def can_export(self) -> bool:
        return self.series_key is not None

    @property
    def notices(self) -> list[Notice]:
        return by_harm(dict.fromkeys([*self._incidents, *self._stored_notices]))

    @property
    def series_key(self) -> object:
        """Stands for the time series that there are: the last run's, or else the imported ones. None if neither."""
        if self.results:
            return self.results.key
        if self.imported_from:
            return self.imported_from, self.recipe.windows.timezone, self.recipe.preset
        return None

    @property
    def scope(self) -> Scope:
        return Scope(self.path, self.windows, self.recipe, self.edits)

    def token(self, *sections: str) -> tuple[object, ...]:
        """Return a token for a query whose answer depends on the shown spectrum and on these sections of the recipe."""
        spectra = spectra_key(self.results) if self.results else None
        settings = [getattr(self.recipe, name) for name in sections]
        return spectra, self.windows, *settings

    def _has_newer_run(self) -> bool:
        stored_key = self.campaign.folder.manifest().get("results")
        return self.results is not None and stored_key != self.results.key

    def _on_query_failed(self, query: Query, problem: Problem, is_on_page: bool) -> None:
        self._failed_queries.append(query)
        if problem.is_ours or not is_on_page:
            feedback.report(problem)

    def show_windows(self, windows: Sequence[int] | None) -> None:
        self.windows = tuple(windows) if windows else None
        self.changed.emit()

    def step_window(self, step: int) -> None:
        """Go to the next (1) or previous (-1) window that holds scans. The whole campaign comes before the first."""
        if not self.results:
            return
        stops = [_WHOLE_CAMPAIGN, *np.flatnonzero(self.results.windows.n_scans).tolist()]
        current = self.windows[0] if self.windows else _WHOLE_CAMPAIGN
        if step > 0:
            wanted = min((stop for stop in stops if stop > current), default=current)
        else:
            wanted = max((stop for stop in stops if stop < current), default=current)
        self.show_windows(None if wanted == _WHOLE_CAMPAIGN else [wanted])

    def inspect(self, mz: Sequence[float]) -> None:
        """Show these peaks in the step Peak fit."""
        self.chosen_mz = tuple(mz)
        self.step_wanted.emit("fit")

    def plot_series(self, mz: Sequence[float]) -> None:
        """Show these ions in the step Time series."""
        self.plotted_mz = tuple(mz)
        self.step_wanted.emit("series")

    # Changes

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot(self.recipe, self.edits)

    def edit(self, name: str, edits: Sequence[Edit]) -> None:
        """Add edits, as one change that can be undone. `name` follows the word "Undo"."""
        self._make_change(name, Snapshot(self.recipe, (*self.edits, *edits)))

    def load_settings(self, path: Path) -> None:
        self.replace_recipe("loading settings", read_recipe(path))

    def _save(self, wanted: Snapshot) -> None:
        if wanted.recipe != self.recipe:
            self.campaign.save_recipe(wanted.recipe)
            self.recipe = wanted.recipe
            self.failed_step = ""
        if wanted.edits != self.edits:
            Writer(self.campaign).save_edits(wanted.edits)
            self.edits = wanted.edits
        self._edit_timer.start(_QUIET_MS)

    def change_files(self, add: Sequence[Path] = (), remove: Sequence[Path] = ()) -> None:
        self._submit_file_job(Job(tasks.index, (self.path, list(add), list(remove)), done=lambda _: self._reload()))

    def relink(self, folder: Path, missing: Sequence[str]) -> None:
        """Look in this folder for the files that are missing."""

        def done(n_found: int) -> None:
            self._reload()
            feedback.say(f"Found {n_found:,} of {counted(len(missing), 'missing file')} in {folder}")

        self._submit_file_job(Job(tasks.relink, (self.path, folder, list(missing)), done=done))

    def _submit_file_job(self, job: Job) -> None:
        self.refuse_if_read_only()
        self.failed_step = ""
        self.workers.runner.submit(replace(job, title="Reading files", is_monitored=True))

    # Runs

    @property
    def running_job(self) -> Job | None:
        """The job that is now reading files or computing, whether or not the user asked for it."""
        job = self.workers.runner.current
        return job if job and job.function in (*_RUN_TASKS, *_FILE_TASKS) else None

    @property
    def is_settled(self) -> bool:
        return super().is_settled and not self.workers.folder_watcher.is_busy and not self._edit_timer.isActive()

    def run(self, *, rebuild: bool = False, recompute: bool = False) -> None:
        """Do every step that is not done. `rebuild` and `recompute` are those of `Writer.run`."""
        self._prepare_run()
        is_first = not self.results
        job = Job(
            tasks.run,
            (self.path,),
            keywords={"rebuild": rebuild, "recompute": recompute},
            done=lambda results: self.finished.emit(is_first),
            cancelled=_say_stopped,
            title="Starting",
            channel=RUN_CHANNEL,
        )
        self.submit_run(job)

    def follow_edits(self) -> None:
        """Bring the edits into the time series, unless that would also run settings that are only being tried."""
        self._edit_timer.stop()
        if self.changes == ["edits"] and not self.read_only and not self.failed_step:
            guarded(self._update_series)()

    def _update_series(self) -> None:
        self._prepare_run()
        job = Job(
            tasks.run,
            (self.path,),
            keywords={"verify": False},  # checking every stored file would take much longer than the update
            cancelled=_say_stopped,
            title="Updating the time series",
            channel="edits",
        )
        self.submit_run(job)

    def _prepare_run(self) -> None:
        """A run reads recipe.toml, so take over what the user may have typed into that file."""
        self.refuse_if_read_only()
        if not self.running_job:
            self.replace_recipe(TYPED_CHANGES, self.campaign.recipe())

    def submit_run(self, asked: Job) -> None:
        """Start a job that returns results. Its callbacks are called after the model has read the project again."""

        def done(results: Results) -> None:
            earlier = [] if asked.channel == RUN_CHANNEL else self._incidents
            self._incidents = [*results.incidents, *earlier]
            while self._failed_queries:
                self._failed_queries.pop().forget()
            self._reload(results)
            self._edit_timer.start(_QUIET_MS)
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
        """Return the phase that a job is in. Until it says so, a run is in the first phase that has work to do."""
        if job.progress.step in _PHASE_OF_PROGRESS:
            return _PHASE_OF_PROGRESS[job.progress.step]
        if job.function in _RUN_TASKS:
            stale = stale_steps(self.changes)
            for phase, steps in enumerate(_PHASES):
                if stale.intersection(steps):
                    return phase
        return 0

    def state_of(self, step: str) -> StepState:
        if job := self.running_job:
            phase = self._phase(job)
            if step in _PHASES[phase]:
                return "running"
            if any(step in steps for steps in _PHASES[:phase]):
                return "done"
        if self.failed_step == step:
            return "failed"
        if not self.results:
            return "done" if self.imported_from and step in _PHASES[-1] else "waiting"
        return "stale" if step in stale_steps(self.changes) else "done"


def _keeps_windows(before: Results | None, after: Results | None) -> bool:
    """Return whether each window still has its number. New windows after the last one do not change that."""
    if before is None or after is before:
        return True
    if after is None:
        return False
    return np.array_equal(before.windows.start, after.windows.start[: len(before.windows)])


def _say_stopped() -> None:
    feedback.say("Stopped. What was finished is kept, and Run goes on from there.")
