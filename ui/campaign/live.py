"""Following the folder that an instrument writes to. No widgets.

Every few seconds the folder watcher looks at the folder. The runner then takes in the files that are complete.
"""

import hashlib
import os
import time
from pathlib import Path

from PyQt6.QtCore import QObject, QSettings, QTimer

from orbitool.campaign.live import acquisition
from orbitool.campaign.live.health import Check
from orbitool.notices import Notice
from orbitool.watching import RETRY_ROUNDS

from ..common.feedback import feedback
from ..common.jobs import Job
from ..common.qt import Signal
from ..common.serving import Problem
from . import tasks
from .model import CampaignModel

SILENT_S = 60.0  # if a look at the folder takes longer, the network drive is taken to hang
_STOPPED = Notice("The folder is no longer followed. What was finished is kept.", code="live.stopped")


class Live(QObject):
    changed = Signal()

    def __init__(self, model: CampaignModel) -> None:
        super().__init__()
        self._model = model
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        project_id = hashlib.sha1(os.fsencode(model.path), usedforsecurity=False).hexdigest()
        self._settings_key = f"live/{project_id}"
        folder, csv, value = QSettings().value(self._settings_key, ["", "", "height"], list)
        self.folder = Path(folder) if folder else None
        self.csv = Path(csv) if csv else None  # a file in which the time series are kept up to date
        self.value = value  # the quantity in that file
        self._started = 0.0  # when following began
        self._look_job: Job | None = None
        self._is_taking_in = False
        self._rounds_to_retry = 0  # after a failed run, so many looks pass before the next try
        self._forget_folder()

    def _forget_folder(self) -> None:
        self.waiting: list[Path] = []  # files that are still being written
        self._checks: list[Check] = []
        self._problems: dict[str, Notice] = {}  # by the name of a check
        self._seen_files: set[Path] = set()  # each is taken in once, so one that the user removes stays out
        # The new files for the next run, or None if no run is due. The set is empty if only a known file has changed.
        self._due_files: set[Path] | None = None

    @property
    def is_on(self) -> bool:
        return self._timer.isActive()

    @property
    def checks(self) -> list[Check]:
        problems = [Check(name, notice) for name, notice in self._problems.items()]
        return problems + self._checks

    def choose(self, folder: Path | None, csv: Path | None, value: str) -> None:
        """Set the folder, the CSV file and its quantity, and remember them for this project."""
        is_other_folder = folder != self.folder
        self.folder = folder
        self.csv = csv
        self.value = value
        QSettings().setValue(self._settings_key, [str(folder or ""), str(csv or ""), value])
        if self.is_on and is_other_folder and folder:
            self.start(folder)
        self._tick()

    def start(self, folder: Path) -> None:
        self._model.refuse_if_read_only()
        self.stop()
        self.folder = folder
        self._started = time.time()
        self._timer.start(round(1000 * acquisition.POLL_S))
        self.choose(folder, self.csv, self.value)

    def stop(self) -> None:
        """Stop looking at the folder. A run that has begun goes on to its end."""
        if self._look_job:
            self._look_job = None
            self._model.workers.folder_watcher.cancel()
        self._timer.stop()
        self._forget_folder()
        self.changed.emit()

    def close(self) -> None:
        self._timer.stop()

    def _tick(self) -> None:
        if self.is_on and not self._look_job:
            self._start_look()
        elif self.is_on and self._is_folder_watcher_hanging():
            self._problems["Folder"] = Notice(
                "It does not answer.",
                "Check the network. Following goes on when it answers again.",
                code="live.folder_silent",
            )
        self.changed.emit()

    def _is_folder_watcher_hanging(self) -> bool:
        job = self._model.workers.folder_watcher.current
        return job is not None and not job.progress.step and time.monotonic() > job.started + SILENT_S

    def _start_look(self) -> None:
        def answered(answer: tasks.FolderStatus | Problem) -> None:
            if job is self._look_job:  # otherwise, following has been stopped meanwhile
                self._on_look(answer)

        job = Job(
            tasks.look,
            (self._model.path,),
            keywords={"folder": self.folder, "started": self._started, "csv": self.csv, "value": self.value},
            done=answered,
            failed=answered,
            is_monitored=True,
        )
        self._look_job = job
        self._model.workers.folder_watcher.submit(job)

    def _on_look(self, answer: tasks.FolderStatus | Problem) -> None:
        self._look_job = None
        self._problems.pop("Folder", None)
        if isinstance(answer, Problem):
            self._problems["Folder"] = answer
        else:
            self.waiting = answer.waiting
            self._checks = answer.checks
            if answer.complete is not None:
                self._make_due(set(answer.complete) - self._seen_files)
                self._seen_files.update(answer.complete)
                self._rounds_to_retry = 0
        self._rounds_to_retry -= 1
        if self._due_files is not None and not self._is_taking_in and self._rounds_to_retry <= 0:
            self._take_in(self._due_files)
        self.changed.emit()

    def _make_due(self, files: set[Path]) -> None:
        self._due_files = files.union(self._due_files or ())

    def _take_in(self, files: set[Path]) -> None:
        model = self._model
        notices_before = model.notices

        def done(results: object) -> None:
            self._is_taking_in = False
            self._problems.pop("Processing", None)
            new_warnings = [notice for notice in model.notices if notice.is_warning and notice not in notices_before]
            if new_warnings:
                model.told.emit("New warnings", new_warnings)
            self._tick()  # the checks and the CSV follow at once

        def failed(problem: Problem) -> None:
            self._is_taking_in = False
            if problem.is_ours or not self.is_on:
                feedback.report(problem)
            if self.is_on:
                self._make_due(files)
                self._rounds_to_retry = RETRY_ROUNDS
                self._problems["Processing"] = problem
                self.changed.emit()

        def cancelled() -> None:
            self._is_taking_in = False
            if model.workers.runner.current:  # the user has stopped another job, behind which this one waited
                self._make_due(files)
            else:
                self.stop()
                model.told.emit("Live", [_STOPPED])

        self._due_files = None
        self._is_taking_in = True
        job = Job(
            tasks.take_in,
            (model.path, sorted(files)),
            done=done,
            failed=failed,
            cancelled=cancelled,
            title="Taking in new files",
            channel="live",
        )
        model.submit_run(job)
