"""Progress, notices and the summary of a run, on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orbitool.campaign.results import Results
    from orbitool.notices import Notice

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
    print(text, file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; in a log, one line as each step begins."""
    current = None
    if not sys.stderr.isatty():

        def log(step: str, done: int, total: int) -> None:
            nonlocal current
            if total and step != current:
                say(f"{STEP_TITLES.get(step, step.capitalize())}...")
                current = step

        yield log
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)

        def show(step: str, done: int, total: int) -> None:
            if total:
                (bar.update if done else bar.reset)(
                    task, description=STEP_TITLES.get(step, step.capitalize()), completed=done, total=total
                )

        yield show


def show_notices(notices: Iterable["Notice"]) -> None:
    for notice in notices:
        say(f"{'Warning' if notice.is_warning else 'Note'}: {notice.text}")


def show_run(results: "Results") -> None:
    from orbitool.notices import counted
    from orbitool.readers.instruments.files import INSTRUMENT_SUFFIXES

    show_notices(results.notices)
    ions, windows = results.mass_list, results.windows
    files, named = results.files, int((ions.formulas != "").sum())
    is_text = files.n_scans.max() == 1 and all(Path(p).suffix.lower() not in INSTRUMENT_SUFFIXES for p in files.path)
    scans = " of text" if is_text else f", {counted(int(windows.n_scans.sum()), 'scan')}"
    say(f"{counted(len(files), 'file')}{scans} ({results.kind}), {counted(len(windows), 'window')}.")
    say(f"Preset {results.record.preset}; resolution {results.shape.resolution_at_200:,.0f} at m/z 200.")
    say(f"{counted(len(ions), 'ion')} in the mass list, {named:,} with a formula.")
    if named and (chance := results.record.chance_rate) is not None:
        say(f"On an axis shifted by several ppm, {chance:.1%} of the peaks would get a formula by chance.")
