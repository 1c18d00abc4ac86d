"""Workers on a Dask cluster whose machines see the files and the project under the same paths as this one."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from orbitool.errors import InputError
from orbitool.runtime.folders import is_frozen
from orbitool.runtime.workers import POLL_S, Lane, Monitor, Result, Task, WorkerDied, Workers, checkpoint
from orbitool.version import __version__

CONNECT_S = 10.0  # the scheduler must answer within this time
NO_WORKERS_S = 120.0  # time for a cluster to start its workers, or to replace them
_ASK_AGAIN_S = 0.5  # while the cluster has no workers
_TASKS_PER_THREAD = 2  # one runs while the next is on its way


class _ClusterLane(Lane):
    """Runs one task at a time on the cluster. If a worker is lost, Dask itself gives its task to another."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address

    def call(self, function: Callable[[Task], Result], task: Task) -> Result | WorkerDied:
        from distributed import KilledWorker

        future = None
        try:
            future = self._client.submit(_unwrapped, _Opaque(function, task), pure=False)
            if isinstance(self._wait_for(future), KilledWorker):
                self.deaths += 1
                return WorkerDied()
            return future.result()
        except Exception as error:
            if self._client.status != "running" or (future is not None and future.cancelled()):
                remedy = "Start it and run again; what was finished is kept."
                raise InputError(self._address, "the scheduler was lost", remedy, code="cluster.lost") from error
            raise

    def _wait_for(self, future: Any) -> BaseException | None:
        """Wait until a task ends, and return its exception if it failed. Meanwhile, check that workers are left."""
        last_check = time.monotonic()
        while True:
            with suppress(TimeoutError):
                return future.exception(POLL_S)
            checkpoint()
            if time.monotonic() - last_check > CONNECT_S:
                _wait_for_workers(self._client, self._address, checkpoint)
                last_check = time.monotonic()


class _Opaque:
    """Keeps Dask from searching a task's lists and tuples for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function = function
        self.task = task


def _unwrapped(call: _Opaque) -> Any:
    return call.function(call.task)


def _wait_for_workers(client: Any, address: str, while_waiting: Callable[[], None]) -> int:
    """Wait until the cluster has workers, and return the number of their threads."""
    deadline = time.monotonic() + NO_WORKERS_S
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise InputError(
                address, "the cluster has no workers", "Start some workers, and run again.", code="cluster.no_workers"
            )
        while_waiting()
        time.sleep(_ASK_AGAIN_S)
    return threads


@contextmanager
def cluster_workers(address: str, shared: list[Path], monitor: Monitor) -> Iterator[Workers]:
    """Connect, and check that every worker has this version of the program and sees the `shared` paths."""
    with _connect(address) as client:
        threads = _wait_for_workers(client, address, lambda: monitor.report("cluster", 0, 1))
        _check_workers(client, address, shared)
        lanes = [_ClusterLane(client, address) for _ in range(_TASKS_PER_THREAD * threads)]
        with Workers(None, monitor, lanes) as workers:
            yield workers


def _connect(address: str) -> Any:
    """Return a Dask client."""
    try:
        from distributed import Client
    except ImportError:
        cause = "a cluster needs Dask, which is not installed"
        remedy = "Run: python -m pip install distributed"
        if is_frozen():
            remedy = "This program cannot add Dask. To use a cluster, install orbitool with pip."
        raise InputError(address, cause, remedy, code="cluster.no_dask", settings=("run.scheduler",)) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = "no Dask scheduler answers there"
        remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        raise InputError(address, cause, remedy, code="cluster.no_scheduler", settings=("run.scheduler",)) from error


def _check_workers(client: Any, address: str, shared: list[Path]) -> None:
    # Dask sends the whole code of a nested function, so this one also runs on a worker that lacks orbitool.
    def find_problem(version: str, paths: list[str]) -> str:
        try:
            from orbitool.version import __version__ as theirs
        except ImportError:
            return "lacks orbitool"
        if theirs != version:
            return f"has orbitool {theirs}, not {version}"
        for path in paths:
            if not Path(path).exists():
                return f"does not see {path}"
        return ""

    problems = client.run(find_problem, __version__, [str(path) for path in shared], on_error="ignore")
    for worker, problem in problems.items():
        if problem:
            remedy = "Every worker needs this version, and the files and the project under the same paths."
            raise InputError(address, f"the worker {worker} {problem}", remedy, code="cluster.worker_differs")
