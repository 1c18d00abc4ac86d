"""What tells the user how things stand: banners, and the progress of jobs."""

import time
from collections.abc import Callable
from typing import NamedTuple

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QProgressBar, QWidget

from orbitool.cli.report import STEP_TITLES

from ..common.feedback import feedback
from ..common.jobs import Job, WindowWorkers, Worker
from ..common.qt import sure
from ..common.remedies import in_window
from ..common.serving import Problem
from .basics import button, label, row
from .dialogs import show_text

_LONGEST_BANNER = 400  # characters; a longer text would push the page off a small screen
_QUICK_JOB_S = 0.6  # a quicker job shows no progress, which would only flicker
_UPDATE_MS = 250  # how often the progress is drawn while a job reports nothing
_ESTIMATE_AFTER_S = 1  # before that, too little is known to estimate the time left
_LONGEST_IN_SECONDS = 90  # a longer time is given in minutes
_BAR_STEPS = 1000  # finer than the bar has pixels


class Banner(QWidget):
    """A strip of text with buttons. `kind` is "alert" or "note"."""

    def __init__(self, kind: str, *buttons: tuple[str, Callable[[], object]]) -> None:
        super().__init__()
        self.setObjectName(kind)
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.text = label(wrap=True)
        self.buttons = [button(title, slot) for title, slot in buttons]
        self.first_buttons = row()  # for buttons that change with the text
        layout = row((self.text, 1), self.first_buttons, *self.buttons)
        layout.setContentsMargins(12, 5, 8, 5)
        self.setLayout(layout)
        self.hide()

    def tell(self, text: str) -> None:
        """Show this text. An empty text hides the banner."""
        text = " ".join(text.split())
        self.text.setText(text if len(text) < _LONGEST_BANNER else f"{text[:_LONGEST_BANNER]}…")
        self.setVisible(bool(text))


class ProblemBanner(Banner):
    """Shows the last problem that was given to `feedback.report`."""

    def __init__(self) -> None:
        super().__init__("alert", ("Details", self._show_details), ("Dismiss", self.hide))
        self.project_kind = ""  # of the open project; empty on the start page
        self._message = ""
        self._details = ""
        feedback.problem.connect(self._show)

    def _show(self, problem: Problem) -> None:
        self._message = in_window(problem, self.project_kind)
        self._details = problem.details
        self.tell(self._message)

    def _show_details(self) -> None:
        paragraphs = [self._message]
        if self._details:
            paragraphs.append(self._details)
        if feedback.log_file:
            paragraphs.append(f"This is also in the log, {feedback.log_file}")
        show_text(self, "Details", "\n\n".join(paragraphs))


class _StepStart(NamedTuple):
    """When a step of a job was first seen, and how much of it was done by then."""

    job_number: int
    step: str
    time: float
    done: int


class JobBar(QWidget):
    """The running job's step, its progress, the time left in that step, and Cancel."""

    def __init__(self, workers: WindowWorkers) -> None:
        super().__init__()
        self._workers = workers
        self._start = _StepStart(job_number=-1, step="", time=0.0, done=0)
        self.text = label()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedWidth(160)
        self.cancel = button("Cancel", self._cancel)
        self.cancel.setStyleSheet("padding: 1px 10px")
        self.setLayout(row(None, self.text, self.bar, self.cancel, spacing=10))
        self.setContentsMargins(0, 0, 6, 0)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._update)
        for worker in workers.with_progress:
            worker.changed.connect(self._update)
        self.hide()

    def _shown_worker(self) -> Worker | None:
        """Return the first worker whose job reports its progress, or has taken long enough to be noticed."""
        for worker in self._workers.with_progress:
            job = worker.current
            if job and (job.is_monitored or time.monotonic() > job.started + _QUICK_JOB_S):
                return worker
        return None

    def _cancel(self) -> None:
        if worker := self._shown_worker():
            worker.cancel()

    def _update(self) -> None:
        if not self._workers.is_busy:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start(_UPDATE_MS)
        worker = self._shown_worker()
        self.setVisible(worker is not None)
        if worker:
            self._show_progress(sure(worker.current))

    def _show_progress(self, job: Job) -> None:
        step, done, total = job.progress
        is_same_step = self._start.job_number == job.number and self._start.step == step
        if not is_same_step or done < self._start.done:
            self._start = _StepStart(job_number=job.number, step=step, time=time.monotonic(), done=done)
        text = STEP_TITLES.get(step, job.title)
        if total > 1:
            text += f", {done / total:.0%}{self._time_left(done, total)}"
            self.bar.setRange(0, _BAR_STEPS)
            self.bar.setValue(_BAR_STEPS * done // total)
        else:
            self.bar.setRange(0, 0)  # the bar then moves to and fro
        self.text.setText("Stopping" if job.is_cancelled else text)

    def _time_left(self, done: int, total: int) -> str:
        """Return words such as ", about 20 s left", or "" while that cannot be estimated."""
        elapsed_s = time.monotonic() - self._start.time
        if not self._start.done < done < total or elapsed_s <= _ESTIMATE_AFTER_S:
            return ""
        seconds_each = elapsed_s / (done - self._start.done)
        seconds = max(seconds_each * (total - done), 1)
        if seconds < _LONGEST_IN_SECONDS:
            return f", about {seconds:.0f} s left"
        return f", about {seconds / 60:.0f} min left"
