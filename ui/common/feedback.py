"""How any part of the window tells the user something, and the log that keeps it."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject

from orbitool.errors import InputError

from .qt import Signal
from .serving import Problem

log = logging.getLogger("orbitool")
log.addHandler(logging.NullHandler())

# The engine's remedies name options of the command line. Here they name what is in the window.
_IN_THE_WINDOW = {
    " in the window, or with `orbitool set PROJECT --factor X --unit UNIT`": "",
    "with `orbitool set --unit`": "under Results",
    "or choose other ions or tic with `orbitool set --normalise`": "or choose another divisor under Results",
    "with `orbitool set --normalise`": "under Results",
    'results.normalise is "none". Choose reagent or tic there': "there is no divisor. Choose one under Results",
    "turn off results.subtract_background": "turn off “Subtract the background”",
    "--value applies the settings under [results]": "Choose another value to apply the settings under Results",
    "Fill in [dataset]": "Fill them in, and export again",
    ", as in `orbitool run -o PROJECT --timezone Europe/Helsinki`": " under Files, and Run",
    "--excel-dates correct takes": "The choice “correct” for Excel dates takes",
    "give --excel-dates orbitool2": "choose “a day early” for Excel dates",
    "with --time utc": "with UTC",
    "Choose some ions with --ion, or export hdf5": "Select some ions, or export HDF5",
    "--window replaces it": "Clear it under Files to use a length",
    "run the project on the folder where they are now": "relink them under Files",
    "--preset names another.": "Another can be chosen under Files.",
    "--rebuild builds it": "Run ▸ Rebuild builds it",
    "The export --value flags marks them.": "An export of the flags marks them.",
    "with --calibrants": "under Calibration",
    "--start and --end, or the settings under [scans]": "the scan filters under Files",
    "under [scans] in the recipe": "under Files",
    "that `orbitool run` wrote": "that holds project.json",
    "Give --polarity negative or positive.": "Choose one under Samples.",
    "Give --polarity": "Under Samples, set the polarity to",
    "Use --set calibration.enabled=true, or raise --ppm": "Recalibrate in step 2, or allow more error in step 3",
    "Raise --ppm": "Allow more error under Candidates",
    "Lower --ppm, narrow search.elements": "Under Candidates, lower the error or narrow the elements",
    "Narrow search.elements, or lower search.max_mass": "Under Candidates, narrow the elements or lower the mass",
    "under [carbon_ratios] or [ranges]": "under Filters",
    "; see search.max_mass": "; the limit is set under Candidates",
    "use --set input.masses=mz": "choose m/z under Samples",
    "use --set input.masses=neutral": "choose neutral masses under Samples",
    "give --sample-table or --set samples.guess_groups=false": "change their groups under Samples",
    "name it with --blank": "set its role under Samples",
    "with --reference-ions": "under Calibration",
    "use --set noise.rule=none": "set the noise level to none under Filters",
    "See noise.rule": "See the noise level under Filters",
    "The export `stages` shows": "The step Filters shows",
    "--polarity": "the polarity",
    "--scan-range": "the scan range",
    "--preset": "the preset",
    "--timezone": "a time zone",
}
_OPTIONS = re.compile("|".join(map(re.escape, sorted(_IN_THE_WINDOW, key=len, reverse=True))))


def reworded(text: str) -> str:
    return _OPTIONS.sub(lambda match: _IN_THE_WINDOW[match[0]], text)


class Feedback(QObject):
    problem = Signal(object)
    said = Signal(str)
    log_file: Path | None = None

    def report(self, problem: Problem | BaseException) -> None:
        """Show a problem until the user dismisses it."""
        problem = problem if isinstance(problem, Problem) else Problem.of(problem)
        log.log(logging.ERROR if problem.is_ours else logging.WARNING, "%s\n%s", problem.text, problem.details)
        self.problem.emit(problem)

    def say(self, text: str) -> None:
        """Show a passing remark."""
        log.info("%s", text)
        self.said.emit(text)

    def log_to(self, folder: Path) -> None:
        """Without a folder to write to, the program does without a log."""
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            path = folder / "orbitool.log"
            handler = RotatingFileHandler(path, maxBytes=2_000_000, backupCount=2, encoding="utf-8", errors="replace")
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
