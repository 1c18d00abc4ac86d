"""Following an acquisition folder: the scout looks at it, and the runner takes in what is complete. No widgets."""

import hashlib
import os
import time
from pathlib import Path

from PyQt6.QtCore import QObject, QSettings, QTimer

from orbitool.campaign.live import acquisition as live
from orbitool.campaign.live.health import Check
from orbitool.notices import Notice
from orbitool.watching import RETRY_ROUNDS

from ..common.feedback import feedback
from ..common.jobs import Job
from ..common.qt import Signal
from ..common.serving import Problem
from . import tasks
from .model import CampaignModel

SILENT_S = 60.0  # a look that takes longer means that the share hangs


class Live(QObject):
    changed = Signal()

    def __init__(self, model: CampaignModel) -> None:
        super().__init__()
        self._model, self._timer = model, QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._key = f"live/{hashlib.sha1(os.fsencode(model.path), usedforsecurity=False).hexdigest()}"
        folder, csv, self.value = QSettings().value(self._key, ["", "", "height"], list)
        self.folder, self.csv = (Path(name) if name else None for name in (folder, csv))
        self.waiting: list[Path] = []  # still being written
        self._checks: list[Check] = []
        self._problems: dict[str, str] = {}  # by the name of a check
        self._started, self._rounds_to_retry = 0.0, 0
        self._look: Job | None = None
        self._is_running = False
        self._known: set[Path] = set()  # a file that the user removes from the project stays out
        self._due: set[Path] | None = None

    @property
    def is_on(self) -> bool:
        return self._timer.isActive()

    @property
    def checks(self) -> list[Check]:
        return [*(Check(name, text, True) for name, text in self._problems.items()), *self._checks]

    def choose(self, folder: Path | None, csv: Path | None, value: str) -> None:
        is_elsewhere = folder != self.folder
        self.folder, self.csv, self.value = folder, csv, value
        QSettings().setValue(self._key, [str(folder or ""), str(csv or ""), value])
        if self.is_on and is_elsewhere and folder:
            self.start(folder)
        self._tick()

    def start(self, folder: Path) -> None:
        self._model.refuse_if_read_only()
        self.stop()
        self.folder, self._started = folder, time.time()
        self._timer.start(round(1000 * live.POLL_S))
        self.choose(folder, self.csv, self.value)

    def stop(self) -> None:
        """A run that has begun is finished."""
        if self._look:
            self._look = None
            self._model.workers.scout.cancel()
        self._timer.stop()
        self.waiting, self._checks, self._problems, self._known, self._due = [], [], {}, set(), None
        self.changed.emit()

    def close(self) -> None:
        self._timer.stop()

    def _tick(self) -> None:
        current = self._model.workers.scout.current
        if self.is_on and not self._look:
            arguments = (self._model.path, self.folder, self._started, self.csv, self.value)
            job = Job(tasks.look, arguments, is_monitored=True)
            job.done = job.failed = lambda answer: self._on_look(answer) if job is self._look else None
            self._look = job
            self._model.workers.scout.submit(job)
        elif self.is_on and current and not current.progress[0] and time.monotonic() > current.started + SILENT_S:
            self._problems["Folder"] = "It does not answer. Check the network; following goes on when it does."
        self.changed.emit()

    def _on_look(self, answer: tasks.Look | Problem) -> None:
        self._look = None
        self._problems.pop("Folder", None)
        if isinstance(answer, Problem):
            self._problems["Folder"] = answer.text
        else:
            self.waiting, self._checks = answer.waiting, answer.checks
            if answer.complete is not None:
                self._due = (self._due or set()) | (set(answer.complete) - self._known)
                self._known, self._rounds_to_retry = self._known | self._due, 0
        self._rounds_to_retry -= 1
        if self._due is not None and not self._is_running and self._rounds_to_retry <= 0:
            self._take_in(self._due)
        self.changed.emit()

    def _take_in(self, files: set[Path]) -> None:
        def done(results: object) -> None:
            self._is_running = False
            self._problems.pop("Processing", None)
            if new := [each for each in self._model.notices if each.is_warning and each not in said]:
                self._model.told.emit("New warnings", new)
            self._tick()  # the checks and the CSV follow at once

        def failed(problem: Problem) -> None:
            self._is_running = False
            if problem.is_ours or not self.is_on:
                feedback.report(problem)
            if self.is_on:
                self._due, self._rounds_to_retry = (self._due or set()) | files, RETRY_ROUNDS
                self._problems["Processing"] = problem.text
                self.changed.emit()

        def cancelled() -> None:
            self._is_running = False
            if self._model.workers.runner.current:  # the user has stopped another job, behind which this one waited
                self._due = (self._due or set()) | files
            else:
                self.stop()
                self._model.told.emit("Live", [Notice("The folder is no longer followed. What was finished is kept.")])

        self._due, self._is_running, said = None, True, self._model.notices
        arguments = (self._model.path, sorted(files))
        self._model.submit_run(Job(tasks.take_in, arguments, done, failed, cancelled, "Taking in new files", "live"))
