"""Times the window on a day's campaign with 5,000 ions: python benchmarks/window.py FOLDER.

FOLDER holds the simulated RAW files, or gets them. The window opens on your screen; QT_QPA_PLATFORM=offscreen does
without one. These are wall times, as a user feels them, so run it on an idle machine. Exits 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common import Report, orbitool, simulated

IONS = 5000
STARTS = 5
STEPS = 200
FRAMES = 120


def keep_apart(scratch: Path) -> None:
    """The user's own layout neither counts nor changes."""
    from PyQt6.QtCore import QSettings

    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(scratch / "settings"))


def watched_start(project: Path) -> None:
    """Run `orbitool open`, print when the window and then the fit are first painted, and quit."""
    from orbitool_ui import app
    from PyQt6.QtCore import QEvent, QObject, QTimer

    from orbitool.cli import main

    class Watcher(QObject):
        is_up = False

        def eventFilter(self, widget: Any, event: Any) -> bool:
            if event.type() == QEvent.Type.Paint and not self.is_up:
                self.is_up = True
                QTimer.singleShot(0, lambda: print(time.time(), flush=True))
            if event.type() == QEvent.Type.Paint and getattr(plot := widget.parent(), "residual", None) and plot.layers:
                qt.removeEventFilter(self)
                QTimer.singleShot(0, lambda: print(time.time(), flush=True))
                QTimer.singleShot(0, widget.window().close)
            return False

    keep_apart(project.parent)
    app.log_folder = lambda: project.parent
    qt, watcher = app.application(), Watcher()
    qt.installEventFilter(watcher)
    sys.argv = ["orbitool", "open", str(project)]
    main()


def start_times(project: Path) -> tuple[float, float]:
    began = time.time()
    said = subprocess.run([sys.executable, __file__, project, "--start"], capture_output=True, text=True, check=True)
    up, opened = map(float, said.stdout.split())
    return up - began, opened - up


def make_project(folder: Path, project: Path) -> None:
    """The ions that are found, and as many of their homologues as make 5,000, are the mass list."""
    from orbitool.campaign.mass_list import merged, shifted
    from orbitool.campaign.project import Campaign

    orbitool("run", folder, "-o", project)
    campaign = Campaign(project)
    ions = found = campaign.results().mass_list
    for group in ("CH2", "O", "C2H4", "HNO3", "C5H8", "SO3"):
        more = shifted(found, group, 1)
        while len(ions) < IONS and len(more):
            ions, more = merged(ions, more[: IONS - len(ions)], 1.0), more[IONS - len(ions) :]
    with campaign.writing() as writer:
        writer.run(recipe=campaign.recipe().changed({"mass_list.ions": ions.rows()}))


