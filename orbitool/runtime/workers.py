"""Progress, cancellation and the workers of long steps."""

import gc
import os
import sys
import threading
import types
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from orbitool.errors import Cancelled

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 256  # guards against a mistyped number
POLL_S = 0.1  # how often a wait looks whether the job was cancelled
_DEFAULT_MOST_WORKERS = 8  # a disk feeds no more than this
_AHEAD = 4  # tasks per worker that are under way or waiting to be taken
_LARGEST_BUNDLE = 16  # small tasks that go to a process together; larger bundles would be shared out less evenly
_TRIES = 2  # of a task whose process dies
_OBJECTS_PER_COLLECTION = 300_000  # more than start-up makes; Python's default spends a fifth of it on collecting
_current = threading.local()  # in a worker's thread, `stops` holds the events that cancel its task
_spawning = threading.Lock()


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
    """Return the number of cores that this process may use, but no more than a disk can feed."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    return min(cores, _DEFAULT_MOST_WORKERS)


def tune_process() -> None:
    """Make a process faster that runs only orbitool. Call this before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are tiny: further threads would only spin
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # pydantic would search every installed package for them
    gc.set_threshold(_OBJECTS_PER_COLLECTION)


class Lane:
    """A place where one task at a time runs. This one is the calling thread."""

    deaths = 0

    def call(self, function: Callable[[Task], Result], task: Task) -> Result | WorkerDied:
        return function(task)

    def close(self) -> None:
        pass


class ProcessLane(Lane):
    """A spawned process. If it dies, its task is tried once more in a new one."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._lifeline: tuple[Any, ...] = ()  # the two ends of a pipe; when it closes, the process ends
        self._has_answered = False

    def start(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Give the process a call to make, and do not wait for it. The first call spawns the process."""
        with _spawning, _main_hidden():
            if self._pool is None:
                context = get_context("spawn")
                reading_end, writing_end = context.Pipe(duplex=False)
                self._lifeline = (reading_end, writing_end)
                self._pool = ProcessPoolExecutor(1, context, initializer=_start_worker, initargs=(reading_end,))
            return self._pool.submit(function, *arguments)

    def call(self, function: Callable[[Task], Result], task: Task) -> Result | WorkerDied:
        for _ in range(_TRIES):
            try:
                if not self._has_answered:
                    # On Windows, sending a large task to a process that dies while it starts can wait for ever.
                    _result_of(self.start(os.getpid))
                    self._has_answered = True
                return _result_of(self.start(function, task))
            except BrokenProcessPool:
                self.deaths += 1
                self.close()
        return WorkerDied()

    def close(self) -> None:
        if self._pool is not None:
            for end in self._lifeline:
                end.close()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None
            self._has_answered = False


_started_early: list[ProcessLane] = []


@contextmanager
def head_start(count: int | None, module: str) -> Iterator[None]:
    """Spawn the processes of `count` workers now, so that they import `module` while this one does."""
    try:
        for _ in range(_worker_count(count) - 1):
            lane = ProcessLane()
            _started_early.append(lane)
            lane.start(_load, module)
        yield
    finally:
        while _started_early:
            _started_early.pop().close()


class Workers:
    """Runs independent tasks: in threads while there is little to do, and with spawned processes once that pays.

    This process is always one of the workers, unless `lanes` names other places for all of them.
    """

    def __init__(self, count: int | None, monitor: Monitor, lanes: Sequence[Lane] = ()) -> None:
        self.count = _worker_count(len(lanes) if lanes else count)
        self.monitor = monitor
        self._lanes = list(lanes[: self.count])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for lane in self._lanes:
            lane.close()

    @property
    def deaths(self) -> int:
        """How often a worker has died."""
        return sum(lane.deaths for lane in self._lanes)

    def start_processes(self, prepare: Callable[[], object] | None = None) -> None:
        """Use processes from now on. They `prepare` while this one goes on."""
        if self._lanes:
            return
        processes = [_started_early.pop() if _started_early else ProcessLane() for _ in range(self.count - 1)]
        self._lanes = [Lane(), *processes]
        if prepare:
            for lane in processes:
                lane.start(prepare)

    def map(
        self, step: str, function: Callable[[Task], Result], tasks: Sequence[Task], processes: bool = False
    ) -> Iterator[Result | WorkerDied]:
        """Yield the results in the tasks' order. `processes` says that the work is worth starting them for."""
        self.monitor.report(step, 0, len(tasks))
        if processes:
            self.start_processes()
        stop = threading.Event()
        free = SimpleQueue[Lane]()
        for lane in self._lanes or [Lane()] * self.count:
            free.put(lane)

        def call(task: Task) -> Result | WorkerDied:
            lane = free.get()
            try:
                return lane.call(function, task)
            finally:
                free.put(lane)

        with ThreadPoolExecutor(self.count, initializer=_watch, initargs=(stop, self.monitor.cancel)) as threads:
            pending: deque[Future[Result | WorkerDied]] = deque()
            try:
                for done in range(len(tasks)):
                    # Only a few tasks run ahead, so that results do not pile up in memory.
                    for task in tasks[done + len(pending) : done + _AHEAD * self.count]:
                        pending.append(threads.submit(call, task))
                    while not wait([pending[0]], POLL_S).done:  # on Windows, Ctrl+C cannot end a wait without a limit
                        if self.monitor.cancel.is_set():
                            raise Cancelled
                    yield pending.popleft().result()
                    self.monitor.report(step, done + 1, len(tasks))
            finally:
                stop.set()
                for future in pending:
                    future.cancel()

    def map_small(
        self, step: str, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result | WorkerDied]:
        """As `map`, for tasks that take little longer than handing one to a process. They go in bundles."""
        size = min(len(tasks) // (_AHEAD * self.count) + 1, _LARGEST_BUNDLE)
        bundles = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        outcomes = list(self.map(step, partial(_each, function), bundles))
        for bundle, outcome in zip(bundles, outcomes, strict=True):
            if isinstance(outcome, WorkerDied):  # try them one by one, to lose only the task that kills its process
                yield from self.map(step, function, bundle)
            else:
                yield from outcome

    def results(
        self, step: str, function: Callable[[Task], Result], tasks: Sequence[Task], processes: bool = False
    ) -> Iterator[Result]:
        """As `map`, for tasks that read only our own files: one whose process keeps dying is run here."""
        for task, result in zip(tasks, self.map(step, function, tasks, processes), strict=True):
            yield function(task) if isinstance(result, WorkerDied) else result


def _result_of(future: Future[Result]) -> Result:
    while not wait([future], POLL_S).done:
        checkpoint()
    return future.result()


def _worker_count(wanted: int | None) -> int:
    return min(wanted or default_workers(), MAX_WORKERS)


def _load(module: str) -> None:
    """Import a module, and return nothing, as a module cannot be sent back from a process."""
    import_module(module)


def _each(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    results = []
    for task in tasks:
        checkpoint()
        results.append(function(task))
    return results


def _watch(*stops: threading.Event) -> None:
    """Tell `checkpoint` which events cancel the tasks of this thread."""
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
    tune_process()
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Hide the user's script. A spawned process would run it again, and few scripts guard against that."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
