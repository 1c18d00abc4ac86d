"""Progress, notices and the summary of a run, on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..campaign.results import Results
    from ..notices import Notice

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
    from ..notices import counted

    show_notices(results.notices)
    ions, windows = results.mass_list, results.windows
    scans = f"{counted(int(windows.n_scans.sum()), 'scan')} ({results.kind})"
    say(f"{counted(len(results.files), 'file')}, {scans}, {counted(len(windows), 'window')}.")
    say(f"Preset {results.meta['preset']}; resolution {results.shape.resolution_at_200:,.0f} at m/z 200.")
    say(f"{counted(len(ions), 'ion')} in the mass list, {int((ions.formulas != '').sum()):,} with a formula.")
    if (chance := results.meta["chance"]) is not None:
        say(f"On an axis shifted by several ppm, {chance:.1%} of the peaks would get a formula by chance.")
