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

CONNECT_S = 10.0
NO_WORKERS_S = 120.0  # time for a cluster to start its workers, or to replace them
_TASKS_PER_THREAD = 2  # one runs while the next is on its way


class _ClusterLane(Lane):
    """Dask itself gives a lost worker's task to another."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def call(self, function: Callable[[Task], Result], task: Task) -> Result | WorkerDied:
        from distributed import KilledWorker

        future, checked = None, time.monotonic()
        try:
            future = self._client.submit(_unwrapped, _Opaque(function, task), pure=False)
            while True:
                with suppress(TimeoutError):
                    failure = future.exception(POLL_S)
                    break
                checkpoint()
                if time.monotonic() - checked > CONNECT_S:
                    _threads(self._client, self._address, checkpoint)
                    checked = time.monotonic()
            if isinstance(failure, KilledWorker):
                self.deaths += 1
                return WorkerDied()
            return future.result()
        except Exception as error:
            if self._client.status != "running" or (future is not None and future.cancelled()):
                remedy = "Start it and run again; what was finished is kept."
                raise InputError(self._address, "the scheduler was lost", remedy) from error
            raise


class _Opaque:
    """Keeps Dask from searching a task's lists and tuples for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function, self.task = function, task


def _unwrapped(call: _Opaque) -> Any:
    return call.function(call.task)


def _threads(client: Any, address: str, between: Callable[[], None]) -> int:
    """Wait until the cluster has workers, and return their threads."""
    deadline = time.monotonic() + NO_WORKERS_S
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise InputError(address, "the cluster has no workers", "Start some, and run again.")
        between()
        time.sleep(5 * POLL_S)
    return threads


@contextmanager
def cluster_workers(address: str, shared: list[Path], monitor: Monitor) -> Iterator[Workers]:
    """Connect, and check that every worker has this version of the program and sees the `shared` paths."""
    try:
        from distributed import Client
    except ImportError:
        remedy = "It needs orbitool installed with pip." if is_frozen() else "Run: python -m pip install distributed"
        raise InputError("--scheduler", "Dask is not installed (the extra cluster)", remedy) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        raise InputError(address, "no Dask scheduler answers there", remedy) from error

    def problem(version: str, paths: list[str]) -> str:  # nested, so that it travels whole to a worker without us
        try:
            from orbitool.version import __version__ as theirs
        except ImportError:
            return "lacks orbitool"
        if theirs != version:
            return f"has orbitool {theirs}, not {version}"
        return next((f"does not see {path}" for path in paths if not Path(path).exists()), "")

    with client:
        threads = _threads(client, address, lambda: monitor.report("cluster", 0, 1))
        for worker, found in client.run(
            problem, __version__, [str(path) for path in shared], on_error="ignore"
        ).items():
            if found:
                remedy = "Every worker needs this version, and the files and the project under the same paths."
                raise InputError(address, f"the worker {worker} {found}", remedy)
        with Workers(
            None, monitor, [_ClusterLane(client, address) for _ in range(_TASKS_PER_THREAD * threads)]
        ) as workers:
            yield workers
