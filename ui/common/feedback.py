"""How any part of the window tells the user something, and the log that keeps it."""

import logging
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject

from orbitool.errors import InputError

from .qt import Signal
from .remedies import in_window
from .serving import Problem

log = logging.getLogger("orbitool")
log.addHandler(logging.NullHandler())

_LARGEST_LOG_BYTES = 2_000_000  # then a new log is begun
_OLD_LOGS_KEPT = 2


class Feedback(QObject):
    problem = Signal(object)
    said = Signal(str)
    log_file: Path | None = None

    def report(self, problem: Problem | BaseException) -> None:
        """Show a problem until the user dismisses it."""
        if not isinstance(problem, Problem):
            problem = Problem.of(problem)
        level = logging.ERROR if problem.is_ours else logging.WARNING
        log.log(level, "%s\n%s", in_window(problem), problem.details)
        self.problem.emit(problem)

    def say(self, text: str) -> None:
        """Show a remark in the status bar for a short time."""
        log.info("%s", text)
        self.said.emit(text)

    def log_to(self, folder: Path) -> None:
        """Keep a log in this folder. If that cannot be written, the program runs without a log."""
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            path = folder / "orbitool.log"
            handler = RotatingFileHandler(
                path, maxBytes=_LARGEST_LOG_BYTES, backupCount=_OLD_LOGS_KEPT, encoding="utf-8", errors="replace"
            )
            handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
            log.addHandler(handler)
            log.setLevel(logging.INFO)
            self.log_file = path


feedback = Feedback()


def guarded(function: Callable[..., Any]) -> Callable[..., None]:
    """Return a slot that reports bad input instead of raising it."""

    def slot(*arguments: Any) -> None:
        try:
            function(*arguments)
        except InputError as error:
            feedback.report(error)

    return slot
