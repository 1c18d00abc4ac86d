"""All of the window's processes and threads.

The engine runs in other processes, as the RAW reader and formula assignment hold Python's lock, and as only a
process can be stopped while numba compiles. A thread does nothing but wait for a process's answer.
"""

import atexit
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from multiprocessing import get_context
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from .feedback import feedback, guarded
from .qt import Signal
from .serving import Problem, load_engine, serve

_GRACE_S = 0.4  # for a job to stop by itself, before its process is killed
_DIED = "The process that did the work ended without an answer, perhaps for lack of memory. Finished steps are kept."
_numbers = count()


@dataclass(eq=False)
class Job:
    """`function` and `arguments` go to another process. The callbacks come in the window's thread."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    done: Callable[[Any], object] = lambda result: None
    failed: Callable[[Problem], object] = feedback.report
    cancelled: Callable[[], object] = lambda: None
    title: str = "Loading"
    channel: object = None  # a waiting job gives way to a later one of the same channel
    is_monitored: bool = False  # the function takes a Monitor as its last argument
    progress: tuple[str, int, int] = ("", 0, 0)
    started: float = 0.0
    is_cancelled: bool = False
    number: int = -1


class Worker(QObject):
    """Runs jobs in order, in a process that stays for the next."""

    changed = Signal()
    _heard = Signal(object, str, object)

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
        self._killer.timeout.connect(lambda: self._process and self._process.kill())
        self._heard.connect(self._on_heard)

    @property
    def is_busy(self) -> bool:
        return bool(self.current or self.waiting)

    def submit(self, job: Job) -> Job:
        same = [k for k, other in enumerate(self.waiting) if job.channel is not None and other.channel == job.channel]
        if same:
            self.waiting[same[0]] = job
        else:
            self.waiting.append(job)
        self._next()
        return job

    def cancel(self) -> None:
        """Stop the running job, and drop those that wait."""
        dropped, self.waiting = self.waiting, []
        if self.current and not self.current.is_cancelled:
            self.current.is_cancelled = True
            with suppress(OSError):
                self._signals.send(self.current.number)
            self._killer.start(round(1000 * _GRACE_S))
        for job in dropped:
            job.cancelled()
        self.changed.emit()

    def drop_all(self) -> None:
        """Stop at once, and call nobody back. When this returns, nothing is being written."""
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
            job = self.current = self.waiting.pop(0)
            job.started, job.number = time.monotonic(), next(_numbers)
            self._thread = threading.Thread(target=self._converse, args=(job,), daemon=True)
            self._thread.start()
        self.changed.emit()

    def _receive(self) -> Any:
        """On Windows, the pipe of a process that dies while it starts is never closed. So watch the process too."""
        if self._pipe not in wait([self._pipe, self._process.sentinel]):
            raise EOFError
        return self._pipe.recv()

    def _converse(self, job: Job) -> None:
        try:
            if not self._is_ready:  # until then, sending a large job could wait for ever too
                self._receive()
                self._is_ready = True
            self._pipe.send((job.number, pickle.dumps((job.function, job.arguments, job.is_monitored))))
            while (message := self._receive())[0] == "progress":
                self._heard.emit(job, *message)
        except (EOFError, OSError):
            message = ("died", Problem(_DIED))
        except Exception as error:
            message = ("failed", Problem.of(error))
        self._heard.emit(job, *message)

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
            if kind == "cancelled" or (job.is_cancelled and kind != "done"):
                job.cancelled()
            else:
                guarded(job.done if kind == "done" else job.failed)(value)
        finally:
            self._next()

    def _finish(self) -> None:
        self._killer.stop()
        if self._thread:
            self._thread.join()
        self.current = self._thread = None

    def _start_process(self) -> None:
        context = get_context("spawn")
        self._pipe, far_pipe = context.Pipe()
        far_signals, self._signals = context.Pipe(duplex=False)
        self._process = context.Process(target=serve, args=(far_pipe, far_signals, self._in_background))
        self._is_ready = False
        self._process.start()
        far_pipe.close()
        far_signals.close()
        atexit.register(self._end_process)  # or Python would wait for the process for ever

    def _end_process(self) -> None:
        if self._process:
            atexit.unregister(self._end_process)
            self._process.kill()  # its own workers end with it
            self._process.join()
            if self._thread:
                self._thread.join()
            self._pipe.close()
            self._signals.close()
            self._process = None


class WindowWorkers:
    """`runner` takes what is long or writes; `viewer` takes what a user waits to see, and so is never behind a run.

    `scout` looks at the folders of the data, where a share may hang for minutes. Nobody waits for it.
    """

    def __init__(self) -> None:
        self.runner, self.viewer = Worker(in_background=True), Worker(in_background=False)
        self.both, self.scout = (self.runner, self.viewer), Worker(in_background=True)

    @property
    def is_busy(self) -> bool:
        return any(worker.is_busy for worker in self.both)

    def warm_up(self, project: Path | None = None) -> None:
        self.viewer.submit(Job(load_engine, (project,), title="Starting"))

    def drop_all(self) -> None:
        for worker in (*self.both, self.scout):
            worker.drop_all()

    def close(self) -> None:
        for worker in (*self.both, self.scout):
            worker.close()


class Query:
    """Keeps one answer from the viewer up to date. A `token` stands for all that the answer depends on."""

    def __init__(
        self, worker: Worker, show: Callable[[Any], object], failed: Callable[[Problem], object] = feedback.report
    ) -> None:
        self._worker, self._show, self._failed = worker, show, failed
        self._token: object = self
        self.is_pending = False

    def ask(self, token: object, function: Callable[..., Any], *arguments: Any) -> None:
        def if_latest(callback: Callable[..., object]) -> Callable[..., None]:
            def call(*value: Any) -> None:
                if self._token is token:
                    self.is_pending = False
                    callback(*value)

            return call

        if token != self._token:
            self._token, self.is_pending = token, True
            callbacks = (if_latest(self._show), if_latest(self._failed), if_latest(self.forget))
            self._worker.submit(Job(function, arguments, *callbacks, channel=self))

    def forget(self) -> None:
        """Drop an answer that is on its way, and ask again next time."""
        self._token, self.is_pending = self, False
