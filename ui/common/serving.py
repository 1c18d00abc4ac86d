"""What runs in a worker's own process: one job after another. This module imports no Qt."""

import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from orbitool.errors import Cancelled, InputError
from orbitool.notices import Notice, Severity
from orbitool.runtime.workers import Monitor, tune_process

_REPORT_S = 0.05  # progress is sent at most this often, so that the window is not flooded
_BACKGROUND_NICENESS = 5  # a lower priority, so that a long run leaves the window responsive


@dataclass(frozen=True)
class Problem(Notice):
    """An error as data that can pass from a worker to the window. Show it with `remedies.in_window`."""

    severity: Severity = field(default=Severity.ERROR, kw_only=True)
    details: str = field(default="", kw_only=True)  # the traceback, for a report of a fault
    is_ours: bool = field(default=False, kw_only=True)  # a fault in orbitool, and not in what the user gave

    @staticmethod
    def of(error: BaseException) -> "Problem":
        details = "".join(traceback.format_exception(error))
        if isinstance(error, InputError):
            return Problem(**vars(error.as_notice()), details=details)
        if isinstance(error, MemoryError):
            return Problem(
                "The computer ran out of memory.",
                "Close other programs, and try again.",
                code="window.out_of_memory",
                details=details,
            )
        return Problem(
            "That did not work, because of a fault in orbitool. Your project is safe.",
            "Please report the fault, with the details.",
            code="window.fault",
            details=details,
            is_ours=True,
        )


class JobProgress(NamedTuple):
    step: str = ""  # as the engine names it; empty until the job has reported
    done: int = 0
    total: int = 0


class JobCall(NamedTuple):
    """The part of a job that is sent to the worker's process."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]
    is_monitored: bool


def serve(pipe: Any, cancel_pipe: Any, in_background: bool) -> None:
    """Answer each job that comes on `pipe`.

    A number that comes on `cancel_pipe` cancels that job. When `cancel_pipe` is closed, the process ends.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    if in_background and hasattr(os, "nice"):
        os.nice(_BACKGROUND_NICENESS)
    cancel_events: dict[int, threading.Event] = {}

    def cancel_event(number: int) -> threading.Event:
        return cancel_events.setdefault(number, threading.Event())

    def listen_for_cancels() -> None:
        try:
            while True:
                cancel_event(cancel_pipe.recv()).set()
        finally:
            os._exit(0)

    threading.Thread(target=listen_for_cancels, daemon=True).start()
    with suppress(EOFError, OSError):  # the window has gone
        pipe.send("ready")
        while True:
            number, pickled_call = pipe.recv()
            pipe.send_bytes(_answer(pickled_call, pipe, cancel_event(number)))
            del cancel_events[number]


def _answer(pickled_call: bytes, pipe: Any, cancel: threading.Event) -> bytes:
    """Do one job. Return how it ended ("done", "cancelled" or "failed") with its result or problem, pickled."""
    reported_step = ""
    reported_at = 0.0

    def report_progress(step: str, done: int, total: int) -> None:
        nonlocal reported_step, reported_at
        is_due = step != reported_step or time.monotonic() > reported_at + _REPORT_S
        if total and is_due:
            reported_step = step
            reported_at = time.monotonic()
            pipe.send(("progress", JobProgress(step, done, total)))

    try:
        call: JobCall = pickle.loads(pickled_call)
        arguments = list(call.arguments)
        if call.is_monitored:
            arguments.append(Monitor(report_progress, cancel))
        result = call.function(*arguments, **call.keywords)
        return pickle.dumps(("done", result), pickle.HIGHEST_PROTOCOL)
    except Cancelled:
        return pickle.dumps(("cancelled", None))
    except Exception as error:
        return pickle.dumps(("failed", Problem.of(error)))


def load_engine(project: Path | None = None) -> None:
    """Import the engine and start numba, so that the first real job does not wait for that."""
    import numpy as np

    import orbitool.campaign.views.fit  # noqa: F401
    from orbitool.campaign.views.preview import prefetch
    from orbitool.spectra.maxima import find_maxima
    from orbitool.spectra.spectrum import ORBITRAP, Grid, Spectrum

    # Any tiny spectrum will do: the first call of a compiled function is what takes time.
    bins = np.arange(-9, -6, dtype=np.int32)
    find_maxima(Spectrum(Grid(ORBITRAP, 1.0), bins, np.ones(3, np.float32), np.ones(3, np.int32), 1, 0.0))
    if project:
        prefetch(project)
