"""Progress, notices and the summary of a run, on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from orbitool.notices import Notice, by_harm, counted, verdict

if TYPE_CHECKING:
    from orbitool.campaign.results import Results

STEP_TITLES = {
    "compiling": "Compiling the numerical code, once per installation (about a minute)",
    "cluster": "Waiting for the cluster's workers",
    "simulation": "Simulating files",
    "files": "Reading files",
    "averaging": "Averaging scans",
    "calibration": "Calibrating",
    "spectrum": "Merging the campaign",
    "peaks": "Fitting peaks",
    "series": "Fitting time series",
    "search": "Finding formulas",
    "export": "Writing",
}


def say(text: str) -> None:
    """Print to standard error, so that standard output holds only results."""
    print(text, file=sys.stderr)


def _title(step: str) -> str:
    return STEP_TITLES.get(step, step.capitalize())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function that shows progress: as a bar on a terminal, and otherwise as one line for each step."""
    if not sys.stderr.isatty():
        current_step = None

        def log(step: str, done: int, total: int) -> None:
            nonlocal current_step
            if total and step != current_step:
                say(f"{_title(step)}...")
                current_step = step

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def show(step: str, done: int, total: int) -> None:
            if not total:
                return
            if done == 0:  # a new step begins, so the estimate of the time left must start again
                bar.reset(task, description=_title(step), completed=0, total=total)
            else:
                bar.update(task, description=_title(step), completed=done, total=total)

        yield show


def show_notices(notices: Iterable[Notice]) -> None:
    """Print the notices, with the most harmful first."""
    for notice in by_harm(notices):
        say(f"{'Warning' if notice.is_warning else 'Note'}: {notice.text}")


def show_verdict(notices: Iterable[Notice], before: str = "") -> None:
    """Print one line if the results are in doubt. Call this last, as earlier lines may scroll out of sight."""
    if text := verdict(notices):
        say(f"{before}Verdict: {text}")


def show_run(results: "Results", *advice: str) -> None:
    """Summarise a campaign's run: its notices, what was read and found, the lines of `advice`, and the verdict."""
    from orbitool.campaign.checks.run_notices import run_notices

    notices = run_notices(results)
    show_notices(notices)
    _show_counts(results)
    for line in advice:
        say(line)
    show_verdict(notices)


def _show_counts(results: "Results") -> None:
    files = counted(len(results.files), "file")
    if _is_from_text_spectra(results):
        inputs = f"{files} of text"
    else:
        inputs = f"{files}, {counted(int(results.windows.n_scans.sum()), 'scan')}"
    say(f"{inputs} ({results.kind}), {counted(len(results.windows), 'window')}.")
    say(f"Preset {results.record.preset}; resolution {results.shape.resolution_at_200:,.0f} at m/z 200.")

    n_with_formula = int((results.mass_list.formulas != "").sum())
    say(f"{counted(len(results.mass_list), 'ion')} in the mass list, {n_with_formula:,} with a formula.")
    chance_rate = results.record.chance_rate
    if n_with_formula and chance_rate is not None:
        say(f"On an axis shifted by several ppm, {chance_rate:.1%} of the peaks would get a formula by chance.")


def _is_from_text_spectra(results: "Results") -> bool:
    """A spectrum in a text file is averaged already, so it would mislead to count it as one scan."""
    from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES

    files = results.files
    has_instrument_file = any(Path(path).suffix.lower() in INSTRUMENT_SUFFIXES for path in files.path)
    return not has_instrument_file and files.n_scans.max() == 1
