"""The far side of a worker: a process that runs one function after another. It imports no Qt."""

import os
import pickle
import signal
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitool.errors import Cancelled, InputError
from orbitool.runtime.workers import Monitor, tune_process

_REPORT_S = 0.05


@dataclass(frozen=True)
class Problem:
    """An error in plain words, with what an engineer would want to know."""

    text: str
    details: str = ""
    is_ours: bool = False

    @staticmethod
    def of(error: BaseException) -> "Problem":
        details = "".join(traceback.format_exception(error))
        if isinstance(error, InputError):
            return Problem(str(error), details)
        if isinstance(error, MemoryError):
            return Problem("The computer ran out of memory. Close other programs, and try again.", details)
        text = (
            "That did not work, through a fault in orbitool. Your project is safe. Please report it with the details."
        )
        return Problem(text, details, True)


def serve(pipe: Any, signals: Any, in_background: bool) -> None:
    """Answer each job on `pipe`. A message on `signals` cancels a job by number, and its closing ends the process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    if in_background and hasattr(os, "nice"):
        os.nice(5)
    cancels: dict[int, threading.Event] = {}

    def listen() -> None:
        try:
            while True:
                cancels.setdefault(signals.recv(), threading.Event()).set()
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(EOFError, OSError):  # the window has gone
        pipe.send("ready")
        while True:
            number, job = pipe.recv()
            pipe.send_bytes(_outcome(job, pipe, cancels.setdefault(number, threading.Event())))
            del cancels[number]


def _outcome(job: bytes, pipe: Any, cancel: threading.Event) -> bytes:
    last = ("", 0.0)

    def progress(step: str, done: int, total: int) -> None:
        nonlocal last
        if total and (step != last[0] or time.monotonic() > last[1] + _REPORT_S):
            last = (step, time.monotonic())
            pipe.send(("progress", (step, done, total)))

    try:
        function, arguments, is_monitored = pickle.loads(job)
        result = function(*arguments, *[Monitor(progress, cancel)] * is_monitored)
        return pickle.dumps(("done", result), pickle.HIGHEST_PROTOCOL)
    except Cancelled:
        return pickle.dumps(("cancelled", None))
    except Exception as error:
        return pickle.dumps(("failed", Problem.of(error)))


def load_engine(project: Path | None = None) -> None:
    """Import the engine and start numba, so that the first real job need not."""
    import numpy as np

    import orbitool.campaign.views.fit  # noqa: F401
    from orbitool.campaign.views.preview import prefetch
    from orbitool.spectra.maxima import find_maxima
    from orbitool.spectra.spectrum import ORBITRAP, Grid, Spectrum

    bins = np.arange(-9, -6, dtype=np.int32)
    find_maxima(Spectrum(Grid(ORBITRAP, 1.0), bins, np.ones(3, np.float32), np.ones(3, np.int32), 1, 0.0))
    if project:
        prefetch(project)
