"""All of the window's processes and threads.

The engine runs in other processes, for two reasons. Reading RAW files and assigning formulas hold Python's global
lock, which would freeze the window. And only a process can be stopped while numba compiles. The threads here do
nothing but wait for the answer of a process.
"""

import atexit
import pickle
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from multiprocessing import get_context
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from .feedback import feedback, guarded
from .qt import Signal
from .serving import JobCall, JobProgress, Problem, load_engine, serve

_GRACE_S = 0.4  # for a job to stop by itself, before its process is killed
_DIED = Problem(
    "The process that did the work ended without an answer, perhaps for lack of memory. Finished steps are kept.",
    code="window.worker_died",
)
_NOT_ASKED = object()  # the token of a query that has no question
_job_numbers = count()


@dataclass(eq=False)
class Job:
    """`function` is called in another process. `done`, `failed` or `cancelled` is then called in the window."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    done: Callable[[Any], object] = lambda result: None
    failed: Callable[[Problem], object] = feedback.report
    cancelled: Callable[[], object] = lambda: None
    title: str = "Loading"
    channel: object = None  # a waiting job is replaced by a later one of the same channel
    is_monitored: bool = False  # the function takes a Monitor after `arguments`
    keywords: Mapping[str, Any] = field(default_factory=dict)  # the function's arguments that go by name
    # The worker fills these in.
    progress: JobProgress = field(default_factory=JobProgress)
    started: float = 0.0  # by time.monotonic()
    is_cancelled: bool = False
    number: int = -1


class Worker(QObject):
    """Runs jobs in order, in one process that is kept from job to job."""

    changed = Signal()
    _heard = Signal(object, str, object)  # a job, the kind of message from its process, and the message's value

    def __init__(self, in_background: bool) -> None:
        super().__init__()
        self.current: Job | None = None
        self.waiting: list[Job] = []
        self._in_background = in_background
        self._process: Any = None
        self._is_ready = False  # the process has said that it listens
        self._thread: threading.Thread | None = None
        self._killer = QTimer(self)
        self._killer.setSingleShot(True)
        self._killer.timeout.connect(self._kill_process)
        self._heard.connect(self._on_heard)

    @property
    def is_busy(self) -> bool:
        return bool(self.current or self.waiting)

    @property
    def jobs(self) -> list[Job]:
        """The running job, and those that wait."""
        return [self.current, *self.waiting] if self.current else list(self.waiting)

    def submit(self, job: Job) -> Job:
        channels = [other.channel for other in self.waiting]
        if job.channel is not None and job.channel in channels:
            self.waiting[channels.index(job.channel)] = job
        else:
            self.waiting.append(job)
        self._next()
        return job

    def cancel(self) -> None:
        """Stop the running job, and drop those that wait."""
        dropped = self.waiting
        self.waiting = []
        if self.current and not self.current.is_cancelled:
            self.current.is_cancelled = True
            with suppress(OSError):
                self._cancel_pipe.send(self.current.number)
            self._killer.start(round(1000 * _GRACE_S))
        for job in dropped:
            job.cancelled()
        self.changed.emit()

    def drop_all(self) -> None:
        """Stop at once, and call none of the jobs' callbacks. When this returns, nothing is being written."""
        self.waiting = []
        if self.current:
            self.cancel()
            if self._thread:
                self._thread.join(_GRACE_S)
                if self._thread.is_alive():
                    self._end_process()
            self._finish()
        self.changed.emit()

    def close(self) -> None:
        self.drop_all()
        self._end_process()

    def _next(self) -> None:
        if not self.current and self.waiting:
            if self._process and not self._process.is_alive():
                self._end_process()
            if not self._process:
                self._start_process()
            job = self.waiting.pop(0)
            job.started = time.monotonic()
            job.number = next(_job_numbers)
            self.current = job
            self._thread = threading.Thread(target=self._send_and_listen, args=(job,), daemon=True)
            self._thread.start()
        self.changed.emit()

    def _receive(self) -> Any:
        """On Windows, the pipe of a process that dies while it starts is never closed. So watch the process too."""
        if self._pipe not in wait([self._pipe, self._process.sentinel]):
            raise EOFError
        return self._pipe.recv()

    def _send_and_listen(self, job: Job) -> None:
        """Send a job to the process, and pass its messages on to the window. This runs in a thread."""
        try:
            if not self._is_ready:  # until then, sending a large job could wait for ever too
                self._receive()
                self._is_ready = True
            call = JobCall(job.function, job.arguments, job.keywords, job.is_monitored)
            self._pipe.send((job.number, pickle.dumps(call)))
            kind, value = self._receive()
            while kind == "progress":
                self._heard.emit(job, kind, value)
                kind, value = self._receive()
        except (EOFError, OSError):
            self._heard.emit(job, "died", _DIED)
        except Exception as error:
            self._heard.emit(job, "failed", Problem.of(error))
        else:
            self._heard.emit(job, kind, value)

    def _on_heard(self, job: Job, kind: str, value: Any) -> None:
        if job is not self.current:
            return
        if kind == "progress":
            job.progress = value
            self.changed.emit()
            return
        if kind == "died":
            self._end_process()
        self._finish()
        try:
            if kind == "done":
                guarded(job.done)(value)
            elif kind == "cancelled" or job.is_cancelled:
                job.cancelled()
            else:
                guarded(job.failed)(value)
        finally:
            self._next()

    def _finish(self) -> None:
        self._killer.stop()
        if self._thread:
            self._thread.join()
        self.current = None
        self._thread = None

    def _start_process(self) -> None:
        context = get_context("spawn")
        self._pipe, far_pipe = context.Pipe()
        far_cancel_pipe, self._cancel_pipe = context.Pipe(duplex=False)
        self._process = context.Process(target=serve, args=(far_pipe, far_cancel_pipe, self._in_background))
        self._is_ready = False
        self._process.start()
        far_pipe.close()
        far_cancel_pipe.close()
        atexit.register(self._end_process)  # or Python would wait for the process for ever

    def _kill_process(self) -> None:
        if self._process:
            self._process.kill()

    def _end_process(self) -> None:
        if self._process:
            atexit.unregister(self._end_process)
            self._process.kill()  # its own workers end with it
            self._process.join()
            if self._thread:
                self._thread.join()
            self._pipe.close()
            self._cancel_pipe.close()
            self._process = None


