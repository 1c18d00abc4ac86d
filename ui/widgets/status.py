"""What tells the user how things stand: banners, and the progress of jobs."""

import time
from collections.abc import Callable

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QProgressBar, QWidget

from orbitool.cli.report import STEP_TITLES

from ..common.feedback import feedback, reworded
from ..common.jobs import WindowWorkers, Worker
from ..common.serving import Problem
from .basics import button, label, row
from .dialogs import show_text

_NOTICED_S = 0.6  # a quicker job shows no progress, which would only flicker
_LONGEST_BANNER = 400


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"


class Banner(QWidget):
    """A strip of text with buttons. `kind` is "alert" or "note"."""

    def __init__(self, kind: str, *buttons: tuple[str, Callable[[], object]]) -> None:
        super().__init__()
        self.setObjectName(kind)
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.text = label(wrap=True)
        self.buttons = [button(*each) for each in buttons]
        self.setLayout(layout := row((self.text, 1), *self.buttons))
        layout.setContentsMargins(12, 5, 8, 5)
        self.hide()

    def tell(self, text: str) -> None:
        text = " ".join(reworded(text).split())
        self.text.setText(text if len(text) < _LONGEST_BANNER else f"{text[:_LONGEST_BANNER]}…")
        self.setVisible(bool(text))


class ProblemBanner(Banner):
    def __init__(self) -> None:
        super().__init__("alert", ("Details", self._details), ("Dismiss", self.hide))
        self.problem = Problem("")
        feedback.problem.connect(self._show)

    def _show(self, problem: Problem) -> None:
        self.problem = problem
        self.tell(problem.text)

    def _details(self) -> None:
        log = f"This is also in the log, {feedback.log_file}" if feedback.log_file else ""
        show_text(self, "Details", "\n\n".join(filter(None, [reworded(self.problem.text), self.problem.details, log])))


class JobBar(QWidget):
    """The running job's step, its progress, the time left in that step, and Cancel."""

    def __init__(self, workers: WindowWorkers) -> None:
        super().__init__()
        self._workers, self._step = workers, ((-1, ""), 0.0, 0)
        self.text, self.bar = label(), QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedWidth(160)
        self.cancel = button("Cancel", lambda: worker.cancel() if (worker := self._worker()) else None)
        self.cancel.setStyleSheet("padding: 1px 10px")
        self.setLayout(row(None, self.text, self.bar, self.cancel, spacing=10))
        self.setContentsMargins(0, 0, 6, 0)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._update)
        for worker in workers.both:
            worker.changed.connect(self._update)
        self.hide()

    def _worker(self) -> Worker | None:
        now = time.monotonic()
        return next(
            (
                w
                for w in self._workers.both
                if w.current and (w.current.is_monitored or now > w.current.started + _NOTICED_S)
            ),
            None,
        )

    def _update(self) -> None:
        if not self._workers.is_busy:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start(250)
        worker = self._worker()
        self.setVisible(bool(worker))
        if not worker or not (job := worker.current):
            return
        (step, done, total), now = job.progress, time.monotonic()
        if self._step[0] != (job.number, step) or done < self._step[2]:
            self._step = ((job.number, step), now, done)
        _, since, first = self._step
        text = STEP_TITLES.get(step, job.title)
        if total > 1:
            text += f", {done / total:.0%}"
            if first < done < total and now > since + 1:
                text += f", about {_duration(max((now - since) / (done - first) * (total - done), 1))} left"
        self.text.setText("Stopping" if job.is_cancelled else text)
        self.bar.setRange(0, 1000 * (total > 1))
        self.bar.setValue(1000 * done // max(total, 1))
