"""Makes the pictures of samples.md from the simulated demo: python docs/study_screenshots.py. It needs no screen."""

import tempfile
from pathlib import Path
from typing import Any

from orbitool_ui.app import application
from orbitool_ui.common.jobs import WindowWorkers
from orbitool_ui.common.theme import apply_theme
from orbitool_ui.opening import demo_study
from orbitool_ui.shell import MainWindow
from PyQt6.QtCore import QEventLoop, QSettings, QTimer
from screenshots import IMAGES, with_few_colours

from orbitool.runtime.workers import Monitor


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        app, workers = application(), WindowWorkers()
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, scratch)
        window = MainWindow(workers)
        apply_theme("light")
        window.resize(1280, 720)
        window.show()
        QTimer(window).start(20)  # so that waiting for events always ends
        workspace: Any = window.open_project(demo_study(Path(scratch), Monitor()))

        def settle() -> None:
            quiet = 0
            while quiet < 5:
                app.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
                quiet = (quiet + 1) * workspace.is_settled

        for step in ("filters", "chemistry"):
            workspace.show_step(step)
            settle()
            if step == "chemistry":
                plots = workspace.pages[step].plots
                plots.select(plots.formulas["row"][plots.formulas["S"] > 0])
                settle()
            with_few_colours(window.grab().toImage()).save(str(IMAGES / f"study_{step}.png"), "PNG", 0)
        window.close()
        workers.close()


if __name__ == "__main__":
    main()
