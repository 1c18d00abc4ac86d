"""Progress, cancellation and worker processes for long steps."""

import os
import sys
import threading
import types
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing import get_context
from typing import Any, Self, TypeVar

from .errors import Cancelled

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 61  # Windows cannot wait on more processes
_DEFAULT_MOST_WORKERS = 8  # a disk feeds no more than this
_POLL_S = 0.1
_current = threading.local()


@dataclass(frozen=True)
class Monitor:
    """How a caller follows a job and stops it."""

    progress: Callable[[str, int, int], None] = lambda step, done, total: None
    cancel: threading.Event = field(default_factory=threading.Event)

    def report(self, step: str, done: int, total: int) -> None:
        if self.cancel.is_set():
            raise Cancelled
        self.progress(step, done, total)


class WorkerDied(Exception):
    """Stands in for the result of a task whose process died twice."""


def checkpoint() -> None:
    """A long task calls this often, so that it can be cancelled when it runs in a thread."""
    if any(event.is_set() for event in getattr(_current, "stops", ())):
        raise Cancelled


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _DEFAULT_MOST_WORKERS)


class Workers:
    """Runs independent tasks: in threads while there is little to do, in spawned processes once that pays."""

    def __init__(self, count: int | None, monitor: Monitor) -> None:
        self.count, self.monitor = min(count or default_workers(), MAX_WORKERS), monitor
        self._processes: ProcessPoolExecutor | None = None
        self._lifeline: tuple[Any, ...] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop_processes()

    def map(
        self, step: str, function: Callable[[Task], Result], tasks: Sequence[Task], processes: bool = False
    ) -> Iterator[Result | WorkerDied]:
        """Yield the results in the tasks' order. `processes` says that the work is worth starting them for."""
        self.monitor.report(step, 0, len(tasks))
        stop = threading.Event()
        in_processes = self.count > 1 and len(tasks) > 1 and (processes or self._processes is not None)
        with ThreadPoolExecutor(self.count, initializer=_watch, initargs=(stop, self.monitor.cancel)) as threads:
            pending: dict[int, Future[Result]] = {}
            try:
                for done in range(len(tasks)):
                    # Only a few tasks run ahead, so that results do not pile up in memory.
                    for k in range(done + len(pending), min(done + 3 * self.count, len(tasks))):
                        pending[k] = (
                            self._submit(function, tasks[k]) if in_processes else threads.submit(function, tasks[k])
                        )
                    try:
                        yield self._result(pending.pop(done))
                    except BrokenProcessPool:
                        pending.clear()
                        yield self._retry_alone(function, tasks[done])
                    self.monitor.report(step, done + 1, len(tasks))
            finally:
                stop.set()
                for future in pending.values():
                    future.cancel()

    def results(
        self, step: str, function: Callable[[Task], Result], tasks: Sequence[Task], processes: bool = False
    ) -> Iterator[Result]:
        """As `map`, for tasks that read only our own files: one whose process keeps dying is run here."""
        for task, result in zip(tasks, self.map(step, function, tasks, processes), strict=True):
            yield function(task) if isinstance(result, WorkerDied) else result

    def _retry_alone(self, function: Callable[[Task], Result], task: Task) -> Result | WorkerDied:
        self._stop_processes()
        try:
            return self._result(self._submit(function, task))
        except BrokenProcessPool:
            self._stop_processes()
            return WorkerDied()

    def _result(self, future: Future[Result]) -> Result:
        while not wait([future], _POLL_S, FIRST_COMPLETED).done:
            if self.monitor.cancel.is_set():
                raise Cancelled
        return future.result()

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        with _main_hidden():
            try:
                return self._pool().submit(function, task)
            except BrokenProcessPool as error:
                failed: Future[Result] = Future()
                failed.set_exception(error)
                return failed

    def _pool(self) -> Executor:
        if self._processes is None:
            context = get_context("spawn")
            self._lifeline = context.Pipe(duplex=False)
            self._processes = ProcessPoolExecutor(self.count, context, _start_worker, self._lifeline[:1])
        return self._processes

    def _stop_processes(self) -> None:
        if self._processes is not None:
            for end in self._lifeline:
                end.close()
            self._processes.shutdown(cancel_futures=True)
            self._processes = None


def _watch(*stops: threading.Event) -> None:
    _current.stops = stops


def _start_worker(lifeline: Any) -> None:
    """A worker ends as soon as its pipe closes: when the job is cancelled, or the program is killed."""
    import signal

    def end_with_parent() -> None:
        try:
            lifeline.recv_bytes()
        finally:
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process would run the user's script again, and few scripts guard against that."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