class WindowWorkers:
    """The three workers that the window shares among its pages."""

    def __init__(self) -> None:
        self.runner = Worker(in_background=True)  # for what takes long, or writes
        self.viewer = Worker(in_background=False)  # for what the user waits to see; it is never behind a run
        # For looking at the folders of the data. A network drive may hang for minutes, so nothing waits for this one.
        self.folder_watcher = Worker(in_background=True)
        self.with_progress = (self.runner, self.viewer)  # those whose jobs the status bar shows
        self.all = (self.runner, self.viewer, self.folder_watcher)

    @property
    def is_busy(self) -> bool:
        return any(worker.is_busy for worker in self.with_progress)

    def warm_up(self, project: Path | None = None) -> None:
        self.viewer.submit(Job(load_engine, (project,), title="Starting"))

    def drop_all(self) -> None:
        for worker in self.all:
            worker.drop_all()

    def close(self) -> None:
        for worker in self.all:
            worker.close()


class Query:
    """Keeps one answer from a worker up to date, and shows only the answer to the latest question."""

    def __init__(
        self, worker: Worker, show: Callable[[Any], object], failed: Callable[[Problem], object] = feedback.report
    ) -> None:
        self._worker = worker
        self._show = show
        self._failed = failed
        self._token: object = _NOT_ASKED
        self.is_pending = False

    def ask(self, token: object, function: Callable[..., Any], *arguments: Any) -> None:
        """`token` stands for all that the answer depends on. With the same token as last time, nothing is done."""
        if token == self._token:
            return

        def if_latest(callback: Callable[..., object]) -> Callable[..., None]:
            def call(*value: Any) -> None:
                if self._token is token:
                    self.is_pending = False
                    callback(*value)

            return call

        self._token = token
        self.is_pending = True
        job = Job(
            function,
            arguments,
            done=if_latest(self._show),
            failed=if_latest(self._failed),
            cancelled=if_latest(self.forget),
            channel=self,
        )
        self._worker.submit(job)

    def forget(self) -> None:
        """Drop an answer that is on its way, and ask again next time."""
        self._token = _NOT_ASKED
        self.is_pending = False