def measure_use(project: Path, report: Report) -> None:
    import numpy as np
    from orbitool_ui.app import application
    from orbitool_ui.common.jobs import WindowWorkers
    from orbitool_ui.shell import MainWindow
    from PyQt6.QtCore import QEvent, QEventLoop, QObject, QTimer

    class Paints(QObject):
        count = 0

        def eventFilter(self, widget: Any, event: Any) -> bool:
            self.count += event.type() == QEvent.Type.Paint
            return False

    keep_apart(project.parent)
    qt, workers = application(), WindowWorkers()
    window = MainWindow(workers)
    window.resize(1366, 768)
    window.show()
    workspace: Any = window.open_project(project)

    def until(condition: Callable[[], bool]) -> None:
        qt.processEvents()
        while not condition():
            qt.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        for _ in range(2):  # a change to a plot is painted in the round after
            qt.processEvents()

    def timed(change: Callable[[], object]) -> float:
        began = time.perf_counter()
        change()
        until(lambda: not workers.viewer.is_busy)
        return time.perf_counter() - began

    ticks: list[float] = []
    pulse = QTimer()
    pulse.timeout.connect(lambda: ticks.append(time.perf_counter()))
    pulse.start(5)
    workspace.show_step("fit")
    until(lambda: workspace.is_settled)
    page, model = workspace.pages["fit"], workspace.model
    report.show("Ions in the mass list", len(model.results.mass_list), least=IONS)
    steps = 1e3 * np.array([timed(lambda: page.step(1)) for _ in range(STEPS)])
    report.show("Next peak, with candidates and series painted, median ms", float(np.median(steps)), most=50)
    report.show("The same, 95th percentile", float(np.percentile(steps, 95)), most=50)

    report.show("Points in the spectrum", len(page.source.trace[0]), least=500_000)
    for step, name in (("fit", "overview"), ("fit", "zoom"), ("noise", "kept")):
        workspace.show_step(step)
        until(lambda: workspace.is_settled)
        plot, seconds, paints = getattr(workspace.pages[step], name), 0.0, Paints()
        plot.viewport().installEventFilter(paints)
        for frame in range(FRAMES):  # from the whole spectrum down to a few m/z, drifting sideways
            centre, reach = 400 - frame / 2, 350 * 0.96**frame
            seconds += timed(lambda: plot.show_x(centre - reach, centre + reach))  # noqa: B023 (called at once)
        report.show(
            f"Pan and zoom, {step} page, {name} plot, frames a second", min(paints.count, FRAMES) / seconds, least=30
        )

    workspace.show_step("fit")
    page.zoom.home()
    model.change("windows", {"windows.length": "20min"})  # every RAW file is read again
    until(lambda: workspace.is_settled)
    stepper = QTimer()
    stepper.timeout.connect(lambda: page.step(1))
    stepper.start(300)
    ticks.clear()
    workspace.run_button.click()
    until(lambda: workspace.is_settled)
    report.show("A whole run while stepping through peaks, seconds", ticks[-1] - ticks[0])
    report.show("Longest stall during it, ms", 1e3 * float(np.diff(ticks).max()), most=200)
    stepper.stop()

    model.change("windows", {"windows.length": "15min"})
    workspace.run_button.click()
    until(lambda: bool(workers.runner.current and workers.runner.current.progress[1] > 1))
    began = time.perf_counter()
    window.jobs.cancel.click()
    until(lambda: not workers.runner.is_busy)
    report.show("Cancel, seconds", time.perf_counter() - began, most=1)
    window.close()
    workers.close()


def measure_steps(project: Path, report: Report) -> None:
    """Show every step of a project of any size, which is not changed."""
    import numpy as np
    from orbitool_ui.app import application
    from orbitool_ui.common.jobs import WindowWorkers
    from orbitool_ui.shell import MainWindow
    from PyQt6.QtCore import QEventLoop, QTimer

    qt, workers, ticks, pulse = application(), WindowWorkers(), list[float](), QTimer()
    window: Any = MainWindow(workers)
    window.resize(1366, 768)
    window.show()
    workers.warm_up()
    pulse.timeout.connect(lambda: ticks.append(time.perf_counter()))
    pulse.start(5)

    def timed(title: str, change: Callable[..., object], *arguments: Any) -> None:
        ticks[:] = [time.perf_counter()]
        change(*arguments)
        for _ in range(3):  # a change to a plot is painted in the round after
            qt.processEvents()
            while not window.workspace.is_settled:
                qt.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        ticks.append(time.perf_counter())
        report.show(f"{title}, seconds", ticks[-1] - ticks[0])
        report.show("  its longest stall, ms", 1e3 * float(np.diff(ticks).max()))

    timed("Open, with the fit", window.open_project, project)
    workspace = window.workspace
    timed("Next peak", workspace.pages["fit"].step, 1)
    timed("Next window", workspace.model.step_window, 1)
    workspace.model.windows = None
    for step, button in workspace.buttons.items():
        timed(button.text(), workspace.show_step, step)
    page = workspace.pages["results"]
    for place, tab in enumerate(page.tabs):
        timed(f"Results: {tab.title}", page.bar.setCurrentIndex, place)
    page.bar.setCurrentIndex(0)
    timed("Another ion's results", page.list.table.selectRow, len(page.list.ions) // 2)
    for title, toggle in workspace.dock_actions.items():
        timed(title, toggle.trigger)
    window.close()
    workers.close()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--start", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--steps", action="store_true", help="FOLDER is a project: time each of its steps.")
    options = parser.parse_args()
    if options.start:
        watched_start(options.folder)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    report = Report()
    with tempfile.TemporaryDirectory() as scratch:
        if options.steps:
            keep_apart(Path(scratch))
            measure_steps(options.folder, report)
            return 0
        project = Path(scratch, "project")
        make_project(simulated(options.folder, "--hours", 24), project)
        up, opened = (
            sorted(times)[STARTS // 2] for times in zip(*(start_times(project) for _ in range(STARTS)), strict=True)
        )
        report.show("From the command to the window, median seconds", up, most=2)
        report.show("From there to the project's fit on the screen", opened, most=1)
        measure_use(project, report)
    return bool(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
